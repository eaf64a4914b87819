"""The arguments that the commands share, and the steps from a file to a case and from a result to its outputs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, overload

import typer

from .._core import _units
from .._core._files import refuse_unwritable, write_together
from ..errors import Infeasible, InvalidInput
from ..nlp.interface._option_files import read_options
from ..reports.tables._report import Item, Report
from ..reports.tables._shown_units import ShownUnits
from ._output import answer

if TYPE_CHECKING:
    from ..equipment.exchanger.case._case import ExchangerCase
    from ..integration._case import IntegrationCase


def option(flag: str, metavar: str | None, text: str) -> object:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


CaseFile = Annotated[
    Path,
    typer.Argument(metavar="CASE", help="The case is TOML or JSON, or a stream table in a text file or a workbook."),
]
AsJson = Annotated[bool, option("--json", None, "Print one JSON object, in SI, in place of the tables.")]
DtMin = Annotated[
    str | None,
    option("--dt-min", "DT", "Replace the case's dt_min, or an exchanger's min_approach; in K, or with a unit."),
]
PeriodName = Annotated[str | None, option("--period", "NAME", "Take one of the case's periods alone.")]
TemperatureUnit = Annotated[
    str | None, option("--temperature-unit", "UNIT", "Read temperatures that state no unit in this one, such as degC.")
]
PowerUnit = Annotated[
    str | None, option("--power-unit", "UNIT", "Read duties, cp and h that state no unit in this one, such as kW.")
]
FlowUnit = Annotated[
    str | None, option("--flow-unit", "UNIT", "Read flows that state no unit in this one, such as t/h.")
]
SpecificHeatUnit = Annotated[
    str | None,
    option("--specific-heat-unit", "UNIT", "Read specific heats that state no unit in this one, such as kJ/kg/K."),
]
SheetNames = Annotated[
    list[str] | None, option("--sheet", "NAME", "Read the streams from this sheet; repeat the flag to pool several.")
]
ColumnNames = Annotated[
    list[str] | None, option("--column", "KEY=HEADING", "Name a column by hand, like t_supply=Von or 'duty[kW]=#4'.")
]
Encoding = Annotated[
    str | None,
    option("--encoding", "NAME", "Read a text file in this encoding, such as cp1251; by default it is detected."),
]
OptionFile = Annotated[
    Path | None,
    option("--options", "FILE", "Read solver options from Ipopt's .opt file, or for --bound from SCIP's .set file."),
]
PlotFile = Annotated[Path | None, option("--plot", "FILE", "Write the pictures to a .png, .svg or .pdf file.")]
ReportFile = Annotated[
    Path | None, option("--report", "FILE", "Write a report, with its checks and inputs, to an .html or .xlsx file.")
]
TimeLimit = Annotated[
    float | None, option("--time-limit", "S", "Stop the search after this many seconds, and give the best so far.")
]
Seed = Annotated[int, option("--seed", "N", "Seed the search with this whole number; the default is 0.")]
Effort = Annotated[float | None, option("--effort", "X", "Search for X times the default number of iterations.")]
SaveFile = Annotated[Path | None, option("--save", "FILE", "Save the network to a JSON file.")]
Workers = Annotated[int | None, option("--workers", "N", "Run on N local processes.")]
Scheduler = Annotated[str | None, option("--scheduler", "ADDRESS", "Run on the Dask cluster that has this scheduler.")]
IntegrationJob = Literal["target", "supertarget", "synthesize", "rate", "retrofit"]
Job = Annotated[
    Literal["exchanger", IntegrationJob] | None,
    option("--job", None, "Choose what to do with the case; by default its keys choose exchanger, target or rate."),
]
Shown = Annotated[str | None, option("--show", "RESULT", "Plot this result; the default is the first.")]


def solver_options(path: Path | None) -> Mapping[str, object]:
    return read_options(path) if path else {}


def read_scip_options(path: Path) -> dict[str, float | str]:
    """The options in a SCIP settings file, which has name = value on each line."""

    def typed(text: str) -> float | str:
        for convert in (int, float):
            try:
                return convert(text)
            except ValueError:
                continue
        return {"TRUE": True, "FALSE": False}.get(text.upper(), text)

    return {name: typed(text) for name, text in read_options(path, "=").items()}


def flag_value(text: str, kind: _units.Kind, flag: str) -> float:
    try:
        return _units.quantity(text, kind)[0]
    except ValueError as error:
        raise InvalidInput(f"{flag}: {error}") from None


def _by_key(columns: Sequence[str]) -> dict[str, list[str]]:
    headings: dict[str, list[str]] = {}
    for text in columns:
        key, _, heading = text.partition("=")
        if not heading.strip():
            raise InvalidInput(f"--column {text[:80]!r} must be KEY=HEADING, like t_supply=Von")
        headings.setdefault(key, []).append(heading)
    return headings


@dataclass
class Request:
    """The arguments that all commands share. `read` gives the case, and `finish` writes the outputs."""

    path: CaseFile
    dt_min: DtMin = None
    period: PeriodName = None
    temperature_unit: TemperatureUnit = None
    power_unit: PowerUnit = None
    flow_unit: FlowUnit = None
    specific_heat_unit: SpecificHeatUnit = None
    sheet_names: SheetNames = None
    columns: ColumnNames = None
    encoding: Encoding = None
    as_json: AsJson = False
    plot: PlotFile = None
    report_file: ReportFile = None

    def __post_init__(self) -> None:
        self.report = Report(self.path.name, ShownUnits({}))

    @overload
    def read(self, job: Literal["exchanger"], **overrides: object) -> "ExchangerCase": ...

    @overload
    def read(self, job: IntegrationJob, **overrides: object) -> "IntegrationCase": ...

    @overload
    def read(self, job: str | None, **overrides: object) -> "ExchangerCase | IntegrationCase": ...

    def read(self, job: str | None, **overrides: object) -> "ExchangerCase | IntegrationCase":
        from .._core._schema import changed
        from ..equipment.exchanger.case._case import ExchangerCase
        from ..integration._case import IntegrationCase, currency_of
        from ..io._files import read_case, settings_of
        from ..reports._documents import refuse_bad_outputs

        refuse_bad_outputs(self.plot, self.report_file, self.path)
        schema = None if job is None else ExchangerCase if job == "exchanger" else IntegrationCase
        units = self.temperature_unit, self.power_unit, self.flow_unit, self.specific_heat_unit
        settings = settings_of(units, self.sheet_names, _by_key(self.columns or ()), self.encoding)
        self.reading = reading = read_case(self.path, schema, settings, {})
        changes = {key: entry for key, entry in overrides.items() if entry is not None}
        if self.dt_min is not None:
            key = "min_approach" if isinstance(reading.case, ExchangerCase) else "dt_min"
            changes[key] = flag_value(self.dt_min, _units.TEMPERATURE_DIFFERENCE, "--dt-min")
        self.case = changed(reading.case, changes) if changes else reading.case
        if self.period is not None:
            if not isinstance(self.case, IntegrationCase):
                raise InvalidInput("--period is not for an exchanger")
            self.case = self.case.period(self.period)
            reading.notes.append(f"The plant is taken to run all year as in {self.period}.")
        is_a_plant = isinstance(self.case, IntegrationCase) and bool(self.case.existing)
        if reading.cost_fault and (job or ("rate" if is_a_plant else "target")) != "target":
            raise InvalidInput(reading.cost_fault)
        if reading.existing_fault and job in ("rate", "retrofit"):
            raise InvalidInput(f"{self.path}: {reading.existing_fault}")
        shown = ShownUnits(reading.units, currency_of(self.case))
        self.report = Report(reading.title or self.path.name, shown, reading.notes, reading.warnings)
        return self.case

    def refuse_bad_target(self, flag: str, path: Path | None) -> None:
        if path:
            refuse_unwritable(path)
            if path.resolve() in [other.resolve() for other in (self.path, self.plot, self.report_file) if other]:
                raise InvalidInput(f"{flag} must name a file other than the case, the plot and the report")

    def check(self, add_checks: Callable[[Report, Item], None], result: Item) -> None:
        """Add the checks of a result. Only a written report shows them, and some take time."""
        if self.report_file:
            add_checks(self.report, result)

    def plot_refused(self, refusal: Infeasible) -> None:
        """Write the plot of an infeasible case, since crossed curves show the cause. No other file is written."""
        from ..reports._documents import write_plot

        if self.plot:
            self.report.banner = f"Infeasible: {refusal}"
            write_together({self.plot: partial(write_plot, self.report)})
            refusal.details["plot"] = str(self.plot)

    def finish(
        self, fields: Mapping[str, object], saved: Mapping[Path, Callable[[Path], object]] | None = None
    ) -> None:
        """Write all files, and print the answer. `saved` has a function that writes each further file."""
        from ..reports._documents import write_plot, write_report
        from ..reports.contents._inputs import describe_fluids, describe_inputs

        describe_fluids(self.report, fields.get("fluids"))
        writers = dict(saved or {})
        if self.plot:
            writers[self.plot] = partial(write_plot, self.report)
        if self.report_file:
            describe_inputs(self.report, self.case)
            writers[self.report_file] = partial(write_report, self.report)
        write_together(writers)
        currency = {"currency": self.report.units.currency} if hasattr(self.case, "cost") else {}
        answer({**fields, **currency}, self.report, self.as_json)
