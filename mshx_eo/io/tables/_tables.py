"""The steps from the sheets of a file, or a DataFrame, to the keys of a case."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..._core import _units as u
from ..._core._limits import MOST_TARGET_STREAMS
from ...errors import InvalidInput
from .._remarks import Remarks, listed
from .._settings import IGNORE, Settings
from ..sheets._grids import Grid
from ..sheets._numbers import Numbers
from ..words._headings import FLOWS, NAMES, SIZES
from ..words._labels import Label, label_of
from ._columns import Column, Columns
from ._compositions import read_composition
from ._costs import costs_of
from ._existing import UnitSheet
from ._layout import Layout, Table
from ._names import streams_of
from ._period_list import PeriodList
from ._periods import PeriodRows, with_periods
from ._records import Record, RowReader
from ._streams import exchanger_stream, heat_stream, multiply_flows, read_signs, utilities_of
from ._times import Schedule, hours_a_year, hours_of_row, schedule_of
from ._utility_rows import identify_utilities, is_a_level, mark_if_utility

_OPENPINCH_SHEETS = {"Stream Data", "Utility Data"}  # its other sheets hold results


class ColumnReading(NamedTuple):
    """How one column was understood. `key` is None if it is not used."""

    table: str
    heading: str
    key: str | None
    unit: str | None
    remark: str | None


@dataclass
class TableReader:
    """Reads the grids of one source. `keys` does the work, and the attributes then say how it was read."""

    settings: Settings
    remarks: Remarks
    for_exchanger: bool
    hours: float | None = None
    """That the plant runs in a year, where the caller states them."""
    columns: list[ColumnReading] = field(default_factory=list)
    title: str | None = None
    existing: list[dict[str, Any]] = field(default_factory=list)
    existing_place: str = ""
    existing_fault: str | None = None
    """Why a sheet of units was not read. Only a rating or a retrofit needs it, so only these refuse it."""

    def _without_units(self, grids: Sequence[Grid]) -> Sequence[Grid]:
        sheets = [] if self.for_exchanger else list(UnitSheet.among(grids))
        try:
            if len(sheets) > 1:
                raise InvalidInput(f"{sheets[0].place} and {sheets[1].place} both head a table of units: keep one")
            for sheet in (sheet for sheet in sheets if sheet.grid.name not in self.settings.sheets):
                self.existing, self.existing_place = sheet.units(self.remarks), sheet.place
                self.columns += [
                    ColumnReading(sheet.place, h.text, h.key, h.unit or None, None) for h in sheet.headings if h.text
                ]
                return [grid for grid in grids if grid is not sheet.grid]
        except InvalidInput as refusal:
            self.existing_fault = str(refusal)
        return grids

    def keys(self, grids: Sequence[Grid]) -> dict[str, Any]:
        period_list = PeriodList(self.remarks)
        layout = self._layout(self._without_units(grids), period_list)
        tables = [table for table in layout.tables if not table.holds_costs]
        real = [table for table in tables if not table.is_shifted]
        for table in tables if real else ():
            if table.is_shifted and _repeats_names(table, real):
                self.remarks.warn(
                    "These tables repeat the streams at shifted temperatures, and are not read", table.place
                )
                tables = [other for other in tables if other is not table]
        if len(tables) == 1 and tables[0].is_mislabelled:
            tables[0].label = None
            self.remarks.warn(
                f"The only table, at {tables[0].place}, is labelled as utilities, but is read as streams."
            )
        records = [record for table in tables for record in self._records(table)]
        if len(records) > 10 * MOST_TARGET_STREAMS:
            raise InvalidInput(f"it has {len(records):,} rows, and the limit is {MOST_TARGET_STREAMS:,} streams")
        hours = self.hours or self._hours(layout, any(record.yearly for record in records))
        for record in records:
            record.spread(hours or hours_of_row(record))
            if not record.label.is_utility:
                multiply_flows(record)
        records = records if self.for_exchanger else identify_utilities(records, self.remarks)
        process = [record for record in records if not record.label.is_utility]
        if not process:
            raise self._nothing_found(layout, records)
        self._refuse_rival_sheets(process)
        for key in ("duty", "cp"):
            read_signs(process, key)
        if len(zones := {record.values["zone"] for record in process if "zone" in record.values}) > 1:
            self.remarks.note(f"Any stream may match any other, across the zones {listed(sorted(zones))}.")
        period_list.apply_to(records)
        schedule = schedule_of(records, self.remarks)
        if self.for_exchanger:
            keys = self._exchanger_keys(records, schedule, layout)
        else:
            keys = self._integration_keys(records, schedule, layout, hours or schedule.hours)
        if (dt_min := self._dt_min(layout, records)) is not None:
            keys["min_approach" if self.for_exchanger else "dt_min"] = dt_min
        return keys

    def _layout(self, grids: Sequence[Grid], period_list: PeriodList) -> Layout:
        names, chosen = [grid.name for grid in grids], set(self.settings.sheets)
        if chosen and names == [""]:
            self.remarks.warn("--sheet is not used, since this is no workbook.")
            chosen = set()
        for name in chosen.difference(names):
            raise InvalidInput(f"it has no sheet {name!r}, only {', '.join(map(repr, names))}")
        chosen = chosen or (_OPENPINCH_SHEETS if _OPENPINCH_SHEETS.issubset(names) else set(names))
        layout = Layout(self.settings.columns, self.remarks)
        for grid in grids:
            if grid.name in chosen or (label_of(grid.name) or Label()).is_utility:
                layout.add(period_list.taken_from(grid.without_hidden_rows(self.remarks)))
            elif grid.rows:
                self.remarks.warn("These sheets are not read", repr(grid.name))
        self.settings.columns.refuse_unfound()
        self.title = layout.title
        return layout

    def _records(self, table: Table) -> list[Record]:
        columns = Columns(table, self.settings.flags, self.remarks)
        lacking = columns.lacking(self.for_exchanger)
        if lacking and columns.of(IGNORE) and not columns.of("utility_name", "price"):
            self.remarks.warn(f"The table at {table.place} is not read.")
            return []
        if columns.of("price") and not columns.of(*SIZES) and not table.label and not self.for_exchanger:
            table.label = Label(None, True)
        refusal = InvalidInput(f"no stream table was found at {table.place}: {columns.account(lacking)}")
        if not columns.of("t_supply", "vapor_fraction_supply") and table.rows:
            raise refusal
        records: list[Record] = []
        components: set[int] = set()
        for record in RowReader(table, columns, self.remarks).records():
            if not self.for_exchanger:
                mark_if_utility(record, records[-1] if records else None, self.remarks)
            if not record.label.is_utility and (self.for_exchanger or lacking or not is_a_level(record)):
                if lacking:
                    raise refusal
                if "composition" in record.values or "pressure" in record.columns:
                    components.update(column.index for column in read_composition(record))
                sizes = [record.values[key] for key in ("cp", "duty", *FLOWS) if key in record.values]
                if sizes and not any(sizes) and not record.faults and not self.for_exchanger:
                    self.remarks.warn("These rows carry no heat, and are not read", record.place)
                    continue
            records.append(record)
        self.columns += [self._account_for(table, column, column.index in components) for column in columns]
        return records

    def _account_for(self, table: Table, column: Column, is_component: bool) -> ColumnReading:
        key = "composition" if is_component else column.key
        if key is None and column.cells:
            self.remarks.warn(f"The column {column.title!r} is not used ({column.reason})", table.place)
        unit = column.unit.label if column.unit else column.heading.unit if key == "price" else None
        unit = f"{column.heading.factor:g} {unit}" if unit and column.heading.factor != 1 else unit
        remark = column.reason if key is None else column.fault if column.heading.unit else None
        return ColumnReading(table.place, column.title, None if key == IGNORE else key, unit, remark)

    def _nothing_found(self, layout: Layout, records: Sequence[Record]) -> InvalidInput:
        if records:
            remedy = "; a row with a price is a utility, unless you pass --column ignore=HEADING"
            cause = f"no stream table was found, only utilities, from {records[0].place}"
            return InvalidInput(cause + remedy * ("price" in records[0].values))
        blocks = [table for table in layout.tables if not table.holds_costs] + layout.others
        if not blocks:
            return InvalidInput(
                "no stream table was found: it needs a header with a supply temperature, a target temperature "
                "and a CP or a duty, and a row of numbers for each stream below it"
            )
        table = max(blocks, key=lambda table: (sum(bool(h.keys) for h in table.headings.values()), len(table.rows)))
        columns = Columns(table, self.settings.flags, Remarks())
        account = columns.account(columns.lacking(self.for_exchanger) or ["a row for a stream"])
        return InvalidInput(f"no stream table was found at {table.place}: {account}; #3 stands for the third column")

    def _refuse_rival_sheets(self, process: Sequence[Record]) -> None:
        """Two sheets are two halves of one plant only if one has the hot streams and the other the cold ones."""
        sides: dict[str, set[str | None]] = {}
        for record in process:
            sides.setdefault(record.reader.table.grid.name, set()).add(record.side)
        halves = sorted(sorted(filter(None, of_sheet)) for of_sheet in sides.values()) == [["cold"], ["hot"]]
        if len(sides) > 1 and not halves and not sides.keys() <= set(self.settings.sheets):
            raise InvalidInput(
                f"the sheets {' and '.join(map(repr, sides))} all hold streams: choose one with --sheet, "
                "or give --sheet for each to pool them"
            )

    def _exchanger_keys(self, records: Sequence[Record], schedule: Schedule, layout: Layout) -> dict[str, Any]:
        if schedule.slots:
            names = listed([slot.name for slot in schedule.slots])
            raise InvalidInput(f"it has the periods {names}, and an exchanger is solved for one: keep that one's rows")
        for record in records:
            if record.label.is_utility:
                raise record.refusal("an exchanger has no utilities: give it as a hot or a cold stream", "kind")
            for key in ("forbidden", "required"):
                record.leave_out(key, "this job has no use for it")
        for table in layout.tables:
            if table.holds_costs:
                self.remarks.warn(f"The costs at {table.place} are not used for an exchanger.")
        return {"streams": [exchanger_stream(rows[0]) for rows in streams_of(records, False, self.remarks)]}

    def _lists(self, records: Sequence[Record]) -> PeriodRows:
        groups = streams_of(records, True, self.remarks)
        streams = [heat_stream(rows) for rows in groups if not rows[0].label.is_utility]
        levels = [rows[0] for rows in groups if rows[0].label.is_utility]
        unpriced = (record for record in levels if "price" in record.faults and record.cell("price") not in (0, "0"))
        for record in unpriced:
            if sum(other.side in (record.side, "both") for other in levels) > 1:  # its price decides its load
                raise record.refusal(record.faults["price"], "price")
        rules = {key: pairs for key in ("forbidden", "required") if (pairs := list(self._matches(groups, key)))}
        return PeriodRows(streams, [utility for record in levels for utility in utilities_of(record)], rules)

    def _integration_keys(
        self, records: Sequence[Record], schedule: Schedule, layout: Layout, hours: float | None
    ) -> dict[str, Any]:
        lists = [self._lists(slot.records) for slot in schedule.slots] or [self._lists(records)]
        keys = with_periods(schedule.slots, lists) if schedule.slots else lists[0].as_keys()
        cost: dict[str, object] = {}
        for table in (table for table in layout.tables if table.holds_costs):
            if cost:
                raise InvalidInput(f"{table.place}: a second table of costs; keep one")
            cost = costs_of(
                table, [utility for period_rows in lists for utility in period_rows.utilities], self.remarks
            )
        cost |= {"hours": hours} if hours else {}
        return keys | ({"cost": cost} if cost else {})

    def _hours(self, layout: Layout, has_yearly_amounts: bool) -> float | None:
        found = {}
        for line in (line for line in layout.setting_lines if line.key == "hours"):
            try:
                number, unit = Numbers([line.cell], line.delimiter, self.remarks).read(line.cell)
                found[hours_a_year(number, unit or line.unit or "")] = line.place
            except ValueError as error:
                if has_yearly_amounts:
                    raise InvalidInput(f"{line.place}, hours: {error}") from None
                self.remarks.warn(f"These hours are not read ({error})", line.place)
                self.remarks.unreadable_cost(str(error), f"{line.place}, hours")
        return self._only(found, "the hours", "{:g} hours of running a year")

    def _matches(self, groups: Sequence[Sequence[Record]], key: str) -> Iterator[tuple[str, str]]:
        names = {rows[0].values["name"] for rows in groups}
        for rows in groups:
            for record in (record for record in rows if key in record.values):
                text = record.values[key]
                for other in [text] if text in names else filter(None, re.split(r"\s*[,;]\s*", text.strip("[]"))):
                    if other not in names:
                        raise record.refusal(f"there is no stream {other[:60]!r}", key)
                    yield rows[0].values["name"], other

    def _dt_min(self, layout: Layout, records: Sequence[Record]) -> float | None:
        found = {record.values["dt_min"]: record.place for record in records if "dt_min" in record.values}
        for line in (line for line in layout.setting_lines if line.key == "dt_min"):
            try:
                number, unit = Numbers([line.cell], line.delimiter, self.remarks).read(line.cell)
                degree = self.remarks.units.get(u.TEMPERATURE, u.Unit("K")).label
                found[u.unit(unit or line.unit or degree, u.TEMPERATURE_DIFFERENCE).to_si(number)] = line.place
            except ValueError as error:
                raise InvalidInput(f"{line.place}, dt_min: {error}") from None
        return self._only(found, "dt_min", "a dt_min of {:.6g} K")

    def _only(self, found: dict[float, str], name: str, wording: str) -> float | None:
        """The one value of a setting, from the place of each that the table gives."""
        if len(found) > 1:
            raise InvalidInput(f"it gives {name} more than once, and differently: {listed(list(found.values()))}")
        for number, place in found.items():
            self.remarks.note(f"The table gives {wording.format(number)}, at {place}.")
        return next(iter(found), None)


def _repeats_names(table: Table, others: Sequence[Table]) -> bool:
    def names(which: Table) -> set[object]:
        places = [index for index, heading in which.headings.items() if heading.may_be(*NAMES)]
        return {cells[index] for _, cells in which.rows for index in places if index < len(cells) - 1}

    return set() < names(table) <= set().union(*map(names, others))
