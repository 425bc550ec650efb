"""What a model file declares, and the problem that a sampler is given.

A model file has `model(problem)`, which runs NumPyro statements or returns a PyMC model, and
may have:

    MODEL     the model of the zoo whose data checks, reported quantities and report apply
    OPTIONS   {name: Option}
    PRIORS    {name: prior(...)}
    PRESETS   {a value of the option preset: Preset}
    DIMS      {variable: dimension names}
    REPORTED  the variables to judge convergence on
    SAMPLING  {sampler: {"draws", "warmup", "thin", and for NUTS "target_accept", "rank"}}
    EXAMPLE   an Example
    prepare(panel, options) -> Setup, unless it has MODEL: checks the data and computes from them
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from macrozoo.errors import InputError, unknown
from macrozoo.models.priors import Prior
from macrozoo.support.wording import spelled

if TYPE_CHECKING:
    import numpy as np

    from macrozoo.data import Panel
    from macrozoo.data.needs import Needs

_TYPE_NAMES = {int: "a whole number", float: "a number", bool: "true or false"}
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}

Arrays = dict[str, "np.ndarray"]
Dims = Mapping[str, tuple[str, ...]]
Options = Mapping[str, Any]
Priors = Mapping[str, Prior]
Sampling = Mapping[str, Mapping[str, float]]
D = TypeVar("D")
D_co = TypeVar("D_co", covariant=True)


@dataclass(frozen=True)
class Option:
    """An option of a model. Its type is that of its default.

    The entries of a list or a tuple have the type of its first. With the default None, it is text.

    Args:
        default: Its value unless `--set` gives another.
        help: What it is, for `macrozoo list`.
        choices: The words that it may be, if they are limited.
        minimum: The smallest number that it may be.
        read: Turns what the user gave, such as a file's path, into JSON data that is stored with the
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
        if not isinstance(self.default, list | tuple | dict | None):
            return self._scalar(name, given, type(self.default))
        if json.dumps(given, default=str) == json.dumps(self.default, default=str):  # as a run stores it
            return self.default
        if self.default is None:
            return self._scalar(name, given, str)
        if isinstance(self.default, list | tuple):
            return self._sequence(name, given)
        raise _cannot_be_set(name)

    def _sequence(self, name: str, given: Any) -> Any:
        first = self.default[0] if self.default else ""
        if not isinstance(first, int | float | str):
            raise _cannot_be_set(name)
        if not isinstance(given, list | tuple):
            given = [word for word in str(given).split(",") if word.strip()]
        return type(self.default)(self._scalar(name, entry, type(first)) for entry in given)

    def _scalar(self, name: str, given: Any, kind: type) -> Any:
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


def _cannot_be_set(name: str) -> InputError:
    return InputError(
        f"Option {name} cannot be set. Change its default in the model file, or give it `read`."
    )


@dataclass(frozen=True)
class Preset:
    """Other defaults, which one value of the option `preset` selects. What the user gives prevails."""

    options: Mapping[str, Any] = field(default_factory=dict)
    priors: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Example:
    """The data that a model fits when given none, and options that go with them.

    An option yields to a model file whose default for it is no longer the one in `replacing`.
    """

    load: Callable[[], Panel]
    options: dict[str, Any] = field(default_factory=dict)
    replacing: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class ModelData:
    """What a model of the zoo reads. `y` is (date, series), NaN where missing."""

    y: np.ndarray

    def observing(self, y: np.ndarray) -> Self:
        """With other values in the same places. What the priors took from the data stays."""
        return replace(self, y=y)


@dataclass
class Setup(Generic[D]):
    """What `prepare` computes before sampling. For a model of your own, `data` is a dictionary."""

    data: D = field(default_factory=dict)  # type: ignore[assignment]
    coords: dict[str, Sequence[Any]] = field(default_factory=dict)  # beside date and series
    automatic: dict[str, dict[str, Any]] = field(default_factory=dict)  # {prior: {argument: value}}
    notes: list[str] = field(default_factory=list)  # choices made for the user, shown in the report
    doubts: list[str] = field(default_factory=list)  # about runs that the data come from, for the verdict
    refusal: str = ""  # why no fit may start, where a saved run must still open


