"""Equation-oriented multi-stream heat exchangers and heat integration, for Pyomo and IDAES.

The names below are the whole public interface. Each loads on first use, so that IDAES is imported
only when a model needs it. Importing this package registers the Pyomo solver `mshx_ipopt`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._home import lend_idaes_a_folder
from .errors import Infeasible, InvalidInput, NotConverged, Refusal
from .flowsheet._solver import IpoptSolver

if TYPE_CHECKING:
    from .cases._files import read_exchanger_case, read_integration_case
    from .cases._network_file import load_network, save_network
    from .exchanger._case import ExchangerCase, ExchangerStream
    from .exchanger._comparison import compare_eos
    from .exchanger._initializer import ExchangerInitializer
    from .exchanger._result import ExchangerResult
    from .exchanger._scaler import ExchangerScaler
    from .exchanger._solve import solve_exchanger
    from .exchanger._unit import MultiStreamExchanger, verify_exchanger
    from .flowsheet._idaes import patch_idaes
    from .flowsheet._initialize import initialize_flowsheet
    from .flowsheet._loops import remove_redundant_balances
    from .flowsheet._result import FlowsheetResult
    from .flowsheet._study import solve_flowsheet
    from .network._network import Network, Unit
    from .network._rate_plant import PlantRating, rate_plant
    from .network._result import NetworkRating
    from .network._retrofit import Retrofit, retrofit
    from .network._saved import reoptimise_network, verify_network
    from .network._superstructure import Superstructure
    from .network._synthesize import Synthesis, synthesize
    from .properties._constant_cp import ConstantCpProperties
    from .properties._coolprop import CoolPropProperties
    from .properties._cubic import CubicProperties
    from .properties._ideal import IdealProperties
    from .properties._liquid import LiquidProperties
    from .properties._multifluid import CoolPropMixtureProperties
    from .reports._grid_diagram import plot_network
    from .reports._plots import (
        plot_composite_curves,
        plot_cost_curve,
        plot_exergy,
        plot_grand_composite_curve,
        plot_stream_curves,
        plot_sweep,
        plot_temperature_difference,
        plot_tornado,
    )
    from .studies._case_sensitivity import sensitivity
    from .studies._sensitivity import derivatives
    from .studies._sweep import sweep
    from .targeting._block_streams import UnitStream, VariableStream
    from .targeting._blocks import HeatIntegration
    from .targeting._case import Costs, IntegrationCase
    from .targeting._cost import CostTargets, cost_target
    from .targeting._periods import Period
    from .targeting._plant import ExistingUnit, Place, Shells
    from .targeting._streams import HeatStream, Segment, Utility
    from .targeting._supertarget import Supertarget, cost_table, supertarget
    from .targeting._targets import Targets, target
    from .targeting._trade_off import CostTradeOff

_HOMES = {
    "read_exchanger_case": "cases._files",
    "read_integration_case": "cases._files",
    "load_network": "cases._network_file",
    "save_network": "cases._network_file",
    "ExchangerCase": "exchanger._case",
    "ExchangerStream": "exchanger._case",
    "initialize_flowsheet": "flowsheet._initialize",
    "remove_redundant_balances": "flowsheet._loops",
    "solve_flowsheet": "flowsheet._study",
    "FlowsheetResult": "flowsheet._result",
    "verify_exchanger": "exchanger._unit",
    "ExchangerInitializer": "exchanger._initializer",
    "ExchangerResult": "exchanger._result",
    "ExchangerScaler": "exchanger._scaler",
    "solve_exchanger": "exchanger._solve",
    "MultiStreamExchanger": "exchanger._unit",
    "Network": "network._network",
    "Place": "targeting._plant",
    "Unit": "network._network",
    "reoptimise_network": "network._saved",
    "Superstructure": "network._superstructure",
    "Synthesis": "network._synthesize",
    "synthesize": "network._synthesize",
    "NetworkRating": "network._result",
    "verify_network": "network._saved",
    "PlantRating": "network._rate_plant",
    "rate_plant": "network._rate_plant",
    "Retrofit": "network._retrofit",
    "retrofit": "network._retrofit",
    "ExistingUnit": "targeting._plant",
    "Shells": "targeting._plant",
    "Period": "targeting._periods",
    "ConstantCpProperties": "properties._constant_cp",
    "CoolPropProperties": "properties._coolprop",
    "CoolPropMixtureProperties": "properties._multifluid",
    "CubicProperties": "properties._cubic",
    "patch_idaes": "flowsheet._idaes",
    "IdealProperties": "properties._ideal",
    "LiquidProperties": "properties._liquid",
    "compare_eos": "exchanger._comparison",
    "plot_exergy": "reports._plots",
    "plot_network": "reports._grid_diagram",
    "plot_composite_curves": "reports._plots",
    "plot_cost_curve": "reports._plots",
    "plot_grand_composite_curve": "reports._plots",
    "plot_stream_curves": "reports._plots",
    "plot_sweep": "reports._plots",
    "plot_temperature_difference": "reports._plots",
    "plot_tornado": "reports._plots",
    "sensitivity": "studies._case_sensitivity",
    "derivatives": "studies._sensitivity",
    "sweep": "studies._sweep",
    "UnitStream": "targeting._block_streams",
    "VariableStream": "targeting._block_streams",
    "CostTradeOff": "targeting._trade_off",
    "HeatIntegration": "targeting._blocks",
    "Costs": "targeting._case",
    "HeatStream": "targeting._streams",
    "IntegrationCase": "targeting._case",
    "Segment": "targeting._streams",
    "Utility": "targeting._streams",
    "CostTargets": "targeting._cost",
    "cost_target": "targeting._cost",
    "Supertarget": "targeting._supertarget",
    "cost_table": "targeting._supertarget",
    "supertarget": "targeting._supertarget",
    "Targets": "targeting._targets",
    "target": "targeting._targets",
}
__all__ = [
    "ConstantCpProperties",
    "CoolPropMixtureProperties",
    "CoolPropProperties",
    "CostTargets",
    "CostTradeOff",
    "Costs",
    "CubicProperties",
    "ExchangerCase",
    "ExchangerInitializer",
    "ExchangerResult",
    "ExchangerScaler",
    "ExchangerStream",
    "ExistingUnit",
    "FlowsheetResult",
    "HeatIntegration",
    "HeatStream",
    "IdealProperties",
    "Infeasible",
    "IntegrationCase",
    "InvalidInput",
    "IpoptSolver",
    "LiquidProperties",
    "MultiStreamExchanger",
    "Network",
    "NetworkRating",
    "NotConverged",
    "Period",
    "Place",
    "PlantRating",
    "Refusal",
    "Retrofit",
    "Segment",
    "Shells",
    "Superstructure",
    "Supertarget",
    "Synthesis",
    "Targets",
    "Unit",
    "UnitStream",
    "Utility",
    "VariableStream",
    "compare_eos",
    "cost_table",
    "cost_target",
    "derivatives",
    "initialize_flowsheet",
    "load_network",
    "patch_idaes",
    "plot_composite_curves",
    "plot_cost_curve",
    "plot_exergy",
    "plot_grand_composite_curve",
    "plot_network",
    "plot_stream_curves",
    "plot_sweep",
    "plot_temperature_difference",
    "plot_tornado",
    "rate_plant",
    "read_exchanger_case",
    "read_integration_case",
    "remove_redundant_balances",
    "reoptimise_network",
    "retrofit",
    "save_network",
    "sensitivity",
    "solve_exchanger",
    "solve_flowsheet",
    "supertarget",
    "sweep",
    "synthesize",
    "target",
    "verify_exchanger",
    "verify_network",
]

lend_idaes_a_folder()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
