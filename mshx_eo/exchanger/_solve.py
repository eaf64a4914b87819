"""Solve an exchanger case in one call."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from pyomo.common.gc_manager import PauseGC

from ..errors import NotConverged
from ..flowsheet._converge import failure
from ..nlp._solver import IpoptSolver
from ..properties._state import NEAR_SOLUTION
from ..streams._curve import StreamCurve
from ..streams._rating import rate, refuse_too_close
from ._audit import APPROACH_TOLERANCE, Audit, audit, has_ua
from ._case import ExchangerCase
from ._case_model import build, plan_of, problem_of, specify
from ._estimate import Estimate, estimate
from ._refine import grow, refine
from ._result import ExchangerResult, result_of
from ._search import NEARLY
from ._seeding import seed

_OPTIONS = NEAR_SOLUTION | {"tol": 1e-9, "constr_viol_tol": 1e-9, "max_iter": 30}
_SAME_ANSWER = 0.003  # of a duty


def solve_exchanger(
    case: ExchangerCase, *, warm_start: ExchangerResult | None = None, options: Mapping[str, Any] | None = None
) -> ExchangerResult:
    """Solve a case and check the answer against exact flashes.

    `warm_start` is an earlier result, whose model is changed and re-solved if it suits this case.
    `options` go to Ipopt. Raises `InvalidInput`, `Infeasible` or `NotConverged`.
    """
    with PauseGC():  # building a model makes many objects and no garbage
        return _solve(case, warm_start, options)


def _solve(
    case: ExchangerCase, warm_start: ExchangerResult | None, options: Mapping[str, Any] | None
) -> ExchangerResult:
    start = estimate(problem_of(case))
    problem = start.problem
    expected = rate(start.curves, problem.cocurrent)
    if problem.approach is None and problem.ua is None:
        refuse_too_close(start.curves, expected, problem.approach_limit, NEARLY)

    plan = plan_of(case, start)
    warm = warm_start is not None and getattr(warm_start.model, "plan", None) == plan
    model = warm_start.model if warm_start and warm else build(case, start, plan)
    fix_values = partial(specify, model, case, start, expected.approach)
    fix_values()
    unit, curves, rating = model.fs.exchanger, start.curves, expected
    if expected.duty == 0:  # nothing is left to solve, and the curves have no length
        seed(unit, curves)
    else:
        found = _converge(model, start, fix_values, IpoptSolver(_OPTIONS | dict(options or {})), warm)
        curves, rating = found.curves, found.rating
        refuse_too_close(curves, rating, problem.approach_limit, NEARLY)
    if not problem.unknowns:
        curves = _reconciled(curves, problem.heat_leak)
        rating = rate(curves, problem.cocurrent)
    return result_of(
        unit,
        curves,
        rating,
        notes=[*_assumptions(case, start), *start.notes],
        by_cp=[stream.name for stream in case.streams if stream.composition is None],
        heat_leak=problem.heat_leak,
        area=rating.ua / case.u if case.u else None,
    )


def _converge(model: Any, start: Estimate, fix_values: Callable[..., None], solver: IpoptSolver, warm: bool) -> Audit:
    unit = model.fs.exchanger

    def solve() -> str | None:
        return failure(solver.solve(model))

    if warm and solve() is None and not (found := audit(unit)).faults and not _departure(found, start):
        return found
    stopped = None
    for strictness, follow_boundaries in ((0.0, True), (0.0, True), (0.0, False), (4.0, False)):
        if stopped:
            fix_values(elastic=True)
        if strictness:
            grow(unit, start.curves, strictness)
        seed(unit, start.curves, follow_boundaries)
        if (stopped := solve()) is None:
            try:
                (found,) = refine([unit], solve)
            except NotConverged as refusal:
                stopped = str(refusal).removeprefix(f"{unit.name}: ")
                continue
            if (stopped := _departure(found, start)) is None:
                return found
    raise NotConverged(f"{stopped}. Try more segments, a larger max_iter, or another way to specify the exchanger")


def _departure(found: Audit, start: Estimate) -> str | None:
    """How the exact curves miss the specifications, or the answer that the start values chose among several."""
    problem, rating = start.problem, found.rating
    if problem.approach is not None and not abs(rating.approach - problem.approach) <= APPROACH_TOLERANCE:
        return f"the exact approach is {rating.approach:.4f} K"
    if problem.ua is not None and not has_ua(rating, problem.ua):
        return f"the exact UA is {rating.ua:.6g} W/K"
    if rating.approach <= 0 and (problem.approach or problem.ua):
        return "the exact curves touch"
    for exact, other in zip(found.curves, start.curves):
        if (
            abs(exact.duty - other.duty) > _SAME_ANSWER * rating.duty
            or abs(exact.flow / other.flow - 1) > 5 * _SAME_ANSWER
        ):
            return "the solver moved to another answer than the one of most recovery"
    return None


def _reconciled(curves: Sequence[StreamCurve], heat_leak: float) -> list[StreamCurve]:
    given, taken = (sum(exact.duty for exact in curves if exact.hot == hot) for hot in (True, False))
    excess = (given + heat_leak - taken) / ((given + taken) or 1.0)
    return [replace(exact, duty=exact.duty * (1 - excess if exact.hot else 1 + excess)) for exact in curves]


def _assumptions(case: ExchangerCase, start: Estimate) -> list[str]:
    notes = []
    fluids = [(stream, stream.composition) for stream in case.streams if stream.composition]
    if case.eos is None and any(stream.eos is None for stream, _ in fluids):
        notes.append("No eos is given, so Peng-Robinson is used.")
    if case.kij is None and any(len(z) > 1 and (s.eos or case.eos) in (None, "PR", "SRK") for s, z in fluids):
        notes.append("No kij are given, so ChemSep's Peng-Robinson values are used.")
    for stream, composition in fluids:
        total = sum(composition.values())
        if min(abs(total - 1), abs(total / 100 - 1)) > 1e-4:
            notes.append(f"The composition of {stream.name} sums to {total:.6g}, and is scaled to 1.")
    if start.problem.sharing and not case.sharing:
        notes.append("Each side shares its duty in proportion to the most that each stream could exchange.")
    return notes
