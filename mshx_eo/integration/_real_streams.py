"""Flash a case's streams of real fluids, and turn them into straight segments, with notes and warnings.

This loads the property libraries, which takes seconds. So other modules import it only for a case that has such
streams.
"""

from itertools import chain

from .._core._schema import changed, parse
from .._core._threads import thread_safe
from ..fluids._specification import FluidSpec
from ..fluids.data._components import REFERENCE_PRESSURE
from ..streams._curve import StreamCurve, curve_between
from ..streams._fluids import fluid_notes, fluid_warnings, identities_of, refuse_wrong_fluid, spec_of, unused_kij
from ..streams._stream import about
from ._case import IntegrationCase
from ._straightening import SEGMENT_TOLERANCE, in_segments
from ._streams import HeatStream


def _curve_of(stream: HeatStream, spec: FluidSpec) -> StreamCurve:
    pressure = stream.pressure or REFERENCE_PRESSURE
    with about(stream.name):
        fluid = spec.fluid()
        ends = ((getattr(stream, f"t_{end}"), getattr(stream, f"vapor_fraction_{end}")) for end in ("supply", "target"))
        supply, target = (fluid.confirmed(fluid.at_stated(*end, pressure)) for end in ends)
    flow = stream.molar_flow or (stream.mass_flow or 0.0) / (fluid.mass_per_flow or 1.0)
    return curve_between(stream.name, fluid, flow, supply, target)


def _checked_curve(stream: HeatStream, spec: FluidSpec) -> StreamCurve:
    refuse_wrong_fluid(curve := _curve_of(stream, spec), spec)
    return curve


def _in_segments(stream: HeatStream, spec: FluidSpec, tolerance: float) -> HeatStream:
    keys = stream.model_dump(include={"kind", "h", "dt_contribution", "average_cp", "split", "soft_target"})
    return parse(HeatStream, in_segments(_checked_curve(stream, spec), keys, tolerance))


@thread_safe
def resolved(stream: HeatStream, case: IntegrationCase, tolerance: float = SEGMENT_TOLERANCE) -> HeatStream:
    """The stream in straight segments, which stay within `tolerance` K of its exact curve."""
    return _in_segments(stream, spec_of(case, stream), tolerance)


def _piece_past(stream: HeatStream, is_target: bool, temperature: float) -> HeatStream:
    end, other = ("target", "supply") if is_target else ("supply", "target")
    keys = {f"{key}_{other}": getattr(stream, f"{key}_{end}") for key in ("t", "vapor_fraction")}
    return changed(stream, keys | {f"t_{end}": temperature, f"vapor_fraction_{end}": None})


@thread_safe
def past_its_end(
    stream: HeatStream, case: IntegrationCase, is_target: bool, temperature: float, tolerance: float
) -> HeatStream:
    """A piece beyond the stream: from its target on to that temperature, or from there up to its supply.

    It keeps the stream's fluid model.
    """
    return _in_segments(_piece_past(stream, is_target, temperature), spec_of(case, stream), tolerance)


@thread_safe
def warnings_past_its_end(stream: HeatStream, case: IntegrationCase, is_target: bool, temperature: float) -> list[str]:
    spec = spec_of(case, stream)
    curve = _checked_curve(_piece_past(stream, is_target, temperature), spec)
    return fluid_warnings(curve, spec) if stream.composition else []


notes_on_fluids, identities_of_fluids = thread_safe(fluid_notes), thread_safe(identities_of)


@thread_safe
def warnings_on_fluids(case: IntegrationCase) -> list[str]:
    streams = [stream for stream in case.streams if stream.composition]
    specs = (spec_of(case, stream) for stream in streams)
    warnings = (fluid_warnings(_curve_of(stream, spec), spec) for stream, spec in zip(streams, specs))
    return [*unused_kij(case), *chain.from_iterable(warnings)]
