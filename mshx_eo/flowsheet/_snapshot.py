"""Save a model's values, to return to after a solve that has led nowhere."""

from pyomo.environ import Param, Var

from .._core._pyomo_types import PyomoBlock


class Snapshot:
    """The values of a model's variables and mutable parameters. The parameters include the phases of its states."""

    def __init__(self, model: PyomoBlock) -> None:
        self._variables = [(var, var.value) for var in model.component_data_objects(Var)]
        mutable = (part for part in model.component_objects(Param) if part.mutable)
        self._parameters = [(item, item(exception=False)) for part in mutable for item in part.values()]

    def are_present(self) -> bool:
        return all(var.value == number for var, number in self._variables)

    def restore(self) -> None:
        for var, number in self._variables:
            var.set_value(number, skip_validation=True)
        for item, number in self._parameters:
            if number is not None and item.parent_component() is not None:
                item.set_value(number)
