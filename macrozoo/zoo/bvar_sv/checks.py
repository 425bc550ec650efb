"""What the VAR with stochastic volatility refuses in its data, and what it warns of."""

import warnings

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from macrozoo.data import Panel
from macrozoo.data.checks import require_usable
from macrozoo.data.edge import quarterly_series
from macrozoo.data.text import listing
from macrozoo.errors import DataWarning, InputError
from macrozoo.zoo.var.samples import fewest_dates

_FEWEST_DATES, _LONG_GAP = 20, 20
_EXACT = 0.02  # of a usual shock: what an identity leaves of a series, through rounding
_RIDGE = 1e-8


def require_enough(sample: Panel, lags: int, factors: int) -> None:
    if len(sample.series) <= factors:
        raise InputError(
            f"With factors={factors}, this VAR needs at least {factors + 1} series. "
            f"The data have {len(sample.series)}."
        )
    needed = fewest_dates(lags)
    require_usable(sample, min_dates=max(needed, _FEWEST_DATES))
    if (quarterly := quarterly_series(sample)).any():
        raise InputError(
            f"These series are quarterly, and this VAR reads every value as one month's: "
            f"{listing(np.array(sample.series)[quarterly])}. Make all quarterly with --frequency quarterly, "
            "or use block-dfm, which mixes the two."
        )
    for name, count in zip(sample.series, with_lags(sample, lags).sum(0), strict=True):
        if count < needed - lags:
            raise InputError(
                f"{name} has {count} values whose {lags} lags are known too, and needs {needed - lags}. "
                "Leave it out with --variables, or use fewer lags."
            )


def with_lags(sample: Panel, lags: int) -> np.ndarray:
    """(date, series), after the first p dates: whether a value and all its own lags are there."""
    return sliding_window_view(np.isnan(sample.values), lags + 1, axis=0).sum(-1) == 0


def warn_of_long_gaps(sample: Panel, delta: np.ndarray) -> None:
    """A level that is long unseen is free to act as a trend in the other series."""
    if len(sample.dates) < _LONG_GAP:
        return
    unseen = sliding_window_view(np.isnan(sample.values), _LONG_GAP, axis=0).all(-1).any(0)
    if names := list(np.array(sample.series)[unseen & (delta == 1)]):
        warnings.warn(
            f"These random walks are missing for {_LONG_GAP} dates or more in a row: {listing(names)}. Their "
            "values there are hard to sample, and the chains may not converge. Avoid those dates with "
            "--start or --end, or give the series in differences and name them in --set white_noise=A,B.",
            DataWarning,
            stacklevel=2,
        )


def warn_of_identities(sample: Panel, scaled: np.ndarray) -> None:
    """Such as a spread beside its two rates, in levels or in changes. `scaled` is y in usual shocks.

    Each series is regressed on the others, and on all the last values if the dates suffice.
    """
    columns = np.hstack([scaled[1:], scaled[:-1]])
    if len(columns) < columns.shape[1] + _FEWEST_DATES:
        columns = scaled
    if (freedom := len(columns) - columns.shape[1]) < _FEWEST_DATES:
        return
    _, sizes, axes = np.linalg.svd(columns - columns.mean(0), full_matrices=False)
    precisions = (axes**2).T @ (1 / (sizes**2 + _RIDGE))
    left = 1 / np.sqrt(freedom * precisions[: len(sample.series)])
    if names := list(np.array(sample.series)[left < _EXACT]):
        tied = listing(names, len(names))
        warnings.warn(
            f"These series are tied by identities, as a spread is to its two rates: {tied}. Their errors "
            "have no variance of their own, and the chains may not converge. Leave one series of each "
            "identity out, with --variables.",
            DataWarning,
            stacklevel=2,
        )
