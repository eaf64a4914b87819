"""`verify_network` and `reoptimise_network`: check a network that a user brings, or find its best duties."""

from __future__ import annotations

from collections.abc import Mapping

from ...integration._built_in_prices import refuse_built_in_prices
from ...integration._case import IntegrationCase
from ...integration._rules import refuse_soft_leaders
from ..data._bypass import with_bypasses
from ..data._network import Network
from ..data._problem import NetworkProblem
from ..data._result import NetworkRating
from ..data._verify import rate_network


def _problem_for(network: Network, case: IntegrationCase) -> NetworkProblem:
    names = {unit.name for units in (network.units, *network.periods.values()) for unit in units}
    if not any(unit.name in names for unit in case.existing):
        refuse_built_in_prices(case)
        refuse_soft_leaders(case)
        return NetworkProblem(case)
    from ..rating._standing import StandingPlant

    return StandingPlant(case).problem_for(network)


def verify_network(network: Network, case: IntegrationCase) -> NetworkRating:
    """Find every temperature, approach, area and cost of a network anew, from its duties and split fractions.

    Args:
        network: If it has units with the names of the case's `existing` ones, it is priced as their retrofit.
        case: Its streams, utilities, costs and rules.

    Returns:
        The rating. An infeasible network is returned too, with its `faults`.

    Raises:
        InvalidInput: The network names a stream or a period that the case lacks, or a unit lacks its place.
    """
    return with_bypasses(rate_network(network, _problem_for(network, case)))


def reoptimise_network(
    network: Network, case: IntegrationCase, *, options: Mapping[str, object] | None = None
) -> NetworkRating:
    """Find the best duties and split fractions of a network, with its topology held.

    Args:
        network: The start, such as one that you have edited.
        case: Its streams, utilities, costs and rules.
        options: For Ipopt, by name.

    Returns:
        The verified network. If no better one is found, it is the one given, with any `faults`.

    Raises:
        InvalidInput: As for `verify_network`.
    """
    from ._duty_nlp import with_optimal_duties

    return with_bypasses(with_optimal_duties(rate_network(network, _problem_for(network, case)), options or {})[0])
