"""Tracing a fluid's temperature against its enthalpy, to 1 mK.

The path is sampled by flashes. Bubble and dew points are located, and each smooth region between them gets a cubic
spline. Intervals are halved until the spline stops moving, and the result is a dense polyline.
"""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from ..errors import NotConverged
from ._fluid import Boundary, Fluid, State, locate_boundary

_FIRST_SPACING = 20.0  # K; every interval is halved at least once
_SPLINE_TOLERANCE = 2e-3  # K moved by one halving, which leaves a sixteenth of it
_PLATEAU_RISE = 5e-4  # K; an interval that rises less is a plateau
_CHORD_TOLERANCE = 1e-4  # K
_LEAST_EXTENSION = 0.5  # K
_BESIDE_BOUNDARY = 0.2  # J/mol
_MOST_HALVINGS = 30
_MOST_SAMPLES = 1500

Between = Callable[[State, State, float], State]


@dataclass(frozen=True)
class Curve:
    """A polyline of rising enthalpy."""

    enthalpy: np.ndarray
    temperature: np.ndarray
    boundaries: tuple[Boundary, ...] = ()
    has_two_phases: bool = False
    samples: tuple[State, ...] = ()

    def sample_near(self, enthalpy: float) -> State | None:
        """The nearest flashed state that is likely to have the same phases."""
        after = bisect(self.samples, enthalpy, key=lambda state: state.enthalpy)
        beside = self.samples[max(after - 1, 0) : after + 1]
        return min(
            beside, key=lambda state: (state.two_phase + state.has(True), abs(state.enthalpy - enthalpy)), default=None
        )

    def temperature_at(self, enthalpy: float) -> float:
        """The temperature at an enthalpy. Beyond its ends the curve goes on in a straight line."""
        h, t = self.enthalpy, self.temperature
        inside = min(max(enthalpy, h[0]), h[-1])
        slope = (t[-1] - t[0]) / (h[-1] - h[0]) if h[-1] > h[0] else 0.0
        return float(np.interp(inside, h, t) + slope * (enthalpy - inside))

    def between(self, low: tuple[float, float], high: tuple[float, float]) -> Curve:
        """The part between two (enthalpy, temperature) points, which become its ends."""
        inner = slice(self.enthalpy.searchsorted(low[0], "right"), self.enthalpy.searchsorted(high[0], "left"))
        enthalpy = np.concatenate([low[:1], self.enthalpy[inner], high[:1]])
        temperature = np.concatenate([low[1:], self.temperature[inner], high[1:]])
        boundaries = tuple(b for b in self.boundaries if low[0] < b.state.enthalpy < high[0])
        return Curve(enthalpy, temperature, boundaries, self.has_two_phases, self.samples)


def trace(fluid: Fluid, first: State, second: State) -> Curve:
    """The curve between two states, with pressure linear in enthalpy."""
    low, high = sorted((first, second), key=lambda state: state.enthalpy)
    if fluid.is_linear or low.enthalpy == high.enthalpy:
        return Curve(np.array([low.enthalpy, high.enthalpy]), np.array([low.temperature, high.temperature]))
    if not math.isclose(low.pressure, high.pressure, rel_tol=1e-9):
        return fluid.remember(("path", low, high), lambda: _joined(*_sample(fluid.between, low, high)))
    slack, overlapping = 1e-6 * (high.enthalpy - low.enthalpy), None
    for key in fluid.known:
        if key[0] == "isobar" and math.isclose(key[1].pressure, low.pressure, rel_tol=1e-9):
            if key[1].enthalpy - slack <= low.enthalpy and high.enthalpy <= key[2].enthalpy + slack:
                curve: Curve = fluid.remember(key, partial(fluid.known.__getitem__, key))
                return curve.between((low.enthalpy, low.temperature), (high.enthalpy, high.temperature))
            if key[1].enthalpy < high.enthalpy and low.enthalpy < key[2].enthalpy:
                overlapping = key
    if overlapping is None or fluid.flashes_by_enthalpy or fluid.saturation(low.pressure):
        return fluid.remember(("isobar", low, high), lambda: _isobar(fluid, low, high))
    # A solve moves a stream's ends again and again, so add only what is new. A short piece would be all rounding.
    (_, start, end), parts = overlapping, [fluid.known[overlapping]]
    if low.enthalpy < start.enthalpy - slack:
        parts.insert(0, _isobar(fluid, first := _at_least_apart(fluid, low, start, -1), start))
        start = first
    if high.enthalpy > end.enthalpy + slack:
        parts.append(_isobar(fluid, end, last := _at_least_apart(fluid, high, end, 1)))
        end = last
    fluid.known.pop(overlapping, None)
    curve = fluid.remember(("isobar", start, end), lambda: _chained(parts))
    return curve.between((low.enthalpy, low.temperature), (high.enthalpy, high.temperature))


