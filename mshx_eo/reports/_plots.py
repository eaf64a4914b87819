"""Pictures of curves and studies. Each draws on `ax`, or on new axes, and returns them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _units as u
from ..errors import InvalidInput
from ._fonts import choose_fonts
from ._sheet import text_of

if TYPE_CHECKING:
    import pandas as pd

    from ..exchanger._result import ExchangerResult
    from ..network._retrofit import Retrofit
    from ..targeting._supertarget import Supertarget
    from ..targeting._targets import Targets

Axes = Any
COLOURS = {"hot": "#c8372d", "cold": "#1f6fb2"}
_MARKERS = {"dew": "v", "bubble": "o", "water dew": "s", "second liquid": "D"}
GREY = "#555555"


def label(text: Any) -> str:
    """Users' text, which matplotlib must not read as mathematics."""
    return text_of(text).replace("$", r"\$")


def new_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.4)) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def units_of(temperature_unit: str, power_unit: str) -> tuple[u.Unit, u.Unit, u.Unit]:
    try:
        kinds = (temperature_unit, u.TEMPERATURE), (temperature_unit, u.TEMPERATURE_DIFFERENCE), (power_unit, u.POWER)
        return u.unit(*kinds[0]), u.unit(*kinds[1]), u.unit(*kinds[2])
    except ValueError as error:
        raise InvalidInput(str(error)) from None


def _finished(ax: Axes, title: str, x: str, y: str) -> Axes:
    ax.set(title=title, xlabel=x, ylabel=y)
    ax.grid(alpha=0.25)
    ax.ticklabel_format(style="plain", useOffset=False)
    choose_fonts(ax)
    return ax


def _point_out(ax: Axes, text: str, x: float, y: float, below: bool = True) -> None:
    """Toward the middle of the axes, so that the text stays inside them."""
    left = x < np.mean(ax.get_xlim())
    offset, arrow = (24 if left else -24, -30 if below else 30), {"arrowstyle": "-", "color": GREY}
    ax.annotate(
        text, (x, y), offset, textcoords="offset points", ha="left" if left else "right", va="center", arrowprops=arrow
    )


def plot_composite_curves(
    result: ExchangerResult | Targets, ax: Axes | None = None, *, temperature_unit: str = "K", power_unit: str = "kW"
) -> Axes:
    """Of an exchanger or of energy targets, with each pinch marked."""
    ax, (t, dt, q) = new_axes(ax), units_of(temperature_unit, power_unit)
    table = result.composite_curves()
    if hasattr(result, "pinch"):
        curves = {side: (table.heat, table[f"t_{side}"]) for side in COLOURS}
        pinches = [(result.pinch.heat, result.pinch.t_hot, result.pinch.t_cold)]
    else:
        curves = {side: (rows.heat, rows.temperature) for side, rows in table.groupby("side", sort=False)}
        shifted = result.composite_curves(shifted=True).query("side == 'hot'")
        heats = [
            float(np.interp(p.shifted, shifted.temperature, shifted.heat)) for p in result.pinches if len(curves) == 2
        ]
        pinches = [
            (x, p.hot or np.interp(x, *curves["hot"]), p.cold or np.interp(x, *curves["cold"]))
            for x, p in zip(heats, result.pinches)
        ]
    for side, (heat, temperature) in curves.items():
        ax.plot(q.from_si(heat), t.from_si(temperature), color=COLOURS[side], label=f"{side.capitalize()} composite")
    for i, (heat, hot, cold) in enumerate(pinches):
        x = q.from_si(heat)
        ax.plot([x, x], [t.from_si(cold), t.from_si(hot)], "o-", color="black", markersize=3)
        if i < 3:
            is_high = t.from_si(cold) > np.percentile(ax.get_ylim(), 20)
            text = f"pinch, ΔT {dt.from_si(hot - cold):.3g} {dt.label}"
            _point_out(ax, text, x, t.from_si(cold if is_high else hot), is_high)
    ax.legend(loc="upper left", frameon=False)
    return _finished(ax, "Composite curves", f"Heat [{q.label}]", f"Temperature [{t.label}]")


def plot_temperature_difference(
    result: ExchangerResult, ax: Axes | None = None, *, temperature_unit: str = "K", power_unit: str = "kW"
) -> Axes:
    """Between the composite curves, along the exchanger."""
    ax, (_, dt, q), table = new_axes(ax), units_of(temperature_unit, power_unit), result.composite_curves()
    ax.plot(q.from_si(table.heat), dt.from_si(table.difference), color="black")
    least = dt.from_si(result.min_approach)
    ax.axhline(least, color=GREY, linestyle=":")
    ax.plot(q.from_si(result.pinch.heat), least, "o", color=COLOURS["hot"], label=f"minimum, {least:.3g} {dt.label}")
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False)
    return _finished(ax, "Temperature difference", f"Heat [{q.label}]", f"Difference [{dt.label}]")


