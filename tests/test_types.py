import ast
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import reference_page

import mshx_eo as mx

SCRIPT = Path(__file__).with_name("every_name.py").read_text(encoding="utf-8")
# These take any keyword: IDAES's settings, Pyomo's keywords about files, or the details of a refusal.
OPEN = {"ExchangerInitializer", "ExchangerScaler", "IpoptSolver", "solve", "NotConverged"}


def calls_with_keywords(tree):
    return [node for node in ast.walk(tree) if isinstance(node, ast.Call) and node.keywords]


def misspelt():
    """The script with each public name, or else each keyword, misspelt; and the wrong words by their lines."""
    names, keywords, wrong = ast.parse(SCRIPT), ast.parse(SCRIPT), {"names": [], "keywords": []}
    for node in ast.walk(names):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "mx":
            node.attr += "x"
            wrong["names"].append(node.attr)
    for number, call in enumerate(calls_with_keywords(keywords)):
        if getattr(call.func, "attr", None) not in OPEN:
            call.keywords[-1].arg += f"_{number}"
            wrong["keywords"].append(call.keywords[-1].arg)
    return {"names": ast.unparse(names), "keywords": ast.unparse(keywords)}, wrong


@pytest.fixture(scope="module")
def errors(tmp_path_factory):
    """By script, from one run of mypy as a user would have it: with none of our settings."""
    folder, scripts = tmp_path_factory.mktemp("typed"), {"right": SCRIPT} | misspelt()[0]
    for name, text in scripts.items():
        (folder / f"{name}.py").write_text(text, encoding="utf-8")
    flags = ["--ignore-missing-imports", "--follow-imports=silent", "--config-file=", "--disallow-untyped-calls"]
    environment = os.environ | {"MYPYPATH": str(Path(mx.__file__).parents[1])}
    run = subprocess.run(
        [sys.executable, "-m", "mypy", *flags, "."], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert "checked 3 source files" in run.stdout, run.stdout + run.stderr
    return {name: "\n".join(re.findall(rf"^{name}\.py:\d+: error: .*", run.stdout, re.MULTILINE)) for name in scripts}


@pytest.mark.slow
def test_a_script_with_every_public_name_passes_mypy_and_fails_with_any_word_misspelt(errors):
    assert set(re.findall(r"\bmx\.(\w+)", SCRIPT)) == set(mx.__all__)
    assert errors["right"] == ""
    for kind, words in misspelt()[1].items():
        assert len(words) > 50
        assert [word for word in words if not re.search(rf'[".]{word}"', errors[kind])] == []


@pytest.mark.parametrize("name", [name for name in mx.__all__ if hasattr(getattr(mx, name), "model_fields")])
def test_the_typed_keys_of_an_input_are_its_fields(name):
    schema = getattr(mx, name)
    assert getattr(sys.modules[schema.__module__], f"{name}Keys").__optional_keys__ == set(schema.model_fields)


@pytest.mark.parametrize("name", [name for name in mx.__all__ if reference_page.data_of(getattr(mx, name))])
def test_the_typed_settings_of_a_block_are_those_that_it_takes(name):
    data, typed = reference_page.data_of(getattr(mx, name)), reference_page.arguments(getattr(mx, name))
    if hasattr(data, "CONFIG"):
        taken = {key: data.CONFIG[key] for key in data.CONFIG if key != "default_arguments"}
    else:
        taken = {key: own.default for key, own in inspect.signature(data.build).parameters.items() if key[0] != "_"}
        del taken["self"]
    assert set(typed) - {"*"} == set(taken)
    for key in taken.keys() - {"dynamic", "has_holdup"}:  # IDAES takes those two from the flowsheet
        assert typed[key] is None or eval(typed[key], vars(sys.modules[data.__module__])) == taken[key]