def states_along(curve: Curve, first: State, second: State) -> list[State]:
    """The two ends, and those that were flashed between them."""
    low, high = sorted((first.enthalpy, second.enthalpy))
    return [first, *(state for state in curve.samples if low < state.enthalpy < high), second]


def _at_least_apart(fluid: Fluid, wanted: State, known: State, sign: int) -> State:
    further = known.temperature + sign * _LEAST_EXTENSION
    is_far = sign * (wanted.temperature - further) >= 0 or not fluid.limits[0] < further < fluid.limits[1]
    return wanted if is_far else fluid.at_temperature(further, known.pressure)


def _chained(parts: list[Curve]) -> Curve:
    return Curve(
        np.maximum.accumulate(np.concatenate([part.enthalpy for part in parts])),
        np.concatenate([part.temperature for part in parts]),
        tuple(boundary for part in parts for boundary in part.boundaries),
        any(part.has_two_phases for part in parts),
        tuple(state for part in parts for state in part.samples),
    )


def _isobar(fluid: Fluid, low: State, high: State) -> Curve:
    high, ends = replace(high, pressure=low.pressure), fluid.saturation(low.pressure)
    if ends is None:
        return _joined(*_sample(fluid.between, low, high))
    inner = [Boundary(end, end is ends[0]) for end in ends if low.enthalpy < end.enthalpy < high.enthalpy]
    regions = []
    for a, b in pairwise([low, *(boundary.state for boundary in inner), high]):
        if (a.two_phase and b.two_phase) or b.temperature - a.temperature < 1e-6:
            regions.append([a, b])
        else:
            first, last = (State(end.temperature, low.pressure, end.enthalpy) for end in (a, b))
            regions += _sample(fluid.between, first, last)[0]
    return _joined(regions, inner)


def _sample(between: Between, low: State, high: State) -> tuple[list[list[State]], list[Boundary]]:
    """States in smooth regions, which share their ends, and the phase boundaries between those."""
    count = max(3, math.ceil(abs(high.temperature - low.temperature) / _FIRST_SPACING))
    states = {0.0: low, float(count): high}  # by a number that only keeps them in order
    for place in range(1, count):
        states[float(place)] = between(states[place - 1], high, 1 / (count - place + 1))
    boundaries: dict[tuple[float, bool, bool], Boundary] = {}
    earlier: dict[tuple[float, float], CubicSpline | None] = {}
    for _ in range(_MOST_HALVINGS):
        while _adds_boundary(between, states, boundaries) and len(states) <= _MOST_SAMPLES:
            pass
        places = sorted(states)
        cuts = sorted({0, len(places) - 1, *(places.index(place) for place, *_ in boundaries)})
        regions = [places[a : b + 1] for a, b in pairwise(cuts)]
        rough = []
        for region in regions:
            members, key = [states[u] for u in region], (region[0], region[-1])
            spline = _spline(members)
            rough += list(compress(pairwise(region), _still_moving(members, spline, earlier.get(key))))
            earlier[key] = spline
        if not rough:
            return [[states[u] for u in region] for region in regions], [boundaries[u] for u in sorted(boundaries)]
        if len(states) > _MOST_SAMPLES:
            break
        states |= {0.5 * (a + b): between(states[a], states[b], 0.5) for a, b in rough}
    where = states[rough[0][0]]
    raise NotConverged(
        f"its enthalpy is not continuous near {where.temperature:.2f} K and {where.pressure:.6g} Pa; "
        "a critical point may lie there"
    )


def _still_moving(states: list[State], spline: CubicSpline | None, earlier: CubicSpline | None) -> np.ndarray:
    """The intervals where the last round of samples still moved the spline."""
    h, t = np.array([(state.enthalpy, state.temperature) for state in states]).T
    if spline is None or earlier is None:
        return np.full(h.size - 1, spline is not None)
    # Midpoints too: at an inflection a coarse spline can be right at the new sample by chance.
    probes = np.stack([h[:-1], 0.5 * (h[:-1] + h[1:]), h[1:]])
    moved = np.abs(spline(probes) - earlier(probes)).max(axis=0) > _SPLINE_TOLERANCE
    # So can a long interval beside a short one of another slope.
    width, slope = np.diff(h) + 1e-300, np.abs(np.diff(t)) / (np.diff(h) + 1e-300)
    bends = np.abs(np.diff(slope)) > 0.2 * np.maximum(slope[:-1], slope[1:])
    longer = np.where(np.maximum(slope[:-1], slope[1:]) > 1.7 * np.minimum(slope[:-1], slope[1:]), 1.2, 3.0)
    moved[:-1] |= bends & (width[:-1] > longer * width[1:])
    moved[1:] |= bends & (width[1:] > longer * width[:-1])
    return moved & (np.abs(np.diff(t)) > _PLATEAU_RISE)


