"""Dynamic factor model with global and block factors (Miranda-Agrippino and Rey, 2014, appendix B).

    y_it  = Lambda_i . (global factors, factors of i's blocks)_t + xi_it             (B.1, B.4)
    F_t   = Phi_1 F_t-1 + ... + Phi_p F_t-p + eps_t           eps_t ~ N(0, I)       (B.2)
    xi_it = rho_i xi_i,t-1 + e_it                             e_it ~ N(0, sigma_i^2)  (B.3)

y holds standardised returns, and a run keeps F as `factor_changes`. Each Phi is block diagonal. F starts
from its stationary distribution, and so does each xi, at its series' first return. The paper's
block-diagonal Q is fixed at I, which scales the factors. Their signs and rotations, and which combination
of them is reported as global, are fixed after sampling.
It estimates by maximum likelihood, so the priors are ours. A Beta prior on a persistence is stretched
over (-1, 1).

A quarterly series has such a monthly y, unseen. Its value in a quarter's last month is a weighted sum: for
a flow, (y_t + 2 y_t-1 + 3 y_t-2 + 2 y_t-3 + y_t-4) / 3 (Mariano and Murasawa, 2003), and for a stock,
y_t + y_t-1 + y_t-2.

The option volatility goes beyond the paper: exp(series_log_vol) replaces sigma^2, and the shocks of
each group of factors have the variance exp(factor_log_vol). Both logs are AR(1), the second around zero.

errors=t is also ours. It multiplies a date's variance by tau ~ InverseGamma(nu / 2, (nu - 2) / 2).
Each e_i is then a Student t of the same variance, and each group's eps a multivariate one.

`Rounded` allows for exact zeros and repeated values: in a series whose variance may change, and in factors
with stochastic volatility that may follow it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from macrozoo.models import blocks
from macrozoo.models.lazy import dist, jnp, numpyro
from macrozoo.models.priors import prior
from macrozoo.models.spec import ModelData, Option, Problem

MODEL = "block-dfm"  # whose data checks, reported quantities and report apply
OPTIONS = {
    "blocks": Option("countries", "a file of series and blocks, or countries, variables or none"),
    "global_factors": Option(1, "factors that all series load on", minimum=1),
    "block_factors": Option(1, "factors of each block", minimum=0),
    "lags": Option(1, "lags of the factors' VAR", minimum=1),
    "rotation": Option(
        "auto",
        "none keeps the fitted global factor; principal takes the principal component of all factors",
        choices=("auto", "none", "principal"),
    ),
    "input": Option("auto", "what the data are", choices=("auto", "prices", "returns")),
    "flows": Option("", "quarterly series among monthly ones that are sums or means, such as GDP"),
    "stocks": Option("", "those that are levels at the quarter's end"),
    "wild": Option("keep", "what becomes of wild returns", choices=("keep", "missing")),
    "min_dates": Option(0, "leave out series with fewer values than this", minimum=0),
    "volatility": Option(
        "none", "which shocks have stochastic volatility", choices=("none", "factors", "series", "both")
    ),
    "errors": Option("normal", "law of the shocks; t has fat tails", choices=("normal", "t")),
    "market": Option(None, "daily index prices, to split off risk aversion"),
    "break_date": Option("", "where betas are set against later returns; 2007-08 if the sample allows"),
    "first_guess": Option(
        "auto", "of a block's factor; auto also tries its two closest series", choices=("auto", "components")
    ),
    "tolerance": Option(1e-4, "EM stops at this gain in log likelihood", minimum=0),
    "iterations": Option(3000, "the most steps of EM; 0 smooths once at the principal components", minimum=0),
}
PRIORS = {
    "loadings": prior("Normal(0, 1)", "loadings of standardised returns; try Horseshoe", hierarchical=True),
    "factor_ar": prior("Normal(0, 0.5)", "the factors' VAR coefficients, truncated to stationarity"),
    "rho": prior("Normal(0, 0.5)", "autocorrelation of the idiosyncratic terms", lower=-1, upper=1),
    "sigma": prior("RootInverseGamma(2, 0.3)", "standard deviation of their shocks", lower=0),
    "series_mu": prior("Normal(-1, 1)", "with stochastic volatility: level of their log variance"),
    "series_phi": prior("Beta(20, 1.5)", "its persistence", lower=-1, upper=1),
    "series_sigma": prior("HalfNormal(0.5)", "standard deviation of its shocks", lower=0),
    "factor_phi": prior("Beta(20, 1.5)", "persistence of the factors' log variance", lower=-1, upper=1),
    "factor_sigma": prior("HalfNormal(0.5)", "standard deviation of its shocks", lower=0),
    "series_nu": prior("Exponential(0.1)", "with errors=t: degrees of freedom of a series' shocks", lower=2),
    "factor_nu": prior("Exponential(0.1)", "the same of a group of factors", lower=2),
}


@dataclass(frozen=True)
class Data(ModelData):
    y: np.ndarray  # (date, series), NaN where missing
    span: np.ndarray  # (date, series): true from a series' first monthly return to its last
    month_weights: np.ndarray  # (series, lag): of the last five monthly returns in a value
    quarter_ends: np.ndarray  # (date, series): where a quarterly series has a value
    rounding: np.ndarray  # (date, series): the variance of the rounding error in zeros and repeated values
    factor_rounding: np.ndarray  # (group,): the same for the shocks of the global factors, then each block's
    member: np.ndarray  # (series, rank, block): whether it is the series' first block, its second, and so on
    free: np.ndarray  # (series, factor): its free loadings on the global factors, then on its blocks'


def model(problem: Problem[Data]) -> None:
    data, priors, options = problem.data, problem.priors, problem.options
    series, ranks, block_count = data.member.shape

    sd = factor_shock_sd(1 + block_count, problem)
    if options["errors"] == "t":
        sd = sd * root_tau("factor", 1 + block_count, problem)
    Lambda = numpyro.sample("loadings", blocks.Restricted(priors["loadings"], data.free))
    Lambda_global, Lambda_block = jnp.split(Lambda, [options["global_factors"]], axis=1)

    F_global = factors(
        "global", sd[:, 0], data.factor_rounding[0], options["global_factors"], problem
    )  # (B.2)
    common = F_global @ Lambda_global.T  # (B.1)
    if block_count:
        F_block = factors(
            "block", sd[:, 1:], data.factor_rounding[1:], options["block_factors"], problem
        )  # (B.2)
        on_blocks = jnp.einsum("irb,irk->ibk", data.member, Lambda_block.reshape(series, ranks, -1))  # (B.4)
        common += jnp.einsum("tbk,ibk->ti", F_block, on_blocks)

    rho = blocks.parameter("rho", priors, (series,))
    returns = blocks.ARErrors(common, rho[:, None], series_shocks(problem), span=data.span)  # (B.3)
    if data.quarter_ends.any():
        blocks.observe("y", blocks.Quarterly(returns, data.month_weights, data.quarter_ends), data.y)
    else:
        blocks.observe("y", returns, data.y)


def factors(name: str, sd: Any, rounding: np.ndarray, k: int, problem: Problem[Data]) -> Any:
    """The VAR of the k global factors (date, factor), or of each block's (date, block, factor)."""
    shape = (*sd.shape[1:], problem.options["lags"], k, k)
    Phi = numpyro.sample(f"{name}_Phi", blocks.Stationary(problem.priors["factor_ar"], shape))
    eps = blocks.Rounded(dist.Normal(np.zeros(k), sd[..., None]), rounding[..., None])
    return numpyro.sample(f"{name}_F", blocks.VAR(Phi, eps))


