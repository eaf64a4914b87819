"""How many seeded starts bring each flowsheet of examples/ to its best value.

python benchmarks/flowsheet_starts.py [NAME ...] [--starts 20] [--seed 0] [--workers 2]
"""

from __future__ import annotations

import argparse
import runpy
from pathlib import Path
from types import SimpleNamespace

import mshx_eo as mx

EXAMPLES = Path(__file__).parents[1] / "examples"
NAMES = sorted(path.stem for path in EXAMPLES.glob("*.py") if "def decisions(" in path.read_text(encoding="utf-8"))


def example(name):
    return SimpleNamespace(**runpy.run_path(str(EXAMPLES / f"{name}.py")))


def posed(sheet, **settings):
    """Its model, started and ready to optimise."""
    model = sheet.build(**settings)
    mx.initialize_flowsheet(model)
    for var, bounds in sheet.decisions(model.fs):
        var.unfix()
        var.bounds = bounds
    sheet.pose(model.fs)
    return model


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=NAMES)
    for name, default in (("starts", 20), ("seed", 0), ("workers", 2)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = vars(parser.parse_args())
    for name in options.pop("names"):
        result = mx.solve_flowsheet(posed(example(name)), **options)
        table = result.start_table()
        print(f"{name}: {result.reached} of {len(table)} reach {result.objective:.6g}", end=", ")
        print(f"in a median of {table.seconds.median():.1f} s and at most {table.seconds.max():.0f} s", flush=True)
        for start in table[~table.is_best].itertuples():
            print(f"  start {start.Index}: {start.failure if isinstance(start.failure, str) else start.objective}")


if __name__ == "__main__":
    main()
