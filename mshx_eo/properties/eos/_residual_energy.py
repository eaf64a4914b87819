"""The residual part of a reduced Helmholtz energy as algebra, with CoolProp's coefficients."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache
from importlib.resources import files

from CoolProp import CoolProp as coolprop

from ..._core._pyomo_types import Expr
from ...errors import InvalidInput

Coefficients = tuple[tuple[str, float], ...]
Terms = tuple[tuple[str, Coefficients], ...]  # the kind of each, and its coefficients
Slopes = tuple[Expr, Expr, Expr]  # a value, and its slopes with ln(delta) and ln(tau)

_KINDS = ("Power", "Exponential", "Lemmon2005", "DoubleExponential", "Gaussian", "GaoB", "NonAnalytic")


@cache
def fluid_terms(name: str) -> Terms:
    terms = []
    for group in json.loads(coolprop.get_fluid_param_string(name, "JSON"))[0]["EOS"][0]["alphar"]:
        if (kind := group.pop("type").removeprefix("ResidualHelmholtz")) not in _KINDS:
            raise InvalidInput(f"CoolProp's equation for {name} has {kind} terms")
        terms += [(kind, tuple(zip(group, row))) for row in zip(*group.values())]
    return tuple(terms)


@cache
def departure_terms(name: str) -> Terms | None:
    """The terms of a binary departure function, from a file. CoolProp gives only its name."""
    found = json.loads(files(__package__).joinpath("departure_functions.json").read_text())["functions"].get(name)
    if found is None:
        return None
    columns = {key: column for key, column in found.items() if isinstance(column, list)}
    rows = enumerate(zip(*columns.values()))
    return tuple(("Power" if i < found["powers"] else found["kind"], tuple(zip(columns, row))) for i, row in rows)


class ResidualEnergy:
    """The residual energy at one reduced density and temperature, which are given as logarithms."""

    def __init__(self, exp: Callable[[Expr], Expr], log_delta: Expr, log_tau: Expr) -> None:
        self._exp, self._log_delta, self._log_tau = exp, log_delta, log_tau
        self._delta, self._tau = exp(log_delta), exp(log_tau)
        self._tau_to, self._delta_to = (
            cache(lambda power, base=base: exp(power * base)) for base in (log_tau, log_delta)
        )
        self._shape = cache(self._new_shape)

    def of(self, terms: Terms) -> Slopes:
        """The sum of these terms, and its slopes. Terms that differ only in their power of tau share the rest."""
        groups: dict[tuple[str, Coefficients], list[tuple[float, float]]] = defaultdict(list)
        parts = []
        for kind, coefficients in terms:
            if kind == "NonAnalytic":
                parts.append(self._critical_term(**dict(coefficients)))
            else:
                c = dict(coefficients)
                groups[kind, tuple(pair for pair in coefficients if pair[0] not in ("n", "t"))].append((c["n"], c["t"]))
        for key, powers in groups.items():
            shape, by_delta, by_tau = self._shape(*key)
            term = shape * sum(n * self._tau_to(t) for n, t in powers)
            of_powers = shape * sum(n * t * self._tau_to(t) for n, t in powers)
            parts.append((term, term * by_delta, of_powers + term * by_tau))
        energy, by_delta, by_tau = map(sum, zip(*parts))
        return energy, by_delta, by_tau

    def _new_shape(self, kind: str, coefficients: Coefficients) -> Slopes:
        """A term without its coefficient and its power of tau, and the slopes of its logarithm."""
        c = dict(coefficients)
        exponent, by_delta, by_tau = map(sum, zip((c["d"] * self._log_delta, c["d"], 0), *self._factors(kind, c)))
        return self._exp(exponent), by_delta, by_tau

    def _factors(self, kind: str, c: dict[str, float]) -> Iterator[Slopes]:
        """The logarithm of each factor beyond the powers, and its two slopes."""
        delta, tau = self._delta, self._tau
        if power := c.get("l") or c.get("ld"):
            decay = -c.get("g", c.get("gd", 1.0)) * self._delta_to(power)
            yield decay, power * decay, 0
        if power := c.get("m") or c.get("lt"):
            decay = -c.get("gt", 1.0) * self._tau_to(power)
            yield decay, 0, power * decay
        if kind in ("Gaussian", "GERG", "GaoB"):
            width = c["eta"] if kind == "GaoB" else -c["eta"]
            yield width * (delta - c["epsilon"]) ** 2, 2 * width * delta * (delta - c["epsilon"]), 0
        if kind == "Gaussian":
            yield -c["beta"] * (tau - c["gamma"]) ** 2, 0, -2 * c["beta"] * tau * (tau - c["gamma"])
        if kind == "GERG":
            yield -c["beta"] * (delta - c["gamma"]), -c["beta"] * delta, 0
        if kind == "GaoB":
            bell = 1 / (c["beta"] * (tau - c["gamma"]) ** 2 + c["b"])
            yield bell, 0, -2 * c["beta"] * tau * (tau - c["gamma"]) * bell**2

    def _critical_term(self, **c: float) -> Slopes:
        delta, tau, power = self._delta, self._tau, 1 / (2 * c["beta"])
        square = (delta - 1) ** 2 + 1e-14  # these two floors keep the second derivatives finite
        theta = 1 - tau + c["A"] * square**power
        distance = theta**2 + c["B"] * square ** c["a"] + 1e-16
        slope = 4 * theta * c["A"] * power * square ** (power - 1) + 2 * c["B"] * c["a"] * square ** (c["a"] - 1)
        term = c["n"] * distance ** c["b"] * delta * self._exp(-c["C"] * square - c["D"] * (tau - 1) ** 2)
        by_delta = 1 + delta * (delta - 1) * (c["b"] * slope / distance - 2 * c["C"])
        by_tau = -2 * tau * (c["b"] * theta / distance + c["D"] * (tau - 1))
        return term, term * by_delta, term * by_tau
