"""What NUTS is told of the world/country model.

The world's factors are sampled. The countries', which their few series pin down very unevenly, are
integrated out.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from macrozoo.inference.nuts.geometry import (
    Array,
    Geometry,
    Hint,
    Integral,
    Placement,
    Point,
    Values,
    volatility_hints,
)
from macrozoo.inference.nuts.paths import from_cosines
from macrozoo.inference.nuts.terms import Terms, by_group, log_integral
from macrozoo.inference.tails import log_variance
from macrozoo.models.blocks import VAR, ARErrors
from macrozoo.zoo.world_country_sv.prepare import Inputs, Problem, RoughVar


def geometry(problem: Problem) -> Geometry:
    data = problem.data
    shock_sd = np.sqrt(_by_series(data, data.world.scale, data.country.scale, np))
    precision = 0.5 * np.exp(-data.idio_guess)
    loadings = data.loadings * shock_sd
    hints = {
        **_var_hints("world", data.world),
        **_var_hints("country", data.country),
        **volatility_hints("idio_", data.idio_guess, 0.3),
        "idio_lags": Hint(data.idio_lags),
        "loadings": Hint(loadings, precision.sum(0)[:, None], partial(_per_shock_size, data)),
    }
    on_world = (~np.isnan(data.y) * precision) @ loadings[:, : len(data.world.scale)] ** 2
    world = Placement({"world_F": on_world.shape}, on_world.size, partial(_place_world, data.world, on_world))
    return Geometry(
        hints,
        (world,),
        Integral(("country_F",), ("X",), partial(_log_likelihood, problem)),
        stored={"world_factors": lambda point: point["world_F"].T},
    )


def _var_hints(group: str, rough: RoughVar) -> dict[str, Hint]:
    dates, size = len(rough.guess), rough.scale.shape[-1]
    return {
        **volatility_hints(f"{group}_", rough.guess, 0.2 * size),
        f"{group}_scale": Hint(rough.scale),
        f"{group}_intercept": Hint(0.0, dates, partial(_shock_size, group, rough)),
        f"{group}_lags": Hint(rough.lags, 10 * dates),
        f"{group}_impact": Hint(rough.impact, dates),
    }


def _shock_size(group: str, rough: RoughVar, values: Values | Point) -> Array:
    """The standard deviation of each factor's shocks, at the dates when they are large enough to see."""
    visible = (1 + np.exp(-rough.guess)) ** -2
    log_variance = (visible / visible.sum(0) * values[f"{group}_log_vol"]).sum(0)
    return jnp.sqrt(values[f"{group}_scale"] * jnp.exp(log_variance)[..., None])


def _per_shock_size(data: Inputs, values: Values) -> Array:
    """The data pin down a loading times the size of its factor's shocks, so NUTS moves that product."""
    world, country = (_shock_size(group, data.group(group), values) for group in ("world", "country"))
    return 1 / _by_series(data, world, country, jnp)


def _by_series(data: Inputs, world: Array, country: Array, xp: Array) -> Array:
    return xp.hstack([xp.tile(world, (len(data.country_of), 1)), country[data.country_of]])


def _place_world(rough: RoughVar, information: np.ndarray, raw: Array, point: Point) -> tuple[Values, Array]:
    """NUTS moves each date's surprise, as cosines, in multiples of its posterior standard deviation.

    The data hold about `information` (date, factor) on the shocks. In a crisis they prevail, and a value is
    expected where the rough factors put it. In a calm the VAR does, and the coordinate is its shock.
    """
    var, size, rho = point.law("world_F"), _shock_size("world", rough, point), np.diagonal(rough.lags[0])
    follows_var = (np.arange(len(information)) >= var.order)[:, None]
    from_var = (size / jnp.where(follows_var, var.shocks.scale, 1.0)) ** 2
    step = jax.lax.rsqrt(from_var + information)
    on_var = from_var * step**2

    rough_shocks = rough.factors.T / np.sqrt(rough.scale)
    rough_shocks[1:] -= rho * rough_shocks[:-1]
    constant = on_var * jnp.where(follows_var, var.intercept, rough.factors.T)
    constant += (1 - on_var) * size * rough_shocks
    surprises = size * step * from_cosines(raw.reshape(step.shape))

    def advance(recent: Array, date: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        push, var_weight, rough_weight = date
        by_var = (var.lags * recent[:, None]).sum((0, 2))
        value = push + var_weight * by_var + rough_weight * recent[0]
        return jnp.concatenate([value[None], recent[:-1]]), value

    dates = constant + surprises, on_var * follows_var, (1 - on_var) * rho
    factors = jax.lax.scan(advance, jnp.zeros((var.order, len(rho))), dates)[1]
    return {"world_F": factors}, jnp.log(size * step).sum()


def _log_likelihood(problem: Problem, point: Point) -> Array:
    data = problem.data
    values = point.outputs()
    errors, log_h = point.law("X"), log_variance(values, "idio_")
    weights = errors.regular * jnp.exp(-log_h)
    loadings = point["loadings"][:, len(data.world.scale) :]
    series = (
        by_group(terms, data.country_of) for terms in _series_terms(errors, point["X"], loadings, weights)
    )
    log_lambda_S = jnp.log(point["country_scale"]) + log_variance(values, "country_")[..., None]
    factors = point.law("country_F")
    of_series = errors.regular * log_h + data.rounding * weights
    of_factors = log_lambda_S + data.country_rounding * jnp.exp(-log_lambda_S)
    constant = of_series.sum() + of_factors[factors.order :].sum()
    return log_integral(*series, *_factor_terms(factors, log_lambda_S, data.country.factors)) - constant / 2


def _series_terms(errors: ARErrors, values: Array, loadings: Array, weights: Array) -> tuple[Terms, Terms]:
    """Equation 4 for each series, and the prior of its first errors."""
    difference = jnp.hstack([jnp.ones((len(loadings), 1)), -errors.lags])  # 1 - rho(L)
    return (
        Terms(difference[..., None] * loadings[:, None], errors.innovations(values).T, weights.T),
        Terms(loadings[:, None], (values - errors.loc).T, errors.initial.T * 1.0),
    )


def _factor_terms(var: VAR, log_lambda_S: Array, components: np.ndarray) -> tuple[Terms, Terms]:
    """Equation 3 for each country, and the prior of its first factor values."""
    countries, size, dates = components.shape
    impact, later = var.impact[:, None], np.arange(dates) >= var.order
    effects = jnp.concatenate([impact, -impact @ var.lags], axis=1).swapaxes(1, 2)
    constant = var.impact @ var.intercept[..., None]
    themselves = np.tile(np.eye(size)[:, None], (countries, 1, 1, 1))
    return (
        Terms(effects, constant * np.ones(dates), later * jnp.exp(-jnp.moveaxis(log_lambda_S, 0, -1))),
        Terms(themselves, components, ~later * np.ones(components.shape)),
    )
