"""The equations that size a plant's units: for all its periods, in real shells, and beside what exists of them."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from pyomo.environ import (
    Binary,
    Block,
    Constraint,
    ConstraintList,
    Expression,
    Param,
    Set,
    Suffix,
    Var,
    VarList,
    units,
    value,
)

from ..._core._pyomo_types import Expr, ModelBlock
from ...errors import InvalidInput
from ...integration._case import IntegrationCase, annual_factor_of, as_one_case
from ...nlp._smooth import inverse_log_mean, shell_residual
from ...nlp.compile._pyomo_internals import forget
from ..data._bypass import with_bypasses
from ..data._changes import new_names
from ..data._lines import Hardware
from ..data._network import Network, Unit, installed_in, network_of_periods
from ..data._problem import Site
from ..data._result import NetworkRating
from ..data._sizing import least_ft, most_area_a_shell
from ..data._verify import networks_of, rate_network
from ._layout_equations import Candidate, Key
from ._network_equations import NetworkEquations
from ._structure import Structure
from ._unit_equations import UnitEquations, capital_of

ALL_YEAR = "all year"  # the one period of a case that has none
_BENT_MARGIN = 2e-4  # of an area that may not be passed, for the rounding of corners
_MARGIN = 1e-5  # by which a unit keeps to its number of shells
_SHELL_AREA_TOLERANCE = 3e-3


class PlantEquations:
    """They go on `block`, whose `period` has a superstructure for each share of the year."""

    def __init__(
        self, block: ModelBlock, periods: list[NetworkEquations], site: Site, names: Mapping[Key, str | None]
    ) -> None:
        self.block, self.periods, self.site, self._names = block, periods, site, names
        self._is_given = bool(names)
        block.scaling_factor = Suffix(direction=Suffix.EXPORT)
        block.matches = Set(dimen=3)
        block.exists = Var(block.matches, domain=Binary, initialize=0)
        block.area = Var(block.matches, initialize=0.0, bounds=(0, None), units=units.m**2, doc="As installed")
        block.shells = Param(block.matches, default=1, mutable=True, doc="In series, as the last solve has left them")
        for key in ("utility_cost", "hot_utility", "cold_utility"):
            mean = sum(share * own.block.component(key) for share, own in zip(site.shares, self.periods))
            block.add_component(key, Expression(expr=mean))
        loads = {
            name: sum(share * own.block.utility_load[name] for share, own in zip(site.shares, self.periods))
            for name in periods[0].block.utility_load
        }
        block.utility_load = Expression(list(loads), initialize=loads)
        block.annual_capital_cost, block.unit_count = Expression(), Expression()
        block.total_annual_cost = Expression(expr=block.annual_capital_cost + block.utility_cost)
        self.link()
        if site.case.max_units:
            block.unit_cap = Constraint(expr=block.unit_count <= site.case.max_units)

    def take_keys(self) -> None:
        """Those that the periods now have."""
        block, keys = self.block, dict.fromkeys(key for own in self.periods for key in own.block.matches)
        for key in [key for key in block.matches if key not in keys]:
            for own in (block.exists, block.area):
                block.scaling_factor.pop(own[key], None)
                del own[key]
            forget(block.shells, key)
            block.matches.remove(key)
        for key in (key for key in keys if key not in block.matches):
            block.matches.add(key)
            block.exists[key].value, block.area[key].value = 0, 0.0

    def link(self) -> None:
        """Pose the MINLP: a unit exists if it works in any period, and has the most area that any needs."""
        block = self.block
        self.take_keys()
        block.del_component("serves")
        block.serves = ConstraintList()
        for own in self.periods:
            for key in own.block.matches:
                block.serves.add(block.exists[key] >= own.block.exists[key])
                block.serves.add(block.area[key] >= own.block.area[key])
        block.annual_capital_cost.expr = sum(self._capital(key, is_held=False) for key in block.matches)
        block.unit_count.expr = sum(block.exists.values())

    def _capital(self, key: Key, is_held: bool) -> Expr:
        block, law = self.block, self.site.law(self.site.kind_of(*key[:2]))
        return capital_of(law, block.exists[key], block.area[key] / units.m**2, is_held, block.shells[key])

    def follow_periods(self) -> None:
        """Start the shared variables from theirs."""
        for key in self.block.matches:
            own = [period.block for period in self.periods if key in period.block.matches]
            for name in ("exists", "area"):
                if not (var := self.block.component(name)[key]).fixed:
                    var.set_value(max(period.component(name)[key].value for period in own), skip_validation=True)

    def start_from(self, network: Network) -> None:
        for own, theirs in zip(self.periods, networks_of(network, self.site)):
            own.start_from(theirs)
        self.follow_periods()

    def size(
        self, working: Sequence[Collection[Key]], rated: Sequence[Collection[Key]], start: NetworkRating | None
    ) -> Expr:
        """Pose the NLP of the units that work in each period, and return their capital cost.

        Each keeps the shells and the changes that it has at the `start`, whose units are the `rated` ones.
        """
        block, keys = self.block, _in_order(working)
        block.del_component("sizing")
        block.sizing = sizing = Block()
        sizing.ft, sizing.scaling_factor = VarList(), Suffix(direction=Suffix.EXPORT)
        sizing.correction, sizing.serves, sizing.shell_limits = ConstraintList(), ConstraintList(), ConstraintList()
        sized = dict(zip(_in_order(rated), start.exchangers)) if start else {}
        changes = start.changes if start else ()
        changed = {change.unit for change in changes if change.area}
        capital = annual_factor_of(self.site.case.cost) * sum(
            change.investment for change in changes if not change.area
        )
        for key in keys:
            name = self._names.get(key)
            hardware, block.shells[key] = self.site.hardware(name), sized[key].shells if key in sized else 1
            is_kept = bool(hardware.area) and name not in changed
            if hardware.area == math.inf:
                continue
            periods = [own for own, theirs in zip(self.periods, working) if key in theirs]
            self._size_unit(key, periods, hardware, is_kept)
            if not hardware.area:
                capital += self._capital(key, is_held=True)
            elif not is_kept:
                law, added = self.site.law(self.site.kind_of(*key[:2]), adds=True), block.area[key] / units.m**2
                more = max(value(block.shells[key]) - hardware.shells, 1)
                capital += capital_of(law, 1, added - hardware.area, True, more)
        self._cap(capital)
        return capital

    def hold(self, start: NetworkRating) -> None:
        """For good, on periods that hold the units of this network."""
        self.block.serves.deactivate()
        self.block.exists.fix(1)
        working = [own.stagewise.candidates for own in self.periods]
        self.block.annual_capital_cost.expr = self.size(working, working, start)

    def _size_unit(self, key: Key, periods: Sequence[NetworkEquations], hardware: Hardware, is_kept: bool) -> None:
        block, sizing, rule = self.block, self.block.sizing, self.site.case.shells
        area, shells, needs, fewer = block.area[key] / units.m**2, value(block.shells[key]), [], []
        for own in periods:
            unit: UnitEquations = own.unit(key)
            need = hardware.films * own.block.area[key] / units.m**2
            if hardware.resistance:
                need += hardware.resistance * own.block.duty[key] / units.W * unit.ua_for_each_watt
            if hardware.is_multipass:
                need /= self._correction(unit, shells, 1e-3 if is_kept else least_ft(rule) + _MARGIN)
                fewer += [_beyond(unit, shells - 1, least_ft(rule))] if shells > max(hardware.shells, 1) else []
            needs.append(need * (1 + _BENT_MARGIN * (unit.is_bent and bool(hardware.area or (rule and rule.max_area)))))
        least = hardware.least_area(shells)
        most = max(hardware.area if is_kept else shells * most_area_a_shell(hardware, rule), least)
        size = max(min(max(map(value, needs)), most), least, 1e-3)
        if not block.area[key].fixed:
            block.area[key].set_value(size, skip_validation=True)
        block.scaling_factor[block.area[key]] = 1 / size
        for need in needs:
            sizing.serves.add(need / size <= area / size)
        if math.isclose(least, most):
            sizing.shell_limits.add(area / size == least / size)
        elif least or most < math.inf:
            sizing.shell_limits.add((least / size, area / size, most / size if most < math.inf else None))
        # With a shell less it would be sized anew, and might cost more.
        if fewer and value(shortest := min(fewer, key=value)) < 0:
            sizing.shell_limits.add(shortest <= -_MARGIN)

    def _correction(self, unit: UnitEquations, shells: int, least: float) -> Expr:
        ft = self.block.sizing.ft.add()
        ft.bounds, ft.value = (least, 1.1), 1.0
        residual = _beyond(unit, shells, ft)
        for _ in range(50):  # a start: the residual falls as Ft rises
            ft.value = max(ft.value * (1 + value(residual)), least)
        self.block.sizing.correction.add(residual == 0)
        return ft

    def _cap(self, capital: Expr) -> None:
        case, sizing = self.site.case, self.block.sizing
        sizing.caps = ConstraintList()
        if isinstance(capital, float | int) or not self.site.existing:
            return
        size = max(value(capital), 1.0)
        if case.max_investment is not None:
            sizing.caps.add(capital / size <= case.max_investment * annual_factor_of(case.cost) / size)
        if case.max_payback:
            saved = self.site.utility_cost_before - self.block.utility_cost
            sizing.caps.add(capital / size <= case.max_payback * annual_factor_of(case.cost) * saved / size)

    def case(self) -> IntegrationCase:
        """The streams of each period as they stand."""
        cases = [own.case() for own in self.periods]
        return as_one_case(cases, self.site.case.periods, list(self.site.lines)) if self.site.periods else cases[0]

    def network_of(self, structures: Sequence[Structure]) -> Network:
        """A branch of the plain superstructure is numbered by its other stream, among those of all periods."""
        added, lines = frozenset().union(*(own.added for own in structures)), list(self.site.lines)
        names, fresh, periods = dict(self._names), new_names(self.site), []
        for own in structures:
            candidates = dict(own.candidates)
            for key in () if self._is_given else candidates.keys() - added:
                places = zip((candidates[key].hot_place, candidates[key].cold_place), key[1::-1])
                candidates[key] = Candidate(*(at and at.replace(branch=lines.index(other)) for at, other in places))
            for key in (key for key in candidates if key not in names and self.site.periods):
                names[key] = next(fresh)
            working = replace(own, candidates=candidates, added=added).network().units
            periods.append(tuple(unit.replace(name=names.get(key)) for key, unit in zip(candidates, working)))
        return network_of_periods(self.site.period_names, periods)

    def network(self) -> Network:
        return self.network_of([own.working() for own in self.periods])

    def rating(self) -> NetworkRating:
        return with_bypasses(self.rated()[1])

    def rated(self) -> tuple[list[Structure], NetworkRating]:
        site = Site(self.case(), "synthesize")
        structures = [
            own.working(idle=own.curves.keys() - then.lines.keys()) for own, then in zip(self.periods, site.each_period)
        ]
        return structures, rate_network(self.network_of(structures), site)

    def faults(self) -> list[str]:
        faults = [fault for own in self.periods for fault in own.faults()]
        if faults or not self.site.case.shells or not all(var.value in (0, 1) for var in self.block.exists.values()):
            return faults
        structures, rating = self.rated()
        for key, unit in zip(_in_order([own.candidates for own in structures]), rating.exchangers):
            if (area := self.block.area[key].value) < (1 - _SHELL_AREA_TOLERANCE) * unit.area:
                text = f"has {area:.5g} m2, and needs {unit.area:.5g} in its shells"
                faults.append(f"{self.block.name}: the unit from {unit.hot} to {unit.cold} {text}")
        return faults


def _in_order(periods: Sequence[Collection[Key]]) -> list[Key]:
    """As a rating lists its units."""
    return list(dict.fromkeys(key for own in periods for key in own))


def _beyond(unit: UnitEquations, shells: int, ft: Expr) -> Expr:
    """Positive if that many shells give the unit an Ft above `ft`."""
    return shell_residual(*unit.temperature_changes(), inverse_log_mean(*unit.end_differences) / shells, ft)


def numbered(network: Network, site: Site) -> tuple[list[dict[Key, Unit]], dict[Key, str | None]]:
    """The units of each period by their keys, which they keep in all periods; and the name that goes with each key."""
    networks = networks_of(network, site)
    names = list(installed_in(networks)) if site.periods or site.existing else []
    keyed = [
        {(u.hot, u.cold, names.index(str(u.name)) if names else n): u for n, u in enumerate(own.units)}
        for own in networks
    ]
    if not any(keyed):
        raise InvalidInput("the network has no units")
    return keyed, {key: unit.name for own in keyed for key, unit in own.items()}
