"""A case, prepared for network work: its streams and utilities as lines, its periods, its existing units, and its
rules.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np

from ..._core._limits import MOST_IN_SERIES, MOST_NETWORK_STREAMS
from ...errors import InvalidInput
from ...fluids._identity import StreamFluid
from ...integration._case import IntegrationCase, annual_factor_of, hours_of, law_of, periods_of, shares_of
from ...integration._existing_units import ExistingUnit
from ...integration._periods import in_period
from ...integration._rules import fluids_of, matches_of, refuse_soft_leaders, warnings_of
from ...integration._segments import Segments, dt_min_of, segmented_streams
from ...integration._streams import Utility
from ...targeting.exact._cascade import Cascade
from ...targeting.exact._targets import Targets, targets_at
from ...targeting.exact._utility_loads import prices_of, with_defaults
from ._lines import Hardware, Line, kind_of, pair_of

Law = tuple[float, float, float]


class NetworkProblem:
    """`lines` has the streams and then the utilities, by name. Each of the `periods` is a problem too, with that
    period's streams.

    The case's `existing` units only count if the `job` is "rate" or "retrofit".
    """

    def __init__(self, case: IntegrationCase, job: str = "verify") -> None:
        if len(case.streams) > MOST_NETWORK_STREAMS:
            raise InvalidInput(f"a network may have at most {MOST_NETWORK_STREAMS} streams, not {len(case.streams)}")
        if job == "synthesize":
            refuse_soft_leaders(case)
        streams, dt_min = segmented_streams(case), dt_min_of(case)
        self.dt_min, self._job = dt_min, job
        self.period: str | None = None
        self.case, self.segments = case, Segments.of_streams(streams)
        utilities = with_defaults(case.utilities, self._segments_all_year(), dt_min)
        self.streams = [Line.of_stream(stream, dt_min) for stream in streams]
        prices = prices_of(utilities, hours_of(case.cost)).tolist()
        self.utilities = [Line.of_utility(utility, dt_min, price) for utility, price in zip(utilities, prices)]
        self.lines = {line.name: line for line in self.streams + self.utilities}
        self.stated = self.lines  # `with_streams` leaves these as the case gives them
        if len(self.lines) < len(streams) + len(utilities):
            raise InvalidInput("a stream has the name of a default utility: rename it")
        self.forbidden, self.required = (matches_of(case, streams, key) for key in ("forbidden", "required"))
        for hot, cold in self.forbidden & self.required:
            raise InvalidInput(f"the match of {hot!r} and {cold!r} is both forbidden and required")
        self.beyond_glide = frozenset(pair for utility in self.utilities for pair in self._beyond_glide(utility))

        self.grades: dict[str, int] = {}
        for sign in (1, -1):
            mildest_first = sorted(
                (u for u in self.utilities if u.hot == (sign > 0)), key=lambda u: sign * u.temperature[0]
            )
            self.grades |= {utility.name: grade for grade, utility in enumerate(mildest_first)}

        units = case.existing if job in ("rate", "retrofit") else ()
        self.existing = {unit.name: self._hardware_of(unit) for unit in units}
        self.placed = {name for u in units for name, at in ((u.hot, u.hot_place), (u.cold, u.cold_place)) if at}
        self.max_changes, self.utility_cost_before = case.max_changes, 0.0
        self.periods = [self._of_period(name, utilities[len(case.utilities) :]) for name in periods_of(case)]
        self.beyond_glide = frozenset().union(*(period.beyond_glide for period in self.each_period))
        for period in self.periods:
            period.beyond_glide, period.placed, period.grades = self.beyond_glide, self.placed, self.grades

    def _segments_all_year(self) -> Segments:
        """The segments of all periods together, since a default utility must serve them all."""
        each = []
        for name, period_case in periods_of(self.case).items():
            with in_period(name):
                each.append(Segments.of_streams(segmented_streams(period_case)))
        return reduce(Segments.joined, each or [self.segments])

    def _of_period(self, period: str, defaults: Sequence[Utility]) -> NetworkProblem:
        period_case = self.case.period(period)
        with in_period(period):
            problem = NetworkProblem(period_case.replace(utilities=(*period_case.utilities, *defaults)))
            for line in problem.streams:
                if line.hot != self.lines[line.name].hot:
                    raise InvalidInput(f"{line.name!r} changes between hot and cold: give it as two streams")
        problem.period, problem.warnings = period, ()
        return problem

    def with_streams(self, streams: Sequence[Mapping[str, Line]]) -> NetworkProblem:
        """A copy with these lines in place of the streams of the same names. There is a mapping for each period."""
        if not any(streams):
            return self
        problem = copy(self)
        if self.periods:
            problem.periods = [period.with_streams([replaced]) for period, replaced in zip(self.periods, streams)]
            return problem
        problem.lines = self.lines | dict(streams[0])
        problem.streams = [problem.lines[line.name] for line in self.streams]
        rows = [
            (*ends, duty, 1 / resistance, None if line.follows_dt_min else line.contribution, line.hot, owner)
            for owner, line in enumerate(problem.streams)
            for ends, duty, resistance in zip(
                pairwise(line.temperature.tolist()), (line.duty or 0.0) * np.diff(line.share), line.resistance
            )
        ]
        problem.segments = Segments.of_rows(rows)
        vars(problem).pop("targets", None)
        return problem

    def _hardware_of(self, unit: ExistingUnit) -> Hardware:
        for side, name in (("hot", unit.hot), ("cold", unit.cold)):
            if self.lines[name].hot != (side == "hot"):
                raise InvalidInput(f"existing.{unit.name}: {name!r} is not a {side} stream")
        return Hardware.of(unit, self.lines[unit.hot], self.lines[unit.cold], self.case.shells)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return warnings_of(self.case, self._job)

    @cached_property
    def fluids(self) -> tuple[StreamFluid, ...]:
        return fluids_of(self.case)

    @property
    def each_period(self) -> list[NetworkProblem]:
        return self.periods or [self]

    @property
    def period_names(self) -> list[str | None]:
        return [period.period for period in self.each_period]

    @property
    def shares(self) -> tuple[float, ...]:
        return shares_of(self.case) or (1.0,)

    @property
    def is_plant(self) -> bool:
        """Whether a unit's cost takes more than its counter-current area in one period."""
        return bool(self.periods or self.existing or self.case.shells)

    def hardware(self, name: str | None) -> Hardware:
        rule = self.case.shells
        return self.existing.get(name or "") or Hardware(rule is not None and rule.type == "1-2")

    def kind_of(self, hot: str, cold: str) -> str:
        return kind_of(self.lines[hot], self.lines[cold])

    def _beyond_glide(self, utility: Line) -> list[tuple[str, str]]:
        """The utility's matches that force it to pass its units in series.

        A utility normally runs from its supply to its target within each unit. A stream that starts beyond that target
        cannot be served so. Such matches are listed if the process streams cannot do that heating or cooling.
        """
        others = [line for line in self.streams if line.hot != utility.hot]
        firm = (line for line in others if not line.soft_target)
        beyond = [line for line in firm if self._clears(utility, 0, line) and not self._clears(utility, -1, line)]
        if not beyond or len(others) > MOST_IN_SERIES:
            return []
        owners = [i for i, line in enumerate(self.streams) if line.hot == utility.hot or line in beyond]
        cascade = Cascade(self.segments.only(np.isin(self.segments.owner, owners)).shifted(self.dt_min))
        is_needed = cascade.hot_utility if utility.hot else cascade.cold_utility
        return [pair_of(utility, line) for line in beyond if is_needed]

    @staticmethod
    def _clears(line: Line, end: int, other: Line) -> bool:
        """Whether that end of the line (0 or -1) is hot or cold enough for the other's supply."""
        apart = (line.temperature[end] - other.temperature[0]) * (1 if line.hot else -1)
        return bool(apart >= line.contribution + other.contribution - 1e-9)

    @property
    def in_series(self) -> list[str]:
        """The names of the utilities that pass through their units one after another, as a stream does."""
        return [line.name for line in self.utilities if self._is_in_series(line)]

    def _is_in_series(self, utility: Line) -> bool:
        return utility.name in self.placed or any(utility.name in pair for pair in self.beyond_glide)

    def keep_to(self, pairs: set[tuple[str, str]], beyond_glide: frozenset[tuple[str, str]]) -> None:
        """Allow only these matches, and run the utilities in series as a superstructure block does."""
        self.forbidden |= {(hot, cold) for hot in self.lines for cold in self.lines} - pairs
        self.beyond_glide = beyond_glide
        for period in self.periods:
            period.keep_to(pairs, beyond_glide)

    @cached_property
    def targets(self) -> Targets:
        """The energy targets without the case's rules, so that they show all the heat that crosses the pinch."""
        return targets_at(self.case, self.segments, self.case.dt_min)

    def price_law(self, kind: str, adds: bool = False) -> Law:
        """The cost law of a new unit of that kind, or of one that `adds` area to an existing unit."""
        added = self.case.cost.added_area if adds else None
        return added or law_of(self.case.cost, "exchanger" if kind == "process" else kind)

    def law(self, kind: str, adds: bool = False) -> Law:
        """The same law times the annual factor."""
        fixed, factor, exponent = self.price_law(kind, adds)
        return fixed * annual_factor_of(self.case.cost), factor * annual_factor_of(self.case.cost), exponent

    def may_match(self, hot: Line, cold: Line) -> bool:
        if (hot.is_utility and cold.is_utility) or (hot.name, cold.name) in self.forbidden:
            return False
        # A utility that runs through its whole glide in a unit must clear the stream with its far end too.
        line, other = (cold, hot) if cold.is_utility else (hot, cold)
        is_whole = line.is_utility and not self._is_in_series(line)
        return self._clears(line, -1 if is_whole else 0, other)

    def partners(self, line: Line) -> list[Line]:
        """The streams and utilities that it may match."""
        others = (other for other in self.lines.values() if other.hot != line.hot)
        return [other for other in others if self.may_match(*((line, other) if line.hot else (other, line)))]

    @staticmethod
    def most_duty(hot: Line, cold: Line) -> float:
        return min(line.duty for line in (hot, cold) if line.duty is not None)

    def end_stage(self, utility: Line) -> int:
        """The utility's rank after a stream's last stage: 0 for the mildest of its kind."""
        return self.grades[utility.name]

    def strongest(self, line: Line) -> Line:
        """The utility that is most likely to be able to do a stream's whole duty."""
        periods = [period for period in self.each_period if line.name in period.lines]
        partners = [partner.name for period in periods for partner in period.partners(period.lines[line.name])]
        serving = [utility for utility in self.utilities if utility.hot != line.hot]
        return max(serving, key=lambda utility: (partners.count(utility.name), self.end_stage(utility)))
