"""Two models as a textbook would write them for NUTS: every latent variable non-centred, none integrated out.

They have the posteriors of the zoo's models, under the default priors and on data without gaps. They are the
baseline of `speed.py`, sampled with NumPyro's default settings.
"""

import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_value

from macrozoo.models import sites
from macrozoo.models.dynamics import companion
from macrozoo.models.panel_uc_layout import BLOCKS, LAGS, START_VARIANCE, block_paths, named
from macrozoo.models.panel_uc_sites import stable
from macrozoo.models.spec import Arrays, Problem


def _normals(name: str, shape: tuple[int, ...]) -> Any:
    return numpyro.sample(f"{name}_raw", dist.Normal().expand(shape))


def _normal(problem: Problem, name: str, shape: tuple[int, ...]) -> Any:
    mean, sd = problem.priors[name].args
    return mean + sd * _normals(name, shape)


def _keep(values: dict[str, Any]) -> None:
    for name, value in values.items():
        numpyro.deterministic(f"kept_{name}", value)


def _log_volatility(problem: Problem, group: str, shape: tuple[int, ...]) -> Any:
    mu, phi, sigma = (
        sites.sample(f"{group}_{name}", problem.priors[f"{group}_{name}"], shape[1:])
        for name in ("mu", "phi", "sigma")
    )
    shocks = sigma * _normals(f"{group}_log_vol", shape)
    shocks = shocks.at[0].divide(jnp.sqrt(1 - phi**2))
    return mu + jax.lax.scan(lambda last, shock: (phi * last + shock,) * 2, 0 * mu, shocks)[1]


def _factors(problem: Problem, group: str) -> Any:
    """Paths (date, ..., factor) of the world's group, or of the countries'."""
    first, order = problem.data[group], problem.options["lags"]
    shape, size = first["scale"].shape, first["scale"].shape[-1]
    log_vol = _log_volatility(problem, group, first["guess"].shape)
    scale = sites.sample(f"{group}_scale", problem.priors[f"{group}_scale"], shape)
    lags = _normal(problem, f"{group}_lags", first["lags"].shape)
    impact = np.eye(size) + jnp.tril(_normal(problem, f"{group}_impact", first["impact"].shape), -1)
    roots = jnp.linalg.eigvals(companion(jax.lax.stop_gradient(lags), jnp))
    numpyro.factor(f"{group}_stable", jnp.where(jnp.abs(roots).max() < 1, 0.0, -jnp.inf))
    _keep({f"{group}_log_vol": log_vol, f"{group}_scale": scale, f"{group}_lags": lags})
    _keep({f"{group}_impact": impact})

    noise = _normals(f"{group}_factors", (len(log_vol), *shape))
    shocks = (
        jnp.linalg.inv(impact) * (jnp.sqrt(jnp.exp(log_vol)[..., None] * scale) * noise)[..., None, :]
    ).sum(-1)
    shocks += _normal(problem, f"{group}_intercept", shape)
    start = np.moveaxis(first["factors"], -1, 0)[:order] + noise[:order]

    def step(past: tuple[Any, ...], shock: Any) -> tuple[tuple[Any, ...], Any]:
        now = shock + sum((lags[..., j, :, :] * past[j][..., None, :]).sum(-1) for j in range(order))
        return (now, *past[:-1]), now

    return jnp.concatenate([start, jax.lax.scan(step, tuple(start[::-1]), shocks[order:])[1]])


def world_country_sv(problem: Problem) -> None:
    data, count, y = problem.data, problem.options["world_factors"], problem.data["y"]
    world, country = _factors(problem, "world"), _factors(problem, "country")[:, data["country_index"]]
    mean, sd = problem.priors["loadings"].args
    anchors = numpyro.sample("anchors", dist.TruncatedNormal(mean[data["positive"]], sd, low=0.0))
    loadings = (_normal(problem, "loadings", mean.shape) * data["mask"]).at[data["positive"]].set(anchors)
    mean, sd = problem.priors["idio_lags"].args
    rho = numpyro.sample("rho", dist.TruncatedNormal(mean.ravel(), sd.item(), low=-1.0, high=1.0))
    log_h = _log_volatility(problem, "idio", y.shape)
    _keep({"loadings": loadings, "idio_lags": rho[:, None], "idio_log_vol": log_h})

    e = y - world @ loadings[:, :count].T - (country * loadings[:, count:]).sum(-1)
    squares = (e[1:] - rho * e[:-1]) ** 2 + data["rounding"][1:]
    numpyro.factor("y", -0.5 * ((log_h[1:] + squares * jnp.exp(-log_h[1:])).sum() + (e[0] ** 2).sum()))


