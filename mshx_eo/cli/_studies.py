"""The commands that study a case."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from .._core._limits import MOST_SWEEP_POINTS
from ..errors import Fault, Infeasible, InvalidInput, NotConverged
from ._options import Job, OptionFile, Request, Scheduler, Shown, Workers, option, solver_options
from ._output import chatter_to_stderr, progress_bar

if TYPE_CHECKING:
    from ..equipment.exchanger.case._case import ExchangerCase
    from ..integration._case import IntegrationCase


def sensitivity(
    request: Request,
    wrt: Annotated[
        list[str],
        option("--wrt", "PATH...", "Differentiate with respect to these paths, such as ua or streams.NG.mass_flow."),
    ],
    job: Job = None,
    show: Shown = None,
    options: OptionFile = None,
) -> None:
    """Differentiate the results of a case.

    \b
    Example:
      mshx-eo new target
      mshx-eo sensitivity target.toml --wrt dt_min --plot tornado.png
    """
    from ..reports.contents._studies import check_sensitivity, describe_sensitivity, records_of

    case = request.read(job)
    with chatter_to_stderr():
        from ..studies._case_sensitivity import sensitivity

        table = sensitivity(case, wrt, job=job, elasticities=True, options=solver_options(options))
    _check_shown(request, show, list(table.index.unique("result")))
    describe_sensitivity(request.report, table, show)
    request.check(check_sensitivity, table)
    fields: dict[str, Any] = {"derivatives": {}, "elasticities": {}, "units": {}, "one_sided": {}}
    for (result, path), row in zip(table.index, records_of(table)):
        for key, column in (("derivatives", "derivative"), ("elasticities", "elasticity"), ("units", "unit")):
            fields[key].setdefault(result, {})[path] = row[column]
        if not row["exists"]:
            fields["one_sided"].setdefault(result, {})[path] = {"left": row["left"], "right": row["right"]}
    request.finish(fields | {"fluids": table.attrs["fluids"]})


def sweep(
    request: Request,
    vary: Annotated[
        list[str],
        option(
            "--vary",
            "PATH=START:STOP:COUNT...",
            "Vary a path evenly, with its ends in SI or with units; several make a grid.",
        ),
    ],
    job: Job = None,
    output: Annotated[
        Path | None, option("--output", "FILE", "Write each row to this CSV file, from which the same sweep resumes.")
    ] = None,
    show: Shown = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    options: OptionFile = None,
) -> None:
    """Solve a case at each point of a grid.

    \b
    Example:
      mshx-eo new target
      mshx-eo sweep target.toml --vary dt_min=5:25:11 --output rows.csv
    """
    from ..reports.contents._studies import describe_sweep, records_of
    from ..studies._jobs import CaseJob, job_of
    from ..studies._sweep import result_columns, sweep

    case = request.read(job)
    axes = dict(_axis(case, text) for text in vary)
    if len(axes) < len(vary):
        raise InvalidInput("--vary names one path twice")
    _check_shown(request, show, result_columns(list(axes), CaseJob(case, job_of(case, job), (), {}).results))
    request.refuse_bad_target("--output", output)
    with chatter_to_stderr(), progress_bar("Sweeping") as show_progress:
        table = sweep(
            case,
            axes,
            job=job,
            output=output,
            workers=workers,
            scheduler=scheduler,
            progress=lambda done, count: show_progress(done / count, f"{done} of {count}"),
            options=solver_options(options),
        )
    rows = records_of(table)
    if not any(row["status"] == "solved" for row in rows):
        commonest = table.status.mode()[0]
        refusal = next(kind for kind in (InvalidInput, Infeasible, NotConverged, Fault) if kind.status == commonest)
        first = table.message[table.status == commonest].iloc[0]
        raise refusal(f"none of the {len(rows)} points solved; the first: {first}", rows=rows)
    describe_sweep(request.report, table, show, brief=request.report_file is None)
    request.finish({"rows": rows, "fluids": table.attrs["fluids"]})


def _check_shown(request: Request, shown: str | None, results: list[str]) -> None:
    from .._core._schema import nearest

    if shown is not None and shown not in results:
        raise InvalidInput(f"--show: there is no result {shown[:80]!r}; {nearest(shown[:80], results)}")
    if shown is not None and not (request.plot or request.report_file):
        request.report.warnings.append("--show is not used without --plot or --report.")


def _axis(case: "ExchangerCase | IntegrationCase", text: str) -> tuple[str, list[float]]:
    import numpy as np

    from ..studies._paths import Path as CasePath

    name, _, span = text.rpartition("=")
    *ends, count = span.split(":")
    if len(ends) != 2 or not (count.strip().isdecimal() and len(count) < 12 and 0 < int(count) <= MOST_SWEEP_POINTS):
        raise InvalidInput(
            f"--vary {text[:80]!r} must be PATH=START:STOP:COUNT, with a count of 1 to {MOST_SWEEP_POINTS:,}"
        )
    path = CasePath.of(case, name)
    return name, np.linspace(path.parse(case, ends[0]), path.parse(case, ends[1]), int(count)).tolist()
