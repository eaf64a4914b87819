"""Check a network that a user brings, or find its best duties."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..targeting._case import IntegrationCase
from ._bypass import with_bypasses
from ._network import Network
from ._result import NetworkRating
from ._site import Site
from ._verify import rate_network


def _site_for(network: Network, case: IntegrationCase) -> Site:
    names = {unit.name for units in (network.units, *network.periods.values()) for unit in units}
    if not any(unit.name in names for unit in case.existing):
        return Site(case)
    from ._retrofit import site_to_retrofit

    return site_to_retrofit(case)[0]


def verify_network(network: Network, case: IntegrationCase) -> NetworkRating:
    """Recompute every temperature, approach, area and cost. An infeasible network is returned with its `faults`.

    If it has units with the names of the case's `existing` ones, it is priced as their retrofit.
    """
    return with_bypasses(rate_network(network, _site_for(network, case)))


def reoptimise_network(
    network: Network, case: IntegrationCase, *, options: Mapping[str, Any] | None = None
) -> NetworkRating:
    """The best duties and splits for this topology, verified. If none is found, the network comes back as it was."""
    from ._polish import polished

    return with_bypasses(polished(rate_network(network, _site_for(network, case)), options or {})[0])
