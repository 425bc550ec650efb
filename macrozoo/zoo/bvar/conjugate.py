"""The Bayesian VAR given its hyperparameters: the marginal likelihood, and exact draws of the rest.

The prior's normalising constant has a closed form. All else follows from the Cholesky factor of the
cross-products of regressors and targets, with the prior's precision added. These are held in error-correction
form: the regressors are 1, y_{t-1} - ybar and the lagged changes, and the target is the change. Then levels
of any size lose no digits, and both kinds of dummy observation add to the diagonal alone. Where
cross-products lose too many all the same, as for a series that explodes, the factor comes from the rows.
"""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from scipy import linalg, special
from scipy.linalg import blas, lapack

from macrozoo.models.bvar import INTERCEPT_VARIANCE
from macrozoo.models.spec import Arrays
from macrozoo.zoo.bvar.prepare import Problem

Values = Mapping[str, float]
_REMEMBERED = 10  # factors: a sweep's proposals, and the point that they may fall back to
_LEAST_LEFT = 1e-10  # of a column's sum of squares, once the earlier columns have explained what they can


class Conjugate:
    """`values` holds every hyperparameter in use. M is `size`, and there are k regressors."""

    def __init__(self, problem: Problem) -> None:
        data = problem.data
        self.lags, self.ybar, self.size = problem.options["lags"], data.ybar, len(data.ybar)
        self.k, self.since = 1 + self.lags * self.size, data.since[self.lags :]
        self.basis = self._error_correction()
        self._set_prior(data.psi, data.delta, data.start)
        self.observe(data.y)

    def _error_correction(self) -> np.ndarray:
        """The matrix that takes a row (1, y_{t-1}, .., y_{t-p}, y_t) to error-correction form."""
        steps = np.eye(self.lags + 1, k=1) - np.eye(self.lags + 1)
        steps[0, 0], steps[:, -1] = 1, 0
        steps[0, -1], steps[-1, -1] = -1, 1
        basis = linalg.block_diag(1.0, np.kron(steps, np.eye(self.size)))
        basis[0, 1 : 1 + self.size] = -self.ybar
        return basis

    def _set_prior(self, psi: np.ndarray, delta: np.ndarray, used: Values) -> None:
        k, size = self.k, self.size
        distance = np.hstack([np.eye(k), np.eye(k, size, -1) * delta]) @ self.basis  # from the prior mean
        precision = np.outer(np.arange(1, self.lags + 1) ** 2, psi).ravel()
        self.minnesota_rows = distance[1:] * np.sqrt(precision)[:, None]
        of_scale = np.sqrt(psi)[:, None] * np.eye(size, k + size, k)
        self.constant_rows = np.vstack([distance[0] / math.sqrt(INTERCEPT_VARIANCE), of_scale])
        self.minnesota = self.minnesota_rows.T @ self.minnesota_rows
        self.constant = self.constant_rows.T @ self.constant_rows
        self.dummies = {name: np.zeros(k + size) for name in ("soc", "sur") if name in used}
        self.freedom = size + 2
        if "soc" in used:
            self.dummies["soc"][1 : 1 + size] = delta * self.ybar**2
            self.freedom += int(delta.sum())
        if "sur" in used:
            self.dummies["sur"][0] = 1
            self.freedom += 1
        self.log_psi = np.log(psi).sum()
        self.log_precision = np.log(precision).sum() - math.log(INTERCEPT_VARIANCE)  # at lambda = 1
        self.sum_variance = self.ybar**2 * (1 / precision).reshape(self.lags, size).sum(0)  # of ybar sum(A)
        self.summed_variance = self.sum_variance * delta
        self.unexplained = ((1 - delta) * self.ybar**2 / psi).sum()  # by the prior mean, in the sur row
        dates = len(self.since)
        self.log_constant = (
            special.multigammaln((self.freedom + dates) / 2, size)
            - special.multigammaln(self.freedom / 2, size)
            - dates * size * math.log(math.pi) / 2
        )

    def observe(self, y: np.ndarray) -> None:
        lags, change = self.lags, np.diff(y, axis=0)
        earlier = [change[lags - 1 - lag : len(change) - lag] for lag in range(1, lags)]
        rows = np.column_stack(
            [np.ones(len(y) - lags), y[lags - 1 : -1] - self.ybar, *earlier, change[lags - 1 :]]
        )
        self.calm, self.rescaled = rows[self.since < 0], rows[self.since >= 0]
        self.products = self.calm.T @ self.calm + self.constant
        self._factor = lru_cache(_REMEMBERED)(self._factorise)

    def _factorise(self, *items: tuple[str, float]) -> np.ndarray:
        values = dict(items)
        products = self.minnesota * values["lambda"] ** -2
        products += self.products
        for name, diagonal in self.dummies.items():
            products.ravel()[:: len(products) + 1] += diagonal * values[name] ** -2
        if len(self.rescaled):
            weighted = self.rescaled / self._scales(values)[:, None]
            products += weighted.T @ weighted
        squares = products.diagonal().copy()
        lower, failed = lapack.dpotrf(products.T, lower=1, overwrite_a=1)
        if failed or (lower.diagonal() ** 2 < _LEAST_LEFT * squares).any():
            return self._factorise_rows(values)
        return lower

    def _factorise_rows(self, values: Values) -> np.ndarray:
        """The same factor by QR, which is slower and loses half as many digits."""
        rows = [self.calm, self.constant_rows, self.minnesota_rows / values["lambda"]]
        rows += [np.diag(np.sqrt(diagonal)) / values[name] for name, diagonal in self.dummies.items()]
        if len(self.rescaled):
            rows.append(self.rescaled / self._scales(values)[:, None])
        stacked = np.vstack(rows)
        upper = np.asarray(np.linalg.qr(stacked, mode="r"))
        if (upper.diagonal() ** 2 <= _LEAST_LEFT**2 * (stacked**2).sum(0)).any():
            raise np.linalg.LinAlgError("the series are collinear to within rounding error")
        return upper.T * np.sign(upper.diagonal())

    def _prior_log_determinants(self, values: Values) -> tuple[float, float]:
        """Of the coefficients' precision and of Sigma's scale, given the dummy observations.

        The soc rows are independent under the Minnesota prior, and the sur row is taken given them.
        """
        squared, soc, sur = values["lambda"] ** 2, values.get("soc", math.inf), values.get("sur", math.inf)
        of_soc = 1 + self.summed_variance * (squared / soc**2)
        of_sur = 1 + (INTERCEPT_VARIANCE + squared * (self.sum_variance / of_soc).sum()) / sur**2
        minnesota = self.log_precision - (self.k - 1) * math.log(squared)
        return (
            minnesota + np.log(of_soc).sum() + math.log(of_sur),
            self.log_psi + math.log1p(self.unexplained / sur**2 / of_sur),
        )

    def _scales(self, values: Values) -> np.ndarray:
        count = len(self.rescaled)
        later = 1 + (values["s2"] - 1) * values["rho"] ** np.arange(count)
        return np.concatenate([[values["s0"], values["s1"]], later])[:count]

    def log_ml(self, values: Values) -> float:
        """The log density of the data given the first p rows and the hyperparameters."""
        precision, scale = self._prior_log_determinants(values)
        after = np.log(self._factor(*values.items()).diagonal())
        rescaling = np.log(self._scales(values)).sum() if len(self.rescaled) else 0.0
        return float(
            self.log_constant
            - self.size * (after[: self.k].sum() - precision / 2 + rescaling)
            - (self.freedom + len(self.since)) * after[self.k :].sum()
            + self.freedom * scale / 2
        )

    def draw(self, values: Values, rng: np.random.Generator | None) -> Arrays:
        """The intercept, coefficients and covariance: a draw, or without `rng` their posterior means."""
        k, size, freedom = self.k, self.size, self.freedom + len(self.since)
        lower = self._factor(*values.items())
        if rng is None:
            spread, noise = lower[k:, k:].T / math.sqrt(freedom - size - 1), np.zeros((k, size))
        else:
            bartlett = rng.standard_normal((size, size))  # only its lower triangle is read
            np.fill_diagonal(bartlett, np.sqrt(rng.chisquare(freedom - np.arange(size))))
            spread = blas.dtrsm(1.0, bartlett, lower[k:, k:].T, lower=1)
            noise = rng.standard_normal((k, size)) @ spread
        corrections = blas.dtrsm(1.0, lower[:k, :k], lower[k:, :k].T + noise, lower=1, trans_a=1)
        stacked = self.basis[:k, :k] @ corrections - self.basis[:k, k:]
        return {
            "intercept": stacked[0],
            "coefficients": stacked[1:].reshape(self.lags, size, size).transpose(0, 2, 1),
            "covariance": spread.T @ spread,
        }
