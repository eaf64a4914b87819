"""Equation-oriented multi-stream heat exchangers and heat integration, for Pyomo and IDAES.

The names below are the whole public interface. Each loads on first use, so that IDAES is imported
only when a model needs it. Importing this package registers the Pyomo solver `mshx_ipopt`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import Infeasible, InvalidInput, NotConverged, Refusal
from .nlp._solver import IpoptSolver

if TYPE_CHECKING:
    from .cases._files import read_exchanger_case
    from .exchanger._case import ExchangerCase, ExchangerStream
    from .exchanger._flowsheet import solve_flowsheet, verify_exchanger
    from .exchanger._initializer import ExchangerInitializer
    from .exchanger._result import ExchangerResult
    from .exchanger._scaler import ExchangerScaler
    from .exchanger._solve import solve_exchanger
    from .exchanger._unit import MultiStreamExchanger
    from .properties._constant_cp import ConstantCpProperties
    from .properties._coolprop import CoolPropProperties
    from .properties._cubic import CubicProperties
    from .properties._idaes import patch_idaes
    from .properties._ideal import IdealProperties

_HOMES = {
    "read_exchanger_case": "cases._files",
    "ExchangerCase": "exchanger._case",
    "ExchangerStream": "exchanger._case",
    "solve_flowsheet": "exchanger._flowsheet",
    "verify_exchanger": "exchanger._flowsheet",
    "ExchangerInitializer": "exchanger._initializer",
    "ExchangerResult": "exchanger._result",
    "ExchangerScaler": "exchanger._scaler",
    "solve_exchanger": "exchanger._solve",
    "MultiStreamExchanger": "exchanger._unit",
    "patch_idaes": "properties._idaes",
    "ConstantCpProperties": "properties._constant_cp",
    "CoolPropProperties": "properties._coolprop",
    "CubicProperties": "properties._cubic",
    "IdealProperties": "properties._ideal",
}
__all__ = [
    "ConstantCpProperties",
    "CoolPropProperties",
    "CubicProperties",
    "ExchangerCase",
    "ExchangerInitializer",
    "ExchangerResult",
    "ExchangerScaler",
    "ExchangerStream",
    "IdealProperties",
    "Infeasible",
    "InvalidInput",
    "IpoptSolver",
    "MultiStreamExchanger",
    "NotConverged",
    "Refusal",
    "patch_idaes",
    "read_exchanger_case",
    "solve_exchanger",
    "solve_flowsheet",
    "verify_exchanger",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
