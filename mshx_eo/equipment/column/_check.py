"""Hold each stage of a solved column against exact flashes. It uses none of the model's equations."""

from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np
from pyomo.environ import is_fixed, value

from ...fluids._fluid import Phase, State
from ...fluids._mixture import MixtureFluid
from ...fluids.flash._substitution import are_alike
from ...properties.states._molar import VAPOR
from ...properties.states._state import LastingFault, guess
from ._block import ColumnBlock, feeds_on, fractions_on, ideal_vapor_on, now, state_of
from ._hollow import fixed_specifications, hollow_answer
from ._profile import Profile, component_flows, fluid_of

_EQUILIBRIUM, _TRACE = 1e-4, 1e-16  # of a mole fraction, and the fraction that is lost in rounding
_MATERIAL = 1e-7  # of a stage's traffic
_ENERGY = 1.0  # J for each mole of its traffic, which is about 0.01 K
_UNSTABLE = 1e-4  # ln of the saturation of a phase that the stage lacks
_DRY = 1e-5  # of the typical flow
_FLOOR = 1e-30


class ExactStage(NamedTuple):
    """A stage's phases at its own temperature. `state` has those that flow.

    `bubble` is K x of the components that are `present`, if it has both phases.
    """

    fluid: MixtureFluid
    state: State
    enthalpies: tuple[float, float]
    present: np.ndarray
    bubble: np.ndarray | None
    are_alike: bool


def exact_stages(unit: ColumnBlock, profile: Profile) -> Iterator[ExactStage]:
    fed = sum(component_flows(unit, name) for name in unit.layout.feeds)
    present = (fed > 0) & (np.maximum(profile.x, profile.y).max(axis=0) > _TRACE)
    flows = np.array([profile.liquid + profile.liquid_out, profile.vapor + profile.vapor_out]).T.clip(0)
    for n, conditions in enumerate(zip(profile.temperature.tolist(), profile.pressure.tolist())):
        # A stage that says it has both phases is held to that, however little of one flows.
        dryness = unit.dryness[now(unit), n + 1].value
        has = np.array([dryness > -_DRY, dryness < _DRY]) | (flows[n] > _DRY * unit.typical_flow.value)
        amounts = has * (flows[n] + 1e-9 * (flows[n].sum() or 1.0))
        x, y, ideal = (z[n].clip(_FLOOR) * present / z[n].sum() for z in (profile.x, profile.y, profile.ideal_y))
        yield _exact_stage(unit, conditions, amounts / amounts.sum(), x, y, ideal if has[0] else y)


def _exact_stage(
    unit: ColumnBlock,
    conditions: tuple[float, float],
    shares: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    ideal: np.ndarray,
) -> ExactStage:
    """`y` is the vapour that leaves, and `ideal` the one that touches the liquid. They differ with an efficiency."""
    fluid, present = fluid_of(unit, shares[0] * x + shares[1] * ideal), x > 0
    fugacity = fluid.equation.fugacity(*conditions)

    def phase(fractions: np.ndarray, is_vapor: bool) -> tuple[Phase, np.ndarray]:
        logs, z, density = fugacity(composition := fractions[present].tolist(), is_vapor, None)
        return Phase(composition, z, density, float(shares[int(is_vapor)]), is_vapor), np.array(logs)

    def enthalpy(fractions: np.ndarray, is_vapor: bool) -> float:
        return (
            fluid.equation.caloric(*conditions, phase(fractions, is_vapor)[0]).enthalpy
            if shares[int(is_vapor)]
            else 0.0
        )

    phases, logs = zip(*(phase(*side) for side, share in zip(((x, False), (ideal, True)), shares) if share))
    bubble = np.exp(logs[0] - logs[1]) * x[present] if shares.all() else None
    state, heats = fluid.feed.state(*conditions, phases), (enthalpy(x, False), enthalpy(y, True))
    return ExactStage(fluid, state, heats, present, bubble, bubble is not None and are_alike(*phases))


