"""The plain forecast that every backtest includes: a least-squares AR(1) of each series."""

import numpy as np

from macrozoo.analysis.forecasts.mixture import Mixture

_FEWEST_PAIRS = 6


def moments(y: np.ndarray, horizon: int) -> Mixture:
    """One normal for each horizon and series of y (date, series), from that series' latest value."""
    found = np.array([_one(series, horizon) for series in y.T])
    return Mixture(found[:, 0].T[None], found[:, 1].T[None])


def _one(y: np.ndarray, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    both, latest = ~np.isnan(y[1:] + y[:-1]), np.flatnonzero(~np.isnan(y))[-1]
    past, now = y[:-1][both], y[1:][both]
    intercept, slope, variance = np.nanmean(y), 0.0, np.nanvar(y, ddof=1)
    if len(now) >= _FEWEST_PAIRS and np.ptp(past) > 0:
        slope = np.cov(past, now)[0, 1] / past.var(ddof=1)
        intercept = now.mean() - slope * past.mean()
        variance = max((now - slope * past).var(ddof=2), 1e-12 * variance)
    powers = slope ** np.arange(len(y) - 1 - latest + horizon)
    mean = intercept * powers.cumsum() + slope * powers * y[latest]
    return mean[-horizon:], variance * (powers**2).cumsum()[-horizon:]
