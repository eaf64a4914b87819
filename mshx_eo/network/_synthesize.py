"""Design a network in one call."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal

from ..errors import Infeasible, InvalidInput, NotConverged, Refusal
from ..targeting._case import IntegrationCase
from ..targeting._cost import default_notes
from ._lines import Site
from ._pinch_design import pinch_design
from ._verify import NetworkRating, rate_network

if TYPE_CHECKING:
    from ._bound import Bound

_STOPS = {"time_limit": "The time limit ended the search.", "interrupt": "The search was interrupted."}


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

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"bound": self.bound and asdict(self.bound)}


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
) -> Synthesis:
    """The least-cost network found, or with `method="pinch"` one of maximum recovery.

    `effort` scales the number of iterations, 1 being the default; with the same seed it gives the same
    network on any machine, unless `time_limit` (s) cuts it short. Ctrl-C returns the best so far.
    `bound_time` gives SCIP that many seconds more, to prove a lower bound on the plain superstructure.
    `progress` is called with the share done and the best cost.
    """
    began = time.time()
    if method not in ("cost", "pinch") or bound_mean not in ("exact", "chen") or seed < 0:
        raise InvalidInput("method must be cost or pinch, the mean exact or chen, and the seed zero or more")
    for name, number in (("time limit", time_limit), ("effort", effort), ("time for the bound", bound_time)):
        if number is not None and not 0 < number < 1e9:
            raise InvalidInput(f"the {name} must be a positive number, not {number}")
    site, notes = Site(case, "synthesize" if method == "cost" else "verify"), default_notes(case)
    if method == "pinch":
        return _finished(pinch_design(site, seed), method=method, notes=tuple(notes))
    if not any(line.soft_target for line in site.streams):
        site.targets  # noqa: B018  (raises if the utilities cannot do the job)

    from ._search import Search
    from ._superstructure import default_stages

    # SCIP can only continue from a network of the plain superstructure.
    plain = bound_time is not None or case.mixing == "isothermal"
    stages = case.stages or (default_stages(site) if plain else 0)
    deadline = math.inf if time_limit is None else began + time_limit
    search = Search(site, seed, effort, deadline, options or {}, progress or (lambda *_: None), stages)
    search.run(executor)
    if search.best is None and not stages:
        with suppress(Refusal):
            search.offer(pinch_design(site, seed))

    bound, proven = None, False
    if bound_time is not None and search.stopped_by != "interrupt":
        from ._bound import PROVEN, lower_bound
        from ._polish import polished

        start = search.best.network if search.best else None
        bound, theirs = lower_bound(site, start, stages, bound_mean, bound_time, scip_options or {})
        if theirs is not None:
            search.offer(*polished(rate_network(theirs, site), options or {}))
        if search.best and bound_mean == "exact":
            bound = bound.against(search.best.total_annual_cost)
            proven = bound.gap is not None and bound.gap <= PROVEN
    if search.best is None:
        if search.stopped_by == "interrupt":
            raise KeyboardInterrupt
        _refuse_hopeless(site)
        raise NotConverged(
            "no network was found that keeps all the rules: allow more time or effort, or relax the rules"
        )
    notes += [_STOPS[search.stopped_by]] if search.stopped_by in _STOPS else []
    more = {"stopped_by": search.stopped_by, "bound": bound, "proven_optimal": proven, "model": search.model}
    return _finished(search.best, method=method, notes=tuple(notes), **more)


def _refuse_hopeless(site: Site) -> None:
    """Raise where a simple count proves that no network exists."""
    firm = [line for line in site.streams if not line.soft_target]
    least = max(sum(line.hot == hot for line in firm) for hot in (True, False))
    if least > (site.case.max_units or least):
        raise Infeasible(f"max_units is {site.case.max_units}, and these streams need at least {least} units")
    for hot, cold in sorted(site.required):
        if not site.may_match(site.lines[hot], site.lines[cold]):
            raise Infeasible(f"the required match of {hot!r} and {cold!r} cannot pass heat at dt_min")
    for line in firm:
        partners = [
            o
            for o in site.lines.values()
            if o.hot != line.hot and site.may_match(*((line, o) if line.hot else (o, line)))
        ]
        room = [
            abs(line.temperature[-1] - o.temperature[0]) - line.contribution - o.contribution
            for o in partners
            if (o.temperature[0] < line.temperature[-1]) == line.hot
        ]
        if max(room, default=-1.0) < -1e-9:
            raise Infeasible(f"no allowed match can bring {line.name!r} to its target of {line.temperature[-1]:.5g} K")


def _finished(rating: NetworkRating, **more: Any) -> Synthesis:
    return Synthesis(**{entry.name: getattr(rating, entry.name) for entry in fields(rating)}, **more)
