"""The way from an IDAES port to a stream's curve, for the layers that have no Pyomo."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyomo.network.port import PortData

    from ._curve import StreamCurve

# Called with a port, a target in K and a name. `properties/stream/_port.py` sets it when the package is imported.
curve_at_port: Callable[[PortData, float, str], StreamCurve]
