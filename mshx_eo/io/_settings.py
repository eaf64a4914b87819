"""What a user tells a reader about a file: missing units, the meaning of columns, sheets and encoding."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from .._core import _units as u
from .._core._schema import nearest
from .._core._unit_spellings import normalised
from ..errors import InvalidInput
from ._remarks import Remarks
from .words._headings import EXCHANGER_NAMES, FLOWS, HEATS, KEYS, KINDS, Heading, heading_of

IGNORE = "ignore"
_FLAG_KINDS = {
    "--temperature-unit": (u.TEMPERATURE,),
    "--power-unit": (u.POWER,),
    "--flow-unit": (u.MASS_FLOW, u.MOLAR_FLOW),
    "--specific-heat-unit": (u.SPECIFIC_HEAT, u.MOLAR_HEAT),
}
# The unit that the flags give to each kind of quantity, by their order above.
_FORMS = {
    **dict.fromkeys((u.TEMPERATURE, u.TEMPERATURE_DIFFERENCE), "{0}"),
    **{u.POWER: "{1}", u.CONDUCTANCE: "{1}/{0}", u.FILM_COEFFICIENT: "{1}/m2/{0}"},
    **{KINDS[key]: form for keys, form in ((FLOWS, "{2}"), (HEATS, "{3}")) for key in keys},
}
_OTHER_NAMES = {other: key for key, other in EXCHANGER_NAMES.items()}


@dataclass
class UnitFlags:
    """Units for the numbers that state none."""

    given: dict[str, str]
    _used: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, temperature: str | None, power: str | None, flow: str | None, specific_heat: str | None) -> UnitFlags:
        given = {flag: unit for flag, unit in zip(_FLAG_KINDS, (temperature, power, flow, specific_heat)) if unit}
        for flag, unit in given.items():
            try:
                if not any(u.is_unit(unit, kind) for kind in _FLAG_KINDS[flag]):
                    u.unit(unit, _FLAG_KINDS[flag][0])
            except ValueError as error:
                raise InvalidInput(f"{flag}: {error}") from None
        return cls(given)

    def needed(self, kind: u.Kind) -> list[str]:
        """The flags from which the unit of this kind of quantity is made."""
        return [flag for i, flag in enumerate(_FLAG_KINDS) if f"{{{i}}}" in _FORMS.get(kind, "")]

    def unit(self, kind: u.Kind, defaults: Mapping[str, str]) -> str | None:
        """The unit that the flags give to this kind of quantity, if any. `defaults` stand for missing flags."""
        units = {**defaults, **self.given}
        if not self.needed(kind) or not units.keys() >= set(self.needed(kind)):
            return None
        text = _FORMS[kind].format(*(units.get(flag) for flag in _FLAG_KINDS))
        return text if u.is_unit(text, kind) else None

    def mark_used(self, kind: u.Kind) -> None:
        self._used.update(self.needed(kind))

    def warn_of_unused(self, remarks: Remarks) -> None:
        """Warn of each flag that was not used, unless it agrees with the units that the file states."""
        for kind, written in remarks.units.items():
            text = self.unit(kind, {"--temperature-unit": remarks.units.get(u.TEMPERATURE, u.Unit("K")).label})
            if text and _same(text, written, kind):
                self.mark_used(kind)
        for flag in (flag for flag in self.given if flag not in self._used):
            remarks.warn(f"{flag} {self.given[flag]} is not used: it is only for numbers that state no unit.")


def _same(text: str, written: u.Unit, kind: u.Kind) -> bool:
    try:
        return u.unit(text, kind).to_si(1.0) == written.to_si(1.0)
    except ValueError:
        return False


@dataclass(frozen=True)
class _ByHand:
    key: str
    unit: str | None
    heading: str  # or #3, for the third column


def _squashed(text: str) -> str:
    return "".join(normalised(text).casefold().split())


@dataclass
class ColumnsByHand:
    """The meanings that the user gives to headings."""

    entries: list[_ByHand]
    _found: set[_ByHand] = field(default_factory=set)
    _seen: dict[str, None] = field(default_factory=dict)

    @classmethod
    def of(cls, columns: Mapping[str, str | Sequence[str]]) -> ColumnsByHand:
        entries = []
        for text, headings in columns.items():
            key, unit = re.fullmatch(r"(?s)\s*(.*?)\s*(?:[\[(](.*)[\])])?\s*", text).groups()  # type: ignore[union-attr]
            if (key := _OTHER_NAMES.get(key, key)) not in (*KEYS, IGNORE):
                raise InvalidInput(f"--column: {key[:40]!r} is not a key; {nearest(key[:40], (*KEYS, IGNORE))}")
            entries += [_ByHand(key, unit, one) for one in ([headings] if isinstance(headings, str) else headings)]
        return cls(entries)

    @property
    def by_place(self) -> bool:
        return any(re.fullmatch(r"#\d+", entry.heading) for entry in self.entries)

    def heading(self, index: int, parts: tuple[str, ...], guess: Heading) -> Heading:
        """The user's meaning for a column, or else the `guess`.

        A column may be named by its whole heading, by its cell in one header row, by either without brackets, or as #3.
        """
        if not self.entries:
            return guess
        texts = [guess.text, *parts]
        names = {_squashed(text) for text in (*texts, *(re.sub(r"[\[(（].*", "", text) for text in texts))} - {""}
        self._seen[guess.text] = None
        for entry in self.entries:
            if _squashed(entry.heading) in (*names, f"#{index + 1}"):
                self._found.add(entry)
                if entry.unit:
                    text = f"The numbers under {guess.text!r} are read in {entry.unit}, without the heading's factor."
                    warning = text if guess.factor != 1 else None
                    return Heading(guess.text, (entry.key,), entry.unit, is_by_hand=True, warning=warning)
                with_unit = guess if guess.unit else heading_of("Q", *re.findall(r"[\[(].*[\])]", guess.text))
                certain = replace(guess, side=None, is_shifted=False, is_vague=False, is_by_hand=True)
                return replace(certain, keys=(entry.key,), unit=with_unit.unit)
        return guess

    def refuse_unfound(self) -> None:
        for entry in self.entries:
            if entry not in self._found:
                known = ", ".join(repr(text) for text in list(self._seen)[:30] if text) or "none"
                raise InvalidInput(
                    f"--column {entry.key}: no column is headed {entry.heading[:80]!r}; there are {known}"
                )


@dataclass
class Settings:
    flags: UnitFlags
    columns: ColumnsByHand
    sheets: Sequence[str] = ()
    encoding: str | None = None
