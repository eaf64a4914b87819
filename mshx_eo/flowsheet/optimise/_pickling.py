"""Pickle an IDAES model for another process. Its generated classes and its unit registry need special care."""

import io
import pickle
import sys
from typing import Any

import cloudpickle
from pyomo.common.config import ConfigBase
from pyomo.environ import units

from ..._core._pyomo_types import ModelBlock
from ...errors import InvalidInput


def _local_units(is_container: bool) -> object:
    return units if is_container else units.pint_registry


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, type) and "__process_block__" in vars(obj):  # IDAES makes a class for each block
            return type(obj), (obj.__name__, obj.__bases__, {})
        if obj is units or obj is units.pint_registry:  # each process has its own
            return _local_units, (obj is units,)
        if isinstance(obj, ConfigBase):
            obj.__getstate__()  # the first call may change its class, which pickle would refuse
        return super().reducer_override(obj)


def packed(model: ModelBlock) -> bytes:
    """The model as bytes for `pickle.loads`."""
    buffer, limit = io.BytesIO(), sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 10_000))
    try:
        _Pickler(buffer).dump(model)
    except (pickle.PicklingError, TypeError, RecursionError) as error:
        raise InvalidInput(f"{model.name} cannot be sent to workers ({error}): leave them out") from None
    finally:
        sys.setrecursionlimit(limit)
    return buffer.getvalue()
