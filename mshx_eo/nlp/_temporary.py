"""Change a Pyomo model for a while, and undo that afterwards."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Self

from .compile._pyomo_internals import stated_bounds

if TYPE_CHECKING:
    from pyomo.core.base.component import ActiveComponent, ActiveComponentData
    from pyomo.core.base.var import VarData

    from .._core._pyomo_types import ModelBlock

    Switchable = ActiveComponent | ActiveComponentData | ModelBlock


class TemporaryChanges(ExitStack):
    """Each change takes effect at once. All are undone, the last first, by `close()` or at the end of a `with`."""

    def set(self, item: object, attribute: str, setting: object) -> Self:
        self.callback(setattr, item, attribute, getattr(item, attribute))
        setattr(item, attribute, setting)
        return self

    def fix(self, variables: Iterable[VarData]) -> Self:
        """Fix the free ones at their present values."""
        for var in [var for var in variables if not var.fixed]:
            self.set(var, "fixed", True)
        return self

    def unfix(self, variables: Iterable[VarData]) -> Self:
        """Free the fixed ones. They get their values back too."""
        for var in [var for var in variables if var.fixed]:
            self.callback(var.fix, var.value, skip_validation=True)
            var.unfix()
        return self

    def bound(self, var: VarData, lower: float | None, upper: float | None) -> None:
        self.callback(setattr, var, "bounds", stated_bounds(var))
        var.bounds = lower, upper

    def activate(self, item: Switchable) -> None:
        """Activate it. It ends up inactive, whatever it was before."""
        item.activate()
        self.callback(item.deactivate)

    def deactivate(self, items: Iterable[Switchable]) -> Self:
        for item in [item for item in items if item.active]:
            item.deactivate()
            self.callback(_reactivate, item)
        return self


def _reactivate(item: Switchable) -> None:
    if item.parent_component() is not None:  # a solve may have replaced the constraint that this row was part of
        item.activate()