def _adds_boundary(
    between: Between, states: dict[float, State], known: dict[tuple[float, bool, bool], Boundary]
) -> bool:
    """Locate the first phase boundary that is not `known` yet, and say whether there was one."""
    for a, b in pairwise(sorted(states)):
        for is_second in (False, True):
            opens = states[b].has(is_second)
            inside, outside = (b, a) if opens else (a, b)
            if states[a].has(is_second) != opens and (inside, is_second, opens) not in known:
                place, state = locate_boundary(between, (inside, states[inside]), (outside, states[outside]), is_second)
                states[place], known[place, is_second, opens] = state, Boundary(state, opens, is_second)
                is_spare = min(states) < outside < max(states) and all(outside != key[0] for key in known)
                if is_spare and abs(states[outside].enthalpy - state.enthalpy) < _BESIDE_BOUNDARY:
                    del states[outside]  # what is left of the boundary's tolerance would count as a slope
                return True
    return False


def _rising(states: list[State]) -> tuple[np.ndarray, np.ndarray]:
    h, t = np.array([(state.enthalpy, state.temperature) for state in states]).T
    if np.diff(h).min() < -1e-5 * np.ptp(h) - 1e-3:
        raise NotConverged(
            f"its flashes give an enthalpy that falls with temperature near {t[np.diff(h).argmin()]:.2f} K; "
            "a critical point may lie there"
        )
    # Points that all but coincide would turn the flash's rounding into a slope.
    distinct = np.diff(np.maximum.accumulate(h), prepend=-np.inf) > 1e-7 * np.ptp(h)
    return h[distinct], t[distinct]


def _spline(states: list[State]) -> CubicSpline | None:
    h, t = _rising(states)
    return CubicSpline(h, t) if h.size > 1 and np.ptp(t) > 1e-6 else None


def _joined(regions: list[list[State]], boundaries: list[Boundary]) -> Curve:
    enthalpy, temperature = [np.array([regions[0][0].enthalpy])], [np.array([regions[0][0].temperature])]
    for region in regions:
        if spline := _spline(region):
            h, t = spline.x, spline(spline.x)
            bend = np.abs(spline(h, 2))
            sag = np.diff(h) ** 2 / 8 * np.maximum(bend[:-1], bend[1:])
            counts = np.ceil(np.sqrt(sag / _CHORD_TOLERANCE)).clip(1, 200).astype(int)
            part = np.repeat(np.arange(counts.size), counts)
            step = np.arange(part.size) - np.repeat(np.cumsum(counts) - counts, counts)
            dense = h[part] + np.diff(h)[part] * step / counts[part]
            least, most = np.sort([t[part], t[part + 1]], axis=0)
            enthalpy.append(dense[1:])
            temperature.append(spline(dense).clip(least - _PLATEAU_RISE, most + _PLATEAU_RISE)[1:])
        enthalpy.append(np.array([region[-1].enthalpy]))
        temperature.append(np.array([region[-1].temperature]))
    samples = tuple(state for region in regions for state in region)
    has_two_phases = bool(boundaries) or any(state.two_phase or state.has(True) for state in samples)
    rising = np.maximum.accumulate(np.concatenate(enthalpy))
    return Curve(rising, np.concatenate(temperature), tuple(boundaries), has_two_phases, samples)


def at_temperature(fluid: Fluid, temperature: float, pressure: float) -> State:
    """A flash, which needs no stability test between two like states of a curve that is traced already."""
    for key, curve in fluid.known.items():
        if key[0] == "isobar" and math.isclose(key[1].pressure, pressure, rel_tol=1e-9):
            after = bisect(curve.samples, temperature, key=lambda state: state.temperature)
            if 0 < after < len(curve.samples):
                a, b = curve.samples[after - 1 : after + 1]
                if a.is_like(b):
                    nearer = min(a, b, key=lambda s: abs(s.temperature - temperature))
                    return fluid.beside(nearer, temperature, pressure)
    return fluid.at_temperature(temperature, pressure)