def faults(unit: ColumnBlock) -> Iterator[str]:
    profile = Profile.of(unit)
    if hollow := hollow_answer(unit, is_fixed, fixed_specifications(unit)):
        yield LastingFault(hollow)
    stages = list(exact_stages(unit, profile))
    for n, stage in enumerate(stages, 1):
        if stage.are_alike:
            yield f"the two phases of stage {n} are the same, as above a critical point"
        elif not (
            stage.bubble is None
            or np.allclose(profile.ideal_y[n - 1, stage.present], stage.bubble, _EQUILIBRIUM, _TRACE)
        ):
            yield f"stage {n} is not in equilibrium"
        elif fault := _instability(n, stage):
            yield fault
    yield from _open_balances(unit, profile, np.array([stage.enthalpies for stage in stages]))
    yield from _missed_efficiencies(unit, profile)


def mend_traces(unit: ColumnBlock) -> None:
    """Put each vapour in equilibrium with its liquid. The solver's tolerance can leave a trace well off that."""
    profile = Profile.of(unit)
    for n, stage in enumerate(exact_stages(unit, profile), 1):
        vapor = compress(ideal_vapor_on(unit, n) or fractions_on(unit, n, True), stage.present)
        for var, fraction in zip(vapor, () if stage.bubble is None else stage.bubble.tolist()):
            guess(var, fraction)


def _instability(n: int, stage: ExactStage) -> str | None:
    state = stage.state
    if stage.fluid.is_pure:
        return None
    found = stage.fluid.feed.flash(state.temperature, state.pressure).unstable(state.detail.present, True)
    if found is None or found[1] < _UNSTABLE:
        return None
    if found[0].reduced_density > 1 and any(phase.reduced_density > 1 for phase in state.detail.present):
        return LastingFault(
            f"stage {n} would split into two liquids at {state.temperature:.1f} K, and a stage has only one: "
            "take the second out before the column"
        )
    return f"stage {n} is not in its stable phases"


def _open_balances(unit: ColumnBlock, profile: Profile, enthalpies: np.ndarray) -> Iterator[str]:
    gains = np.zeros((unit.layout.stages, len(profile.names) + 1))
    gains[:, -1] = profile.duty
    for name, n in unit.layout.feeds.items():
        feed = state_of(unit, name)
        gains[n - 1] += [*component_flows(unit, name), feed.flow_mol.value * feed.enth_mol.value]
    liquid, vapor = np.column_stack([profile.x, enthalpies[:, 0]]), np.column_stack([profile.y, enthalpies[:, 1]])
    gains[1:] += (profile.liquid[:, None] * liquid)[:-1]
    gains[:-1] += (profile.vapor[:, None] * vapor)[1:]
    leaving = profile.liquid + profile.liquid_out, profile.vapor + profile.vapor_out
    gains -= leaving[0][:, None] * liquid + leaving[1][:, None] * vapor
    traffic = leaving[0] + leaving[1] + 0.1 * unit.typical_flow.value
    least = np.min([profile.liquid, profile.vapor, profile.liquid_out, profile.vapor_out], axis=0)
    tests = {
        "has a negative flow": least > -_DRY * traffic,
        "loses material": np.abs(gains[:, :-1]).max(axis=1) <= _MATERIAL * traffic,
        "loses energy": np.abs(gains[:, -1]) <= _ENERGY * traffic,
    }
    for fault, holds in tests.items():
        yield from (f"stage {n + 1} {fault}" for n in np.flatnonzero(~holds)[:1])


def _missed_efficiencies(unit: ColumnBlock, profile: Profile) -> Iterator[str]:
    for n in unit.layout.efficiencies:
        entering = profile.vapor[n] * profile.y[n] if n < unit.layout.stages else np.zeros(len(profile.names))
        for feed in feeds_on(unit, n):
            entering = entering + [value(feed.flow_mol_phase_comp[VAPOR, name]) for name in profile.names]
        if entering.sum() > 0.01 * unit.typical_flow.value:
            before, efficiency = entering / entering.sum(), unit.murphree_efficiency[n].value
            if np.abs(before + efficiency * (profile.ideal_y[n - 1] - before) - profile.y[n - 1]).max() > _EQUILIBRIUM:
                yield f"stage {n} misses its efficiency"
