"""Text files, workbooks and DataFrames as grids of cells."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import InvalidInput
from .._remarks import Remarks
from .._text import read_bytes, text_of
from ..sheets._grids import SPACES, Grid, grid_of
from ..sheets._numbers import is_number
from ..sheets._workbooks import OLE, ZIP, sheets_of
from ..words._headings import fits, heading_of

if TYPE_CHECKING:
    import pandas as pd

_DELIMITERS = (",", ";", "\t", "|", "\uff0c", "  ")
_SAMPLE_ROWS, _SAMPLE_CELLS = 200, 60
_WORD = re.compile(r'"([^"]*)"|((?:(?:#|//)\s+(?=\S))?\S+?(?:\s*[\[(][^\])]*[\])]+\S*?)*)(?=\s|$)')


def grids_in(path: Path, encoding: str | None, remarks: Remarks) -> list[Grid]:
    """The grids of a file. Its content decides the format, since simulators write text under the name .xls."""
    content = read_bytes(path)
    if content.startswith((ZIP, OLE)) or path.suffix.lower() in (".xlsx", ".xlsm", ".xlsb", ".ods"):
        if encoding:
            remarks.warn("--encoding is not used for a workbook.")
        return sheets_of(content, remarks)
    text = text_of(content, path, remarks, encoding)
    declared = re.match(r'"?sep=([,;\t|])"?[,;\t]*(?=\n)', text)
    delimiter = declared[1] if declared else _delimiter(text)
    reader = _rows(text[declared.end() :] if declared else text, delimiter)
    try:
        return [grid_of("", reader, delimiter)]
    except csv.Error as error:
        raise InvalidInput(f"line {getattr(reader, 'line_num', 1)}: {error}") from None


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    if delimiter == "  ":
        return (re.split(r"\s{2,}|\t", line.strip()) for line in io.StringIO(text))
    if delimiter == " ":
        return ([quoted or word for quoted, word in _WORD.findall(line[:100_000])] for line in io.StringIO(text))
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _delimiter(text: str) -> str:
    """The delimiter that gives the best table. Single spaces come last, since they cut headings apart."""
    sense, best = max(
        ((_table_score(text, delimiter), delimiter) for delimiter in _DELIMITERS), key=lambda pair: pair[0]
    )
    return " " if sense[1] == 0 and _table_score(text, " ") > sense else best


def _table_score(text: str, delimiter: str) -> tuple[int, int]:
    """How many headings, and then how many numbers, this delimiter brings out."""
    try:
        rows = [row[:_SAMPLE_CELLS] for row in islice(_rows(text[:200_000], delimiter), _SAMPLE_ROWS)]
    except csv.Error:
        return -1, 0
    numbers = [sum(is_number(cell.strip(), bare=True) for cell in row) for row in rows]
    if delimiter in SPACES and max(numbers, default=0) < 2:
        return 0, 0
    lines = [row for row, count in zip(rows, numbers) if count < 2 and len(row) > 1][:12]
    lines.append([cell for row, count in zip(rows[:12], numbers) if count for cell in row[:2]])
    known = [[heading for heading in map(heading_of, map(str.strip, line)) if heading.keys] for line in lines]
    sense = max(sum(1 + bool(h.unit and fits(h.keys[0], h.unit)) for h in set(line)) for line in known)
    return sense, sum(count for count in numbers if count > 1)


def grid_of_frame(frame: pd.DataFrame) -> Grid:
    if not hasattr(frame, "columns"):
        raise InvalidInput(f"a case must be a path or a DataFrame, not a {type(frame).__name__}")
    is_numbered = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    index = [] if is_numbered else ["name" if name is None else str(name) for name in frame.index.names]
    header = []
    for level in range(frame.columns.nlevels) if frame.columns.tolist() != list(range(frame.shape[1])) else ():
        texts = list(map(str, frame.columns.get_level_values(level)))
        known = set(texts)
        # pandas calls an empty heading "Unnamed: 4", and a repeated one "CP.1".
        texts = [base if (base := re.sub(r"\.\d+$", "", text)) in known else text for text in texts]
        header.append([*(index if not level else [""] * len(index)), *(re.sub("^Unnamed: .*", "", t) for t in texts)])
    frame = frame.set_axis(range(frame.shape[1]), axis=1).reset_index(drop=is_numbered).astype(object)
    return grid_of("", [*header, *frame.where(frame.notna(), None).to_numpy().tolist()])
