"""What is known of how two liquids mix: modified UNIFAC's groups, fitted NRTL pairs, and measured heat capacities."""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from thermo import unifac

from ..._core._units import ATMOSPHERE
from ..names._substances import record_of
from ._components import WATER

# Subgroups of modified UNIFAC for polyols. As two plain alcohols, they would part from water.
_CH2, _CH, _CH2O, _GLYCOL, _SECONDARY_OH = 2, 3, 25, 62, 81
_GROUPS = {
    "56-81-5": {_GLYCOL: 1, _CH: 1, _SECONDARY_OH: 1},  # glycerol
    "111-46-6": {_GLYCOL: 1, _CH2O: 1, _CH2: 1},  # diethylene glycol
    "112-27-6": {_GLYCOL: 1, _CH2O: 2, _CH2: 2},  # triethylene glycol
}
_MISLABELLED = "120-94-5"  # ChemSep's table has N-methylpyrrolidone's pair with water under this number
# Tetrahydrofuran, tert-butanol, the propanols and acetonitrile, which a model may wrongly part from water.
_SOLUBLE = ("109-99-9", "75-65-0", "71-23-8", "67-63-0", "75-05-8")
_SOUND_ALPHA = (0.1, 0.7)  # a fit of NRTL outside this has run away, with two huge energies that cancel
# CoolProp's codes for solutions in water: ethanol, methanol, ethylene glycol, propylene glycol and glycerol.
_SOLUTIONS = {"64-17-5": "MEA", "67-56-1": "MMA", "107-21-1": "MEG", "57-55-6": "MPG", "56-81-5": "MGL"}
# Per kg in much water, the propanols and tert-butanol have about ethanol's excess heat capacity, and acetone and
# acetonitrile about methanol's. UNIFAC gives them half of that or less.
_LIKE = dict.fromkeys(("71-23-8", "67-63-0", "75-65-0"), "64-17-5") | dict.fromkeys(("67-64-1", "75-05-8"), "67-56-1")
# The mole fraction in its azeotrope with water at 1 atm, and its K: for ethanol 95.6% by mass, by Evans (1916).
AZEOTROPES = {"64-17-5": (0.8947, 351.32)}


@cache
def subgroups(cas: str) -> dict[int, int]:
    """How many it has of each subgroup of modified UNIFAC (Dortmund); none if the method cannot describe it."""
    return _GROUPS.get(cas) or unifac.UNIFAC_group_assignment_DDBST(cas, "MODIFIED_UNIFAC")


def main_group(subgroup: int) -> int:
    return unifac.DOUFSG[subgroup].main_group_id


def group_interaction(first: int, second: int) -> tuple[float, float, float] | None:
    """a, b and c of two main groups, in psi = exp(-a / T - b - c T)."""
    return (0.0, 0.0, 0.0) if first == second else unifac.DOUFIP2016.get(first, {}).get(second)


def unifac_covers(first: str, second: str) -> bool:
    groups = [{*map(main_group, subgroups(cas))} for cas in (first, second)]
    return all(groups) and all(group_interaction(a, b) for a in groups[0] for b in groups[1])


def is_like_glycol(cas: str) -> bool:
    """Whether it has two hydroxyl groups, or one and an amine group, and so is about as fond of water as glycol is."""
    smiles = found.smiles if (found := record_of(cas)) else ""
    hydroxyls = len(re.findall(r"O(?=$|\))|^O", smiles))
    return "=" not in smiles and "#" not in smiles and hydroxyls >= 1 and hydroxyls + smiles.count("N") >= 2


def is_miscible(first: str, second: str) -> bool:
    """Whether the two are known to make one liquid, whatever a model says."""
    return WATER in (first, second) and (first in _SOLUBLE or second in _SOLUBLE)


class Nrtl(NamedTuple):
    """The NRTL parameters of a pair. Each tau is an energy, in K, over the temperature."""

    forward: float
    backward: float
    alpha: float

    def log_gammas(self, x: np.ndarray, temperature: np.ndarray) -> np.ndarray:
        """ln of both activity coefficients, at these fractions of the first component."""

        def of_first(first: np.ndarray, out: np.ndarray, back: np.ndarray) -> np.ndarray:
            other, (g_out, g_back) = 1 - first, np.exp(-self.alpha * np.array([out, back]))
            return other**2 * (
                back * (g_back / (first + other * g_back)) ** 2 + out * g_out / (other + first * g_out) ** 2
            )

        taus = self.forward / temperature, self.backward / temperature
        return np.array([of_first(x, *taus), of_first(1 - x, *taus[::-1])])


def fitted_pair(first: str, second: str) -> Nrtl | None:
    """ChemSep's NRTL parameters, which are fitted to vapour-liquid equilibria near 1 atm."""
    from thermo.interaction_parameters import IPDB  # which takes 0.3 s to load

    table, both = "ChemSep NRTL", ([first, second], [second, first])
    if _MISLABELLED in both[0] or not all(IPDB.has_ip_specific(table, pair, "bij") for pair in both):
        return None
    forward, backward = (IPDB.get_ip_specific(table, pair, "bij") for pair in both)
    alpha = IPDB.get_ip_specific(table, both[0], "alphaij")
    return Nrtl(forward, backward, alpha) if _SOUND_ALPHA[0] <= alpha <= _SOUND_ALPHA[1] else None


def measured_solute(cas: str) -> str | None:
    """This solute or one like it, if CoolProp has the heat capacity of its solution in water."""
    return cas if cas in _SOLUTIONS else _LIKE.get(cas)


def solution_heat_capacities(solute: str) -> Iterator[tuple[float, float, float]]:
    """Mass fraction, K and J/kg/K of a solution in water. The data are Melinder's, from CoolProp."""
    from CoolProp import CoolProp as coolprop

    state = coolprop.AbstractState("INCOMP", _SOLUTIONS[solute])
    for fraction in np.linspace(0.1, 0.6, 6).tolist():
        state.set_mass_fractions([fraction])
        for temperature in np.linspace(max(state.keyed_output(coolprop.iT_freeze), 250) + 1, state.Tmax(), 8).tolist():
            state.update(coolprop.PT_INPUTS, ATMOSPHERE, temperature)
            yield fraction, temperature, state.cpmass()
