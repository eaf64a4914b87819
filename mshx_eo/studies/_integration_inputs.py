"""Derivatives of targets, of the best dt_min, and of a network of fixed structure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pyomo.environ import ConcreteModel, Objective, Param, check_optimal_termination, units, value

from .._modelling import Expr, ModelBlock
from .._schema import is_fluid
from ..errors import Infeasible, InvalidInput, NotConverged
from ..network._result import site_of
from ..nlp._derivatives import Direction
from ..nlp._solver import PlainIpopt
from ..targeting._block_streams import VariableStream
from ..targeting._blocks import CostTradeOff, HeatIntegration
from ..targeting._cascade_block import UTILITY_TOLERANCE
from ..targeting._case import IntegrationCase, currency_of
from ..targeting._cost import cost_target, piece_mark
from ..targeting._rules import warnings_of
from ..targeting._streams import STREAM_FILM, HeatStream, straight_parts
from ..targeting._supertarget import supertarget
from ..targeting._targets import basis_of
from ._paths import Path, si_unit
from ._sensitivity import Input, Output, table_of

Tabulate = Callable[[ModelBlock, dict[str, Expr], Callable[[Path], Direction]], pd.DataFrame]

_STREAM_KEYS = ("t_supply", "t_target", "cp", "duty")
_OPTIONS = {
    "tol": 1e-7,
    "mu_init": 1e-6,
    "bound_push": 1e-7,
    "bound_frac": 1e-7,
    "acceptable_tol": 1e-4,
    "max_iter": 200,
}
_TIE_BREAK = 0.01  # of the highest price
_WINDOW = 0.1  # K round the best dt_min, within which the block finds it again


def integration_sensitivity(case: IntegrationCase, job: str, paths: Sequence[Path], elasticities: bool) -> pd.DataFrame:
    if job == "retrofit" or (case.shells and job != "target"):
        raise InvalidInput(
            f"{'a retrofit' if job == 'retrofit' else 'a cost with real shells'} has no derivatives: use sweep"
        )
    if case.periods:
        raise InvalidInput(f"the derivatives of {job} are for one period: choose it with --period, or use sweep")
    for path in paths:
        plain = path.group == "streams" and path.key in _STREAM_KEYS and _is_straight(path.owner(case))
        if not (plain or path.key in ("dt_min", "price")):
            raise InvalidInput(
                f"{path.text} is not an input of the model: derivatives are for dt_min, prices, and the "
                "temperatures, cp and duty of unsegmented streams. Use sweep for the rest"
            )
        if (
            plain
            and path.key.startswith("t_")
            and path.owner(case).t_supply == path.owner(case).t_target
            and path.key != "t_supply"
        ):
            raise InvalidInput(f"{path.text}: the stream is isothermal, so t_supply moves both its ends")

    def tabulate(model: ModelBlock, results: dict[str, Expr], direction: Callable[[Path], Direction]) -> pd.DataFrame:
        inputs = {p.text: Input(direction(p), p.read(case) or 0.0, si_unit(p.key, currency_of(case))) for p in paths}
        return table_of(
            model, {n: Output(x, si_unit(n, currency_of(case))) for n, x in results.items()}, inputs, elasticities
        )

    warnings = list(warnings_of(case, job))
    if job != "synthesize" and (case.forbidden or any(stream.soft_target for stream in case.streams)):
        warnings.append("These derivatives are of the targets without forbidden and soft_target; sweep applies both.")
        case = case.replace(forbidden=(), streams=[stream.replace(soft_target=False) for stream in case.streams])
    table = {"target": _of_targets, "supertarget": _of_costs, "synthesize": _of_network}[job](case, tabulate)
    table.attrs["warnings"] = warnings
    return table


def _is_straight(stream: HeatStream) -> bool:
    return stream.segments is None and not is_fluid(stream)


def _model(
    case: IntegrationCase, block_type: type[HeatIntegration] | type[CostTradeOff], dt_min: float
) -> tuple[ModelBlock, Callable[[Path], Direction]]:
    from ..targeting._segments import plain_streams

    m = ConcreteModel()
    streams: list[Any] = []
    given = {(i, key): getattr(s, key) for i, s in enumerate(case.streams) if _is_straight(s) for key in _STREAM_KEYS}
    given = {key: number for key, number in given.items() if number is not None}
    m.given = Param(list(given), initialize=given, mutable=True)
    for i, (stream, resolved) in enumerate(zip(case.streams, plain_streams(case))):
        if not _is_straight(stream):
            streams.append(resolved)
            continue
        end = None if stream.t_supply == stream.t_target else m.given[i, "t_target"]
        size = {"cp": m.given[i, "cp"]} if stream.cp else {"duty": m.given[i, "duty"]}
        kind, film = "hot" if straight_parts(stream)[0] else "cold", stream.h or STREAM_FILM
        streams.append(
            VariableStream(
                stream.name, kind, m.given[i, "t_supply"], end, h=film, dt_contribution=stream.dt_contribution, **size
            )
        )
    block = m.block = block_type(streams=streams, utilities=case.utilities, cost=case.cost)
    block.dt_min.bounds = 0, None
    block.dt_min.fix(dt_min)
    block.initialize()

    def direction(path: Path) -> Direction:
        if path.group is None:
            return [(block.dt_min, 1.0)] if block.dt_min.fixed else []
        return [(block.price[path.owner(case).name] if path.key == "price" else m.given[path.index, path.key], 1.0)]

    return m, direction


def _solve(model: ModelBlock, objective: Expr, size: float) -> None:
    model.aim = Objective(expr=objective / size)
    if not check_optimal_termination(results := PlainIpopt(_OPTIONS).solve(model)):
        raise NotConverged(f"the block did not converge ({results.solver.termination_condition}): use sweep")


def _least_utility(case: IntegrationCase, model: ModelBlock) -> None:
    """As the exact targets load them: by price, and then the lowest grade first."""
    block, total = model.block, value(model.block.typical_duty)
    weights = dict.fromkeys(block.utility_load, 1.0)
    for kind, sign in (("hot", 1), ("cold", -1)):
        levels = sorted((u for u in case.utilities if u.kind == kind), key=lambda u: sign * u.t_supply)
        weights |= {u.name: 1 - 0.1**rank for rank, u in enumerate(levels, 1)}
    aim = sum(weights[name] * load / units.W for name, load in block.utility_load.items())
    prices = [value(price) for price in block.price.values()]
    if any(utility.price for utility in case.utilities) and any(prices):
        is_tied = len(set(prices)) < len(prices)
        aim = block.utility_cost / max(map(abs, prices)) + (_TIE_BREAK * aim if is_tied else 0.0)
    _solve(model, aim, total / 100)
    exact = block.exact_targets().utility_loads
    if any(abs(load.value - exact[name]) > UTILITY_TOLERANCE * total for name, load in block.utility_load.items()):
        raise NotConverged("the block shares the duty among the utilities otherwise than the targets do: use sweep")


def _of_targets(case: IntegrationCase, tabulate: Tabulate) -> pd.DataFrame:
    from ..targeting._targets import target

    model, direction = _model(case, HeatIntegration, basis_of(target(case)).dt_min)
    _least_utility(case, model)
    block = model.block
    loads = {f"utilities.{name}.load": load for name, load in block.utility_load.items() if case.utilities}
    return tabulate(model, {"hot_utility": block.hot_utility, "cold_utility": block.cold_utility, **loads}, direction)


def _structure_at(case: IntegrationCase, dt_min: float) -> bytes | None:
    try:
        return piece_mark(cost_target(case.replace(dt_min=dt_min)))
    except Infeasible:
        return None


def _of_costs(case: IntegrationCase, tabulate: Tabulate) -> pd.DataFrame:
    if case.dt_min is None:
        raise InvalidInput("dt_min is missing: give one, or --dt-min")
    model, direction = _model(case, CostTradeOff, case.dt_min)
    model.block.pinch.deactivate()  # the least utility is at the pinch in any case
    _least_utility(case, model)
    tables = [
        tabulate(
            model, {f"at_dt_min.{key}": model.block.component(key) for key in ("area", "total_annual_cost")}, direction
        )
    ]

    found = supertarget(case)
    best = found.optimum.dt_min or 0.0
    model, direction = _model(case, CostTradeOff, best)
    block = model.block
    notes = ["The unit count is held, and utilities keep their temperatures unless they are defaults."]
    at_step = not found.on_bound and any(
        _structure_at(case, best + step) != piece_mark(found.optimum) for step in (-1e-3, 1e-3)
    )
    if found.on_bound or at_step or len([load for load in found.optimum.utility_loads.values() if load]) > 2:
        block.pinch.deactivate()
        _least_utility(case, model)
        moving = lambda path: [] if path.group is None else direction(path)  # noqa: E731
    else:
        for name, load in found.optimum.utility_loads.items():
            block.utility_load[name].fixed = load == 0
        block.dt_min.unfix()
        block.dt_min.bounds = best - _WINDOW, best + _WINDOW
        _solve(model, block.total_annual_cost, abs(found.optimum.total_annual_cost) / 100)
        moving = direction
    table = tabulate(model, {f"optimum.{key}": block.component(key) for key in ("dt_min", "total_annual_cost")}, moving)
    if block.dt_min.fixed and not found.on_bound:
        # A step moves with the streams, which this model does not know; prices leave it where it is.
        unknown = [wrt.startswith("streams.") or (not at_step and wrt != "dt_min") for _, wrt in table.index]
        table.loc[unknown, [c for c in ("derivative", "left", "right", "elasticity") if c in table]] = np.nan
        table.loc[unknown, "exists"] = False
        notes.append(
            "The best dt_min sits on a step or among several utility levels; for the empty entries, use sweep."
        )
    joined = pd.concat([*tables, table])
    joined.attrs["notes"] = notes
    return joined


def _of_network(case: IntegrationCase, tabulate: Tabulate) -> pd.DataFrame:
    from ..network._polish import OPTIONS, fixed_structure
    from ..network._synthesize import synthesize

    found = synthesize(case)
    model, _ = fixed_structure(site_of(found), found.network, found.total_annual_cost)
    if not check_optimal_termination(PlainIpopt(OPTIONS).solve(model)):
        raise NotConverged("the network's model did not converge: use sweep")
    block = model.network

    def direction(path: Path) -> Direction:
        owner = path.owner(case)
        if path.key in ("dt_min", "price"):
            return [(block.dt_min if path.group is None else block.price[owner.name], 1.0)]
        name, rise = owner.name, owner.t_target - owner.t_supply
        if not path.key.startswith("t_"):
            return [(block.stream_duty[name], abs(rise) if path.key == "cp" else float(owner.cp is None))]
        if rise == 0:
            return [(block.t_supply[name], 1.0), (block.t_target[name], 1.0)]
        longer = (1 if rise > 0 else -1) * (1 if path.key == "t_target" else -1)
        return [(block.component(path.key)[name], 1.0), (block.stream_duty[name], longer * (owner.cp or 0.0))]

    results = {"total_annual_cost": block.total_annual_cost}
    for key, kind in (("hot_utility", "heater"), ("cold_utility", "cooler")):
        if duties := [duty for duty, unit in zip(block.duty.values(), found.exchangers) if unit.kind == kind]:
            results[key] = sum(duties)
    table = tabulate(model, results, direction)
    table.attrs["notes"] = ["The network's structure and the utilities' temperatures are held."]
    return table
