"""What a model file declares, and the problem that a sampler is given.

A model file has `model(problem)`, which runs NumPyro statements or returns a PyMC model, and
may have:

    OPTIONS   {name: Option}
    PRIORS    {name: prior(...)}
    DIMS      {parameter: dimension names}: the draws that every sampler hands back
    SAMPLING  {sampler: {"draws", "warmup", "thin", and for NUTS "target_accept", "rank"}}
    EXAMPLE   an Example
    prepare(panel, options) -> Setup: checks the data and computes what depends on it alone
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import TYPE_CHECKING, Any

from macrozoo.errors import InputError, unknown
from macrozoo.models.priors import Prior

if TYPE_CHECKING:
    import numpy as np

    from macrozoo.data import Panel

_TYPE_NAMES = {int: "a whole number", float: "a number", bool: "true or false"}
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}

Arrays = dict[str, "np.ndarray"]
Dims = Mapping[str, tuple[str, ...]]


@dataclass(frozen=True)
class Option:
    """An option of a model. Its type is that of its default.

    `read` turns what the user gave, such as a file's path, into JSON data that is stored with the
    run. It must leave its own result, and the default, unchanged.
    """

    default: Any
    help: str
    choices: tuple[str, ...] = ()
    minimum: float | None = None
    read: Callable[[Any], Any] | None = None

    def parse(self, name: str, given: Any) -> Any:
        if self.read is not None:
            return self.read(given)
        kind = type(self.default)
        text = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given).strip()
        try:
            value = _TRUTH[text.lower()] if kind is bool else kind(text)
            if kind is float and not math.isfinite(value):
                raise ValueError(text)
        except (KeyError, ValueError):
            raise InputError(f"Option {name} must be {_TYPE_NAMES[kind]}, not {given!r}.") from None
        if self.choices and value not in self.choices:
            raise unknown(f"value of option {name}:", text, self.choices)
        if self.minimum is not None and value < self.minimum:
            raise InputError(f"Option {name} must be at least {self.minimum:g}, not {value}.")
        return value


@dataclass(frozen=True)
class Example:
    """The data that a model fits when given none, and options that go with them."""

    load: Callable[[], Panel]
    options: dict[str, Any] = field(default_factory=dict)


@dataclass
class Setup:
    """What `prepare` computes before sampling."""

    data: dict[str, Any] = field(default_factory=dict)  # arrays, masks and starting values
    coords: dict[str, Sequence[Any]] = field(default_factory=dict)  # beside date and series
    automatic: dict[str, dict[str, Any]] = field(default_factory=dict)  # {prior: {argument: value}}
    notes: list[str] = field(default_factory=list)  # choices made for the user, shown in the report


@dataclass(frozen=True)
class Problem:
    """One posterior: data, options and priors. `data["y"]` is (date, series), NaN where missing."""

    panel: Panel
    options: dict[str, Any]
    priors: dict[str, Prior]
    data: dict[str, Any]
    coords: dict[str, Sequence[Any]]
    dims: Dims
    notes: list[str]


def resolve_options(model: ModuleType, given: Mapping[str, Any]) -> dict[str, Any]:
    declared: dict[str, Option] = getattr(model, "OPTIONS", {})
    options = {name: option.default for name, option in declared.items()}
    for name, value in given.items():
        if name not in declared:
            raise unknown("option", name, declared)
        options[name] = declared[name].parse(name, value)
    return options


def resolve_priors(model: ModuleType, given: Mapping[str, str]) -> dict[str, Prior]:
    priors = {name: replace(row, name=name) for name, row in getattr(model, "PRIORS", {}).items()}
    for name in given:
        if name not in priors:
            raise unknown("prior", name, priors)
    return {name: row.swapped(given.get(name, row.text)) for name, row in priors.items()}


def pose(
    model: ModuleType,
    panel: Panel,
    options: Mapping[str, Any] | None = None,
    priors: Mapping[str, str] | None = None,
) -> Problem:
    """Check the options, priors and data against the model, and bind them together."""
    chosen, table = resolve_options(model, options or {}), resolve_priors(model, priors or {})
    setup: Setup = model.prepare(panel, chosen) if hasattr(model, "prepare") else Setup()
    return Problem(
        panel,
        chosen,
        {name: row.filled(setup.automatic.get(name, {})) for name, row in table.items()},
        {"y": panel.values, **setup.data},
        {"date": panel.dates, "series": panel.series, **setup.coords},
        getattr(model, "DIMS", {}),
        setup.notes,
    )
