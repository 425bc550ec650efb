"""Trend inflation and spillovers: panel unobserved components with factor volatility (Wu, 2022).

Inflation and output growth of N countries are random-walk trends plus the gaps p and y:

    p_t = P p_{t-1} + A y_t + L_p f_t + u_t
    y_t = Phi y_{t-1} + Theta y_{t-2} + L_y g_t + v_t

Each entry of f, g, u and v is N(0, exp(h_t)), where h_t = level + scale x (a standard random walk).
The variances of u and v also have a tiny floor.
The gaps are stable and the diagonal of A is positive. The first two dates only supply lags.

puc-fsv has full matrices, and uc-fsv diagonal ones. bi-uc-sv also drops the factors and keeps the
variance of v constant. The default priors suit quarterly changes in percent a year.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from macrozoo.data import Panel, example
from macrozoo.models import sites
from macrozoo.models.lazy import jnp, numpyro
from macrozoo.models.panel_uc_layout import (
    BLOCKS,
    LAGS,
    MATRICES,
    START_VARIANCE,
    block_paths,
    group_prior,
    named,
)
from macrozoo.models.panel_uc_quiet import hug_quiet_series
from macrozoo.models.panel_uc_setup import prepare as prepare
from macrozoo.models.panel_uc_sites import factor_density, gap_errors, random_walks, shrunk, stable
from macrozoo.models.priors import prior
from macrozoo.models.spec import Example, Option, Problem
from macrozoo.models.volatility import path

OPTIONS = {
    "variant": Option("puc-fsv", "which of the nested models", choices=("puc-fsv", "uc-fsv", "bi-uc-sv")),
    "inflation": Option("inflation", "the variable that holds inflation"),
    "output": Option("gdp_growth", "the variable that holds output growth"),
    "inflation_factors": Option(1, "number of global inflation factors", minimum=0),
    "output_factors": Option(1, "number of global output factors", minimum=0),
    "anchors": Option("", "countries with a unit loading, one per factor; by default the most typical"),
    "sparse_loadings": Option(False, "give the loadings the prior sparse_loadings, a horseshoe"),
    "trend_start_variance": Option(10.0, "prior variance of each trend's first value", minimum=1e-6),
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
}
DIMS = {
    **{f"trend_{block}": ("date", "country") for block in BLOCKS},
    **{f"{block}_trend_variance": ("country",) for block in BLOCKS},
    **dict.fromkeys(MATRICES, ("country", "source")),
    **{f"{block}_loadings": ("country", f"{block}_factor") for block in BLOCKS},
    **{f"{block}_log_vol": ("date", "country") for block in BLOCKS},
    **{f"global_{block}_log_vol": ("date", f"{block}_factor") for block in BLOCKS},
    "vol_scale": ("shock",),
    "missing_gap": ("missing",),
}
SAMPLING = {
    "gibbs": {"draws": 400, "warmup": 50, "thin": 15},
    "nuts": {"draws": 1500, "warmup": 400, "target_accept": 0.9},
}


def _example() -> Panel:
    levels = example("oecd").select(variables="consumption_deflator,gdp", end="2019")
    return levels.transform("logdiff,percent,annualise", start="1999")


EXAMPLE = Example(_example, {"inflation": "consumption_deflator", "output": "gdp"})


def model(problem: Problem) -> None:
    data = problem.data
    log_vol, vol_scale = _volatilities(problem)
    variance = jnp.exp(log_vol) + data["floor"]
    matrices = P, _, Phi, Theta = _matrices(problem)
    paths = [[variance[LAGS:, where] for where in block_paths(problem, block)] for block in range(2)]
    loadings = [_loadings(problem, block, common) for block, (_, common) in enumerate(paths)]
    values = np.nan_to_num(data["y"][:, data["columns"]])
    trend, steps = _trends(problem, jnp.concatenate([jnp.diag(P), jnp.diag(Phi + Theta)]))
    trend = hug_quiet_series(trend, steps, values, ~data["missing"], matrices, loadings, paths)

    cells = np.nonzero(data["missing"])
    size = jnp.where(cells[0] < LAGS, data["first_gap_sd"][cells[1]], jnp.sqrt(variance[cells]))
    missing_gap = size * sites.free("missing_gap_raw", size.shape) if size.size else size
    gap = (values - trend).at[cells].set(missing_gap)
    numpyro.factor("missing_gap_jacobian", jnp.log(size).sum())
    numpyro.factor("first_gaps", -0.5 * ((gap[:LAGS] / data["first_gap_sd"]) ** 2).sum())

    errors = gap_errors(gap, matrices)
    for block, name in enumerate(BLOCKS):
        numpyro.factor(name, factor_density(errors[block], loadings[block], *paths[block]))

    diagonal = data["reach"] == 1
    sites.constrain("gaps", stable(P, None, diagonal) & stable(Phi, Theta, diagonal))
    for name, value in named(trend, steps, matrices, loadings, log_vol, vol_scale, missing_gap).items():
        numpyro.deterministic(name, value)


def _volatilities(problem: Problem) -> tuple[Any, Any]:
    """The log variances (date, shock), and the scales of those that move."""
    guess, moving = problem.data["guess"]["log_vol"], problem.data["moving"]
    level = shrunk("vol_level", problem.priors["vol_level"], guess.mean(0), 0.25)
    scale = shrunk("vol_scale", problem.priors["vol_scale"], np.full(moving, 0.1), 0.06)
    walks = random_walks("log_vol", level[:moving], scale, START_VARIANCE, guess[:, :moving])
    return jnp.hstack([walks, jnp.tile(level[moving:], (len(guess), 1))]), scale


def _matrices(problem: Problem) -> Any:
    """P, A, Phi and Theta, stacked."""
    guess, own, count = problem.data["guess"], problem.priors["own"], len(problem.coords["country"])
    weight = np.exp(-guess["log_vol"][:, : 2 * count])
    information = (weight.T @ guess["gap"] ** 2).reshape(2, count, 2, count)
    spread = (1 + information[[0, 0, 1, 1], :, [0, 1, 1, 1]]) ** -0.5
    own_spread, eye = np.diagonal(spread, axis1=1, axis2=2), np.eye(count, dtype=bool)
    start = np.vstack([*np.split(guess["persistence"], 2), np.zeros(count)])
    lags = shrunk("own_lags", own, start, own_spread[[0, 2, 3]])
    slopes = shrunk("own_slopes", replace(own, lower=0), own_spread[1] / 2, own_spread[1])
    matrices = jnp.vstack([lags[0], slopes, lags[1:]])[:, :, None] * eye
    if problem.data["reach"] == 1:
        return matrices
    cross = shrunk("cross", problem.priors["cross"], np.zeros((4, count * (count - 1))), spread[:, ~eye])
    return matrices.at[:, *np.nonzero(~eye)].set(cross)


def _trends(problem: Problem, persistence: Any) -> tuple[Any, Any]:
    """The trends (date, series) and the variances of their steps."""
    guess, seen = problem.data["guess"], ~problem.data["missing"]
    names, shape = [f"{block}_trend_variance" for block in BLOCKS], (len(problem.coords["country"]),)
    variance = jnp.concatenate(
        [sites.sample(f"{name}_raw", problem.priors[name], shape, 0.015) for name in names]
    )
    weight = (seen * np.exp(-guess["log_vol"][:, : seen.shape[1]])).mean(0)
    information = 0.7 * weight * ((1 - persistence) ** 2 + 0.01)
    start = problem.options["trend_start_variance"] / variance
    flat = np.tile(guess["trend"], (len(seen), 1))
    return path("trend", 0.0, None, jnp.sqrt(variance), flat, information, start), variance


def _loadings(problem: Problem, block: int, common: Any) -> Any:
    """NUTS moves the loadings times the factors' typical size, which is what the data pin down."""
    data, name = problem.data, f"{BLOCKS[block]}_loadings"
    rows, columns = np.nonzero(data["free"][block])
    own, rough = (data["guess"]["log_vol"][:, where] for where in block_paths(problem, block))
    spread = (np.exp(-own).T @ np.exp(rough))[rows, columns] ** -0.5
    unit = jnp.exp((rough.mean(0) - jnp.log(common).mean(0)) / 2)[columns]
    values = shrunk(
        name, group_prior(problem, name), data["guess"]["loadings"][block][rows, columns], spread, unit
    )
    return jnp.asarray(data["anchored"][block]).at[rows, columns].set(values)
