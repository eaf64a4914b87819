"""The rules of docs/architecture.md, read off the source."""

import ast
import graphlib
import re
from collections import defaultdict
from pathlib import Path

import mshx_eo
from mshx_eo._core import _limits

PACKAGE = Path(mshx_eo.__file__).parent
DOCS = Path(__file__).parents[1] / "docs"
TREES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text(encoding="utf-8"))
    for path in sorted(PACKAGE.rglob("*.py"))
}
LAYERS = re.findall(r"^\| `(\w+)/` \|", (DOCS / "architecture.md").read_text(encoding="utf-8"), re.MULTILINE)
OF_PYTHON = {"_replace", "_asdict", "_fields", "_exit"}  # public, in spite of the underscore
ENTRY_POINTS = {("__init__",), ("__main__",)}


def nodes(tree, *kinds):
    return [node for node in ast.walk(tree) if isinstance(node, kinds)]


def imported(module):
    """Each module of ours that it imports from and the name, also within a function or only for typing."""
    for node in nodes(TREES[module], ast.ImportFrom):
        assert node.level or not node.module.startswith("mshx_eo"), module
        source = (*module[: -node.level], *(node.module.split(".") if node.module else ()))
        for alias in node.names if node.level else ():
            if (*source, alias.name) in TREES:
                yield (*source, alias.name), ""
            else:
                yield source if source in TREES else (*source, "__init__"), alias.name


def test_imports_run_one_way():
    graph = {module: {source for source, _ in imported(module)} for module in TREES}
    graphlib.TopologicalSorter(graph).prepare()  # it raises at a circle
    assert set(LAYERS) == {module[0] for module in TREES if len(module) > 1}

    def layer(module):
        return LAYERS.index(module[0]) if len(module) > 1 else -1

    pairs = [(module, source) for module in graph.keys() - ENTRY_POINTS for source in graph[module]]
    assert [pair for pair in pairs if layer(pair[1]) > layer(pair[0])] == []
    assert [(a, b) for a, b in pairs if {a[0], b[0]} == {"exchanger", "targeting"}] == []


def test_the_exact_side_has_no_pyomo():
    for module in (module for module in TREES if module[0] in ("fluids", "streams")):
        outside = [node.module or "" for node in nodes(TREES[module], ast.ImportFrom)]
        outside += [alias.name for node in nodes(TREES[module], ast.Import) for alias in node.names]
        assert [name for name in outside if name.startswith(("pyomo", "idaes", "_smooth", "_modelling"))] == []


def test_no_module_reads_what_is_private_to_another():
    def is_private(name):
        return name.startswith("_") and not name.endswith("__") and name not in OF_PYTHON

    found = []
    for module, tree in TREES.items():
        found += [(module, name) for _, name in imported(module) if is_private(name)]
        own = {node.name for node in nodes(tree, ast.FunctionDef)}
        own |= {node.id for node in nodes(tree, ast.Name) if isinstance(node.ctx, ast.Store)}
        attributes = nodes(tree, ast.Attribute)
        own |= {node.attr for node in attributes if ast.unparse(node.value) in ("self", "super()")}
        found += [(module, node.attr) for node in attributes if is_private(node.attr) and node.attr not in own]
    assert [entry for entry in found if entry[0] != ("nlp", "_pyomo_internals")] == []


def test_any_is_in_under_a_tenth_of_signatures():
    def words(node):
        return set(re.findall(r"\w+", ast.unparse(node)))

    assignments = [
        node for tree in TREES.values() for node in tree.body if isinstance(node, ast.Assign | ast.AnnAssign)
    ]
    vague = {"Any"}
    for _ in range(3):  # an alias of an alias counts too
        for node in (node for node in assignments if node.value and words(node.value) & vague):
            vague |= {word for word in words(getattr(node, "target", None) or node.targets[0]) if word[:2].istitle()}
    signatures = [
        [own.annotation for own in nodes(function.args, ast.arg)] + [function.returns]
        for tree in TREES.values()
        for function in nodes(tree, ast.FunctionDef)
    ]
    with_any = [parts for parts in signatures if any(words(part) & vague for part in parts if part)]
    assert 0 < len(with_any) < len(signatures) / 10


def test_a_limit_has_one_name_and_one_value():
    homes = defaultdict(list)
    for module, tree in TREES.items():
        for target in (target for node in tree.body if isinstance(node, ast.Assign) for target in node.targets):
            for name in (node.id for node in nodes(target, ast.Name) if "MOST_" in node.id):
                homes[name.lstrip("_")].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_the_manual_states_each_limit():
    table = (DOCS / "formats.md").read_text(encoding="utf-8").partition("## Limits")[2]
    sizes = {"": 1, " MB": 1e6, " million": 1e6}
    found = re.findall(r"(\d[\d,]*(?:e\d+)?)( MB| million)?", table)
    stated = sorted(float(number.replace(",", "")) * sizes[size] for number, size in found)
    assert stated == sorted(number for name, number in vars(_limits).items() if name.startswith("MOST_"))