def factor_shock_sd(groups: int, problem: Problem[Data]) -> Any:
    """(date, group): of the global factors' shocks, then of each block's."""
    dates = len(problem.data.y)
    if problem.options["volatility"] not in ("factors", "both"):
        return np.ones((dates, groups))
    phi = blocks.parameter("factor_phi", problem.priors, (groups,))
    sigma = blocks.parameter("factor_sigma", problem.priors, (groups,))
    log_variance = numpyro.sample("factor_log_vol", blocks.AR1(0.0, phi, sigma, dates))
    return jnp.exp(log_variance / 2)


def series_shocks(problem: Problem[Data]) -> Any:
    """The distribution of e."""
    (dates, series), priors = problem.data.y.shape, problem.priors
    volatile, fat_tailed = (
        problem.options["volatility"] in ("series", "both"),
        problem.options["errors"] == "t",
    )
    if volatile:
        mu = blocks.parameter("series_mu", priors, (series,))
        phi = blocks.parameter("series_phi", priors, (series,))
        sigma = blocks.parameter("series_sigma", priors, (series,))
        sd = jnp.exp(numpyro.sample("series_log_vol", blocks.AR1(mu, phi, sigma, dates)) / 2)
    else:
        sd = blocks.parameter("sigma", priors, (series,))
    if fat_tailed:
        sd = sd * root_tau("series", series, problem)
    e = dist.Normal(0, sd)
    return blocks.Rounded(e, problem.data.rounding) if volatile or fat_tailed else e


def root_tau(name: str, count: int, problem: Problem[Data]) -> Any:
    """(date, count): what multiplies the standard deviation of each series' or group's shocks."""
    nu = blocks.parameter(f"{name}_nu", problem.priors, (count,))
    return jnp.exp(numpyro.sample(f"{name}_log_tau", blocks.LogTau(nu, len(problem.data.y))) / 2)
