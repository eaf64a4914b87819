"""Pictures of temperature against heat: composite, grand composite, stream and exergy curves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._core._units import POWER, TEMPERATURE, TEMPERATURE_DIFFERENCE
from ..tables._shown_units import ShownUnits
from ._axes import COLOURS, GREY, finish, styles, wrapped

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

    from ...equipment.exchanger._result import ExchangerResult
    from ...targeting.exact._targets import Targets


_MARKERS = {"dew": "v", "bubble": "o", "water dew": "s", "second liquid": "D"}
_CROSSED = "#e0a3c8"


def _composite(ax: Axes, side: str, heat: pd.Series[float], temperature: pd.Series[float], units: ShownUnits) -> None:
    x, y = units[POWER].from_si(heat), units[TEMPERATURE].from_si(temperature)
    ax.plot(x, y, color=COLOURS[side], label=f"{side.capitalize()} composite")


def _pinch(ax: Axes, heat: float, hot: float, cold: float, units: ShownUnits, is_named: bool = True) -> None:
    gap = units.text(abs(hot - cold), TEMPERATURE_DIFFERENCE, 3)
    text = f"Crossed by {gap}" if hot < cold else f"Pinch, ΔT {gap}"
    x, y = units[POWER].from_si(np.full(2, heat)), units[TEMPERATURE].from_si(np.array([cold, hot]))
    ax.plot(x, y, "o-", color="black", markersize=3, label=text if is_named else None)


def draw_exchanger_composites(ax: Axes, result: ExchangerResult, units: ShownUnits) -> Axes:
    table = result.composite_curves()
    for side in COLOURS:
        _composite(ax, side, table["heat"], table[f"t_{side}"], units)
    _pinch(ax, result.pinch.heat, result.pinch.t_hot, result.pinch.t_cold, units)
    hot, cold = (units[TEMPERATURE].from_si(table[f"t_{side}"]) for side in COLOURS)
    _shade_cross(ax, units[POWER].from_si(table["heat"]), hot, cold)
    return finish(ax, "Composite curves", units.heading("Heat", POWER), units.heading("Temperature", TEMPERATURE))


def _shade_cross(ax: Axes, heat: pd.Series[float], hot: pd.Series[float], cold: pd.Series[float]) -> None:
    if (crossed := hot < cold).any():
        ax.fill_between(heat, hot, cold, crossed.tolist(), interpolate=True, color=_CROSSED, linewidth=0)


def draw_target_composites(ax: Axes, result: Targets, units: ShownUnits, period: str | None = None) -> Axes:
    by_side = result.composite_curves().groupby("side", sort=False)
    sides = {str(side): (rows["heat"], rows["temperature"]) for side, rows in by_side}
    for side, curve in sides.items():
        _composite(ax, side, *curve, units)
    shifted = result.composite_curves(shifted=True).query("side == 'hot'")
    for number, pinch in enumerate(result.pinches if len(sides) == 2 else ()):
        heat = float(np.interp(pinch.shifted, shifted["temperature"], shifted["heat"]))
        hot, cold = (getattr(pinch, side) or float(np.interp(heat, *sides[side])) for side in COLOURS)
        _pinch(ax, heat, hot, cold, units, is_named=not number)
    title = _titled("Composite curves", period)
    return finish(ax, title, units.heading("Heat", POWER), units.heading("Temperature", TEMPERATURE))


def _titled(title: str, period: str | None) -> str:
    return title if period is None else wrapped(f"{title} in {period}", 50)


def draw_temperature_difference(ax: Axes, result: ExchangerResult, units: ShownUnits) -> Axes:
    table, q, dt = result.composite_curves(), units[POWER], units[TEMPERATURE_DIFFERENCE]
    heat, difference, least = q.from_si(table["heat"]), dt.from_si(table["difference"]), dt.from_si(result.min_approach)
    ax.plot(heat, difference, color="black")
    text = f"Minimum, {units.text(result.min_approach, TEMPERATURE_DIFFERENCE, 3)}"
    ax.plot(q.from_si(result.pinch.heat), least, "o", color="black", label=text, clip_on=False)
    if least < 0:
        ax.axhline(0, color=GREY, linewidth=0.8)
        _shade_cross(ax, heat, difference, 0 * difference)
    else:
        ax.axhline(least, color=GREY, linestyle=":")
        ax.set_ylim(0, 1.05 * difference.max() or None)
    y = units.heading("Difference", TEMPERATURE_DIFFERENCE)
    return finish(ax, "Temperature difference", units.heading("Heat", POWER), y)


def draw_stream_curves(ax: Axes, result: ExchangerResult, units: ShownUnits) -> Axes:
    table, looks = result.stream_curves(), {side: styles(side) for side in COLOURS}
    legend: list[tuple[Artist, str]] = []
    for stream in result.streams:
        rows, (colour, dash) = table[table["stream"] == stream.name], next(looks[stream.kind])
        x = units[POWER].from_si(stream.duty - rows["heat"] if stream.kind == "hot" else rows["heat"])
        y = units[TEMPERATURE].from_si(rows["temperature"])
        legend.append((ax.plot(x, y, color=colour, linestyle=dash)[0], stream.name))
        for point, marker in _MARKERS.items():
            ax.plot(x[rows["point"] == point], y[rows["point"] == point], marker, color=colour)
    for point, marker in _MARKERS.items():
        if (table["point"] == point).any():
            legend.append((ax.plot([], [], marker, color=GREY)[0], f"{point} point"))
    headings = units.heading("Heat from the cold end", POWER), units.heading("Temperature", TEMPERATURE)
    return finish(ax, "Stream curves", *headings, legend)


def draw_exergy(ax: Axes, result: ExchangerResult, units: ShownUnits) -> Axes:
    table = result.exergy_curves()
    heat, destroyed = units[POWER].from_si(table["heat"]), units.text(table["destroyed"].iloc[-1], POWER, 5)
    for side, colour in COLOURS.items():
        ax.plot(heat, table[f"carnot_{side}"], color=colour, label=f"{side.capitalize()} composite")
    text = f"{destroyed} destroyed in all"
    ax.fill_between(heat, table["carnot_cold"], table["carnot_hot"], color=GREY, alpha=0.25, label=text)
    y = f"Carnot factor, with ambient at {units.text(result.t_ambient, TEMPERATURE, 5)}"
    return finish(ax, "Exergy", units.heading("Heat", POWER), y)


def draw_grand_composite(ax: Axes, result: Targets, units: ShownUnits, period: str | None = None) -> Axes:
    from ...integration._segments import Segments
    from ...targeting.exact._targets import basis_of

    table, basis, t, q = result.grand_composite_curve(), basis_of(result), units[TEMPERATURE], units[POWER]
    ax.plot(q.from_si(table["heat"]), t.from_si(table["shifted_temperature"]), color="black")
    levels, placed = Segments.of_utilities(basis.utilities).shifted(basis.dt_min), {"hot": 0.0, "cold": 0.0}
    looks, legend = {side: styles(side) for side in COLOURS}, list[tuple["Artist", str]]()
    for i in np.argsort(np.where(levels.hot, levels.high, -levels.low)).tolist():
        utility = basis.utilities[i]
        if load := result.utility_loads[utility.name]:
            x = q.from_si(placed[utility.kind] + np.array([0, load]))
            y = t.from_si(np.array([levels.low[i], levels.high[i]])[:: 1 if levels.hot[i] else -1])
            (line,) = ax.plot(x, y, color=next(looks[utility.kind])[0], linewidth=3, solid_capstyle="butt")
            legend.append((line, f"{utility.name}, {units.text(load, POWER)}"))
            placed[utility.kind] += load
    ax.set_xlim(left=0)
    headings = units.heading("Net heat", POWER), units.heading("Shifted temperature", TEMPERATURE)
    return finish(ax, _titled("Grand composite curve", period), *headings, legend)
