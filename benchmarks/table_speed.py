"""Reading a stream table, beside checking the same streams as plain numbers; and its growth with the rows.

python benchmarks/table_speed.py
"""

from __future__ import annotations

import csv
import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl

from mshx_eo import IntegrationCase, read_integration_case

HEADER = ["Stream", "Tin (K)", "Tout (K)", "CP (W/K)"]


def random_rows(count):
    rng = np.random.default_rng(count)
    ends, cp = rng.uniform(300, 600, (2, count)).round(2), rng.uniform(1e3, 5e4, count).round(1)
    return [[f"Stream {i}", a, round(b + 0.0005, 4), c] for i, (a, b, c) in enumerate(zip(*ends.tolist(), cp.tolist()))]


def write_csv(rows, path):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([HEADER, *rows])


def write_xlsx(rows, path):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [HEADER, *rows]:
        sheet.append(row)
    book.save(path)


def best_time(function):
    return min(timeit.repeat(function, number=1, repeat=3))


def main():
    with tempfile.TemporaryDirectory() as folder:
        for suffix, write in ((".csv", write_csv), (".xlsx", write_xlsx)):
            path, times = Path(folder, f"streams{suffix}"), []
            for count in (10_000, 100_000):
                write(rows := random_rows(count), path)
                streams = [dict(zip(("name", "t_supply", "t_target", "cp"), row)) for row in rows]
                assert read_integration_case(path) == IntegrationCase(streams=streams)
                times.append(best_time(partial(read_integration_case, path)))
                plain = best_time(partial(IntegrationCase, streams=streams))
                print(f"{suffix:5} {count:>7} rows: {times[-1]:.2f} s, {times[-1] / plain:.1f} times the check alone")
            print(f"{suffix:5} ten times the rows take {times[1] / times[0]:.1f} times as long")


if __name__ == "__main__":
    main()
