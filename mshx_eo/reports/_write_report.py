"""`write_report`: the page or workbook of any result, from Python."""

from __future__ import annotations

from functools import partial
from os import PathLike
from pathlib import Path

import pandas as pd

from .._core._files import write_together
from .._core._results import Result
from .._core._threads import thread_safe
from ..equipment.exchanger._result import ExchangerResult
from ..equipment.exchanger.case._case import ExchangerCase
from ..errors import InvalidInput
from ..flowsheet.optimise._result import FlowsheetResult
from ..fluids._identity import as_data
from ..integration._case import IntegrationCase, currency_of
from ..network.data._result import NetworkRating, problem_of
from ..network.design._retrofit import Retrofit
from ..network.rating._result import PlantRating
from ..targeting._supertarget import Supertarget, case_of
from ..targeting.exact._cost import CostTargets
from ..targeting.exact._targets import Targets
from . import _documents
from .contents import _exchanger, _network, _plant, _studies, _targets
from .contents._flowsheet import describe_flowsheet
from .contents._inputs import describe_fluids, describe_inputs
from .tables._report import Report
from .tables._shown_units import ShownUnits


@thread_safe
def write_report(
    result: Result | FlowsheetResult | pd.DataFrame,
    path: str | PathLike[str],
    *,
    case: ExchangerCase | IntegrationCase | None = None,
    title: str | None = None,
    temperature_unit: str = "K",
    power_unit: str = "kW",
) -> None:
    """Write a result as one self-contained page or as a workbook, with its checks, as `--report` does.

    Args:
        result: Of an exchanger, a flowsheet, targets, a network, a rating or a retrofit; or a table, such as those of
            `sensitivity`, `sweep` and `rank_cleaning`.
        path: Of an .html or .xlsx file. Only an earlier report is replaced, and only once the new one is whole.
        case: The one that was solved, to list as the inputs. Networks, plants and `supertarget` know their own.
        title: By default the case's, or else the name of the file.
        temperature_unit: To show temperatures in, such as "degC".
        power_unit: To show duties in.

    Raises:
        InvalidInput: It is no result, a unit is unknown, or the file cannot be written or holds something else.
    """
    target = Path(path)
    if target.suffix.lower() not in _documents.REPORT_SUFFIXES:
        raise InvalidInput(f"a report must be a {' or '.join(_documents.REPORT_SUFFIXES)} file, not {target.name!r}")
    _documents.refuse_other_output(target)
    if case is None and isinstance(result, NetworkRating | Supertarget):
        case = problem_of(result).case if isinstance(result, NetworkRating) else case_of(result)
    attributes = result.attrs if isinstance(result, pd.DataFrame) else {}
    currency = currency_of(case) if case else attributes.get("currency", "money")
    units = ShownUnits.named(temperature_unit, power_unit, currency)
    report = Report(title or (case and case.title) or target.stem, units)
    if isinstance(result, pd.DataFrame):
        _describe_table(report, result)
        describe_fluids(report, attributes.get("fluids"))
    else:
        _describe(report, result)
        describe_fluids(report, as_data(getattr(result, "fluids", ())))
    if case:
        describe_inputs(report, case)
    write_together({target: partial(_documents.write_report, report)})


def _describe(report: Report, result: object) -> None:
    if isinstance(result, FlowsheetResult):
        describe_flowsheet(report, result)
    elif isinstance(result, ExchangerResult):
        _exchanger.describe_exchanger(report, result)
        if hasattr(getattr(result.model, "fs", None), "exchanger"):  # the model of a case, unless it was pickled
            _exchanger.check_exchanger(report, result)
    elif isinstance(result, Targets):
        _targets.describe_targets(report, result)
        _targets.check_targets(report, result)
    elif isinstance(result, Supertarget):
        _targets.describe_supertarget(report, result)
        _targets.check_supertarget(report, result)
    elif isinstance(result, CostTargets):
        _targets.describe_cost_targets(report, result)
    elif isinstance(result, PlantRating):
        _plant.describe_plant(report, result)
        _plant.check_plant(report, result)
    elif isinstance(result, Retrofit) and result.before:
        _plant.describe_retrofit(report, result)
        _plant.check_retrofit(report, result)
    elif isinstance(result, NetworkRating):
        _network.describe_network(report, result)
        _network.check_network(report, result)
        report.warnings[:0] = [f"This network is infeasible: {fault}." for fault in result.faults]
    else:
        raise InvalidInput(f"a report needs a result or a DataFrame, not a {type(result).__name__}")


def _describe_table(report: Report, table: pd.DataFrame) -> None:
    if table.index.names == ["result", "wrt"] and "notes" in table.attrs:
        _studies.describe_sensitivity(report, table, None)
        _studies.check_sensitivity(report, table)
    elif "message" in table.columns[2:-1] and "status" in table and "currency" in table.attrs:
        _studies.describe_sweep(report, table, None, brief=False)
    elif "annual_saving" in table and "currency" in table.attrs:
        _plant.describe_cleaning(report, table)
    else:
        _studies.add_frame(report, "Table, in SI", table)
        report.warnings += table.attrs.get("warnings", [])
