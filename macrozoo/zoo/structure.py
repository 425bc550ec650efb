"""What in a model file is structure, which hand-written samplers, filters and forecasts assume.

Not structure: comments, docstrings, annotations and layout; the text of each prior; the default of each
option; PRESETS, SAMPLING and EXAMPLE; and imports that nothing else uses. All other code is,
whatever it does.
"""

import ast
import hashlib
from collections.abc import Mapping
from typing import Any

from macrozoo.models.spec import Option, Priors

_TABLES = {"OPTIONS", "PRIORS", "PRESETS", "SAMPLING", "EXAMPLE"}
_DECORATION = {"annotation", "returns", "type_comment", "ctx", "kind"}
_LENGTH = 16


def digest(source: bytes, options: Mapping[str, Option], priors: Priors) -> str:
    """The same for two files with the same structure, under any version of Python."""
    statements = [node for node in ast.parse(source).body if not _fills_table(node)]
    imports = [node for node in statements if isinstance(node, ast.Import | ast.ImportFrom)]
    code = [node for node in statements if node not in imports]
    used = {name for statement in code for name in _names(statement)}
    used |= {node.name for node in code if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    imported = {
        (getattr(node, "module", None) or "", alias.name, alias.asname or "")
        for node in imports
        for alias in node.names
        if alias.name == "*" or (alias.asname or alias.name).partition(".")[0] in used
    }
    ranges = {name: (float(row.lower), float(row.upper), row.hierarchical) for name, row in priors.items()}
    limits = {name: (sorted(row.choices), row.minimum, row.read is None) for name, row in options.items()}
    described = _plain(code), sorted(imported), sorted(ranges.items()), sorted(limits.items())
    return hashlib.sha256(ascii(described).encode()).hexdigest()[:_LENGTH]


def _fills_table(node: ast.stmt) -> bool:
    """Whether the statement is such as `PRIORS = ...`, `PRIORS["mu"] = ...` or `PRIORS.update(...)`."""
    targets: list[ast.expr] = []
    if isinstance(node, ast.Assign):
        targets = node.targets
    elif isinstance(node, ast.AugAssign | ast.AnnAssign):
        targets = [node.target]
    elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
        targets = [node.value.func]
    return bool(targets) and all(_root(target) in _TABLES for target in targets)


def _root(node: ast.expr) -> str:
    while isinstance(node, ast.Subscript | ast.Attribute):
        node = node.value
    return node.id if isinstance(node, ast.Name) else ""


def _names(node: Any) -> set[str]:
    if isinstance(node, ast.Name):
        return {node.id}
    children = node if isinstance(node, list) else _fields(node).values() if isinstance(node, ast.AST) else ()
    return {name for child in children for name in _names(child)}


def _fields(node: ast.AST) -> dict[str, Any]:
    """Empty ones are left out, since each version of Python adds some."""
    fields = ast.iter_fields(node)
    return {name: value for name, value in fields if name not in _DECORATION and value not in (None, [])}


def _plain(node: Any) -> Any:
    """The syntax tree as nested lists."""
    if isinstance(node, list):
        return [_plain(item) for item in node if not _is_docstring(item)]
    if isinstance(node, ast.Constant):
        return node.value
    if isinstance(node, ast.AST):
        return [type(node).__name__, *((name, _plain(value)) for name, value in _fields(node).items())]
    return node


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
