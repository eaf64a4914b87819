"""Tell the variables that a user would choose as decisions from those that only belong to a state or a curve."""

from idaes.core import StateBlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData

from .._core._pyomo_types import PyomoBlock
from ..nlp.methods._run import Role
from ..properties.states._state import FlashedStateData
from ._protocols import Exchanger, Tower, blocks_of, implements
from ._topology import ExchangerUnit


class Roles:
    def __init__(self, model: PyomoBlock) -> None:
        self._exchanger_of = {block: unit for unit in blocks_of(model, Exchanger) for block in unit.inner_blocks()}
        self._exchanger_of[None] = None

    def exchanger_around(self, item: ComponentData | PyomoBlock) -> ExchangerUnit | None:
        """The exchanger to whose nodes the item belongs, or None."""
        if (block := item.parent_block()) not in self._exchanger_of:
            self._exchanger_of[block] = self.exchanger_around(block)
        return self._exchanger_of[block]

    def __call__(self, var: VarData) -> Role:
        if self.exchanger_around(var) is not None:
            return Role.INNER
        block, bounds = var.parent_block(), var.bounds
        if implements(block, Tower) and bounds == block.usual_bounds(var):
            return Role.INNER
        if isinstance(block, FlashedStateData):
            if (usual := block.usual_bounds(var)) is None or isinstance(block.parent_block(), FlashedStateData):
                return Role.INNER
            if bounds == usual:
                return Role.OUTER
        elif isinstance(block, StateBlockData) and not any(
            var.parent_component() is state_var for state_var in block.define_state_vars().values()
        ):
            return Role.OUTER
        return Role.OUTER if None in bounds else Role.BOUNDED
