"""The rules of docs/architecture.md, and the list in docs/api.md."""

import ast
import graphlib
import re
from importlib import import_module
from pathlib import Path

import macrozoo
from macrozoo import dsge
from macrozoo.zoo import catalogue

PACKAGE = Path(macrozoo.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}
BASE = ("errors", "files", "display", "progress")
LAYERS = ("data", "models", "inference", "analysis", "dsge", "report")
MODELS = [name.replace("-", "_") for name in catalogue.ZOO]


def imports(node):
    """The package's modules that a syntax tree imports, inside functions too, unless only for annotations."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return set()
    if isinstance(node, ast.ImportFrom):
        named = (f"{node.module}.{alias.name}" for alias in node.names)
        return {name if name in MODULES else node.module for name in named} & MODULES.keys()
    return set().union(*map(imports, ast.iter_child_nodes(node)))


GRAPH = {name: imports(ast.parse(path.read_text(encoding="utf-8"))) for name, path in MODULES.items()}


def height(module):
    part = [*module.split("."), ""][1]
    return -1 if part in BASE else LAYERS.index(part) if part in LAYERS else len(LAYERS)


def model_of(module):
    return next((model for model in MODELS if re.match(rf"{model}(_|$)", module.rpartition(".")[2])), None)


def test_imports_point_one_way_and_make_no_circle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(MODULES) > 100
    assert [(a, b) for a in GRAPH for b in GRAPH[a] if height(b) > height(a)] == []


def test_only_a_models_own_files_import_it_or_name_it():
    assert [(a, b) for a in GRAPH for b in GRAPH[a] if model_of(b) not in (None, model_of(a))] == []
    quoted = re.compile("|".join(f'"{name}"' for name in catalogue.ZOO))
    general = {name: path for name, path in MODULES.items() if not model_of(name)}
    assert [name for name, path in general.items() if quoted.search(path.read_text(encoding="utf-8"))] == [
        "macrozoo.zoo.catalogue"
    ]


def test_the_listed_names_exist_and_include_all_that_are_exported():
    page = (Path(__file__).parents[2] / "docs/api.md").read_text(encoding="utf-8")
    listed = {}
    for module, names in re.findall(r"^\| `(macrozoo[\w.]*)` \| (.*?) \|", page, re.M):
        listed.setdefault(module, set()).update(re.findall(r"`(\w+)`", names))
    assert listed["macrozoo"] == set(macrozoo.__all__) and listed["macrozoo.dsge"] == set(dsge.__all__)
    assert [(m, name) for m in listed for name in listed[m] if not hasattr(import_module(m), name)] == []
