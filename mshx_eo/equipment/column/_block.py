"""A column's variables and constraints, and `ColumnBlock`, which declares them for mypy."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Protocol

from pyomo.core.base.param import ParamData
from pyomo.core.base.var import IndexedVar, VarData
from pyomo.environ import Constraint, Param, RangeSet, Var
from pyomo.environ import units as u

from ..._core._pyomo_types import Expr, IdaesState, ModelBlock
from ..._core._units import ATMOSPHERE
from ...nlp._smooth import positive
from ...nlp.compile._formula import Equation, Rows, dimensionless, equations
from ...properties.eos._phase_model import PhaseModel
from ...properties.states._molar import MOLAR_ENTHALPY, TYPICAL_ENTHALPY, VAPOR
from . import _equations as stage
from ._layout import BOTTOM, TOP, TOTAL, Layout

FLOW = u.mol / u.s
NO_FLOW = 1e-9  # of the typical flow
STAGE_ROWS = (
    *("material_balance", "energy_balance", "phases_present", "equilibrium", "summation", "enthalpy"),
    *("equation_of_state", "murphree"),
)
_FRACTIONS = (-1e-4, 1.001)  # an absent component must not sit on a bound, which an interior-point method avoids
_LEAST_GAP = 0.05  # between the roots; else two equal phases would be a solution
_TYPICAL_PRESSURE = 1e5 * u.Pa
NamedRow = tuple[str, tuple[Hashable, ...], Equation | Expr]  # a name, the index within its stage, and the equation


class ColumnBlock(ModelBlock, Protocol):
    layout: Layout
    phase_model: PhaseModel[Hashable]
    typical_flow: ParamData
    temperature: IndexedVar
    pressure: IndexedVar
    heat_duty: IndexedVar
    liquid_flow: IndexedVar
    vapor_flow: IndexedVar


def now(unit: ColumnBlock) -> float:
    return unit.flowsheet().time.first()


def state_of(unit: ColumnBlock, name: str) -> IdaesState:
    """The state behind a port."""
    return unit.component(f"{name}_state")[now(unit)]


def component_names(unit: ColumnBlock) -> list[str]:
    return list(unit.config.property_package.component_list)


def fractions_on(unit: ColumnBlock, n: int, is_vapor: bool) -> list[VarData]:
    fractions, t = unit.vapor_mole_frac if is_vapor else unit.liquid_mole_frac, now(unit)
    return [fractions[t, n, name] for name in component_names(unit)]


def ideal_vapor_on(unit: ColumnBlock, n: int) -> list[VarData]:
    """The vapour in equilibrium with a stage that has an efficiency; else nothing."""
    names = component_names(unit) if n in unit.layout.efficiencies else ()
    return [unit.equilibrium_mole_frac[now(unit), n, name] for name in names]


def enthalpy_on(unit: ColumnBlock, n: int, is_vapor: bool) -> VarData:
    return (unit.vapor_enth_mol if is_vapor else unit.liquid_enth_mol)[now(unit), n]


def roots_on(unit: ColumnBlock, n: int) -> list[VarData]:
    count = unit.phase_model.root_count * (2 + (n in unit.layout.efficiencies))
    return [unit.root[now(unit), n, i] for i in range(count)]


def flows_leaving(unit: ColumnBlock, n: int, is_vapor: bool) -> list[VarData]:
    """The flow of one phase that goes on to the next stage, if any does, and then that of each product."""
    onward, index = unit.vapor_flow if is_vapor else unit.liquid_flow, (now(unit), n)
    products = (name for name, outlet in unit.layout.products.items() if outlet == (n, is_vapor))
    return [*([onward[index]] if index in onward else []), *(state_of(unit, name).flow_mol for name in products)]


def feeds_on(unit: ColumnBlock, n: int) -> list[IdaesState]:
    return [state_of(unit, name) for name, place in unit.layout.feeds.items() if place == n]


def add_variables(unit: ColumnBlock) -> None:
    layout, time, names = unit.layout, unit.flowsheet().time, component_names(unit)
    count, size, share = layout.stages, unit.phase_model.root_count, 1 / len(names)
    stages = unit.stages = RangeSet(count)
    unit.typical_flow = Param(initialize=1.0, mutable=True, doc="mol/s by which the balances are divided")
    unit.top_pressure = Var(time, initialize=ATMOSPHERE, bounds=(1.0, None), units=u.Pa)
    unit.pressure_drop = Var(time, initialize=0.0, units=u.Pa, doc="From each stage to the one above")
    unit.pressure_drop.fix()
    unit.heat_duty = Var(time, stages, initialize=0.0, units=u.W, doc="Heat gained")
    for n in range(1 + bool(layout.condenser), count + 1 - layout.reboiler):
        unit.heat_duty[now(unit), n].fix()
    unit.draw_fraction = Var(time, layout.draws, initialize=0.1, bounds=(0, 1), doc="Of that phase of its stage")
    if layout.condenser:
        unit.reflux_ratio = Var(time, initialize=2.0, bounds=(0, None), doc="Reflux over the top product")
    if layout.reboiler:
        unit.boilup_ratio = Var(time, initialize=2.0, bounds=(0, None), doc="Boil-up over the bottom product")
    unit.recovery = Var(time, [*layout.products], names, initialize=0.5, doc="Of what all the feeds bring")
    if layout.efficiencies:
        unit.murphree_efficiency = Var([*layout.efficiencies], initialize=layout.efficiencies, bounds=(0, 1))
        unit.murphree_efficiency.fix()
        unit.equilibrium_mole_frac = Var(time, [*layout.efficiencies], names, initialize=share, bounds=_FRACTIONS)

    like = state_of(unit, TOP)
    unit.temperature = Var(time, stages, initialize=like.temperature.value, bounds=like.temperature.bounds, units=u.K)
    unit.pressure = Var(time, stages, initialize=like.pressure.value, bounds=like.pressure.bounds, units=u.Pa)
    unit.liquid_flow = Var(time, range(1, count), initialize=1.0, units=FLOW, doc="To the stage below")
    unit.vapor_flow = Var(time, range(2, count + 1), initialize=1.0, units=FLOW, doc="To the stage above")
    for phase in ("liquid", "vapor"):
        unit.add_component(f"{phase}_mole_frac", Var(time, stages, names, initialize=share, bounds=_FRACTIONS))
        unit.add_component(f"{phase}_enth_mol", Var(time, stages, initialize=0.0, units=MOLAR_ENTHALPY))
    unit.dryness = Var(time, stages, initialize=0.0, bounds=(-8, 60), doc="Negative without liquid; else 0 with vapour")
    places = [(n, i) for n in stages for i in range(size * (2 + (n in layout.efficiencies)))]
    unit.root = Var(
        [(now(unit), *place) for place in places],
        initialize=1.0,
        bounds=lambda _, t, n, i: (_LEAST_GAP if i and not i % size else -40, 40),
        doc="Of each phase's equation of state",
    )


def add_equations(unit: ColumnBlock) -> None:
    rows: dict[str, dict[Hashable, Equation | Expr]] = defaultdict(dict)
    for n in unit.stages:
        for name, index, equation in _stage_equations(unit, n):
            rows[name][now(unit), n, *index] = equation
    for name, found in rows.items():
        unit.add_component(name, Rows([*found], rule=found))
    unit.stage_pressure = Constraint(
        unit.pressure.index_set(),
        rule=lambda b, t, n: (
            (b.pressure[t, n] - b.top_pressure[t] - (n - 1) * b.pressure_drop[t]) / _TYPICAL_PRESSURE == 0
        ),
    )
    _add_products(unit)
    _add_ratios(unit)


def _stage_equations(unit: ColumnBlock, n: int) -> Iterator[NamedRow]:
    t, layout, names = now(unit), unit.layout, component_names(unit)

    def phase(place: int, is_vapor: bool) -> list[VarData]:
        return [*fractions_on(unit, place, is_vapor), enthalpy_on(unit, place, is_vapor)]

    def named(found: Sequence[Equation | Expr], **indices: Sequence[Hashable]) -> Iterator[NamedRow]:
        keys = [(name, () if key is None else (key,)) for name, index in indices.items() for key in index]
        return ((*key, equation) for key, equation in zip(keys, found, strict=True))

    liquid, vapor, is_last = phase(n, False), phase(n, True), n == layout.stages
    leaving = [flows_leaving(unit, n, is_vapor) for is_vapor in (False, True)]
    above = [unit.liquid_flow[t, n - 1], *phase(n - 1, False)] if n > 1 else []
    below = [[], []] if is_last else [[unit.vapor_flow[t, n + 1], *phase(n + 1, True)], phase(n + 1, False)]
    feeds = [[feed.flow_mol, *feed.feed_fractions(), feed.enth_mol] for feed in feeds_on(unit, n)]
    streams: list[Sequence[Expr]] = [*leaving, liquid, vapor, above, *below, *feeds]
    found = equations(stage.balances, unit.typical_flow, unit.heat_duty[t, n], *streams, count=len(liquid))
    yield from named(found, material_balance=names, energy_balance=[None])

    dryness = unit.dryness[t, n]
    if n == 1 and layout.condenser == TOTAL:
        yield "phases_present", (), dryness == 0
    else:
        yield "phases_present", (), equations(stage.phases_present, unit.typical_flow, dryness, *leaving)[0]

    state = [unit.temperature[t, n], unit.pressure[t, n], dryness, liquid[-1], vapor[-1]]
    ideal, roots, both = ideal_vapor_on(unit, n), roots_on(unit, n), ("liquid", "vapor")
    own = state, liquid[:-1], vapor[:-1], ideal, roots
    found = equations(stage.equilibrium, *own, count=len(names) + 4 + len(roots), settings=(unit.phase_model,))
    yield from named(found, equilibrium=names, summation=both, enthalpy=both, equation_of_state=range(len(roots)))

    if ideal:
        entering = [
            sum(feed.flow_mol_phase_comp[VAPOR, name] for feed in feeds_on(unit, n)) / FLOW
            + (0 if is_last else unit.vapor_flow[t, n + 1] * unit.vapor_mole_frac[t, n + 1, name] / FLOW)
            for name in names
        ]
        misses = stage.murphree(unit.murphree_efficiency[n], unit.typical_flow, vapor[:-1], ideal, entering)
        yield from named([miss == 0 for miss in misses], murphree=names)


def _add_products(unit: ColumnBlock) -> None:
    """Give each product the composition, the pressure and the enthalpy of its phase. It then flashes itself."""
    products, time, names = unit.layout.products, unit.flowsheet().time, component_names(unit)

    @unit.Constraint(time, [*products], names if len(names) > 1 else [])
    def product_composition(_: ColumnBlock, t: float, product: str, name: str) -> Expr:
        return state_of(unit, product).mole_frac_comp[name] == fractions_on(unit, *products[product])[names.index(name)]

    @unit.Constraint(time, [*products])
    def product_pressure(_: ColumnBlock, t: float, product: str) -> Expr:
        return (state_of(unit, product).pressure - unit.pressure[t, products[product].stage]) / _TYPICAL_PRESSURE == 0

    @unit.Constraint(time, [*products])
    def product_enthalpy(_: ColumnBlock, t: float, product: str) -> Expr:
        miss = state_of(unit, product).enth_mol - enthalpy_on(unit, *products[product])
        return miss / (TYPICAL_ENTHALPY * MOLAR_ENTHALPY) == 0


def _add_ratios(unit: ColumnBlock) -> None:
    layout, time, typical = unit.layout, unit.flowsheet().time, unit.typical_flow * FLOW

    def is_ratio(ratio: VarData, flow: VarData, product: str) -> Expr:
        return (flow - ratio * (state_of(unit, product).flow_mol + NO_FLOW * typical)) / typical == 0

    if layout.condenser:
        unit.reflux_ratio_definition = Constraint(
            time, rule=lambda b, t: is_ratio(b.reflux_ratio[t], b.liquid_flow[t, 1], TOP)
        )
    if layout.reboiler:
        unit.boilup_ratio_definition = Constraint(
            time, rule=lambda b, t: is_ratio(b.boilup_ratio[t], b.vapor_flow[t, layout.stages], BOTTOM)
        )

    @unit.Constraint(time, layout.draws)
    def draw_fraction_definition(_: ColumnBlock, t: float, name: str) -> Expr:
        whole = sum(flows_leaving(unit, *layout.products[name]))
        return (state_of(unit, name).flow_mol - unit.draw_fraction[t, name] * whole) / typical == 0

    feeds = [state_of(unit, name) for name in layout.feeds]

    @unit.Constraint(unit.recovery.index_set())
    def recovery_definition(_: ColumnBlock, t: float, product: str, name: str) -> Expr:
        fed = sum(
            dimensionless(feed.flow_mol) * feed.mole_frac_comp[name] / sum(feed.feed_fractions()) for feed in feeds
        )
        state = state_of(unit, product)
        leaving = dimensionless(state.flow_mol) * state.mole_frac_comp[name]
        return unit.recovery[t, product, name] == leaving / positive(fed, 1e-3 * NO_FLOW * unit.typical_flow)
