"""Writing a report as a picture file, a self-contained HTML page, or a workbook."""

from __future__ import annotations

import base64
import io
import math
import re
import warnings
import zipfile
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from .._core._files import refuse_foreign
from ..errors import InvalidInput
from .pictures._axes import COLOURS, wrapped
from .pictures._fonts import choose_fonts
from .tables._report import Picture, Report, Table
from .tables._text import Cell, decimal_padding, is_number, text_of

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.worksheet.worksheet import Worksheet

_PICTURE_SUFFIXES, REPORT_SUFFIXES = (".png", ".svg", ".pdf"), (".html", ".xlsx")
_MARK, _END_BYTES = b"mshx-eo report", 1_000_000
_MOST_PIXELS = 9000
_MOST_PAGE_ROWS = 2000
_WIDEST_COLUMN = 60  # letters; a longer text is wrapped


def refuse_bad_outputs(plot: Path | None, report: Path | None, source: Path) -> None:
    for flag, path, suffixes in (("--plot", plot, _PICTURE_SUFFIXES), ("--report", report, REPORT_SUFFIXES)):
        if path is not None:
            if path.suffix.lower() not in suffixes or path.resolve() == source.resolve():
                raise InvalidInput(f"{flag} must name a {' or '.join(suffixes)} file, other than the case")
            refuse_other_output(path)


def refuse_other_output(path: Path) -> None:
    """Refuse to overwrite a file that is not an earlier picture or report."""
    if path.suffix.lower() in _PICTURE_SUFFIXES:
        refuse_foreign(path, lambda path: b"matplotlib.org" in _ends_of(path), "an earlier plot")
    elif path.suffix.lower() == ".html":
        refuse_foreign(path, lambda path: _MARK in _ends_of(path), "an earlier report")
    else:
        refuse_foreign(path, lambda path: _ends_of(path).endswith(_MARK), "a report as it was written")


def _ends_of(path: Path) -> bytes:
    """Its first and last bytes, where a file says what wrote it."""
    with path.open("rb") as file:
        first = file.read(_END_BYTES)
        file.seek(max(path.stat().st_size - _END_BYTES, 0))
        return first + file.read()


def _render(pictures: list[Picture], target: Path | io.BytesIO, suffix: str, banner: str = "") -> str:
    """Draw the pictures into one figure, and save it. Returns the letters that no font has."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    widths, heights = zip(*(picture.size for picture in pictures))
    if pictures[0].title == "network":  # grid diagrams are wide
        rows, width, height, ratios = len(pictures), max(widths), sum(heights), heights
    else:
        rows = len(pictures) // 2 if len(pictures) >= 4 else 1
        width, height, ratios = sum(widths) / rows, max(heights) * rows, (1,) * rows
    figure = Figure((width, height), layout="constrained")
    axes = figure.subplots(rows, len(pictures) // rows, squeeze=False, height_ratios=ratios)
    for picture, ax in zip(pictures, axes.flat):
        picture.draw(ax)
    if banner:
        figure.suptitle(wrapped(banner, int(11 * width)), color=COLOURS["hot"], size=10)
    lacking, form = choose_fonts(figure), suffix.lower().lstrip(".")
    # As text and not as outlines, an SVG leaves the letters to the fonts of whoever views it.
    with warnings.catch_warnings(action="ignore"), rc_context({"svg.fonttype": "none"} if lacking else {}):
        figure.savefig(target, format=form, dpi=min(110, _MOST_PIXELS / max(width, height)))
    return "" if form == "svg" else lacking


def write_plot(report: Report, path: Path) -> None:
    if boxes := _render(report.pictures, path, path.suffix, report.banner):
        report.warnings.append(
            f"No installed font has the letters {boxes[:20]}, so the plot shows boxes for them: "
            "install one, such as Noto Sans CJK, or plot to .svg."
        )


def write_report(report: Report, path: Path) -> None:
    if path.suffix.lower() == ".xlsx":
        _workbook(report).save(path)
        # No program that saves the workbook again keeps this comment, so one that has been edited is the user's.
        with zipfile.ZipFile(path, "a") as archive:
            archive.comment = _MARK
    else:
        path.write_text(_page(report), encoding="utf-8")


def _cells(rows: Sequence[Sequence[Cell]]) -> list[tuple[tuple[Cell, str], ...]]:
    """Each entry, with the padding that lines up the decimal points of its column."""
    return list(zip(*(zip(column, decimal_padding(column)) for column in zip(*rows))))


def _page(report: Report) -> str:
    import jinja2

    def embedded(picture: Picture) -> str:
        _render([picture], buffer := io.BytesIO(), ".svg")
        return base64.b64encode(buffer.getvalue()).decode()

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"text": text_of, "cells": _cells}
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    pictures = [(picture, embedded(picture)) for picture in report.pictures]
    return template.render(report=report, pictures=pictures, most_rows=_MOST_PAGE_ROWS)


def _workbook(report: Report) -> Workbook:
    from openpyxl import Workbook

    book = Workbook()
    del book[book.sheetnames[0]]
    tables = [*report.tables, *report.inputs]
    tables += [Table("Warnings", [], [[line] for line in report.warnings])] * bool(report.warnings)
    tables += [Table("Notes", [report.title], [[line] for line in [*report.notes, *report.checks]])]
    for table in tables:
        name = re.sub(r"[\\/*?:\[\]']", " ", text_of(table.title or "Results"))[:29]  # what a sheet's name may hold
        _fill(book.create_sheet(name), table)
    return book


def _fill(page: Worksheet, table: Table) -> None:
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    rows: Sequence[Sequence[Cell]] = [table.headings, *table.rows] if table.headings else table.rows
    wrapping = Alignment(wrap_text=True)
    for r, row in enumerate(_cells(rows), 1):
        for c, (entry, lack) in enumerate(row, 1):
            is_text = isinstance(entry, str) or (isinstance(entry, float) and not math.isfinite(entry))
            cell = page.cell(r, c, text_of(entry) if is_text else entry)
            if is_text:
                cell.data_type = "s"  # or a name like =1+1 would be a formula
                cell.alignment = wrapping
            elif is_number(entry) and "e" not in (text := text_of(entry)):
                # The digits that the page shows, and the room of those that it lacks.
                decimals = re.sub(r"\d", "0", "".join(text.partition(".")[1:]))
                cell.number_format = "#,##0" + decimals + "".join(f"_{sign}" for sign in lack)
            if r == 1 and table.headings:
                cell.font = Font(bold=True)
    for c, column in enumerate(zip(*rows), 1):
        letters = max(len(text_of(entry)) + len(lack) for entry, lack in zip(column, decimal_padding(column)))
        page.column_dimensions[get_column_letter(c)].width = min(max(letters + 3, 10), _WIDEST_COLUMN)
