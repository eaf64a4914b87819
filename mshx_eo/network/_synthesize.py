"""Design a network in one call."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from .._limits import MOST_ALTERNATIVES
from ..errors import InvalidInput
from ..targeting._case import IntegrationCase
from ..targeting._cost import default_notes
from ..targeting._periods import in_period
from ._bypass import with_bypasses
from ._changes import new_names
from ._network import network_of_periods
from ._pinch_design import pinch_design
from ._result import NetworkRating, extended, site_of
from ._search_settings import STOPS, check_search
from ._site import Site
from ._verify import networks_of, rate_network

if TYPE_CHECKING:
    from ._bound import Bound


@dataclass(frozen=True)
class Synthesis(NetworkRating):
    """A verified network. `proven_optimal` means that SCIP closed the gap to 0.1%, within `bound.variant`."""

    method: str = "cost"
    stopped_by: str = "effort"
    bound: Bound | None = None
    proven_optimal: bool = False
    notes: tuple[str, ...] = ()
    model: Any = field(default=None, repr=False, compare=False)
    """The Pyomo model of this structure, at its solution; None for a pinch design."""
    alternatives: tuple[NetworkRating, ...] = ()
    """If more than one was asked for: this network, and then the others by rising cost."""
    _warnings: tuple[str, ...] = field(default=(), repr=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        return super().warnings + self._warnings

    def to_dict(self) -> dict[str, Any]:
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
    options: Mapping[str, Any] | None = None,
    scip_options: Mapping[str, Any] | None = None,
    alternatives: int = 1,
) -> Synthesis:
    """The least-cost network found, or with `method="pinch"` one of maximum recovery.

    `effort` scales the number of iterations, 1 being the default; with the same seed it gives the same
    network on any number of cores, unless `time_limit` (s) compresses it. Ctrl-C returns the best so far.
    `bound_time` gives SCIP that many seconds more, to prove a lower bound on the plain superstructure.
    `alternatives` asks for that many networks in all, no two with the same matches.
    With `periods`, one network serves them all. `progress` is called with the share done and the best cost.
    """
    began = time.time()
    if method not in ("cost", "pinch") or bound_mean not in ("exact", "chen"):
        raise InvalidInput("method must be cost or pinch, and the mean exact or chen")
    check_search(seed, time_limit=time_limit, effort=effort, time_for_the_bound=bound_time)
    if (
        isinstance(alternatives, bool)
        or not isinstance(alternatives, int)
        or not 1 <= alternatives <= MOST_ALTERNATIVES
    ):
        raise InvalidInput(f"alternatives must be a whole number from 1 to {MOST_ALTERNATIVES}, not {alternatives!r}")
    whole, notes = Site(case, "synthesize" if method == "cost" else "verify"), default_notes(case)
    site = whole.periods[0] if len(whole.periods) == 1 else whole
    if site.periods and method == "pinch":
        raise InvalidInput("the pinch design is for one period: choose it with --period, or use --method cost")
    if site.is_plant and bound_time is not None:
        raise InvalidInput("there is no lower bound for several periods, or for real shells: leave --bound out")
    if method == "pinch":
        from ._loops import without_loops

        given = {"time limit": time_limit, "effort": effort, "bound": bound_time, "alternatives": alternatives > 1}
        unused = [
            f"The pinch design takes no {name}; only the search for least cost does." for name in given if given[name]
        ]
        best = without_loops(pinch_design(site, seed), seed)
        notes += _notes_on(best)
        return extended(_finished(best, whole), Synthesis, method=method, notes=tuple(notes), _warnings=tuple(unused))
    for then in (then for then in site.each_period if not any(line.soft_target for line in then.streams)):
        with in_period(then.period):
            then.targets  # noqa: B018  (raises if the utilities cannot do the job)

    from ._annealing import compile_beside
    from ._least_cost import LeastCost

    design = LeastCost(site, seed, options or {}, executor, is_plain=bound_time is not None)
    deadline = math.inf if time_limit is None else began + time_limit + compile_beside(site, time_limit)
    design.search(effort, deadline, alternatives, progress)
    bound, proven = None, False
    if bound_time is not None and design.stopped_by != "interrupt":
        bound, proven = design.bound(bound_mean, bound_time, scip_options or {})
    ranked = design.ranked(alternatives)
    (best, model), notes = ranked[0], notes + _notes_on(ranked[0][0])
    notes += [STOPS[design.stopped_by]] if design.stopped_by in STOPS else []
    if len(ranked) < alternatives:
        design.warnings.append(f"Only {len(ranked)} of {alternatives} networks with different matches could be found.")
    more = {"stopped_by": design.stopped_by, "bound": bound, "proven_optimal": proven, "model": model}
    more |= {
        "alternatives": tuple(_finished(rating, whole) for rating, _ in ranked if alternatives > 1),
        "_warnings": tuple(design.warnings),
    }
    return extended(_finished(best, whole), Synthesis, method=method, notes=tuple(notes), **more)


def _notes_on(rating: NetworkRating) -> list[str]:
    sides = [
        side
        for own in networks_of(rating.network, site_of(rating))
        for u in own.units
        for side in ((u.hot, u.hot_place), (u.cold, u.cold_place))
    ]
    in_series = dict.fromkeys(name for name, place in sides if place and site_of(rating).lines[name].is_utility)
    return [f"{name} passes its units as one stream, and does not run its whole glide in each." for name in in_series]


def _finished(rating: NetworkRating, whole: Site) -> NetworkRating:
    """A case with one period is designed as one with none, and only then rated as a year."""
    if site_of(rating) is not whole:
        units = tuple(unit.replace(name=name) for unit, name in zip(rating.network.units, new_names(whole)))
        rating = rate_network(network_of_periods(whole.period_names, [units]), whole)
    return with_bypasses(rating)
