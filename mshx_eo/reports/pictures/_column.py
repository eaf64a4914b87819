"""Pictures of a column's profile, with the stages from top to bottom."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._core._units import TEMPERATURE
from ..tables._shown_units import ShownUnits
from ._axes import COLOURS, finish

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

SIZE = (4.2, 4.8)  # inches of each picture
_WITH_LEGEND = 1.6  # of the range of the data
_TRACE = 1e-8  # a component that never reaches this is left out


def _by_stage(ax: Axes, title: str, x: str, profile: pd.DataFrame) -> Axes:
    from matplotlib.ticker import MaxNLocator

    ax.set_ylim(*(ends := (profile.index.max() + 0.5, profile.index.min() - 0.5)))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    finish(ax, title, x, "Stage").set_ylim(*ends)  # room for a legend above stage 1 would show stages that do not exist
    return ax


def draw_temperatures(ax: Axes, profile: pd.DataFrame, units: ShownUnits) -> Axes:
    ax.plot(units[TEMPERATURE].from_si(profile["temperature"]), profile.index, ".-", color="black", markersize=3)
    return _by_stage(ax, "Temperatures", units.heading("Temperature", TEMPERATURE), profile)


def draw_flows(ax: Axes, profile: pd.DataFrame, units: ShownUnits) -> Axes:
    for phase, title, side in (("liquid", "Liquid", "cold"), ("vapor", "Vapour", "hot")):
        flows = profile[phase] + profile[f"{phase}_out"]
        ax.plot(flows, profile.index, color=COLOURS[side], label=title)
    ax.set_xlim(0, _WITH_LEGEND * ax.get_xlim()[1])
    return _by_stage(ax, "Flows", "Leaving the stage [mol/s]", profile)


def draw_compositions(ax: Axes, profile: pd.DataFrame, units: ShownUnits) -> Axes:
    fractions = [key for key in profile.columns if key.startswith("x.") and profile[key].max() > _TRACE]
    for n, key in enumerate(fractions):
        dash = ("-", "--", ":")[n // 10 % 3]  # matplotlib has ten colours
        # It would leave a name that begins with an underscore out of the legend.
        ax.plot(profile[key], profile.index, dash, color=f"C{n}", label=" " * key.startswith("x._") + key[2:])
    ax.set_xlim(-0.02, _WITH_LEGEND)
    _by_stage(ax, "Compositions", "Mole fraction in the liquid", profile).set_xticks([0, 0.25, 0.5, 0.75, 1])
    return ax


PICTURES = {"temperatures": draw_temperatures, "flows": draw_flows, "compositions": draw_compositions}
