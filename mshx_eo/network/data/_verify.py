"""Rate a network from its topology, duties and split fractions alone, and list its faults.

Each stream is followed from its supply, stage by stage, so no stored temperature is trusted. Every network that a
search or a solver finds passes through here before it is reported.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._core._limits import MOST_SHELLS
from ..._core._schema import nearest
from ...errors import Infeasible, InvalidInput
from ...integration._case import annual_factor_of, shares_of
from ...integration._periods import each_over_the_year, in_period, over_the_year
from ...integration._streams import flows_of
from ...targeting.exact._cost import fewest_units
from ...targeting.exact._targets import basis_of
from ._changes import Change, changes_in
from ._lines import REQUIRED_SHARE, Hardware, Line, Span, kind_of
from ._network import Layout, Network, Unit, installed_in, layouts_of
from ._problem import NetworkProblem
from ._result import NetworkRating, RatedUnit, problem_of
from ._sizing import Service, Size, size_for

TEMPERATURE_SLACK, DUTY_SLACK = 2e-5, 2e-7  # K; share of a stream's duty
_CAP_SLACK = 1e-6  # of a cap


class Installed(NamedTuple):
    """A unit as it is built, with what it costs by the year."""

    hardware: Hardware
    size: Size
    capital: float


def _label(number: int, unit: Unit) -> str:
    return f"unit {unit.name or number + 1}"


def _sides(number: int, unit: Unit, problem: NetworkProblem) -> tuple[Line, Line]:
    for name, place, side in ((unit.hot, unit.hot_place, "hot"), (unit.cold, unit.cold_place, "cold")):
        if name not in problem.lines:
            raise InvalidInput(f"{_label(number, unit)}: there is no stream {name!r}; {nearest(name, problem.lines)}")
        if problem.lines[name].hot != (side == "hot"):
            raise InvalidInput(f"{_label(number, unit)}: {name!r} is not a {side} stream")
        if place is None and not problem.lines[name].is_utility:
            raise InvalidInput(f"{_label(number, unit)} needs a {side}_place on {name!r}")
    return problem.lines[unit.hot], problem.lines[unit.cold]


def spans_along(line: Line, layout: Layout, duties: Sequence[float]) -> dict[int, Span]:
    """The share of the line's duty at each unit's inlet and outlet."""
    numbers = [number for stage in layout for branch in stage for number, _ in branch]
    whole, spans, entering = line.duty or sum(duties[number] for number in numbers) or 1.0, {}, 0.0
    for stage in layout:
        if sum(branch[0][1].fraction for branch in stage) > 1 + 1e-9:
            raise InvalidInput(f"the fractions of {line.name!r} in stage {stage[0][0][1].stage} add up to more than 1")
        for branch in stage:
            places = [place for _, place in branch]
            if len({place.fraction for place in places}) > 1 or len({place.position for place in places}) < len(places):
                raise InvalidInput(
                    f"units on one branch of {line.name!r} in stage {places[0].stage} "
                    "need one fraction and different positions"
                )
            share = entering
            for number, place in branch:
                spans[number] = share, (share := share + duties[number] / (whole * place.fraction))
        entering += sum(duties[number] for branch in stage for number, _ in branch) / whole
    return spans


def services_in(network: Network, problem: NetworkProblem) -> list[Service]:
    """The service of each unit of one period."""
    pairs = [_sides(number, unit, problem) for number, unit in enumerate(network.units)]
    duties = [unit.duty for unit in network.units]
    spans = {name: spans_along(problem.lines[name], layout, duties) for name, layout in layouts_of(network).items()}
    services = []
    for number, (hot, cold) in enumerate(pairs):
        on_hot, on_cold = (spans.get(line.name, {}).get(number, (0.0, 1.0)) for line in (hot, cold))
        services.append(Service.of(hot, cold, (on_hot, on_cold), duties[number]))
    return services


def rate_network(network: Network, problem: NetworkProblem) -> NetworkRating:
    """Units are identified by their names where there are periods or existing units, and else by their numbers."""
    networks = networks_of(network, problem)
    named = installed_in(networks) if problem.periods or problem.existing else {}
    keys: list[list[Hashable]] = [[u.name if named else n for n, u in enumerate(part.units)] for part in networks]
    served: list[dict[Hashable, Service]] = []
    for part, period, names in zip(networks, problem.each_period, keys):
        with in_period(period.period):
            served.append(dict(zip(names, services_in(part, period))))
    installed, changes = _installed(named, served, problem)
    ratings = [
        _in_one_period(part, period, list(services.values()), [installed[key] for key in services])
        for part, period, services in zip(networks, problem.each_period, served)
    ]
    rating = of_the_year(ratings, network, problem) if problem.periods else ratings[0]
    rating = replace(rating, changes=changes)
    faults = rating.faults + tuple(_faults_of_the_whole(rating, problem))
    return replace(rating, faults=faults, achieves_max_recovery=rating.achieves_max_recovery and not faults)


def networks_of(network: Network, problem: NetworkProblem) -> list[Network]:
    """The network of each period, in the case's order."""
    wanted = [period.period for period in problem.periods]
    if set(network.periods) != set(wanted):
        in_network, in_case = (", ".join(map(repr, names)) or "none" for names in (network.periods, wanted))
        raise InvalidInput(f"the periods of the network ({in_network}) are not those of the case ({in_case})")
    return [Network(units=network.periods[str(name)]) for name in wanted] or [network]


