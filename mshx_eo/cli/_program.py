"""The program: its commands, and the one place where a refusal becomes a message and an exit code."""

import inspect
import io
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import wraps
from importlib.metadata import version
from typing import Annotated, Any, cast

import typer

from ..errors import Fault, Interrupted, InvalidInput, Refusal
from . import _cases, _design, _studies
from ._options import Request
from ._output import refuse

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
_LIST_FLAGS = ("--wrt", "--vary")


@app.callback(invoke_without_command=True)
def _program(
    context: typer.Context,
    show_version: Annotated[bool, typer.Option("--version", help="Print the version, and stop.")] = False,
) -> None:
    """Size multi-stream heat exchangers, and design and rate heat exchanger networks.

    \b
    Example:
      mshx-eo new target
      mshx-eo target target.toml
    """
    if show_version:
        print(version("mshx-eo"))
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def _register(command: Callable[..., None]) -> None:
    """Add a command to the program. Its first parameter stands for all the arguments of `Request`."""
    shared = inspect.signature(Request).parameters
    case, *common = shared.values()
    specific = list(inspect.signature(command).parameters.values())[1:]

    @wraps(command)
    def invoke(**arguments: object) -> None:
        request = Request(**{name: cast(Any, arguments.pop(name)) for name in shared})
        try:
            command(request, **arguments)
        except Refusal as refusal:  # input that was not used may be its cause
            refusal.details |= {"warnings": request.report.warnings} if request.report.warnings else {}
            raise

    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in (case, *specific, *common)]
    invoke.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    invoke.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command()(invoke)


for _command in (_design.exchanger, _design.target, _design.supertarget, _design.synthesize, _design.verify):
    _register(_command)
_register(_design.rate)
_register(_design.retrofit)
_register(_studies.sensitivity)
_register(_studies.sweep)
_register(_cases.read)
app.command()(_cases.new)


def _with_lists_spread(arguments: Sequence[str]) -> Iterator[str]:
    """`--wrt a b` becomes `--wrt a --wrt b`, since the parser gives a flag one value."""
    flag, previous = None, ""
    for word in arguments:
        if word.startswith("-"):
            flag = word if word in _LIST_FLAGS else None
        elif flag and previous != flag and not os.path.isfile(word):
            yield flag
        yield (previous := word)


def run(arguments: Sequence[str]) -> int:
    """Run the program with these arguments. Returns the exit code."""
    as_json = "--json" in arguments
    command = typer.main.get_command(app)
    try:
        with command.make_context("mshx-eo", list(_with_lists_spread(arguments))) as context:
            command.invoke(context)
    except typer.Exit as stop:
        return stop.exit_code
    except Refusal as refusal:
        return refuse(refusal, as_json)
    except KeyboardInterrupt:
        return refuse(Interrupted("stopped before an answer was found"), as_json)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    except Exception as error:
        if hasattr(error, "format_message"):  # typer's usage errors have no public base class
            return refuse(InvalidInput(f"{error.format_message()} See mshx-eo --help."), as_json)
        if os.environ.get("MSHX_EO_DEBUG"):
            raise
        message = f"a fault in mshx-eo ({error!r:.200}); set MSHX_EO_DEBUG=1 for details, and report it with the case"
        return refuse(Fault(message), as_json)
    return 0


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a legacy console cannot show every name
    sys.exit(run(sys.argv[1:]))
