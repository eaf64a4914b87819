"""`synthesize`: design a new network for a case, for least cost or for maximum recovery."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from ..._core._limits import MOST_ALTERNATIVES
from ...errors import InvalidInput
from ...integration._built_in_prices import refuse_built_in_prices
from ...integration._case import IntegrationCase
from ...integration._periods import in_period
from ...targeting.exact._cost import default_notes
from ..data._bypass import with_bypasses
from ..data._changes import new_names
from ..data._network import network_of_periods
from ..data._problem import NetworkProblem
from ..data._result import NetworkRating, extended, problem_of
from ..data._verify import networks_of, rate_network
from ..search._pinch_design import CANNOT, pinch_design
from ._pinch_rules import broken_rule
from ._search_settings import STOPS, check_search

if TYPE_CHECKING:
    from ..._core._pyomo_types import ModelBlock
    from ._lower_bound import Bound


@dataclass(frozen=True)
class Synthesis(NetworkRating):
    """A new network, verified.

    As a `NetworkRating` it also has `faults`, `total_annual_cost`, `annual_capital_cost`, `utility_cost`,
    `hot_utility`, `cold_utility`, `area`, `min_approach`, `exchangers`, `vented`, `achieves_max_recovery`,
    `heat_across_pinch`, `units_target`, `network`, `utility_loads`, `utility_flows`, `periods` and `changes`.

    Attributes:
        method: "cost" or "pinch".
        stopped_by: What ended the search: "effort", "time_limit" or "interrupt".
        bound: SCIP's lower bound, if one was asked for.
        proven_optimal: Whether SCIP closed the gap to 0.1%, within `bound.variant`.
        notes: What was assumed.
        model: The Pyomo model of this structure, at its solution; None for a pinch design, and once pickled.
        alternatives: If more than one was asked for: this network, and then the others by rising cost.
    """

    method: str = "cost"
    stopped_by: str = "effort"
    bound: Bound | None = None
    proven_optimal: bool = False
    notes: tuple[str, ...] = ()
    model: ModelBlock | Any = field(default=None, repr=False, compare=False)
    alternatives: tuple[NetworkRating, ...] = ()
    _warnings: tuple[str, ...] = field(default=(), repr=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why the figures may be wrong for the real plant, or what was asked for and not given."""
        return super().warnings + self._warnings

    def to_dict(self) -> dict[str, Any]:
        """Its figures as plain data, in SI."""
        alternatives = [rating.to_dict() for rating in self.alternatives]
        return super().to_dict() | {"bound": self.bound and asdict(self.bound), "alternatives": alternatives}


