"""Equation-oriented multi-stream heat exchangers and heat integration, for Pyomo and IDAES.

Start from a case: `read_exchanger_case` and `solve_exchanger`; or `read_integration_case`, and then `target`,
`supertarget`, `synthesize`, `rate_plant` or `retrofit`. In a model of your own, use the blocks `MultiStreamExchanger`,
`HeatIntegration`, `CostTradeOff` and `Superstructure`, with `initialize_flowsheet` and `solve_flowsheet`.
Figures are in SI throughout.

`dir(mshx_eo)` is the whole public interface. Each name loads on first use, so that IDAES is imported only when a model
needs it. Importing this package registers the Pyomo solver `mshx_ipopt`.
"""

import lazy_loader as _lazy_loader

from ._core import _idaes_home
from .flowsheet import _pyomo_solver  # noqa: F401  (it registers the solver)
from .properties.stream import _port  # noqa: F401  (it lets `HeatStream.from_port` read a port)

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

_idaes_home.lend_idaes_a_folder()
