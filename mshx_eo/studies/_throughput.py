"""A factor on the flow of a stream, whichever way the case gives that."""

from collections.abc import Collection, Mapping
from typing import TypeVar

from .._core._schema import Schema, changed
from ..equipment.exchanger.case._case import ExchangerStream
from ..errors import InvalidInput
from ..integration._case import IntegrationCase
from ..integration._periods import Period

Part = TypeVar("Part", bound=Schema)
_FLOWS = ("mass_flow", "molar_flow", "cp")


def flow_keys(part: Schema) -> list[str]:
    """The keys that give its flow. The duty of an exchanger's stream is not one if it also has a flow."""
    flows = [key for key in _FLOWS if getattr(part, key, None)]
    is_a_flow = getattr(part, "duty", None) and not (flows and isinstance(part, ExchangerStream))
    return [*flows, "duty"] if is_a_flow else flows


def _scaled(part: Part, factor: float) -> Part:
    changes: dict[str, object] = {key: factor * getattr(part, key) for key in flow_keys(part)}
    if isinstance(segments := getattr(part, "segments", None), tuple):
        changes["segments"] = [_scaled(segment, factor) for segment in segments]
    return changed(part, changes)


def _in_period(period: Period, factors: Mapping[str, float]) -> Period:
    streams = {name: _scaled(change, factors.get(name, 1.0)) for name, change in period.streams.items()}
    return period.replace(streams=streams)


def with_throughputs(case: Part, factors: Mapping[str, float]) -> Part:
    """The case with flows scaled. `factors` are by the name of a stream, and hold in every period."""
    for name, factor in factors.items():
        if not factor > 0:
            raise InvalidInput(f"the throughput of {name!r} must be above 0, not {factor:g}")
    streams = getattr(case, "streams", ())
    changes: dict[str, object] = {"streams": [_scaled(s, factors[s.name]) if s.name in factors else s for s in streams]}
    if isinstance(case, IntegrationCase) and case.periods:
        changes["periods"] = [_in_period(period, factors) for period in case.periods]
    return changed(case, changes)


def link_warnings(case: Schema, varied: Collection[str]) -> list[str]:
    """Warnings, where the throughput of only one of two linked streams is among the `varied` paths."""
    pairs = [(s.follows, s.name) for s in case.streams if s.follows] if isinstance(case, IntegrationCase) else []
    return [
        f"{name} follows {leader}, and the throughput of only one of them is varied: the other keeps its flow. "
        "The path throughput moves all streams together."
        for leader, name in pairs
        if (f"streams.{leader}.throughput" in varied) != (f"streams.{name}.throughput" in varied)
    ]
