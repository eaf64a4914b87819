"""Derivatives of a case's results with respect to its numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pandas as pd

from .._core._threads import thread_safe
from ..equipment.exchanger.case._case import ExchangerCase
from ..errors import InvalidInput
from ..fluids._identity import as_data
from ..integration._case import IntegrationCase, currency_of
from ._jobs import fluids_in, job_of
from ._paths import Path
from ._throughput import link_warnings


@thread_safe
def sensitivity(
    case: ExchangerCase | IntegrationCase,
    wrt: Sequence[str],
    *,
    job: str | None = None,
    elasticities: bool = False,
    options: Mapping[str, object] | None = None,
) -> pd.DataFrame:
    """Solve a case, and differentiate its results with respect to some of its numbers.

    Args:
        case: An exchanger, or a case for heat integration.
        wrt: Paths such as "ua", "streams.NG.mass_flow", "utilities.Steam.price" or "existing.E1.fouling".
            "streams.NG.throughput" is a factor on that stream's flow, and "throughput" one on all flows.
        job: For heat integration: "target", "supertarget", "synthesize" or "rate". By default the first, or with
            existing units the last.
        elasticities: Whether to add the percent that each result changes for one percent of each number.
        options: For Ipopt, by name, in solving an exchanger or a rating.

    Returns:
        The table of `derivatives`, in SI. `attrs["notes"]` says what was held or left out, and `attrs["warnings"]`
        which rules were not applied. `attrs["fluids"]` has the substances and the model of each stream.

    Raises:
        InvalidInput: A path names no number of the case, or one that the job's model does not follow.
        Infeasible: The case is.
        NotConverged: The case did not solve, or its solution is not locally unique.

    Example:
        >>> import mshx_eo as mx
        >>> hot = mx.HeatStream(name="oil", t_supply=400, t_target=320, cp="2 kW/K")
        >>> cold = mx.HeatStream(name="feed", t_supply=300, t_target=400, cp="2 kW/K")
        >>> case = mx.IntegrationCase(streams=[hot, cold], dt_min=10)
        >>> round(mx.sensitivity(case, ["streams.feed.t_target"]).derivative["hot_utility", "streams.feed.t_target"])
        2000
    """
    job = job_of(case, job)
    paths = [Path.of(case, text) for text in dict.fromkeys([wrt] if isinstance(wrt, str) else wrt)]
    if not paths:
        raise InvalidInput("name at least one path to differentiate with respect to")
    for path in paths:
        if path.read(case) is None:
            raise InvalidInput(f"the case does not give {path.text}, so nothing depends on it")
    if isinstance(case, ExchangerCase):
        from ._exchanger_inputs import exchanger_sensitivity

        table = exchanger_sensitivity(case, paths, elasticities, options)
    elif job == "rate":
        from ._plant_inputs import plant_sensitivity

        table = plant_sensitivity(case, paths, elasticities, options or {})
    else:
        from ._integration_inputs import integration_sensitivity

        table = integration_sensitivity(case, job, paths, elasticities)
    kinked = table[~table.exists & table.left.notna()].index.get_level_values("wrt").unique()
    note = "The solution sits on a corner in {}: some results have a slope from each side, and no derivative."
    table.attrs["notes"] = [*table.attrs.get("notes", ()), *(note.format(text) for text in kinked)]
    table.attrs["warnings"] = [*table.attrs.get("warnings", ()), *link_warnings(case, [path.text for path in paths])]
    table.attrs["currency"] = currency_of(case)
    table.attrs["fluids"] = as_data(fluids_in(case))
    return table
