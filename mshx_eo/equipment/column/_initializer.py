"""Start a column by itself, from its present feeds: for IDAES, and for a solve that has lost its way."""

from contextlib import suppress

from idaes.core.initialization.initializer_base import InitializationStatus, ModularInitializerBase
from idaes.core.util.exceptions import InitializationError

from ...errors import InvalidInput, Refusal
from ...flowsheet.initialize._initialize import initialize_flowsheet
from ...nlp._temporary import TemporaryChanges
from ._block import ColumnBlock


class ColumnInitializer(ModularInitializerBase):
    """The IDAES initializer of `Column`. It does what `initialize_flowsheet` does, with the feeds fixed."""

    def precheck(self, model: ColumnBlock) -> None:
        """For IDAES: nothing, since the start itself names a specification that is missing or surplus."""

    def initialize_main_model(self, model: ColumnBlock) -> None:
        """For IDAES: start the `model`."""
        try:
            initialize_flowsheet(model, progress=False)
        except Refusal as refusal:
            self._update_summary(model, "status", InitializationStatus.Failed)
            raise InitializationError(str(refusal)) from None

    def postcheck(self, model: ColumnBlock, **_: object) -> InitializationStatus:
        """For IDAES: a start that has ended meets every equation of the `model`."""
        self._update_summary(model, "status", InitializationStatus.Ok)
        return InitializationStatus.Ok


def start_alone(unit: ColumnBlock) -> None:
    """Start it afresh, if its own fixed values and its present feeds settle it."""
    with TemporaryChanges() as changes, suppress(InvalidInput):
        for feed in unit.feed_states():
            is_specified = any(var.fixed for var in feed.thermal_variables())
            changes.fix([feed.flow_mol, feed.pressure, *([] if is_specified else [feed.enth_mol])])
            changes.fix(feed.mole_frac_comp.values() if len(feed.mole_frac_comp) > 1 else ())
        initialize_flowsheet(unit, progress=False)
