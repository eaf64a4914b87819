"""A report in the terminal. Users' text is never read as markup."""

from __future__ import annotations

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ._sheet import Sheet, text_of


def show(sheet: Sheet) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 200  # a file or a pipe should get whole rows
    console.print(Text(text_of(sheet.title), style="bold"))
    for table in sheet.tables:
        grid = Table(box=box.SIMPLE_HEAD if table.headings else None, show_header=bool(table.headings), show_edge=False)
        for i, column in enumerate(zip(*table.rows)):
            numeric = any(isinstance(entry, int | float) for entry in column)
            heading = text_of(table.headings[i]).replace(" [", "\n[") if table.headings else ""
            grid.add_column(Text(heading), justify="right" if numeric else "left", overflow="fold")
        for row in table.rows:
            grid.add_row(*(Text(text_of(entry)) for entry in row))
        console.print()
        if table.title:
            console.print(Text(table.title, style="bold"))
        console.print(grid)
    if sheet.notes or sheet.warnings:
        console.print()
    for note in sheet.notes:
        console.print(Text(text_of(note)))
    for warning in sheet.warnings:
        console.print(Text(f"Warning: {text_of(warning)}", style="bold yellow"))
