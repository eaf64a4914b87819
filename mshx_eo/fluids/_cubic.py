"""Flashes of a Peng-Robinson or SRK fluid by `thermo`, with a tangent-plane stability test."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import thermo
from chemicals.exceptions import PhaseCountReducedError
from chemicals.flash_basic import flash_wilson
from chemicals.rachford_rice import flash_inner_loop
from fluids.numerics import NotBoundedError, OscillationError, UnconvergedError
from scipy.optimize import root
from thermo.eos_mix_methods import PR_lnphis_fastest, SRK_lnphis_fastest

from .._deadline import check_time
from ..errors import NotConverged
from ._components import Component, Matrix, heat_capacity
from ._fluid import Fluid, Phase, State
from ._substitution import LogFugacity, instability, log_fugacity, settled_split


class CubicFluid(Fluid):
    """A state's `detail` is its liquid and its vapour; for a single phase, that phase twice."""

    def __init__(self, eos: str, parts: tuple[Component, ...], kij: Matrix, fractions: tuple[float, ...]) -> None:
        super().__init__()
        self._size = len(parts)
        self._present = [i for i, z in enumerate(fractions) if z > 0]
        self._fractions = [fractions[i] for i in self._present]
        self._parts = [parts[i] for i in self._present]
        self.mass_per_flow = sum(z * part.molar_mass for z, part in zip(self._fractions, self._parts))
        self.limits = (0.15 * min(part.critical_temperature for part in self._parts), 3000.0)
        self._flasher = _flasher(
            eos, tuple(self._parts), tuple(tuple(kij[i][j] for j in self._present) for i in self._present)
        )

    def _flash(self, **specification: float) -> Any:
        check_time()
        try:
            with np.errstate(all="ignore"):
                return self._flasher.flash(zs=self._fractions, **specification)
        except Exception as error:  # thermo's solvers raise many unrelated types
            place = ", ".join(f"{name} = {number:.6g}" for name, number in specification.items())
            raise NotConverged(f"the flash at {place} failed ({type(error).__name__})") from None

    def _phase(self, phase: Any) -> Phase:
        composition = [0.0] * self._size
        for i, fraction in zip(self._present, phase.zs):
            composition[i] = fraction
        return Phase(tuple(composition), phase.Z())

    def at_temperature(self, temperature: float, pressure: float) -> State:
        found = self._flash(T=temperature, P=pressure)
        if found.phase_count == 1:
            phase = self._phase(found.phases[0])
            return State(temperature, pressure, found.H(), float(found.gas is not None), False, (phase, phase))
        return self._split(temperature, pressure, found.betas, found.phases)

    def _split(self, temperature: float, pressure: float, shares: list[float], phases: list[Any]) -> State:
        def density(pair: tuple[float, Any]) -> float:
            return sum(z * part.molar_mass for z, part in zip(pair[1].zs, self._parts)) / pair[1].V()

        # Near a critical point thermo may call both phases liquid.
        (fraction, vapor), (_, liquid) = sorted(zip(shares, phases), key=density)
        enthalpy = fraction * vapor.H() + (1 - fraction) * liquid.H()
        return State(temperature, pressure, enthalpy, fraction, True, (self._phase(liquid), self._phase(vapor)))

    def beside(self, neighbour: State, temperature: float, pressure: float) -> State:
        """Skips the stability test, which is most of a flash's time."""
        flasher, conditions = self._flasher, {"T": temperature, "P": pressure, "zs": self._fractions}
        if len(self._parts) > 1 and neighbour.detail:
            with suppress(Exception), np.errstate(all="ignore"):  # then the full flash has its say
                if not neighbour.two_phase:
                    phase = (flasher.gas if neighbour.vapor_fraction else flasher.liquid).to(**conditions)
                    return State(
                        temperature, pressure, phase.H(), neighbour.vapor_fraction, False, (self._phase(phase),) * 2
                    )
                xs, ys = ([phase.composition[i] for i in self._present] for phase in neighbour.detail)
                fraction, _, _, liquid, gas, *_ = flasher.sequential_substitution_2P(
                    **conditions,
                    xs_guess=xs,
                    ys_guess=ys,
                    liquid_phase=flasher.liquid.to(**conditions),
                    gas_phase=flasher.gas.to(**conditions),
                    V_over_F_guess=neighbour.vapor_fraction,
                    tol=flasher.PT_SS_TOL,
                )
                if 0 < fraction < 1 and max(abs(x - y) for x, y in zip(liquid.zs, gas.zs)) > 1e-3:
                    return self._split(temperature, pressure, [1 - fraction, fraction], [liquid, gas])
        return self.at_temperature(temperature, pressure)

    def saturation(self, pressure: float) -> tuple[State, State] | None:
        if len(self._parts) > 1 or pressure >= self._parts[0].critical_pressure:
            return None

        def find() -> tuple[State, ...]:
            found = self._flash(P=pressure, VF=0.5)
            phases = found.liquid0, found.gas
            detail = tuple(map(self._phase, phases))
            return tuple(State(found.T, pressure, p.H(), float(i), True, detail) for i, p in enumerate(phases))

        return self.remember(("saturation", pressure), find)

    def inside_envelope(self, pressure: float) -> State | None:
        if len(self._parts) == 1:
            return None
        for temperature in self._likely_to_split(pressure):
            with suppress(NotConverged):
                if (state := self.at_temperature(temperature, pressure)).two_phase:
                    return state
        return None

    def _likely_to_split(self, pressure: float) -> Iterator[float]:
        """Temperatures, the cheapest guess first."""
        data = self._flasher.constants
        with suppress(ArithmeticError, ValueError, UnconvergedError, NotBoundedError):
            yield flash_wilson(self._fractions, data.Tcs, data.Pcs, data.omegas, P=pressure, VF=0.5)[0]
        with suppress(NotConverged):
            yield self._flash(P=pressure, VF=0.5).T
        yield from np.geomspace(max(data.Tcs), 0.6 * min(data.Tcs), 60).tolist()


