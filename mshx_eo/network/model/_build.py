"""From the arguments of a superstructure to its equations: of one period, or of a plant with a block for each."""

from __future__ import annotations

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
from ...targeting.blocks._streams import DEFAULT_DT_MIN, AnyStream, BlockStream, paths_on
from ..data._network import Network
from ..data._problem import Site
from ..data._verify import rate_network
from ._curves import stand_in_for
from ._network_equations import Form, NetworkEquations, default_stages
from ._plant_equations import ALL_YEAR, PlantEquations, numbered

# What a superstructure with real shells and no periods shows of its one period.
_OF_THE_ONE_PERIOD = ("duty", "dt_min", "price", "stream_duty", "t_supply", "t_target")
Builders = Mapping[str, Callable[[ModelBlock], NetworkEquations]]  # by the name of a period
AddPeriods = Callable[[ModelBlock, Builders], list[NetworkEquations]]


def posed(
    block: ModelBlock,
    streams: Sequence[AnyStream] | Mapping[str, Sequence[AnyStream]],
    keys: Mapping[str, object],
    form: Form,
    network: Network | None,
    add_periods: AddPeriods,
) -> NetworkEquations | PlantEquations:
    """`keys` are those of a case."""
    paths: Sequence[BlockStream] = ()
    if not (keys.get("periods") or keys.get("shells") or isinstance(streams, Mapping)):
        case = _case_of(paths := paths_on(block, streams, (), fewest=4), keys)
    elif isinstance(streams, Sequence) and all(isinstance(stream, HeatStream | dict) for stream in streams):
        case = parse(IntegrationCase, {"streams": streams, "dt_min": DEFAULT_DT_MIN, **keys})
    elif network:
        raise InvalidInput(f"{block.name}: with periods or shells, a `network` needs streams that no solve can move")
    else:
        return _of_live_periods(block, streams or (), dict(keys), form, add_periods)
    return of_a_site(block, Site(case, "synthesize"), paths, form, network, add_periods)


def of_a_site(
    block: ModelBlock,
    site: Site,
    paths: Sequence[BlockStream],
    form: Form,
    network: Network | None,
    add_periods: AddPeriods,
) -> NetworkEquations | PlantEquations:
    keyed, names = numbered(network, site) if network and site.is_plant else ([], {})
    if network:
        rate_network(network, site)  # it refuses a unit that names no stream, or lacks a place
    if not site.is_plant:
        given = {(unit.hot, unit.cold, n): unit for n, unit in enumerate(network.units)} if network else None
        return NetworkEquations(block, site, paths, form, given)
    form = replace(form, default_stages=default_stages(site))
    builders = {
        then.period or ALL_YEAR: partial(NetworkEquations, site=then, paths=(), form=form, given=units)
        for then, units in zip_longest(site.each_period, keyed)
    }
    return PlantEquations(block, _periods(block, builders, add_periods), site, names)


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
    form: Form,
    add_periods: AddPeriods,
) -> PlantEquations:
    periods = _listed(Period, keys.pop("periods", ()))
    if not periods and not isinstance(streams, Mapping):
        own = _periods(block, {ALL_YEAR: partial(_live_period, streams=streams, keys=keys, form=form)}, add_periods)
        return PlantEquations(block, own, own[0].curves.site, {})
    if not isinstance(streams, Mapping) or set(streams) != {p.name for p in periods} or any(p.streams for p in periods):
        raise InvalidInput(
            f"{block.name}: with periods and streams that a solve may move, give `streams` as a dict with a list for "
            "each period's name, and leave the periods' own `streams` out"
        )
    utilities = _listed(Utility, keys.pop("utilities", ()))
    try:
        check_shares(periods)
        theirs = {p.name: keys | {"utilities": as_in(p, "utilities", utilities)} for p in periods}
    except ValueError as error:
        raise InvalidInput(f"{block.name}: {error}") from None
    form = replace(form, default_stages=(max(map(len, streams.values())) + 1) // 2)
    builders = {name: partial(_live_period, streams=streams[name], keys=theirs[name], form=form) for name in theirs}
    own = _periods(block, builders, add_periods)
    case = as_one_case([then.curves.site.case for then in own], periods, [])
    rules: dict[str, object] = {key: keys[key] for key in ("forbidden", "required") if key in keys}
    return PlantEquations(block, own, Site(changed(case, rules), "synthesize"), {})


def _listed(schema: type[Parsed], given: object) -> list[Parsed]:
    return [own if isinstance(own, schema) else parse(schema, own) for own in cast(Iterable[object], given)]


def _live_period(
    block: ModelBlock, streams: Sequence[AnyStream], keys: Mapping[str, object], form: Form
) -> NetworkEquations:
    """It leaves out the rules for streams that it lacks."""
    case = _case_of(paths := paths_on(block, streams, (), fewest=4), keys)
    known = {*(path.name for path in paths), *(utility.name for utility in case.utilities), *DEFAULT_NAMES.values()}
    rules = {key: [pair for pair in getattr(case, key) if known.issuperset(pair)] for key in ("forbidden", "required")}
    return NetworkEquations(block, Site(changed(case, rules), "synthesize"), paths, form, None)


def _case_of(paths: Sequence[BlockStream], keys: Mapping[str, object]) -> IntegrationCase:
    return changed(IntegrationCase(streams=tuple(map(stand_in_for, paths)), dt_min=DEFAULT_DT_MIN), keys)
