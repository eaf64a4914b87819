"""An independent judge of a solved column: every stage on `thermo`'s or CoolProp's own fugacities and enthalpies.

It reads only the column's profile and its feeds. Neither library has our activity model or our Antoine fits, so for
those two packages the phases come from our exact fluid, which shares no code with the column's equations.
"""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo
import thermo
from CoolProp import CoolProp as coolprop
from thermo.interaction_parameters import IPDB

from mshx_eo.fluids._fluid import Phase

FUGACITY, MOLES, JOULES = 1e-3, 1e-6, 1.5  # in ln f; of a stage's traffic; and for each mole of that, about 0.02 K


def cubic_phases(package):
    constants, data = thermo.ChemicalConstantsPackage.from_IDs(list(package.component_list))
    kij = IPDB.get_ip_asymmetric_matrix("ChemSep PR", constants.CASs, "kij")
    settings = {"Tcs": constants.Tcs, "Pcs": constants.Pcs, "omegas": constants.omegas, "kijs": kij}
    eos = thermo.PRMIX if package.config.eos == "PR" else thermo.SRKMIX
    kinds = [
        kind(eos, settings, HeatCapacityGases=data.HeatCapacityGases) for kind in (thermo.CEOSLiquid, thermo.CEOSGas)
    ]

    def phase(is_vapor, temperature, pressure, z):
        found = kinds[is_vapor].to(T=temperature, P=pressure, zs=list(z))
        return np.array(found.lnphis()), found.H(), found.V()

    return phase


def reference_phases(package):
    state = coolprop.AbstractState("HEOS", "&".join(part.cas for part in package.parts))

    def phase(is_vapor, temperature, pressure, z):
        state.set_mole_fractions(list(z))
        state.specify_phase(coolprop.iphase_gas if is_vapor else coolprop.iphase_liquid)
        state.update(coolprop.PT_INPUTS, pressure, temperature)
        return np.log([state.fugacity_coefficient(i) for i in range(len(z))]), state.hmolar(), 1 / state.rhomolar()

    return phase


def exact_phases(package):
    count = len(package.component_list)
    equation = package.fluid_of((1 / count,) * count).equation

    def phase(is_vapor, temperature, pressure, z):
        logs, compressibility, density = equation.fugacity(temperature, pressure)(list(z), is_vapor, None)
        found = Phase(list(z), compressibility, density, 1.0, is_vapor)
        return np.array(logs), equation.caloric(temperature, pressure, found).enthalpy, compressibility

    return phase


def phases_of(package):
    kind = type(package).__name__
    return (cubic_phases if "Cubic" in kind else reference_phases if "Mixture" in kind else exact_phases)(package)


def bubble(phase, temperature, pressure, x, y):
    """K x by substitution from `y`. It sums to 1 if the liquid is at its bubble point."""
    for _ in range(30):
        y = x * np.exp(phase(False, temperature, pressure, x)[0] - phase(True, temperature, pressure, y / y.sum())[0])
    return y


def feed_enthalpy(phase, feed, names):
    """From the feed's own phases, whose equilibrium is tested too."""
    conditions, total, fugacities = (feed.temperature.value, feed.pressure.value), 0.0, []
    for key, share in (("Liq", 1 - feed.vapor_frac.value), ("Vap", feed.vapor_frac.value)):
        if share > 1e-5:
            z = np.clip([pyo.value(feed.mole_frac_phase_comp[key, name]) for name in names], 1e-30, None)
            logs, enthalpy, _ = phase(key == "Vap", *conditions, z)
            total += share * enthalpy
            fugacities.append((logs + np.log(z), z))
    (first, z), (second, _) = fugacities[0], fugacities[-1]
    return total if np.abs(first - second)[z > 1e-9].max() < FUGACITY else np.nan


def faults(column, efficiency=1.0):
    """What is wrong with it. `efficiency` is that of its trays."""
    package, table = column.config.property_package, column.profile()
    names, phase = list(package.component_list), phases_of(package)
    x, y = (table[[f"{key}.{name}" for name in names]].to_numpy().clip(1e-30) for key in "xy")
    flows = table[["liquid", "vapor"]].to_numpy()
    leaving = flows + table[["liquid_out", "vapor_out"]].to_numpy()
    traffic, gains, rising = leaving.sum(axis=1), np.zeros((len(table), len(names) + 1)), np.zeros_like(x)
    gains[:, -1], rising[:-1] = table.duty, (flows[:, 1:] * y)[1:]
    for name, stage in column.config.feeds.items():
        feed = column.component(f"{name}_state")[0]
        carried = [*(feed.mole_frac_comp[name].value for name in names), feed_enthalpy(phase, feed, names)]
        gains[stage - 1] += feed.flow_mol.value * np.array(carried)
        rising[stage - 1] += [pyo.value(feed.flow_mol_phase_comp["Vap", name]) for name in names]
    found, typical = [], traffic.max()
    for n, conditions in enumerate(zip(table.temperature, table.pressure)):
        is_end = (n == 0 and column.config.condenser) or (n == len(table) - 1 and column.config.reboiler)
        has = leaving[n] > 1e-6 * typical
        both = [phase(side, *conditions, z[n]) if has[side] else (0, 0, 0) for side, z in ((0, x), (1, y))]
        for side, (z, step) in enumerate(((x, 1), (y, -1))):
            carried = np.append(z[n], both[side][1])
            gains[n] -= leaving[n, side] * carried
            if 0 <= n + step < len(table):
                gains[n + step] += flows[n, side] * carried
        if has.all() and abs(both[1][2] / both[0][2] - 1) < 1e-2:
            found.append(f"stage {n + 1} has two equal phases")
        elif has.all() and (efficiency == 1 or is_end):
            off = np.abs(np.log(x[n] / y[n]) + both[0][0] - both[1][0])[x[n] > 1e-12].max()
            found += [] if off < FUGACITY else [f"stage {n + 1} is {off:.2g} from equilibrium"]
        elif has.all():
            before, ideal = rising[n] / rising[n].sum(), bubble(phase, *conditions, x[n], y[n])
            off = max(abs(ideal.sum() - 1), np.abs(before + efficiency * (ideal - before) - y[n]).max())
            found += [] if off < FUGACITY else [f"stage {n + 1} misses its efficiency by {off:.2g}"]
        elif has[0] and bubble(phase, *conditions, x[n], y[n]).sum() > 1 + FUGACITY:
            found.append(f"stage {n + 1} would boil")
    traffic = traffic + 1e-2 * typical
    found += [f"stage {n + 1} loses material" for n in np.flatnonzero(np.abs(gains[:, :-1]).max(1) > MOLES * traffic)]
    found += [
        f"stage {n + 1} loses {gains[n, -1]:.3g} W" for n in np.flatnonzero(~(abs(gains[:, -1]) < JOULES * traffic))
    ]
    return found
