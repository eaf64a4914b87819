"""What an engineer reads off a state, under IDAES's standard names. Each is built when it is first asked for.

A volume is the model's own algebra wherever it has one, and a bubble or dew point is a further state. The others have
no algebra, so they are fitted to the exact side wherever the state lies.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, ClassVar

from idaes.core import StateBlockData
from pyomo.core.base.expression import ScalarExpression
from pyomo.environ import Any, Constraint, Expression, Param, exp, log, value
from pyomo.environ import units as u

from ..._core._pyomo_types import Expr, ModelBlock
from ..._core._units import GAS_CONSTANT
from ...errors import InvalidInput, Refusal

if TYPE_CHECKING:
    from ...fluids.transport._phase import PhaseProperties

_STALE = 1e-6  # of a property
_STEP = 1e-4  # of a logarithm or a mole fraction, for a slope
_PER_MASS = u.J / u.kg / u.K
# By IDAES's name: the exact side's name, and the unit.
FITTED = {
    "dens_mass_phase": ("density", u.kg / u.m**3),
    "cp_mass_phase": ("cp", _PER_MASS),
    "cv_mass_phase": ("cv", _PER_MASS),
    "isentropic_speed_sound_phase": ("speed_of_sound", u.m / u.s),
    "visc_d_phase": ("viscosity", u.Pa * u.s),
    "therm_cond_phase": ("conductivity", u.W / u.m / u.K),
    "surf_tens_phase": ("surface_tension", u.N / u.m),
}


class SaturationTemperature(ScalarExpression):
    """IDAES's modular packages index a bubble or dew point by two phases, and its others do not. This takes both."""

    def __getitem__(self, index: Hashable) -> SaturationTemperature:
        return self if index in (("Vap", "Liq"), ("Liq", "Vap")) else super().__getitem__(index)


