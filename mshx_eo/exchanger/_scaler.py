"""Scaling factors from the exchanger's present values."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from idaes.core.scaling import CustomScalerBase

from ..properties._stream_start import scale_by, scale_curve

_TEMPERATURE, _TYPICAL_PRESSURE = 10.0, 1e5


class ExchangerScaler(CustomScalerBase):
    """Run it after initializing; the initializer does so itself, and keeps the factors that you have set."""

    def variable_scaling_routine(self, model: Any, overwrite: bool = False, submodel_scalers: Any = None) -> None:
        for stream in model.streams.values():
            scale_curve(stream, overwrite)
            for state in stream.capacity.states.values() if hasattr(stream, "capacity") else ():
                stream.medium.set_scales(state, overwrite)
        scale_by(_variable_sizes(model), overwrite)

    def constraint_scaling_routine(self, model: Any, overwrite: bool = False, submodel_scalers: Any = None) -> None:
        scale_by(_constraint_sizes(model), overwrite)


def _ua(unit: Any) -> float:
    return unit.typical_duty.value * unit.zones.typical_resistance.value


def _variable_sizes(unit: Any) -> Iterator[tuple[Any, float]]:
    duty, zones = unit.typical_duty.value, unit.zones
    yield from ((unit.duty, duty), (unit.heat_leak, duty), (unit.ua, _ua(unit)))
    yield from ((zones.temperature, 100.0), (zones.mean_outlet, 100.0))
    yield from ((var, _TEMPERATURE) for var in (zones.difference, zones.least, zones.log_approach, unit.min_approach))
    for stream in unit.streams.values():
        yield from ((stream.duty, duty), (stream.component("deltaP"), _TYPICAL_PRESSURE))


def _constraint_sizes(unit: Any) -> Iterator[tuple[Any, float]]:
    """The other equations are dimensionless as written."""
    yield unit.component("conductance"), _ua(unit)
    yield from ((row, _TEMPERATURE) for row in (unit.zones.temperature_difference, unit.zones.pinch))
