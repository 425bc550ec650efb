"""The posterior of the Bayesian VAR's free hyperparameters, on the logit scale of their ranges."""

import math
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
from scipy import optimize, special

from macrozoo.inference.gibbs import priors
from macrozoo.zoo.bvar.conjugate import Conjugate, Values
from macrozoo.zoo.bvar.prepare import Problem

_EDGE = 20.0  # the search for a mode stays within this many logits
_STEP = 0.05  # of the differences that give the curvature
_FLATTEST = 0.25  # the least curvature that the normal approximation assumes
_log_prior = getattr(priors.log_prior, "py_func", priors.log_prior)  # too few calls to repay loading a kernel


class Hyperparameters:
    def __init__(self, problem: Problem) -> None:
        self.conjugate, self.problem = Conjugate(problem), problem
        self.names: list[str] = problem.data.free
        table = np.reshape([priors.rows(problem.priors[name]) for name in self.names], (-1, 7))
        self.rows, self.lower = table.tolist(), table[:, priors.LOWER]
        self.width = table[:, priors.UPPER] - self.lower

    def values(self, x: np.ndarray) -> dict[str, float]:
        """Every hyperparameter, the fixed ones included."""
        free = (self.lower + self.width * special.expit(x)).tolist()
        return dict(zip(self.names, free, strict=True)) | self.problem.data.fixed

    def position(self, values: Values) -> np.ndarray:
        """The inverse of `values`. What lies outside its range goes to the middle."""
        share = (np.array([values[name] for name in self.names]) - self.lower) / self.width
        return special.logit(np.where((share > 0) & (share < 1), share, 0.5))

    def evaluate_at(self, values: Values, jacobian: bool = True) -> tuple[float, float]:
        """The log posterior density, up to a constant, and the log marginal likelihood."""
        density = 0.0
        for name, row in zip(self.names, self.rows, strict=True):
            density += _log_prior(row, values[name])
            if jacobian:
                slope = (values[name] - row[priors.LOWER]) * (row[priors.UPPER] - values[name])
                density += math.log(slope) if slope > 0 else -math.inf
        if density == -np.inf:
            return density, density
        log_ml = self.conjugate.log_ml(values)
        return density + log_ml, log_ml

    def loss(self, x: np.ndarray, jacobian: bool = True) -> float:
        return -self.evaluate_at(self.values(x), jacobian)[0]

    def peak(self, jacobian: bool) -> optimize.OptimizeResult:
        """The better of two searches, from the usual values and from much tighter dummies."""
        usual = self.position(self.problem.data.start)
        if not self.names:
            return optimize.OptimizeResult(x=usual, jac=usual)
        searches = (
            optimize.minimize(
                partial(self.loss, jacobian=jacobian),
                start,
                method="L-BFGS-B",
                jac="3-point",
                bounds=[(-_EDGE, _EDGE)] * len(start),
                options={"ftol": 1e-13, "gtol": 1e-2 if jacobian else 1e-5},
            )
            for start in (usual, usual - 3 * np.isin(self.names, ("soc", "sur")))
        )
        return min(searches, key=lambda search: search.fun)

    def normal_approximation(self) -> tuple[np.ndarray, np.ndarray]:
        """Laplace's mean and covariance."""
        x = self.peak(jacobian=True).x
        steps, curvature = _STEP * np.eye(len(x)), np.empty((len(x), len(x)))
        for i, j in combinations_with_replacement(range(len(x)), 2):
            corners = [a * b * self.loss(x + a * steps[i] + b * steps[j]) for a in (1, -1) for b in (1, -1)]
            curvature[i, j] = curvature[j, i] = sum(corners) / (2 * _STEP) ** 2
        sizes, axes = np.linalg.eigh(curvature)
        return x, (axes / np.maximum(sizes, _FLATTEST)) @ axes.T
