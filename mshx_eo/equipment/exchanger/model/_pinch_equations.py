"""The equations of the approach and the UA, from the temperature difference at the start, middle and end of each zone.

The approach is the least of the zones' parabolas. The UA sums each zone's duty over its log mean. With too much area
the approach falls exponentially, which a difference of two temperatures cannot follow. So the UA takes only the shape
of the difference from the curves, and its least value from the variable `log_approach`.
"""

from collections.abc import Sequence

from pyomo.core.base.var import VarData
from pyomo.environ import Constraint, Param, Var, asinh, exp, log, value
from pyomo.environ import units as u

from ...._core._pyomo_types import Expr
from ....nlp._smooth import SHARP, inverse_log_mean, least, magnitude, positive, ramp
from ....nlp.compile._formula import Row, Rows, equations
from ....properties.stream._equations import scalar
from ._block_types import ExchangerBlock, Section, ZonesBlock
from ._zone_equations import PER_KELVIN

SPARE_FOLDS = 15  # the fall of `log_approach` over which a pinched exchanger's UA doubles
_MOST_LOG_APPROACH = 9
SPARE_BELOW = 5000  # times the smoothing: an approach that the rounded corners no longer resolve
_CLIFF = 1e-15  # K


def build_pinch(unit: ExchangerBlock, is_rated: bool) -> None:
    zones, t = unit.zones, unit.flowsheet().time.first()
    # The minimum is taken pair by pair. That keeps the Hessian sparse, where one nested minimum would fill it.
    zones.least = Var(range(2 * len(zones.all) - 1), initialize=10.0, doc="In each zone, and then of each pair")
    zones.least_in_zone, zones.least_of_two = Rows(zones.all), Rows(zones.all[:-1])
    found = list(zones.least.values())
    for i in zones.all[:-1]:
        (zones.least_of_two[i],) = equations(
            _lesser, found[len(zones.all) + i], found[2 * i : 2 * i + 2], unit.smoothing
        )
    zones.pinch = Constraint(expr=unit.min_approach[t] / u.K == found[-1])

    zones.log_approach = Var(initialize=2.0, doc="It goes on falling as spare area is added")
    zones.is_rated = None
    zones.closeness = Row(expr=zones.log_approach == 2.0)
    rate_by_ua(unit, is_rated)
    zones.typical_resistance = Param(initialize=0.1, mutable=True, doc="1/K; the unit of the two below")
    zones.resistance = Var(zones.all, initialize=1 / len(zones.all), doc="Each zone's UA for each watt of duty")
    zones.log_mean = Rows(zones.all)
    zones.total_resistance = Var(initialize=1.0)
    zones.log_mean_sum = Constraint(
        expr=zones.total_resistance == sum(zones.resistance.values()) * with_spare(zones.log_approach, unit.smoothing)
    )
    ua = unit.ua[t] * (u.K / u.W) / zones.typical_resistance
    zones.heat_transfer = Constraint(expr=(ua - zones.total_resistance * (unit.duty[t] / u.W)) / unit.typical_duty == 0)


def lesser(a: Expr, b: Expr, width: Expr) -> Expr:
    """The smooth minimum of two, for an optimiser that bounds the approach.

    The shift keeps two equal nodes off the corner.
    """
    return least([a, b - 10 * width], width)


def _lesser(found: Expr, pair: list[Expr], width: Expr) -> list[Expr]:
    return [PER_KELVIN * (found - lesser(pair[0], pair[1], width))]


def rate_by_ua(unit: ExchangerBlock, is_rated: bool) -> bool:
    """Write the equation between the approach and its logarithm in the direction in which a solver will use it. Returns
    whether it changed.

    If the exchanger `is_rated` by a given UA, the approach is an exponential, so the curves cannot cross.
    """
    zones, width, level = unit.zones, unit.smoothing, unit.zones.log_approach
    if is_rated == zones.is_rated:
        return False
    zones.is_rated = is_rated
    level.setub(_MOST_LOG_APPROACH if is_rated else None)
    if is_rated:
        zones.closeness.set_value((lowest(zones) - width - exp(level)) / 100 == 0)
    else:
        zones.closeness.set_value(PER_KELVIN * (level - log_of(lowest(zones), width)) == 0)
    return True


def lowest(zones: ZonesBlock) -> VarData:
    """The variable that holds the least difference of all."""
    return zones.least[len(zones.least) - 1]


def ua_of_zones(unit: ExchangerBlock) -> float:
    """The UA that the zones need, in W/K, whatever `ua` is fixed at."""
    return value(unit.zones.total_resistance * unit.zones.typical_resistance) * scalar(unit.duty).value


def log_of(approach: Expr, width: Expr) -> Expr:
    """ln(approach - width), continued through a cross.

    It falls steeply there, so that crossed curves cannot meet any likely UA.
    """
    return log(_CLIFF / 2) + asinh((approach - width) / _CLIFF) - 100 * asinh(1e3 * ramp(-approach, 0.01 * width))


def resolved(log_approach: Expr, width: Expr) -> Expr:
    """The approach, down to the least that the zones resolve."""
    return magnitude(exp(log_approach), SPARE_BELOW * width)


def with_spare(log_approach: Expr, width: Expr) -> Expr:
    """The UA over the part of it that the streams can use. It goes on growing as `log_approach` falls."""
    return 1 + (log(resolved(log_approach, width)) - log_approach) / SPARE_FOLDS


def least_in_zone(differences: Sequence[Expr], width: Expr) -> Expr:
    """The least value within a zone of the parabola through its three differences."""
    start, middle, end = differences
    lower = lesser(start, end, width)
    sag = ramp(start + end - 2 * middle - (gap := start + end - 2 * lower) / 2 - 10 * width, SHARP)
    return lower - sag**2 / positive(2 * sag + gap + 10 * width)


def zone_resistance(x: Sequence[Expr], differences: Sequence[Expr], lowest: Expr, approach: Expr) -> Expr:
    """A zone's UA for each watt of the whole duty, with all differences shifted so that `lowest` becomes `approach`.

    It is the log mean over both halves, with Richardson's extrapolation.
    """
    a, b, c = (positive(approach / 2 + ramp(d - lowest + approach / 2, 1e-4 * approach)) for d in differences)
    halves = (x[1] - x[0]) * inverse_log_mean(a, b) + (x[2] - x[1]) * inverse_log_mean(b, c)
    return (4 * halves - (x[2] - x[0]) * inverse_log_mean(a, c)) / 3


def _least(found: Expr, differences: list[Expr], width: Expr) -> list[Expr]:
    return [PER_KELVIN * (found - least_in_zone(differences, width))]


def _resistance(
    found: Expr, typical: Expr, x: list[Expr], d: list[Expr], lowest: Expr, log_approach: Expr, width: Expr
) -> list[Expr]:
    return [0.1 * (found - zone_resistance(x, d, lowest, width + resolved(log_approach, width)) / typical)]


def join_zones(unit: ExchangerBlock, sections: Sequence[Section]) -> None:
    """Write each zone's equations on its three sections."""
    zones, width = unit.zones, unit.smoothing
    zones.sections = sections
    for z in zones.all:
        _, x, d = map(list, zip(*sections[2 * z : 2 * z + 3]))
        (zones.least_in_zone[z],) = equations(_least, zones.least[z], d, width)
        (zones.log_mean[z],) = equations(
            _resistance, zones.resistance[z], zones.typical_resistance, x, d, lowest(zones), zones.log_approach, width
        )
