"""The properties of a stream from its inlet to its outlet, as the maker of an exchanger asks for them."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..errors import InvalidInput
from ..fluids._fluid import Fluid, State
from ..fluids._specification import FluidSpec
from ..fluids.transport._phase import NAMES, phases_of
from ._curve import StreamCurve

COLUMNS = [
    *("stream", "heat", "point", "temperature", "pressure", "vapor_mass_fraction"),
    *(f"{phase}.{name}" for phase in ("vapor", "liquid") for name in NAMES if (phase, name) != ("vapor", NAMES[-1])),
]


def property_rows(curve: StreamCurve, spec: FluidSpec | None, points: int) -> Iterator[dict[str, object]]:
    """A row for each of `points` equal steps of heat, and for each phase boundary. No `spec` means no known fluid."""
    fluid, inlet, outlet = spec.fluid() if spec else None, curve.inlet, curve.outlet
    places = dict.fromkeys(np.linspace(0, 1, points).tolist(), None) | {
        curve.fraction_at(boundary): boundary for boundary in curve.trace.boundaries
    }
    for along, boundary in sorted(places.items(), key=lambda place: place[0]):
        enthalpy, pressure = (
            a + along * (b - a) for a, b in ((inlet.enthalpy, outlet.enthalpy), (inlet.pressure, outlet.pressure))
        )
        temperature = float(np.interp(along, curve.heat_curve.fraction, curve.heat_curve.temperature))
        row: dict[str, object] = {"stream": curve.name, "heat": along * curve.duty, "temperature": temperature}
        row["point"] = boundary.label if boundary else ""
        if spec and fluid:
            state = fluid.at_enthalpy(enthalpy, pressure, temperature)
            if boundary and not state.has(boundary.is_second_liquid):  # rounding has put it just outside
                state = fluid.at_enthalpy(enthalpy + (0.1 if boundary.opens else -0.1), pressure, temperature)
            row |= {"pressure": pressure} | _of_phases(fluid, state, spec.is_default)
        yield row


def _of_phases(fluid: Fluid, state: State, is_default: bool) -> dict[str, float]:
    found, masses = {}, {}
    for phase, share, properties in phases_of(fluid, state, is_default):
        for name in NAMES[: -1 if phase == "vapor" else None]:
            with suppress(InvalidInput):
                found[f"{phase}.{name}"] = properties.get(name)
        masses[phase] = share * found.get(f"{phase}.molar_mass", 1.0)
    found["vapor_mass_fraction"] = masses.get("vapor", 0.0) / (sum(masses.values()) or math.nan)
    if "second_liquid" in masses:
        found["second_liquid.mass_fraction"] = masses["second_liquid"] / sum(masses.values())
    return found
