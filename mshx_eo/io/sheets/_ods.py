"""Hidden rows, struck-out cells and errors in an OpenDocument spreadsheet, which calamine does not report."""

import zipfile
from collections.abc import Iterator
from itertools import product
from xml.etree.ElementTree import Element, fromstring

from ..._core._limits import MOST_SHEET_CELLS
from ...errors import InvalidInput
from ._marks import ERROR, LAST_COLUMN, Marks

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def marks_of_ods(archive: zipfile.ZipFile) -> dict[str, Marks]:
    """The marks of each sheet, by its name."""
    parts = [fromstring(archive.read(name)) for name in ("styles.xml", "content.xml") if name in archive.namelist()]
    struck = _struck_styles(parts)
    return {table.get(f"{_TABLE}name", ""): _marks_of(table, struck) for table in parts[-1].iter(f"{_TABLE}table")}


def _struck_styles(parts: list[Element]) -> set[str | None]:
    """The names of the styles that strike text out. A style's parent comes before it in the file."""
    struck: set[str | None] = set()
    for style in (style for part in parts for style in part.iter(f"{_STYLE}style")):
        lines = (text.get(f"{_STYLE}text-line-through-style") for text in style.iter(f"{_STYLE}text-properties"))
        line = next(filter(None, lines), None)
        if line != "none" and (line or style.get(f"{_STYLE}parent-style-name") in struck):
            struck.add(style.get(f"{_STYLE}name", ""))
    return struck


def _counted(elements: Iterator[Element], key: str, first: int) -> Iterator[tuple[range, Element]]:
    """Each element with the rows or columns that it stands for, since one may be repeated."""
    for element in elements:
        yield range(first, first := first + int(element.get(f"{_TABLE}number-{key}-repeated", 1))), element


def _is_hidden(element: Element) -> bool:
    return element.get(f"{_TABLE}visibility") in ("collapse", "filter")


def _marks_of(table: Element, struck: set[str | None]) -> Marks:
    marks, column_styles, count = Marks(), dict[int, str | None](), 0
    for indices, column in _counted(table.iter(f"{_TABLE}table-column"), "columns", 0):
        within = range(indices.start, min(indices.stop, LAST_COLUMN))
        column_styles |= dict.fromkeys(within, column.get(f"{_TABLE}default-cell-style-name"))
        marks.hidden_columns.update(within if _is_hidden(column) else ())
    for numbers, row in _counted(table.iter(f"{_TABLE}table-row"), "rows", 1):
        for indices, cell in _counted(iter(row), "columns", 0):
            text = "".join(word for line in cell.findall(f"{_TEXT}p") for word in line.itertext())
            kind, formula = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_TABLE}formula")
            if not (text or kind or formula):
                continue
            if (count := count + len(numbers) * len(indices)) > MOST_SHEET_CELLS:
                raise InvalidInput(f"it has over {MOST_SHEET_CELLS:,} cells")
            marks.hidden_rows.update(numbers if _is_hidden(row) else ())
            style = cell.get(f"{_TABLE}style-name") or row.get(f"{_TABLE}default-cell-style-name")
            has_struck_words = any(span.get(f"{_TEXT}style-name") in struck for span in cell.iter(f"{_TEXT}span"))
            is_error = cell.get(_CALC_TYPE) == "error" or bool(formula and text.startswith(("#", "Err:")))
            for address in product(numbers, indices):
                is_struck = has_struck_words or (style or column_styles.get(address[1])) in struck
                marks.add_style(address, is_struck, "%" * (kind == "percentage"))
                if is_error:
                    marks.errors[address] = text if text.startswith("#") else ERROR
                elif formula and not (kind or text):
                    marks.errors[address] = "=" + formula.partition("=")[2]
    return marks