def _horseshoe(name: str, shape: tuple[int, ...], positive: bool = False) -> Any:
    """A global scale for each row."""
    overall = numpyro.sample(f"{name}_global", dist.HalfCauchy().expand((*shape[:-1], 1)))
    local = numpyro.sample(f"{name}_local", dist.HalfCauchy().expand(shape))
    raw = numpyro.sample(f"{name}_raw", (dist.HalfNormal() if positive else dist.Normal()).expand(shape))
    return overall * local * raw


def _walks(name: str, first_sd: Any, sd: Any, shape: tuple[int, ...]) -> Any:
    noise = _normals(name, shape)
    return jnp.vstack([first_sd * noise[:1], sd * noise[1:]]).cumsum(0)


def panel_uc(problem: Problem) -> None:
    data, count = problem.data, len(problem.coords["country"])
    y, shape, eye = data["y"][:, data["columns"]], data["guess"]["log_vol"].shape, np.eye(count, dtype=bool)
    scale = _horseshoe("vol_scale", shape[1:], positive=True)
    log_vol = _horseshoe("vol_level", shape[1:]) + scale * _walks("log_vol", START_VARIANCE**0.5, 1.0, shape)
    names = [f"{block}_trend_variance" for block in BLOCKS]
    steps = jnp.concatenate([sites.sample(name, problem.priors[name], (count,)) for name in names])
    trend = _walks("trend", problem.options["trend_start_variance"] ** 0.5, jnp.sqrt(steps), y.shape)
    lags, slopes = _horseshoe("own", (3, count)), _horseshoe("slopes", (count,), positive=True)
    matrices = jnp.vstack([lags[0], slopes, lags[1:]])[:, :, None] * eye
    matrices = P, A, Phi, Theta = matrices.at[:, *np.nonzero(~eye)].set(
        _horseshoe("cross", (4, (~eye).sum()))
    )
    numpyro.factor("stable", jnp.where(stable(P, None, False) & stable(Phi, Theta, False), 0.0, -jnp.inf))

    gap, sd, loadings = y - trend, jnp.sqrt(jnp.exp(log_vol[LAGS:]) + data["floor"]), []
    numpyro.factor("first_gaps", dist.Normal(0, data["first_gap_sd"]).log_prob(gap[:LAGS]).sum())
    p, g = jnp.split(gap, 2, axis=1)
    errors = p[2:] - p[1:-1] @ P.T - g[2:] @ A.T, g[2:] - g[1:-1] @ Phi.T - g[:-2] @ Theta.T
    for block, name in enumerate(BLOCKS):
        own, common = (sd[:, where] for where in block_paths(problem, block))
        free = problem.priors["loadings"].args[1] * _normals(f"{name}_loadings", data["free"][block].shape)
        loadings.append(jnp.where(data["free"][block], free, data["anchored"][block]))
        fitted = (common * _normals(f"{name}_factors", common.shape)) @ loadings[block].T
        numpyro.factor(name, dist.Normal(fitted, own).log_prob(errors[block]).sum())
    _keep(named(trend, steps, matrices, loadings, log_vol, scale, np.zeros(0)))


def _stable_start(problem: Problem) -> dict[str, Any]:
    """NumPyro's own starting values, uniform on (-2, 2), are explosive. Those of the lags are set here."""
    start = {"own_global": np.full((3, 1), 0.01), "cross_global": np.full((4, 1), 0.001)}
    for group in {"world", "country"} & problem.data.keys():
        mean, sd = problem.priors[f"{group}_lags"].args
        start[f"{group}_lags_raw"] = (problem.data[group]["lags"] - mean) / sd
    return start


def sample(
    model: Callable[[Problem], None], problem: Problem, warmup: int, draws: int, chains: int, seed: int
) -> tuple[Arrays, Arrays, float]:
    """The draws and the sampler's statistics (chain, draw, ...), and the CPU seconds."""
    began = time.process_time()
    kernel = NUTS(lambda: model(problem), init_strategy=init_to_value(values=_stable_start(problem)))
    run = MCMC(
        kernel,
        num_warmup=warmup,
        num_samples=draws,
        num_chains=chains,
        chain_method="sequential",
        progress_bar=False,
    )
    run.run(jax.random.key(seed), extra_fields=("num_steps",))
    found, stats = run.get_samples(group_by_chain=True), run.get_extra_fields(group_by_chain=True)
    kept = {name[5:]: np.asarray(values) for name, values in found.items() if name.startswith("kept_")}
    return kept, {name: np.asarray(values) for name, values in stats.items()}, time.process_time() - began
