"""The binary interaction parameters, kij, of the cubic equations."""

from collections.abc import Mapping, Sequence

from ...errors import InvalidInput
from ..names._substances import cas_number
from ._components import WATER, Component, is_hydrocarbon

Kij = Mapping[str, Mapping[str, float]]
Matrix = tuple[tuple[float, ...], ...]
# With a hydrocarbon or a light gas. At zero a cubic puts far too much water in the oil and in a dense gas.
WATER_KIJ = 0.5


def given_pairs(kij: Kij) -> dict[frozenset[str], float]:
    """The user's kij, by pairs of CAS numbers."""
    pairs: dict[frozenset[str], float] = {}
    for first, row in kij.items():
        for second, k in row.items():
            pair = frozenset((cas_number(first), cas_number(second)))
            if (len(pair) == 1 and k) or pairs.setdefault(pair, k) != k or not abs(k) < 1:
                raise InvalidInput(
                    f"kij of {first!r} and {second!r} must be one number between -1 and 1, and 0 for a like pair"
                )
    return pairs


def _default(a: Component, b: Component) -> float:
    from thermo.interaction_parameters import IPDB  # which takes 0.3 s to load

    for pair in ([a.cas, b.cas], [b.cas, a.cas]):
        if IPDB.has_ip_specific("ChemSep PR", pair, "kij"):
            return IPDB.get_ip_specific("ChemSep PR", pair, "kij")
    other = b if a.cas == WATER else a
    return WATER_KIJ if WATER in (a.cas, b.cas) and (is_hydrocarbon(other.cas) or other.is_light_gas) else 0.0


def interaction_matrix(parts: Sequence[Component], kij: Kij | None) -> Matrix:
    """The given pairs, and the defaults for the rest. A `kij` that lists no pair makes them all zero."""
    given = given_pairs(kij or {})

    def of(a: Component, b: Component) -> float:
        if a == b or (kij is not None and not given):
            return 0.0
        pair = frozenset((a.cas, b.cas))
        return float(given[pair] if pair in given else _default(a, b))

    return tuple(tuple(of(a, b) for b in parts) for a in parts)
