"""Find a flowsheet's states, arcs and exchangers, and how its material flows from state to state."""

from collections.abc import Iterator
from typing import Any, Protocol

from idaes.core import StateBlockData, UnitModelBlockData
from pyomo.core import Block
from pyomo.core.base.component import ComponentData
from pyomo.network import Arc
from pyomo.network.arc import ArcData
from pyomo.network.port import PortData

from .._core._pyomo_types import IdaesState, ModelBlock, PyomoBlock
from ..properties._adapter import PackageAdapter
from ..properties.foreign._adapter import adapter_for
from ._protocols import CheckedBlock, Exchanger, Tower, implements


class ExchangerUnit(Exchanger, ModelBlock, Protocol):
    """An exchanger as a flowsheet holds it."""


class TowerUnit(Tower, ModelBlock, Protocol):
    """A column as a flowsheet holds it."""


def enclosing(item: ComponentData | PyomoBlock, kind: type) -> Iterator[Any]:
    """The blocks of that kind around a component, from the inside out."""
    while (item := item.parent_block()) is not None:
        if isinstance(item, kind):
            yield item


def unit_of(item: ComponentData | PyomoBlock) -> Any:
    """The outermost unit model that holds it, or None."""
    return [None, *enclosing(item, UnitModelBlockData)][-1]


def _entries(member: Any) -> list[Any]:
    """A port may also hold a number or a bare expression, which belongs to no block."""
    if member is None or not member.is_component_type():
        return []
    return list(member.values()) if member.is_indexed() else [member]


class Topology:
    """`upstream` has the states that feed each state, and `fed_by` the arc, if there is one.

    `inner` has the blocks along an exchanger and those of heat integration. Their states are left out.
    """

    def __init__(self, model: PyomoBlock) -> None:
        self.states: list[IdaesState] = []
        self.arcs: list[ArcData] = []
        self.exchangers: list[ExchangerUnit] = []
        self.towers: list[TowerUnit] = []
        self.integration_blocks: list[ModelBlock] = []  # other checked blocks, which take their streams from the units
        self.inner: list[PyomoBlock] = []
        self._media: dict[int, PackageAdapter] = {}
        for block in model.values() if model.is_indexed() else [model]:
            self._visit(block)
        self.upstream = {state: self._inlets_before(state) for state in self.states}
        self.fed_by: dict[IdaesState, ArcData] = {}
        for arc in self.arcs:
            sources, inlets = (self.states_at(port) for port in arc.ports)
            for source, inlet in zip(sources, inlets):
                self.upstream[inlet], self.fed_by[inlet] = [source], arc
        self.neighbours: dict[IdaesState, list[IdaesState]] = {state: [*self.upstream[state]] for state in self.states}
        for state in self.states:
            for source in self.upstream[state]:
                self.neighbours[source].append(state)

    def _visit(self, block: Any) -> None:
        if not block.active or any(block is inner for inner in self.inner):
            return
        if isinstance(block, StateBlockData):
            self.states.append(block)
            return
        if implements(block, Exchanger):
            self.exchangers.append(block)
            self.inner += block.inner_blocks()
        elif implements(block, Tower):
            self.towers.append(block)
        elif implements(block, CheckedBlock):
            self.integration_blocks.append(block)
            self.inner.append(block)
            return
        for arc in block.component_data_objects(Arc, descend_into=False):
            if arc.expanded_block is not None and arc.expanded_block.active:
                self.arcs.append(arc)
        for inner in block.component_data_objects(Block, descend_into=False):
            if inner.parent_block() is block:  # and not a reference
                self._visit(inner)

    def adapter(self, state: IdaesState) -> PackageAdapter:
        package = state.config.parameters
        if id(package) not in self._media:
            self._media[id(package)] = adapter_for(package)
            self._media[id(package)].adopt(state)
        return self._media[id(package)]

    def _inlets_before(self, state: IdaesState) -> list[IdaesState]:
        """The states that feed this one within its own unit."""
        component, index = state.parent_component(), state.index()
        for parent in enclosing(state, object):
            if (inlets := parent.component("properties_in")) is not None:
                return [] if inlets is component or index not in inlets else [inlets[index]]
            siblings = [other for other in self.states if other.parent_block() is parent and other is not state]
            if isinstance(parent, UnitModelBlockData):
                if state.config.defined_state:
                    return []
                siblings += [other for other in self.states if other.parent_block().parent_block() is parent]
                return [other for other in siblings if other.config.defined_state]
        return []

    def states_at(self, port: PortData) -> list[IdaesState]:
        """The port's state at each time.

        A port of expressions, such as a flash drum's, stands for the state that it divides.
        """
        for member in port.vars.values():
            found = dict.fromkeys(state for entry in _entries(member) for state in enclosing(entry, StateBlockData))
            if found:
                return [state for state in found if state in self.upstream]
        unit = unit_of(port)
        return [state for state in self.states if unit is not None and unit_of(state) is unit][-1:]

    def divides(self, port: PortData) -> bool:
        """Whether the port carries only a part of its state, as a drum's outlet does."""
        entries = (entry for member in port.vars.values() for entry in _entries(member))
        return any(entry.is_expression_type() and not [*enclosing(entry, StateBlockData)] for entry in entries)

    def phase_at(self, port: PortData, state: IdaesState) -> str | None:
        """The one phase that a drum's port carries, from the separator's map or else from the port's name."""
        if not self.divides(port):
            return None
        mapped = getattr(getattr(port.parent_block(), "config", None), "ideal_split_map", None) or {}
        sent = (phase for phase in state.phase_list if mapped.get(phase) == port.local_name)
        named = (phase for phase in state.phase_list if port.local_name.lower().startswith(phase.lower()))
        return next(sent, None) or next(named, None)

    def nearest(self, state: IdaesState) -> Iterator[IdaesState]:
        """The states upstream of it, and then all others that share its material, each from near to far."""
        seen, queue = {state}, [state]
        for links in (self.upstream, self.neighbours):
            for place in queue:
                for other in links[place]:
                    if other not in seen:
                        seen.add(other)
                        queue.append(other)
                        yield other

    def after_towers(self) -> dict[IdaesState, TowerUnit]:
        """The products of the columns, and every state that their material reaches, with the nearest such column."""
        found = {state: tower for tower in self.towers for state in tower.product_states()}
        queue = list(found)
        for state in queue:
            for other in self.neighbours[state]:
                if state in self.upstream[other] and other not in found:
                    found[other] = found[state]
                    queue.append(other)
        return found

    def closed_loops(self) -> Iterator[list[IdaesState]]:
        """The states of each circuit that no feed enters."""
        seen: set[IdaesState] = set()
        for state in self.states:
            if state not in seen:
                seen.update(circuit := [state, *self.nearest(state)])
                if all(self.upstream[member] for member in circuit):
                    yield circuit
