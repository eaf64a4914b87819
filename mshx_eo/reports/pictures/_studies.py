"""Pictures of results against what is varied: dt_min, the number of changes, or the inputs of a study."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._core._units import TEMPERATURE_DIFFERENCE
from ...errors import InvalidInput
from ..tables._shown_units import ShownUnits
from ._axes import GREY, finish, label, tick_text, wrapped
from ._fonts import choose_fonts

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from ...network.design._retrofit import Retrofit
    from ...targeting._supertarget import Supertarget


_RISES, _FALLS = "#404040", "#a6a6a6"
_MONEY = "USD/yr"
_LETTERS = 44  # of a path, on one line


def draw_cost_curve(ax: Axes, result: Supertarget, units: ShownUnits) -> Axes:
    from ...targeting._supertarget import case_of, cost_table

    dt, at = units[TEMPERATURE_DIFFERENCE], result.optimum.dt_min or result.bounds[0]
    table = cost_table(case_of(result), sorted({*np.linspace(*result.bounds, 120).tolist(), at, at + 1e-3}))
    curves = {"total_annual_cost": "Total", "utility_cost": "Utilities", "annual_capital_cost": "Capital"}
    for (key, name), style in zip(curves.items(), ("-", "--", ":")):
        colour = "black" if style == "-" else GREY
        ax.plot(dt.from_si(table.index.to_numpy()), table[key], style, color=colour, label=name)
    text = f"Best, {units.text(at, TEMPERATURE_DIFFERENCE, 3)}"
    ax.plot(dt.from_si(at), result.optimum.total_annual_cost, "o", color="black", label=text)
    ax.set_ylim(bottom=min(0, table["utility_cost"].min()))
    x, y = units.heading("dt_min", TEMPERATURE_DIFFERENCE), label(units.heading("Cost", _MONEY))
    return finish(ax, "Cost against dt_min", x, y)


def draw_savings(ax: Axes, result: Retrofit, units: ShownUnits) -> Axes:
    counts = [len(step.changes) for step in result.by_changes]
    savings = [step.net_annual_saving for step in result.by_changes]
    ax.plot(counts, savings, "o-", drawstyle="steps-post", color="black", clip_on=False)
    finish(ax, "What each change is worth", "Changes", label(units.heading("Net saving", _MONEY)))
    ax.set(xticks=counts, ylim=(min(0, *savings), None))
    return ax


def elasticities_of(table: pd.DataFrame, result: str | None) -> pd.Series[float]:
    """The elasticities of one result, by default the first, in rising size."""
    if "elasticity" not in table:
        raise InvalidInput("a tornado chart needs a table made with elasticities=True")
    name, known = result or table.index[0][0], table.index.unique("result")
    if name not in known:
        raise InvalidInput(f"the table has no result {name!r}, only {', '.join(known)}")
    bars = table["elasticity"][table.index.get_level_values("result") == name].droplevel("result")
    return bars.sort_values(key=np.abs, na_position="first").rename(name)


def tornado_size(bars: pd.Series[float]) -> tuple[float, float]:
    lines = max(wrapped(path, _LETTERS).count("\n") + 1 for path in bars.index)
    return 7.5, 1.6 + (0.17 + 0.18 * lines) * len(bars)


def draw_tornado(ax: Axes, bars: pd.Series[float], _: ShownUnits | None = None) -> Axes:
    drawn = ax.barh(range(len(bars)), bars.fillna(0), color=[_RISES if x > 0 else _FALLS for x in bars])
    ax.bar_label(drawn, ["no derivative" if np.isnan(x) else f"{x:+.3g}" for x in bars], padding=3)
    ax.set_yticks(range(len(bars)), [wrapped(path, _LETTERS) for path in bars.index])
    ax.axvline(0, color="black", linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(x=0.3)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(title=wrapped(f"Sensitivity of {bars.name}", _LETTERS), xlabel="% change for a rise of 1%, in SI")
    choose_fonts(ax)
    return ax


def draw_sweep(ax: Axes, table: pd.DataFrame, units: ShownUnits, result: str | None = None) -> Axes:
    from ...studies._paths import kind_of

    def titled(name: str) -> str:
        return wrapped(units.heading(name, kind_of(name)), _LETTERS)

    first_result = list(table.columns).index("message") + 1
    inputs, name = list(table.columns[: first_result - 2]), result or table.columns[first_result]
    if name not in table.columns[first_result:]:
        raise InvalidInput(f"the sweep has no result {name!r}, only {', '.join(table.columns[first_result:])}")
    table = table.sort_values(inputs)
    for key in (*inputs, name):
        table[key] = units[kind_of(key)].from_si(table[key])
    failed, counts = table[table["status"] != "solved"], [table[key].nunique() for key in inputs]
    if len(inputs) == 2 and min(counts) > 1 and counts[0] * counts[1] == len(table) and table[name].nunique() > 1:
        from matplotlib.ticker import FuncFormatter

        grid = table.pivot_table(index=inputs[1], columns=inputs[0], values=name, dropna=False)
        contours = ax.contourf(grid.columns, grid.index, grid, levels=14)
        choose_fonts(ax.figure.colorbar(contours, ax=ax, label=titled(name), format=FuncFormatter(tick_text)).ax)
        ax.plot(failed[inputs[0]], failed[inputs[1]], "x", color=GREY, clip_on=False)
        title = "Sweep" + ", with a cross where not solved" * bool(len(failed))
        return finish(ax, title, titled(inputs[0]), titled(inputs[1]))
    ax.plot(table[inputs[0]], table[name], ".-" if len(inputs) == 1 else ".", color="black")
    if len(failed):
        along = ax.get_xaxis_transform()
        ax.plot(failed[inputs[0]], [0.02] * len(failed), "x", color=GREY, transform=along, label="Not solved")
    return finish(ax, "Sweep", titled(inputs[0]), titled(name))
