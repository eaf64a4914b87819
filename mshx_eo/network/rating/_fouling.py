"""Fit the fouling of a plant's units to measured temperatures.

It is a bounded least-squares fit by Levenberg and Marquardt's method. Each step is a whole rating, whose model also
gives the slopes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import lsq_linear

from ..._core._limits import MOST_FOULING
from ..._core._numerics import failing_cleanly
from ...errors import InvalidInput, NotConverged
from ...integration._case import IntegrationCase
from ...integration._existing_units import MEASURED, measured_outlets
from ...nlp._derivatives import Linearisation
from ._operation import Operation
from ._plant import RunningPlant

_START_SWEEPS = 30
_MOST_STEPS = 60
_DAMPINGS = (1e-4, 1e-2, 0.1, 1.0, 10.0, 100.0, 1e3)  # K of misfit that a step as large as the clean U counts for
_FITS = 1e-7  # of the sum of squares: a gain that is too small to seek
_GROSS = 2.0  # K: more than a sound thermocouple is off
_VAGUE = 0.25  # of the clean U, for an error of 1 K in each measurement
_UNFELT = 1e-6  # K, for the whole range of a unit's U
_SAME_TEMPERATURE = 0.05  # K


@dataclass(frozen=True)
class Measurement:
    """A measured temperature, beside the one that the rating gives.

    Attributes:
        unit: The name of the unit.
        key: "t_hot_in", "t_hot_out", "t_cold_in" or "t_cold_out".
        measured: K.
        rated: K, with the fouling that fits all measurements best.
        misfit: K by which the measured one is higher.
    """

    unit: str
    key: str
    measured: float
    rated: float
    misfit: float


@dataclass
class FoulingFit:
    """The fouling found for each unit, and the `measurements` with the worst fit first."""

    fouling: dict[str, float] = field(default_factory=dict)
    measurements: tuple[Measurement, ...] = ()
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def applied_to(self, case: IntegrationCase) -> IntegrationCase:
        """The case with the fitted fouling in place of its measurements."""
        if not self.measurements:
            return case
        units = [unit.model_dump(exclude_unset=True, exclude=set(MEASURED)) for unit in case.existing]
        found = ({"fouling": self.fouling[unit["name"]]} if unit["name"] in self.fouling else {} for unit in units)
        return case.replace(existing=[unit | fitted for unit, fitted in zip(units, found)])


def solve_with_measurements(plant: RunningPlant) -> FoulingFit:
    """Solve the plant. Each unit with a size and a measured outlet gets the fouling that fits best."""
    operation = plant.operations[0]
    readings = [(n, key) for n, unit in enumerate(operation.units) for key in MEASURED if getattr(unit, key)]
    measured = (n for n, unit in enumerate(operation.units) if measured_outlets(unit))
    unknown = [n for n in measured if operation.hardware[n].area < math.inf]
    fit = FoulingFit()
    if unknown:
        slopes = _LeastSquares(plant, readings, unknown).solve()
        fit.fouling = {operation.units[n].name: operation.hardware[n].fouling for n in unknown}
        fit.warnings += _vague(operation, unknown, slopes)
    else:
        plant.solve()
    found = (_measurement(operation, *reading) for reading in readings)
    fit.measurements = tuple(sorted(found, key=lambda reading: -abs(reading.misfit)))
    _judge(fit, operation)
    return fit


def _measurement(operation: Operation, n: int, key: str) -> Measurement:
    measured, rated = getattr(operation.units[n], key), operation.service(n).temperatures[MEASURED.index(key)]
    return Measurement(operation.units[n].name, key, measured, rated, measured - rated)


class _LeastSquares:
    """The unknowns are each unit's U over its clean U. Temperatures follow that more evenly than they do fouling."""

    def __init__(self, plant: RunningPlant, readings: list[tuple[int, str]], unknown: list[int]) -> None:
        self._plant, self._operation, self._readings, self._unknown = plant, plant.operations[0], readings, unknown
        self._names = [self._operation.units[n].name for n in unknown]
        self._clean = np.array([self._operation.hardware[n].clean_resistance for n in unknown])
        self._solved_at = np.empty(0)

    def solve(self) -> np.ndarray:
        """Fit the fouling, and return the slopes of the measured temperatures there."""
        dirtiest = self._clean / (self._clean + MOST_FOULING)
        here = np.clip(self._start(), dirtiest, 1.0)
        for _ in range(_MOST_STEPS):
            misfits, slopes = self._misfits(here), self._slopes(here)
            squares = float(misfits @ misfits)
            for damping in _DAMPINGS:  # Levenberg and Marquardt's steps, each within the bounds
                rows, wanted = np.vstack([slopes, damping * np.eye(here.size)]), np.append(-misfits, 0 * here)
                step = lsq_linear(rows, wanted, (dirtiest - here, 1 - here), "bvls").x
                if squares - np.sum((misfits + slopes @ step) ** 2) < _FITS * (squares + 1e-3):
                    self._misfits(here)
                    return slopes
                trial = np.where(here + step > 1 - 1e-12, 1.0, here + step)
                if np.sum(self._misfits(trial) ** 2) < squares:
                    break
            else:  # on a corner of a curve, even the shortest step does not gain what its slope promises
                self._misfits(here)
                return slopes
            here = trial
        raise NotConverged(f"the fouling did not settle on the measurements in {_MOST_STEPS} steps")

    def _start(self) -> np.ndarray:
        """A first guess: each measured unit passes the heat that its outlets show, and its fouling uses up the area
        that is left.
        """
        operation, measured = self._operation, set(self._unknown)
        while True:
            for _ in range(_START_SWEEPS):
                before = operation.duties.copy()
                for n in operation.sweep_order():
                    operation.duties[n] = self._shown_duty(n) if n in measured else operation.duty_at_inlets(n)[0]
                if np.allclose(operation.duties, before, rtol=1e-6):
                    break
            if not operation.trace_further():
                break
        fouling = []
        for n in self._unknown:
            service, clean = operation.service(n), operation.hardware[n].fouled(0.0)
            spare = (clean.area - service.area(clean, clean.shells)) * service.ft(clean, clean.shells)
            fouling.append(max(spare, 0.0) / service.ua if 0 < service.ua < math.inf and math.isfinite(spare) else 0.0)
        return self._clean / (self._clean + np.array(fouling))

    def _shown_duty(self, n: int) -> float:
        operation, outlets = self._operation, measured_outlets(self._operation.units[n])
        lines = (operation.lines[name] for name in outlets)
        gliding = (line for line in lines if not line.is_level_at(outlets[line.name], _GROSS))
        duties = [operation.duty_to(n, line, line.share_at(outlets[line.name])) for line in gliding]
        if not duties:
            return operation.duty_at_inlets(n)[0]
        return float(np.clip(np.mean(duties), 0.0, operation.most_duty(n)))

    def _misfits(self, cleanliness: np.ndarray) -> np.ndarray:
        if not np.array_equal(cleanliness, self._solved_at):
            for name, fouling in zip(self._names, (self._clean * (1 / cleanliness - 1)).tolist()):
                self._plant.set_fouling(name, min(max(fouling, 0.0), MOST_FOULING))
            self._plant.solve()
            self._solved_at = cleanliness.copy()
        return -np.array([_measurement(self._operation, *reading).misfit for reading in self._readings])

    def _slopes(self, cleanliness: np.ndarray) -> np.ndarray:
        self._misfits(cleanliness)
        model, units = self._plant.model, self._operation.units
        temperatures = [model.component(key)[units[n].name] for n, key in self._readings]
        rates = (-self._clean / cleanliness**2).tolist()
        directions = [[(model.given["own resistance", name, 0], rate)] for name, rate in zip(self._names, rates)]
        with failing_cleanly():
            sides = list(Linearisation(model).derivatives(temperatures, directions))
        return np.nan_to_num(np.mean(sides, axis=1).T)


