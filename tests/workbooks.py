"""One sheet in each format of workbook. A `Marked` cell has a format, and `hidden` are the numbers of rows, from 0."""

import struct
import zipfile
from typing import NamedTuple

import openpyxl
import xlwt
from openpyxl.styles import Font


class Marked(NamedTuple):
    value: object
    mark: str  # struck, percent or error


def _cells(rows):
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if cell is not None:
                yield r, c, *(cell if isinstance(cell, Marked) else (cell, None))


def xlsx(path, rows, hidden=(), hidden_columns=()):
    sheet = (book := openpyxl.Workbook()).active
    for r, c, value, mark in _cells(rows):
        cell = sheet.cell(r + 1, c + 1, "#REF!" if mark == "error" else value)
        cell.font, cell.number_format = Font(strike=mark == "struck"), "0.0%" if mark == "percent" else '0" %"'
    for r in hidden:
        sheet.row_dimensions[r + 1].hidden = True
    for c in hidden_columns:
        sheet.column_dimensions["ABCDEFGH"[c]].hidden = True
    book.save(path)
    return path


def xls(path, rows, hidden=(), hidden_columns=()):
    sheet = (book := xlwt.Workbook()).add_sheet("Data")
    styles = {"struck": xlwt.easyxf("font: struck_out on"), "percent": xlwt.easyxf(num_format_str="0%")}
    for r, c, value, mark in _cells(rows):
        if mark == "error":
            sheet.row(r).set_cell_error(c, "#REF!")
        else:
            sheet.write(r, c, value, styles.get(mark, xlwt.Style.default_style))
    for part in (*map(sheet.row, hidden), *map(sheet.col, hidden_columns)):
        part.hidden = True
    book.save(path)
    return path


def ods(path, rows, hidden=(), hidden_columns=()):
    def cell(given):
        value, mark = given if isinstance(given, Marked) else (given, None)
        kind = "percentage" if mark == "percent" else "float"
        keys = (
            'office:value-type="string"'
            if isinstance(value, str)
            else f'office:value-type="{kind}" office:value="{value}"'
        )
        if mark == "error":
            keys, value = 'table:formula="of:=1/0" office:value-type="string" office:string-value=""', "#REF!"
        keys += ' table:style-name="gone"' * (mark == "struck")
        return (
            "<table:table-cell/>"
            if value is None
            else f"<table:table-cell {keys}><text:p>{value}</text:p></table:table-cell>"
        )

    collapse = ' table:visibility="collapse"'
    body = "".join(f"<table:table-column{collapse * (c in hidden_columns)}/>" for c in range(8))
    body += "".join(
        f"<table:table-row{collapse * (r in hidden)}>{''.join(map(cell, row))}</table:table-row>"
        for r, row in enumerate(rows)
    )
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "style", "table", "text")
    )
    style = (
        '<style:style style:name="gone"><style:text-properties style:text-line-through-style="solid"/></style:style>'
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:automatic-styles>{style}</office:automatic-styles><office:body>"
            f'<office:spreadsheet><table:table table:name="Data">{body}</table:table></office:spreadsheet>'
            "</office:body></office:document-content>",
        )
    return path


def xlsb(path, rows, hidden=(), hidden_columns=()):
    """The fewest records that make a workbook of one sheet."""

    def record(kind, body=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(body)]) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    cells = b""
    for number, row in enumerate(rows):
        cells += record(0, struct.pack("<I7xB5x", number, 16 * (number in hidden)))
        for _, column, value, mark in _cells([row]):
            kind, body = (6, text(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
            kind, body = (3, b"\x17") if mark == "error" else (kind, body)
            cells += record(kind, struct.pack("<II", column, {"struck": 1, "percent": 2}.get(mark, 0)) + body)
    size = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1))
    size += b"".join(record(60, struct.pack("<II8xH", c, c, 1)) for c in hidden_columns)
    sheet = record(156, struct.pack("<II", 0, 1) + text("r1") + text("Data"))
    styles = b"".join(record(43, struct.pack("<HH", 220, flags)) for flags in (0, 8)) + record(
        617, struct.pack("<I", 3)
    )
    styles += b"".join(record(47, struct.pack("<3H10x", 0, *keys)) for keys in ((0, 0), (0, 1), (9, 0))) + record(618)
    links = '<Relationships><Relationship Id="r1" Type="{}/relationships/{}" Target="{}"/></Relationships>'
    schema = "http://schemas.openxmlformats.org/officeDocument/2006"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("_rels/.rels", links.format(schema, "officeDocument", "xl/workbook.bin"))
        archive.writestr("xl/_rels/workbook.bin.rels", links.format(schema, "worksheet", "worksheets/sheet1.bin"))
        archive.writestr("xl/workbook.bin", record(131) + record(143) + sheet + record(144) + record(132))
        archive.writestr("xl/styles.bin", styles)
        archive.writestr(
            "xl/worksheets/sheet1.bin", record(129) + size + record(145) + cells + record(146) + record(130)
        )
    return path
