"""Real and financial factors behind growth and volatility (Cesa-Bianchi, Pesaran and Rebucci, 2017).

    growth_it     = a_i + Phi_i z_i,t-1 + sum_l Psi_il zbar_t-l + gamma_i f_t + eps_it             (24, 39)
    volatility_it = a_i + Phi_i z_i,t-1 + sum_l Psi_il zbar_t-l + lambda_i f_t + theta_i g_t
                    + kappa_i' h_t + eta_it                                                        (23, 38)

z_it is a country's (growth, volatility), zbar its weighted mean over countries, and each equation has
its own row of a, Phi and Psi. The lags of zbar carry what is predictable in the factors, so the real
factor f and the financial factor g are standard normal shocks. The errors eps and eta are correlated
within a country. The regional factors h, which the paper lacks, have loadings of prior mean zero.
They correlate volatility errors across countries; without them f can become a second volatility factor.

Loadings are draws from a common distribution (assumption 7), and with `pooling` so are the lag
coefficients. A run's `beta` holds all of them, and the priors apply to standardised series. Each
date's lags are the observed ones, in simulations from this file too.

The paper orders z as (volatility, growth), and in (38-39) writes beta_21, beta_11 and beta_12 for gamma,
lambda and theta. It recovers f and g by least squares (36-37); here they are latent, with signs that the
priors leave open. To its assumptions 5 and 7 we add normality, and errors that are independent across
countries given the factors. We do not impose the stability of its assumption 8.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from macrozoo.models import pymc_sites
from macrozoo.models.lazy import pm, pt
from macrozoo.models.priors import prior
from macrozoo.models.spec import ModelData, Option, Priors, Problem

MODEL = "growth-volatility"  # whose data checks, reported quantities and report apply
OPTIONS = {
    "growth": Option("growth", "the variable that holds output growth"),
    "volatility": Option("volatility", "the variable that holds realized volatility, or its log"),
    "lags": Option(1, "lags of the cross-country averages", minimum=0),
    "weights": Option("equal", "of the averages behind the factors: equal, or a CSV file"),
    "report_weights": Option("same", "of the reported averages: same, equal, or a CSV file"),
    "horizon": Option(20, "last horizon of responses and variance shares", minimum=1),
    "pooling": Option(False, "shrink lag coefficients to their mean over countries (not for ols)"),
    "regional_factors": Option(
        1, "volatility factors that average out over countries (not for ols)", minimum=0
    ),
}
PRIORS = {
    "coefficient": prior("Normal(0, 1)", "constants, and lag coefficients that are not pooled"),
    "mean": prior("Normal(0, 1)", "mean over countries of a loading or pooled coefficient"),
    "spread": prior("HalfNormal(0.5)", "its standard deviation over countries", lower=0),
    "sigma": prior("LogNormal(-0.5, 0.75)", "standard deviation of a country's errors", lower=0),
    "rho": prior("Beta(2, 2)", "correlation of a country's two errors", lower=-1, upper=1),
}


@dataclass(frozen=True)
class Data(ModelData):
    z_now: np.ndarray  # (country, date, variable): growth and volatility, standardised
    z_last: np.ndarray  # the same, a date earlier
    zbar_past: np.ndarray  # (country, date, lag x variable)
    used: np.ndarray  # (country, date): where a country has both variables and their lags


def model(problem: Problem[Data]) -> Any:
    data, priors, options = problem.data, problem.priors, problem.options
    N, dates = data.used.shape
    regions = options["regional_factors"]

    with pm.Model() as panel:
        factors = pm.Normal("factors", shape=(dates, 2 + regions))
        f, g, h = factors[:, 0], factors[:, 1], factors[:, 2:]

        # What the past predicts, as (country, date, variable): the first terms of (38) and (39).
        a = pymc_sites.sample("a", priors["coefficient"], (N, 2))
        Phi = lag_coefficients("Phi", (N, 2, 2), problem)
        predicted = a[:, None] + data.z_last @ Phi.mT
        if options["lags"]:
            Psi = lag_coefficients("Psi", (N, 2, 2 * options["lags"]), problem)
            predicted += data.zbar_past @ Psi.mT

        gamma = across_countries("gamma", (N,), priors)
        lambda_ = across_countries("lambda", (N,), priors)
        theta = across_countries("theta", (N,), priors)
        mean_growth = predicted[..., 0] + pt.outer(gamma, f)  # (39)
        mean_volatility = predicted[..., 1] + pt.outer(lambda_, f) + pt.outer(theta, g)  # (38)
        if regions:
            kappa = across_countries("kappa", (N, regions), priors, centred=True)
            mean_volatility += kappa @ h.T

        # The errors (assumption 5) are bivariate normal: eps, and then eta given eps.
        sigma = pymc_sites.sample("sigma", priors["sigma"], (N, 2))
        rho = pymc_sites.sample("rho", priors["rho"], (N,))
        i, t = np.nonzero(data.used)
        growth = pm.Normal("growth", mean_growth[i, t], sigma[i, 0], observed=data.z_now[i, t, 0])
        eps = growth - mean_growth[i, t]
        eta_mean = rho[i] * sigma[i, 1] / sigma[i, 0] * eps
        eta_sd = sigma[i, 1] * pt.sqrt(1 - rho[i] ** 2)
        pm.Normal("volatility", mean_volatility[i, t] + eta_mean, eta_sd, observed=data.z_now[i, t, 1])
    return panel


def across_countries(name: str, shape: tuple[int, ...], priors: Priors, centred: bool = False) -> Any:
    """Assumption 7: the countries' values are drawn from one distribution, here a normal."""
    mean = 0.0 if centred else pymc_sites.sample(f"{name}_mean", priors["mean"], shape[1:])
    spread = pymc_sites.sample(f"{name}_spread", priors["spread"], shape[1:])
    return pm.Normal(name, mean, spread, shape=shape)


def lag_coefficients(name: str, shape: tuple[int, ...], problem: Problem[Data]) -> Any:
    if problem.options["pooling"]:
        return across_countries(name, shape, problem.priors)
    return pymc_sites.sample(name, problem.priors["coefficient"], shape)
