"""The rules of docs/architecture.md, read off the source."""

import ast
import graphlib
import re
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path

import mshx_eo
from mshx_eo._core import _limits

PACKAGE = Path(mshx_eo.__file__).parent
DOCS = Path(__file__).parents[1] / "docs"
TREES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text(encoding="utf-8"))
    for path in sorted(PACKAGE.rglob("*.py"))
}
LAYERS = re.findall(r"^(\w+)/ ", (DOCS / "architecture.md").read_text(encoding="utf-8"), re.MULTILINE)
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


def imports():
    return [(module, source) for module in TREES.keys() - ENTRY_POINTS for source, _ in imported(module)]


def test_imports_point_up_the_list_of_layers():
    assert set(LAYERS) == {module[0] for module in TREES if len(module) > 1}

    def layer(module):
        return LAYERS.index(module[0]) if len(module) > 1 else -1

    assert [(a, b) for a, b in imports() if layer(b) > layer(a)] == []
    assert [(a, b) for a, b in imports() if {a[0], b[0]} == {"equipment", "targeting"}] == []


def test_neither_modules_nor_folders_import_in_a_circle():
    modules, folders = defaultdict(set), defaultdict(set)
    for module, source in imports():
        modules[module].add(source)
        parts = next(i for i, (a, b) in enumerate(zip(module, source), 1) if a != b)
        folders[module[:parts]].add(source[:parts])  # the two neighbours that hold them
    for graph in (modules, folders):
        assert len([*graphlib.TopologicalSorter(graph).static_order()]) > len(LAYERS)  # it raises at a circle


def test_the_exact_side_has_no_pyomo():
    for module in (module for module in TREES if module[0] in ("fluids", "streams", "integration")):
        typing = [node for node in nodes(TREES[module], ast.If) if ast.unparse(node.test) == "TYPE_CHECKING"]
        for_types = {line for node in typing for line in node.body}
        lines = [line for line in nodes(TREES[module], ast.ImportFrom, ast.Import) if line not in for_types]
        assert [text for text in map(ast.unparse, lines) if re.search(r"pyomo|idaes|_modelling", text)] == []


def test_no_folder_is_crowded():
    roots = PACKAGE, Path(__file__).parent
    files = Counter(path.parent for root in roots for path in root.rglob("*.*") if "__pycache__" not in path.parts)
    assert {folder: count for folder, count in files.items() if count > 18} == {}
    assert len([*PACKAGE.glob("*.py")]) <= 3


def test_every_module_says_what_it_is_for_and_every_folder_where_to_begin():
    assert [module for module, tree in TREES.items() if not ast.get_docstring(tree)] == []
    for module in (module for module in TREES if module[-1] == "__init__" and len(module) > 1):
        text = " ".join(ast.get_docstring(TREES[module]).split())
        named = re.findall(r"`([\w/]+(?:\.py|/))`", text)
        assert "egin with" in text and named, module
        assert [name for name in named if not any(PACKAGE.glob(f"**/{name.rstrip('/')}"))] == [], module


def test_every_example_is_run_by_a_test():
    tests = "".join(path.read_text(encoding="utf-8") for path in Path(__file__).with_name("examples").glob("*.py"))
    assert [path.name for path in DOCS.with_name("examples").glob("*.py") if f'"{path.name}"' not in tests] == []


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
    assert {module[-1] for module, _ in found} <= {"_pyomo_internals"} and len(found) <= 5


def test_pyomos_private_names_are_listed_even_as_text_or_imports():
    def names_in(tree):
        texts = {node.value for node in nodes(tree, ast.Constant) if isinstance(node.value, str)}
        lines = [line for line in nodes(tree, ast.ImportFrom) if not line.level and line.module.startswith("pyomo")]
        names = texts | {alias.name for line in lines for alias in line.names}
        return {name for name in names if re.fullmatch(r"_[A-Za-z]\w*", name)}

    # Each of these can break with a new Pyomo, so a further one must be added here on purpose.
    used = {"_data", "_decl_order", "_expr", "_function", "_lb", "_ub", "_pintUnitExtractionVisitor"}
    found = {module[-1]: names_in(tree) for module, tree in TREES.items() if module[0] == "nlp"}
    assert found.pop("_pyomo_internals") == used
    assert found.pop("_tape") == {"_PyomoUnit"}  # in the other module, this import would slow every start
    assert set().union(*found.values()) == {"_mshx_eo_compiled"}  # our own
    assert [module[-1] for module, tree in TREES.items() if names_in(tree) & used] == ["_pyomo_internals"]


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


def test_energy_targets_start_without_pyomos_core():
    case = DOCS.with_name("models") / "four_streams.toml"
    command = [sys.executable, "-X", "importtime", "-m", "mshx_eo", "target", case]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert " mshx_eo." in loaded and " pyomo.core" not in loaded
