"""Rate a plant as it stands: from the areas of its units, find their duties."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from pyomo.environ import Block, ConcreteModel, Expression, check_optimal_termination

from ..._modelling import ModelBlock
from ..._schema import is_fluid
from ..._threads import in_turn
from ...errors import Infeasible, InvalidInput, NotConverged
from ...nlp._solver import PlainIpopt
from ...nlp.methods._tolerances import RATING
from ...targeting._case import IntegrationCase
from ...targeting._cost import default_notes
from ...targeting._periods import by_period, in_period, over_the_year
from .._network import Network, Unit
from .._result import NetworkRating, RatedUnit, extended, site_of
from .._site import Site
from .._sizing import Size, least_ft, size_for
from .._verify import Installed, cap_faults, of_the_year, rated_unit, summed
from ._operation import Limit, Operation, traced_on
from ._pinch_crossing import across_the_pinch
from ._rating_block import RatingEquations

_AGREES = 1e-8  # of a stream's duty, between the model and the exact curves
_SWEEPS = (2, 1, 1, 1, 2, 4, 8, 16, 32, 64, 128)  # before each solve; more bring the limits and the corners nearer
_ON_TARGET, _ON_DUTY = 0.05, 1e-3  # K; of an isothermal stream's duty
_OVERLOADED = 1e-3  # of an area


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
        shortcomings: Where it misses a target, passes a cap, or overloads a heater or cooler.
        notes: What was assumed.
        model: The square Pyomo model, at its solution; None once pickled.
    """

    outlets: dict[str, float] = field(default_factory=dict)
    idle: tuple[str, ...] = ()
    hot_utility_target: float | None = None
    cold_utility_target: float | None = None
    heat_mixed_across_pinch: float | None = None
    shortcomings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    model: ModelBlock | Any = field(default=None, repr=False, compare=False)
    _warnings: tuple[str, ...] = field(default=(), repr=False)
    _miss: float = field(default=0.0, repr=False, compare=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Its `shortcomings`, and why the figures may be wrong for the real plant."""
        return super().warnings + self.shortcomings + self._warnings


def duty_miss_of(rating: PlantRating) -> float:
    """The most by which the model's duties miss those of the exact curves, as a share of their streams'."""
    return rating._miss


def rate_plant(case: IntegrationCase, *, options: Mapping[str, object] | None = None) -> PlantRating:
    """Find every duty, temperature and utility load of a plant from the areas of its units.

    Process units do what their areas allow, and the last heater or cooler of a stream brings it to its target.

    Args:
        case: One with `existing` units. Each of its `periods` is rated.
        options: For Ipopt, by name.

    Returns:
        The plant as it stands, beside its energy targets.

    Raises:
        InvalidInput: The case has no existing units.
        Infeasible: A utility is not hot or cold enough to bring a stream to its target.
        NotConverged: The model's duties do not agree with those of the exact curves.
    """
    return rated(case, options or {})[0]


@in_turn
def rated(case: IntegrationCase, options: Mapping[str, object]) -> tuple[PlantRating, list[Operation]]:
    if not case.existing:
        raise InvalidInput("the case has no existing units: list them under `existing`, or on a sheet of the workbook")
    site = Site(case, "rate")
    operations = [Operation(then, site.existing, {}) for then in site.each_period]
    model, miss = _solved(operations, site, options)
    if any(reaches := list(map(_passing, operations))):
        operations = [Operation(then, site.existing, own) for then, own in zip(site.each_period, reaches)]
        model, miss = _solved(operations, site, options)
    ratings = []
    for operation in operations:
        with in_period(operation.site.period):
            ratings.append(_rating_of(operation))
    rating = over_the_periods(ratings, site) if site.periods else ratings[0]
    notes = *default_notes(case, has_capital=False), *_notes_on_shells(site), *rating.notes
    return replace(rating, model=model, notes=notes, _miss=miss), operations


def _solved(operations: Sequence[Operation], site: Site, options: Mapping[str, object]) -> tuple[ModelBlock, float]:
    """The model's equations hold for given limits and corners, so they are laid anew until the exact curves agree."""
    worst = ""
    for sweeps in _SWEEPS:
        model = ConcreteModel()
        if site.periods:
            model.period = Block([then.period for then in site.periods])
        for operation in (operation for operation in operations for _ in range(sweeps)):
            operation.sweep()
        blocks = list(model.period.values()) if site.periods else [model]
        equations = list(map(RatingEquations, blocks, operations))
        for key in ("hot_utility", "cold_utility", "utility_cost") if site.periods else ():
            mean = sum(share * block.component(key) for share, block in zip(site.shares, blocks))
            model.add_component(key, Expression(expr=mean))
        if not any(operation.units for operation in operations):
            return model, 0.0
        results = PlainIpopt(RATING | dict(options)).solve(model)
        if results.solver.termination_condition == "userInterrupt":
            raise KeyboardInterrupt
        if not check_optimal_termination(results):
            worst = f"Ipopt ended with {results.solver.termination_condition}"
            continue
        for operation, own in zip(operations, equations):
            operation.duties = [max(duty, 0.0) for duty in own.duties()]
        miss, name = max((miss, u.name) for own in operations for miss, u in zip(own.misses(), own.units))
        if miss <= _AGREES:
            return model, miss
        worst = f"the duty of {name} misses its exact one by {miss:.2g} of its stream's"
    raise NotConverged(f"the rating did not settle: {worst}")


def _passing(operation: Operation) -> dict[str, float]:
    """The real fluids that a unit may take past their targets, each with the furthest inlet that it meets."""
    fluids, furthest = {s.name for s in operation.site.case.streams if is_fluid(s)}, dict[str, list[float]]()
    for n in (n for n in range(len(operation.units)) if not operation.served_by(n)):
        service = operation.service(n)
        for line, (_, end), inlet in zip((service.hot, service.cold), service.spans, service.temperatures[2::-2]):
            if line.name in fluids and end > 1 - 1e-9:
                furthest.setdefault(line.name, []).append(inlet)
    return {name: (min if operation.lines[name].hot else max)(inlets) for name, inlets in furthest.items()}


def _rated_unit(operation: Operation, n: int, unit: Unit) -> RatedUnit:
    service, own = operation.service(n), operation.hardware[n]
    if operation.limits[n] is Limit.BALANCE and service.approach <= 0:
        stream, utility = (service.cold, service.hot) if service.hot.is_utility else (service.hot, service.cold)
        raise Infeasible(
            f"{unit.name} cannot bring {stream.name!r} to its target: its temperatures would cross those of "
            f"{utility.name!r} by {-service.approach:.4g} K"
        )
    size = size_for([service], own, operation.site.case.shells) if own.area == math.inf else Size(own.area, own.shells)
    rated = rated_unit(unit, service, Installed(own, size, 0.0))
    if operation.limits[n] is not Limit.AREA:
        return rated
    # With far too much area, the duty is at its limit to rounding, and neither area nor Ft follows from it.
    counter_current = service.area(replace(own, is_multipass=False), 1)
    return replace(rated, area=own.area, ft=min(counter_current / own.area, 1.0) if rated.ft < 1 else 1.0)


def _refuse_impossible_outlets(operation: Operation, outlets: Mapping[str, float]) -> None:
    """A last segment that is drawn out must not hide that a liquid would freeze, an oil boil, or a model end."""
    for stream in filter(is_fluid, operation.site.case.streams):
        known = operation.known[stream.name]
        if operation.leaving(operation.site.lines[stream.name]) > known.share[-1] + _ON_DUTY:
            traced_on(operation.site, stream, outlets[stream.name])


def _rating_of(operation: Operation) -> PlantRating:
    site, working = operation.site, [n for n, duty in enumerate(operation.duties) if duty > 0]
    keys = {"name", "hot", "cold", "hot_place", "cold_place"}
    units = [Unit(**operation.units[n].model_dump(include=keys), duty=operation.duties[n]) for n in working]
    exchangers = [_rated_unit(operation, n, unit) for n, unit in zip(working, units)]
    shares = {operation.lines[line.name]: operation.leaving(line) for line in site.streams}
    more: dict[str, Any] = {"outlets": {line.name: float(line.at(share)) for line, share in shares.items()}}
    _refuse_impossible_outlets(operation, more["outlets"])
    with suppress(Infeasible):
        heats, mixed = across_the_pinch([operation.service(n) for n in working], shares, targets := site.targets)
        exchangers = [replace(unit, heat_across_pinch=heat) for unit, heat in zip(exchangers, heats)]
        more |= {f"{key}_target": getattr(targets, key) for key in ("hot_utility", "cold_utility")}
        more["heat_mixed_across_pinch"] = mixed
    rating = summed(network := Network(units=tuple(units)), site, exchangers, ())
    caps = (f"{fault}." for fault in cap_faults(site, network))
    close = ", ".join(f"{unit.name} ({unit.min_approach:.3g} K)" for unit in too_close(rating))
    shortcomings = (*_missed_targets(operation), *_overloads(exchangers), *caps)
    return extended(
        rating,
        PlantRating,
        idle=tuple(unit.name for n, unit in enumerate(operation.units) if n not in working),
        shortcomings=shortcomings,
        achieves_max_recovery=rating.achieves_max_recovery and not shortcomings,
        notes=(f"These units run closer than dt_min: {close}.",) if close else (),
        _warnings=(*_assumed(operation), *_low_corrections(exchangers, site)),
        **more,
    )


def _missed_targets(operation: Operation) -> Iterator[str]:
    for line in operation.site.streams:
        share, target = operation.leaving(line), float(line.temperature[-1])
        outlet, heat = float(operation.lines[line.name].at(share)), abs(1 - share) * (line.duty or 0.0)
        is_missed = abs(outlet - target) > _ON_TARGET or abs(1 - share) > _ON_DUTY
        if is_missed and (share > 1 or not line.soft_target):
            way = "past" if share > 1 else "short of"
            yield f"{line.name} leaves at {outlet:.5g} K, {heat:,.0f} W {way} its target of {target:.5g} K."


def _overloads(exchangers: Sequence[RatedUnit]) -> Iterator[str]:
    for unit in exchangers:
        if unit.installed_area and unit.area > unit.installed_area * (1 + _OVERLOADED):
            need = f"{unit.area:,.5g} m2" if unit.area < math.inf else "more shells"
            yield f"{unit.name} needs {need} to meet its stream's target, and has {unit.installed_area:,.5g} m2."


def too_close(rating: NetworkRating) -> list[RatedUnit]:
    """The units of one period that run closer than dt_min."""
    lines = site_of(rating).lines
    return [
        u for u in rating.exchangers if u.min_approach < lines[u.hot].contribution + lines[u.cold].contribution - 1e-3
    ]


def _low_corrections(exchangers: Sequence[RatedUnit], site: Site) -> Iterator[str]:
    for unit in (unit for unit in exchangers if 0 < unit.ft < least_ft(site.case.shells) - 1e-3):
        yield f"{unit.name} has an Ft of {unit.ft:.2g}, where a small error in its data moves its duty much."


def _assumed(operation: Operation) -> Iterator[str]:
    for n, (unit, limit) in enumerate(zip(operation.units, operation.limits)):
        service = operation.service(n)
        if limit is Limit.IDLE and not operation.served_by(n) and service.approach < -1e-6:
            yield f"{unit.name} is taken as bypassed, since heat would flow backward in it."
        for line, (_, end), held in zip(operation.sides(n), service.spans, (Limit.HOT_TARGET, Limit.COLD_TARGET)):
            known = operation.known[line.name]
            if limit is held and not operation.served_by(n):
                yield f"{unit.name} could do more, and is held at the end of {line.name}: nothing is known beyond it."
            elif known.share.size > 2 and end > known.share[-1] + _ON_DUTY:
                yield f"{unit.name} takes {line.name} past its target, where its last segment is taken to go on."


def _notes_on_shells(site: Site) -> Iterator[str]:
    assumed = [u.name for u in site.case.existing if not u.shells and (u.area or u.ua)]
    if site.case.shells and site.case.shells.type == "1-2" and assumed:
        counts = ", ".join(f"{name} {site.existing[name].shells}" for name in assumed)
        yield f"These numbers of shells in series are assumed: {counts}."


def over_the_periods(ratings: Sequence[PlantRating], site: Site) -> PlantRating:
    periods = {str(then.period): rating for then, rating in zip(site.periods, ratings)}
    year = of_the_year(ratings, Network(periods={name: own.network.units for name, own in periods.items()}), site)
    more: dict[str, Any] = {}
    for key in ("hot_utility_target", "cold_utility_target", "heat_mixed_across_pinch"):
        figures = [getattr(rating, key) for rating in ratings]
        more[key] = None if None in figures else over_the_year(site.shares, figures)
    for key in ("shortcomings", "notes", "_warnings"):
        more[key] = by_period({name: getattr(rating, key) for name, rating in periods.items()})
    working = {unit.name for unit in year.exchangers}
    return extended(year, PlantRating, idle=tuple(name for name in site.existing if name not in working), **more)
