"""Rough estimates, from which all three estimators start."""

from dataclasses import dataclass

import numpy as np

from macrozoo.inference.components import factor_analysis, principal_components
from macrozoo.inference.volatility import rough_log_variance
from macrozoo.zoo.block_dfm.layout import Layout

_CLOSE = 0.9  # the correlation from which a pair of series may hold a mode of its own
_DECISIVE = 20.0  # a gain in log likelihood


@dataclass(frozen=True)
class Start:
    factor_changes: np.ndarray  # (date, factor)
    loadings: np.ndarray  # (series, level)
    rho: np.ndarray
    sigma: np.ndarray
    series_log_vol: np.ndarray  # (date, series)
    factor_log_vol: np.ndarray  # (date, group)
    pairs: dict[str, np.ndarray]  # by block: the two series that its factor starts from, if it does


def rough_estimates(y: np.ndarray, layout: Layout, try_pairs: bool) -> Start:
    """The global factors are principal components of all series, and each block's of what those leave."""
    factors, loadings, errors = np.zeros((len(y), layout.size)), np.zeros(layout.allowed.shape), y.copy()
    pairs = {}
    for block, group in zip(["", *layout.blocks], layout.groups, strict=True):
        members = np.flatnonzero(layout.allowed[:, group.start])
        left = errors[:, members]
        path, own = principal_components(left, group.stop - group.start)
        if try_pairs and block and layout.block_factors == 1 and (pair := _better_pair(left, own)):
            path = principal_components(left[:, pair], 1)[0]
            own, pairs[block] = np.nanmean(left * path, axis=0)[:, None], members[pair]
        factors[:, group], loadings[members, group] = path, own
        errors[:, members] -= path @ own.T
    rho = np.clip(np.nansum(errors[1:] * errors[:-1], axis=0) / (np.nansum(errors**2, axis=0) + 1), -0.9, 0.9)
    return Start(
        factor_changes=factors,
        loadings=layout.compact_loadings(loadings),
        rho=rho,
        sigma=np.sqrt(np.maximum(np.nanmean(errors**2, axis=0) * (1 - rho**2), 0.05)),
        series_log_vol=rough_log_variance(errors),
        factor_log_vol=rough_log_variance(factors[:, [group.start for group in layout.groups]]),
        pairs=pairs,
    )


def _better_pair(y: np.ndarray, loadings: np.ndarray) -> list[int]:
    """The closest two series, if a static factor that starts from them fits better than one from `loadings`.

    Principal components miss that mode, since they weight a series by its variance and not by its noise.
    """
    scaled = np.nan_to_num(y) / np.sqrt((~np.isnan(y)).mean(0))
    moments = scaled.T @ scaled / len(y)
    sd = np.sqrt(np.diag(moments))
    closeness = np.abs(np.triu(moments / np.outer(sd, sd), 1))
    if not closeness.max() > _CLOSE:
        return []
    pair = [int(i) for i in np.unravel_index(closeness.argmax(), closeness.shape)]
    on_pair = np.where(np.isin(np.arange(len(sd)), pair), moments[pair[0]] / sd[pair[0]], 0.0)[:, None]

    def log_likelihood(first: np.ndarray) -> float:
        found, own = factor_analysis(y, first, np.ones(first.shape, bool))
        covariance = found @ found.T + np.diag(own)
        return (
            -len(y) / 2 * (np.linalg.slogdet(covariance)[1] + np.trace(np.linalg.solve(covariance, moments)))
        )

    return pair if log_likelihood(on_pair) > log_likelihood(loadings) + _DECISIVE else []