def _vague(operation: Operation, unknown: list[int], slopes: np.ndarray) -> list[str]:
    """Warns of the units whose fouling the measurements hardly show, and refuses those of which they say nothing."""
    covariance = np.linalg.inv(slopes.T @ slopes + (_UNFELT + 1e-7 * np.abs(slopes).max()) ** 2 * np.eye(len(unknown)))
    names = []
    for n, spread in zip(unknown, np.sqrt(np.abs(np.diag(covariance))).tolist()):
        unit, outlets = operation.units[n], measured_outlets(operation.units[n])
        if spread > _VAGUE and all(operation.lines[name].is_level_at(t, _GROSS) for name, t in outlets.items()):
            raise InvalidInput(
                f"existing.{unit.name}: its measured outlet lies where {' or '.join(map(repr, outlets))} boils or "
                "condenses, and so shows no duty: measure an outlet whose temperature moves, or give its fouling"
            )
        names += [unit.name] * (spread > _VAGUE and bool(operation.duties[n] > 0))
    text = f"An error of 1 K in the measurements would move the U of {', '.join(names)} by over {_VAGUE:.0%}"
    return [f"{text} of the clean one, so that fouling is only a rough figure."] * bool(names)


def _judge(fit: FoulingFit, operation: Operation) -> None:
    if not fit.measurements:
        return
    worst, misfits = fit.measurements[0], np.array([reading.misfit for reading in fit.measurements])
    way = "above" if worst.misfit > 0 else "below"
    where = f"{worst.key} of {worst.unit}, which is measured {abs(worst.misfit):.2g} K {way} the rating"
    if abs(worst.misfit) > _GROSS:
        fit.warnings.append(
            f"No fouling fits all measurements. The worst is {where}: check that reading, the flows and the clean U."
        )
    elif abs(worst.misfit) > _SAME_TEMPERATURE:
        spread = f"{math.sqrt(np.mean(misfits**2)):.2g} K, as a root mean square"
        fit.notes.append(f"The {misfits.size} measurements fit to {spread}. The worst is {where}.")
    missed = {reading.unit for reading in fit.measurements if abs(reading.misfit) > _SAME_TEMPERATURE}
    if clean := [name for name, fouling in fit.fouling.items() if not fouling and name in missed]:
        fit.warnings.append(f"These units do better than their clean U allows, and count as clean: {', '.join(clean)}.")
    if given := [unit.name for unit in operation.units if unit.fouling and unit.name in fit.fouling]:
        fit.warnings.append(f"The measurements replace the fouling that is given for {', '.join(given)}.")
