"""Large Bayesian VAR with a hierarchical Minnesota prior (Miranda-Agrippino and Rey, 2014).

    y_t = c + A_1 y_{t-1} + .. + A_p y_{t-p} + s_t u_t       u_t ~ N(0, Sigma)
    Sigma ~ InverseWishart(diag(psi), M + 2)
    (A_l)_ij ~ N(delta_i [l = 1, i = j], lambda^2 Sigma_ii / (l^2 psi_j))

delta is 1 for a random walk and 0 for white noise, and psi_j is the residual variance of an AR(p).
Dummy observations at the early means ybar pull each random walk's coefficients to sum to one
(tightness `soc`) and give all variables a common trend (`sur`). Smaller values are tighter.
s_t is 1, or with `outliers` s0, s1, s2 and then 1 + (s2 - 1) rho^j (Lenza and Primiceri, 2022).
"""

import math
from typing import Any

import numpy as np
from scipy import linalg, special

from macrozoo.data import Panel, example
from macrozoo.models import bvar_inputs as inputs
from macrozoo.models import bvar_sample, bvar_shocks, pymc_sites
from macrozoo.models.lazy import pm, pt
from macrozoo.models.priors import prior
from macrozoo.models.spec import Example, Option, Problem, Setup

OPTIONS = {
    "lags": Option(4, "number of lags", minimum=1),
    "white_noise": Option("", "variables whose prior mean is white noise, not a random walk: A,B or all"),
    "ybar": Option("presample", "rows that the dummies average", choices=("presample", "sample")),
    "dummies": Option("both", "which dummy observations to add", choices=("both", "soc", "sur", "none")),
    "fix": Option("", "hyperparameters to hold fixed: lambda=0.2,soc=1", read=inputs.read_numbers),
    "outliers": Option("none", "rescale the shocks from a date on: covid, or the date"),
    "factor": Option(
        "", "a run folder whose global_factor joins the VAR, or RUN:NAME", read=inputs.read_factor
    ),
    "identification": Option("auto", "of the shocks", choices=("auto", "recursive", "sign", "instrument")),
    "shock": Option("auto", "shocks to show, named after their variables or as in signs: A,B or all"),
    "order": Option("", "variables to put first in the recursive order"),
    "signs": Option("", "'policy: rate>0@0-3, cpi<0, gdp=0; ...', or a CSV file", read=inputs.read_signs),
    "tries": Option(2000, "rotations tried per draw in a sign search", minimum=1),
    "instrument": Option("", "a series of the data, a file, or FILE:NAME", read=inputs.read_instrument),
    "impact": Option("sd", "size of a shock on impact: sd, 1, 100bp or VARIABLE=0.25"),
    "horizon": Option(20, "last horizon of the responses", minimum=1),
    "forecast": Option(8, "periods to forecast", minimum=1),
    "conditions": Option("", "future paths: 'rate=4,4,3.5; oil=..', or a file", read=inputs.read_conditions),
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
DIMS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((*PRIORS, "log_ml"), ()),
    "intercept": ("series",),
    "coefficients": ("lag", "series", "regressor"),
    "covariance": ("series", "other"),
}
SAMPLING = {
    "gibbs": {"draws": 500, "warmup": 100},
    "nuts": {"draws": 750, "warmup": 300, "rank": 0},
    "mode": {"draws": 2000},
}
EXAMPLE = Example(
    lambda: (
        example("fred")
        .select(variables="GDPC1,PCECC96,FPIx,PAYEMS,PCECTPI,FEDFUNDS,GS10")
        .transform("GDPC1,PCECC96,FPIx,PAYEMS,PCECTPI=log,percent")
    ),
    {"outliers": "covid"},
)
INTERCEPT_VARIANCE = 1e7  # as a multiple of Sigma


def prepare(panel: Panel, options: dict[str, Any]) -> Setup:
    setup = bvar_sample.prepare(panel, options, PRIORS)
    sample = setup.data["sample"]
    scheme = bvar_shocks.resolve(options, sample, panel)
    inputs.condition_table(options["conditions"], sample, options["forecast"])
    setup.data["scheme"] = scheme
    setup.coords |= {
        "horizon": range(options["horizon"] + 1),
        "shock": scheme.names,
        "restriction": scheme.restriction_names,
    }
    setup.notes += scheme.notes
    return setup


def shock_scale(values: dict[str, Any], since: np.ndarray) -> Any:
    """s_t, where `since` counts the periods from the first outlier."""
    if "rho" not in values:
        return np.ones(len(since))
    decayed = 1 + (values["s2"] - 1) * values["rho"] ** np.maximum(since - 2, 0)
    return values["s0"] * (since == 0) + values["s1"] * (since == 1) + decayed * (since >= 2) + (since < 0)


