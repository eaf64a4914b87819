"""Drawing a network's grid diagram, as `_grid_layout.py` has placed it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from ..tables._shown_units import ShownUnits
from ._axes import COLOURS, GREY, label
from ._fonts import choose_fonts
from ._grid_layout import FONT, LINE, RADIUS, Grid, Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RINGS = {"new": "#2a9d4a", "enlarged": "#f08c00"}
_INSET = 2.5  # of a branch from the edge of its column, where a pinch may run


class _Pen:
    """Draws the parts of a grid. `scale` shrinks letters and circles to fit axes that are smaller than the grid."""

    def __init__(self, ax: Axes, grid: Grid, scale: float) -> None:
        self.ax, self.grid, self.scale = ax, grid, scale
        self.rows = {row.stream.name: row for row in grid.rows}

    def write(
        self,
        text: str,
        x: float,
        y: float,
        side: Literal["left", "center", "right"] = "center",
        colour: str = "black",
        is_bold: bool = False,
    ) -> None:
        weight, size = "bold" if is_bold else "normal", FONT * self.scale
        self.ax.text(x, y, label(text), ha=side, va="center", color=colour, weight=weight, size=size, in_layout=False)

    def stream(self, row: Row) -> None:
        grid, y, colour = self.grid, row.y[0], COLOURS["hot" if row.stream.hot else "cold"]
        self.ax.plot([grid.start, grid.end], [y, y], color=colour, linewidth=self.scale, zorder=1)
        head = (grid.end - 3, y, ">") if row.stream.hot else (grid.start + 3, y, "<")
        self.ax.plot(*head, color=colour, markersize=5 * self.scale)
        for number, line in enumerate(row.name):
            self.write(line, 0, y + number * LINE, "left", colour, is_bold=True)
        self.write(row.ends[0], grid.start - 3, y, "right", colour)
        self.write(row.ends[1], grid.end + 3, y, "left", colour)
        self.write(row.cp, grid.width, y, "right", colour)
        for stage in grid.layouts.get(row.stream.name, []):
            columns = [grid.column[row.stream.name, number] for branch in stage for number, _ in branch]
            left, right = grid.edges[min(columns)] + _INSET, grid.edges[max(columns) + 1] - _INSET
            for below in row.y[1 : len(stage)]:
                corners = [left, left, right, right], [y, below, below, y]
                self.ax.plot(*corners, color=colour, linewidth=self.scale, zorder=1)

    def unit(self, number: int) -> None:
        grid, unit, centres = self.grid, self.grid.rating.exchangers[number], []
        for end in grid.ends_of(number):
            row = self.rows[end[0]]
            x, y = grid.x[grid.column[end]], row.y[grid.branch[end]]
            centres.append((x, y))
            way, colour = (1, COLOURS["hot"]) if row.stream.hot else (-1, COLOURS["cold"])
            self.write(grid.outlet[end], x + way * RADIUS / 2, y - RADIUS - 3, "left" if way > 0 else "right", colour)
            self.write(grid.marks[number], x, y + 0.5, colour="black" if unit.kind == "process" else "white")
        if len(centres) == 2:
            ((x0, y0), (x1, y1)), jog = centres, grid.jogs.get(number)
            link = ([x0, x1], [y0 + 8, y1 - 8]) if jog is None else ([x0, x0, x1, x1], [y0 + 8, jog, jog, y1 - 8])
            self.ax.plot(*link, color=GREY, linewidth=0.9 * self.scale, zorder=1)
        fill = {"heater": COLOURS["hot"], "cooler": COLOURS["cold"]}.get(unit.kind, "white")
        self._circles(centres, RADIUS - 2, fill, "black", 0.8)
        for kind in _RINGS.keys() & {change.kind for change in grid.changes if change.unit == unit.name}:
            self._circles(centres, RADIUS - 0.7, "none", _RINGS[kind], 1.8)
        for line, text in enumerate(grid.beneath[number]):
            self.write(text, centres[-1][0], centres[-1][1] + RADIUS + (line + 0.6) * LINE, is_bold=not line)

    def _circles(self, centres: list[tuple[float, float]], radius: float, fill: str, edge: str, width: float) -> None:
        x, y = zip(*centres)
        area = (2 * radius * self.scale) ** 2
        self.ax.scatter(x, y, area, facecolor=fill, edgecolor=edge, linewidth=width * self.scale, zorder=2)

    def pinches(self) -> None:
        heights = [y for row in self.grid.rows for y in (row.top, row.bottom)]
        named = set()
        for line in self.grid.pinch_lines():
            steps = [x for x in line for _ in range(2)]
            self.ax.plot(steps, heights, "--", color="black", linewidth=self.scale, zorder=1, gid="pinch")
            if line[0] not in named:
                self.write("Pinch", line[0], LINE)
            named.add(line[0])


def draw_grid(ax: Axes, grid: Grid, _: ShownUnits | None = None, scale: float = 1.0) -> Axes:
    pen = _Pen(ax, grid, scale)
    for row in grid.rows:
        pen.stream(row)
    for number in range(grid.rating.units):
        pen.unit(number)
    pen.pinches()
    pen.write(grid.cp_heading, grid.width, LINE, "right")
    for number, line in enumerate(grid.caption[::-1]):
        pen.write(line, 0, grid.height - (number + 0.5) * LINE, "left", GREY)
    ax.set(xlim=(0, grid.width), ylim=(grid.height, 0))
    ax.set_axis_off()
    choose_fonts(ax)
    return ax
