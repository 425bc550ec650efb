"""Likelihoods computed the slow way, from the models' equations."""

from dataclasses import replace

import numpy as np
from scipy import special, stats


def dense(mean, covariance, y):
    """Each date's log density given the earlier ones, for y (date, series) that is jointly normal."""
    seen = ~np.isnan(y).ravel()
    root = np.linalg.cholesky(covariance[np.ix_(seen, seen)])
    z = np.linalg.solve(root, (y - mean).ravel()[seen])
    return np.bincount(np.nonzero(~np.isnan(y))[0], stats.norm.logpdf(z) - np.log(np.diag(root)), len(y))


class Impulses:
    """Stands in for a random generator: all normal draws are zero, but for the one at `position`."""

    def __init__(self, position):
        self.position, self.count = position, 0

    def standard_normal(self, shape):
        size = int(np.prod(shape))
        self.count += size
        return (np.arange(self.count - size, self.count) == self.position).reshape(shape) * 1.0


def of_simulator(simulate, y):
    """`dense` for a simulator that is linear in its normal draws, from its response to each."""
    mean = simulate(quiet := Impulses(-1))
    responses = np.array([(simulate(Impulses(i)) - mean).ravel() for i in range(quiet.count)])
    return dense(mean, responses.T @ responses, y)


def sv_by_quadrature(y, mu, phi, sigma, start, rounding, nu=None):
    h = np.linspace(mu - 14, mu + 14, 1201)
    move = stats.norm.pdf(h, mu + phi * (h[:, None] - mu), sigma) * (h[1] - h[0])
    belief, densities = stats.norm.pdf(h, mu, start**0.5) * (h[1] - h[0]), []
    for value, extra in zip(y, rounding, strict=True):
        if nu and not np.isnan(value):
            belief = belief * stats.t.pdf(
                np.sqrt(value**2 + extra), nu, 0, np.exp(h / 2) * np.sqrt(1 - 2 / nu)
            )
        elif not np.isnan(value):
            belief = belief * stats.norm.pdf(value, 0, np.exp(h / 2)) * np.exp(-extra / np.exp(h) / 2)
        densities.append(np.log(belief.sum()))
        belief = belief / belief.sum() @ move
    return np.array(densities)


def factor_sv_by_quadrature(y, loadings, paths, points=31):
    """One factor and two series, on the joint grid of all three log variances."""
    grids = [mu + np.linspace(-6, 6, points) * start**0.5 for mu, _, _, start, _ in zip(*paths, strict=True)]
    moves, belief = [], np.ones(())
    for h, mu, phi, sigma, start, _ in zip(grids, *paths, strict=True):
        moves.append(stats.norm.pdf(h, mu + phi * (h[:, None] - mu), sigma) * (h[1] - h[0]))
        belief = np.multiply.outer(belief, stats.norm.pdf(h, mu, start**0.5) * (h[1] - h[0]))
    g, first, second = np.exp(np.meshgrid(*grids, indexing="ij"))
    a, b, c = loadings[0] ** 2 * g + first, loadings.prod() * g, loadings[1] ** 2 * g + second
    determinant, densities = a * c - b**2, []
    for u, v in y:
        squares = (c * u**2 - 2 * b * u * v + a * v**2) / determinant
        belief = belief * np.exp(-squares / 2) / (2 * np.pi * determinant**0.5)
        densities.append(np.log(belief.sum()))
        belief = np.einsum("ijk,ia,jb,kc->abc", belief / belief.sum(), *moves, optimize=True)
    return np.array(densities)


def log_mean(logs):
    """The log of the mean of exp(logs), and its standard error."""
    ratios = np.exp(logs - special.logsumexp(logs)) * len(logs)
    return special.logsumexp(logs) - np.log(len(logs)), ratios.std() / len(logs) ** 0.5


def with_data(problem, **data):
    return replace(problem, data=replace(problem.data, **data))


def growth_volatility_density(problem, draws):
    """(draw, date): the log density of each date's data given the past, with the factors integrated out.

    `draws` holds `beta`, `sigma` and `rho` with a leading axis. The density is of the data in their
    own units, for the countries that have both variables and their lags.
    """
    design = problem.data.design
    target, regressors = design.countries(problem.data.z)
    beta, sigma, rho = draws["beta"], draws["sigma"], draws["rho"]
    slopes, loadings = beta[..., : design.size], beta[..., design.size :]
    surprises = target - regressors @ np.swapaxes(slopes, -1, -2)  # (draw, country, date, variable)
    covariance = sigma[..., :, None] * np.where(np.eye(2), 1.0, rho[..., None, None]) * sigma[..., None, :]
    precision = np.linalg.inv(covariance)
    weighted, used = surprises @ precision, design.used.T * 1.0
    gain = np.swapaxes(loadings, -1, -2) @ precision @ loadings
    information = np.eye(gain.shape[-1]) + np.einsum("tc,dcfg->dtfg", used, gain, optimize=True)
    scores = (weighted @ loadings).sum(1)[..., None]
    distance = (weighted * surprises).sum((1, 3)) - (scores * np.linalg.solve(information, scores)).sum(
        (2, 3)
    )
    volume = np.linalg.slogdet(2 * np.pi * covariance)[1] + 2 * np.log(design.scale[:-1]).sum(1)
    return -(volume @ used.T + np.linalg.slogdet(information)[1] + distance) / 2
