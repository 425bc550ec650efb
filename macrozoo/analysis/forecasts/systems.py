"""Forecasts from a System given its variances: moments by the Kalman filter, and paths by a smoother."""

from copy import copy

import numpy as np

from macrozoo.data.edge import edge_length
from macrozoo.inference.gibbs.numerics import kernel
from macrozoo.inference.scores import kalman
from macrozoo.inference.scores.kalman import OBSERVED, Rows
from macrozoo.inference.scores.system import UNDRAWN, Paths, System

_NO_FLOORS = np.zeros(0)


def continued(system: System, horizon: int) -> System:
    """With `horizon` more dates, all missing. Each variable goes on by its latest equation."""
    longer, (dates, size) = copy(system), system.values.shape
    latest = dates - 1 - (system.regime != UNDRAWN)[::-1].argmax(0)
    cells = np.minimum(np.arange(dates + horizon)[:, None], latest), np.arange(size)
    for name in ("regime", "constant", "variance", "scale", "rounding"):
        setattr(longer, name, np.ascontiguousarray(getattr(system, name)[cells]))
    longer.values = np.vstack([system.values, np.full((horizon, size), np.nan)])
    return longer


def var_system(
    y: np.ndarray, intercept: np.ndarray, lags: np.ndarray, covariance: np.ndarray, scale: np.ndarray
) -> System:
    """A VAR from the first rows of y (date, series) on. `scale` multiplies each later date's shocks."""
    order, size = lags.shape[:2]
    root = np.linalg.cholesky(covariance)
    sd = np.diag(root)
    whitening = np.tril(np.linalg.inv(root / sd), -1) + np.eye(size)
    built = System(0, y, Paths.of({}), order)
    built.effects[0, :, 0] = np.eye(size) - whitening
    built.effects[0, :, 1:] = np.swapaxes(whitening @ lags, 0, 1)
    built.regime[:order] = UNDRAWN
    built.constant[:] = whitening @ intercept
    built.variance[order:] = np.outer(scale, sd) ** 2
    return built


