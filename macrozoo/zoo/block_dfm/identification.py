"""Which combination of the fitted factors is called global.

The likelihood takes the blocks' factors as independent, but does not make them so in the sample. Where the
data have a second source of comovement, the fitted global factor leans towards it, and every block's
factor takes up a part of the world market. The global factor is then taken to be the principal component
of all that the factors explain. The fit, and so any forecast, stays as it is.

A combination of the fitted factors is a row of weights on them. A series' loadings are one such row.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from macrozoo.models.spec import Arrays
from macrozoo.zoo.block_dfm.layout import Layout

SIGNIFICANT = 3.0  # standard errors of `comovement`, beyond which the blocks are not taken as independent


class Principal(NamedTuple):
    weights: np.ndarray  # (draw, factor, fitted factor): the new factors, as combinations of the fitted ones
    loadings: np.ndarray  # (draw, series, factor): slopes on the new global factors and the series' blocks'
    variances: np.ndarray  # (draw, series, 3): of the common component: global, of its blocks, and the rest


def principal_axes(layout: Layout, loadings: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """(..., series, global factor): each series' weight in the principal components of what the factors
    explain, from `loadings` (..., series, factor) and the factors' second `moments`. Their sum is > 0."""
    on_orthonormal = loadings @ np.linalg.cholesky(moments)
    axes = np.linalg.svd(on_orthonormal, full_matrices=False).U[..., layout.groups[0]]
    return axes * np.where(axes.sum(-2, keepdims=True) < 0, -1, 1)


def comovement(layout: Layout, loadings: np.ndarray, moments: np.ndarray, paths: np.ndarray) -> float:
    """The covariance between the blocks' parts of the first principal component, in standard errors.

    They are Bartlett's, for groups of `paths` (date, factor) that are autocorrelated and independent.
    """
    if len(layout.blocks) < 2:
        return 0.0
    dates, market = len(paths), principal_axes(layout, loadings, moments)[:, 0] @ loadings
    parts = [paths[:, group] @ market[group] for group in layout.groups[1:]]
    near = slice(dates - 1 - int(dates**0.5), dates + int(dates**0.5))
    autocovariances = [np.correlate(part, part, "full")[near] / dates for part in parts]
    covariance = sum(a @ b for a, b in combinations(parts, 2)) / dates
    variance = sum(a @ b for a, b in combinations(autocovariances, 2)) / dates
    return float(covariance / variance**0.5) if variance > 0 else 0.0


def principal(layout: Layout, loadings: np.ndarray, moments: np.ndarray, reference: np.ndarray) -> Principal:
    """From draws of the `loadings` and the `moments`, each turned to come closest to the axes `reference`.

    The global factors are the combinations that explain most of the variance of all series. A block's are
    what its series' index has beyond them. Each keeps the variance of the fitted factor that it replaces.
    """
    top, axes = layout.groups[0], principal_axes(layout, loadings, moments)
    left, _, right = np.linalg.svd(np.swapaxes(axes, 1, 2) @ reference)
    world = np.swapaxes(axes @ left @ right, 1, 2) @ loadings
    rows = [world]
    for group in layout.groups[1:]:
        index = np.linalg.pinv(loadings[:, :, group]) @ loadings
        rows.append(index - _slopes(index, world, moments) @ world)
    weights = np.concatenate(rows, axis=1)
    weights *= np.sqrt(np.einsum("dkk->dk", moments) / _variances(weights, moments))[:, :, None]

    slopes = np.zeros(loadings.shape)
    for free in np.unique(layout.allowed, axis=0):
        members = np.flatnonzero((layout.allowed == free).all(1))
        slopes[:, members[:, None], free] = _slopes(loadings[:, members], weights[:, free], moments)
    of_world = _variances(slopes[:, :, top] @ weights[:, top], moments)
    of_blocks = _variances(slopes[:, :, top.stop :] @ weights[:, top.stop :], moments)
    rest = _variances(loadings - slopes @ weights, moments)
    return Principal(weights, slopes, np.stack([of_world, of_blocks, rest], axis=2))


def model_loadings(layout: Layout, draws: Arrays) -> np.ndarray:
    """(..., series, factor): on the model's own factors, not the reported ones. Rounding is cleared."""
    fitted = layout.full_loadings(draws.get("fitted_loadings", draws["loadings"]))
    mix = draws.get("factor_mix", np.eye(layout.size))  # EM's factors are the model's own
    return fitted @ np.linalg.inv(mix) * layout.allowed


def _variances(rows: np.ndarray, moments: np.ndarray) -> np.ndarray:
    return ((rows @ moments) * rows).sum(2)


def _slopes(explained: np.ndarray, regressors: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Of the regression of some combinations on others."""
    covariances = moments @ np.swapaxes(regressors, 1, 2)
    return explained @ covariances @ np.linalg.inv(regressors @ covariances)
