"""Successive substitution, for the stability test and for the split into phases.

Each step takes new K-values from the fugacity coefficients of the last compositions. Every third step is extrapolated
by the dominant eigenvalue. Near a critical point, where this is slow, Newton's method finishes.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from operator import mul, sub

import numpy as np
from scipy.optimize import root

from .._fluid import Phase
from ._equation import Fugacity
from ._phase_amounts import Numbers, divided, fractions_of

_ACCELERATE_EVERY, _MOST_ACCELERATION = 3, 0.25
_SWING = 0.7  # a step over the one before, in the other direction
_MOST_TRIAL_STEPS = 300
_SAME = 0.012  # in each logarithm
_CONVERGED = 1e-21  # a sum of squares
UNSTABLE = 1e-9  # of the tangent-plane distance
FAILURES = (ArithmeticError, ValueError, np.linalg.LinAlgError)


def _iterates(
    step: Callable[[Numbers], Numbers], logs: Numbers, trivial: Numbers, most: int
) -> Iterator[tuple[Numbers, float]]:
    """Each iterate, with the square of its change.

    An extrapolation goes only part of the way to the `trivial` solution, since a true one may lie between.
    """
    before: Numbers = []
    for count in range(1, most + 1):
        found = step(logs)
        change = [*map(sub, found, logs)]
        yield found, (square := sum(map(mul, change, change)))
        logs, overlap = found, sum(map(mul, change, before))
        if overlap < 0 and square > -_SWING * overlap:  # liquids that attract each other make it swing to and fro
            logs = [entry - square / (square - overlap) * less for entry, less in zip(found, change)]
        elif count % _ACCELERATE_EVERY == 0 and square < overlap:
            room = _MOST_ACCELERATION * max(map(abs, map(sub, found, trivial)))
            lead = min(square / (overlap - square), room / max(map(abs, change)), count * count / _ACCELERATE_EVERY)
            logs = [entry + lead * more for entry, more in zip(found, change)]
        before = change


def logs_of(fractions: Sequence[float]) -> Numbers:
    return [math.log(max(x, 1e-300)) for x in fractions]


def are_alike(first: Phase, second: Phase) -> bool:
    """Whether two phases are the same. Density counts too, since an azeotrope's phases differ only in that."""
    return abs(first.reduced_density - second.reduced_density) <= _SAME * first.reduced_density and all(
        abs(a - b) <= _SAME * a + 1e-290 for a, b in zip(first.composition, second.composition)
    )


def stationary_point(
    fugacity: Fugacity, plane: Numbers, trial: Phase, known: Sequence[Phase]
) -> tuple[Phase, float] | None:
    """Michelsen's tangent-plane test: a new phase, and ln of its saturation, which is positive if it would form.

    `plane` is ln(x φ) of the present phases. None if the trial runs into one of the `known` phases.
    """
    near, trivial = trial if trial.reduced_density else None, logs_of(known[0].composition)

    def step(logs: Numbers) -> Numbers:
        nonlocal trial, near
        top = max(logs)
        fractions = fractions_of([math.exp(log - top) for log in logs])
        coefficients, z, reduced_density = fugacity(fractions, trial.is_vapor, near)
        near = trial = Phase(fractions, z, reduced_density, 0.0, trial.is_vapor)
        return [*map(sub, plane, coefficients)]

    with suppress(*FAILURES):
        iterates = _iterates(step, logs_of(trial.composition), trivial, _MOST_TRIAL_STEPS)
        for count, (logs, square) in enumerate(iterates, 1):
            if any(are_alike(seen, trial) for seen in known):
                break
            if square < 1e-11 or count == _MOST_TRIAL_STEPS:
                return trial, math.log(sum(map(math.exp, logs)))
    return None


def on_root_found(phase: Phase) -> Phase:
    """The phase marked as vapour or liquid by the root that it found, so that it does not switch back later."""
    return phase._replace(is_vapor=phase.reduced_density < 1) if phase.reduced_density else phase


class Split:
    """Phases on their way to equilibrium. `log_k` is as in `divided`."""

    def __init__(self, fugacity: Fugacity, feed: Numbers, phases: Sequence[Phase]) -> None:
        self.fugacity, self._feed, self.phases = fugacity, feed, [*map(on_root_found, phases)]

    def implied(self, shares: Sequence[float], compositions: Sequence[Sequence[float]]) -> Numbers:
        """Move the phases there, and return their ln K."""
        found = []
        for place, (phase, share, fractions) in enumerate(zip(self.phases, shares, compositions)):
            near = phase if phase.reduced_density else None
            logs, z, reduced_density = self.fugacity(fractions, phase.is_vapor, near)
            self.phases[place] = Phase(fractions, z, reduced_density, share, phase.is_vapor)
            found.append(logs)
        return [a - b for later in found[1:] for a, b in zip(found[0], later)]

    def present_log_k(self) -> Numbers:
        return self.implied([phase.share for phase in self.phases], [phase.composition for phase in self.phases])

    def step(self, log_k: Numbers) -> Numbers:
        return self.implied(*divided(self._feed, log_k, [phase.share for phase in self.phases]))

    def has_twins(self) -> bool:
        return any(are_alike(a, b) for i, a in enumerate(self.phases) for b in self.phases[:i])

    def converge(self, may_accelerate: bool) -> bool:
        """Iterate. True once the phases are in equilibrium, or two have become one. A share may then be negative."""
        log_k = self.present_log_k()
        for found in _iterates(self.step, log_k, [0.0] * len(log_k), 60 * may_accelerate):
            log_k, square = found
            if square < _CONVERGED or self.has_twins():
                return True
        # Near a critical point substitution crawls, and Newton's method finishes.
        for substitutions in (0 if may_accelerate else 10, 50, 500):
            for _ in range(substitutions):
                log_k = [0.5 * (a + b) for a, b in zip(log_k, self.step(log_k))]  # whole steps can swing to and fro
                if self.has_twins():
                    return True
            kept = list(self.phases)
            with suppress(*FAILURES), np.errstate(all="raise", under="ignore"):
                found = root(lambda k: self.step(k.tolist()) - k, log_k, options={"xtol": 1e-12})
                if np.abs(found.fun).max() < 1e-10 and found.x @ log_k > 0.3 * np.dot(log_k, log_k):
                    self.step(found.x.tolist())
                    return True
            self.phases = kept
        return min(phase.share for phase in self.phases) <= 0
