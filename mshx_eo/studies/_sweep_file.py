"""A sweep's CSV file, which gains each row as it finishes and lets a killed sweep resume."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from .._core._files import refuse_unwritable
from ..errors import InvalidInput

Entry = str | float | None

_FORMULA_STARTS = ("=", "+", "-", "@", "'", "\t", "\r")


def _as_text(entry: Entry) -> Entry:
    """The entry on one line, and never as a formula to a spreadsheet."""
    if not isinstance(entry, str):
        return entry
    entry = " ".join(entry.splitlines())
    return "'" + entry if entry.startswith(_FORMULA_STARTS) else entry


def _line(entries: Sequence[Entry]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(map(_as_text, entries))
    return text.getvalue().encode()


class SweepFile:
    """Each row is its point's number, its entries, and a mark of the case and the points that it belongs to."""

    def __init__(self, path: Path, columns: Sequence[str], mark: str) -> None:
        refuse_unwritable(path)
        self._path, self._piece_at, header = path, mark, _line(["point", *columns, "sweep"])
        self.rows: dict[int, list[Entry]] = {}
        content = path.read_bytes() if path.exists() else b""
        whole = content[: content.rfind(b"\n") + 1]  # a kill can cut the last row short
        other = InvalidInput(f"{path} holds something other than this sweep: move it, or name another file")
        if not (whole.startswith(header) or (header.startswith(content) and not whole)):
            raise other
        is_text = [name in ("status", "message") for name in columns]
        try:
            for number, *entries, row_mark in csv.reader(io.StringIO(whole[len(header) :].decode())):
                if row_mark != mark or len(entries) != len(columns):
                    raise other
                self.rows[int(number)] = [
                    x.removeprefix("'") if text else float(x) if x else None for x, text in zip(entries, is_text)
                ]
        except (ValueError, csv.Error):
            raise other from None
        with path.open("ab") as file:
            file.truncate(len(whole))
            file.write(b"" if whole else header)

    def add(self, rows: dict[int, list[Entry]]) -> None:
        try:
            with self._path.open("ab") as file:
                file.write(b"".join(_line([number, *row, self._piece_at]) for number, row in rows.items()))
        except OSError as error:
            raise InvalidInput(f"cannot write {self._path}: {error.strerror}; run the sweep again to resume") from None
