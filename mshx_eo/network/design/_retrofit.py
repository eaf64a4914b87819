"""`retrofit`: find the changes to an existing plant that save most."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

from ..._core._pyomo_types import ModelBlock
from ..._core._schema import changed
from ...errors import NotConverged
from ...integration._case import IntegrationCase, annual_factor_of, currency_of
from ...targeting.exact._cost import default_notes
from ..data._bypass import with_bypasses
from ..data._problem import NetworkProblem
from ..data._result import NetworkRating, extended, in_each_period, problem_of
from ..data._verify import cap_faults, missing_matches
from ..rating._findings import too_close
from ..rating._result import PlantRating
from ..rating._standing import StandingPlant
from ._search_settings import STOPS, check_search

_KEYS_OF_A_STEP = ("investment", "net_annual_saving", "payback", "hot_utility", "cold_utility", "changes")
_LEFT_ALONE = "No change within the limits was found to pay for itself."
_TOO_CLOSE = "Some units run closer than dt_min, which a retrofit may not; a lower one may let changes pay."
_NEEDED = "The plant as it stands passes a utility's cap or breaks a rule of the case, so it cannot be left alone."


@dataclass(frozen=True)
class Retrofit(NetworkRating):
    """A plant after its `changes`, verified. One that is left alone has its shortcomings as `faults`.

    As a `NetworkRating` it also has `faults`, `total_annual_cost`, `annual_capital_cost`, `utility_cost`,
    `hot_utility`, `cold_utility`, `area`, `min_approach`, `exchangers`, `vented`, `achieves_max_recovery`,
    `heat_across_pinch`, `units_target`, `network`, `utility_loads`, `utility_flows`, `periods` and `changes`.

    Attributes:
        investment: The price of all changes.
        utility_saving: Money for each year.
        net_annual_saving: That, less the annual factor times the investment.
        payback: Years; None if it saves nothing.
        idle: The names of the existing units that it does not use.
        stopped_by: What ended the search: "effort", "time_limit" or "interrupt".
        notes: What was assumed.
        before: The plant as it stands. Its utilities include the heat by which it falls short of any target.
        by_changes: The best retrofits found with ever more changes, each saving more than the last. This one ends them.
        mending: If the plant is left as it is though it falls short: the retrofit found that mends this at the least
            loss.
        model: The Pyomo model of this structure, at its solution; None if the plant is left as it is, and once pickled.
    """

    investment: float = 0.0
    utility_saving: float = 0.0
    net_annual_saving: float = 0.0
    payback: float | None = None
    idle: tuple[str, ...] = ()
    stopped_by: str = "effort"
    notes: tuple[str, ...] = ()
    before: PlantRating | None = field(default=None, repr=False)
    by_changes: tuple[Retrofit, ...] = field(default=(), repr=False)
    mending: Retrofit | None = field(default=None, repr=False)
    model: ModelBlock | Any = field(default=None, repr=False, compare=False)
    _warnings: tuple[str, ...] = field(default=(), repr=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the plant as it stands, and why the figures may be wrong for the real one."""
        return super().warnings + self._warnings

    def to_dict(self) -> dict[str, Any]:
        """Its figures as plain data, in SI."""
        steps = [step.to_dict() for step in self.by_changes]
        rows = [{"count": len(step["changes"])} | {key: step[key] for key in _KEYS_OF_A_STEP} for step in steps]
        others = {
            key: rating and rating.to_dict() for key, rating in (("before", self.before), ("mending", self.mending))
        }
        return super().to_dict() | others | {"by_changes": rows}


