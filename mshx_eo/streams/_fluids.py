"""The fluids of a case's streams: which model each gets, and what the user should be told of that."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Protocol

from ..errors import InvalidInput
from ..fluids._choice import Span, no_model, spec_for
from ..fluids._fluid import Fluid
from ..fluids._identity import StreamFluid, Substance
from ..fluids._specification import LIQUID, MOST_WATER_LEFT_OUT, FluidSpec
from ..fluids.data._components import WATER
from ..fluids.data._kij import Kij
from ..fluids.models._liquids import CpTable
from ..fluids.names._substances import common_name, is_number
from ..fluids.validity._accuracy import doubts_of_model, doubts_of_solids
from ..fluids.validity._impossible import impossible
from ..fluids.validity._warnings import concerns
from ._curve import StreamCurve
from ._stream import about

Pairs = tuple[tuple[str, float], ...]
_NO_SPEC = FluidSpec()


class FluidStream(Protocol):
    """A stream of an exchanger case or of a heat-integration case."""

    @property
    def name(self) -> str: ...
    @property
    def kind(self) -> str | None: ...
    @property
    def composition(self) -> Mapping[str, float] | None: ...
    @property
    def composition_basis(self) -> str: ...
    @property
    def cp_table(self) -> CpTable | None: ...
    @property
    def eos(self) -> str | None: ...
    @property
    def molar_flow(self) -> float | None: ...
    @property
    def pressure(self) -> float | None: ...


class FluidCase(Protocol):
    @property
    def streams(self) -> Sequence[FluidStream]: ...
    @property
    def eos(self) -> str | None: ...
    @property
    def kij(self) -> Kij | None: ...


def _end(stream: FluidStream, *names: str) -> tuple[float | None, float | None] | None:
    """The temperature and vapour fraction of an end. One given by superheat or subcooling counts as saturated."""
    for end in names:
        keys = "t", "vapor_fraction", "superheat", "subcooling"
        temperature, fraction, superheat, subcooling = (getattr(stream, f"{key}_{end}", None) for key in keys)
        fraction = 1.0 if superheat is not None else 0.0 if subcooling is not None else fraction
        if temperature is not None or fraction is not None:
            return temperature, fraction
    return None


def _span(case: FluidCase, stream: FluidStream) -> Span:
    inlet, outlet, reach = _end(stream, "in", "supply"), _end(stream, "out", "target"), None
    if inlet and not outlet:
        others = (_end(other, "in") for other in case.streams if other.kind != stream.kind)
        reach = (min if stream.kind == "hot" else max)((end[0] for end in others if end and end[0]), default=None)
    return Span(stream.pressure, tuple(filter(None, (inlet, outlet))), reach)


@lru_cache(maxsize=1024)  # a solve asks for each several times
def _spec(
    amounts: Pairs, eos: str | None, kij: tuple[tuple[str, Pairs], ...] | None, basis: str, span: Span
) -> FluidSpec:
    return spec_for(dict(amounts), eos, None if kij is None else {name: dict(row) for name, row in kij}, basis, span)


def spec_of(case: FluidCase, stream: FluidStream) -> FluidSpec:
    """The substances and the model of a stream's fluid. With no `eos`, the model suits its range of states."""
    if not stream.composition:
        spec = FluidSpec(LIQUID, cp_table=stream.cp_table) if stream.cp_table else _NO_SPEC
    else:
        kij = None if case.kij is None else tuple((name, tuple(row.items())) for name, row in case.kij.items())
        eos = stream.eos or case.eos
        span = Span(None, ()) if eos else _span(case, stream)
        with about(stream.name):
            spec = _spec(tuple(stream.composition.items()), eos, kij, stream.composition_basis, span)
    if spec.eos == LIQUID and stream.molar_flow:
        raise InvalidInput(f"stream {stream.name!r}: this liquid has no molar mass: give its mass_flow")
    return spec


def substances_of(amounts: Mapping[str, float]) -> tuple[Substance, ...]:
    return tuple(
        Substance(common_name(key), key.rstrip("op"), z) if is_number(key) else Substance(key, None, z)
        for key, z in amounts.items()
    )


def identity_of(name: str, fluid: Fluid, water_left_out: float = 0.0) -> tuple[StreamFluid, ...]:
    """The substances and the model, for a result. A constant heat capacity gives none."""
    amounts = fluid.substances() | ({WATER: water_left_out} if water_left_out else {})
    return (StreamFluid(name, fluid.eos, fluid.title, substances_of(amounts)),) if fluid.title else ()


def identities_of(case: FluidCase) -> tuple[StreamFluid, ...]:
    specs = ((stream.name, spec_of(case, stream)) for stream in case.streams)
    return tuple(identity for name, spec in specs for identity in identity_of(name, spec.fluid(), spec.water_left_out))


def _mixed(case: FluidCase) -> list[tuple[FluidStream, FluidSpec]]:
    """The streams that have an equation of state."""
    specs = ((stream, spec_of(case, stream)) for stream in case.streams if stream.composition)
    return [(stream, spec) for stream, spec in specs if spec.eos != LIQUID]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def fluid_notes(case: FluidCase) -> list[str]:
    notes, mixed = [], _mixed(case)
    if by_kij := [stream.name for stream, spec in mixed if not (spec.is_default or stream.eos or case.eos)]:
        notes.append(f"No eos is given, and a kij is, so Peng-Robinson is used for {_listed(by_kij)}.")
    if case.kij != {} and any(len(spec.kij) > 1 for _, spec in mixed):
        notes.append("Each kij that is not given is ChemSep's for Peng-Robinson, or 0.5 for water with oil or gas.")
    for stream, spec in mixed:
        total = sum((stream.composition or {}).values())
        if min(abs(total - 1), abs(total / 100 - 1)) > 1e-4:
            notes.append(f"The composition of {stream.name} sums to {total:.6g}, and is scaled to 1.")
        if spec.water_left_out:
            ppm = f"{1e6 * spec.water_left_out:.3g} ppm of water in {stream.name}"
            notes.append(f"The {ppm} is left out of its enthalpy, and counts only in the check for ice.")
    return notes


def unused_kij(case: FluidCase) -> list[str]:
    is_used = not case.kij or any(len(spec.kij) > 1 for _, spec in _mixed(case))
    return [] if is_used else ["kij is not used: it is for mixtures on PR or SRK, and the case has none."]


def refuse_wrong_fluid(curve: StreamCurve, spec: FluidSpec = _NO_SPEC) -> None:
    """Refuse a curve that the real fluid cannot follow, or one on a default model whose figures are in doubt."""
    fluid, states = curve.fluid, curve.states()
    with about(curve.name):
        if refusal := impossible(fluid, states, spec.water_left_out):
            raise refusal
        if spec.is_default:
            for doubt in (*doubts_of_solids(fluid, states, spec.water_left_out), *doubts_of_model(fluid, states)):
                raise no_model(doubt, spec if spec.water_left_out <= MOST_WATER_LEFT_OUT else FluidSpec("PR"))


def fluid_warnings(curve: StreamCurve, spec: FluidSpec = _NO_SPEC) -> list[str]:
    found = concerns(curve.fluid, curve.states(), spec.water_left_out, spec.is_default)
    return [f"Stream {curve.name!r} {concern}." for concern in found]
