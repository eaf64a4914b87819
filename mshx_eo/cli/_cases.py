"""The commands that make a case file."""

from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Literal

import typer

from .._core._files import replacing
from .._core._quantities import is_fluid
from ..errors import InvalidInput
from ._options import Job, Request


def _refuse_existing(path: Path) -> None:
    if path.exists():
        raise InvalidInput(f"{path} exists already: move it, or name another file")


def read(
    request: Request,
    job: Job = None,
    save: Annotated[
        Path | None,
        typer.Option(
            "--save", "--output", metavar="FILE", help="Write what was read as a case, to a .toml or .json file."
        ),
    ] = None,
) -> None:
    """Show how a file is understood, column by column.

    \b
    Example:
      mshx-eo new target
      mshx-eo read target.toml --save case.json
    """
    from ..io._writing import CASE_SUFFIXES, write_case
    from ..reports.contents._inputs import describe_reading

    if request.plot or request.report_file:
        raise InvalidInput("read writes no plot and no report: use --save, or --json")
    if save:
        request.refuse_bad_target("--save", save)
        _refuse_existing(save)
        if save.suffix.lower() not in CASE_SUFFIXES:
            raise InvalidInput(f"--save must name a {' or '.join(CASE_SUFFIXES)} file")
    try:
        case = request.read(job)
    except InvalidInput as refusal:
        if job:
            raise
        try:
            case = request.read("exchanger")
        except InvalidInput:
            raise refusal from None
        if not all(stream.cp or is_fluid(stream) for stream in case.streams):
            raise
        request.report.warnings.append(f"It is read as an exchanger, since it is no case for targets: {refusal}.")
    reading = request.reading
    describe_reading(request.report, reading, case)
    columns = [column._asdict() for column in reading.columns]
    fields = {"columns": columns, "case": case.model_dump(exclude_defaults=True)}
    request.finish(fields, {save: partial(write_case, case, reading.title, reading.units)} if save else None)


def new(
    kind: Annotated[
        Literal["exchanger", "target", "supertarget", "synthesize", "network", "rate", "retrofit", "periods"],
        typer.Argument(help="The kind is the command that the case is for, or network, or periods."),
    ],
    file: Annotated[Path | None, typer.Argument(help="The case goes to this file, by default KIND.toml.")] = None,
) -> None:
    """Write a commented starter case.

    \b
    Example:
      mshx-eo new exchanger cold_box.toml
    """
    path, starter = file or Path(f"{kind}.toml"), "network" if kind in ("supertarget", "synthesize") else kind
    _refuse_existing(path)
    with replacing(path) as draft:
        draft.write_bytes((files("mshx_eo.io") / "starters" / f"{starter}.toml").read_bytes())
    print(f"Wrote {path}.")
