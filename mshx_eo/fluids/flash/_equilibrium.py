"""The stable phases of a feed at a given temperature and pressure.

The flash starts from a neighbour's phases or from Wilson's K-values, and brings them to equilibrium. Michelsen's
tangent-plane test then tries further phases. One that would lower the Gibbs energy is added, and the two steps repeat
until no trial does. Wilson's K-values are as in `Wilson_K_value` of `chemicals`.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from operator import add, itemgetter, mul, sub, truediv

import numpy as np
from scipy.optimize import root

from ..._core._deadline import check_time
from ...errors import NotConverged
from .._fluid import Phase
from ..data._components import WATER
from ._equation import Equation
from ._phase_amounts import Numbers, divided, fractions_of
from ._substitution import FAILURES, UNSTABLE, Split, are_alike, logs_of, on_root_found, stationary_point

_DENSE = 1.5  # times the critical density
_LEAST_ACTIVITY, _NEARLY_IDEAL = 0.1, 1.15  # no liquid is rich in a component with a lower activity, or coefficient
_NEARLY_CRITICAL = 0.15  # between the densities of two phases
_UNRESOLVED = 1e-6  # a tangent-plane distance that a split may fail to follow
# Pa. Below this a pair may boil where the activity model splits it, and as one liquid its enthalpy would jump.
_VACUUM = 0.5e5


def is_condensed(equation: Equation, phase: Phase, temperature: float) -> bool:
    """Whether it is surely a liquid: dense, and below the mean of its components' critical temperatures."""
    return phase.reduced_density > _DENSE and temperature < mean_critical_temperature(equation, phase)


def mean_critical_temperature(equation: Equation, phase: Phase) -> float:
    return sum(x * part.critical_temperature for x, part in zip(phase.composition, equation.parts))


def water_in(equation: Equation, fractions: Sequence[float]) -> float:
    return sum(x for x, part in zip(fractions, equation.parts) if part.cas == WATER)


def is_aqueous(equation: Equation, phase: Phase) -> bool:
    return phase.reduced_density > _DENSE and water_in(equation, phase.composition) > 0.5


def wilson_log_k(equation: Equation, temperature: float, pressure: float) -> Numbers:
    return [
        math.log(p.critical_pressure / pressure)
        + 5.373 * (1 + p.acentric_factor) * (1 - p.critical_temperature / temperature)
        for p in equation.parts
    ]


def _trial(logs: Sequence[float], is_vapor: bool) -> Phase:
    top = max(logs)
    return Phase(fractions_of([math.exp(max(log - top, -200.0)) for log in logs]), 1.0, 0.0, 0.0, is_vapor)