class _Flasher(thermo.FlashVL):
    """Finishes by Newton's method where substitution crawls or fails, as it does near a critical point."""

    PT_SS_TOL = 1e-17  # a sum of squares; the default leaves noise in enthalpy

    def stability_test_Michelsen(
        self, T: float, P: float, zs: list[float], min_phase: Any, other_phase: Any, **_: Any
    ) -> tuple[Any, ...]:
        guesses = self.stab.incipient_guesses(T, P, zs)
        split = instability(zs, min_phase.lnphis_lowest_Gibbs(), other_phase.at_composition, guesses)
        return split is None, (*(split or [None] * 3), *[None] * 5)

    def sequential_substitution_2P(self, **problem: Any) -> tuple[Any, ...]:
        phases = [problem[name].at_composition for name in ("liquid_phase", "gas_phase")]
        guesses = problem["xs_guess"], problem["ys_guess"], problem["V_over_F_guess"] or 0.5
        if settled := settled_split(problem["zs"], phases, *guesses):
            problem |= zip(("xs_guess", "ys_guess", "V_over_F_guess"), settled)
        try:
            return super().sequential_substitution_2P(**problem | {"maxiter": 40})
        except (UnconvergedError, OscillationError):
            pass
        zs, liquid, gas = problem["zs"], problem["liquid_phase"], problem["gas_phase"]

        def implied(xs: list[float], ys: list[float]) -> np.ndarray:
            return np.subtract(liquid.at_composition(xs), gas.at_composition(ys))

        def split(log_k: np.ndarray) -> tuple[float, list[float], list[float]]:
            return flash_inner_loop(zs, np.exp(log_k).tolist())

        log_k = implied(problem["xs_guess"], problem["ys_guess"])
        for substitutions in (5, 50, 500):
            for _ in range(substitutions):
                log_k = implied(*split(log_k)[1:])
            with suppress(ArithmeticError, ValueError, PhaseCountReducedError):
                found = root(lambda k: implied(*split(k)[1:]) - k, log_k, options={"xtol": 1e-12})
                if np.abs(found.fun).max() < 1e-10 and found.x @ log_k > 0.3 * log_k @ log_k:  # not the trivial root
                    log_k = found.x
                    break
        fraction, xs, ys = split(log_k)
        conditions = {"T": problem["T"], "P": problem["P"]}
        return fraction, xs, ys, liquid.to(xs, **conditions), gas.to(ys, **conditions), 0, 0.0


class _QuickFugacity:
    """thermo builds a whole phase for each trial composition of a flash, though it has a function that needs none."""

    @cached_property
    def at_composition(self: Any) -> LogFugacity:
        return log_fugacity(self.eos_mix, self.is_gas)

    def lnphis_at_zs(self: Any, zs: list[float], most_stable: bool = False) -> list[float]:
        eos = self.eos_mix
        find = PR_lnphis_fastest if isinstance(eos, thermo.PRMIX) else SRK_lnphis_fastest
        roots = self.is_liquid, self.is_gas
        return find(zs, self.T, self.P, self.N, eos.one_minus_kijs, *roots, eos.bs, eos.a_alphas, eos.a_alpha_roots)


class _Gas(_QuickFugacity, thermo.CEOSGas):
    pass


class _Liquid(_QuickFugacity, thermo.CEOSLiquid):
    pass


@lru_cache(maxsize=64)
def _flasher(eos: str, parts: tuple[Component, ...], kij: Matrix) -> Any:
    data = {
        "Tcs": [part.critical_temperature for part in parts],
        "Pcs": [part.critical_pressure for part in parts],
        "omegas": [part.acentric_factor for part in parts],
    }
    capacities = [heat_capacity(part.cas) for part in parts]
    constants = thermo.ChemicalConstantsPackage(
        CASs=[part.cas for part in parts], MWs=[1e3 * part.molar_mass for part in parts], **data
    )
    correlations = thermo.PropertyCorrelationsPackage(constants, HeatCapacityGases=capacities, skip_missing=True)
    equation = {"PR": thermo.PRMIX, "SRK": thermo.SRKMIX}[eos]
    gas, liquid = (
        phase(equation, data | {"kijs": [list(row) for row in kij]}, HeatCapacityGases=capacities)
        for phase in (_Gas, _Liquid)
    )
    if len(parts) == 1:
        return thermo.FlashPureVLS(constants, correlations, gas, [liquid], [])
    return _Flasher(constants, correlations, gas=gas, liquid=liquid)


cubic_fluid = lru_cache(maxsize=128)(CubicFluid)
