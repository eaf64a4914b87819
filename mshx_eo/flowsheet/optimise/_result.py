"""`FlowsheetResult`: what `solve_flowsheet` returns, with its stream table and the marginal costs of its limits."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyomo.core import value
from pyomo.network import Port

from ..._core._pyomo_types import IdaesState, ModelBlock
from ...errors import Reported, StageRun
from ...fluids._identity import StreamFluid
from ...nlp.compile._compiled import Compiled
from ...nlp.methods._run import Role
from .._roles import Roles
from .._topology import ExchangerUnit, Topology, unit_of

Row = dict[str, object]
NEAR_BEST = 1e-3  # of the objective
_ACTIVE = 1e-4  # a scaled slack


@dataclass(frozen=True)
class Start:
    """How one of several starts ended. `begun` and `decisions` are by the variables' names."""

    objective: float | None
    seconds: float
    failure: str | None
    begun: dict[str, float]
    decisions: dict[str, float]
    stages: Sequence[StageRun] = ()


class FlowsheetResult(dict[str, Any], Reported):
    """A solved flowsheet: a dict of each exchanger's `ExchangerResult` by its name, with the figures of the whole.

    `solve_flowsheet` makes it, from the `exchangers`, the rows of its `streams` and those of its `limits`.

    Attributes:
        objective: Its value; None without one.
        warnings: Where the answer is not quite what was asked for, or may be wrong for the real fluid.
        columns: The `profile()` of each column, by its name.
        fluids: The substances and the model of each row of the `stream_table` that is a real fluid.
    """

    def __init__(
        self,
        exchangers: Mapping[str, Any],
        objective: float | None,
        warnings: Sequence[str],
        streams: list[Row],
        limits: list[Row],
    ) -> None:
        super().__init__(exchangers)
        self.objective, self.warnings = objective, list(warnings)
        self._streams, self._limits = streams, limits
        self.fluids: tuple[StreamFluid, ...] = ()
        self.columns: dict[str, pd.DataFrame] = {}
        self.starts: Sequence[Start] = ()

    def _is_best(self, start: Start) -> bool:
        if start.objective is None or self.objective is None:
            return False
        return abs(start.objective - self.objective) <= NEAR_BEST * abs(self.objective) + 1e-9

    @property
    def reached(self) -> int | None:
        """How many starts came within 0.1% of the best objective; None after a single one."""
        return sum(map(self._is_best, self.starts)) if self.starts else None

    def stream_table(self) -> pd.DataFrame:
        """A row for each arc, feed and product, in SI, with a column for each component's mole fraction."""
        return pd.DataFrame(self._streams, columns=None if self._streams else ["name"]).set_index("name")

    def marginal_costs(self) -> pd.DataFrame:
        """A row for each limit that binds: an approach, a constraint or a bound.

        `marginal_cost` is the change of the objective for each unit by which the limit is raised, so per K for an
        approach. A constraint with variables on both sides, `a <= b`, counts as an upper limit of 0 on `a - b`.
        """
        return pd.DataFrame(self._limits, columns=["name", "side", "limit", "marginal_cost"]).set_index("name")

    def start_table(self) -> pd.DataFrame:
        """A row for each start: its objective, whether that is the best, any failure, and where it ended."""
        rows = [
            {"objective": start.objective, "seconds": start.seconds, "failure": start.failure}
            | {"is_best": self._is_best(start)}
            | start.decisions
            for start in self.starts
        ]
        return pd.DataFrame(rows).rename_axis("start")


class FlowsheetStream(NamedTuple):
    """An arc, a feed or a product. It carries a state, or one phase of it."""

    name: str
    source: str | None
    destination: str | None
    state: IdaesState
    phase: str | None = None


def streams_of(topology: Topology) -> list[FlowsheetStream]:
    streams, connected = [], {id(port) for arc in topology.arcs for port in arc.ports}
    for inlet, arc in topology.fed_by.items():
        streams.append(FlowsheetStream(_named(arc.name, inlet), arc.ports[0].name, arc.ports[1].name, inlet))
    for unit in filter(None, dict.fromkeys(map(unit_of, topology.states))):
        for port in unit.component_data_objects(Port, descend_into=False):
            for state in topology.states_at(port) if id(port) not in connected else ():
                name, phase = _named(port.name, state), topology.phase_at(port, state)
                source, destination = (port.name, None) if topology.upstream[state] else (None, port.name)
                streams.append(FlowsheetStream(name, source, destination, state, phase))
    return streams


def stream_row(topology: Topology, stream: FlowsheetStream) -> Row:
    ends: Row = {"name": stream.name, "source": stream.source, "destination": stream.destination}
    return ends | topology.adapter(stream.state).described(stream.state, stream.phase)


def _named(name: str, state: IdaesState) -> str:
    return name if len(state.parent_component()) == 1 else f"{name} at {state.index()}"


def limit_rows(model: ModelBlock, problem: Compiled) -> Iterator[Row]:
    if (found := problem.multipliers) is None or not problem.objectives:
        return
    roles, point = Roles(model), problem.read_again() or problem.read(model, by_size=True)
    problem.functions.move_to(point.x)
    values = problem.functions.values()
    approaches: dict[ExchangerUnit, float] = {}

    def row(name: str, sides: tuple[float, float], level: float, scale: float, dual: float) -> Iterator[Row]:
        side, limit = ("upper", sides[1]) if dual > 0 else ("lower", sides[0])
        if dual and abs(level - limit) * scale <= _ACTIVE:
            yield {"name": name, "side": side, "limit": limit, "marginal_cost": -problem.sense * dual}

    for i in np.flatnonzero(~problem.equalities[:-1]).tolist():
        constraint, sides = problem.constraints[i], (point.row_lower[i], point.row_upper[i])
        rows = list(row(constraint.name, sides, values[i], point.row_scale[i], found.rows[i]))
        if (unit := roles.exchanger_around(constraint)) is None:
            yield from rows
        elif rows:
            approaches[unit] = approaches.get(unit, 0.0) + problem.sense * abs(found.rows[i])
    for unit, cost in approaches.items():
        limit = value(unit.approach_floor) + value(unit.approach_margin)
        yield {"name": f"{unit.name} approach", "side": "lower", "limit": limit, "marginal_cost": cost}
    duals = found.upper - found.lower
    for i in np.flatnonzero(np.minimum(point.x - point.lower, point.upper - point.x) * point.scale <= _ACTIVE).tolist():
        if roles(var := problem.variables[i]) != Role.INNER:
            yield from row(var.name, (point.lower[i], point.upper[i]), point.x[i], point.scale[i], duals[i])