class Flash:
    """The flash of one feed at one temperature and pressure."""

    def __init__(self, equation: Equation, feed: Numbers, temperature: float, pressure: float) -> None:
        check_time()
        self._equation, self._feed, self._temperature, self._pressure = equation, feed, temperature, pressure
        self._fugacity = equation.fugacity(temperature, pressure)
        self._other_root: Phase | None = None
        self._may_split = equation.splits_liquids or (equation.name == "activity" and pressure < _VACUUM)

    def alone(self, is_vapor: bool, near: Phase | None = None) -> tuple[Phase, float]:
        """The feed as one phase, and its residual Gibbs energy over RT."""
        logs, z, reduced_density = self._fugacity(self._feed, is_vapor, near)
        return Phase(self._feed, z, reduced_density, 1.0, reduced_density < 1), sum(map(mul, self._feed, logs))

    def _one_phase(self) -> list[Phase]:
        (best, _), (other, _) = sorted((self.alone(True), self.alone(False)), key=lambda found: found[1])
        self._other_root = None if are_alike(best, other) else other
        return [best]

    def equilibrated(self, phases: Sequence[Phase], may_accelerate: bool = True) -> list[Phase]:
        """These phases brought to equilibrium, without any that vanish. They may not be the stable ones."""
        while len(phases) > 1:
            split = Split(self._fugacity, self._feed, phases)
            if not split.converge(may_accelerate):
                raise ValueError("the phases do not settle")
            found = sorted(map(on_root_found, split.phases), key=lambda phase: -phase.share)
            phases = [p for i, p in enumerate(found) if p.share > 0 and not any(are_alike(q, p) for q in found[:i])]
            if len(phases) == len(found):
                return phases
        return self._one_phase()

    def stable(
        self, guess: Sequence[Phase] = (), is_thorough: bool = True, trials: Sequence[Phase] = ()
    ) -> list[Phase]:
        """The stable phases. Unless it `is_thorough`, it seeks no second liquid but water. `trials` are tested too."""
        try:
            phases = self._first(guess)
            for _ in range(8):
                if len(self._feed) == 1 or (found := self.unstable(phases, is_thorough, trials)) is None:
                    return phases
                if (grown := self._with_new_phase(phases, found[0])) is None and found[1] < _UNRESOLVED:
                    return phases
                phases = grown or phases
        except FAILURES:
            pass
        raise NotConverged(f"the flash at {self._temperature:.6g} K and {self._pressure:.6g} Pa failed")

    def _with_new_phase(self, phases: Sequence[Phase], new: Phase) -> list[Phase] | None:
        """The equilibrium with one more phase; None if every start leads back to the present phases."""
        most = min(map(truediv, self._feed, (x + 1e-300 for x in new.composition)))
        first, *others = *phases, new._replace(share=min(0.5 * most, 0.01))
        other_root = first._replace(is_vapor=not first.is_vapor, reduced_density=0.0)
        starts = [(first, True), (first, False), (other_root, False)]
        if len(phases) == 1 and abs(new.reduced_density / first.reduced_density - 1) < _NEARLY_CRITICAL:
            # There the feed may lie midway between two phases, and substitution would take long to move it so far.
            mirrored = fractions_of([z * z / x for z, x in zip(self._feed, new.composition)])
            starts.insert(0, (first._replace(composition=mirrored, reduced_density=0.0), True))
        for start, may_accelerate in starts:
            with suppress(*FAILURES):
                found = self.equilibrated([start, *others], may_accelerate)
                if len(found) != len(phases) or not all(map(are_alike, found, phases)):
                    return found
        return None

    def _first(self, guess: Sequence[Phase]) -> list[Phase]:
        with suppress(*FAILURES):
            if not guess and len(self._feed) > 1:
                log_k = wilson_log_k(self._equation, self._temperature, self._pressure)
                shares, compositions = divided(self._feed, log_k, [0.5, 0.5])
                if min(shares) > 0.02:
                    guess = [
                        Phase(x, 1.0, 0.0, share, bool(i)) for i, (share, x) in enumerate(zip(shares, compositions))
                    ]
            return self.equilibrated(guess)
        return self._one_phase()

    def _plane(self, phases: Sequence[Phase]) -> Numbers:
        """The tangent plane: ln(x φ) of each component in the present phases."""
        phase = phases[0]
        return [*map(add, logs_of(phase.composition), self._fugacity(phase.composition, phase.is_vapor, phase)[0])]

    def unstable(
        self, phases: Sequence[Phase], is_thorough: bool, more: Sequence[Phase] = ()
    ) -> tuple[Phase, float] | None:
        """A phase that would form beside these, and by how much.

        Near a critical point the first one found may barely differ from them, and a later one is a better start.
        """
        plane, known, marginal = self._plane(phases), list(phases), []
        rare = self._further_trials(phases, plane) if is_thorough else ()
        may_condense = self._may_split or all(phase.is_vapor for phase in phases)
        for trial in chain(more, self._usual_trials(phases, plane), rare):
            if (trial.is_vapor or may_condense) and (found := stationary_point(self._fugacity, plane, trial, known)):
                if found[1] > _UNRESOLVED:
                    return found
                known.append(found[0])
                if found[1] > UNSTABLE:
                    marginal.append(found)
        return max(marginal, key=itemgetter(1), default=None)

    def _wilson_trials(self, phase: Phase, power: float) -> Iterator[Phase]:
        logs_x, ratios = logs_of(phase.composition), wilson_log_k(self._equation, self._temperature, self._pressure)
        if phase.reduced_density > 0.3:
            yield _trial([x + power * k for x, k in zip(logs_x, ratios)], True)
        if phase.reduced_density < 2.3:  # water has a trial of its own, and would draw this one away from the oil
            dry = [-30.0 * (part.cas == WATER) for part in self._equation.parts]
            yield _trial([x - power * k + less for x, k, less in zip(logs_x, ratios, dry)], False)

    def _water(self) -> Phase:
        return _trial([0.0 if part.cas == WATER else -20.0 for part in self._equation.parts], False)

    def _usual_trials(self, phases: Sequence[Phase], plane: Numbers) -> Iterator[Phase]:
        dry = [phase for phase in phases if not is_aqueous(self._equation, phase)]
        if len(dry) == len(phases) and water_in(self._equation, self._feed):
            yield self._water()
        if len(phases) == 1 and self._other_root:
            yield self._other_root
        if len(dry) == 1:
            yield from self._wilson_trials(dry[0], 1.0)
        # Wilson's estimate is poor for a gas that is dissolved in water, or far above its critical temperature.
        has_light_gas = any(self._temperature > 3 * part.critical_temperature for part in self._equation.parts)
        if (len(dry) != 1 or has_light_gas) and not any(phase.reduced_density < _DENSE for phase in phases):
            yield _trial(plane, True)

    def _further_trials(self, phases: Sequence[Phase], plane: Numbers) -> Iterator[Phase]:
        """Trial phases for a split near a critical point, and for a liquid that is rich in one component."""
        if len(phases) == 1 and 0.4 < phases[0].reduced_density < 1.8:
            yield from self._wilson_trials(phases[0], 1 / 3)
        liquids = [phase for phase in phases if phase.reduced_density > 1]
        if liquids and self._may_split:  # a light liquid, as of nitrogen, where the pure one has no root
            logs_x = logs_of(liquids[0].composition)
            ratios = wilson_log_k(self._equation, self._temperature, self._pressure)
            light = _trial([x + 0.5 * k for x, k in zip(logs_x, ratios)], False)
            if self._temperature < 1.05 * mean_critical_temperature(self._equation, light):
                yield light
        for i, part in enumerate(self._equation.parts if self._may_split else ()):
            richest = max((phase.composition[i] for phase in liquids), default=0.0)
            if self._temperature > 1.1 * part.critical_temperature or richest > 0.9:
                continue
            with suppress(*FAILURES):
                pure = _trial([-20.0 * (j != i) for j in range(len(plane))], False)
                logs, _, reduced_density = self._fugacity(pure.composition, False, None)
                if reduced_density > 1 and plane[i] - logs[i] > math.log(max(_LEAST_ACTIVITY, _NEARLY_IDEAL * richest)):
                    yield pure._replace(reduced_density=reduced_density)
        if any(is_aqueous(self._equation, phase) for phase in phases) and len(liquids) == 1:
            yield _trial([log - 30.0 * (part.cas == WATER) for log, part in zip(plane, self._equation.parts)], False)

    def incipient_water(self, phases: Sequence[Phase]) -> tuple[Phase, float] | None:
        """The aqueous phase that is nearest to forming, and ln of its saturation."""
        found = stationary_point(self._fugacity, self._plane(phases), self._water(), phases)
        return found if found and is_aqueous(self._equation, found[0]) else None


