"""Give a superstructure one inner superstructure for each of its periods."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from ..errors import InvalidInput
from ..targeting._case import IntegrationCase, as_one_case
from ..targeting._periods import Period, check_shares, in_period
from ..targeting._streams import HeatStream, Utility
from ._network import Network
from ._plant_block import ALL_YEAR, PlantEquations, numbered
from ._site import Site
from ._verify import rate_network

if TYPE_CHECKING:
    from ._superstructure import SuperstructureData

# What a superstructure with real shells and no periods shows of its one period.
_OF_THE_ONE_PERIOD = ("duty", "dt_min", "price", "stream_duty", "t_supply", "t_target")


def _add(block: SuperstructureData, settings: Mapping[str, dict[str, Any]]) -> None:
    from ._superstructure import Superstructure

    block.period = Superstructure(list(settings), rule=lambda *_: None)
    for name, own in settings.items():
        with in_period(name if name != ALL_YEAR else None):
            block.period[name].build(**own, _is_a_period=True)
    block.stages = next(iter(block.period.values())).stages
    for name in _OF_THE_ONE_PERIOD if ALL_YEAR in settings else ():
        object.__setattr__(block, name, block.period[ALL_YEAR].component(name))


def of_a_site(block: SuperstructureData, site: Site, network: Network | None, form: dict[str, Any]) -> PlantEquations:
    """`form` has the settings that the periods share."""
    keyed, names = numbered(network, site) if network else ([], {})
    if network:
        rate_network(network, site)  # it refuses a unit that names no stream, or lacks a place
    own = zip_longest(site.each_period, keyed)
    _add(block, {then.period or ALL_YEAR: form | {"case": then, "_units": units} for then, units in own})
    return PlantEquations(block, site, names)


def of_streams(
    block: SuperstructureData,
    streams: Sequence[Any] | Mapping[str, Sequence[Any]],
    keys: dict[str, Any],
    form: dict[str, Any],
    network: Network | None,
) -> PlantEquations:
    """Of streams that a solve may move. `keys` are those of a case."""
    if network:
        raise InvalidInput(f"{block.name}: with periods or shells, a `network` needs streams that no solve can move")
    periods = [own if isinstance(own, Period) else Period._parse(own) for own in keys.pop("periods", ())]
    if not periods and not isinstance(streams, Mapping):
        _add(block, {ALL_YEAR: form | keys | {"streams": streams}})
        return PlantEquations(block, block.period[ALL_YEAR]._curves.site, {})
    if not isinstance(streams, Mapping) or set(streams) != {p.name for p in periods} or any(p.streams for p in periods):
        raise InvalidInput(
            f"{block.name}: with periods and streams that a solve may move, give `streams` as a dict with a list for "
            "each period's name, and leave the periods' own `streams` out"
        )
    utilities = [own if isinstance(own, Utility) else Utility._parse(own) for own in keys.pop("utilities", ())]
    try:
        check_shares(periods)
        settings = {
            p.name: {"streams": streams[p.name], "utilities": p._applied("utilities", utilities)} for p in periods
        }
    except ValueError as error:
        raise InvalidInput(f"{block.name}: {error}") from None
    form = form | {"_default_stages": (max(map(len, streams.values())) + 1) // 2}
    _add(block, {name: form | keys | own for name, own in settings.items()})
    case = as_one_case([own._curves.site.case for own in block.period.values()], periods, [])
    rules = {key: keys[key] for key in ("forbidden", "required") if key in keys}
    return PlantEquations(block, Site(case.replace(**rules), "synthesize"), {})


def constant_case(streams: object, keys: Mapping[str, Any]) -> IntegrationCase | None:
    """If no solve can move any of the streams."""
    if isinstance(streams, Sequence) and all(isinstance(stream, HeatStream | dict) for stream in streams):
        return IntegrationCase._parse({"streams": streams, "dt_min": 10.0, **keys})
    return None
