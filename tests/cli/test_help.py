import re

import pytest
import typer

from mshx_eo.cli._program import app

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_of_a_command_has_sentences_and_an_example_that_runs(command, tmp_path, monkeypatch, name):
    for parameter in COMMANDS[name].params:
        assert re.fullmatch(r"[A-Z]\S* (\S+ ){2,}\S+\.", " ".join(parameter.help.split())), parameter.name
    monkeypatch.chdir(tmp_path)
    lines = re.findall(r"^ +mshx-eo (.*)", command(name, "--help")[1].partition("Example:")[2], re.MULTILINE)
    assert lines[-1].startswith(name)
    for line in lines:
        code, _, err = command(*line.split())
        assert code == 0, err
