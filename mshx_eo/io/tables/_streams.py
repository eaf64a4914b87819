"""The rows of a table as the streams and utilities of a case."""

from collections.abc import Sequence
from typing import Any, TypeVar

from ..._core._schema import Schema, parse
from ...equipment.exchanger.case._case import ExchangerStream
from ...errors import InvalidInput
from ...integration._streams import DUTY_AGREEMENT, HeatStream, Utility
from ..words._headings import ENDS, EXCHANGER_NAMES, FLOWS, FRACTIONS, HEATS, SCHEDULE, SIZES
from ._records import Record

Part = TypeVar("Part", bound=Schema)
_OF_FLUIDS = frozenset((*FLOWS, *FRACTIONS, "eos", "pressure", "pressure_drop"))
_OF_THE_ROW = ("tag", "zone", "dt_min", "forbidden", "required", *SCHEDULE)  # which the table has used already
_SEGMENT_KEYS = ("t_target", "cp", "duty", "h")


def read_signs(records: Sequence[Record], key: str) -> None:
    """Make duties or CPs positive. A table may give all hot streams a minus, or all cold ones.

    The sign then tells whether an isothermal stream is hot or cold.
    """
    signed = [record for record in records if record.values.get(key)]
    if not any(record.values[key] < 0 for record in signed):
        return
    sides = [(record.values[key] < 0, record.side) for record in signed]
    hot_is_negative = next(
        (is_negative == (side == "hot") for is_negative, side in sorted(sides, key=lambda s: not s[0]) if side), None
    )
    for record, (is_negative, side) in zip(signed, sides) if hot_is_negative is not None else ():
        by_sign = "hot" if is_negative == hot_is_negative else "cold"
        if side not in (None, by_sign):
            negative = "hot" if hot_is_negative else "cold"
            raise record.refusal(
                f"the table's {negative} streams have a negative {key}, and this row differs: correct its sign", key
            )
        record.values |= {key: abs(record.values[key]), "kind": by_sign}


def multiply_flows(record: Record) -> None:
    """Turn a flow and a specific or latent heat into a CP or a duty."""
    values = record.values
    if values.get("latent_heat") and "mass_flow" in values and not record.direction and "duty" not in values:
        values["duty"] = values.pop("latent_heat") * values.pop("mass_flow")
        values.pop("specific_heat", None)  # it has no span to act on
    for heat, flow in zip(HEATS, FLOWS):
        if heat in values and flow in values:
            if min(values[heat], values[flow]) < 0:
                raise record.refusal("should be greater than 0", heat if values[heat] < 0 else flow)
            product = values.pop(heat) * values.pop(flow)
            if abs(values.setdefault("cp", product) - product) > DUTY_AGREEMENT * product:
                raise record.refusal(f"flow times specific heat gives {product:.6g} W/K: correct or remove one", "cp")


def _keys(record: Record, for_exchanger: bool) -> dict[str, Any]:
    """A stream's keys. It refuses an unreadable cell that the row needs, and warns of all that it does not use."""
    values, is_fluid = record.values, "composition" in record.values
    has_size = "cp" in values or ("duty" in values and not for_exchanger)
    for key, fault in list(record.faults.items()):
        if key not in ("h", "price") and (is_fluid or not has_size or (for_exchanger and key == "duty")):
            raise record.refusal(fault, key)
        if key == "h" and not for_exchanger:
            record.unreadable_cost(key)
        else:
            record.leave_out(key, fault)
    if "latent_heat" in values and values["latent_heat"] and "duty" not in values and not is_fluid:
        raise record.refusal(
            "it may be part of the duty, or only a note: give the change of phase a row of its own, with one "
            "temperature and a flow; or pass --column ignore=HEADING",
            "latent_heat",
        )
    for key in ("latent_heat", "max_load", "max_flow"):
        record.leave_out(key, "only a utility has use for it")
    for heat, flow in zip(HEATS, FLOWS):
        if heat in values and not has_size:
            raise record.refusal(f"it needs a {flow.replace('_', ' ')} as well", heat)
        if heat in values:
            record.leave_out(heat, f"there is no {flow.replace('_', ' ')} to go with it")
    for key in () if is_fluid else sorted(_OF_FLUIDS.intersection(values)):
        record.leave_out(key, "the stream is not given by its composition")
    for key in ("price", "h", "dt_contribution", "follows") if for_exchanger else ("price", "pressure_drop"):
        if key in values:
            record.leave_out(key, "only a utility has a price" if key == "price" else "this job has no use for it")
    keys = {key: entry for key, entry in values.items() if key not in _OF_THE_ROW}
    side = record.label.side
    if side and ("kind" in record.columns or side != record.direction):
        keys["kind"] = side
    return keys