class FittedProperties(StateBlockData):
    """A base of our states.

    The logarithm of a fitted property is linear in ln T, ln P and the mole fractions of its phase, with the exact value
    and slopes at one point. `refresh` moves that point, and a solve goes on until the exact value agrees.
    """

    builders: ClassVar[dict[str, str | None]] = {
        name: f"_{name}" for name in (*FITTED, "dens_mass", "flow_vol", "cp_mass")
    }
    _fitted: tuple[str, ...] = ()
    _saturation_points: tuple[str, ...] = ()

    def conditions(self, phase: str) -> list[Expr]:
        """The K and Pa of a phase, and its mole fractions if it is a mixture. A missing phase is at its boundary."""
        raise NotImplementedError

    def exact_phase(self, phase: str, conditions: Sequence[float]) -> PhaseProperties:
        raise NotImplementedError

    def share(self, phase: str) -> Expr:
        return 1

    def _phases_with(self, name: str) -> list[str]:
        return [phase for phase in self.params.phase_list if name != "surf_tens_phase" or phase != "Vap"]

    def _arguments(self, phase: str) -> list[Expr]:
        temperature, pressure, *fractions = self.conditions(phase)
        return [log(temperature), log(pressure), *fractions]

    def _add_fitted(self, name: str) -> None:
        arguments = {phase: self._arguments(phase) for phase in self._phases_with(name)}
        places = [(phase, i) for phase, own in arguments.items() for i in range(len(own))]
        levels, slopes, centre = (
            Param(index, initialize=0.0, mutable=True, within=Any) for index in ([*arguments], places, places)
        )
        for part, word in ((levels, "value"), (slopes, "slopes"), (centre, "centre")):
            self.add_component(f"{name}_{word}", part)
        forms = {
            phase: levels[phase] * exp(sum(slopes[phase, i] * (x - centre[phase, i]) for i, x in enumerate(own)))
            for phase, own in arguments.items()
        }
        lacking = self._fit(name)
        if len(lacking) == len(arguments):
            for word in ("value", "slopes", "centre"):
                self.del_component(f"{name}_{word}")
            raise InvalidInput(next(iter(lacking.values()), f"{self.name} has no liquid, and so no {name}"))
        self.add_component(
            name, Expression([*forms], initialize={p: form * FITTED[name][1] for p, form in forms.items()})
        )
        self._fitted = (*self._fitted, name)

    def _exact(self, name: str, phase: str, arguments: Sequence[float]) -> float:
        fractions = [max(x, 0.0) for x in arguments[2:]]
        conditions = [*map(math.exp, arguments[:2]), *(x / sum(fractions) for x in fractions)]
        return self.exact_phase(phase, conditions).get(FITTED[name][0])

    def _fit(self, name: str) -> dict[str, str]:
        """Fit it at the present values. Returns the cause for each phase that has no value, and is NaN."""
        levels, slopes, centre = (self.component(f"{name}_{word}") for word in ("value", "slopes", "centre"))
        lacking = {}
        for phase in levels:
            here = [*map(value, self._arguments(phase))]
            try:
                levels[phase] = level = self._exact(name, phase, here)
                for i, number in enumerate(here):
                    ends = number + _STEP, number - _STEP if i < 2 or number > _STEP else number
                    high, low = (self._exact(name, phase, [*here[:i], end, *here[i + 1 :]]) for end in ends)
                    slopes[phase, i], centre[phase, i] = (high - low) / (ends[0] - ends[1]) / (level or 1.0), number
            except (Refusal, ArithmeticError, ValueError) as error:
                if not value(self.specific_enthalpy()):  # it has not been started, so these values mean nothing
                    levels[phase] = 1.0
                    continue
                lacking[phase] = f"{self.name} has no {name}[{phase}]: {error}"
                is_news = not math.isnan(levels[phase].value) and (len(levels) > 1 or name in self._fitted)
                if is_news and value(self.share(phase)) > _STEP:
                    warnings.warn(lacking[phase], stacklevel=2)
                levels[phase] = math.nan
        return lacking

    def is_stale(self) -> bool:
        """Whether a property that was built on demand differs from the exact one."""
        for name in self._fitted:
            for phase, expression in self.component(name).items():
                try:
                    exact = self._exact(name, phase, [*map(value, self._arguments(phase))])
                except (Refusal, ArithmeticError, ValueError):
                    exact = math.nan
                fitted = value(expression, exception=False)
                fitted = math.nan if fitted is None else fitted
                if not (abs(fitted - exact) <= _STALE * exact or (math.isnan(fitted) and math.isnan(exact))):
                    return True
        return any(inner.faults() or not inner.follows_boundaries() for inner in self._inner_states())

    def refresh(self) -> None:
        """Set what was built on demand from exact code, at the present values."""
        for name in self._fitted:
            self._fit(name)
        for inner in self._inner_states():
            inner.pressure.set_value(self.pressure.value, skip_validation=True)
            inner.restart()

    def _inner_states(self) -> Iterator[ModelBlock]:
        return (self.component(name)[0] for name in self._saturation_points)

    def _add_saturation(self, point: str, quality: float) -> None:
        if len(self.params.phase_list) < 2:
            raise InvalidInput(f"{self.name} has no {point} point, since its package keeps to one phase")
        states = self.params.build_state_block([0], defined_state=True, feed=self.config.feed or self)
        self.add_component(name := f"{point}_point", states)
        inner = states[0]
        inner.quality.fix(quality)
        inner.pressure.set_value(self.pressure.value, skip_validation=True)
        try:
            inner.restart()
        except Refusal as refusal:
            if self.pressure.fixed and all(z.is_fixed() for z in self.feed_fractions()):
                self.del_component(name)
                raise type(refusal)(f"{self.name}: {refusal}") from None
        inner.same_pressure = Constraint(expr=(inner.pressure - self.pressure) / (1e5 * u.Pa) == 0)
        self.add_component(f"temperature_{point}", SaturationTemperature(expr=inner.temperature))
        self._saturation_points = (*self._saturation_points, name)

    def _add_by_phase(self, name: str, rule: Callable[[str], Expr]) -> None:
        self.add_component(name, Expression(self.params.phase_list, rule=lambda _, phase: rule(phase)))

    # IDAES calls each of these the first time that its property is asked for.

    def _dens_mass_phase(self) -> None:
        self._add_fitted("dens_mass_phase")

    def _cp_mass_phase(self) -> None:
        self._add_fitted("cp_mass_phase")

    def _cv_mass_phase(self) -> None:
        self._add_fitted("cv_mass_phase")

    def _isentropic_speed_sound_phase(self) -> None:
        self._add_fitted("isentropic_speed_sound_phase")

    def _visc_d_phase(self) -> None:
        self._add_fitted("visc_d_phase")

    def _therm_cond_phase(self) -> None:
        self._add_fitted("therm_cond_phase")

    def _surf_tens_phase(self) -> None:
        self._add_fitted("surf_tens_phase")

    def _dens_mass(self) -> None:
        self.dens_mass = Expression(expr=self.dens_mass_phase["Liq"])

    def _cp_mass(self) -> None:
        self.cp_mass = Expression(expr=self.cp_mass_phase["Liq"])

    def _flow_vol(self) -> None:
        self.flow_vol = Expression(expr=self.total_flow() / self.dens_mass)


