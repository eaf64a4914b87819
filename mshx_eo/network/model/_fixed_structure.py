"""Give one period's superstructure the equations of a single structure, for one solve.

Idle units make the MINLP's constraints degenerate. So a fixed structure gets regular equations of its own, on the
block's variables, while the MINLP's are switched off. The search may find units that the stage-wise superstructure
lacks. The block keeps those afterwards, as further candidates.
"""

from dataclasses import replace

from pyomo.core.base.expression import ExpressionData
from pyomo.environ import Block, Var

from ..._core._pyomo_types import Expr
from ...errors import Infeasible, NotConverged
from ...nlp._temporary import TemporaryChanges
from ...nlp.compile._compiled import ends_of
from ...nlp.compile._pyomo_internals import STATED_UPPER, upper_of
from ._layout_equations import Key
from ._network_equations import NetworkEquations
from ._structure import Structure
from ._user_constraints import user_constraints_on

_DWINDLED = 2e-3  # of the most that a match could exchange: the next solve leaves out a unit with less


class FixedStructure:
    """`searches` is False where the user has fixed all the binaries."""

    def __init__(self, equations: NetworkEquations) -> None:
        self._equations, self._block, self.searches = equations, equations.block, False
        self._sums: list[tuple[ExpressionData, Expr]] = []

    def build(self, structure: Structure, oversized: frozenset[Key]) -> None:
        """Write the equations of these units. The `oversized` ones may have more area than they need."""
        equations, block = self._equations, self._block
        equations.add_keys(structure.candidates)
        self._set_values(structure)
        block.del_component("fixed_layout")
        equations.fixed_layout, block.fixed_layout = None, Block()
        equations.fixed_layout = equations.layout_on(
            block.fixed_layout, structure.in_order(), is_fixed=True, oversized=oversized
        )
        equations.checked, self._sums = structure, equations.sums_over(structure.candidates, is_fixed=True)

    def _set_values(self, structure: Structure) -> None:
        block = self._block
        for key in block.matches:
            setting = structure.settings.get(key)
            numbers = (1, setting.duty) if setting else (0, 0)
            for var, number in zip((block.exists[key], block.duty[key]), numbers):
                least, most = ends_of(*((var.value, var.value) if var.fixed else var.bounds))
                if (not setting or var.is_binary()) and not least <= number <= most:
                    refusal = NotConverged if self.searches else Infeasible
                    raise refusal(f"no network was found that keeps to {var.name}")
                if not var.fixed:
                    var.set_value(number, skip_validation=True)
            if not (setting or block.area[key].fixed):
                block.area[key].set_value(block.area[key].lb or 0.0)

    def swap_in(self, changes: TemporaryChanges) -> None:
        """Put those equations in the place of the MINLP's, and fix the binaries and the idle units."""
        equations, block = self._equations, self._block
        assert equations.fixed_layout
        changes.deactivate(part.block for part in (equations.stagewise, equations.added) if part)
        changes.fix(block.exists.values()).activate(equations.fixed_layout.block)
        for key in block.matches:
            if key not in equations.fixed_layout.candidates:
                changes.fix([block.duty[key], block.area[key]])
            elif upper_of(block.duty[key]) is equations.most[key]:
                # The balances imply this bound, which would only be degenerate where a unit takes a whole stream.
                changes.set(block.duty[key], STATED_UPPER, None)
        for named, expression in self._sums:
            changes.set(named, "expr", expression)

    def solved(self) -> Structure | None:
        """The fixed structure at the present values; None unless it is swapped in."""
        return self._equations.whole() if self._equations.fixed_layout in self._equations.parts() else None

    def without_dwindled(self) -> Structure:
        """The present structure, less the units whose duty a search's solve has all but removed."""
        whole, size = self._equations.whole(), self._equations.size
        kept = {key: s for key, s in whole.settings.items() if s.duty > _DWINDLED * size(key) or not self.searches}
        return whole.at(kept)

    def return_to_minlp(self, structure: Structure | None, is_stagewise: bool) -> None:
        """Once it is swapped out: make that structure a point of the MINLP, and drop the candidates of other trials."""
        equations, block = self._equations, self._block
        if structure and (structure.added or (self.searches and not is_stagewise)):
            self._keep_added(structure)
        equations.remove_keys([key for key in block.matches if all(key not in p.candidates for p in equations.parts())])
        for named, expression in equations.sums_over(block.matches, is_fixed=False):
            named.expr = expression
        if structure:
            equations.start(replace(structure, shortfalls={}), keeps_areas=True)

    def _keep_added(self, structure: Structure) -> None:
        equations, block = self._equations, self._block
        added = {key: structure.candidates[key] for key in structure.candidates if key in structure.added}
        if equations.added and (not self.searches or added == equations.added.candidates):
            return
        block.del_component("added")
        block.added = Block()
        equations.added = equations.layout_on(block.added, added, is_final=False)
        for name, share in block.entering.items():
            share.expr = equations.added.leaving[name]

    def set_aside(self, changes: TemporaryChanges) -> None:
        """Switch off all the period's equations, and the user's constraints on it, and fix its variables."""
        equations, block = self._equations, self._block
        states = list(block.unit_curves.values()) if hasattr(block, "unit_curves") else []
        changes.fix(var for kind in (block.exists, block.duty, block.area) for var in kind.values())
        changes.fix(var for part in states for var in part.component_data_objects(Var))
        changes.deactivate([*user_constraints_on(equations).rows, *states, *(part.block for part in equations.parts())])