def at_vapor_share(
    equation: Equation, feed: Numbers, phases: Sequence[Phase], temperature: float, pressure: float
) -> tuple[float, list[Phase]] | None:
    """The temperature at which the first of two or three phases keeps its share, and the phases there.

    This is well posed where a temperature is not: in a fluid that boils within a hair of one.
    """
    check_time()
    split, size = Split(equation.fugacity(temperature, pressure), feed, phases), len(feed)
    kept, amounts, count = phases[0].share, np.array(feed), size * (len(phases) - 1)
    rest = 1 - kept

    def residuals(unknowns: np.ndarray) -> np.ndarray:
        log_k, (warmer, *last) = unknowns[:count], unknowns[count:].tolist()
        split.fugacity = equation.fugacity(temperature * math.exp(0.1 * warmer), pressure)
        shares = [kept, rest * (1 - sum(last)), *(rest * part for part in last)]
        ratios = np.exp(np.vstack([np.zeros(size), log_k.reshape(-1, size)]))
        parts = ratios * amounts / (shares @ ratios)
        totals = parts.sum(axis=1)
        implied = split.implied(shares, (parts / totals[:, None]).tolist())
        return np.concatenate([[*map(sub, implied, log_k)], np.log(totals[1:] / totals[0])])

    with suppress(*FAILURES), np.errstate(all="raise", under="ignore"):
        # Each unknown starts from 1, so that the solver's differences are not lost in rounding.
        start = np.array([*split.present_log_k(), 0.0, *(phase.share / (rest or 1.0) for phase in phases[2:])]) - 1
        options = {"xtol": 1e-12, "factor": 0.5, "maxfev": 15 * start.size}
        found = root(lambda u: residuals(u + start), np.ones(start.size), options=options)
        solved = found.x + start
        holds = np.abs(residuals(solved)).max() < 1e-10 and not split.has_twins()
        vapor, *liquids = split.phases
        if holds and all(liquid.share >= 0 and liquid.reduced_density > vapor.reduced_density for liquid in liquids):
            return temperature * math.exp(0.1 * solved[count]), split.phases
    return None
