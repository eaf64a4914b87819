"""Derivatives of a heat-integration case: its targets, its best dt_min, or a network of fixed structure."""

from collections.abc import Sequence

import pandas as pd
from pyomo.environ import check_optimal_termination

from .._core._quantities import is_fluid
from ..errors import InvalidInput, NotConverged
from ..integration._built_in_prices import refuse_unpriced_rivals
from ..integration._case import IntegrationCase, currency_of
from ..integration._rules import warnings_of
from ..integration._streams import HeatStream
from ..network.data._result import problem_of
from ..nlp._derivatives import Direction
from ..nlp.interface._solver import UncheckedSolver
from ..nlp.methods._tolerances import NETWORK
from ._paths import THROUGHPUT, Path, si_unit
from ._sensitivity import Input, Output, table_of
from ._target_slopes import cost_sensitivity, energy_sensitivity

_STREAM_KEYS = ("t_supply", "t_target", "cp", "duty")


def integration_sensitivity(case: IntegrationCase, job: str, paths: Sequence[Path], elasticities: bool) -> pd.DataFrame:
    if job == "retrofit" or (case.shells and job != "target"):
        raise InvalidInput(
            f"{'a retrofit' if job == 'retrofit' else 'a cost with real shells'} has no derivatives: use sweep"
        )
    if case.periods:
        raise InvalidInput(f"the derivatives of {job} are for one period: choose it with --period, or use sweep")
    for path in paths:
        is_stream_key = path.group == "streams" and path.key in _STREAM_KEYS and _is_straight(path.owner(case))
        if not (is_stream_key or path.key in ("dt_min", "price", THROUGHPUT)):
            raise InvalidInput(
                f"{path.text} is not an input of the model: derivatives are for dt_min, prices, throughputs, and the "
                "temperatures, cp and duty of unsegmented streams. Use sweep for the rest"
            )
        if is_stream_key and path.key == "t_target" and path.owner(case).t_supply == path.owner(case).t_target:
            raise InvalidInput(f"{path.text}: the stream is isothermal, so t_supply moves both its ends")

    if job == "target":
        refuse_unpriced_rivals(case)
    of_job = {"target": energy_sensitivity, "supertarget": cost_sensitivity, "synthesize": _of_network}[job]
    table = of_job(case, paths, elasticities)
    table.attrs["warnings"] = list(warnings_of(case, job))
    return table


def _is_straight(stream: HeatStream) -> bool:
    return stream.segments is None and not is_fluid(stream)


def _of_network(case: IntegrationCase, paths: Sequence[Path], elasticities: bool) -> pd.DataFrame:
    from ..network.design._duty_nlp import fixed_structure
    from ..network.design._synthesize import synthesize

    found = synthesize(case)
    model, _ = fixed_structure(problem_of(found), found.network, found.total_annual_cost)
    if not check_optimal_termination(UncheckedSolver(NETWORK).solve(model)):
        raise NotConverged("the network's model did not converge: use sweep")
    block = model.network

    def direction(path: Path) -> Direction:
        owner = path.owner(case)
        if path.key == THROUGHPUT:
            return [(block.stream_duty[name], block.stream_duty[name].value) for name in path.streams_of(case)]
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
    currency = currency_of(case)
    inputs = {path.text: Input(direction(path), path.read(case) or 0.0, si_unit(path.key, currency)) for path in paths}
    outputs = {name: Output(x, si_unit(name, currency)) for name, x in results.items()}
    table = table_of(model, outputs, inputs, elasticities)
    table.attrs["notes"] = ["The network's structure and the utilities' temperatures are held."]
    return table
