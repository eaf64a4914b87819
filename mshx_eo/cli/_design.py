"""The commands that solve one case. Each imports its own models, so that none pays for another's start-up."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeVar

import typer

from .._core import _units
from .._core._limits import MOST_ALTERNATIVES
from ..errors import Infeasible
from ..reports.tables._report import Report
from ._options import (
    Effort,
    OptionFile,
    Request,
    SaveFile,
    Scheduler,
    Seed,
    TimeLimit,
    Workers,
    flag_value,
    option,
    read_scip_options,
    solver_options,
)
from ._output import chatter_to_stderr, progress_bar, stage_rows

if TYPE_CHECKING:
    from ..network.data._result import NetworkRating
    from ..network.rating._result import PlantRating


Rated = TypeVar("Rated", bound="NetworkRating")


def exchanger(
    request: Request,
    ua: Annotated[str | None, option("--ua", "UA", "Replace the case's ua; in W/K, or with a unit.")] = None,
    duty: Annotated[str | None, option("--duty", "Q", "Replace the case's duty; in W, or with a unit.")] = None,
    min_approach: Annotated[
        str | None, option("--min-approach", "DT", "Replace the case's min_approach; in K, or with a unit.")
    ] = None,
    eos: Annotated[
        str | None, option("--eos", "NAME", "Replace the case's eos with coolprop, activity, PR, SRK or ideal.")
    ] = None,
    compared: Annotated[
        str | None, option("--compare-eos", "NAME", "Rate the design again on this eos, such as coolprop.")
    ] = None,
    options: OptionFile = None,
) -> None:
    """Rate or design a multi-stream exchanger.

    If its curves cross, --plot still draws them.

    \b
    Example:
      mshx-eo new exchanger
      mshx-eo exchanger exchanger.toml --plot curves.png
    """
    from ..reports.contents._exchanger import add_curves, check_exchanger, describe_comparison, describe_exchanger

    case = request.read("exchanger", ua=ua, duty=duty, min_approach=min_approach, eos=eos)
    settings = solver_options(options)
    with chatter_to_stderr():
        from ..equipment.exchanger.case._comparison import compare_eos
        from ..equipment.exchanger.case._solve import solve_exchanger

        try:
            result = solve_exchanger(case, options=settings)
        except Infeasible as refusal:
            if refusal.results:
                add_curves(request.report, refusal.results)
                request.plot_refused(refusal)
            raise
        table = None if compared is None else compare_eos(result.model, compared).droplevel("exchanger")
    describe_exchanger(request.report, result)
    request.check(check_exchanger, result)
    if table is not None:
        describe_comparison(request.report, table)
    request.finish(result.to_dict() | stage_rows(result) | ({} if table is None else {"comparison": table.to_dict()}))


def target(request: Request) -> None:
    """Find the energy targets, the pinch and the utility loads.

    \b
    Example:
      mshx-eo new target
      mshx-eo target target.toml --dt-min 15 --report targets.html
    """
    from ..reports.contents._targets import check_targets, describe_targets
    from ..targeting.exact._targets import target

    result = target(request.read("target"))
    describe_targets(request.report, result)
    request.check(check_targets, result)
    request.finish(result.to_dict())


def supertarget(
    request: Request,
    search: Annotated[
        str | None, option("--search", "LOW:HIGH", "Seek the best dt_min in this range; the default is 1:60 K.")
    ] = None,
    options: OptionFile = None,
) -> None:
    """Find the area, unit and cost targets, and the best dt_min.

    \b
    Example:
      mshx-eo new supertarget
      mshx-eo supertarget supertarget.toml --search 5:40 --plot cost.png
    """
    from ..reports.contents._targets import check_supertarget, describe_supertarget
    from ..targeting._supertarget import supertarget
    from ..targeting.exact._cost_pieces import DEFAULT_BOUNDS

    low, high = DEFAULT_BOUNDS
    if search is not None:
        low, high = (flag_value(end, _units.TEMPERATURE_DIFFERENCE, "--search") for end in search.partition(":")[::2])
    with chatter_to_stderr():
        result = supertarget(request.read("supertarget"), bounds=(low, high), options=solver_options(options))
    describe_supertarget(request.report, result)
    request.check(check_supertarget, result)
    request.finish(result.to_dict())


def synthesize(
    request: Request,
    method: Annotated[
        Literal["cost", "pinch"],
        option("--method", None, "Design for least cost, which is the default, or for maximum recovery."),
    ] = "cost",
    time_limit: TimeLimit = None,
    seed: Seed = 0,
    effort: Effort = None,
    bound: Annotated[
        float | None, option("--bound", "S", "Give SCIP this many seconds more to prove a lower bound on the cost.")
    ] = None,
    bound_mean: Annotated[
        Literal["exact", "chen"],
        option("--bound-mean", None, "Bound the cost with the exact log mean, which is the default, or with Chen's."),
    ] = "exact",
    alternatives: Annotated[
        int, option("--alternatives", "N", "Give this many networks in all, each with different matches.")
    ] = 1,
    save: SaveFile = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    options: OptionFile = None,
) -> None:
    """Design a heat exchanger network.

    \b
    Example:
      mshx-eo new network
      mshx-eo synthesize network.toml --time-limit 3 --plot grid.png
    """
    from .._core._executors import executor_for
    from ..network.design._synthesize import synthesize
    from ..reports.contents._network import check_network, describe_network

    case, for_scip = request.read("synthesize"), options is not None and options.suffix == ".set"
    for number in range(1, min(alternatives, MOST_ALTERNATIVES) + 1):
        _refuse_bad_save(request, save and _numbered(save, number))
    with chatter_to_stderr(), progress_bar("Searching") as show, executor_for(workers, scheduler) as (executor, _):
        result = synthesize(
            case,
            method=method,
            time_limit=time_limit,
            seed=seed,
            effort=effort,
            bound_time=bound,
            bound_mean=bound_mean,
            executor=executor,
            progress=lambda share, cost: show(share, f"best {cost:,.0f} {request.report.units.currency}/yr"),
            options=None if for_scip else solver_options(options),
            scip_options=read_scip_options(options) if options and for_scip else None,
            alternatives=alternatives,
        )
    _finish_network(request, result, save, describe_network, check_network)


def rate(
    request: Request,
    cleaning: Annotated[
        bool | None,
        option(
            "--cleaning/--no-cleaning",
            None,
            "Rank the fouled units by what cleaning each would save; this is the default with measurements.",
        ),
    ] = None,
    save: SaveFile = None,
    options: OptionFile = None,
) -> None:
    """Rate the existing units of a plant.

    It gives their duties and temperatures, and the heat that each passes across the pinch.
    Measured outlets give their fouling.

    \b
    Example:
      mshx-eo new rate
      mshx-eo rate rate.toml --plot grid.png
    """
    from ..network.rating._cleaning import rank_cleaning
    from ..network.rating._rate_plant import rate_plant
    from ..reports.contents._plant import check_plant, describe_cleaning, describe_plant
    from ..reports.contents._studies import records_of

    case = request.read("rate")
    _refuse_bad_save(request, save)
    with chatter_to_stderr():
        result = rate_plant(case, options=solver_options(options))
        is_wanted = bool(result.measurements) if cleaning is None else cleaning
        order = rank_cleaning(result.fitted_case or case, options=solver_options(options)) if is_wanted else None

    def describe(report: Report, result: "PlantRating") -> None:
        describe_plant(report, result)
        if order is not None:
            describe_cleaning(report, order)

    more = {} if order is None else {"cleaning": records_of(order)}
    _finish_network(request, result, save, describe, check_plant, more)


def retrofit(
    request: Request,
    max_investment: Annotated[
        float | None, option("--max-investment", "MONEY", "Invest at most this much, in the case's currency.")
    ] = None,
    max_payback: Annotated[
        float | None, option("--max-payback", "YEARS", "Take only a retrofit that pays back in this many years.")
    ] = None,
    max_changes: Annotated[
        int | None, option("--max-changes", "N", "Make at most this many changes to the plant.")
    ] = None,
    time_limit: TimeLimit = None,
    seed: Seed = 0,
    effort: Effort = None,
    save: SaveFile = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    options: OptionFile = None,
) -> None:
    """Find the changes to a plant that save most.

    \b
    Example:
      mshx-eo new retrofit
      mshx-eo retrofit retrofit.toml --max-payback 3 --time-limit 3
    """
    from .._core._executors import executor_for
    from ..network.design._retrofit import retrofit
    from ..reports.contents._plant import check_retrofit, describe_retrofit

    case = request.read("retrofit", max_investment=max_investment, max_payback=max_payback, max_changes=max_changes)
    _refuse_bad_save(request, save)
    with chatter_to_stderr(), progress_bar("Searching") as show, executor_for(workers, scheduler) as (executor, _):
        result = retrofit(
            case,
            time_limit=time_limit,
            seed=seed,
            effort=effort,
            executor=executor,
            progress=lambda share, saving: show(share, f"saves {saving:,.0f} {request.report.units.currency}/yr"),
            options=solver_options(options),
        )
    _finish_network(request, result, save, describe_retrofit, check_retrofit)


def verify(
    request: Request,
    network: Annotated[
        Path, typer.Argument(metavar="NETWORK", help="The network is a JSON file, as --save writes it.")
    ],
    reoptimise: Annotated[
        bool, option("--reoptimise", None, "Find the network's best duties and splits first.")
    ] = False,
    save: SaveFile = None,
) -> None:
    """Check and price a saved network.

    If it is infeasible, --plot still draws it.

    \b
    Example:
      mshx-eo new network
      mshx-eo synthesize network.toml --method pinch --save design.json
      mshx-eo verify network.toml design.json --reoptimise
    """
    from ..io._network_file import load_network
    from ..network.design._given_network import reoptimise_network, verify_network
    from ..reports.contents._network import add_grids, check_network, describe_network

    case = request.read("synthesize")
    _refuse_bad_save(request, save)
    with chatter_to_stderr():
        result = verify_network(load_network(network), case)
    if reoptimise:
        with chatter_to_stderr():
            result = reoptimise_network(result.network, case)
    if result.faults:
        refusal = Infeasible("; ".join(result.faults), faults=result.faults)
        add_grids(request.report, result)
        request.plot_refused(refusal)
        raise refusal
    _finish_network(request, result, save, describe_network, check_network)


def _refuse_bad_save(request: Request, save: Path | None) -> None:
    from ..io._network_file import refuse_other_than_a_network

    request.refuse_bad_target("--save", save)
    if save:
        refuse_other_than_a_network(save)


def _finish_network(
    request: Request,
    result: Rated,
    save: Path | None,
    describe: Callable[[Report, Rated], None],
    check: Callable[[Report, Rated], None],
    more: Mapping[str, object] | None = None,
) -> None:
    from ..io._network_file import save_network

    describe(request.report, result)
    request.check(check, result)
    networks = enumerate((rating.network for rating in getattr(result, "alternatives", ()) or [result]), 1)
    saved = {_numbered(save, n): partial(save_network, network) for n, network in networks} if save else None
    request.finish(result.to_dict() | dict(more or {}), saved)


def _numbered(path: Path, number: int) -> Path:
    """The file of an alternative network. The first keeps the name that was given."""
    return path.with_stem(f"{path.stem}-{number}") if number > 1 else path