def _installed(
    named: Mapping[str, Unit], served: Sequence[Mapping[Hashable, Service]], problem: NetworkProblem
) -> tuple[dict[Hashable, Installed], tuple[Change, ...]]:
    for old in problem.case.existing if problem.existing else ():
        if (unit := named.get(old.name)) and (unit.hot, unit.cold) != (old.hot, old.cold):
            raise InvalidInput(f"unit {old.name} exists between {old.hot!r} and {old.cold!r}, and must keep those two")
    installed = {}
    for key in dict.fromkeys(key for services in served for key in services):
        its_services = [services[key] for services in served if key in services]
        hardware = problem.hardware(key if isinstance(key, str) else None)
        size = size_for(its_services, hardware, problem.case.shells)
        installed[key] = Installed(
            hardware, size, size.cost(*problem.law(kind_of(its_services[0].hot, its_services[0].cold)))
        )
    if not problem.existing:
        return installed, ()
    changes = changes_in(named, {name: installed[name].size for name in named}, problem)
    for name in named:
        investment = sum(change.investment for change in changes if change.unit == name)
        installed[name] = installed[name]._replace(capital=investment * annual_factor_of(problem.case.cost))
    return installed, changes


def rated_unit(unit: Unit, service: Service, installed: Installed) -> RatedUnit:
    hardware, size, capital = installed
    fractions = [place.fraction if place else 1.0 for place in (unit.hot_place, unit.cold_place)]
    bought = unit.duty * (service.hot.price + service.cold.price)
    figures = [unit.duty, service.area(hardware, size.shells), *service.temperatures, *fractions, service.approach]
    ft = service.ft(hardware, size.shells)
    numbers: list[Any] = [*figures, capital + bought, unit.name, size.area, size.shells, ft]
    rated = RatedUnit(kind_of(service.hot, service.cold), unit.hot, unit.cold, *numbers)
    return replace(rated, fouling=hardware.fouling) if hardware.area_a_shell else rated


def _unit_faults(label: str, service: Service, size: Size, problem: NetworkProblem) -> Iterator[str]:
    hot, cold = service.hot, service.cold
    label, needed = f"{label} ({hot.name} to {cold.name})", hot.contribution + cold.contribution
    if service.approach < needed - TEMPERATURE_SLACK or service.approach <= 0:
        yield f"{label} has an approach of {service.approach:.5g} K, and needs {needed:.5g} K"
    for line, (_, end) in zip((hot, cold), service.spans):
        if end > 1 + 10 * DUTY_SLACK and not line.may_overshoot:
            yield f"{label} takes its branch of {line.name} beyond the stream's target"
    if (hot.name, cold.name) in problem.forbidden:
        yield f"{label} is a forbidden match"
    if size.shells > MOST_SHELLS:
        yield f"{label} needs over {MOST_SHELLS} shells"


