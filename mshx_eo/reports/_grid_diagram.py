"""A network's grid diagram: hot streams run to the right above, and cold streams to the left below."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

from ..errors import InvalidInput
from ..network._network import Layout, layouts_of
from ._fonts import choose_fonts
from ._plots import COLOURS, GREY, Axes, label, new_axes, units_of
from ._sheet import text_of

if TYPE_CHECKING:
    from ..network._result import NetworkRating

_COLUMN, _ROW = 0.62, 0.5  # inches
_MARGIN = 2.6  # columns on each side, for the names
_SMALL = {"fontsize": 7, "textcoords": "offset points", "ha": "center", "annotation_clip": False}
_RINGS = {"new": "#2a9d4a", "enlarged": "#f08c00"}
_LONGEST_NAME = 3  # that fits in a unit's circle
_BACKED = {"bbox": {"facecolor": "white", "edgecolor": "none", "pad": 0.4}, "zorder": 4}


def _left_to_right(layout: Layout, hot: bool) -> list[int]:
    return [number for stage in layout for branch in stage for number, _ in branch][:: 1 if hot else -1]


def _columns(result: NetworkRating, laid: dict[str, Layout]) -> dict[tuple[str, int], int]:
    """By stream and unit. Where the two streams of a unit disagree on its order, its link slants."""
    orders = {s.name: _left_to_right(laid.get(s.name, []), s.hot) for s in result._site.streams}
    # A heater or cooler at the end of its stream stands in the margin, and takes no column of its own.
    final = [layout[-1][0][-1][0] for name, layout in laid.items() if name in orders and len(layout[-1]) == 1]
    outer = {n for n in final if result.exchangers[n].kind != "process"}
    before: dict[int, set[int]] = {n: set() for n in range(result.units) if n not in outer}
    for order in orders.values():
        for a, b in pairwise(n for n in order if n not in outer):
            before[b].add(a)
    column: dict[int, int] = {}
    while len(column) < len(before):
        waiting = (n for n in before if n not in column)
        column[min(waiting, key=lambda n: (len(before[n] - column.keys()), -result.exchangers[n].t_hot_in))] = (
            len(column) + 1
        )
    column |= {n: 0 if result.exchangers[n].kind == "heater" else len(before) + 1 for n in outer}
    return {(name, n): x for name, order in orders.items() for n, x in zip(order, sorted(column[n] for n in order))}


def _rows(result: NetworkRating, laid: dict[str, Layout]) -> tuple[dict[str, float], float]:
    rows, depth = {}, 0.0
    for line in sorted(result._site.streams, key=lambda line: not line.hot):
        rows[line.name] = -depth
        depth += max(map(len, laid.get(line.name, [])), default=1)
    return rows, depth


def grid_size(result: NetworkRating) -> tuple[float, float]:
    """Inches."""
    laid = layouts_of(result.network)
    width = max(_columns(result, laid).values(), default=0) + 3 + 2 * _MARGIN
    return max(_COLUMN * width, 6.4), _ROW * (_rows(result, laid)[1] + 0.6) + 0.5


def _mark(ax: Axes, spots: list[tuple[float, float]], kinds: list[str]) -> None:
    """A ring for new area, and a word for each change, so that it also shows without colour."""
    for kind in _RINGS.keys() & kinds:
        ax.scatter(*zip(*spots), s=290, facecolor="none", edgecolor=_RINGS[kind], linewidth=2.2, zorder=5)
    if words := [kind for kind in kinds if kind != "split"]:
        lowest = min(spots, key=lambda spot: spot[1])
        ax.annotate(", ".join(words), lowest, (0, -23), style="italic", **_SMALL | {"fontsize": 6}, **_BACKED)


def plot_network(
    result: NetworkRating,
    ax: Axes | None = None,
    *,
    temperature_unit: str = "K",
    power_unit: str = "kW",
    period: str | None = None,
) -> Axes:
    """Each unit's number or short name, its duty below it, and the temperature after it. New axes are sized to fit.

    A retrofit's changes are marked. Of a network for several periods it draws that `period`, by default the first.
    """
    if period is not None and period not in result.periods:
        raise InvalidInput(f"the network has no period {period!r}; it has {', '.join(result.periods) or 'none'}")
    changes, period = result.changes, period or next(iter(result.periods), None)
    result = result if period is None else result.periods[period]
    are_short = all(unit.name and len(unit.name) <= _LONGEST_NAME for unit in result.exchangers)
    ax, (t, _, q), laid = (
        new_axes(ax, grid_size(result)),
        units_of(temperature_unit, power_unit),
        layouts_of(result.network),
    )
    columns, (rows, depth) = _columns(result, laid), _rows(result, laid)
    right = max([x + (result.exchangers[n].kind == "process") for (_, n), x in columns.items()], default=1) + 1.1
    links: dict[int, list[tuple[float, float]]] = {}
    for line in result._site.streams:
        side, way, y = ("hot", 1, rows[line.name]) if line.hot else ("cold", -1, rows[line.name])
        start, end = (-1.1, right)[::way]
        arrow = {"arrowstyle": "-|>", "color": COLOURS[side], "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", (end, y), (start, y), arrowprops=arrow, zorder=1)
        reached = line.at(1 - result.vented.get(line.name, 0.0) / (line.duty or 1.0))
        for x, text in (
            (start, f"{label(line.name)[:18]}  {t.from_si(line.temperature[0]):.1f}"),
            (end, f"{t.from_si(reached):.1f}"),
        ):
            place = {"ha": "right" if x < 0 else "left", "va": "center"}
            ax.text(x + (-0.1 if x < 0 else 0.1), y, text, color=COLOURS[side], fontsize=8, **place)
        for stage in laid.get(line.name, []):
            xs = [columns[line.name, n] for branch in stage for n, _ in branch]
            for b, branch in enumerate(stage):
                if b:
                    left, last = min(xs) - 0.42, max(xs) + 0.42
                    ax.plot(
                        [left - 0.06, left, last, last + 0.06],
                        [y, y - b, y - b, y],
                        color=COLOURS[side],
                        linewidth=1,
                        zorder=1,
                    )
                for n, place_on in branch:
                    unit, spot = result.exchangers[n], (columns[line.name, n], y - b)
                    links.setdefault(n, []).append(spot)
                    after = f"{t.from_si(getattr(unit, f't_{side}_out')):.1f}"
                    after += (
                        f" ({place_on.fraction:.0%})"
                        if len(stage) > 1 and place_on.position == branch[0][1].position
                        else ""
                    )
                    ax.annotate(after, spot, (7 * way, 11 if changes else 9), color=COLOURS[side], **_SMALL, **_BACKED)
    for n, spots in links.items():
        unit = result.exchangers[n]
        colour = {"heater": COLOURS["hot"], "cooler": COLOURS["cold"]}.get(unit.kind, "white")
        ax.plot(*zip(*spots), color=GREY, linewidth=0.9, zorder=2)
        ax.scatter(*zip(*spots), s=170, facecolor=colour, edgecolor="black", linewidth=0.8, zorder=5)
        _mark(ax, spots, [change.kind for change in changes if change.unit == unit.name])
        for centre in spots:
            ax.annotate(
                label(unit.name) if are_short else str(n + 1),
                centre,
                (0, -0.3),
                va="center",
                color="black" if colour == "white" else "white",
                zorder=6,
                **_SMALL,
            )
        duty = text_of(float(f"{q.from_si(unit.duty):.4g}"))
        ax.annotate(duty, min(spots, key=lambda spot: spot[1]), (0, -15), weight="bold", **_SMALL, **_BACKED)
    ax.set(xlim=(-1 - _MARGIN, right + _MARGIN), ylim=(0.3 - depth, 0.6))
    title = f"Temperatures in {t.label}; duties in {q.label}, in bold. Heaters are red and coolers blue."
    title += "\nA green ring marks a new unit, and an orange one an enlarged one." * any(c.area for c in changes)
    ax.set_title(title if period is None else f"{label(period)[:40]}. {title}", fontsize=9)
    ax.set_axis_off()
    choose_fonts(ax)
    return ax
