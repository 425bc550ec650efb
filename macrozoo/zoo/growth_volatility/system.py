"""The countries stacked into one VAR (appendix B of Cesa-Bianchi, Pesaran and Rebucci, 2017).

Arrays have a leading axis of draws. Series run country by country, growth first.
"""

from dataclasses import dataclass

import numpy as np

from macrozoo.analysis.var.responses import generalised_impact, impulse_responses, variance_decomposition
from macrozoo.inference.dynamics import spectral_radius
from macrozoo.models.spec import Arrays
from macrozoo.zoo.growth_volatility.design import AVERAGES, OWN, Design


@dataclass(frozen=True)
class System:
    lags: np.ndarray  # (draw, lag, series, series)
    loading: np.ndarray  # (draw, series, 2)
    covariance: np.ndarray  # (draw, series, series), of the country errors

    @classmethod
    def of(cls, design: Design, draws: Arrays) -> "System":
        coefficients = draws["coefficients"]
        count, size = len(coefficients), 2 * len(design.weights)
        lags = np.zeros((count, max(design.lags, 1), size, size))
        on_averages = coefficients[..., AVERAGES:].reshape(count, size, design.lags, 2)
        lags[:, : design.lags] = np.swapaxes(on_averages, 1, 2) @ np.kron(design.weights, np.eye(2))
        lags[:, 0] += _block_diagonal(coefficients[..., OWN])
        return cls(lags, draws["loading"].reshape(count, size, 2), error_covariance(design, draws))

    def impact(self, generalised: bool = False) -> np.ndarray:
        """(draw, series, 2 + series): the two factors, then each country error, one standard deviation each.

        A plain country shock moves its own series alone. A generalised one moves the other errors
        as their correlations predict.
        """
        own = generalised_impact(self.covariance)
        return np.concatenate([self.loading, own if generalised else own * np.eye(own.shape[-1])], axis=-1)

    def responses(self, impact: np.ndarray, horizon: int) -> np.ndarray:
        """(draw, shock, country, variable, horizon) for some columns of `impact`."""
        return _by_country(impulse_responses(self.lags, impact, horizon))

    def own_responses(self, horizon: int, generalised: bool = False) -> np.ndarray:
        """(draw, shocked variable, country, variable, horizon): each country's response to its own shocks."""
        return _by_country(_own(impulse_responses(self.lags, self.impact(generalised)[..., 2:], horizon)))

    def shares(self, horizon: int, generalised: bool = False) -> np.ndarray:
        """(draw, source, country, variable, horizon): the factors, the two own shocks and all others."""
        total = self.covariance + self.loading @ np.swapaxes(self.loading, 1, 2) if generalised else None
        each = variance_decomposition(self.lags, self.impact(generalised), horizon, total)
        own = _own(each[..., 2:])
        foreign = 1 - np.kron(np.eye(each.shape[-2] // 2), np.ones((2, 2)))
        others = np.einsum("dhij,ij->dhi", each[..., 2:], foreign)
        return _by_country(np.concatenate([each[..., :2], own, others[..., None]], axis=-1))

    def largest_root(self) -> np.ndarray:
        """The modulus of the companion matrix's largest eigenvalue. Below one, responses die out."""
        return spectral_radius(self.lags)


def identified(design: Design, draws: Arrays) -> Arrays:
    """A sampler's draws in the data's units, with the factors in the paper's normalisation.

    The real factor raises average growth. The factors that move volatility alone are rotated so
    that only the first, the financial factor, moves its average, and upwards. The regional
    factors have no order of their own, so their spreads are sorted, largest first.
    """
    coefficients, loadings = design.in_data_units(draws["beta"])
    real, financial = _directions(design, loadings)
    both = np.stack([real, financial], axis=-1)
    factors, spread = draws["factors"] @ both, draws["beta_spread"].copy()
    spread[..., design.size + 2 :] = -np.sort(-spread[..., design.size + 2 :])
    return {
        "coefficients": coefficients,
        "loading": loadings @ both[:, None],
        "term_spread": spread,
        "real_factor": factors[..., 0],
        "financial_factor": factors[..., 1],
    }


def error_covariance(design: Design, draws: Arrays) -> np.ndarray:
    """(draw, series, series): as least squares estimated it, or as the Bayesian model implies it."""
    if "error_covariance" in draws:
        return draws["error_covariance"]
    loadings = design.in_data_units(draws["beta"])[1]
    financial = _directions(design, loadings)[1][:, 1:, None]
    volatility_only = loadings[..., 1:].reshape(len(loadings), -1, financial.shape[1])
    regional = volatility_only - volatility_only @ financial @ np.swapaxes(financial, 1, 2)
    sd = draws["sigma"] * design.scale[:-1]
    correlation = np.where(np.eye(2), 1.0, draws["rho"][..., None, None])
    within = _block_diagonal(sd[..., :, None] * correlation * sd[..., None, :])
    return within + regional @ np.swapaxes(regional, 1, 2)


def weighted_average(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Equations B.12 and B.13: the mean of (..., country, variable, horizon), and its dispersion."""
    mean = np.einsum("c,...cvh->...vh", weights, values)
    return mean, np.sqrt(np.einsum("c,...cvh->...vh", weights**2, (values - mean[..., None, :, :]) ** 2))


def _directions(design: Design, loadings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The real and the financial factor as unit vectors (draw, factor) in the sampler's factors."""
    real, financial = np.einsum("c,dcvf->vdf", design.weights, loadings)
    financial[:, 0] = 0
    return real / np.abs(real[:, :1]), financial / np.linalg.norm(financial, axis=1, keepdims=True)


def _block_diagonal(blocks: np.ndarray) -> np.ndarray:
    """(draw, country, 2, 2) as (draw, series, series)."""
    count, size = len(blocks), blocks.shape[1]
    return (blocks[:, :, :, None, :] * np.eye(size)[:, None, :, None]).reshape(count, 2 * size, 2 * size)


def _own(values: np.ndarray) -> np.ndarray:
    """From (..., series, shock per series), the two shocks of each series' own country."""
    series = np.arange(values.shape[-2])[:, None]
    return values[..., series, series // 2 * 2 + np.arange(2)]


def _by_country(values: np.ndarray) -> np.ndarray:
    """(draw, horizon, series, shock) as (draw, shock, country, variable, horizon)."""
    count, horizons, _, shocks = values.shape
    return values.transpose(0, 3, 2, 1).reshape(count, shocks, -1, 2, horizons)