def retrofit(
    case: IntegrationCase,
    *,
    max_investment: float | None = None,
    max_payback: float | None = None,
    max_changes: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    effort: float | None = None,
    executor: Executor | None = None,
    progress: Callable[[float, float], None] | None = None,
    options: Mapping[str, object] | None = None,
) -> Retrofit:
    """Search for the changes to a plant of greatest net saving: more area, new units, moves and splits.

    If no change pays, the plant is left as it is. Ctrl-C returns the best so far.

    Args:
        case: One with `existing` units.
        max_investment: In the case's currency. This and the next two replace the case's own limits.
        max_payback: Years.
        max_changes: Their number.
        time_limit: Seconds of wall time. The search then cools faster, or without an `effort` goes on while it gains.
        seed: With the same `effort` it gives the same network on any number of cores, unless the time limit is too
            short.
        effort: A factor on the number of iterations; by default 1.
        executor: Runs the restarts of the search; by default threads on all cores.
        progress: Called with the share done, from 0 to 1, and the best cost so far.
        options: For Ipopt, by name.

    Returns:
        The best retrofit found, verified.

    Raises:
        InvalidInput: The case has no existing units, or an argument is out of range.
        Infeasible: The plant cannot be rated, or no network can keep the case's rules.
        NotConverged: The plant breaks a rule of the case, and no retrofit within the limits was found that keeps it.
    """
    from ..search._run import compile_beside
    from ._retrofit_search import RetrofitSearch

    began = time.time()
    check_search(seed, time_limit=time_limit, effort=effort)
    limits = {"max_investment": max_investment, "max_payback": max_payback, "max_changes": max_changes}
    case = changed(case, {key: limit for key, limit in limits.items() if limit is not None})
    plant = StandingPlant(case)
    problem, before = plant.problem, plant.before
    search = RetrofitSearch(plant, seed, options or {}, executor, progress)
    search.run(effort, math.inf if time_limit is None else began + time_limit + compile_beside(problem, time_limit))

    found = [priced(rating, before, model) for rating, model in search.by_changes()]
    if not (found or _keeps_the_rules(before)):
        raise _none_found(problem, search.stopped_by)
    result = _best_of(found, before)
    notes = [*default_notes(case), *(text for text in before.notes if not text.startswith("Defaults"))]
    notes += plant.links_off_target(problem_of(result)) if result.changes else ()
    notes += [_LEFT_ALONE] * (not result.changes)
    notes += [STOPS[search.stopped_by]] if search.stopped_by in STOPS else []
    return replace(result, before=before, stopped_by=search.stopped_by, notes=tuple(dict.fromkeys(notes)))


def _best_of(found: list[Retrofit], before: PlantRating) -> Retrofit:
    """The best retrofit found; or the plant as it stands, with its shortcomings as faults, if no change pays."""
    warnings = [f"As the plant stands: {text}" for text in before.warnings if text not in problem_of(before).warnings]
    if not _keeps_the_rules(before):
        return replace(found[-1], by_changes=tuple(found), _warnings=(*warnings, _NEEDED))
    steps = [step for step in found if step.net_annual_saving > 0]
    if not steps or steps[0].changes:
        steps.insert(0, priced(extended(before, NetworkRating, faults=before.shortcomings), before))
    mending = found[-1] if found and found[-1].changes and not steps[-1].changes else None
    if mending:
        loss = f"{-mending.net_annual_saving:,.0f} {currency_of(problem_of(before).case)}/yr"
        warnings.append(f"The plant is left as it is, since the best retrofit found that mends it would lose {loss}.")
    warnings += [_TOO_CLOSE] * (not steps[-1].changes and any(map(too_close, in_each_period(steps[-1]))))
    return replace(steps[-1], by_changes=tuple(steps), mending=mending, _warnings=tuple(warnings))


def _keeps_the_rules(before: PlantRating) -> bool:
    checks, periods = (missing_matches, cap_faults), in_each_period(before)
    faults = (check(problem_of(period), period.network) for period in periods for check in checks)
    return not any(map(any, faults)) and before.units <= (problem_of(before).case.max_units or math.inf)


def priced(rating: NetworkRating, before: PlantRating, model: ModelBlock | None = None) -> Retrofit:
    """The rating as a `Retrofit`, with its investment and its savings against the plant `before`."""
    investment, saved = float(sum(c.investment for c in rating.changes)), before.utility_cost - rating.utility_cost
    working = {unit.name for unit in rating.exchangers}
    return extended(
        with_bypasses(rating),
        Retrofit,
        investment=investment,
        utility_saving=saved,
        net_annual_saving=saved - investment * annual_factor_of(problem_of(rating).case.cost),
        payback=investment / saved if saved > 0 else None,
        idle=tuple(name for name in problem_of(rating).existing if name not in working),
        model=model,
    )


def _none_found(problem: NetworkProblem, stopped_by: str) -> BaseException:
    from ..search._search import refuse_hopeless

    if stopped_by == "interrupt":
        return KeyboardInterrupt()
    refuse_hopeless(problem)
    return NotConverged(
        "the plant as it stands passes a utility's cap or breaks a rule of the case, and no retrofit was found that "
        "keeps them all: relax them or the limits, or allow more time or effort"
    )
