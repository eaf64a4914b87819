"""The reports of energy and cost targets."""

from functools import partial

from ..._core._units import AREA, MASS_FLOW, POWER, TEMPERATURE, TEMPERATURE_DIFFERENCE
from ...integration._case import shares_of
from ...integration._streams import cap_of
from ...targeting._supertarget import Supertarget, case_of
from ...targeting.exact._check import balances_of
from ...targeting.exact._cost import CostTargets, cost_of
from ...targeting.exact._cost_pieces import cost_function
from ...targeting.exact._targets import PinchPoint, Targets, basis_of, targets_of
from ..pictures._curves import draw_grand_composite, draw_target_composites
from ..pictures._studies import draw_cost_curve
from ..tables._report import Column, Report, constant
from ._periods import COLD_UTILITY, HOT_UTILITY, add_periods, add_utilities, each_period

_BESIDE = 0.1  # K from the best dt_min
_ENERGY: list[Column[Targets]] = [HOT_UTILITY, COLD_UTILITY, Column("Heat recovery", POWER, lambda r: r.heat_recovery)]
_PINCHES: list[Column[tuple[str | None, PinchPoint]]] = [
    Column("Period", None, lambda row: row[0]),
    Column("Shifted", TEMPERATURE, lambda row: row[1].shifted),
    Column("Hot side", TEMPERATURE, lambda row: row[1].hot),
    Column("Cold side", TEMPERATURE, lambda row: row[1].cold),
]
_DT_MIN: Column[CostTargets | Targets] = Column("dt_min", TEMPERATURE_DIFFERENCE, lambda r: r.dt_min)
_ANNUAL_CAPITAL: Column[CostTargets] = Column("Annual capital", "USD/yr", lambda r: r.annual_capital_cost)
_SHELLS: Column[CostTargets] = Column("Shells", None, lambda r: r.shells)
_COSTS: list[Column[CostTargets]] = [
    Column("Area", AREA, lambda r: r.area),
    Column("Units", None, lambda r: r.units),
    Column("Capital", "USD", lambda r: r.capital_cost),
    _ANNUAL_CAPITAL,
    Column("Utilities", "USD/yr", lambda r: r.utility_cost),
    Column("Total annual cost", "USD/yr", lambda r: r.total_annual_cost),
]


def describe_targets(report: Report, result: Targets) -> None:
    vented = [constant(f"Vented from {name}", POWER, duty) for name, duty in result.vented.items()]
    threshold = constant("Threshold dt_min", TEMPERATURE_DIFFERENCE, result.threshold_dt_min)
    report.add_figures("", [_DT_MIN, *_ENERGY, *vented, threshold], result)
    each, basis = each_period(result), basis_of(result)
    if result.periods:
        add_periods(report, basis.shares, result.periods, _ENERGY)
    if pinches := [(name, pinch) for name, in_period in each for pinch in in_period.pinches]:
        report.add_table("Pinch", _PINCHES, pinches)
    add_utilities(report, result, {utility.name: cap_of(utility) for utility in basis.utilities})
    report.notes += ["This is a threshold problem: one kind of utility suffices."] * result.is_threshold
    report.notes += result.notes
    report.warnings += result.warnings
    for name, in_period in each:
        report.add_picture("composite curves", partial(draw_target_composites, period=name), in_period)
        report.add_picture("grand composite curve", partial(draw_grand_composite, period=name), in_period)


def check_targets(report: Report, result: Targets, where: str = "") -> None:
    text = report.units.text
    for name, in_period in each_period(result):
        found, place = balances_of(in_period), where + f"In {name}: " * (name is not None)
        proviso = " if all may match" if (ruled := basis_of(in_period).ruled) and ruled[1].forbidden else ""
        report.checks += [
            f"{place}Summed directly, the streams above any temperature lack at most {text(found.deficit, POWER, 6)}"
            f"{proviso}. The target is {text(in_period.hot_utility, POWER, 6)}.",
            f"{place}With the utilities at their loads they lack at most {text(found.uncovered, POWER, 2)}, and the "
            f"energy balance closes to {text(found.imbalance, POWER, 2)}.",
        ]


def _of_utility(heading: str, name: str, is_flow: bool) -> Column[CostTargets]:
    kind = MASS_FLOW if is_flow else POWER
    return Column(heading, kind, lambda r: (r.utility_flows if is_flow else r.utility_loads)[name])


def describe_cost_targets(report: Report, result: CostTargets) -> None:
    loads = [_of_utility(f"  {name}", name, False) for name in result.utility_loads if len(result.utility_loads) > 2]
    columns: list[Column[CostTargets]] = [_DT_MIN, HOT_UTILITY, COLD_UTILITY, *loads, *_COSTS, _SHELLS]
    report.add_comparison("", columns, {"The year": result, **result.periods} if result.periods else {"": result})
    report.warnings += result.warnings


def describe_supertarget(report: Report, result: Supertarget) -> None:
    best = result.optimum
    columns: list[Column[CostTargets]] = [_DT_MIN, HOT_UTILITY, COLD_UTILITY]
    columns += [_of_utility(f"  {name}", name, False) for name in best.utility_loads if len(best.utility_loads) > 2]
    columns += [*_COSTS, _SHELLS]
    columns += [_of_utility(f"Flow of {name}", name, True) for name in best.utility_flows]
    report.add_comparison("", columns, {"At dt_min": result.at_dt_min, "Optimum": best})
    columns = [HOT_UTILITY, COLD_UTILITY, *(column for column in _COSTS if column is not _ANNUAL_CAPITAL)]
    for title, point in (("Periods at dt_min", result.at_dt_min), ("Periods at the optimum", best)):
        if point.periods:
            add_periods(report, shares_of(case_of(result)), point.periods, columns, title)
    report.add_picture("cost curve", draw_cost_curve, result)
    report.notes += result.notes
    report.warnings += result.warnings


def check_supertarget(report: Report, result: Supertarget) -> None:
    best, case = result.optimum, case_of(result)
    targets_at = targets_of(case)
    check_targets(report, targets_at(best.dt_min), "At the optimum: ")
    cost_at = cost_function(targets_at, partial(cost_of, costs=case.cost, build=case.shells))
    for step, side in ((-_BESIDE, "below"), (_BESIDE, "above")) if best.dt_min else ():
        if (dt_min := (best.dt_min or 0.0) + step) > 0 and (other := cost_at(dt_min)):
            change = report.units.text(other.total_annual_cost - best.total_annual_cost, "USD/yr", 3)
            place = f"{report.units.text(_BESIDE, TEMPERATURE_DIFFERENCE)} {side} the best dt_min"
            report.checks.append(f"At {place}, the exact cost changes by {change}.")
