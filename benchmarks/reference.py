"""A reference for exchangers that shares no code with mshx_eo: plain `thermo` flashes and a fine sum."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
import thermo
from scipy.interpolate import CubicSpline


@cache
def flasher(names: tuple[str, ...], eos: str):
    constants, correlations = thermo.ChemicalConstantsPackage.from_IDs(list(names))
    data = {"Tcs": constants.Tcs, "Pcs": constants.Pcs, "omegas": constants.omegas}
    equation = thermo.PRMIX if eos == "PR" else thermo.SRKMIX
    gas = thermo.CEOSGas(equation, data, HeatCapacityGases=correlations.HeatCapacityGases)
    liquid = thermo.CEOSLiquid(equation, data, HeatCapacityGases=correlations.HeatCapacityGases)
    if len(names) == 1:
        return thermo.FlashPureVLS(constants, correlations, gas, [liquid], [])
    return thermo.FlashVL(constants, correlations, gas=gas, liquid=liquid)


def flash(composition: dict[str, float], eos: str = "PR", **state: float):
    """With all kij zero."""
    total = sum(composition.values())
    return flasher(tuple(composition), eos).flash(zs=[z / total for z in composition.values()], **state)


@dataclass
class Isobar:
    """Temperature against enthalpy in J/kg. `plateau` is a pure fluid's saturated liquid and vapour."""

    h: np.ndarray
    t: np.ndarray
    plateau: tuple[float, float] | None = None

    def enthalpy(self, temperature: float) -> float:
        return float(np.interp(temperature, self.t, self.h))

    def temperature(self, enthalpy):
        return np.interp(enthalpy, self.h, self.t)


def isobar(stream: dict, eos: str, low: float, high: float, points: int = 48) -> Isobar:
    """For a stream of a case file, in SI. A `cp` stream counts as 1 kg/s."""
    if "composition" not in stream:
        return Isobar(stream["cp"] * np.array([low, high]), np.array([low, high]))

    def at(**state):
        return flash(stream["composition"], eos, P=stream["pressure"], **state)

    cuts, plateau = [], None
    if len(stream["composition"]) == 1:
        if stream["pressure"] < flasher(tuple(stream["composition"]), eos).constants.Pcs[0]:
            ends = at(VF=0), at(VF=1)
            plateau = ends[0].H_mass(), ends[1].H_mass()
            cuts = [ends[0].T] if low < ends[0].T < high else []
    else:
        grid = np.linspace(low, high, 50).tolist()
        counts = [at(T=t).phase_count for t in grid]
        for (a, b), (first, second) in zip(pairwise(grid), pairwise(counts)):
            if first != second:
                while b - a > 2e-5:
                    a, b = ((a + b) / 2, b) if at(T=(a + b) / 2).phase_count == first else (a, (a + b) / 2)
                cuts.append((a + b) / 2)
    h, t = [], []
    for a, b in pairwise([low, *cuts, high]):
        nodes = (a + b) / 2 - ((b - a) / 2 - 3e-5) * np.cos(np.linspace(0, np.pi, points))
        enthalpies = np.array([at(T=node).H_mass() for node in nodes.tolist()])
        for _ in range(6):  # a supercritical fluid takes up much of its heat within a few kelvin
            steep = np.flatnonzero(np.diff(enthalpies) > 0.04 * np.ptp(enthalpies))
            steep = np.unique(np.add.outer(steep, [-1, 0, 1]).clip(0, nodes.size - 2))
            middles = (nodes[steep] + nodes[steep + 1]) / 2
            enthalpies = np.insert(enthalpies, steep + 1, [at(T=node).H_mass() for node in middles.tolist()])
            nodes = np.insert(nodes, steep + 1, middles)
        h.append(np.interp(np.linspace(0, nodes.size - 1, 20 * nodes.size), np.arange(nodes.size), enthalpies))
        t.append(CubicSpline(enthalpies, nodes)(h[-1]))
    return Isobar(np.concatenate(h), np.maximum.accumulate(np.concatenate(t)), plateau)


def rate(
    streams: list[tuple[Isobar, float, float, float]], cocurrent: bool = False, shift: float = 0.0
) -> tuple[float, float, float]:
    """Duty, least approach and UA of streams given as (isobar, flow, inlet enthalpy, outlet enthalpy).

    `shift` is added to every temperature difference.
    """
    sides = []
    for hot in (True, False):
        curves = []
        for table, flow, start, end in streams:
            if (start > end) == hot and start != end:
                low, high = sorted((start, end))
                h = np.concatenate([[low], table.h[(table.h > low) & (table.h < high)], [high]])
                curves.append((table.temperature(h) + np.linspace(0, 1e-7, h.size), flow * (h - low)))
        levels = np.unique(np.concatenate([t for t, _ in curves]))
        sides.append((sum(np.interp(levels, t, q) for t, q in curves), levels))
    (q_hot, t_hot), (q_cold, t_cold) = sides
    x_hot, x_cold = q_hot / q_hot[-1], q_cold / q_cold[-1]
    if cocurrent:
        x_cold, t_cold = 1 - x_cold[::-1], t_cold[::-1]
    corners = np.concatenate([x_hot, x_cold])
    x = np.unique(np.concatenate([corners - 1e-10, corners + 1e-10, np.linspace(0, 1, 20001)]).clip(1e-10, 1 - 1e-10))
    difference = np.interp(x, x_hot, t_hot) - np.interp(x, x_cold, t_cold) + shift
    ua = q_hot[-1] * np.trapezoid(1 / difference, x) if difference.min() > 0 else np.inf
    return float(q_hot[-1]), float(difference.min()), float(ua)
