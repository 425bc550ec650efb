"""Trend inflation and spillovers: panel unobserved components with factor volatility (Wu, 2022).

The inflation pi and output growth y of N countries are random-walk trends tau plus gaps (equation 4):

    pi_t - tau^pi_t = P (pi - tau^pi)_{t-1} + A (y - tau^y)_t + L_pi f_t + u^pi_t
    y_t  - tau^y_t  = Phi (y - tau^y)_{t-1} + Theta (y - tau^y)_{t-2} + L_y g_t + u^y_t

Each entry of f, g and u is N(0, exp(h_t)), where h_t = h_0 + omega x (a standard random walk).
So h is a random walk with steps of sd omega, and h_1 ~ N(h_0, 10 omega^2).
The gaps are stable and the diagonal of A is positive. omega is taken to be positive, since its sign is
not identified, and each country has its own trend variances. Unlike in the paper, the variances
of u have a tiny floor; the first two gaps, which supply the lags, are N(0, first_gap_sd^2); the `anchors`
need not be the first countries; and the loadings can be given a horseshoe in place of (14).

errors=t also goes beyond the paper: each entry of f, g and u is then a Student t of the same variance, with
its own degrees of freedom nu. `log_tau` is the log of the multiplier of its variance, not of a trend.

puc-fsv has full matrices, and uc-fsv diagonal ones. bi-uc-sv also has loadings of no columns, and
keeps the variance of u^y constant. The default priors suit quarterly changes in percent a year.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from macrozoo.models import blocks
from macrozoo.models.lazy import dist, jnp, numpyro
from macrozoo.models.priors import prior
from macrozoo.models.spec import ModelData, Option, Problem

MODEL = "panel-uc"  # whose data checks, reported quantities and report apply
OPTIONS = {
    "variant": Option("puc-fsv", "which of the nested models", choices=("puc-fsv", "uc-fsv", "bi-uc-sv")),
    "inflation": Option("inflation", "the variable that holds inflation"),
    "output": Option("gdp_growth", "the variable that holds output growth"),
    "inflation_factors": Option(1, "number of global inflation factors", minimum=0),
    "output_factors": Option(1, "number of global output factors", minimum=0),
    "anchors": Option("", "countries with a unit loading, one per factor; by default the most typical"),
    "sparse_loadings": Option(False, "give the loadings the prior sparse_loadings, a horseshoe"),
    "trend_start_variance": Option(10.0, "prior variance of each trend's first value", minimum=1e-6),
    "errors": Option("normal", "law of the shocks; t has fat tails", choices=("normal", "t")),
}
PRIORS = {
    "own": prior("Horseshoe(1)", "diagonals of P, A, Phi and Theta, each apart", hierarchical=True),
    "cross": prior("Horseshoe(1)", "their other entries, each matrix apart", hierarchical=True),
    "loadings": prior("Normal(0, 3.16228)", "free loadings", hierarchical=True),
    "sparse_loadings": prior("Horseshoe(1)", "free loadings, under that option", hierarchical=True),
    "vol_level": prior("Horseshoe(1)", "level of each log variance", hierarchical=True),
    "vol_scale": prior("Horseshoe(1)", "standard deviation of its steps", lower=0, hierarchical=True),
    "inflation_trend_variance": prior(
        "InverseGamma(10, 0.18)", "variance of trend inflation's steps", lower=0
    ),
    "output_trend_variance": prior("InverseGamma(10, 0.09)", "variance of trend growth's steps", lower=0),
    "nu": prior("Exponential(0.1)", "with errors=t: degrees of freedom of each shock", lower=2),
}
LAGS = 2  # the dates before the equations apply
START_VARIANCE = 10.0  # of the standard random walk behind each log variance


@dataclass(frozen=True)
class Variable:
    """Inflation or output growth, in every country."""

    name: str
    columns: np.ndarray  # (country,): where it is in the data
    free: np.ndarray  # (country, factor): the loadings that are estimated
    anchored: np.ndarray  # the values of the others: the anchors' rows are unit lower triangular
    first_gap_sd: np.ndarray  # (country,): the prior standard deviation of the first two gaps
    floor: np.ndarray  # (country,): added to the variance of u


@dataclass(frozen=True)
class Data(ModelData):
    y: np.ndarray  # (date, series), NaN where missing
    inflation: Variable
    output: Variable


def model(problem: Problem[Data]) -> None:
    inflation, output, values = problem.data.inflation, problem.data.output, problem.data.y
    N = len(inflation.columns)

    tau_pi, tau_y = trend(inflation, problem), trend(output, problem)
    h_pi, h_y, h_f, h_g = log_variances(problem)

    P = numpyro.sample("P_lags", blocks.Stationary(matrices("P", (1, N, N), problem)))  # stable: (7)
    Phi_Theta = numpyro.sample("Phi_Theta", blocks.Stationary(matrices("Phi_Theta", (2, N, N), problem)))
    A = numpyro.sample("A", matrices("A", (N, N), problem, positive=True))

    # Output growth: the second line of (4).
    first = dist.Normal(np.zeros((LAGS, N)), output.first_gap_sd)
    growth = blocks.VAR(Phi_Theta, shocks(output, h_y, h_g, problem), start=first, loc=tau_y)
    y = blocks.observe("output", growth, values[:, output.columns])

    # Inflation: the first line of (4).
    first = dist.Normal(np.zeros((LAGS, N)), inflation.first_gap_sd)
    phillips = (y - tau_y) @ A.T
    pi = blocks.VAR(P, shocks(inflation, h_pi, h_f, problem), intercept=phillips, start=first, loc=tau_pi)
    blocks.observe("inflation", pi, values[:, inflation.columns])


def trend(variable: Variable, problem: Problem[Data]) -> Any:
    """Equations 11-12 and 15-16: tau_t = tau_{t-1} + N(0, variance), as (date, country)."""
    variance = blocks.parameter(f"{variable.name}_trend_variance", problem.priors, variable.columns.shape)
    start_sd = problem.options["trend_start_variance"] ** 0.5
    walk = blocks.RandomWalk(0.0, jnp.sqrt(variance), len(problem.data.y), start_sd)
    return numpyro.sample(f"trend_{variable.name}", walk)


def log_variances(problem: Problem[Data]) -> list[Any]:
    """Equations 8-10 and 13: the log variances (date, shock) of u^pi, u^y, f and g."""
    dates = len(problem.data.y)
    (N, r_pi), (_, r_y) = problem.data.inflation.free.shape, problem.data.output.free.shape
    count = 2 * N + r_pi + r_y
    moving = N if problem.options["variant"] == "bi-uc-sv" else count

    h_0 = blocks.parameter("vol_level", problem.priors, (count,))
    omega = blocks.parameter("vol_scale", problem.priors, (moving,))
    h = numpyro.sample("log_vol", blocks.RandomWalk(h_0[:moving], omega, dates, START_VARIANCE**0.5 * omega))
    h = jnp.hstack([h, jnp.tile(h_0[moving:], (dates, 1))])
    if problem.options["errors"] == "t":  # a normal whose variance is multiplied by an inverse gamma
        nu = blocks.parameter("nu", problem.priors, (count,))
        h += numpyro.sample("log_tau", blocks.LogTau(nu, dates))
    return jnp.split(h, [N, 2 * N, 2 * N + r_pi], axis=1)


def matrices(name: str, shape: tuple[int, ...], problem: Problem[Data], positive: bool = False) -> Any:
    """Equations 5-6. Under a horseshoe, a matrix has one global scale on its diagonal and one off it."""
    each_matrix = (*shape[:-2], 1, 1)
    own = blocks.distribution(problem.priors["own"], f"{name}_own", each_matrix)
    if problem.options["variant"] != "puc-fsv" or shape[-1] == 1:
        return blocks.OwnAndCross(own, None, shape, positive)
    cross = blocks.distribution(problem.priors["cross"], f"{name}_cross", each_matrix)
    return blocks.OwnAndCross(own, cross, shape, positive)


def shocks(variable: Variable, h_own: Any, h_factors: Any, problem: Problem[Data]) -> Any:
    """The distribution of L_pi f_t + u^pi_t, or of L_y g_t + u^y_t, once L (14) and the factors are drawn."""
    u_sd = jnp.sqrt(jnp.exp(h_own) + variable.floor)
    if not variable.free.size:
        return dist.Normal(0, u_sd)
    name = f"{variable.name}_loadings"
    row = problem.priors["sparse_loadings" if problem.options["sparse_loadings"] else "loadings"]
    L = numpyro.sample(
        name, blocks.Restricted(blocks.distribution(row, name), variable.free, fixed=variable.anchored)
    )
    factors = numpyro.sample(f"{variable.name}_factors", dist.Normal(0, jnp.exp(h_factors / 2)))
    return dist.Normal(factors @ L.T, u_sd)
