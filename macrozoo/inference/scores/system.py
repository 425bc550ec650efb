"""The form that all models share: linear and Gaussian, given independent log variances.

At each date the variables are drawn in order, each from those before it and from the past:

    z[t, v] = constant[t, v] + sum over l and u of effects[regime[t, v], v, l, u] z[t - l, u] + shock
    var(shock) = variance[t, v] + scale[t, v] exp(h[t, path[v]]) tau[t, path[v]]

tau is one unless the path's shocks have fat tails. States come first and the series last. A missing value
is one more state.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from macrozoo.inference.gibbs.numerics import kernel
from macrozoo.inference.simulation.volatility import draw_log_tau
from macrozoo.models.spec import Arrays, Problem

UNDRAWN = -1  # the regime of a variable without an equation: a value that is given, or none at all
STEADY = -1  # the path of a shock with no stochastic volatility
_STILL = 1e-9  # a sigma at which a log variance stays at its level


@dataclass(frozen=True)
class Outcome:
    """How `problem.y` relates to the user's data, which are `centre + unit * y`."""

    dates: list[str]
    scored: np.ndarray  # (date, series): the values whose density counts
    centre: Any = 0.0
    unit: Any = 1.0

    def values(self, y: np.ndarray) -> np.ndarray:
        return np.where(self.scored, self.centre + self.unit * y, np.nan)

    @classmethod
    def after(cls, problem: Problem, lags: int, **rest: Any) -> "Outcome":
        """Every value but those of the first `lags` dates."""
        scored = ~np.isnan(problem.y)
        scored[:lags] = False
        return cls(list(problem.coords["date"]), scored, **rest)


class Paths(NamedTuple):
    """Log variances h_t = mu + phi (h_{t-1} - mu) + sigma u_t, from N(mu, start). Each is (path,)."""

    mu: np.ndarray
    phi: np.ndarray
    sigma: np.ndarray
    start: np.ndarray
    nu: np.ndarray  # the degrees of freedom of the path's shocks: infinite if they are normal

    @classmethod
    def of(cls, draw: Arrays, *prefixes: str) -> "Paths":
        """The groups with these prefixes, in turn. One with only nu stays at zero."""
        columns = [np.zeros((5, 0))]
        for prefix in prefixes:
            if f"{prefix}sigma" not in draw:
                alone = np.ravel(draw[f"{prefix}nu"])
                columns.append(np.array(cls.constant(np.zeros(len(alone)), alone)))
                continue
            sigma, phi = np.ravel(draw[f"{prefix}sigma"]), draw.get(f"{prefix}phi")
            start = sigma**2 if phi is None else sigma**2 / (1 - phi**2)
            mu, nu = draw.get(f"{prefix}mu", 0.0), draw.get(f"{prefix}nu", np.inf)
            columns.append(np.array(np.broadcast_arrays(mu, 1.0 if phi is None else phi, sigma, start, nu)))
        return cls(*np.hstack(columns))

    @classmethod
    def constant(cls, log_variance: np.ndarray, nu: np.ndarray) -> "Paths":
        """For shocks that have fat tails and no stochastic volatility."""
        still = np.full(len(nu), _STILL)
        return cls(log_variance, np.zeros(len(nu)), still, still**2, nu)

    def followed_by(self, others: "Paths") -> "Paths":
        return Paths(*np.hstack([self, others]))


class System:
    """Blank equations for `states` states and the series y (date, series), which a model fills in.

    Variables that share a path stand side by side. `rounding` is as in `blocks.Rounded`.
    """

    def __init__(self, states: int, y: np.ndarray, paths: Paths, lags: int = 0, regimes: int = 1) -> None:
        self.values, self.paths = np.hstack([np.full((len(y), states), np.nan), y]), paths
        self.states, self.series = slice(states), slice(states, None)
        dates, size = self.values.shape
        self.effects = np.zeros((regimes, size, lags + 1, size))
        self.regime, self.path = np.zeros((dates, size), np.int64), np.full(size, STEADY)
        self.constant, self.variance, self.scale, self.rounding = np.zeros((4, dates, size))

    def terms(self) -> tuple[np.ndarray, ...]:
        """The effects that are not zero: where each equation's begin, their lags, sources and sizes."""
        regimes, size, lags, _ = self.effects.shape
        cells = np.flatnonzero(self.effects)
        begin = np.searchsorted(cells, np.arange(regimes * size + 1) * lags * size)
        return begin, *np.divmod(cells % (lags * size), size), self.effects.ravel()[cells]

    def simulate(self, rng: np.random.Generator) -> np.ndarray:
        """New series (date, series), from new states and new volatilities."""
        (mu, phi, sigma, start, nu), dates = self.paths, len(self.values)
        gap = rng.standard_normal((dates, len(mu)))
        gap[0] *= np.sqrt(start)
        for t in range(1, dates if len(mu) else 0):
            gap[t] = phi * gap[t - 1] + sigma * gap[t]
        if (tailed := np.isfinite(nu)).any():
            gap[:, tailed] += draw_log_tau(nu[tailed], (dates, tailed.sum()), rng)
        level = np.hstack([np.exp(mu + gap), np.zeros((dates, 1))])[:, self.path]
        drawn = self.constant + np.sqrt(self.variance + self.scale * level) * rng.standard_normal(level.shape)
        values = np.where(self.regime == UNDRAWN, self.values, drawn)
        _propagate(values, self.regime, *self.terms())
        return values[:, self.series]


@kernel
def _propagate(
    values: np.ndarray,
    regime: np.ndarray,
    begin: np.ndarray,
    lag: np.ndarray,
    source: np.ndarray,
    effect: np.ndarray,
) -> None:
    dates, size = values.shape
    for t in range(dates):
        for v in range(size):
            if regime[t, v] != UNDRAWN:
                equation = regime[t, v] * size + v
                for n in range(begin[equation], begin[equation + 1]):
                    values[t, v] += effect[n] * values[t - lag[n], source[n]]
