import re
import shutil
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def name(path):
    return path.name


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")


@pytest.mark.parametrize("page", [path for path, text in PAGES.items() if "```python" in text], ids=name)
def test_the_python_of_a_page_runs_and_its_assertions_hold(page):
    exec(compile("\n".join(re.findall(r"```python\n(.*?)```", PAGES[page], re.DOTALL)), page.name, "exec"), {})


@pytest.mark.parametrize("page", [path for path, text in PAGES.items() if "\nmshx-eo " in text], ids=name)
def test_the_commands_of_a_page_solve(command, page):
    for line in re.findall(r"^mshx-eo (.*)", PAGES[page], re.MULTILINE):
        code, _, err = command(*line.split())
        assert code == 0, err


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", PAGES[page])
    assert [target for target in targets if not (page.parent / target).exists()] == []