def _in_one_period(
    network: Network, problem: NetworkProblem, services: Sequence[Service], installed: Sequence[Installed]
) -> NetworkRating:
    faults = [
        fault
        for number, (unit, service, built) in enumerate(zip(network.units, services, installed))
        for fault in _unit_faults(_label(number, unit), service, built.size, problem)
    ]
    faults += [*_stream_faults(problem, network), *missing_matches(problem, network), *cap_faults(problem, network)]
    return summed(network, problem, list(map(rated_unit, network.units, services, installed)), faults)


def duty_on(line: Line, network: Network) -> float:
    return float(sum(unit.duty for unit in network.units if line.name in (unit.hot, unit.cold)))


def summed(
    network: Network, problem: NetworkProblem, rated: Sequence[RatedUnit], faults: Sequence[str]
) -> NetworkRating:
    """The rating of one period, from its rated units."""
    loads = {line.name: duty_on(line, network) for line in problem.utilities}
    running, total = sum(loads[line.name] * line.price for line in problem.utilities), sum(u.annual_cost for u in rated)
    heating, cooling = (sum(u.duty for u in rated if u.kind == kind) for kind in ("heater", "cooler"))
    vented = {s.name: (s.duty or 0.0) - duty_on(s, network) for s in problem.streams if s.soft_target}
    unheated = sum(duty for name, duty in vented.items() if not problem.lines[name].hot)
    return NetworkRating(
        faults=tuple(faults),
        total_annual_cost=total,
        annual_capital_cost=max(total - running, 0.0),
        utility_cost=running,
        hot_utility=float(heating),
        cold_utility=float(cooling),
        area=sum(unit.installed_area or 0.0 for unit in rated),
        min_approach=min((unit.min_approach for unit in rated), default=np.inf),
        exchangers=tuple(rated),
        vented={name: max(duty, 0.0) for name, duty in vented.items()},
        **_against_targets(problem, heating + unheated, bool(faults)),
        network=network,
        _problem=problem,
        utility_loads=loads,
        utility_flows=flows_of(problem.case.utilities, loads),
    )


def of_the_year(ratings: Sequence[NetworkRating], network: Network, problem: NetworkProblem) -> NetworkRating:
    """The rating of the year, from those of its periods."""
    shares = shares_of(problem.case)
    periods = {str(period.period): rating for period, rating in zip(problem.periods, ratings)}

    def mean(key: str) -> Any:
        figures = [getattr(rating, key) for rating in ratings]
        return None if None in figures else over_the_year(shares, figures)

    def means(key: str) -> dict[str, float]:
        return each_over_the_year(shares, [getattr(rating, key) for rating in ratings])

    def bought(unit: RatedUnit, period: NetworkProblem) -> float:
        return unit.duty * (period.lines[unit.hot].price + period.lines[unit.cold].price)

    units, capital = [], 0.0
    for name in installed_in(networks_of(network, problem)):
        in_periods = [(u, problem_of(r), s) for r, s in zip(ratings, shares) for u in r.exchangers if u.name == name]
        largest, period, _ = max(in_periods, key=lambda entry: entry[0].area)
        capital += (its_capital := max(largest.annual_cost - bought(largest, period), 0.0))
        units.append(replace(largest, annual_cost=its_capital + sum(s * bought(u, at) for u, at, s in in_periods)))
    for name, rating in periods.items():  # a unit that is idle then is still paid for
        periods[name] = replace(rating, annual_capital_cost=capital, total_annual_cost=capital + rating.utility_cost)
    are_known = mean("heat_across_pinch") is not None
    return NetworkRating(
        faults=tuple(f"in period {name!r}, {fault}" for name, rating in periods.items() for fault in rating.faults),
        total_annual_cost=capital + mean("utility_cost"),
        annual_capital_cost=capital,
        utility_cost=mean("utility_cost"),
        hot_utility=mean("hot_utility"),
        cold_utility=mean("cold_utility"),
        area=sum(unit.installed_area or 0.0 for unit in units),
        min_approach=min(rating.min_approach for rating in ratings),
        exchangers=tuple(units),
        vented=means("vented"),
        achieves_max_recovery=all(rating.achieves_max_recovery for rating in ratings) if are_known else None,
        heat_across_pinch=mean("heat_across_pinch"),
        units_target=max(rating.units_target or 0 for rating in ratings) if are_known else None,
        network=network,
        _problem=problem,
        utility_loads=means("utility_loads"),
        utility_flows=means("utility_flows"),
        periods=periods,
    )