def regression_rows(y: np.ndarray, lags: int) -> np.ndarray:
    """A row (1, y_{t-1}, .., y_{t-p}, y_t) for each date after the first p."""
    past = [y[lags - lag : len(y) - lag] for lag in range(1, lags + 1)]
    return np.column_stack([np.ones(len(y) - lags), *past, y[lags:]])


def dummy_rows(problem: Problem) -> dict[str, np.ndarray]:
    """The prior as rows like the data's (C.7 to C.9), under the hyperparameter that divides them."""
    lags, ybar, delta = problem.options["lags"], problem.data["ybar"], problem.data["delta"]
    size, sd = len(ybar), np.diag(np.sqrt(problem.data["psi"]))
    minnesota = np.zeros((lags * size, 1 + (lags + 1) * size))
    minnesota[:, 1:-size] = np.kron(np.diag(np.arange(1, lags + 1)), sd)
    minnesota[:size, -size:] = delta * sd
    rows = {
        "fixed": linalg.block_diag(np.eye(1, 1 + lags * size) / math.sqrt(INTERCEPT_VARIANCE), sd),
        "lambda": minnesota,
        "soc": np.column_stack([np.zeros(size), np.tile(np.diag(ybar), lags + 1)])[delta == 1],
        "sur": np.r_[1, np.tile(ybar, lags + 1)][None],
    }
    return {name: block for name, block in rows.items() if name in ("fixed", *problem.data["start"])}


def _root(blocks: list[tuple[np.ndarray, Any]]) -> tuple[Any, Any]:
    """An upper-triangular R with R'R = W'W, and the log of its diagonal.

    W stacks each block's rows over its divisor, a number or a value per row. Levels make W'W nearly
    singular, so it is formed in the basis that makes the undivided rows orthonormal.
    """
    basis = np.linalg.qr(np.vstack([rows for rows, _ in blocks]), mode="r")
    products = 0
    for rows, divisor in blocks:
        rotated = linalg.solve_triangular(basis, rows.T, trans="T")
        if getattr(divisor, "ndim", 0):
            products += pt.dot(rotated / divisor**2, rotated.T)
        else:
            products += pt.as_tensor(rotated @ rotated.T) / divisor**2
    lower = pt.linalg.cholesky(products)
    return lower.T @ basis, pt.log(pt.diagonal(lower)) + np.log(np.abs(np.diag(basis)))


def model(problem: Problem) -> Any:
    """The joint posterior, as hyperparameters and the standard noise behind Sigma and the coefficients."""
    data, lags, dummies = problem.data, problem.options["lags"], dummy_rows(problem)
    rows, since = regression_rows(data["y"], lags), data["since"][lags:]
    dates, size = len(rows), data["y"].shape[1]
    k = 1 + lags * size
    before = size + 2 + sum(len(dummies[name]) for name in ("soc", "sur") if name in dummies)
    after = before + dates  # degrees of freedom
    with pm.Model() as var:
        values = {name: pt.as_tensor(np.float64(value)) for name, value in data["fixed"].items()}
        for name in data["free"]:
            values[name] = pymc_sites.sample(name, problem.priors[name], start=data["start"][name])
        scale = shock_scale(values, since[since >= 0])
        blocks = [(block, values.get(name, 1.0)) for name, block in dummies.items()]
        observed = [(rows[since < 0], 1.0), *([(rows[since >= 0], scale)] if "rho" in values else [])]
        (_, prior_logs), (root, logs) = _root(blocks), _root(blocks + observed)
        log_ml = (
            special.multigammaln(after / 2, size)
            - special.multigammaln(before / 2, size)
            - size * (dates * math.log(math.pi) / 2 + pt.log(scale).sum() + (logs - prior_logs)[:k].sum())
            + before * prior_logs[k:].sum()
            - after * logs[k:].sum()
        )
        pm.Deterministic("log_ml", log_ml)
        pm.Potential("likelihood", log_ml)

        diagonal = pt.sqrt(pm.ChiSquared("bartlett_diagonal", after - np.arange(size)))
        bartlett = pt.diag(diagonal) + pm.Normal("bartlett", shape=(size, size)) * np.tri(size, k=-1)
        spread = pt.linalg.solve_triangular(bartlett, root[k:, k:], lower=True)
        noise = pm.Normal("noise", shape=(k, size))
        stacked = pt.linalg.solve_triangular(root[:k, :k], root[:k, k:] + noise @ spread, lower=False)
        pm.Deterministic("covariance", spread.T @ spread)
        pm.Deterministic("intercept", stacked[0])
        pm.Deterministic("coefficients", stacked[1:].reshape((lags, size, size)).transpose(0, 2, 1))
    return var
