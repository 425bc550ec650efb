"""What the shared code needs from a VAR: its sample, and the law of its errors."""

from typing import NamedTuple, Protocol

import numpy as np

from macrozoo.analysis.posterior import Posterior
from macrozoo.data import Panel
from macrozoo.models import spec
from macrozoo.models.spec import Arrays
from macrozoo.zoo.var.schemes import Scheme


class Future(NamedTuple):
    """The errors to come are `scale` times normals with this `covariance`."""

    covariance: np.ndarray  # (draw, series, series), or (draw, date, series, series)
    scale: np.ndarray  # (draw, date)


class Errors(Protocol):
    """The law of u_t in a batch of draws. Its `covariance` is the one that identifies the shocks."""

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the draws that the methods read, where a run has them."""

    def scale(self, draws: Arrays) -> np.ndarray:
        """(draw, date): how large the errors of each date of the sample are, against one another."""

    def covariance(self, draws: Arrays, row: int | None) -> np.ndarray:
        """(draw, series, series): of shocks of ordinary size at a row of the sample, or at a typical date."""

    def covariances(self, draws: Arrays, rows: slice | np.ndarray) -> np.ndarray | None:
        """(draw, row, series, series), outliers included. None where only the `scale` changes."""

    def future(self, draws: Arrays, steps: int, rng: np.random.Generator) -> Future:
        """From the end of the sample on."""


class Var(Protocol):
    """A VAR's `problem.data`."""

    @property
    def sample(self) -> Panel:
        """Its variables and dates."""

    @property
    def edge(self) -> np.ndarray:
        """(date, series): the data's dates after the sample, which some series lack."""

    @property
    def delta(self) -> np.ndarray:
        """(series,): one where the prior is a random walk, and zero for white noise."""

    @property
    def scheme(self) -> Scheme: ...

    @property
    def errors(self) -> Errors: ...


Problem = spec.Problem[Var]


def covariance_changes(problem: Problem) -> bool:
    """By date, in more than its scale. Such a VAR has the option date."""
    return "date" in problem.options


def reduced_form(posterior: Posterior) -> Arrays:
    """The draws that shocks and forecasts are computed from, with the chains run together."""
    names = (
        *posterior.problem.data.errors.parameters,
        "intercept",
        "coefficients",
        "covariance",
        "y_missing",
    )
    return {name: posterior.samples(name) for name in names if name in posterior.draws}


def completed(y: np.ndarray, draws: Arrays) -> np.ndarray:
    """The data (date, series) or, if values are missing, (draw, date, series) with each draw's."""
    if "y_missing" not in draws:
        return y
    values = np.tile(y, (len(draws["y_missing"]), 1, 1))
    values[:, np.isnan(y)] = draws["y_missing"]
    return values
