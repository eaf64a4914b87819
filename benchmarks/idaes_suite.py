"""IDAES's own tests of six unit models and its cubic package, run under `patch_idaes()` with none of its binaries.

python benchmarks/idaes_suite.py [pytest's arguments]
"""

from __future__ import annotations

import os
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import idaes
import pytest

from mshx_eo import patch_idaes

TESTS = Path(idaes.__file__).parent / "models" / "unit_models" / "tests"
UNITS = ("heater", "heat_exchanger", "flash", "mixer", "separator", "pressure_changer")
SWEEPS = TESTS.parents[1] / "properties" / "modular_properties" / "examples" / "tests" / "test_BT_PR.py"

if __name__ == "__main__":
    files = [str(TESTS / f"test_{unit}.py") for unit in UNITS] + [str(SWEEPS)]
    with patch_idaes(), tempfile.TemporaryDirectory() as empty, chdir(empty):
        code = pytest.main(
            [*files, "-q", "-rfEs", "-p", "no:cacheprovider", "--rootdir", empty, "-c", os.devnull, *sys.argv[1:]]
        )
    sys.exit(code)
