"""A model file, as it stands on disk."""

import hashlib
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

from macrozoo.data import Panel
from macrozoo.errors import InputError
from macrozoo.models.spec import (
    Dims,
    Example,
    Option,
    Options,
    Preset,
    Priors,
    Problem,
    Sampling,
    Setup,
    stored_name,
)
from macrozoo.zoo import structure

_MODULE = "macrozoo_user_model"


@dataclass(frozen=True)
class ModelFile:
    """The names that `models.spec` lists. Those that the file lacks are empty."""

    path: Path
    source: bytes
    model: Callable[[Problem], Any]
    about: str
    base: str | None
    options: Mapping[str, Option]
    priors: Priors
    presets: Mapping[str, Preset]
    dims: Dims
    reported: tuple[str, ...] | None
    sampling: Sampling
    example: Example | None
    prepare: Callable[[Panel, Options], Setup] | None

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.source).hexdigest()

    @property
    def defaults(self) -> Preset:
        options = {name: row.default for name, row in self.options.items()}
        return Preset(options, {name: row.text for name, row in self.priors.items()})

    @cached_property
    def structure(self) -> str:
        return structure.digest(self.source, self.options, self.priors)


def read(path: Path) -> ModelFile:
    """Run the file. The zoo's own files are read this way too, so an edit counts from the next fit on."""
    if not path.is_file():
        raise InputError(f"There is no model file {path}.")
    source = path.read_bytes()
    names = _run(path, source)
    if not callable(names.get("model")):
        raise InputError(f"The model file {path} must define a function model(problem).")
    reported = names.get("REPORTED")
    return ModelFile(
        path=path,
        source=source,
        model=names["model"],
        about=names["__doc__"] or "",
        base=names["MODEL"] if isinstance(names.get("MODEL"), str) else None,
        options=names.get("OPTIONS", {}),
        priors=names.get("PRIORS", {}),
        presets=names.get("PRESETS", {}),
        dims={stored_name(name): dims for name, dims in names.get("DIMS", {}).items()},
        reported=None if reported is None else tuple(map(stored_name, reported)),
        sampling=names.get("SAMPLING", {}),
        example=names.get("EXAMPLE"),
        prepare=names.get("prepare"),
    )


def _run(path: Path, source: bytes) -> dict[str, Any]:
    """The module is importable only while it runs, for dataclasses. Workers get its functions by value."""
    module = ModuleType(f"{_MODULE}_{id(source)}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except Exception as error:
        raise InputError(f"The model file {path} failed. {_cause(error)}") from error
    finally:
        del sys.modules[module.__name__]
    return vars(module)


def _cause(error: Exception) -> str:
    cause = f"{type(error).__name__}: {error}"
    if isinstance(error, ImportError) and (error.name or "").startswith("macrozoo"):
        return (
            f"{cause}. If it is a copy of a model from an earlier macrozoo, write a new one with "
            "`macrozoo copy MODEL FILE` and repeat your edits there. Its saved runs still open."
        )
    return cause
