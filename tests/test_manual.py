import re
import shutil
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text(encoding="utf-8") for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])}
COMMAND = re.compile(r"^(?:\.venv/bin/)?mshx-eo (.*)", re.MULTILINE)
TOPS = ("mshx_eo", "tests", "docs", "examples", "benchmarks")


def name(path):
    return path.name


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")


@pytest.mark.slow
@pytest.mark.parametrize("page", [path for path, text in PAGES.items() if "```python" in text], ids=name)
def test_the_python_of_a_page_runs_and_its_assertions_hold(page):
    exec(compile("\n".join(re.findall(r"```python\n(.*?)```", PAGES[page], re.DOTALL)), page.name, "exec"), {})


@pytest.mark.slow
@pytest.mark.parametrize("page", [path for path, text in PAGES.items() if COMMAND.search(text)], ids=name)
def test_the_commands_of_a_page_solve(command, page):
    for line in COMMAND.findall(PAGES[page]):
        code, _, err = command(*line.split())
        assert code == 0, err


def test_the_readme_needs_nothing_on_the_path_and_shows_true_output(command):
    readme = PAGES[ROOT / "README.md"]
    steps = re.split(r"\n| && ", "".join(re.findall(r"```sh\n(.*?)```", readme, re.DOTALL)).strip())
    assert [step for step in steps if not step.startswith(("python3 -m venv .venv", ".venv/bin/"))] == []
    _, out, _ = command(*re.search(r"&& \.venv/bin/mshx-eo (.*)", readme)[1].split())
    for label, shown in re.findall(r"^ (\w[\w ]*?) +([\d,.]+) ", readme.partition("```text")[2], re.MULTILINE):
        found = re.search(rf"{label} +([\d,.]+)", out)[1]
        assert float(found.replace(",", "")) == pytest.approx(float(shown.replace(",", "")), rel=1e-4)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", PAGES[page]):
        target = (page.parent / path).resolve() if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", PAGES[target], re.MULTILINE) if anchor else [""]
        assert anchor.removesuffix("-1") in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", [ROOT / "CONTRIBUTING.md", ROOT / "docs" / "architecture.md"], ids=name)
def test_the_modules_that_a_page_names_exist(page):
    paths = re.findall(r"`([\w/]+(?:\.pyi?|/))`", PAGES[page])
    found = [f"/{path.relative_to(ROOT).as_posix()}" for top in TOPS for path in (ROOT / top, *(ROOT / top).rglob("*"))]
    assert paths and [path for path in paths if not any(f.endswith("/" + path.rstrip("/")) for f in found)] == []
