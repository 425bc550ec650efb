"""Dynamic factor model with global and block factors (Miranda-Agrippino and Rey, 2014, appendix B).

    y_it  = loadings_i . (global factors, factors of i's block)_t + xi_it
    xi_it = rho_i xi_i,t-1 + sigma_i e_it                     e_it ~ N(0, 1)
    f_t   = Phi_1 f_t-1 + ... + Phi_p f_t-p + u_t             u_t  ~ N(0, I)

y holds standardised returns, and f is `factor_changes`. Each Phi is block diagonal. f starts from its
stationary distribution, and so does each xi, at its series' first return.

With stochastic volatility, exp(series_log_vol) replaces sigma^2, and the shocks of each group of
factors have the variance exp(factor_log_vol). Both logs are AR(1), the second around zero.
"""

import numpy as np

from macrozoo.data import example
from macrozoo.models import sites
from macrozoo.models.block_dfm_layout import read_blocks
from macrozoo.models.block_dfm_setup import prepare, read_market
from macrozoo.models.block_dfm_sites import factor_paths, observe_errors
from macrozoo.models.lazy import jnp, numpyro
from macrozoo.models.priors import prior
from macrozoo.models.spec import Example, Option, Problem
from macrozoo.models.volatility import Volatility, log_volatility

__all__ = ["DIMS", "EXAMPLE", "OPTIONS", "PRIORS", "SAMPLING", "model", "prepare"]

OPTIONS = {
    "blocks": Option(
        "countries", "a file of series and blocks, or countries, variables or none", read=read_blocks
    ),
    "global_factors": Option(1, "factors that all series load on", minimum=1),
    "block_factors": Option(1, "factors of each block", minimum=0),
    "lags": Option(1, "lags of the factors' VAR", minimum=1),
    "input": Option("auto", "what the data are", choices=("auto", "prices", "returns")),
    "wild": Option("keep", "what becomes of wild returns", choices=("keep", "missing")),
    "min_dates": Option(0, "leave out series with fewer values than this", minimum=0),
    "volatility": Option(
        "none", "which shocks have stochastic volatility", choices=("none", "factors", "series", "both")
    ),
    "market": Option(None, "daily index prices, to split off risk aversion", read=read_market),
    "break_date": Option("", "where betas are set against later returns; 2007-08 if the sample allows"),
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
}
DIMS = {
    "factor_changes": ("date", "factor"),
    "loadings": ("series", "level"),
    "factor_ar": ("factor", "regressor"),
    **dict.fromkeys(("rho", "sigma", "series_mu", "series_phi", "series_sigma"), ("series",)),
    **dict.fromkeys(("factor_phi", "factor_sigma"), ("group",)),
    "series_log_vol": ("date", "series"),
    "factor_log_vol": ("date", "group"),
}
SAMPLING = {
    "gibbs": {"draws": 500, "warmup": 100, "thin": 5},
    "nuts": {"draws": 1000, "warmup": 400},
    "em": {"draws": 1000},
}
EXAMPLE = Example(lambda: example("currencies"))


def volatilities(problem: Problem) -> tuple[Volatility | None, Volatility | None]:
    """The stochastic volatility of the factors and of the series, where there is any."""
    priors, chosen = problem.priors, problem.options["volatility"]
    factors = Volatility("factor_", None, priors["factor_phi"], priors["factor_sigma"])
    series = Volatility("series_", priors["series_mu"], priors["series_phi"], priors["series_sigma"])
    return factors if chosen in ("factors", "both") else None, series if chosen in (
        "series",
        "both",
    ) else None


def model(problem: Problem) -> None:
    data, priors = problem.data, problem.priors
    layout, start, seen = data["layout"], data["start"], ~np.isnan(data["y"])
    of_factors, of_series = volatilities(problem)
    information = (seen.sum(0) / start["sigma"] ** 2)[:, None]
    loadings = sites.coefficients("loadings", priors["loadings"], start["loadings"], information, layout.mask)
    numpyro.deterministic("loadings", loadings)
    full = jnp.zeros(layout.allowed.shape).at[np.arange(len(loadings))[:, None], layout.columns].add(loadings)
    errors = np.nan_to_num(data["y"]) - factor_paths(problem, of_factors) @ full.T

    rho = sites.sample("rho", priors["rho"], (len(loadings),), start["rho"])
    if of_series:
        log_vol = log_volatility(of_series, start["series_log_vol"], 0.5 * seen.mean(0))
        numpyro.factor("rounding", -0.5 * (data["rounding"] * jnp.exp(-log_vol)).sum())
    else:
        log_vol = 2 * jnp.log(sites.sample("sigma", priors["sigma"], rho.shape, start["sigma"]))
    observe_errors(errors, rho, log_vol, seen, data["gap"])
