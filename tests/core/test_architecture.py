"""The rules of docs/architecture.md, and the list in docs/api.md."""

import ast
import graphlib
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import macrozoo
from macrozoo import dsge
from macrozoo.zoo import catalogue

PACKAGE = Path(macrozoo.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}
BASE = ("errors", "support")
LAYERS = ("data", "models", "inference", "analysis", "dsge", "report", "zoo", "runs", "workflows", "cli")
TOP = ("", "compile", "__main__")
MODELS = [name.replace("-", "_") for name in catalogue.ZOO]


def imports(node):
    """The package's modules that a syntax tree imports, inside functions too.

    Imports for annotations alone do not count, nor does the version.
    """
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return set()
    if isinstance(node, ast.Import):
        return {alias.name for alias in node.names} & MODULES.keys()
    if isinstance(node, ast.ImportFrom):
        assert not node.level, f"{ast.unparse(node)} is relative"
        named = (f"{node.module}.{alias.name}" for alias in node.names if alias.name != "__version__")
        return {name if name in MODULES else node.module for name in named} & MODULES.keys()
    return set().union(*map(imports, ast.iter_child_nodes(node)))


GRAPH = {name: imports(ast.parse(path.read_text(encoding="utf-8"))) for name, path in MODULES.items()}


def height(module):
    part = [*module.split("."), ""][1]
    return -1 if part in BASE else len(LAYERS) if part in TOP else LAYERS.index(part)


def model_of(module):
    """The model whose file this is, or whose folder it is in."""
    _, layer, name, *_ = [*module.split("."), "", ""]
    return name if layer in ("models", "zoo") and name in MODELS else None


def test_the_top_of_the_package_holds_four_modules_and_the_layers():
    assert {path.stem for path in PACKAGE.glob("*.py")} == {"__init__", "__main__", "compile", "errors"}
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == {*LAYERS, "support"}


def test_imports_point_one_way_and_make_no_circle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(MODULES) > 100
    upward = [(a, b) for a in GRAPH for b in GRAPH[a] if height(b) > height(a)]
    assert upward == []


def test_only_a_models_own_file_and_folder_import_it_or_name_it():
    assert all({f"macrozoo.models.{model}", f"macrozoo.zoo.{model}"} < MODULES.keys() for model in MODELS)
    assert [(a, b) for a in GRAPH for b in GRAPH[a] if model_of(b) not in (None, model_of(a))] == []
    quoting = {
        module
        for module, path in MODULES.items()
        for name, model in zip(catalogue.ZOO, MODELS, strict=True)
        if model != model_of(module) and f'"{name}"' in path.read_text(encoding="utf-8")
    }
    assert quoting == {"macrozoo.zoo.catalogue"}


def listed_names():
    page, listed = (Path(__file__).parents[2] / "docs/api.md").read_text(encoding="utf-8"), {}
    for module, names in re.findall(r"^\| `(macrozoo[\w.]*)` \| (.*?) \|", page, re.M):
        listed.setdefault(module, set()).update(re.findall(r"`(\w+)`", names))
    return listed


def test_the_listed_names_exist_and_include_all_that_are_exported():
    listed = listed_names()
    assert listed["macrozoo"] == set(macrozoo.__all__) and listed["macrozoo.dsge"] == set(dsge.__all__)
    assert [(m, name) for m in listed for name in listed[m] if not hasattr(import_module(m), name)] == []


def undocumented_arguments(owner, names):
    """By function, the arguments that have no entry in its `Args:` section."""
    missing = {}
    for name in names:
        if inspect.isfunction(function := inspect.unwrap(getattr(owner, name))):
            section = re.search(r"^Args:\n((?: .*\n?)+)", inspect.getdoc(function) or "", re.M)
            documented = re.findall(r"^    \**(\w+): \S", section[1] if section else "", re.M)
            missing[name] = set(inspect.signature(function).parameters) - {"self", *documented}
    return {name: sorted(arguments) for name, arguments in missing.items() if arguments}


@pytest.mark.parametrize("module", listed_names())
def test_the_listed_functions_document_each_argument(module):
    assert undocumented_arguments(import_module(module), listed_names()[module]) == {}


def test_the_methods_of_a_result_document_each_argument():
    public = [name for name in vars(macrozoo.Result) if not name.startswith("_")]
    assert "report" in public and undocumented_arguments(macrozoo.Result, public) == {}