class MolarProperties(FittedProperties):
    """The same for a state that may have several phases, with the molar forms."""

    builders: ClassVar = FittedProperties.builders | {
        name: f"_{name}"
        for name in (
            *("mw_phase", "vol_mol_phase", "dens_mol_phase", "dens_mol", "flow_vol_phase", "compress_fact_phase"),
            *("cp_mol_phase", "cv_mol_phase", "cp_mol", "cv_mol", "heat_capacity_ratio_phase"),
            *("temperature_bubble", "temperature_dew"),
        )
    }

    def phase_volume(self, phase: str) -> Expr | None:
        """m3/mol, if its equations have that."""
        return None

    def _mean(self, of_phase: Expression) -> Expr:
        return sum(self.share(phase) * of_phase[phase] for phase in self.params.phase_list)

    def _mw_phase(self) -> None:
        masses = list(self.params.mw_comp.values())
        self._add_by_phase("mw_phase", lambda p: sum(x * mass for x, mass in zip(self.phase_fractions(p), masses)))

    def _vol_mol_phase(self) -> None:
        def volume(phase: str) -> Expr:
            own = self.phase_volume(phase)
            return self.mw_phase[phase] / self.dens_mass_phase[phase] if own is None else own * (u.m**3 / u.mol)

        self._add_by_phase("vol_mol_phase", volume)

    def _dens_mass_phase(self) -> None:
        if self.phase_volume(self.params.phase_list.first()) is None:
            super()._dens_mass_phase()
        else:
            self._add_by_phase("dens_mass_phase", lambda p: self.mw_phase[p] / self.vol_mol_phase[p])

    def _dens_mol_phase(self) -> None:
        self._add_by_phase("dens_mol_phase", lambda p: 1 / self.vol_mol_phase[p])

    def _dens_mol(self) -> None:
        self.dens_mol = Expression(expr=1 / self._mean(self.vol_mol_phase))

    def _dens_mass(self) -> None:
        self.dens_mass = Expression(expr=self.mw * self.dens_mol)

    def _flow_vol(self) -> None:
        self.flow_vol = Expression(expr=self.total_flow() * self._mean(self.vol_mol_phase))

    def _flow_vol_phase(self) -> None:
        self._add_by_phase("flow_vol_phase", lambda p: self.flow_mol_phase[p] * self.vol_mol_phase[p])

    def _compress_fact_phase(self) -> None:
        def factor(phase: str) -> Expr:
            return self.pressure * self.vol_mol_phase[phase] / (GAS_CONSTANT * self.conditions(phase)[0] * u.J / u.mol)

        self._add_by_phase("compress_fact_phase", factor)

    def _cp_mol_phase(self) -> None:
        self._add_by_phase("cp_mol_phase", lambda p: self.cp_mass_phase[p] * self.mw_phase[p])

    def _cv_mol_phase(self) -> None:
        self._add_by_phase("cv_mol_phase", lambda p: self.cv_mass_phase[p] * self.mw_phase[p])

    def _cp_mol(self) -> None:
        self.cp_mol = Expression(expr=self._mean(self.cp_mol_phase))

    def _cv_mol(self) -> None:
        self.cv_mol = Expression(expr=self._mean(self.cv_mol_phase))

    def _cp_mass(self) -> None:
        self.cp_mass = Expression(expr=self.cp_mol / self.mw)

    def _heat_capacity_ratio_phase(self) -> None:
        self._add_by_phase("heat_capacity_ratio_phase", lambda p: self.cp_mass_phase[p] / self.cv_mass_phase[p])

    def _temperature_bubble(self) -> None:
        self._add_saturation("bubble", 0.0)

    def _temperature_dew(self) -> None:
        self._add_saturation("dew", 1.0)
