"""The NumPyro densities of the block factor model's factors and idiosyncratic terms."""

from typing import Any

import numpy as np

from macrozoo.models import sites
from macrozoo.models.dynamics import companion, stationary_lags
from macrozoo.models.lazy import jax, jnp, numpyro
from macrozoo.models.spec import Problem
from macrozoo.models.volatility import Volatility, log_volatility, observe


def factor_paths(problem: Problem, volatility: Volatility | None) -> Any:
    """Declare `factor_ar` and `factor_changes` (date, factor), and return the second."""
    layout, start = problem.data["layout"], problem.data["start"]
    dates, count = len(problem.data["y"]), len(layout.groups)
    log_vol = (
        log_volatility(volatility, start["factor_log_vol"], 0.3) if volatility else jnp.zeros((dates, count))
    )
    # NUTS moves each value in units of its standard deviation given the data and its volatility.
    information = (
        ~np.isnan(problem.data["y"]) @ (layout.full_loadings(start["loadings"]).T / start["sigma"]).T ** 2
    )
    step = (information + jnp.exp(-log_vol[:, layout.group_of])) ** -0.5
    paths = step * sites.free(
        "factor_raw", step.shape, start["factor_changes"] * np.sqrt(information), jitter=1.0
    )
    numpyro.factor("factor_jacobian", jnp.log(step).sum())
    split, rows = layout.global_factors, []
    for name, own, vols in (
        ("global", paths[:, :split], log_vol[:, :1]),
        ("block", paths[:, split:], log_vol[:, 1:]),
    ):
        if own.size:
            own = own.reshape(dates, vols.shape[1], -1)
            size = own.shape[2]
            lags = stationary_lags(
                f"{name}_ar", problem.priors["factor_ar"], np.zeros((vols.shape[1], layout.lags, size, size))
            )
            _observe_var(name, own, lags, vols)
            rows.append(jnp.swapaxes(lags, 1, 2).ravel())
    numpyro.deterministic(
        "factor_ar", jnp.zeros(layout.ar_mask.shape).at[layout.ar_mask].set(jnp.concatenate(rows))
    )
    return numpyro.deterministic("factor_changes", paths)


def _observe_var(name: str, paths: Any, lags: Any, log_vol: Any) -> None:
    """Stationary VARs: `paths` (date, group, k), `lags` (group, lag, k, k), `log_vol` (date, group)."""
    groups, order, size, _ = lags.shape
    later = paths[order:] - sum(
        (lags[:, lag] * paths[order - 1 - lag : -1 - lag, :, None]).sum(-1) for lag in range(order)
    )
    transition, full = companion(lags, jnp), order * size
    squared = jnp.einsum("gij,gkl->gikjl", transition, transition).reshape(groups, full**2, full**2)
    impulse = np.tile(np.diag(np.arange(full) < size).reshape(1, -1, 1) * 1.0, (groups, 1, 1))
    covariance = jnp.linalg.solve(np.eye(full**2) - squared, impulse).reshape(
        groups, order, size, order, size
    )
    root = jnp.linalg.cholesky(covariance[:, ::-1, :, ::-1].reshape(groups, full, full))
    first = jax.scipy.linalg.solve_triangular(
        root, jnp.swapaxes(paths[:order], 0, 1).reshape(groups, full, 1), lower=True
    )
    numpyro.factor(f"{name}_start", -jnp.log(jnp.diagonal(root, axis1=1, axis2=2)).sum())
    shocks = jnp.concatenate([jnp.swapaxes(first.reshape(groups, order, size), 0, 1), later])
    observe(f"{name}_shocks", shocks, log_vol[:, :, None])


def observe_errors(errors: Any, rho: Any, log_vol: Any, seen: np.ndarray, gap: np.ndarray) -> None:
    """AR(1) `errors` (date, series) where `seen`, with the missing ones integrated out.

    `log_vol` is (series,) or (date, series). `gap` counts the dates since the last one seen.
    """
    observe("y", errors - rho * jnp.roll(errors, 1, axis=0), log_vol, gap == 1)
    log_vol = jnp.broadcast_to(log_vol, errors.shape)
    t, i = np.nonzero(seen & (gap == 0))
    observe("y_first", errors[t, i], log_vol[t, i] - jnp.log1p(-(rho[i] ** 2)))
    t, i = np.nonzero(gap > 1)
    if len(t):
        powers = jnp.cumprod(jnp.vstack([jnp.ones_like(rho), jnp.tile(rho, (gap.max(), 1))]), axis=0)
        lengths = gap[t, i]
        which, back = np.repeat(np.arange(len(t)), lengths), np.concatenate([np.arange(n) for n in lengths])
        parts = powers[back, i[which]] ** 2 * jnp.exp(log_vol[t[which] - back, i[which]])
        variance = jnp.zeros(len(t)).at[which].add(parts)
        observe("y_after_gap", errors[t, i] - powers[lengths, i] * errors[t - lengths, i], jnp.log(variance))
