"""Successive substitution with acceleration, for a stability test and for a split into phases."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from operator import mul, sub

import numpy as np
from scipy.optimize import root

from .._fluid import Phase
from ._equation import Fugacity
from ._phase_amounts import Numbers, divided, fractions_of

_LEAP_EVERY, _MOST_LEAP = 3, 0.25
_SWING = 0.7  # a step over the one before, in the other direction
_MOST_TRIAL_STEPS = 300
_SAME = 0.012  # in each logarithm
_SETTLED = 1e-21  # a sum of squares
UNSTABLE = 1e-9  # of the tangent-plane distance
FAILURES = (ArithmeticError, ValueError, np.linalg.LinAlgError)


def _iterates(
    step: Callable[[Numbers], Numbers], logs: Numbers, trivial: Numbers, most: int
) -> Iterator[tuple[Numbers, float]]:
    """Each with the square of its change. Now and then it leaps ahead, by the dominant eigenvalue.

    A leap goes only part of the way to the `trivial` solution, since a true one may lie between.
    """
    before: Numbers = []
    for count in range(1, most + 1):
        found = step(logs)
        change = [*map(sub, found, logs)]
        yield found, (square := sum(map(mul, change, change)))
        logs, overlap = found, sum(map(mul, change, before))
        if overlap < 0 and square > -_SWING * overlap:  # liquids that attract each other make it swing to and fro
            logs = [own - square / (square - overlap) * less for own, less in zip(found, change)]
        elif count % _LEAP_EVERY == 0 and square < overlap:
            room = _MOST_LEAP * max(map(abs, map(sub, found, trivial)))
            lead = min(square / (overlap - square), room / max(map(abs, change)), count * count / _LEAP_EVERY)
            logs = [own + lead * more for own, more in zip(found, change)]
        before = change


def logs_of(fractions: Sequence[float]) -> Numbers:
    return [math.log(max(x, 1e-300)) for x in fractions]


def are_alike(first: Phase, second: Phase) -> bool:
    """An azeotrope's two phases differ only in density."""
    return abs(first.packing - second.packing) <= _SAME * first.packing and all(
        abs(a - b) <= _SAME * a + 1e-290 for a, b in zip(first.composition, second.composition)
    )


def stationary_point(
    fugacity: Fugacity, plane: Numbers, trial: Phase, known: Sequence[Phase]
) -> tuple[Phase, float] | None:
    """Michelsen's tangent-plane test: a new phase, and ln of its saturation, which is positive if it would form.

    `plane` is ln(x φ) of the present phases. None if the trial runs into one of the `known` phases.
    """
    near, trivial = trial if trial.packing else None, logs_of(known[0].composition)

    def step(logs: Numbers) -> Numbers:
        nonlocal trial, near
        top = max(logs)
        fractions = fractions_of([math.exp(own - top) for own in logs])
        coefficients, z, packing = fugacity(fractions, trial.is_vapor, near)
        near = trial = Phase(fractions, z, packing, 0.0, trial.is_vapor)
        return [*map(sub, plane, coefficients)]

    with suppress(*FAILURES):
        for count, (logs, square) in enumerate(
            _iterates(step, logs_of(trial.composition), trivial, _MOST_TRIAL_STEPS), 1
        ):
            if any(are_alike(seen, trial) for seen in known):
                break
            if square < 1e-11 or count == _MOST_TRIAL_STEPS:
                return trial, math.log(sum(map(math.exp, logs)))
    return None


def on_own_root(phase: Phase) -> Phase:
    """A phase that sought one root and found only the other must keep to that, when the first comes back."""
    return phase._replace(is_vapor=phase.packing < 1) if phase.packing else phase


class Split:
    """Phases on their way to equilibrium. `log_k` is as in `divided`."""

    def __init__(self, fugacity: Fugacity, feed: Numbers, phases: Sequence[Phase]) -> None:
        self.fugacity, self._feed, self.phases = fugacity, feed, [*map(on_own_root, phases)]

    def implied(self, shares: Sequence[float], compositions: Sequence[Sequence[float]]) -> Numbers:
        """Move the phases there, and return their ln K."""
        found = []
        for place, (phase, share, fractions) in enumerate(zip(self.phases, shares, compositions)):
            logs, z, packing = self.fugacity(fractions, phase.is_vapor, phase if phase.packing else None)
            self.phases[place] = Phase(fractions, z, packing, share, phase.is_vapor)
            found.append(logs)
        return [a - b for later in found[1:] for a, b in zip(found[0], later)]

    def present_log_k(self) -> Numbers:
        return self.implied([phase.share for phase in self.phases], [phase.composition for phase in self.phases])

    def step(self, log_k: Numbers) -> Numbers:
        return self.implied(*divided(self._feed, log_k, [phase.share for phase in self.phases]))

    def has_twins(self) -> bool:
        return any(are_alike(a, b) for i, a in enumerate(self.phases) for b in self.phases[:i])

    def settle(self, may_leap: bool) -> bool:
        """True once the phases are in equilibrium, or two of them have become one. A share may then be negative."""
        log_k = self.present_log_k()
        for found in _iterates(self.step, log_k, [0.0] * len(log_k), 60 * may_leap):
            log_k, square = found
            if square < _SETTLED or self.has_twins():
                return True
        for substitutions in (
            0 if may_leap else 10,
            50,
            500,
        ):  # near a critical point it crawls, and Newton's method finishes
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
