"""Large Bayesian VAR with factor stochastic volatility (Kastner and Huber, 2020).

    y_t - ybar = c + A_1 (y_{t-1} - ybar) + .. + A_p (y_{t-p} - ybar) + L f_t + e_t
    f_jt ~ N(0, exp(g_jt)),     e_it ~ N(0, exp(h_it))

Each log variance is a stationary AR(1), and those of the factors have the level zero. The loadings L are
unrestricted, so nothing depends on the order of the variables. ybar holds the sample means. With errors=t,
each f_jt and e_it is a Student t of the same variance. Missing values are sampled.

The Minnesota prior is on slopes, which are N(mean, (lambda s_i / (l s_j))^2) for variable j at lag l in
equation i, where s is the size of a usual shock. If j is white noise, they are the A_l themselves, with the
mean zero. If j is a random walk, they are those of its last level, which is the sum of its A_l, and of its
p - 1 last changes. Only its own sum has the mean one, and a sum's s_j is the standard deviation of the level.
There is a tightness lambda for the sums, one for the other own lags, and one for the rest. Under a horseshoe,
each slope also has a scale of its own.

The paper's prior is the Dirichlet-Laplace, around zero, for stationary and standardised series.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from macrozoo.models import blocks, var_options
from macrozoo.models.lazy import dist, jnp, numpyro
from macrozoo.models.priors import HORSESHOES, prior
from macrozoo.models.spec import ModelData, Option, Problem

MODEL = "bvar-sv"  # whose data checks, reported quantities and report apply
OPTIONS = {
    "lags": Option(4, "number of lags", minimum=1),
    "factors": Option("auto", "factors in the errors; auto counts their clear principal components"),
    "errors": Option("normal", "law of the shocks; t has fat tails", choices=("normal", "t")),
    "white_noise": Option("", "variables whose prior mean is white noise, not a random walk: A,B or all"),
    "soc": Option(True, "shrink a random walk's sum of coefficients and its changes, not each of its lags"),
    "factor": Option("", "a run folder whose global_factor joins the VAR, or RUN:NAME"),
    **var_options.DATE,
    **var_options.SHOCKS,
    **var_options.FORECASTS,
}
PRIORS = {
    "coefficients": prior(
        "Normal(auto, auto)", "the slopes, at a tightness of one; or a Horseshoe", hierarchical=True
    ),
    "own_tightness": prior("Gamma(1.64, 3.2)", "lambda of a variable's own lags: mode 0.2, sd 0.4", lower=0),
    "cross_tightness": prior("Gamma(1.64, 3.2)", "lambda of the other variables' lags", lower=0),
    "soc_tightness": prior("Gamma(1.64, 3.2)", "lambda of the sums of coefficients", lower=0),
    "drift": prior("Normal(0, auto)", "c: ten times the series' standard deviation"),
    "loadings": prior(
        "Normal(0, auto)", "each loading, in units of s; may be a Horseshoe", hierarchical=True
    ),
    "mu": prior("Normal(auto, 2)", "level of a series' own log variance, around log s^2"),
    "phi": prior("Beta(10, 3)", "its persistence", lower=-1, upper=1),
    "sigma": prior("HalfNormal(1)", "standard deviation of its shocks", lower=0),
    "factor_phi": prior("Beta(10, 3)", "persistence of a factor's log variance", lower=-1, upper=1),
    "factor_sigma": prior("HalfNormal(1)", "standard deviation of its shocks", lower=0),
    "nu": prior("Exponential(0.1)", "with errors=t: degrees of freedom of a series' own shocks", lower=2),
    "factor_nu": prior("Exponential(0.1)", "the same of a factor", lower=2),
}


@dataclass(frozen=True)
class Data(ModelData):
    y: np.ndarray  # (date, series), NaN where missing
    ybar: np.ndarray  # (series,)
    factors: int
    minnesota_mean: np.ndarray  # (slope, equation, variable)
    minnesota_sd: np.ndarray  # the same: s_i / (l s_j)
    tightnesses: tuple[str, ...]  # those that some slope has
    group: np.ndarray  # (slope, equation, variable): the position of its tightness among them
    to_lags: np.ndarray  # (lag, slope, variable): 1, -1 or 0 as a slope enters a lag's coefficient
    first: np.ndarray  # (lag, series): the values of the first dates, or else the nearest
    first_sd: np.ndarray  # (lag, series): wide where they are missing
    rounding: np.ndarray  # (date, series): the variance of rounding errors, tiny unless a value repeats


def model(problem: Problem[Data]) -> None:
    data, priors = problem.data, problem.priors
    series, factors = len(data.ybar), data.factors

    c = blocks.parameter("drift", priors, (series,))
    slopes = numpyro.sample("slopes", slope_prior(problem))
    A = numpyro.deterministic("coefficients", jnp.einsum("lsj,sij->lij", data.to_lags, slopes))

    h = log_variance("", blocks.parameter("mu", priors, (series,)), series, problem)
    g = log_variance("factor_", 0.0, factors, problem)
    L = blocks.parameter("loadings", priors, (series, factors))
    f = numpyro.sample("factors", dist.Normal(0, jnp.exp(g / 2)))
    errors = blocks.Rounded(dist.Normal(f @ L.T, jnp.exp(h / 2)), data.rounding)

    start = dist.Normal(data.first - data.ybar, data.first_sd)
    blocks.observe("y", blocks.VAR(A, errors, c, start=start, loc=data.ybar), data.y)


def slope_prior(problem: Problem[Data]) -> Any:
    """Normal, given the tightnesses and a horseshoe's local scales."""
    data, law = problem.data, problem.priors["coefficients"]
    law.require(("Normal", *HORSESHOES), "This VAR")

    if law.family == "Normal":
        mean, sd = law.args
        tightness = jnp.stack([blocks.parameter(name, problem.priors) for name in data.tightnesses])
        return dist.Normal(mean, tightness[data.group] * sd)

    global_scale, *slab = law.args
    tightness = jnp.stack([numpyro.sample(name, dist.HalfCauchy(global_scale)) for name in data.tightnesses])
    local = numpyro.sample("slopes_local", dist.HalfCauchy(1.0).expand(data.group.shape))
    scale = tightness[data.group] * local
    if slab:
        scale /= jnp.sqrt(1 + (scale / slab[0]) ** 2)
    return dist.Normal(data.minnesota_mean, scale * data.minnesota_sd)


def log_variance(prefix: str, mu: Any, paths: int, problem: Problem[Data]) -> Any:
    """(date, path). With errors=t it includes log tau, the date's own multiple of the variance."""
    dates, priors = len(problem.data.y), problem.priors
    phi = blocks.parameter(f"{prefix}phi", priors, (paths,))
    sigma = blocks.parameter(f"{prefix}sigma", priors, (paths,))
    path = numpyro.sample(f"{prefix}log_vol", blocks.AR1(mu, phi, sigma, dates))
    if problem.options["errors"] == "normal":
        return path
    nu = blocks.parameter(f"{prefix}nu", priors, (paths,))
    return path + numpyro.sample(f"{prefix}log_tau", blocks.LogTau(nu, dates))
