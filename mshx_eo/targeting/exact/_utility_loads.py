"""Share the heating and cooling among a case's utilities.

A linear program keeps the heat flow of the cascade from turning negative. It minimises cost, then the total load, and
then prefers the mildest utility.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ...errors import Infeasible, InvalidInput, NotConverged
from ...integration._case import DEFAULT_NAMES
from ...integration._prices import DEFAULT_PRICES, yearly_price
from ...integration._segments import Segments
from ...integration._streams import Utility, cap_of
from ...streams._composite import composite
from ._cascade import Cascade

SCALE = 1e4  # the total duty in the linear program, whose tolerances are absolute


def with_defaults(given: Sequence[Utility], process: Segments, dt_min: float) -> list[Utility]:
    """Add an isothermal utility of each kind that is missing, dt_min beyond all other temperatures."""
    utilities, shifted = list(given), process.joined(Segments.of_utilities(given)).shifted(dt_min)
    beyond = {
        "hot": max(process.high.max() + dt_min, shifted.high.max() + dt_min / 2),
        "cold": min(process.low.min() - dt_min, shifted.low.min() - dt_min / 2),
    }
    for kind, temperature in beyond.items():
        if all(utility.kind != kind for utility in given):
            if temperature <= 0:
                raise InvalidInput(
                    f"a default cold utility would lie at {temperature:.4g} K: give one, or lower dt_min"
                )
            utilities.append(Utility.model_construct(name=DEFAULT_NAMES[kind], kind=kind, t_supply=float(temperature)))
    return utilities


def prices_of(utilities: Sequence[Utility], hours: float) -> np.ndarray:
    return np.array([yearly_price(u.price or DEFAULT_PRICES[u.kind], hours) for u in utilities])


def caps_of(utilities: Sequence[Utility]) -> np.ndarray:
    return np.array([cap_of(utility) for utility in utilities])


def most_loads(utilities: Sequence[Utility], scale: float) -> np.ndarray:
    """The scaled upper bound of each utility in a linear program, and of the two slacks."""
    return np.minimum(np.append(caps_of(utilities) * scale, [np.inf] * 2), 1e4 * SCALE)


def loads_of(cascade: Cascade, utilities: Sequence[Utility], dt_min: float, hours: float) -> np.ndarray:
    """The W of each utility: at least cost if any has a price.

    Otherwise, and among equal costs, the least in all, with the mildest used first.
    """
    levels = Segments.of_utilities(utilities).shifted(dt_min)
    both = cascade.segments.joined(levels)
    count = cascade.segments.duty.size
    of_utilities = np.eye(len(utilities), both.duty.size, count) * both.signed_duty
    _, *below = composite(both.low, both.high, np.where(of_utilities.any(axis=0), 0, both.signed_duty), *of_utilities)
    surplus, reach = below[0][-1] - below[0], np.array([part[-1] - part for part in below[1:]]).T

    loads = np.where(levels.hot, cascade.hot_utility, cascade.cold_utility)
    is_one_of_each = len(utilities) == 2 and (loads <= caps_of(utilities)).all()
    is_enough = is_one_of_each and (surplus + reach @ loads).min() >= -3 * cascade.zero
    if is_enough and _given_prices(utilities, hours).sum() >= 0:
        return loads
    program = _Program(surplus, reach, utilities, cascade.zero, SCALE / cascade.segments.duty.sum())
    return loads_by(program, cascade, utilities, dt_min, hours)


def _given_prices(utilities: Sequence[Utility], hours: float) -> np.ndarray:
    return prices_of(utilities, hours) if any(utility.price for utility in utilities) else np.zeros(len(utilities))


class Program(Protocol):
    def shortfall(self) -> np.ndarray: ...

    def least(self, costs: list[np.ndarray]) -> np.ndarray: ...


def loads_by(
    program: Program, cascade: Cascade, utilities: Sequence[Utility], dt_min: float, hours: float
) -> np.ndarray:
    shortfall = program.shortfall()
    if shortfall.max() > 10 * cascade.zero:
        raise _out_of_reach(utilities, shortfall, cascade)
    levels, prices = Segments.of_utilities(utilities).shifted(dt_min), _given_prices(utilities, hours)
    grade = np.where(levels.hot, levels.high, -levels.low)
    by_grade = -np.eye(len(utilities))[np.lexsort((grade, ~levels.hot))]  # each takes all that it can
    by_price = [prices / np.abs(prices).max()] if prices.any() else []
    loads = program.least([*by_price, levels.hot * 1.0, ~levels.hot * 1.0, *by_grade])
    return np.where(loads > 10 * cascade.zero, loads, 0.0)


def refuse_endless_profit(scaled_loads: np.ndarray) -> None:
    if scaled_loads.max() > 0.99e4 * SCALE:
        raise InvalidInput("the prices let a cold utility earn more than a hot one that could feed it costs")


class _Program:
    """The linear program without rules.

    Its last two unknowns are slacks: heat from above all temperatures, and to below them.
    """

    def __init__(
        self, surplus: np.ndarray, reach: np.ndarray, utilities: Sequence[Utility], zero: float, scale: float
    ) -> None:
        self._scale, self._zero, self._most = scale, zero * scale, most_loads(utilities, scale)
        self._surplus, self._reach = surplus * scale, np.column_stack([reach, np.ones(surplus.size), 0 * surplus])
        self._balance = np.array([*(1.0 if u.kind == "hot" else -1.0 for u in utilities), 1, -1])
        self._points = {0, surplus.size - 1, int(surplus.argmin())}
        self._earlier_optima: list[tuple[np.ndarray, float]] = []

    def _minimise(self, cost: np.ndarray) -> np.ndarray:
        from scipy.optimize import linprog  # slow to load, and most cases have one utility of each kind

        while True:  # of up to 400,000 points only a few bind, so they are added as they are violated
            points = sorted(self._points)
            found = linprog(
                cost,
                A_ub=np.vstack([-self._reach[points], *(row for row, _ in self._earlier_optima)]),
                b_ub=np.append(self._surplus[points], [limit for _, limit in self._earlier_optima]),
                A_eq=[self._balance],
                b_eq=[-self._surplus[0]],
                bounds=[(0, most) for most in self._most],
                options={"presolve": False},  # it can call the thin slice that the held costs leave infeasible
            )
            if not found.success:
                raise NotConverged(f"the linear program for the utilities' loads failed: {found.message}")
            flow = self._surplus + self._reach @ found.x
            parts = np.array_split(np.arange(flow.size), min(flow.size, 40))
            worst = {int(part[flow[part].argmin()]) for part in parts}
            violated = {point for point in worst if flow[point] < -1e-3 * self._zero} - self._points
            if not violated:
                self._earlier_optima.append((cost, found.fun + 1e-3 * self._zero))
                return found.x / self._scale
            self._points |= violated

    def shortfall(self) -> np.ndarray:
        """The heat that no hot utility can give, and that no cold one can take."""
        return self._minimise(np.append(np.zeros(self._balance.size - 2), [1, 1]))[-2:]

    def least(self, costs: list[np.ndarray]) -> np.ndarray:
        """The utilities' loads. Each cost decides only among the optima of those before it."""
        for cost in costs:
            loads = self._minimise(np.append(cost, [0, 0]))[:-2]
            refuse_endless_profit(loads * self._scale)
        return loads


def _out_of_reach(utilities: Sequence[Utility], shortfall: np.ndarray, cascade: Cascade) -> Infeasible:
    faults = []
    for kind, missing, needed in zip(("hot", "cold"), shortfall.tolist(), (cascade.hot_utility, cascade.cold_utility)):
        if missing > 10 * cascade.zero:
            of_kind = [u for u in utilities if u.kind == kind]
            caps = [f" with at most {cap_of(u):.6g} W" if cap_of(u) < np.inf else "" for u in of_kind]
            named = " or ".join(f"{u.name!r} at {u.t_supply:.5g} K{cap}" for u, cap in zip(of_kind, caps))
            fault = "falls short by" if any(caps) else f"is not {kind} enough for"
            faults.append(
                f"{named} {fault} {missing:.6g} W of the {needed:.6g} W needed: {'raise a cap, ' * any(caps)}"
                f"add a {'hotter' if kind == 'hot' else 'colder'} utility, or lower dt_min"
            )
    return Infeasible("; ".join(faults), hot_shortfall=float(shortfall[0]), cold_shortfall=float(shortfall[1]))