def _checked(
    schema: type[Part], record: Record, keys: dict[str, object], renamed: dict[str, str] | None = None
) -> Part:
    """The keys as that schema. A refusal names the row and the column."""
    try:
        return parse(schema, {renamed.get(key, key): entry for key, entry in keys.items()} if renamed else keys)
    except InvalidInput as refusal:
        cause = str(refusal).removeprefix(str(keys["name"]))
        key, _, rest = cause[1:].partition(": ") if cause[:1] == "." else ("", "", cause[2:])
        key = {new: old for old, new in (renamed or {}).items()}.get(key, key)
        raise record.refusal(rest if key in record.columns or not key else f"{key} {rest}", key) from None


def heat_stream(rows: Sequence[Record]) -> HeatStream:
    parts, side = [], next(filter(None, (row.side for row in rows)), None)
    for record in rows:
        keys = _keys(record, for_exchanger=False)
        if keys.get("duty") and "cp" in keys and keys.get("t_supply") == keys.get("t_target"):
            record.leave_out("cp", "an isothermal stream is given by its duty")
            del keys["cp"]
        parts.append(_checked(HeatStream, record, keys | {"kind": side} if len(rows) > 1 and side else keys))
    if len(parts) == 1:
        return parts[0]
    whole = parts[0].model_dump(include={"name", "kind", "t_supply", "dt_contribution", "follows"}, exclude_none=True)
    segments = [part.model_dump(include=set(_SEGMENT_KEYS), exclude_none=True) for part in parts]
    return _checked(HeatStream, rows[0], whole | {"segments": segments})


def utilities_of(record: Record) -> list[Utility]:
    """The utility of a row. One that both heats and cools becomes a hot utility and a cold one."""
    for key in sorted({*record.values, *record.faults} - {*_OF_THE_ROW, *Utility.model_fields}):
        record.leave_out(key, "a utility's load is a result" if key in SIZES else "a utility has no use for it")
    for key, fault in list(record.faults.items()):
        if key in ("price", "h"):
            record.unreadable_cost(key)
        else:
            record.leave_out(key, fault)
    keys = {key: entry for key, entry in record.values.items() if key in Utility.model_fields}
    if "specific_heat" in keys and not (record.direction and 0 < keys["specific_heat"] <= 1e7):
        record.leave_out("specific_heat", "it gives this utility no flow")
        del keys["specific_heat"]
    if not (ends := sorted(keys[end] for end in ENDS if end in keys)):
        record.reader.remarks.warn("These utilities have no temperature, and are not read", record.place)
        return []
    if (side := record.side) is None:
        raise record.refusal("an isothermal utility needs a kind: hot or cold", "kind")
    runs = {"hot": dict(zip(ENDS, ends[::-1])), "cold": dict(zip(ENDS, ends))}
    if side != "both":
        if record.direction not in (None, side):
            record.reader.remarks.warn(
                "These utilities run against their kind, so their ends are swapped", record.place
            )
        return [_checked(Utility, record, keys | {"kind": side} | (runs[side] if record.direction else {}))]
    hot = _checked(Utility, record, keys | {"kind": "hot"} | runs["hot"])
    cold = _checked(Utility, record, keys | {"kind": "cold", "name": f"{hot.name} (cold)"} | runs["cold"])
    record.reader.remarks.note(f"{hot.name} serves both ways, and takes heat as {cold.name!r}.")
    if hot.price:
        text = "These utilities cost the same both ways; for a credit, give the cold one a row and a negative price"
        record.reader.remarks.warn(text, record.place)
    return [hot, cold]


def exchanger_stream(record: Record) -> ExchangerStream:
    keys = _keys(record, for_exchanger=True)
    if (side := keys.get("kind") or record.direction) is None:
        raise record.refusal("it needs a kind: hot or cold", "kind")
    if {"cp", "t_target", "duty"} <= keys.keys():
        _checked(HeatStream, record, keys)  # this checks the duty against the CP and the temperatures
        del keys["duty"]
    return _checked(ExchangerStream, record, keys | {"kind": side}, EXCHANGER_NAMES)