class Filtered:
    """A System whose last `horizon` dates are to come, filtered up to its ragged edge.

    `log_variance` is (date, path). The states are integrated out, so a run need not hold them.
    """

    def __init__(self, system: System, log_variance: np.ndarray, horizon: int) -> None:
        self.system, self.rows = system, kalman.arrange(system)
        self.dates = len(system.values)
        self.future = self.dates - horizon
        self.edge = self.future - edge_length(system.values[: self.future, system.series])
        self.variances = self._variances(log_variance)
        self.mean, self.covariance = self._blank()
        self._advance(range(self.edge), self.variances, self.mean, self.covariance)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The means (horizon, series) and the covariances of the dates to come."""
        mean, covariance = self.mean.copy(), self.covariance.copy()
        self._advance(range(self.edge, self.future), self.variances, mean, covariance)
        means, spreads = [], []
        for t in range(self.future, self.dates):
            self._advance(range(t, t + 1), self.variances, mean, covariance)
            slots = self._slots(t)
            means.append(mean[slots])
            spreads.append(covariance[np.ix_(slots, slots)])
        return np.array(means), np.array(spreads)

    def volatility(self, log_vol: np.ndarray) -> np.ndarray:
        """(horizon, series): the standard deviation that each date's own shocks give each series."""
        variances, found = self._variances(log_vol), []
        for t in range(self.future, self.dates):
            mean, covariance = self._blank()
            self._advance(range(t, t + 1), variances, mean, covariance)
            found.append(np.diag(covariance)[self._slots(t)])
        return np.sqrt(found)

    def paths(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(1 + count, edge + horizon, series): the mean given all the data, and then draws."""
        first = self.rows.first[self.edge]
        values, vectors = np.linalg.eigh(self.covariance)
        root = vectors * np.sqrt(values.clip(0))
        sd = np.sqrt(self.variances[first:])
        noise = np.zeros((1 + count, len(root) + len(sd)))
        noise[1:] = rng.standard_normal(noise[1:].shape)
        starts, shocks = self.mean + noise[:, : len(root)] @ root.T, noise[:, len(root) :] * sd
        one_by_one = self.rows._replace(first=np.arange(len(self.variances) + 1))
        links, spreads = _gains(one_by_one, first, self.variances, self.covariance.copy(), _NO_FLOORS)
        drawn = _smooth(self.rows, first, self.variances, self.covariance, links, spreads, starts, shocks)

        known = self.system.values[self.edge :]
        has_row = self.system.regime[self.edge :] != UNDRAWN
        paths = np.tile(known, (1 + count, 1, 1))
        paths[:, has_row & np.isnan(known)] = drawn[:, self.rows.own[first:] != OBSERVED]
        return paths[..., self.system.series]

    def _variances(self, log_variance: np.ndarray) -> np.ndarray:
        rows = self.rows
        levels = np.c_[np.exp(log_variance), np.zeros(self.dates)]
        date_of_row = np.repeat(np.arange(self.dates), np.diff(rows.first))
        return rows.variance + rows.scale * levels[date_of_row, rows.path]

    def _blank(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(self.rows.size), np.zeros((self.rows.size, self.rows.size))

    def _advance(self, dates: range, variances: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> None:
        """The filter takes the dates' rows as one run."""
        run = self.rows._replace(first=self.rows.first[[dates.start, dates.stop]])
        kalman.step(run, 0, variances, _NO_FLOORS, mean, covariance, np.zeros(len(mean)))

    def _slots(self, t: int) -> np.ndarray:
        return self.rows.own[self.rows.first[t] : self.rows.first[t + 1]][self.system.series]


@kernel
def _gains(
    rows: Rows, first: int, variances: np.ndarray, covariance: np.ndarray, floors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each observed row from `first` on: its error's covariance with the state, and its variance."""
    observed = first + np.flatnonzero(rows.own[first:] == OBSERVED)
    links, spreads = np.zeros((len(observed), rows.size)), variances[observed]
    mean, link, row = np.zeros(rows.size), np.zeros(rows.size), first
    for k in range(len(observed)):
        while row <= observed[k]:
            kalman.step(rows, row, variances, floors, mean, covariance, link)
            row += 1
        links[k] = link
        for n in range(rows.begin[row - 1], rows.begin[row]):
            spreads[k] += rows.weight[n] * link[rows.slot[n]]
    return links, spreads


@kernel
def _error(rows: Rows, row: int, state: np.ndarray) -> float:
    """The row's offset and terms, without the state that it draws."""
    total = rows.offset[row]
    for n in range(rows.begin[row], rows.begin[row + 1] - (rows.own[row] != OBSERVED)):
        total += rows.weight[n] * state[rows.slot[n]]
    return total


@kernel
def _smooth(
    rows: Rows,
    first: int,
    variances: np.ndarray,
    covariance: np.ndarray,
    links: np.ndarray,
    spreads: np.ndarray,
    starts: np.ndarray,
    shocks: np.ndarray,
) -> np.ndarray:
    """(path, row): the states drawn from row `first` on, given the data (Durbin and Koopman, 2002).

    Each path's start and shocks come from their priors. The disturbance smoother then moves them to meet the
    data, which makes them a draw from the posterior.
    """
    drawn, errors = np.zeros(shocks.shape), np.zeros(len(spreads))
    for path in range(len(shocks)):
        state, shock, k = starts[path].copy(), shocks[path].copy(), 0
        for row in range(first, len(variances)):
            error = _error(rows, row, state) - shock[row - first]
            if rows.own[row] == OBSERVED:
                errors[k] = error
                state -= links[k] * (error / spreads[k])
                k += 1
            else:
                state[rows.own[row]] = -error

        score = np.zeros(rows.size)  # of the later data, with respect to the state
        for row in range(len(variances) - 1, first - 1, -1):
            own = rows.own[row]
            if own == OBSERVED:
                k -= 1
                pull = (errors[k] + (links[k] * score).sum()) / spreads[k]
            else:
                pull, score[own] = score[own], 0.0
                shock[row - first] += variances[row] * pull
            for n in range(rows.begin[row], rows.begin[row + 1] - (own != OBSERVED)):
                score[rows.slot[n]] -= rows.weight[n] * pull

        state = starts[path] + (covariance * score).sum(1)
        for row in range(first, len(variances)):
            if rows.own[row] != OBSERVED:
                state[rows.own[row]] = shock[row - first] - _error(rows, row, state)
                drawn[path, row - first] = state[rows.own[row]]
    return drawn
