"""Find how much of a stream must bypass a unit that has more area than its duty needs.

Less flow through the unit changes more in temperature, which lowers the log mean until the area is used up.
"""

from dataclasses import replace

from ._lines import Hardware
from ._result import NetworkRating, RatedUnit, problem_of
from ._sizing import Service
from ._verify import services_in

_SPARE = 1e-4  # of a unit's area: less needs no bypass
_MOST_BYPASS = 1 - 1e-9


def _bypass(service: Service, hardware: Hardware, unit: RatedUnit, side: int) -> float | None:
    """The share to bypass on that side, or None if no bypass there would do.

    Only a stream of constant cp may pass its target in the unit.
    """
    from scipy.optimize import brentq  # slow to load, and most networks have no bypass

    line, (start, end), area = (service.hot, service.cold)[side], service.spans[side], unit.installed_area or 0.0

    def spare(bypass: float) -> float:
        spans = list(service.spans)
        spans[side] = start, start + (end - start) / (1 - bypass)
        bypassed = Service.of(service.hot, service.cold, (spans[0], spans[1]), service.duty)
        return area / (area + bypassed.area(hardware, unit.shells)) - 0.5

    most = _MOST_BYPASS if line.may_overshoot else 1 - (end - start) / max(1 - start, end - start)
    return float(brentq(spare, 0.0, most, xtol=1e-13)) if not line.is_utility and spare(most) < 0 else None


def _with_bypass(unit: RatedUnit, service: Service, hardware: Hardware) -> RatedUnit:
    if unit.kind != "process" or not 0 < unit.area * (1 + _SPARE) < (unit.installed_area or 0.0):
        return unit
    ways = [(_bypass(service, hardware, unit, side), name) for side, name in enumerate(("hot", "cold"))]
    bypass, side = min(((share, name) for share, name in ways if share is not None), default=(None, None))
    return replace(unit, bypass=bypass, bypass_side=side)


def with_bypasses(rating: NetworkRating, whole: NetworkRating | None = None) -> NetworkRating:
    """Add each unit's bypass, on the side that needs the smaller one.

    A heater or a cooler is controlled by its utility's flow instead.
    """
    problem = problem_of(whole or rating)
    if rating.periods:
        periods = {name: with_bypasses(period, rating) for name, period in rating.periods.items()}
        done = {(unit.name, unit.area): unit for period in periods.values() for unit in period.exchangers}
        sized = ((unit, done[unit.name, unit.area]) for unit in rating.exchangers)
        units = (replace(unit, bypass=largest.bypass, bypass_side=largest.bypass_side) for unit, largest in sized)
        return replace(rating, periods=periods, exchangers=tuple(units))
    services = services_in(rating.network, problem_of(rating))
    hardware = (problem.hardware(unit.name) for unit in rating.exchangers)
    return replace(rating, exchangers=tuple(map(_with_bypass, rating.exchangers, services, hardware)))
