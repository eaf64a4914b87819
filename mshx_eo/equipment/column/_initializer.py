"""`ColumnInitializer`: start a column by itself, in the way that IDAES asks for."""

from idaes.core.initialization.initializer_base import InitializationStatus, InitializerBase
from idaes.core.util.exceptions import InitializationError

from ...errors import Refusal
from ...flowsheet.initialize._initialize import initialize_flowsheet
from ._block import ColumnBlock


class ColumnInitializer(InitializerBase):
    """The IDAES initializer of `Column`. It does what `initialize_flowsheet` does, with the feeds fixed."""

    def precheck(self, model: ColumnBlock) -> None:
        """For IDAES: nothing, since the start itself names a specification that is missing or surplus."""

    def initialization_routine(self, model: ColumnBlock) -> None:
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
