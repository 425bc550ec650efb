"""The zoo: each model's name, tied to its file, samplers, simulator and outputs.

The parts of a model `a-b` are the modules `a_b` in the packages that docs/architecture.md lists.
Its point estimator `xyz` is `inference.xyz.a_b`.
"""

import hashlib
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from macrozoo.errors import InputError, unknown

CHAIN_SAMPLERS = ("gibbs", "nuts")

# name: its samplers, the default first
ZOO: dict[str, tuple[str, ...]] = {
    "sv": ("gibbs", "nuts"),
    "block-dfm": ("gibbs", "nuts", "em"),
    "bvar": ("gibbs", "nuts", "mode"),
    "factor-sv": ("gibbs", "nuts"),
    "panel-uc": ("gibbs", "nuts"),
    "world-country-sv": ("gibbs", "nuts"),
    "growth-volatility": ("gibbs", "nuts", "ols"),
}


@dataclass(frozen=True)
class Entry:
    """A model of the zoo, or a user's own file, which has NUTS and no other part."""

    name: str
    samplers: tuple[str, ...]
    model: ModuleType
    fingerprint: str = ""  # the SHA-256 of a user's file

    def part(self, package: str) -> ModuleType | None:
        return part(self.name, package)


def part(name: str, package: str) -> ModuleType | None:
    """The model's module in a subpackage, or None for a model that is not in the zoo."""
    return import_module(f"macrozoo.{package}.{name.replace('-', '_')}") if name in ZOO else None


def find(name: str | Path) -> Entry:
    """The model of that name, or the one in that Python file, which is run."""
    name = str(name)
    if model := part(name, "models"):
        return Entry(name, ZOO[name], model)
    if not name.endswith(".py"):
        raise unknown("model", name, [*ZOO, "or the path of a .py file"])
    path = Path(name).resolve()
    return Entry(str(path), ("nuts",), _run_file(path), hashlib.sha256(path.read_bytes()).hexdigest())


def _run_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"There is no model file {path}.")
    module = ModuleType("macrozoo_user_model")
    module.__file__ = str(path)
    try:
        exec(compile(path.read_bytes(), str(path), "exec"), module.__dict__)
    except Exception as error:
        raise InputError(f"The model file {path} failed. {type(error).__name__}: {error}") from error
    if not callable(getattr(module, "model", None)):
        raise InputError(f"The model file {path} must define a function model(problem).")
    return module
