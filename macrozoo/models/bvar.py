"""Large Bayesian VAR with a hierarchical Minnesota prior (Miranda-Agrippino and Rey, 2014, appendix C).

    y_t = c + A_1 y_{t-1} + .. + A_p y_{t-p} + s_t u_t       u_t ~ N(0, Sigma)      (C.1)
    Sigma ~ InverseWishart(diag(psi), M + 2)                                        (C.3)
    (A_l)_ij ~ N(delta_i [l = 1, i = j], lambda^2 Sigma_ii / (l^2 psi_j))           (C.4, C.5)

delta is 1 for a random walk and 0 for white noise, and psi_j is the residual variance of an AR(p).
Dummy observations at the early means ybar pull each random walk's coefficients to sum to one
(tightness `soc`, the paper's mu) and give all variables a common trend (`sur`, its tau). Smaller
values are tighter. s_t is 1, or with `outliers` s0, s1, s2 and then 1 + (s2 - 1) rho^j, j dates after
the third (Lenza and Primiceri, 2022). Each date's lags are the observed ones, in simulations from this
file too.

(C.3-C.5) hold before the soc and sur rows, which update b, Omega and Psi, and each add a degree of
freedom. M is the paper's n, Sigma its Q, and psi its sigma^2; our intercept comes first in B. (C.5) prints
the ratio of variances upside down, and we follow (C.7). Unlike in (C.8), white noise gets no soc row. The
paper's ybar is the presample's. It maximises over the hyperparameters, which here are sampled within bounds.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from macrozoo.models import pymc_sites, var_options
from macrozoo.models.lazy import pm, pt, pymc_blocks
from macrozoo.models.priors import prior
from macrozoo.models.spec import ModelData, Option, Problem

MODEL = "bvar"  # whose data checks, reported quantities and report apply
OPTIONS = {
    "lags": Option(4, "number of lags", minimum=1),
    "white_noise": Option("", "variables whose prior mean is white noise, not a random walk: A,B or all"),
    "ybar": Option("presample", "rows that the dummies average", choices=("presample", "sample")),
    "dummies": Option("both", "which dummy observations to add", choices=("both", "soc", "sur", "none")),
    "fix": Option("", "hyperparameters to hold fixed: lambda=0.2,soc=1"),
    "outliers": Option("none", "rescale the shocks from a date on: covid, or the date"),
    "factor": Option("", "a run folder whose global_factor joins the VAR, or RUN:NAME"),
    **var_options.SHOCKS,
    **var_options.FORECASTS,
}
PRIORS = {
    "lambda": prior("Gamma(1.6403882032, 3.201941016)", "overall tightness: mode 0.2, sd 0.4", 1e-4, 5),
    "soc": prior("Gamma(2.6180339887, 1.6180339887)", "sum of coefficients: mode 1, sd 1", 1e-4, 50),
    "sur": prior("Gamma(2.6180339887, 1.6180339887)", "co-persistence: mode 1, sd 1", 1e-4, 50),
    "s0": prior("InverseGamma(1, 0.001)", "with outliers: scale at their first date (Pareto)", 1, 500),
    "s1": prior("InverseGamma(1, 0.001)", "at the second", 1, 500),
    "s2": prior("InverseGamma(1, 0.001)", "at the third", 1, 500),
    "rho": prior("Beta(3.0357, 1.5089)", "the scale's decay after that: mode 0.8, sd 0.2", 0, 1),
}
INTERCEPT_VARIANCE = 1e7  # as a multiple of Sigma


@dataclass(frozen=True)
class Data(ModelData):
    y: np.ndarray  # (date, series)
    since: np.ndarray  # (date,): the periods since the first outlier, negative before it
    delta: np.ndarray  # (series,)
    psi: np.ndarray  # (series,)
    ybar: np.ndarray  # (series,)
    free: list[str]  # the hyperparameters that are estimated
    fixed: dict[str, float]  # the others in use


def model(problem: Problem[Data]) -> Any:
    data, lags = problem.data, problem.options["lags"]
    M = len(data.psi)
    k = 1 + lags * M  # the regressors of each equation

    with pm.Model() as var:
        hyper = data.fixed | {name: pymc_sites.sample(name, problem.priors[name]) for name in data.free}

        # The prior is the posterior of a regression on the dummy observations alone.
        dummies = dummy_rows(data, lags)
        rows = pt.concatenate([block / hyper.get(name, 1.0) for name, block in dummies.items()])
        X_d, Y_d = rows[:, :k], rows[:, k:]
        Omega = pt.linalg.inv(X_d.T @ X_d)
        b = pt.linalg.solve(X_d.T @ X_d, X_d.T @ Y_d, assume_a="pos")
        Psi = (Y_d - X_d @ b).T @ (Y_d - X_d @ b)
        nu = sum(map(len, dummies.values())) - k + 2  # M + 2, and one for each soc and sur row

        Sigma = pymc_blocks.inverse_wishart("covariance", Psi, nu, M)  # (C.3)
        B = pm.MatrixNormal("B", b, rowcov=Omega, colcov=Sigma, shape=(k, M))  # (C.4)
        pm.Deterministic("intercept", B[0])
        pm.Deterministic("coefficients", B[1:].reshape((lags, M, M)).transpose(0, 2, 1))  # A_1 to A_p

        X, Y = np.split(regression_rows(data.y, lags), [k], axis=1)
        s = shock_scale(hyper, data.since[lags:])
        pm.MatrixNormal("Y", X @ B, rowchol=pt.diag(s), colcov=Sigma, observed=Y)  # (C.1, C.6)
    return var


def regression_rows(y: np.ndarray, lags: int) -> np.ndarray:
    """Equation C.6: a row (1, y_{t-1}, .., y_{t-p}, y_t) for each date after the first p."""
    past = [y[lags - lag : len(y) - lag] for lag in range(1, lags + 1)]
    return np.column_stack([np.ones(len(y) - lags), *past, y[lags:]])


def dummy_rows(data: Data, lags: int) -> dict[str, np.ndarray]:
    """The prior as rows like the data's, under the hyperparameter that divides them."""
    M, sd = len(data.psi), np.diag(np.sqrt(data.psi))
    minnesota = np.zeros((lags * M, 1 + (lags + 1) * M))
    minnesota[:, 1:-M] = np.kron(np.diag(np.arange(1, lags + 1)), sd)
    minnesota[:M, -M:] = data.delta * sd
    intercept = np.eye(1, 1 + lags * M) / math.sqrt(INTERCEPT_VARIANCE)
    no_change = np.column_stack([np.zeros(M), np.tile(np.diag(data.ybar), lags + 1)])
    rows = {
        "undivided": block_diag(intercept, sd),  # (C.7): the intercept and Sigma
        "lambda": minnesota,  # (C.7): the lags
        "soc": no_change[data.delta == 1],  # (C.8)
        "sur": np.r_[1, np.tile(data.ybar, lags + 1)][None],  # (C.9)
    }
    return {name: block for name, block in rows.items() if name in ("undivided", *data.free, *data.fixed)}


def shock_scale(hyper: Mapping[str, Any], since: np.ndarray) -> Any:
    """s_t, where `since` counts the periods from the first outlier."""
    if "rho" not in hyper:
        return np.ones(len(since))
    decayed = 1 + (hyper["s2"] - 1) * hyper["rho"] ** np.maximum(since - 2, 0)
    return hyper["s0"] * (since == 0) + hyper["s1"] * (since == 1) + decayed * (since >= 2) + (since < 0)