@dataclass(frozen=True)
class Preparation:
    """How a model of the zoo takes its data, and what its runs hold."""

    prepare: Callable[[Panel, Options], Setup]
    dims: Dims  # of the draws that every sampler hands back
    sampling: Sampling
    example: Example
    readers: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)  # `Option.read`, by option
    # The file's other sites, which only an edited run keeps, and none reports
    auxiliary: tuple[str, ...] = ()
    needs: Callable[[Problem], Needs] = field(kw_only=True)  # what the data are checked for before a fit
    # The rows of PRIORS that the options and the data switch off, each with the reason. It needs no JAX.
    unused_priors: Callable[[Problem], Mapping[str, str]] = field(default=lambda problem: {})
    without_priors: tuple[str, ...] = ()  # the point estimators that read none
    # What the verdict tells a run of this sampler to try, if its chains sit in separate modes
    cure_for_modes: Callable[[Problem, str], str] = field(default=lambda problem, sampler: "")
    # The sweeps that Gibbs should spend on learning, where the options ask for that
    learning_sweeps: Callable[[Problem], int] = field(default=lambda problem: 0)

    def switched_off(self, problem: Problem, sampler: str) -> Mapping[str, str]:
        """The priors that have no part in a fit of the unedited model, each with the reason."""
        if sampler in self.without_priors:
            return dict.fromkeys(problem.priors, f"the estimator {sampler} takes no priors")
        return self.unused_priors(problem)


@dataclass(frozen=True)
class Problem(Generic[D_co]):
    """One posterior: data, options and priors."""

    panel: Panel
    options: dict[str, Any]
    priors: dict[str, Prior]
    data: D_co
    coords: dict[str, Sequence[Any]]
    dims: Dims
    notes: list[str]
    doubts: Sequence[str] = ()
    refusal: str = ""
    unread_priors: Sequence[str] = ()  # those that an edited file, or a user's own, was seen not to read

    @classmethod
    def of(cls, panel: Panel, options: Options, priors: Priors, setup: Setup, dims: Dims) -> Problem:
        filled = {name: row.filled(setup.automatic.get(name, {})) for name, row in priors.items()}
        data: Any = setup.data if isinstance(setup.data, ModelData) else {"y": panel.values, **setup.data}
        coords = {"date": panel.dates, "series": panel.series, **setup.coords}
        notes = [spelled(note) for note in setup.notes]
        return cls(panel, dict(options), filled, data, coords, dims, notes, setup.doubts, setup.refusal)

    @property
    def y(self) -> np.ndarray:
        """The values that the model explains: (date, series), NaN where missing."""
        data: Any = self.data
        return data.y if isinstance(data, ModelData) else data["y"]

    def observing(self, y: np.ndarray) -> Problem[D_co]:
        """The same problem with other values in the same places."""
        data: Any = self.data
        data = data.observing(y) if isinstance(data, ModelData) else data | {"y": y}
        return replace(self, data=data)


def resolve_options(declared: Mapping[str, Option], given: Options) -> dict[str, Any]:
    options = {name: option.default for name, option in declared.items()}
    for name, value in given.items():
        if name not in declared:
            raise unknown("option", name, declared)
        options[name] = declared[name].parse(name, value)
    return options


def resolve_priors(declared: Priors, given: Mapping[str, str]) -> dict[str, Prior]:
    for name in given:
        if name not in declared:
            raise unknown("prior", name, declared)
    return {
        name: replace(row, name=name).swapped(given.get(name, row.text)) for name, row in declared.items()
    }


def stored_name(site: str) -> str:
    """The name of a site in a run. NumPyro's scopes use a slash, which netCDF keeps for groups."""
    return site.replace("/", ".")


def fitted_series(problem: Problem, panel: Panel) -> Panel:
    """The series of `panel` that the problem has, in its order."""
    position = {name: j for j, name in enumerate(panel.series)}
    return panel.take(columns=[position[name] for name in problem.coords["series"]])
