"""Printing a report in the terminal. Users' text is never read as markup."""

from typing import Literal

from rich import box
from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.table import Table as Grid
from rich.text import Text

from .tables._report import Report, Table
from .tables._text import decimal_padding, is_number, text_of

_MOST_TEXT_WIDTH = 80  # of a column of messages


def _grid_of(table: Table) -> Grid:
    grid = Grid(box=box.SIMPLE_HEAD if table.headings else None, show_header=bool(table.headings), show_edge=False)
    columns: list[list[RenderableType]] = []
    for i, column in enumerate(zip(*table.rows)):
        heading = Text(text_of(table.headings[i]).replace(" [", "\n[") if table.headings else "")
        side: Literal["left", "right"] = "right" if any(map(is_number, column)) else "left"
        grid.add_column(heading, justify=side, overflow="fold", max_width=_MOST_TEXT_WIDTH)
        lacks = map(len, decimal_padding(column))
        columns.append([Padding(Text(text_of(entry)), (0, lack, 0, 0)) for entry, lack in zip(column, lacks)])
    for row in zip(*columns):
        grid.add_row(*row)
    return grid


def show(report: Report) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 200  # a file or a pipe should get whole rows
    console.print(Text(text_of(report.title), style="bold"))
    for table in report.tables:
        console.print()
        if table.title:
            console.print(Text(table.title, style="bold"))
        console.print(_grid_of(table))
    if report.notes or report.warnings:
        console.print()
    for note in report.notes:
        console.print(Text(text_of(note)))
    for warning in report.warnings:
        console.print(Text(f"Warning: {text_of(warning)}", style="bold yellow"))
