"""`PlantRating`: a plant as it stands, as plain data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from ..._core._pyomo_types import ModelBlock
from ...errors import Infeasible
from ...integration._case import IntegrationCase
from ...integration._periods import by_period, in_period, over_the_year
from ...integration._streams import flows_of
from ..data._network import Network, Unit
from ..data._problem import NetworkProblem
from ..data._result import NetworkRating, RatedUnit, extended, in_each_period, problem_of
from ..data._sizing import Size, size_for
from ..data._verify import Installed, cap_faults, duty_on, of_the_year, rated_unit, summed
from ._findings import doubts_of, links_off_target, missed_targets, overloads, too_close
from ._fouling import Measurement
from ._operation import Limit, Operation
from ._pinch_crossing import across_the_pinch
from ._plant import RunningPlant


@dataclass(frozen=True)
class PlantRating(NetworkRating):
    """A plant as it stands. Its capital is spent, so its cost is that of its utilities.

    As a `NetworkRating` it also has `faults`, `total_annual_cost`, `annual_capital_cost`, `utility_cost`,
    `hot_utility`, `cold_utility`, `area`, `min_approach`, `exchangers`, `vented`, `achieves_max_recovery`,
    `heat_across_pinch`, `units_target`, `network`, `utility_loads`, `utility_flows`, `periods` and `changes`.

    Attributes:
        outlets: K at which each stream leaves.
        idle: The names of the units that pass no heat, which are not in `exchangers`.
        hot_utility_target: W at dt_min. `heat_across_pinch` is the gap to it.
        cold_utility_target: W at dt_min.
        heat_mixed_across_pinch: W of that gap that come from branches that mix. Each unit has its own part of the rest.
        measurements: Each measured temperature beside the rated one, with the one that fits worst first.
        fitted_case: The case with the fouling that was found in place of its measurements.
        shortcomings: Where it misses a target, passes a cap, or overloads a heater or cooler.
        notes: What was assumed.
        model: The square Pyomo model, at its solution; None once pickled.
    """

    outlets: dict[str, float] = field(default_factory=dict)
    idle: tuple[str, ...] = ()
    hot_utility_target: float | None = None
    cold_utility_target: float | None = None
    heat_mixed_across_pinch: float | None = None
    measurements: tuple[Measurement, ...] = ()
    fitted_case: IntegrationCase | None = field(default=None, repr=False, compare=False)
    shortcomings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    model: ModelBlock | Any = field(default=None, repr=False, compare=False)
    _warnings: tuple[str, ...] = field(default=(), repr=False)
    _miss: float = field(default=0.0, repr=False, compare=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Its `shortcomings`, and why the figures may be wrong for the real plant."""
        return tuple(dict.fromkeys(super().warnings + self.shortcomings + self._warnings))

    def to_dict(self) -> dict[str, Any]:
        """Its figures as plain data, in SI."""
        return super().to_dict() | {"measurements": list(map(asdict, self.measurements))}


def duty_miss_of(rating: PlantRating) -> float:
    """The most by which the model's duties miss those of the exact curves, as a share of their streams'."""
    return rating._miss


def rating_of(plant: RunningPlant, warnings: Sequence[str] = ()) -> PlantRating:
    """The rating of a solved plant.

    A linked stream counts between the temperatures at which it really enters and leaves.
    """
    as_run = [operation.streams_as_run(operation.heats_of_leaders()) for operation in plant.operations]
    problem = plant.problem.with_streams(as_run)
    ratings = []
    for operation, period in zip(plant.operations, problem.each_period):
        with in_period(period.period):
            ratings.append(_of_one_period(operation, period))
    rating = _over_the_periods(ratings, problem) if problem.periods else ratings[0]
    return replace(rating, model=plant.model, _miss=plant.miss, _warnings=(*warnings, *rating._warnings))


def _rated_unit(operation: Operation, n: int, unit: Unit) -> RatedUnit:
    service, hardware = operation.service(n), operation.hardware[n]
    if operation.limits[n] is Limit.BALANCE and service.approach <= 0:
        stream, utility = (service.cold, service.hot) if service.hot.is_utility else (service.hot, service.cold)
        raise Infeasible(
            f"{unit.name} cannot bring {stream.name!r} to its target: its temperatures would cross those of "
            f"{utility.name!r} by {-service.approach:.4g} K"
        )
    build, is_unsized = operation.problem.case.shells, hardware.area == math.inf
    size = size_for([service], hardware, build) if is_unsized else Size(hardware.area, hardware.shells)
    rated = rated_unit(unit, service, Installed(hardware, size, 0.0))
    if operation.limits[n] is not Limit.AREA:
        return rated
    # With far too much area, the duty is at its limit to rounding, and neither area nor Ft follows from it.
    counter_current = service.area(replace(hardware, is_multipass=False), 1)
    return replace(rated, area=hardware.area, ft=min(counter_current / hardware.area, 1.0) if rated.ft < 1 else 1.0)


