"""The notes and warnings of a reader: what it assumed, and what it did not use."""

from dataclasses import dataclass, field

from .._core._units import Kind, Unit

_MOST_PLACES = 25


@dataclass
class Remarks:
    """Gathers them while one file is read. `units` has the first unit in which it gives each kind of quantity."""

    units: dict[Kind, Unit] = field(default_factory=dict)
    cost_fault: str | None = None
    """The first thing that was not read, and on which only costs and areas depend."""
    _notes: dict[str, None] = field(default_factory=dict)
    _warnings: dict[str, list[str]] = field(default_factory=dict)

    def note(self, text: str) -> None:
        self._notes[text] = None

    def warn(self, text: str, place: str | None = None) -> None:
        """Add a warning. The same text at several places becomes one warning that lists them."""
        self._warnings.setdefault(text, []).extend([place] if place else [])

    def unreadable_cost(self, cause: str, place: str) -> None:
        """Record a cost that could not be read. Energy targets do without it, and any other job is refused."""
        self.cost_fault = self.cost_fault or f"{place}: {cause}"

    def used(self, unit: Unit, kind: Kind) -> None:
        """Record that the file uses this unit, so that results can be shown in it."""
        if not unit.is_yearly:  # a result in it would depend on the hours
            self.units.setdefault(kind, unit)
        if unit.note:
            self.note(unit.note)
        if unit.warning:
            self.warn(unit.warning)

    @property
    def notes(self) -> list[str]:
        return list(self._notes)

    @property
    def warnings(self) -> list[str]:
        return [f"{text}: {listed(places)}." if places else text for text, places in self._warnings.items()]


def listed(places: list[str]) -> str:
    places = list(dict.fromkeys(places))
    if len(places) <= _MOST_PLACES:
        return "; ".join(places)
    return f"{'; '.join(places[: _MOST_PLACES - 1])}; and {len(places) - _MOST_PLACES + 1:,} more, up to {places[-1]}"
