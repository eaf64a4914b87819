"""The commands that solve one case. Each imports its own models, so that none pays for another's start-up."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from .. import _units
from ..errors import Infeasible
from ..nlp._option_files import read_scip_options
from ..reports._sheet import Sheet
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
    solver_options,
)
from ._output import chatter_to_stderr, progress_bar


def exchanger(
    request: Request,
    ua: Annotated[str | None, option("--ua", "UA", "Overrides the case.")] = None,
    duty: Annotated[str | None, option("--duty", "Q", "Overrides the case.")] = None,
    min_approach: Annotated[str | None, option("--min-approach", "DT", "Overrides the case.")] = None,
    eos: Annotated[str | None, option("--eos", "NAME", "Overrides the case.")] = None,
    compared: Annotated[
        str | None, option("--compare-eos", "NAME", "Rate the design again on this eos, such as coolprop.")
    ] = None,
    options: OptionFile = None,
) -> None:
    """Rate or design a multi-stream exchanger."""
    from ..reports._exchanger import describe_comparison, describe_exchanger

    case, settings = (
        request.read("exchanger", ua=ua, duty=duty, min_approach=min_approach, eos=eos),
        solver_options(options),
    )
    with chatter_to_stderr():
        from ..exchanger._comparison import compare_eos
        from ..exchanger._solve import solve_exchanger

        result = solve_exchanger(case, options=settings)
        table = None if compared is None else compare_eos(result.model, compared).droplevel("exchanger")
    describe_exchanger(request.sheet, result)
    if table is not None:
        describe_comparison(request.sheet, table)
    request.finish(result.to_dict() | ({} if table is None else {"comparison": table.to_dict()}))


def target(request: Request) -> None:
    """Energy targets, pinch and utility loads."""
    from ..reports._targets import describe_targets
    from ..targeting._targets import target

    result = target(request.read("target"))
    describe_targets(request.sheet, result)
    request.finish(result.to_dict())


def supertarget(
    request: Request,
    search: Annotated[str, option("--search", "LOW:HIGH", "The range of dt_min; 1:60 by default.")] = "1:60",
    options: OptionFile = None,
) -> None:
    """Area, units and cost at dt_min, and the best dt_min."""
    from ..reports._targets import describe_supertarget
    from ..targeting._supertarget import supertarget

    low, high = (flag_value(end, _units.TEMPERATURE_DIFFERENCE, "--search") for end in search.partition(":")[::2])
    with chatter_to_stderr():
        result = supertarget(request.read("supertarget"), bounds=(low, high), options=solver_options(options))
    describe_supertarget(request.sheet, result)
    request.finish(result.to_dict())


def synthesize(
    request: Request,
    method: Annotated[Literal["cost", "pinch"], option("--method", None, "Least cost, or maximum recovery.")] = "cost",
    time_limit: TimeLimit = None,
    seed: Seed = 0,
    effort: Effort = None,
    bound: Annotated[float | None, option("--bound", "S", "Seconds more for SCIP to prove a lower bound.")] = None,
    bound_mean: Annotated[Literal["exact", "chen"], option("--bound-mean", None, "The mean that it is for.")] = "exact",
    alternatives: Annotated[int, option("--alternatives", "N", "That many networks, with different matches.")] = 1,
    save: SaveFile = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    options: OptionFile = None,
) -> None:
    """Design a heat exchanger network."""
    from .._executors import executor_for
    from ..network._synthesize import MOST_ALTERNATIVES, synthesize

    case, for_scip = request.read("synthesize"), options is not None and options.suffix == ".set"
    for number in range(1, min(alternatives, MOST_ALTERNATIVES) + 1):
        request.refuse_bad_target("--save", save and _numbered(save, number))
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
            progress=lambda share, cost: show(share, f"best {cost:,.0f} {request.sheet.currency}/yr"),
            options=None if for_scip else solver_options(options),
            scip_options=read_scip_options(options) if options and for_scip else None,
            alternatives=alternatives,
        )
    _finish_network(request, result, save)


def rate(request: Request, save: SaveFile = None, options: OptionFile = None) -> None:
    """Rate the existing units: duties, temperatures, and the heat across the pinch."""
    from ..network._rate_plant import rate_plant
    from ..reports._plant import describe_plant

    case = request.read("rate")
    request.refuse_bad_target("--save", save)
    with chatter_to_stderr():
        result = rate_plant(case, options=solver_options(options))
    _finish_network(request, result, save, describe_plant)


def retrofit(
    request: Request,
    max_investment: Annotated[float | None, option("--max-investment", "MONEY", "Overrides the case.")] = None,
    max_payback: Annotated[float | None, option("--max-payback", "YEARS", "Overrides the case.")] = None,
    max_changes: Annotated[int | None, option("--max-changes", "N", "Overrides the case.")] = None,
    time_limit: TimeLimit = None,
    seed: Seed = 0,
    effort: Effort = None,
    save: SaveFile = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    options: OptionFile = None,
) -> None:
    """Find the changes to the existing units that save most."""
    from .._executors import executor_for
    from ..network._retrofit import retrofit
    from ..reports._plant import describe_retrofit

    case = request.read("retrofit", max_investment=max_investment, max_payback=max_payback, max_changes=max_changes)
    request.refuse_bad_target("--save", save)
    with chatter_to_stderr(), progress_bar("Searching") as show, executor_for(workers, scheduler) as (executor, _):
        result = retrofit(
            case,
            time_limit=time_limit,
            seed=seed,
            effort=effort,
            executor=executor,
            progress=lambda share, saving: show(share, f"saves {saving:,.0f} {request.sheet.currency}/yr"),
            options=solver_options(options),
        )
    _finish_network(request, result, save, describe_retrofit)


def verify(
    request: Request,
    network: Annotated[Path, typer.Argument(metavar="NETWORK", help="A saved network.")],
    reoptimise: Annotated[bool, option("--reoptimise", None, "First find its best duties and splits.")] = False,
    save: SaveFile = None,
) -> None:
    """Check and price a saved network."""
    from ..cases._network_file import load_network
    from ..network._saved import reoptimise_network, verify_network

    case = request.read("synthesize")
    request.refuse_bad_target("--save", save)
    with chatter_to_stderr():
        result = verify_network(load_network(network), case)
    if reoptimise:
        with chatter_to_stderr():
            result = reoptimise_network(result.network, case)
    if result.faults:
        raise Infeasible("; ".join(result.faults), faults=result.faults)
    _finish_network(request, result, save)


def _finish_network(
    request: Request, result: Any, save: Path | None, describe: Callable[[Sheet, Any], None] | None = None
) -> None:
    from ..cases._network_file import save_network
    from ..reports._network import describe_network

    (describe or describe_network)(request.sheet, result)
    networks = enumerate((rating.network for rating in getattr(result, "alternatives", ()) or [result]), 1)
    request.finish(
        result.to_dict(), {_numbered(save, n): partial(save_network, own) for n, own in networks} if save else None
    )


def _numbered(path: Path, number: int) -> Path:
    """Of an alternative network. The first keeps the name that was given."""
    return path.with_stem(f"{path.stem}-{number}") if number > 1 else path