def _of_one_period(operation: Operation, problem: NetworkProblem) -> PlantRating:
    working = {n: duty for n, duty in enumerate(operation.duties.tolist()) if duty > 0}
    keys = {"name", "hot", "cold", "hot_place", "cold_place"}
    units = [Unit(**operation.units[n].model_dump(include=keys), duty=duty) for n, duty in working.items()]
    exchangers = [_rated_unit(operation, n, unit) for n, unit in zip(working, units)]
    names = [line.name for line in problem.streams]
    more: dict[str, Any] = {"outlets": {name: operation.outlet(name) for name in names}}
    with suppress(Infeasible):
        spans = {operation.lines[name]: (operation.entering(name), operation.leaving(name)) for name in names}
        heats, mixed = across_the_pinch([operation.service(n) for n in working], spans, targets := problem.targets)
        exchangers = [replace(unit, heat_across_pinch=heat) for unit, heat in zip(exchangers, heats)]
        more |= {f"{key}_target": getattr(targets, key) for key in ("hot_utility", "cold_utility")}
        more["heat_mixed_across_pinch"] = mixed
    rating = summed(network := Network(units=tuple(units)), problem, exchangers, ())
    caps = (f"{fault}." for fault in cap_faults(problem, network))
    close = ", ".join(f"{unit.name} ({unit.min_approach:.3g} K)" for unit in too_close(rating))
    shortcomings = (*missed_targets(operation), *overloads(exchangers), *caps)
    return extended(
        rating,
        PlantRating,
        idle=tuple(unit.name for n, unit in enumerate(operation.units) if n not in working),
        shortcomings=shortcomings,
        achieves_max_recovery=rating.achieves_max_recovery and not shortcomings,
        notes=(f"These units run closer than dt_min: {close}.",) if close else (),
        _warnings=(*links_off_target(problem), *doubts_of(operation, exchangers)),
        **more,
    )


def _over_the_periods(ratings: Sequence[PlantRating], problem: NetworkProblem) -> PlantRating:
    periods = {str(period.period): rating for period, rating in zip(problem.periods, ratings)}
    network = Network(periods={name: period.network.units for name, period in periods.items()})
    year = of_the_year(ratings, network, problem)
    more: dict[str, Any] = {}
    for key in ("hot_utility_target", "cold_utility_target", "heat_mixed_across_pinch"):
        figures = [getattr(rating, key) for rating in ratings]
        more[key] = None if None in figures else over_the_year(problem.shares, figures)
    for key in ("shortcomings", "notes", "_warnings"):
        more[key] = by_period({name: getattr(rating, key) for name, rating in periods.items()})
    working = {unit.name for unit in year.exchangers}
    return extended(year, PlantRating, idle=tuple(name for name in problem.existing if name not in working), **more)


def with_unmet_heat(rating: PlantRating, whole: NetworkProblem | None = None) -> PlantRating:
    """Charge the heat by which streams miss their targets as utility, so that plants compare on the same job."""
    problem, loads = problem_of(rating), dict(rating.utility_loads)
    if rating.periods:
        year = _over_the_periods([with_unmet_heat(period, problem) for period in in_each_period(rating)], problem)
        return replace(year, notes=rating.notes, model=rating.model, fitted_case=rating.fitted_case, _miss=rating._miss)
    for line in (line for line in problem.streams if not line.soft_target):
        served = duty_on(line, rating.network)
        if (unmet := (line.duty or 0.0) - served) > 1e-9 * served:
            loads[(whole or problem).strongest(line).name] += unmet
    heating, cooling = (sum(loads[u.name] for u in problem.utilities if u.hot == hot) for hot in (True, False))
    cost, gap = sum(loads[line.name] * line.price for line in problem.utilities), rating.heat_across_pinch
    return replace(
        rating,
        hot_utility=heating,
        cold_utility=cooling,
        utility_cost=cost,
        total_annual_cost=cost,
        heat_across_pinch=gap and gap + heating - rating.hot_utility,
        utility_loads=loads,
        utility_flows=flows_of(problem.case.utilities, loads),
    )
