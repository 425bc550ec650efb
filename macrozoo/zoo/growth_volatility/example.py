"""Data simulated from the growth-volatility model, at parameters of a usual size."""

import numpy as np

from macrozoo.data import Panel
from macrozoo.errors import InputError
from macrozoo.models.spec import Arrays, Options
from macrozoo.zoo.growth_volatility.design import AVERAGES, OWN, Design
from macrozoo.zoo.growth_volatility.inputs import weights_of

_BURN_IN = 50
_MEANS = np.array([0.75, -2.5])  # of growth in percent and of log volatility


def simulated_example() -> Panel:
    options = {
        "growth": "growth",
        "volatility": "volatility",
        "lags": 1,
        "weights": "equal",
        "regional_factors": 1,
    }
    panel, _ = simulate(options, np.random.default_rng(0))
    return panel.with_values(
        panel.values, source="Simulated from growth-volatility: these are not real data."
    )


def simulate(
    options: Options, rng: np.random.Generator, dates: int = 96, series: int = 48
) -> tuple[Panel, Arrays]:
    """Quarterly growth in percent and log volatility, for `series` / 2 countries that differ at random."""
    if series % 2 or series < 4:
        raise InputError(f"Each of at least two countries has two series, so {series} series cannot be made.")
    count, lags = series // 2, options["lags"]
    countries = [f"C{i + 1:02d}" for i in range(count)]
    weights = weights_of(countries, options["weights"], "weights")
    z = np.tile(_MEANS, (_BURN_IN + max(lags, 1) + dates, count, 1))
    design = Design.of(z, weights, lags)
    coefficients, loadings = _coefficients(count, lags, rng), _loadings(weights, options, rng)
    sd, rho = np.array([0.7, 0.18]) * rng.uniform(0.6, 1.4, (count, 2)), rng.uniform(-0.25, 0.1, count)
    factors = rng.standard_normal((len(design.rows), loadings.shape[-1]))
    z = design.generate(z, coefficients, draw_shocks(factors, loadings, sd, rho, rng))[-dates:]
    names = [options["growth"], options["volatility"]]
    total = np.sqrt(sd**2 + (loadings[..., 2:] ** 2).sum(-1))
    explained = factors[len(factors) - dates + max(lags, 1) :]
    return Panel.from_arrays(z.reshape(dates, -1), countries, names, start="1993Q1"), {
        "coefficients": coefficients,
        "loading": loadings[..., :2],
        "error_sd": total,
        "error_correlation": rho * sd[:, 1] / total[:, 1],
        "real_factor": explained[:, 0],
        "financial_factor": explained[:, 1],
    }


def _coefficients(count: int, lags: int, rng: np.random.Generator) -> np.ndarray:
    values = np.zeros((count, 2, AVERAGES + 2 * lags))
    values[..., OWN] = rng.normal([[0.15, -0.1], [-0.01, 0.45]], [[0.1, 0.1], [0.01, 0.08]], (count, 2, 2))
    if lags:
        values[..., AVERAGES : AVERAGES + 2] = rng.normal(
            [[0.3, -0.3], [-0.02, 0.15]], [[0.1, 0.1], [0.01, 0.05]], (count, 2, 2)
        )
    values[..., 0] = _MEANS - values[..., 1:] @ np.tile(_MEANS, lags + 1)
    return values


def _loadings(weights: np.ndarray, options: Options, rng: np.random.Generator) -> np.ndarray:
    count = len(weights)
    common = rng.normal([[0.4, 0.0], [-0.06, 0.24]], [[0.12, 0.0], [0.02, 0.04]], (count, 2, 2))
    regional = rng.normal(0, [[0.0], [0.08]], (count, 2, options["regional_factors"]))
    return np.concatenate([common, regional - np.tensordot(weights, regional, 1)], axis=-1)


def draw_shocks(
    factors: np.ndarray, loadings: np.ndarray, sd: np.ndarray, rho: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Everything unforeseen, as (date, country, variable)."""
    first, second = rng.standard_normal((2, len(factors), len(rho)))
    errors = np.stack([first, rho * first + np.sqrt(1 - rho**2) * second], axis=-1)
    return np.einsum("tf,cvf->tcv", factors, loadings) + sd * errors
