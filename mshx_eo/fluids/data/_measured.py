"""What has been measured of a liquid: its heat capacity, latent heat, vapour pressure and volume."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import chemicals
import numpy as np
import thermo

from ..._core._units import ATMOSPHERE

_ROOM = 298.15  # K
_MISSED_BOILING = 0.06  # of ln P at the normal boiling point, which is about 2 K


class Source(NamedTuple):
    """A fit to measurements from `low` to `high` in K, or one value if those are equal. In SI, for a mole."""

    name: str
    low: float
    high: float
    at: Callable[[float], float]

    def covers(self, temperature: float) -> bool:
        return self.low <= temperature <= self.high


class Measured(NamedTuple):
    """Each property's sources, the best first. None of them is an estimate."""

    heat_capacity: list[Source]
    latent_heat: list[Source]
    vapor_pressure: list[Source]
    volume: list[Source]


def _fits(data: thermo.TDependentProperty, methods: Sequence[str]) -> Iterator[Source]:
    for method in (method for method in methods if method in data.all_methods):
        low, high = data.T_limits[method]
        source = Source(method, low, high, partial(data.calculate, method=method))
        probes = (source.at(t) for t in np.linspace(source.low, source.high, 12)[1:-1].tolist())
        if all(isinstance(number, float) and 0 <= number < math.inf for number in probes):  # a misprint can break one
            yield source


def _one_value(name: str, temperature: float, number: float | None) -> list[Source]:
    is_known = number is not None and temperature > 0 and number > 0  # a table's gap is NaN
    return [Source(name, float(temperature), float(temperature), lambda _: float(number or 0.0))] * int(is_known)


def _heat_capacities(cas: str) -> list[Source]:
    data = thermo.HeatCapacityLiquid(CASRN=cas)
    zabransky = [method for method in data.ranked_methods if method.startswith("ZABRANSKY")]
    found = [*_fits(data, ["HEOS_FIT"]), *[*_fits(data, zabransky)][:1]]
    if cas in (perry := chemicals.heat_capacity.Cp_data_Perry_Table_153_100).index:
        row = perry.loc[cas]
        polynomial = np.polynomial.Polynomial([row[key] / 1e3 for key in "ABCDE"])
        found.append(Source("PERRY", float(row["Tmin"]), float(row["Tmax"]), lambda t: float(polynomial(t))))
    found += _fits(data, ["VDI_TABULAR", "WEBBOOK_SHOMATE"])
    for method in (method for method in ("POLING_CONST", "CRCSTD") if method in data.all_methods):
        found += _one_value(method, _ROOM, data.calculate(_ROOM, method))
    return found


def gap_between(first: Source, second: Source) -> float | None:
    """The median share by which they differ; None if they have no temperature in common."""
    low, high = max(first.low, second.low), min(first.high, second.high)
    if low > high:
        return None
    pairs = ((first.at(t), second.at(t)) for t in np.linspace(low, high, 7)[1:-1].tolist())
    return float(np.median([abs(a - b) / max(a, b) for a, b in pairs]))


def _latent_heats(cas: str) -> list[Source]:
    found = [*_fits(thermo.EnthalpyVaporization(CASRN=cas), ["HEOS_FIT", "DIPPR_PERRY_8E", "VDI_PPDS"])]
    if cas in (table := chemicals.phase_change.Hvap_data_CRC).index:
        row = table.loc[cas]
        found += _one_value("CRC_HVAP_TB", row["Tb"], row["HvapTb"]) + _one_value("CRC_HVAP_298", _ROOM, row["Hvap298"])
    return found


def _vapor_pressures(cas: str) -> list[Source]:
    """The fits of vapour pressure. Some short ones have misprints, so they must meet the normal boiling point."""
    data = thermo.VaporPressure(CASRN=cas)
    if whole := [*_fits(data, ["HEOS_FIT", "WAGNER_POLING", "DIPPR_PERRY_8E", "WAGNER_MCGARRY", "VDI_PPDS"])]:
        return whole
    short = [*_fits(data, ["ANTOINE_POLING", "Fit 2023", "ANTOINE_WEBBOOK", "LANDOLT"])]
    listed = [method for method in chemicals.Tb_methods(cas) if method.startswith(("CRC", "COMMON", "WEBBOOK"))]
    if not listed:
        return short
    boils = chemicals.Tb(cas, method=listed[0])
    agreeing = [source for source in short if abs(math.log(source.at(boils) / ATMOSPHERE + 1e-30)) < _MISSED_BOILING]
    return agreeing + _one_value("BOILING_POINT", boils, ATMOSPHERE)


@cache
def measured(cas: str) -> Measured:
    volumes = ["HEOS_FIT", "DIPPR_PERRY_8E", "VDI_PPDS", "COMMON_CHEMISTRY"]
    thermal = _heat_capacities(cas), _latent_heats(cas), _vapor_pressures(cas)
    return Measured(*thermal, [*_fits(thermo.VolumeLiquid(CASRN=cas), volumes)])
