"""What all pictures share: colours, axes, and legends that cover no curve."""

from __future__ import annotations

import math
import textwrap
import warnings
from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, Final

from ..tables._text import text_of
from ._fonts import choose_fonts

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend

PALETTES = {
    "hot": ("#c8372d", "#f08c00", "#8c2d04", "#e8618c", "#b8860b", "#800026"),
    "cold": ("#1f6fb2", "#12a5a5", "#08306b", "#5ab4f0", "#2a8a5b", "#5c54c8"),
}
COLOURS = {side: palette[0] for side, palette in PALETTES.items()}
GREY = "#555555"
_CORNERS: Final = ("upper left", "lower right", "upper right", "lower left", "upper center")
_CLEARANCE = 4  # points round a legend
_LEGEND_ROWS, _LEGEND_LETTERS = 10, 44


def label(text: object) -> str:
    """Users' text, escaped so that matplotlib does not read it as mathematics."""
    return text_of(text).replace("$", r"\$")


def wrapped(text: str, letters: int) -> str:
    """As `label`, on as many lines as it takes."""
    return "\n".join(map(label, textwrap.wrap(text_of(text), letters)))


def styles(side: str) -> Iterator[tuple[str, str]]:
    """A colour and a dash for each stream of a side, without end."""
    dashes = ("-", "-.") if side == "hot" else ("--", ":")
    while True:
        yield from ((colour, dash) for dash, colour in product(dashes, PALETTES[side]))


def new_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.4)) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def finish(ax: Axes, title: str, x: str, y: str, legend: list[tuple[Artist, str]] | None = None) -> Axes:
    """Add the title, the axis labels and the legend. By default that has whatever was drawn with a label."""
    from matplotlib.ticker import FuncFormatter

    ax.set(title=title, xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    ax.locator_params(axis="x", nbins=6)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(FuncFormatter(tick_text))
    entries = list(zip(*ax.get_legend_handles_labels())) if legend is None else legend
    placed = _legend_of(ax, entries) if entries else None
    choose_fonts(ax)
    if placed:
        _move_clear(ax, placed)
    return ax


def tick_text(number: float, _: int | None = None) -> str:
    return f"{round(number, 10) + 0.0:,.10g}".replace("-", "\N{MINUS SIGN}")


def _legend_of(ax: Axes, entries: list[tuple[Artist, str]]) -> Legend:
    # matplotlib would leave out a name that begins with an underscore.
    texts = [" " * text.startswith("_") + wrapped(text, _LEGEND_LETTERS) for _, text in entries]
    columns = math.ceil(math.sqrt(len(entries) / _LEGEND_ROWS))
    size = "small" if len(entries) <= 2 * _LEGEND_ROWS else "xx-small"
    return ax.legend([handle for handle, _ in entries], texts, edgecolor="0.85", fontsize=size, ncols=columns)


def _move_clear(ax: Axes, legend: Legend) -> None:
    """Move the legend to a corner that no line passes, or else make room above the lines."""
    ax.get_ylim()  # this makes matplotlib work out the axis limits
    paths = [line.get_transform().transform_path(line.get_path()) for line in ax.lines if len(line.get_path())]
    for corner in _CORNERS:
        legend.set_loc(corner)
        with warnings.catch_warnings(action="ignore"):  # a letter that no font has is reported when it is saved
            box = legend.get_window_extent().padded(_CLEARANCE * ax.figure.dpi / 72)
        if not any(box.count_contains(path.vertices) or path.intersects_bbox(box, filled=False) for path in paths):
            return
    (low, high), below = ax.get_ylim(), ax.transAxes.inverted().transform_bbox(box).y0
    ax.set_ylim(low, low + (high - low) / max(below, 0.15))
