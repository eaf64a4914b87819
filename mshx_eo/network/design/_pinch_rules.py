"""Check that a pinch design keeps the rules of its case."""

from itertools import pairwise

from ..data._network import layouts_of
from ..data._result import NetworkRating, problem_of


def broken_rule(design: NetworkRating) -> str | None:
    """The first broken rule in words, or None. The verification covers all rules but `stages` and `mixing`."""
    case = problem_of(design).case
    if design.faults or not (case.stages or case.mixing == "isothermal"):
        return next(iter(design.faults), None)
    needed = _stages_of(design, case.mixing == "isothermal")
    if needed is None:
        return "it does not fit the stage-wise superstructure, which stages and mixing ask for"
    return f"it needs {needed} stages, and stages is {case.stages}" if needed > (case.stages or needed) else None


def _stages_of(design: NetworkRating, is_isothermal: bool) -> int | None:
    """The fewest stages of a stage-wise superstructure that contains the design, or None if none does."""
    lines, units = problem_of(design).lines, design.network.units
    is_process = [not (lines[unit.hot].is_utility or lines[unit.cold].is_utility) for unit in units]
    later: list[tuple[int, int, int]] = []  # a unit, another, and the least stages by which that follows it
    for name, layout in layouts_of(design.network).items():
        if lines[name].is_utility:
            continue
        steps = []
        for stage in layout:
            if len(stage) == 1:
                steps += [[n] for n, _ in stage[0]]
                continue
            steps.append([n for branch in stage for n, _ in branch])
            duty = sum(units[n].duty for n in steps[-1])
            mixes = any(abs(place.fraction - units[n].duty / duty) > 1e-6 for (n, place), *_ in stage)
            if len(steps[-1]) > len(stage) or (is_isothermal and mixes) or not all(is_process[n] for n in steps[-1]):
                return None
        if any(is_process[b[0]] and not is_process[a[0]] for a, b in pairwise(steps)):
            return None
        steps = [step for step in steps if is_process[step[0]]][:: 1 if lines[name].hot else -1]
        later += [(a[0], b[0], 1) for a, b in pairwise(steps)]
        later += [(a, b, 0) for step in steps for a in step for b in step]
    stage_of = [1] * len(units)
    for _ in units:
        for a, b, gap in later:
            stage_of[b] = max(stage_of[b], stage_of[a] + gap)
    return None if any(stage_of[b] < stage_of[a] + gap for a, b, gap in later) else max(stage_of, default=0)
