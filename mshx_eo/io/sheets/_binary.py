"""Hidden rows, struck-out cells and errors in Excel's binary formats, xls and xlsb.

The library that reads their values, calamine, does not report these. xlrd does for xls; for xlsb the records are read
here.
"""

import io
import posixpath
import struct
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import fromstring

from ._marks import ERROR, LAST_COLUMN, Marks

# Records of an xlsb file, by Microsoft's [MS-XLSB]. No maintained library reads their formats.
_ROW, _FONT, _FORMAT, _STYLE, _COLUMNS, _SHEET, _CELL_STYLES_BEGIN = 0, 43, 44, 47, 60, 156, 617
_CELLS, _ERRORS = (*range(2, 12), 62), (3, 11)
_BUILT_IN_FORMATS = {9: "0%", 10: "0.00%"}


def marks_of_xls(content: bytes) -> dict[str, Marks]:
    """The marks of each sheet, by its name."""
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    found = {}
    for sheet in book.sheets():
        marks = found[sheet.name] = Marks(
            {index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden},
            {index for index, column in sheet.colinfo_map.items() if column.hidden},
        )
        for number, cells in enumerate(sheet.get_rows(), 1):
            for index, cell in ((index, cell) for index, cell in enumerate(cells) if cell.value != ""):
                style = book.xf_list[cell.xf_index]
                number_format = book.format_map[style.format_key].format_str
                marks.add_style((number, index), book.font_list[style.font_index].struck_out, number_format or "")
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    marks.errors[number, index] = xlrd.error_text_from_code.get(cell.value, ERROR)
    return found


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    """The type and the body of each record. Type and size are stored in seven bits to a byte."""
    at = 0
    while at < len(part):
        numbers = []
        for _ in range(2):
            number = 0
            for shift in range(0, 28, 7):
                number, at = number | (part[at] & 127) << shift, at + 1
                if part[at - 1] < 128:
                    break
            numbers.append(number)
        yield numbers[0], part[at : (at := at + numbers[1])]


def _texts(body: bytes) -> Iterator[str]:
    """The strings in a record. Each follows the count of its letters."""
    while body:
        end = 4 + 2 * struct.unpack_from("<I", body)[0]
        yield body[4:end].decode("utf-16-le", "replace")
        body = body[end:]


def _cell_styles(part: bytes) -> list[tuple[bool, str]]:
    """For each cell style, whether it is struck out, and its number format."""
    formats, struck, styles = dict(_BUILT_IN_FORMATS), [], list[tuple[int, int]]()
    for kind, body in _records(part):
        if kind == _FORMAT:
            formats[struct.unpack_from("<H", body)[0]] = next(_texts(body[2:]))
        elif kind == _FONT:
            struck.append(bool(body[2] & 8))
        elif kind == _CELL_STYLES_BEGIN:
            styles.clear()  # those before are the named styles
        elif kind == _STYLE:
            styles.append(struct.unpack_from("<2xHH", body))
    return [(font < len(struck) and struck[font], formats.get(number, "")) for number, font in styles]


def _marks_of_sheet(part: bytes, styles: list[tuple[bool, str]]) -> Marks:
    marks, number = Marks(), 0
    for kind, body in _records(part):
        if kind == _ROW:
            number = struct.unpack_from("<I", body)[0] + 1
            marks.hidden_rows.update([number] * bool(body[11] & 16))
        elif kind == _COLUMNS and body[16] & 1:
            first, last = struct.unpack_from("<II", body)
            marks.hidden_columns.update(range(first, min(last + 1, LAST_COLUMN)))
        elif kind in _CELLS:
            address, style = (number, struct.unpack_from("<I", body)[0]), int.from_bytes(body[4:7], "little")
            marks.add_style(address, *(styles[style] if style < len(styles) else (False, "")))
            marks.errors |= {address: ERROR} if kind in _ERRORS else {}
    return marks


def marks_of_xlsb(archive: zipfile.ZipFile) -> dict[str, Marks]:
    """The marks of each sheet, by its name."""
    links = {link.get("Id"): link.get("Target", "") for link in fromstring(archive.read("xl/_rels/workbook.bin.rels"))}
    styles = _cell_styles(archive.read("xl/styles.bin")) if "xl/styles.bin" in archive.namelist() else []
    sheets = (_texts(body[8:]) for kind, body in _records(archive.read("xl/workbook.bin")) if kind == _SHEET)
    paths = {name: posixpath.join("/xl", links[link]).lstrip("/") for link, name in sheets}
    return {name: _marks_of_sheet(archive.read(path), styles) for name, path in paths.items()}
