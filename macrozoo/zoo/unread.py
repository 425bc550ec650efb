"""Find the priors, and the options that were set, that a user's model file never reads."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import jax

from macrozoo.inference.nuts.numpyro_file import NumPyroFile
from macrozoo.models.spec import Problem
from macrozoo.zoo import model_file
from macrozoo.zoo.entry import Entry


class Watched(dict):
    """A table that notes which rows are read. Going through it reads them all."""

    def __init__(self, table: dict[str, Any]) -> None:
        super().__init__(table)
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        self.read.add(name)
        return super().__getitem__(name)

    def get(self, name: str, default: Any = None) -> Any:
        self.read.add(name)
        return super().get(name, default)

    def __iter__(self) -> Any:
        self.read.update(self.keys())
        return super().__iter__()

    def items(self) -> Any:
        return [(name, self[name]) for name in self]

    def values(self) -> Any:
        return [self[name] for name in self]


def unread(entry: Entry, problem: Problem) -> tuple[list[str], list[str]]:
    """The unread among the priors, and among the changed options that the unedited equations read."""
    with suppress(Exception):  # a file that fails is reported when NUTS builds it
        priors_read, options_read = _reads(entry.file.model, problem)
        priors, options = [name for name in problem.priors if name not in priors_read], []
        if entry.edited and entry.definition is not None:
            usual = _reads(model_file.read(entry.definition.path).model, problem)[1]
            changed = [
                name for name, row in entry.file.options.items() if problem.options[name] != row.default
            ]
            options = [name for name in changed if name in usual - options_read]
        return priors, options
    return [], []


def _reads(model: Callable[[Problem], Any], problem: Problem) -> tuple[set[str], set[str]]:
    priors, options = Watched(problem.priors), Watched(problem.options)
    with jax.default_device("cpu"):  # a first array on a GPU would reserve most of its memory
        NumPyroFile.read(lambda: model(replace(problem, priors=priors, options=options)))
    return priors.read, options.read