def plot_stream_curves(
    result: ExchangerResult, ax: Axes | None = None, *, temperature_unit: str = "K", power_unit: str = "kW"
) -> Axes:
    """Each stream from its cold end, with its phase boundaries."""
    ax, (t, _, q), lines = new_axes(ax), units_of(temperature_unit, power_unit), []
    table = result.stream_curves()
    for stream in result.streams:
        rows = table[table.stream == stream.name]
        x, y = q.from_si(stream.duty - rows.heat if stream.kind == "hot" else rows.heat), t.from_si(rows.temperature)
        (line,) = ax.plot(x, y, linestyle="-" if stream.kind == "hot" else "--")
        lines.append((line, f" {label(stream.name)}"))
        for point, marker in _MARKERS.items():
            ax.plot(x[rows.point == point], y[rows.point == point], marker, color=line.get_color())
    for point, marker in _MARKERS.items():
        if (table.point == point).any():
            lines.append((ax.plot([], [], marker, color=GREY)[0], f" {point} point"))
    ax.legend(*zip(*lines), frameon=False, fontsize="small", ncols=1 + len(lines) // 12)
    return _finished(ax, "Stream curves", f"Heat from the cold end [{q.label}]", f"Temperature [{t.label}]")


def plot_exergy(result: ExchangerResult, ax: Axes | None = None, *, power_unit: str = "kW") -> Axes:
    """Each side's Carnot factor along the exchanger. The area between them is what heat transfer destroys."""
    ax, q, table = new_axes(ax), units_of("K", power_unit)[2], result.exergy_curves()
    heat, destroyed = q.from_si(table.heat), text_of(float(q.from_si(table.destroyed.iloc[-1])))
    for side, colour in COLOURS.items():
        ax.plot(heat, table[f"carnot_{side}"], color=colour, label=f"{side.capitalize()} composite")
    ax.fill_between(
        heat,
        table.carnot_cold,
        table.carnot_hot,
        color=GREY,
        alpha=0.25,
        label=f"{destroyed} {q.label} destroyed in all",
    )
    ax.legend(frameon=False)
    return _finished(ax, "Exergy", f"Heat [{q.label}]", f"Carnot factor, 1 - {result.t_ambient:.5g} K / T")


def plot_grand_composite_curve(
    result: Targets, ax: Axes | None = None, *, temperature_unit: str = "K", power_unit: str = "kW"
) -> Axes:
    """With each utility at its shifted temperatures and its load."""
    from ..targeting._segments import Segments

    ax, (t, _, q), table = new_axes(ax), units_of(temperature_unit, power_unit), result.grand_composite_curve()
    ax.plot(q.from_si(table.heat), t.from_si(table.shifted_temperature), color="black")
    levels, placed = Segments.of_utilities(result._utilities).shifted(result._dt_min), {"hot": 0.0, "cold": 0.0}
    for i in np.argsort(np.where(levels.hot, levels.high, -levels.low)).tolist():
        utility = result._utilities[i]
        if load := result.utility_loads[utility.name]:
            x = q.from_si(placed[utility.kind] + np.array([0, load]))
            y = t.from_si(np.array([levels.low[i], levels.high[i]])[:: 1 if levels.hot[i] else -1])
            ax.plot(x, y, color=COLOURS[utility.kind], linewidth=3, solid_capstyle="butt")
            text = f"{label(utility.name)}, {text_of(float(f'{q.from_si(load):.4g}'))} {q.label}"
            ax.annotate(
                text, (x[1], y[1]), (5, 0), textcoords="offset points", color=COLOURS[utility.kind], va="center"
            )
            placed[utility.kind] += load
    ax.set_xlim(0, 1.3 * ax.get_xlim()[1])
    return _finished(ax, "Grand composite curve", f"Net heat [{q.label}]", f"Shifted temperature [{t.label}]")


def plot_cost_curve(result: Supertarget, ax: Axes | None = None, *, temperature_unit: str = "K") -> Axes:
    """Annual cost against dt_min."""
    from ..targeting._supertarget import cost_table

    ax, (_, dt, _), best = new_axes(ax), units_of(temperature_unit, "W"), result.optimum
    at = best.dt_min or result.bounds[0]
    table = cost_table(result._case, sorted({*np.linspace(*result.bounds, 120).tolist(), at, at + 1e-3}))
    for key, name, style in (
        ("total_annual_cost", "Total", "-"),
        ("utility_cost", "Utilities", "--"),
        ("annual_capital_cost", "Capital", ":"),
    ):
        ax.plot(dt.from_si(table.index), table[key] / 1e3, style, color="black" if style == "-" else GREY, label=name)
    ax.plot(
        dt.from_si(at),
        best.total_annual_cost / 1e3,
        "o",
        color=COLOURS["hot"],
        label=f"Best, {dt.from_si(at):.3g} {dt.label}",
    )
    ax.set_ylim(bottom=min(0, table.utility_cost.min() / 1e3))
    ax.legend(frameon=False)
    return _finished(ax, "Cost against dt_min", f"dt_min [{dt.label}]", f"Cost [1000 {result._case._currency}/yr]")


def plot_savings(result: Retrofit, ax: Axes | None = None) -> Axes:
    """A retrofit's net saving against its number of changes."""
    ax, counts = new_axes(ax), [len(step.changes) for step in result.by_changes]
    savings = [step.net_annual_saving / 1e3 for step in result.by_changes]
    ax.plot(counts, savings, "o-", drawstyle="steps-post", color="black")
    ax.set(xticks=counts, ylim=(min(0, *savings), None))
    return _finished(ax, "What each change is worth", "Changes", f"Net saving [1000 {result._site.case._currency}/yr]")


def plot_tornado(table: pd.DataFrame, result: str | None = None, ax: Axes | None = None) -> Axes:
    """The elasticities of one result, by default the first, from a table of derivatives that has them."""
    if "elasticity" not in table:
        raise InvalidInput("a tornado chart needs a table made with elasticities=True")
    name, known = result or table.index[0][0], table.index.unique("result")
    if name not in known:
        raise InvalidInput(f"the table has no result {name!r}, only {', '.join(known)}")
    bars = table.loc[name].elasticity.sort_values(key=np.abs, na_position="first")
    ax = new_axes(ax, (6.4, 1.4 + 0.35 * len(bars)))
    drawn = ax.barh(range(len(bars)), bars.fillna(0), color=[COLOURS["hot" if x > 0 else "cold"] for x in bars])
    ax.bar_label(drawn, ["no derivative" if np.isnan(x) else f"{x:+.3g}" for x in bars], padding=3)
    ax.set_yticks(range(len(bars)), list(map(label, bars.index)))
    ax.axvline(0, color="black", linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(x=0.25)
    ax.set(title=f"Sensitivity of {label(name)}", xlabel="% change for a rise of 1%")
    choose_fonts(ax)
    return ax


def plot_sweep(table: pd.DataFrame, result: str | None = None, ax: Axes | None = None) -> Axes:
    """A line for one input, contours for a grid of two, and otherwise points against the first. In SI."""
    from ..studies._paths import si_unit

    def titled(name: str) -> str:
        unit = si_unit(name, table.attrs.get("currency", "USD"))
        return label(name) + (f" [{unit}]" if unit else "")

    first_result = list(table.columns).index("message") + 1
    inputs, name = list(table.columns[: first_result - 2]), result or table.columns[first_result]
    if name not in table.columns[first_result:]:
        raise InvalidInput(f"the sweep has no result {name!r}, only {', '.join(table.columns[first_result:])}")
    ax, table = new_axes(ax), table.sort_values(inputs)
    failed, counts = table[table.status != "solved"], [table[key].nunique() for key in inputs]
    if len(inputs) == 2 and min(counts) > 1 and counts[0] * counts[1] == len(table) and table[name].nunique() > 1:
        grid = table.pivot_table(index=inputs[1], columns=inputs[0], values=name, dropna=False)
        ax.figure.colorbar(ax.contourf(grid.columns, grid.index, grid, levels=14), ax=ax, label=titled(name))
        ax.plot(failed[inputs[0]], failed[inputs[1]], "x", color=GREY)
        return _finished(ax, "Sweep", titled(inputs[0]), titled(inputs[1]))
    ax.plot(table[inputs[0]], table[name], ".-" if len(inputs) == 1 else ".", color=COLOURS["cold"])
    if len(failed):
        ax.plot(
            failed[inputs[0]],
            [0.02] * len(failed),
            "x",
            color=GREY,
            transform=ax.get_xaxis_transform(),
            label="not solved",
        )
        ax.legend(frameon=False)
    return _finished(ax, "Sweep", titled(inputs[0]), titled(name))