def _stream_faults(problem: NetworkProblem, network: Network) -> Iterator[str]:
    stream_layouts = layouts_of(network)
    for line in problem.streams:
        duty = line.duty or 0.0
        rest = duty - duty_on(line, network)
        if rest < -DUTY_SLACK * duty or (rest > DUTY_SLACK * duty and not line.soft_target):
            yield f"{line.name} exchanges {duty - rest:.8g} W of its {duty:.8g} W"
        if not line.may_split and any(
            b[0][1].fraction < 1 for stage in stream_layouts.get(line.name, ()) for b in stage
        ):
            yield f"{line.name} is split, and may not be"


def missing_matches(problem: NetworkProblem, network: Network) -> Iterator[str]:
    for hot, cold in sorted(problem.required):
        least = 0.999 * REQUIRED_SHARE * problem.most_duty(problem.lines[hot], problem.lines[cold])
        if sum(unit.duty for unit in network.units if (unit.hot, unit.cold) == (hot, cold)) < least:
            yield f"the required match of {hot} and {cold} is missing"


def cap_faults(problem: NetworkProblem, network: Network) -> Iterator[str]:
    for line in problem.utilities:
        if (load := duty_on(line, network)) > line.cap * (1 + _CAP_SLACK):
            yield f"{line.name} has a load of {load:.8g} W, and its cap is {line.cap:.8g} W"


def _faults_of_the_whole(rating: NetworkRating, problem: NetworkProblem) -> Iterator[str]:
    case, investment = problem.case, sum(change.investment for change in rating.changes)
    if rating.units > (case.max_units or np.inf):
        yield f"there are {rating.units} units, and max_units is {case.max_units}"
    if problem.existing and problem.max_changes is not None and len(rating.changes) > problem.max_changes:
        yield f"there are {len(rating.changes)} changes, and max_changes is {problem.max_changes}"
    if case.max_investment is not None and investment > case.max_investment * (1 + _CAP_SLACK):
        yield f"the investment is {investment:.8g}, and max_investment is {case.max_investment:.8g}"
    saved = problem.utility_cost_before - rating.utility_cost
    if case.max_payback and investment and investment > case.max_payback * saved * (1 + _CAP_SLACK):
        yield f"the investment of {investment:.8g} does not pay back in the {case.max_payback:g} years of max_payback"


def _against_targets(problem: NetworkProblem, heating: float, has_faults: bool) -> dict[str, Any]:
    """Compare the hot utility with its target. All heat that crosses the pinch comes back as extra hot utility."""
    try:
        targets = problem.targets
    except Infeasible:
        return dict.fromkeys(("achieves_max_recovery", "heat_across_pinch", "units_target"))
    extra = heating - targets.hot_utility
    extra = 0.0 if abs(extra) <= 1e-6 * sum(line.duty or 0.0 for line in problem.streams) else extra
    count = fewest_units(basis_of(targets))
    return {"achieves_max_recovery": extra == 0 and not has_faults, "heat_across_pinch": extra, "units_target": count}
