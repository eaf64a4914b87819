"""Build a superstructure's equations from its arguments: those of one period, or of a plant with a block for each
period.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import cast

from ..._core._pyomo_types import ModelBlock
from ..._core._schema import Parsed, changed, parse
from ...errors import InvalidInput
from ...integration._case import DEFAULT_NAMES, IntegrationCase, as_one_case
from ...integration._periods import Period, as_in, check_shares
from ...integration._streams import HeatStream, Utility
from ...targeting.blocks._streams import DEFAULT_DT_MIN, AnyStream, BlockStream, block_streams_on
from ..data._network import Network
from ..data._problem import NetworkProblem
from ..data._verify import rate_network
from ._curves import stand_in_for
from ._network_equations import Formulation, NetworkEquations, default_stages
from ._plant_equations import ALL_YEAR, PlantEquations, numbered

# With real shells and no periods, these components of the one period are also attributes of the block.
_OF_THE_ONE_PERIOD = ("duty", "dt_min", "price", "stream_duty", "t_supply", "t_target")
Builders = Mapping[str, Callable[[ModelBlock], NetworkEquations]]  # by the name of a period
AddPeriods = Callable[[ModelBlock, Builders], list[NetworkEquations]]


def superstructure_equations(
    block: ModelBlock,
    streams: Sequence[AnyStream] | Mapping[str, Sequence[AnyStream]],
    keys: Mapping[str, object],
    form: Formulation,
    network: Network | None,
    add_periods: AddPeriods,
) -> NetworkEquations | PlantEquations:
    """The equations for these streams. `keys` are the other keys of a case."""
    block_streams: Sequence[BlockStream] = ()
    if not (keys.get("periods") or keys.get("shells") or isinstance(streams, Mapping)):
        case = _case_of(block_streams := block_streams_on(block, streams, (), fewest=4), keys)
    elif isinstance(streams, Sequence) and all(isinstance(stream, HeatStream | dict) for stream in streams):
        case = parse(IntegrationCase, {"streams": streams, "dt_min": DEFAULT_DT_MIN, **keys})
    elif network:
        raise InvalidInput(f"{block.name}: with periods or shells, a `network` needs streams that no solve can move")
    else:
        return _of_live_periods(block, streams or (), dict(keys), form, add_periods)
    return equations_for(block, NetworkProblem(case, "synthesize"), block_streams, form, network, add_periods)


def equations_for(
    block: ModelBlock,
    problem: NetworkProblem,
    block_streams: Sequence[BlockStream],
    form: Formulation,
    network: Network | None,
    add_periods: AddPeriods,
) -> NetworkEquations | PlantEquations:
    keyed, names = numbered(network, problem) if network and problem.is_plant else ([], {})
    if network:
        rate_network(network, problem)  # it refuses a unit that names no stream, or lacks a place
    if not problem.is_plant:
        given = {(unit.hot, unit.cold, n): unit for n, unit in enumerate(network.units)} if network else None
        return NetworkEquations(block, problem, block_streams, form, given)
    form = replace(form, default_stages=default_stages(problem))
    builders = {
        period.period or ALL_YEAR: partial(NetworkEquations, problem=period, block_streams=(), form=form, given=units)
        for period, units in zip_longest(problem.each_period, keyed)
    }
    return PlantEquations(block, _periods(block, builders, add_periods), problem, names)


def _periods(block: ModelBlock, builders: Builders, add_periods: AddPeriods) -> list[NetworkEquations]:
    periods = add_periods(block, builders)
    block.stages = periods[0].block.stages
    for name in _OF_THE_ONE_PERIOD if ALL_YEAR in builders else ():
        object.__setattr__(block, name, periods[0].block.component(name))
    return periods


def _of_live_periods(
    block: ModelBlock,
    streams: Sequence[AnyStream] | Mapping[str, Sequence[AnyStream]],
    keys: dict[str, object],
    form: Formulation,
    add_periods: AddPeriods,
) -> PlantEquations:
    periods = _listed(Period, keys.pop("periods", ()))
    if not periods and not isinstance(streams, Mapping):
        equations = _periods(
            block, {ALL_YEAR: partial(_live_period, streams=streams, keys=keys, form=form)}, add_periods
        )
        return PlantEquations(block, equations, equations[0].curves.problem, {})
    if not isinstance(streams, Mapping) or set(streams) != {p.name for p in periods} or any(p.streams for p in periods):
        raise InvalidInput(
            f"{block.name}: with periods and streams that a solve may move, give `streams` as a dict with a list for "
            "each period's name, and leave the periods' own `streams` out"
        )
    utilities = _listed(Utility, keys.pop("utilities", ()))
    try:
        check_shares(periods)
        period_keys = {p.name: keys | {"utilities": as_in(p, "utilities", utilities)} for p in periods}
    except ValueError as error:
        raise InvalidInput(f"{block.name}: {error}") from None
    form = replace(form, default_stages=(max(map(len, streams.values())) + 1) // 2)
    builders = {
        name: partial(_live_period, streams=streams[name], keys=period_keys[name], form=form) for name in period_keys
    }
    equations = _periods(block, builders, add_periods)
    case = as_one_case([period.curves.problem.case for period in equations], periods, [])
    rules: dict[str, object] = {key: keys[key] for key in ("forbidden", "required") if key in keys}
    return PlantEquations(block, equations, NetworkProblem(changed(case, rules), "synthesize"), {})


def _listed(schema: type[Parsed], given: object) -> list[Parsed]:
    return [entry if isinstance(entry, schema) else parse(schema, entry) for entry in cast(Iterable[object], given)]


def _live_period(
    block: ModelBlock, streams: Sequence[AnyStream], keys: Mapping[str, object], form: Formulation
) -> NetworkEquations:
    """The equations of a period whose streams a solve may move. Rules for streams that it lacks are left out."""
    case = _case_of(block_streams := block_streams_on(block, streams, (), fewest=4), keys)
    known = {*(stream.name for stream in block_streams), *(u.name for u in case.utilities), *DEFAULT_NAMES.values()}
    rules = {key: [pair for pair in getattr(case, key) if known.issuperset(pair)] for key in ("forbidden", "required")}
    return NetworkEquations(block, NetworkProblem(changed(case, rules), "synthesize"), block_streams, form, None)


def _case_of(block_streams: Sequence[BlockStream], keys: Mapping[str, object]) -> IntegrationCase:
    return changed(IntegrationCase(streams=tuple(map(stand_in_for, block_streams)), dt_min=DEFAULT_DT_MIN), keys)
