"""Scaling factors from the exchanger's present values."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from idaes.core.scaling import CustomScalerBase

from ..properties._stream_start import pressure_of, scale_by, scale_curve

_TEMPERATURE, _PRESSURE = 10.0, 1e5


class ExchangerScaler(CustomScalerBase):
    """Run it after initializing; the initializer does so itself, and keeps the factors that you have set."""

    def variable_scaling_routine(self, model: Any, overwrite: bool = False, submodel_scalers: Any = None) -> None:
        for stream in model.streams.values():
            scale_curve(stream, _duty_of(stream, model), overwrite)
            for state in stream.capacity.states.values() if hasattr(stream, "capacity") else ():
                stream.medium.set_scales(state, overwrite)
        scale_by(_variable_sizes(model), overwrite)

    def constraint_scaling_routine(self, model: Any, overwrite: bool = False, submodel_scalers: Any = None) -> None:
        scale_by(_constraint_sizes(model), overwrite)


def _size(var: Any) -> float:
    return abs(next(iter(var.values())).value or 0.0) or 1.0


def _variable_sizes(unit: Any) -> Iterator[tuple[Any, float]]:
    duty, zones = _size(unit.duty), unit.zones
    yield from ((unit.duty, duty), (unit.heat_leak, duty), (unit.ua, _conductance(unit)))
    yield from ((zones.temperature, 100.0), (zones.reach, 100.0), (zones.difference, _TEMPERATURE))
    yield from ((zones.lesser, _TEMPERATURE), (unit.min_approach, _TEMPERATURE))
    yield zones.resistance, _conductance(unit) / duty
    for stream in unit.streams.values():
        yield from ((stream.duty, _duty_of(stream, unit)), (stream.component("deltaP"), _PRESSURE))


def _duty_of(stream: Any, unit: Any) -> float:
    return max(_size(stream.duty), 1e-3 * _size(unit.duty))


def _conductance(unit: Any) -> float:
    return min(_size(unit.ua), 10 * _size(unit.duty))  # a crossed start has no meaningful UA


def _constraint_sizes(unit: Any) -> Iterator[tuple[Any, float]]:
    duty, zones = _size(unit.duty), unit.zones
    yield from ((unit.hot_duty, duty), (unit.energy_balance, duty), (zones.duty_share, duty))
    yield from ((zones.heat_transfer, _conductance(unit)), (unit.component("conductance"), _conductance(unit)))
    yield zones.log_mean_sum, _conductance(unit) / duty
    yield from ((c, 100.0) for c in (zones.stream_temperature, zones.side_reach))
    yield zones.temperature_difference, _TEMPERATURE
    for stream in unit.streams.values():
        own, pressure = _duty_of(stream, unit), pressure_of(stream)
        yield from ((stream.energy_balance, own), (stream.pressure_balance, pressure))
        if (capacity := stream.component("capacity")) is not None:
            yield from ((capacity.proportional_duty, own), (capacity.outlet_pressure, pressure))
