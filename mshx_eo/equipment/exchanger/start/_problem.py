"""What is known of an exchanger and what is asked of it, and whether those specifications make it square."""

from dataclasses import dataclass, replace

from ....errors import InvalidInput
from ....streams._stream import PRESSURE, Stream

APPROACH_TOLERANCE, UA_TOLERANCE = 1e-3, 5e-4  # K, and a share: how closely the exact curves must meet a specification
PROPORTIONAL, EQUAL_TEMPERATURE = "proportional", "equal_temperature"


@dataclass(frozen=True)
class ExchangerProblem:
    streams: tuple[Stream, ...]
    cocurrent: bool = False
    heat_leak: float = 0.0
    approach: float | None = None
    ua: float | None = None
    duty: float | None = None
    approach_limit: float | None = None
    sharing: str | None = None

    def side(self, hot: bool) -> list[Stream]:
        return [stream for stream in self.streams if stream.hot == hot]

    @property
    def unknowns(self) -> list[str]:
        return [unknown for stream in self.streams for unknown in stream.unknowns]

    @property
    def specifications(self) -> list[str]:
        given = {"min_approach": self.approach, "ua": self.ua, "duty": self.duty}
        for p in self.streams:
            given |= {f"the duty of {p.name}": p.duty, f"t_out_equals of {p.name}": 0 if p.leaves_with else None}
        return [name for name, number in given.items() if number is not None]

    @property
    def freedom(self) -> int:
        """The number of unknowns that no specification determines; negative if there are too many specifications."""
        shared = len(self.streams) - 2 if self.sharing else 0
        return len(self.unknowns) - 1 - len(self.specifications) - shared

    def extreme_temperature(self, stream: Stream) -> float:
        """The furthest that the other side could bring this stream."""
        inlets = [other.inlet.temperature for other in self.side(not stream.hot)]
        return min(inlets) if stream.hot else max(inlets)


def assign_specifications(problem: ExchangerProblem, sharing: str | None) -> ExchangerProblem:
    """Decide whether `min_approach` is an equation or a limit, and whether duties are shared.

    Or say what is missing or surplus.
    """
    _refuse_bad_streams(problem)
    relaxed = replace(problem, approach=None, approach_limit=problem.approach)
    readings = [problem, relaxed]
    if len(problem.streams) > 2 and all(
        p.flow and not p.outlet and p.duty is None and not p.leaves_with for p in problem.streams
    ):
        shared = [replace(reading, sharing=sharing or PROPORTIONAL) for reading in readings]
        readings = shared if sharing else [problem, shared[0], relaxed, shared[1]]
    elif sharing and len(problem.streams) > 2:
        raise InvalidInput("sharing needs every flow given, every outlet free, and no duty or t_out_equals on a stream")
    if not problem.unknowns and not relaxed.specifications:
        return relaxed
    for reading in readings:
        if reading.freedom == 0:
            _refuse_dependent(reading)
            return reading

    unknowns, specifications = problem.unknowns, problem.specifications
    listed = f"the unknowns ({', '.join(unknowns) or 'none'}) against the energy balance"
    listed += f" and {', '.join(specifications)}" if specifications else " alone"
    if readings[0].freedom > 0:
        for stream in (stream for stream in problem.streams if stream.trials):
            needed = "a pressure" if PRESSURE in stream.trials else "t_in or vapor_fraction_in"
            raise InvalidInput(f"stream {stream.name!r} needs {needed}, or one more specification to settle it")
        raise InvalidInput(
            f"too few specifications, by {readings[0].freedom}: {listed}. "
            "Give more outlets or flows, or add min_approach, ua or duty"
        )
    raise InvalidInput(f"too many specifications: {listed}. Remove one, or leave an outlet or a flow out")


def _refuse_bad_streams(problem: ExchangerProblem) -> None:
    named = {stream.name: stream for stream in problem.streams}
    for p in problem.streams:
        change = p.sign * (p.outlet.enthalpy - p.inlet.enthalpy) if p.outlet and not p.trials else None
        if change is not None and change < 0:
            kind, verb = ("hot", "gains") if p.hot else ("cold", "loses")
            raise InvalidInput(f"stream {p.name!r} is {kind}, but {verb} heat between its inlet and its outlet")
        if p.flow is None and (change == 0 or p.duty == 0):
            raise InvalidInput(f"stream {p.name!r} exchanges no heat, so nothing settles its flow")
        if p.duty is not None and not p.unknowns:
            raise InvalidInput(f"stream {p.name!r}: its flow and its outlet already settle its duty; remove one")
        if p.leaves_with is not None:
            other = named[p.leaves_with]
            free = all(s.flow and not s.outlet and s.duty is None for s in (p, other))
            if other.hot != p.hot or other.leaves_with or not free:
                raise InvalidInput(
                    f"stream {p.name!r}: t_out_equals needs another stream of the same kind, without a "
                    "t_out_equals of its own, and both with a flow and with no outlet or duty"
                )


def _refuse_dependent(problem: ExchangerProblem) -> None:
    """Refuse a specification that only repeats what is known, even though the count is right."""
    is_given = [all(p.has_given_duty for p in problem.side(hot)) for hot in (True, False)]
    if all(is_given):
        raise InvalidInput("every stream's duty is given, which leaves the energy balance nothing to settle")
    if problem.duty is not None and any(is_given):
        side = "hot" if is_given[0] else "cold"
        raise InvalidInput(f"duty is surplus, since the {side} streams already settle it: specify something else")
    sizes = [problem.ua, problem.duty, problem.heat_leak, *(p.flow or p.duty for p in problem.streams)]
    if not any(sizes):
        raise InvalidInput("nothing sets the size of the exchanger: give a flow, a duty or a ua")
