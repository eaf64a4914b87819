"""The commands. Each imports its models itself, so that none pays for another's start-up."""

import io
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from .. import _units
from .._files import refuse_unwritable
from ..errors import Infeasible, InvalidInput, NotConverged, Refusal
from ..nlp._option_files import read_options, read_scip_options
from ..reports._sheet import Sheet
from ._output import answer, chatter_to_stderr, progress_bar, refuse

if TYPE_CHECKING:
    from ..network._verify import NetworkRating
    from ..targeting._case import IntegrationCase

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="A case file.", show_default=False)]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, in SI.")]
DtMin = Annotated[str | None, typer.Option("--dt-min", metavar="DT", help="K, or with a unit; overrides the case.")]
OptionFile = Annotated[Path | None, typer.Option("--options", metavar="FILE", help="An Ipopt option file.")]


@app.callback(invoke_without_command=True)
def _program(
    context: typer.Context, show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Equation-oriented multi-stream heat exchangers and heat integration."""
    if show_version:
        print(version("mshx-eo"))
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def _solver_options(path: Path | None) -> dict[str, Any]:
    return read_options(path) if path else {}


@app.command()
def exchanger(case: CaseFile, as_json: AsJson = False, options: OptionFile = None) -> None:
    """Rate or design a multi-stream exchanger."""
    from ..cases._files import read_case
    from ..exchanger._case import ExchangerCase
    from ..reports._exchanger import describe_exchanger

    reading, settings = read_case(case, ExchangerCase), _solver_options(options)
    with chatter_to_stderr():
        from ..exchanger._solve import solve_exchanger

        result = solve_exchanger(reading.case, options=settings)
    sheet = Sheet(reading.case.title or case.name, reading.units, reading.notes)
    describe_exchanger(sheet, result)
    answer(result.to_dict(), sheet, as_json)


def _quantity(text: str, flag: str) -> float:
    try:
        return _units.quantity(text, _units.TEMPERATURE_DIFFERENCE)[0]
    except ValueError as error:
        raise InvalidInput(f"{flag}: {error}") from None


def _integration_case(path: Path, dt_min: str | None) -> tuple["IntegrationCase", Sheet]:
    from ..cases._files import read_case
    from ..targeting._case import IntegrationCase

    reading = read_case(path, IntegrationCase)
    case = reading.case if dt_min is None else reading.case.replace(dt_min=_quantity(dt_min, "--dt-min"))
    return case, Sheet(case.title or path.name, reading.units, reading.notes)


@app.command()
def target(case: CaseFile, dt_min: DtMin = None, as_json: AsJson = False) -> None:
    """Energy targets, pinch and utility loads."""
    from ..reports._targets import describe_targets
    from ..targeting._targets import target

    problem, sheet = _integration_case(case, dt_min)
    result = target(problem)
    describe_targets(sheet, result)
    answer(result.to_dict(), sheet, as_json)


@app.command()
def supertarget(
    case: CaseFile,
    dt_min: DtMin = None,
    search: Annotated[str, typer.Option(metavar="LOW:HIGH", help="The range of dt_min to search.")] = "1:60",
    as_json: AsJson = False,
    options: OptionFile = None,
) -> None:
    """Area, units and cost at dt_min, and the best dt_min."""
    from ..reports._targets import describe_supertarget
    from ..targeting._supertarget import supertarget

    problem, sheet = _integration_case(case, dt_min)
    low, _, high = search.partition(":")
    with chatter_to_stderr():
        bounds = _quantity(low, "--search"), _quantity(high, "--search")
        result = supertarget(problem, bounds=bounds, options=_solver_options(options))
    describe_supertarget(sheet, result)
    answer(result.to_dict(), sheet, as_json)


@app.command()
def synthesize(
    case: CaseFile,
    method: Annotated[Literal["cost", "pinch"], typer.Option(help="Least cost, or maximum recovery.")] = "cost",
    dt_min: DtMin = None,
    time_limit: Annotated[float | None, typer.Option(metavar="S", help="Seconds, then the best so far.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the search.")] = 0,
    effort: Annotated[float | None, typer.Option(metavar="X", help="Iterations, as a multiple of the default.")] = None,
    bound: Annotated[float | None, typer.Option(metavar="S", help="Seconds more for SCIP to prove a bound.")] = None,
    bound_mean: Annotated[Literal["exact", "chen"], typer.Option(help="The mean that the bound is for.")] = "exact",
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the network as JSON.")] = None,
    as_json: AsJson = False,
    options: OptionFile = None,
) -> None:
    """Design a heat exchanger network."""
    from ..network._synthesize import synthesize

    problem, sheet = _integration_case(case, dt_min)
    if save:
        refuse_unwritable(save)
    for_scip = options is not None and options.suffix == ".set"
    settings = (
        {"scip_options": read_scip_options(options)} if options and for_scip else {"options": _solver_options(options)}
    )
    with chatter_to_stderr(), progress_bar("Searching") as show:
        result = synthesize(
            problem,
            method=method,
            time_limit=time_limit,
            seed=seed,
            effort=effort,
            bound_time=bound,
            bound_mean=bound_mean,
            progress=lambda share, cost: show(share, f"best {cost:,.0f} USD/yr"),
            **settings,
        )
    _answer_network(result, sheet, save, as_json)


@app.command()
def verify(
    case: CaseFile,
    network: Annotated[Path, typer.Argument(metavar="NETWORK", help="A saved network.", show_default=False)],
    dt_min: DtMin = None,
    reoptimise: Annotated[bool, typer.Option("--reoptimise", help="First find its best duties and splits.")] = False,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the network as JSON.")] = None,
    as_json: AsJson = False,
) -> None:
    """Check and price a saved network."""
    from ..cases._network_file import load_network
    from ..network._verify import verify_network

    problem, sheet = _integration_case(case, dt_min)
    result = verify_network(load_network(network), problem)
    if reoptimise:
        from ..network._polish import reoptimise_network

        with chatter_to_stderr():
            result = reoptimise_network(result.network, problem)
    if result.faults:
        raise Infeasible("; ".join(result.faults), faults=result.faults)
    _answer_network(result, sheet, save, as_json)


def _answer_network(result: "NetworkRating", sheet: Sheet, save: Path | None, as_json: bool) -> None:
    from ..cases._network_file import save_network
    from ..reports._network import describe_network

    if save:
        save_network(result.network, save)
    describe_network(sheet, result)
    answer(result.to_dict(), sheet, as_json)


def run(arguments: Sequence[str]) -> int:
    """The exit code."""
    as_json = "--json" in arguments
    command = typer.main.get_command(app)
    try:
        with command.make_context("mshx-eo", list(arguments)) as context:
            command.invoke(context)
    except typer.Exit as stop:
        return stop.exit_code
    except Refusal as refusal:
        return refuse(refusal, as_json)
    except KeyboardInterrupt:
        return refuse(NotConverged("interrupted before an answer was found"), as_json)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    except Exception as error:
        if hasattr(error, "format_message"):  # typer's usage errors have no public base class
            return refuse(InvalidInput(f"{error.format_message()} See mshx-eo --help."), as_json)
        if os.environ.get("MSHX_EO_DEBUG"):
            raise
        message = f"a fault in mshx-eo ({error!r:.200}); set MSHX_EO_DEBUG=1 for details, and report it with the case"
        return refuse(NotConverged(message), as_json)
    return 0


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a legacy console cannot show every name
    sys.exit(run(sys.argv[1:]))
