"""The report of a network."""

import math
from collections.abc import Sequence

from ..._core._units import AREA, FOULING, POWER, TEMPERATURE, TEMPERATURE_DIFFERENCE
from ...network.data._changes import Change
from ...network.data._result import NetworkRating, RatedUnit, in_each_period, problem_of
from ...network.data._verify import duty_on
from ...network.design._synthesize import Synthesis
from ..pictures._grid_diagram import draw_grid
from ..pictures._grid_layout import Grid
from ..tables._report import Column, Item, Report, constant
from ._periods import COLD_UTILITY, HOT_UTILITY, add_periods, add_utilities, each_period

_UNITS: list[Column[RatedUnit]] = [
    Column("Name", None, lambda u: u.name),
    Column("Hot", None, lambda u: u.hot),
    Column("Cold", None, lambda u: u.cold),
    Column("Duty", POWER, lambda u: u.duty),
    Column("Area", AREA, lambda u: u.area),
    Column("Hot in", TEMPERATURE, lambda u: u.t_hot_in),
    Column("Hot out", TEMPERATURE, lambda u: u.t_hot_out),
    Column("Cold in", TEMPERATURE, lambda u: u.t_cold_in),
    Column("Cold out", TEMPERATURE, lambda u: u.t_cold_out),
    Column("Hot split", None, lambda u: u.hot_fraction if u.hot_fraction < 1 else None),
    Column("Cold split", None, lambda u: u.cold_fraction if u.cold_fraction < 1 else None),
]
_INSTALLED: Column[RatedUnit] = Column("Installed", AREA, lambda u: u.installed_area)
_SHELLS: list[Column[RatedUnit]] = [Column("Shells", None, lambda u: u.shells), Column("Ft", None, lambda u: u.ft)]
_OPERATION: list[Column[RatedUnit]] = [
    Column("Fouling", FOULING, lambda u: u.fouling or None),
    Column("Bypass", None, lambda u: None if u.bypass is None else f"{u.bypass:.1%} {u.bypass_side}"),
    Column("Across the pinch", POWER, lambda u: u.heat_across_pinch),
]
_CHANGES: list[Column[Change]] = [
    Column("Change", None, lambda c: c.text),
    Column("Price", "USD", lambda c: c.investment),
]
TOTAL_AREA: Column[NetworkRating] = Column("Area", AREA, lambda r: r.area)
_COUNT: Column[NetworkRating] = Column("Units", None, lambda r: r.units)
_PERIODS: list[Column[NetworkRating]] = [
    HOT_UTILITY,
    COLD_UTILITY,
    Column("Utilities", "USD/yr", lambda r: r.utility_cost),
    Column("Across the pinch", POWER, lambda r: r.heat_across_pinch),
]
_ALTERNATIVES: list[Column[NetworkRating]] = [
    Column("Cost", "USD/yr", lambda r: r.total_annual_cost),
    _COUNT,
    Column("On branches", None, lambda r: sum(min(u.hot_fraction, u.cold_fraction) < 1 for u in r.exchangers)),
    HOT_UTILITY,
    TOTAL_AREA,
    Column("Approach", TEMPERATURE_DIFFERENCE, lambda r: r.min_approach),
]


def _add_numbered(
    report: Report, title: str, heading: str, columns: Sequence[Column[Item]], items: Sequence[Item]
) -> None:
    number: Column[int] = Column(heading, None, lambda n: n + 1)
    report.add_table(title, [number, *(column.of(items.__getitem__) for column in columns)], range(len(items)))


def _add_units(report: Report, title: str, result: NetworkRating) -> None:
    has_shells = any(unit.shells > 1 or unit.ft < 1 for unit in result.exchangers)
    has_spare = any(abs((u.installed_area or 0.0) - u.area) > 1e-4 * u.area for u in result.exchangers)
    columns = [*_UNITS, *[_INSTALLED] * has_spare, *_SHELLS * has_shells, *_OPERATION]
    _add_numbered(report, title, "Unit", columns, result.exchangers)


def add_grids(report: Report, result: NetworkRating) -> None:
    for name, _ in each_period(result):
        grid = Grid(result, name, report.units)
        report.add_picture("network", draw_grid, grid, grid.size)


def add_network(report: Report, result: NetworkRating) -> None:
    """Its utilities, its units and its picture, for each period; and its notes and warnings."""
    if result.periods:
        add_periods(report, problem_of(result).shares, result.periods, _PERIODS)
    caps = {line.name: line.cap for line in problem_of(result).utilities}
    if result.utility_flows or len(caps) > 2 or min(caps.values()) < math.inf:
        add_utilities(report, result, caps)
    for name, in_period in each_period(result):
        _add_units(report, "Units" if name is None else f"Units in {name}", in_period)
    add_grids(report, result)
    report.notes += getattr(result, "notes", ())
    report.warnings += result.warnings


def add_changes(report: Report, result: NetworkRating, title: str = "Changes") -> None:
    if result.changes:
        report.add_table(title, _CHANGES, result.changes)


def check_network(report: Report, result: NetworkRating) -> None:
    misses, margins = [0.0], []
    for in_period in in_each_period(result):
        lines = problem_of(in_period).lines
        firm = (line for line in problem_of(in_period).streams if not line.soft_target)
        misses += [abs((line.duty or 0.0) - duty_on(line, in_period.network)) for line in firm]
        needed = (lines[unit.hot].contribution + lines[unit.cold].contribution for unit in in_period.exchangers)
        margins += [(u.min_approach - least, u.min_approach, least) for u, least in zip(in_period.exchangers, needed)]
    miss = report.units.text(max(misses), POWER, 2)
    report.checks.append(f"From topology, duties and splits alone, each stream's duty closes to {miss}.")
    if margins:
        approach, least = (report.units.text(x, TEMPERATURE_DIFFERENCE, 6) for x in min(margins)[1:])
        report.checks.append(f"The tightest unit has an approach of {approach}, corners included, and needs {least}.")


def describe_network(report: Report, result: NetworkRating) -> None:
    figures: list[Column[NetworkRating]] = [
        Column("Total annual cost", "USD/yr", lambda r: r.total_annual_cost),
        Column("  capital", "USD/yr", lambda r: r.annual_capital_cost),
        Column("  utilities", "USD/yr", lambda r: r.utility_cost),
        HOT_UTILITY,
        COLD_UTILITY,
        *(constant(f"Vented from {name}", POWER, duty) for name, duty in result.vented.items()),
        Column("Heat across the pinch", POWER, lambda r: r.heat_across_pinch),
        TOTAL_AREA,
        Column("Minimum approach", TEMPERATURE_DIFFERENCE, lambda r: r.min_approach),
        _COUNT,
        Column("  target at maximum recovery", None, lambda r: r.units_target),
    ]
    report.add_figures("", figures, result)
    add_changes(report, result)
    add_network(report, result)
    if not isinstance(result, Synthesis):
        return
    if result.alternatives:
        _add_numbered(report, "Alternatives", "Network", _ALTERNATIVES, result.alternatives)
    for number, rating in enumerate(result.alternatives[1:], 2):
        _add_units(report, f"Units of network {number}", rating)
    if bound := result.bound:
        gap = "" if bound.gap is None else f", a gap of {bound.gap:.2%}"
        verdict = " This network is optimal among them, to within that gap." * result.proven_optimal
        least = f"{bound.lower_bound:,.0f} {report.units.currency}/yr"
        report.notes.append(f"Networks with {bound.variant} cost at least {least}{gap}.{verdict}")
