"""How many common factors a panel has: Table 2 of Miranda-Agrippino and Rey (2014)."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

from macrozoo.data import Panel, as_panel
from macrozoo.errors import DataWarning, InputError

_COVERAGE = 0.95  # share of a window's dates that a series needs, to count as covering it
_FEWEST_DATES, _SIMULATIONS = 12, 10_000


def factor_number(data: Panel | pd.DataFrame | np.ndarray, most: int = 5) -> pd.DataFrame:
    """Evidence on the number of factors in stationary series, a row for each r from 1 to `most`.

    - covariance_share, spectral_share: the variance due to the r-th eigenvalue of the correlation matrix,
      and of the spectral density over all frequencies.
    - ic1, ic2, ic3: Bai and Ng's (2002) criteria. The smallest is best; with no factor they are zero.
    - onatski_p: the p-value of Onatski's (2009) test of r - 1 factors against r.

    Ragged data are cut to their largest nearly complete part, which `attrs` and a warning describe.
    A small panel gives fewer rows.

    Args:
        data: Stationary series: a Panel, a DataFrame or an array (date, series).
        most: The largest number of factors to consider.
    """
    panel = as_panel(data)
    part = _nearly_complete(panel)
    frame = pd.DataFrame(part.values)
    x = ((frame - frame.mean()) / frame.std()).fillna(0.0).to_numpy()
    dates, series = x.shape
    if most < 1:
        raise InputError(f"most must be at least 1, not {most}.")
    if series < 3 or dates < _FEWEST_DATES:
        raise InputError(
            f"Counting factors needs 3 varying series over {_FEWEST_DATES} dates, not {series} over {dates}."
        )
    if np.isfinite(panel.values).sum() > np.isfinite(part.values).sum() or frame.isna().any(axis=None):
        warnings.warn(
            f"The number of factors is judged on {series} of {len(panel.series)} series from {part.dates[0]} "
            f"to {part.dates[-1]}, with {frame.isna().sum().sum()} missing values set to their series' mean.",
            DataWarning,
            stacklevel=2,
        )
    waves = np.fft.fft(x, axis=0)
    low = _eigenvalues(waves[1 : 1 + min(round(3 * dates**0.5), (dates - 1) // 2)])
    most = min(most, len(low) - 2)
    values = _eigenvalues(x)
    table = {
        "covariance_share": values[:most] / values.sum(),
        "spectral_share": _spectral_shares(waves, most),
        **_bai_ng(values, dates, series, most),
        "onatski_p": onatski_p_value((low[:-2] - low[1:-1])[:most] / (low[1:-1] - low[2:])[:most]),
    }
    result = pd.DataFrame(table, pd.RangeIndex(1, most + 1, name="factors"))
    result.attrs = {"series": series, "first": part.dates[0], "last": part.dates[-1]}
    return result


def _nearly_complete(panel: Panel) -> Panel:
    """The window, and the series that cover it, with the most values. Scattered gaps leave all in."""
    if np.isinf(panel.values).any():
        raise InputError("The data have infinite values. Correct them, or leave the cells empty.")
    panel = panel.trim()
    frame = pd.DataFrame(panel.values)
    seen = frame.notna().to_numpy() & (frame.std() > 0).to_numpy()
    present = seen[:, seen.any(0)]
    before = np.vstack([np.zeros(seen.shape[1]), seen.cumsum(0)])
    best, rows, chosen = seen.sum() / 3, slice(None), seen.any(0)
    ends = np.unique(len(seen) - present[::-1].argmax(0))
    for start in np.unique(present.argmax(0)):
        later = ends[ends >= start + _FEWEST_DATES]
        counts = before[later] - before[start]
        covers = counts >= _COVERAGE * (later - start)[:, None]
        cells = (counts * covers).sum(1) * (covers.sum(1) >= 3)
        if len(later) and cells.max() > best:
            best, rows, chosen = cells.max(), slice(start, later[cells.argmax()]), covers[cells.argmax()]
    if not chosen.any():
        raise InputError("Counting factors needs series that vary, and these are constant or empty.")
    return panel.take(rows, list(np.flatnonzero(chosen)))


def _eigenvalues(rows: np.ndarray) -> np.ndarray:
    """The non-zero eigenvalues of rows' rows, largest first."""
    return np.linalg.svd(rows, compute_uv=False) ** 2


def _spectral_shares(waves: np.ndarray, most: int) -> np.ndarray:
    """From the periodogram under a triangular window, which spans about 4 sqrt(T) frequencies."""
    dates = len(waves)
    reach = min(round(2 * dates**0.5), (dates - 1) // 2)
    offsets = np.arange(-reach, reach + 1)
    weights = np.sqrt(reach + 1 - np.abs(offsets))[:, None]
    centres = np.linspace(0, dates, min(dates, 32), endpoint=False).astype(int)
    values = np.sum([_eigenvalues(weights * waves[(centre + offsets) % dates]) for centre in centres], axis=0)
    return values[:most] / values.sum()


def _bai_ng(values: np.ndarray, dates: int, series: int, most: int) -> dict[str, np.ndarray]:
    fit = np.log(np.maximum(1 - values.cumsum()[:most] / values.sum(), 1e-16))
    rate, smaller = (dates + series) / (dates * series), min(dates, series)
    penalties = {"ic1": -rate * np.log(rate), "ic2": rate * np.log(smaller), "ic3": np.log(smaller) / smaller}
    return {name: fit + np.arange(1, most + 1) * penalty for name, penalty in penalties.items()}


def onatski_p_value(ratio: np.ndarray) -> np.ndarray:
    """The chance that the first gap between eigenvalues of pure noise is over `ratio` times the second."""
    return (_SIMULATIONS + 1 - np.searchsorted(_noise_ratios(), ratio)) / (_SIMULATIONS + 1)


@cache
def _noise_ratios() -> np.ndarray:
    """Sorted ratios for the Gaussian unitary ensemble of order 200, whose edge is Tracy and Widom's law.

    Its tridiagonal form (Dumitriu and Edelman, 2002) has the largest eigenvalues in its first rows.
    """
    from scipy.linalg.lapack import dsterf

    rng, order, rows = np.random.default_rng(0), 200, 45
    diagonals = rng.standard_normal((_SIMULATIONS, rows))
    beside = np.sqrt(rng.standard_gamma(order - np.arange(1, rows), (_SIMULATIONS, rows - 1)))
    gaps = np.diff([dsterf(*matrix)[0][-3:] for matrix in zip(diagonals, beside, strict=True)])
    return np.sort(gaps[:, 1] / gaps[:, 0])