def synthesize(
    case: IntegrationCase,
    *,
    method: Literal["cost", "pinch"] = "cost",
    time_limit: float | None = None,
    seed: int = 0,
    effort: float | None = None,
    bound_time: float | None = None,
    bound_mean: Literal["exact", "chen"] = "exact",
    executor: Executor | None = None,
    progress: Callable[[float, float], None] | None = None,
    options: Mapping[str, object] | None = None,
    scip_options: Mapping[str, object] | None = None,
    alternatives: int = 1,
) -> Synthesis:
    """Design a network: the cheapest that a search finds, or one of maximum recovery.

    With `periods`, one network serves them all. Ctrl-C returns the best so far.

    Args:
        case: The streams, utilities, costs and rules. Its `dt_min` is the least approach of any unit.
        method: "cost" searches for the least total annual cost, and "pinch" uses the pinch design method.
        bound_time: Seconds more for SCIP to prove a lower bound. It keeps the search to the stage-wise superstructure.
        bound_mean: Whether that bound is for the "exact" log mean, or for "chen"'s.
        alternatives: How many networks to find in all, no two with the same matches.
        time_limit: Seconds of wall time. The search then cools faster, or without an `effort` goes on while it gains.
        seed: With the same `effort` it gives the same network on any number of cores, unless the time limit is too
            short.
        effort: A factor on the number of iterations; by default 1.
        executor: Runs the restarts of the search; by default threads on all cores.
        progress: Called with the share done, from 0 to 1, and the best cost so far.
        options: For Ipopt, by name.
        scip_options: For SCIP, by name.

    Returns:
        The network, verified.

    Raises:
        InvalidInput: An argument is out of range, or the method does not take the case's rules or periods.
        Infeasible: The utilities cannot do the job, or no network can keep the rules.
        NotConverged: No network was found that keeps them.

    Example:
        >>> import mshx_eo as mx
        >>> hot = mx.HeatStream(name="oil", t_supply=400, t_target=320, cp="2 kW/K")
        >>> cold = mx.HeatStream(name="feed", t_supply=300, t_target=400, cp="2 kW/K")
        >>> case = mx.IntegrationCase(streams=[hot, cold], dt_min=10)
        >>> round(mx.synthesize(case, method="pinch").hot_utility)
        40000
    """
    began = time.time()
    if method not in ("cost", "pinch") or bound_mean not in ("exact", "chen"):
        raise InvalidInput("method must be cost or pinch, and the mean exact or chen")
    check_search(seed, time_limit=time_limit, effort=effort, time_for_the_bound=bound_time)
    is_whole = isinstance(alternatives, int) and not isinstance(alternatives, bool)
    if not (is_whole and 1 <= alternatives <= MOST_ALTERNATIVES):
        raise InvalidInput(f"alternatives must be a whole number from 1 to {MOST_ALTERNATIVES}, not {alternatives!r}")
    refuse_built_in_prices(case)
    whole, notes = NetworkProblem(case, "synthesize"), default_notes(case)
    problem = whole.periods[0] if len(whole.periods) == 1 else whole
    if problem.periods and method == "pinch":
        raise InvalidInput("the pinch design is for one period: choose it with --period, or use --method cost")
    if problem.is_plant and bound_time is not None:
        raise InvalidInput("there is no lower bound for several periods, or for real shells: leave --bound out")
    if method == "pinch":
        from ._loop_breaking import without_loops

        if bound_time is not None or alternatives > 1:
            raise InvalidInput(f"{'a bound is' if alternatives == 1 else 'alternatives are'} asked for, {CANNOT}")
        best = without_loops(pinch_design(problem, seed), seed, effort or 1.0, _deadline(problem, began, time_limit))
        if broken := broken_rule(best):
            raise InvalidInput(f"the pinch design does not keep the case's rules: {broken}. Use --method cost")
        return extended(_finished(best, whole), Synthesis, method=method, notes=(*notes, *_notes_on(best)))
    for period in (period for period in problem.each_period if not any(line.soft_target for line in period.streams)):
        with in_period(period.period):
            period.targets  # noqa: B018  (raises if the utilities cannot do the job)

    from ._least_cost import LeastCost

    design = LeastCost(problem, seed, options or {}, executor, is_stagewise=bound_time is not None)
    design.search(effort, _deadline(problem, began, time_limit), alternatives, progress)
    bound, proven = None, False
    if bound_time is not None and design.stopped_by != "interrupt":
        bound, proven = design.bound(bound_mean, bound_time, scip_options or {})
    ranked = design.ranked(alternatives)
    (best, model), notes = ranked[0], notes + _notes_on(ranked[0][0])
    notes += [STOPS[design.stopped_by]] if design.stopped_by in STOPS else []
    if len(ranked) < alternatives:
        design.warnings.append(f"Only {len(ranked)} of {alternatives} networks with different matches could be found.")
    more: dict[str, object] = {"stopped_by": design.stopped_by, "bound": bound, "proven_optimal": proven}
    finished = tuple(_finished(rating, whole) for rating, _ in ranked if alternatives > 1)
    more |= {"model": model, "alternatives": finished, "_warnings": tuple(design.warnings)}
    return extended(_finished(best, whole), Synthesis, method=method, notes=tuple(notes), **more)


def _deadline(problem: NetworkProblem, began: float, time_limit: float | None) -> float:
    if time_limit is None:
        return math.inf
    from ..search._run import compile_beside

    return began + time_limit + compile_beside(problem, time_limit)


def _notes_on(rating: NetworkRating) -> list[str]:
    units = (unit for part in networks_of(rating.network, problem_of(rating)) for unit in part.units)
    sides = [side for u in units for side in ((u.hot, u.hot_place), (u.cold, u.cold_place))]
    in_series = dict.fromkeys(name for name, place in sides if place and problem_of(rating).lines[name].is_utility)
    return [f"{name} passes its units as one stream, and does not run its whole glide in each." for name in in_series]


def _finished(rating: NetworkRating, whole: NetworkProblem) -> NetworkRating:
    """Add the bypasses.

    A case with one period was designed as one with none, so its network is rated again as a year.
    """
    if problem_of(rating) is not whole:
        units = tuple(unit.replace(name=name) for unit, name in zip(rating.network.units, new_names(whole)))
        rating = rate_network(network_of_periods(whole.period_names, [units]), whole)
    return with_bypasses(rating)
