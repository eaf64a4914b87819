"""Numbers as spreadsheets print them, with either decimal mark."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

_CELL = re.compile(r"([-+]?)\s?(\d[\d.,' \u2019]*?|[.,]\d+)([eE][-+]?\d+)?(?:\s*([^\d.,\s].*))?")
NARROW = {0xFF01 + i: 0x21 + i for i in range(94)}  # the full-width forms of East Asian keyboards
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def _parts(cell: str) -> re.Match[str] | None:
    text = re.sub("^[\u2212\u2013]", "-", cell.translate(NARROW).removeprefix("'"))
    text = f"-{text[1:-1]}" if re.fullmatch(r"\([\d.,]+\)", text) else text
    return _CELL.fullmatch(text) if len(text) < 100 else None


def is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) or (isinstance(cell, str) and _parts(cell) is not None)


def _own_mark(digits: str) -> str | None:
    """The decimal mark that a number shows by itself."""
    marks = [c for c in digits if c in ".,"]
    if not marks or _EITHER.fullmatch(digits):
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else ",."[marks[-1] == ","]


class Numbers:
    """Reads "1,500" only where the table's other numbers show which mark is the decimal one."""

    def __init__(self, cells: Iterable[Any], delimiter: str, notes: list[str]) -> None:
        found = (_parts(cell) for cell in cells if isinstance(cell, str) and not cell.isdigit())
        self._marks = {_own_mark(parts[2]) for parts in found if parts} - {None}
        self._delimiter, self._notes = delimiter, notes

    def read(self, cell: Any) -> tuple[float, str | None]:
        """The number and any unit after it. Raises ValueError with the remedy."""
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return float(cell), None
        parts = _parts(cell) if isinstance(cell, str) else None
        if parts is None:
            remedy = (
                "open and save the workbook, so that it is calculated" if str(cell)[:1] == "=" else "write a number"
            )
            raise ValueError(f"cannot read {str(cell)[:40]!r}: {remedy}")
        sign, digits, exponent, unit = parts.groups("")
        mark = _own_mark(digits) or (self._chosen(digits, bool(exponent)) if _EITHER.fullmatch(digits) else ".")
        whole, _, fraction = digits.strip().partition(mark)
        if not re.fullmatch(r"\d*|\d{1,3}(?:[.,' \u2019]\d{3})+", whole) or not re.fullmatch(r"\d*", fraction):
            raise ValueError(f"cannot read {cell[:40]!r}: write one number, with no thousands separator")
        return float(f"{sign}{re.sub(r'[^0-9]', '', whole) or 0}.{fraction}{exponent}"), unit or None

    def _chosen(self, digits: str, has_exponent: bool) -> str:
        own = digits[-4]
        if has_exponent or (own == "." and not self._marks and self._delimiter != ";"):
            return own
        if len(self._marks) != 1:
            whole, rest = digits.split(own)
            raise ValueError(
                f"{digits!r} may mean {whole}{rest} or {whole}.{rest}: write {whole}{rest} or {whole}{own}{rest}0"
            )
        (mark,) = self._marks
        note = f"The table's decimal mark is {mark!r}, so {own!r} is read as a thousands separator."
        if mark != own and note not in self._notes:
            self._notes.append(note)
        return mark or "."
