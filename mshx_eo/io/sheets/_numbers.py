"""Numbers as spreadsheets print them, with either decimal mark."""

import re
from collections.abc import Iterable

from .._remarks import Remarks
from ._grids import Cell, Percentage

_CELL = re.compile(r"([-+]?)\s?(\d[\d.,' \u2019]*?|[.,]\d+)([eE][-+]?\d+)?(?:\s*([^\d.,\s^].*))?")
_NARROW = {0xFF01 + i: 0x21 + i for i in range(94)}  # the full-width forms of East Asian keyboards
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


_RANGE = re.compile(
    r"([-+]?\d[\d.,]*)\s*(?:°\s?[CF]|K)?\s*(?:[-\u2013\u2014~/\u2192]|->|\.\.+|to|bis)\s*([-+]?\d.{0,30})"
)


def range_in(cell: Cell) -> tuple[str, str] | None:
    """The two ends of a cell such as "288-298". Any unit stays with the second."""
    found = _RANGE.fullmatch(cell.replace("\u2212", "-")) if isinstance(cell, str) and not _is_simple(cell) else None
    return (found[1], found[2]) if found else None


def _is_simple(cell: str) -> bool:
    """Whether it is a number like -12.5. Most cells are, so this is tested first."""
    return cell.removeprefix("-").replace(".", "", 1).isdecimal() and len(cell) < 100 and cell[-1] != "."


def _parts(cell: str) -> re.Match[str] | None:
    if cell[:1].isalpha() or len(cell) >= 100:
        return None
    text = re.sub("^[\u2212\u2013]", "-", cell.translate(_NARROW).removeprefix("'"))
    return _CELL.fullmatch(f"-{text[1:-1]}" if re.fullmatch(r"\([\d.,]+\)", text) else text)


def is_number(cell: Cell, bare: bool = False) -> bool:
    """Whether the cell holds a number. A unit may follow it, unless it must be `bare`."""
    if not isinstance(cell, str):
        return isinstance(cell, int | float) and not isinstance(cell, bool)
    return bool(_is_simple(cell) or ((parts := _parts(cell)) and not (bare and parts[4])))


def unit_in(cell: Cell) -> str | None:
    return parts[4] if isinstance(cell, str) and not _is_simple(cell) and (parts := _parts(cell)) else None


def _mark_shown_by(digits: str) -> str | None:
    """The decimal mark, if these digits leave no doubt of it."""
    marks = [c for c in digits if c in ".,"]
    if not marks or _EITHER.fullmatch(digits):
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else ",."[marks[-1] == ","]


class Numbers:
    """Reads "1,500" only where the table's other numbers show which mark is the decimal one."""

    def __init__(self, cells: Iterable[Cell], delimiter: str, remarks: Remarks) -> None:
        self._marks: set[str | None] = set()
        for cell in cells:
            if isinstance(cell, str) and (
                "," in cell or ("." in cell and "." not in self._marks) or not cell.isascii()
            ):
                self._marks.add(_mark_shown_by(parts[2]) if (parts := _parts(cell)) else None)
        self._marks.discard(None)
        self._has_points = self._marks == {"."} or (not self._marks and delimiter == ",")
        self._delimiter, self._remarks = delimiter, remarks

    def read(self, cell: Cell) -> tuple[float, str | None]:
        """The number and any unit after it. Raises ValueError with the remedy."""
        if isinstance(cell, str) and _is_simple(cell) and (self._has_points or cell[-4:-3] != "."):
            return float(cell), None
        if isinstance(cell, Percentage):
            return 100 * cell, "%"
        if isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < 1e300:
            return float(cell), None
        parts = _parts(cell) if isinstance(cell, str) else None
        if parts is None:
            remedy = (
                "open and save the workbook, so that it is calculated" if str(cell)[:1] == "=" else "write a number"
            )
            raise ValueError(f"cannot read {str(cell)[:40]!r}: {remedy}")
        sign, digits, exponent, unit = parts.groups("")
        mark = _mark_shown_by(digits) or (self._chosen(digits, bool(exponent)) if _EITHER.fullmatch(digits) else ".")
        whole, _, fraction = digits.strip().partition(mark)
        if not re.fullmatch(r"\d*|\d{1,3}(?:[.,' \u2019]\d{3})+", whole) or not re.fullmatch(r"\d*", fraction):
            raise ValueError(f"cannot read {str(cell)[:40]!r}: write one number, with no thousands separator")
        return float(f"{sign}{re.sub(r'[^0-9]', '', whole) or 0}.{fraction}{exponent}"), unit or None

    def _chosen(self, digits: str, has_exponent: bool) -> str:
        sign = digits[-4]
        if has_exponent:
            return sign
        if sign == "." and not self._marks and self._delimiter != ";":
            if self._delimiter != ",":
                self._remarks.warn("The point is read as a decimal mark, and not as one for thousands, in", digits)
            return sign
        if len(self._marks) != 1:
            whole, rest = digits.split(sign)
            raise ValueError(
                f"{digits!r} may mean {whole}{rest} or {whole}.{rest}: write {whole}{rest} or {whole}{sign}{rest}0"
            )
        (mark,) = self._marks
        if mark != sign:
            self._remarks.note(f"The table's decimal mark is {mark!r}, so {sign!r} is read as a thousands separator.")
        return mark or "."
