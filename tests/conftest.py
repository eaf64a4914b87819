import json
import os

# Test workers share the cores; BLAS threads would only fight over them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MSHX_EO_DEBUG"] = "1"

import pytest

from mshx_eo.cli._program import run


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test is quick unless it is marked for another tier, so the tiers leave none out."""
    for item in items:
        if not (item.get_closest_marker("slow") or item.get_closest_marker("example")):
            item.add_marker("quick")


@pytest.fixture
def command(capfd, tmp_path):
    """Runs the program in this process. A dict stands for a case file, and --json output is parsed."""

    def call(*arguments):
        words = []
        for argument in arguments:
            if isinstance(argument, dict):
                (tmp_path / "case.json").write_text(json.dumps(argument))
                argument = tmp_path / "case.json"
            words.append(str(argument))
        capfd.readouterr()
        code = run(words)
        out, err = capfd.readouterr()
        return code, json.loads(out) if "--json" in words else out, err

    return call
