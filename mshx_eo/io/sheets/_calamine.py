"""Reads an xls, xlsb or ods workbook on standard input, and prints its sheets as JSON.

It runs as a process of its own, since a damaged file can make the library panic, or ask for all memory.
"""

import json
import sys


def main(most_cells: int) -> None:
    from io import BytesIO

    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book, sheets = CalamineWorkbook.from_filelike(BytesIO(sys.stdin.buffer.read())), []
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            is_small = (sheet.total_height + 1) * (sheet.total_width + 1) <= most_cells
            rows = sheet.to_python(skip_empty_area=False) if is_small else None
            for row in rows or ():
                row[:] = [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in row]
            sheets.append((about.name, about.visible == SheetVisibleEnum.Visible, rows))
    json.dump(sheets, sys.stdout, default=lambda date: f"the date {date}")


if __name__ == "__main__":
    main(int(sys.argv[1]))
