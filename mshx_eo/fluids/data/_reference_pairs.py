"""Which mixtures the multi-fluid reference model is made for."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations

from ._components import AMMONIA, WATER, Component

_OF_WATER = ("Kunz-JCED-2012", "Gernert-Thesis-2013")  # the only rules for water that were made with its liquid in mind


@cache
def _sources() -> dict[frozenset[str], str]:
    """The publication of each pair's mixing rule. Rules that CoolProp has only estimated are left out."""
    from CoolProp import CoolProp as coolprop

    pairs = (text.split("&") for text in coolprop.get_global_param_string("mixture_binary_pairs_list").split(","))
    found = {frozenset(pair): coolprop.get_mixture_binary_pair_data(*pair, "BibTeX") for pair in pairs}
    return {pair: source for pair, source in found.items() if not source.startswith("N/A")}


def is_reference_mixture(parts: Sequence[Component]) -> bool:
    """Whether it has only gases, hydrocarbons, refrigerants and water, with a published rule for each pair."""
    if any(part.is_polar and part.cas not in (WATER, AMMONIA) for part in parts):
        return False
    pairs = [frozenset((a.cas, b.cas)) for a, b in combinations(parts, 2)]
    return all(pair in _sources() and (WATER not in pair or _sources()[pair] in _OF_WATER) for pair in pairs)
