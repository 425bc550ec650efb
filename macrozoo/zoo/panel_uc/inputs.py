"""The panel UC model's data, stacked as its samplers hold them: inflation, output, then the factors."""

from dataclasses import dataclass

import numpy as np

from macrozoo.models import spec
from macrozoo.models.panel_uc import Data


@dataclass(frozen=True)
class Guess:
    """Rough estimates, from a constant trend, an autoregression of each series, and principal components."""

    trend: np.ndarray  # (series,)
    gap: np.ndarray  # (date, series)
    persistence: np.ndarray  # (series,)
    loadings: list[np.ndarray]  # of each variable
    factors: np.ndarray  # (date, factor)
    log_vol: np.ndarray  # (date, shock)


@dataclass(frozen=True)
class Inputs(Data):
    columns: np.ndarray  # (series,): where each is in `y`
    missing: np.ndarray  # (date, series)
    reach: int  # the countries that an equation takes from each matrix: all, or only its own
    factors: tuple[int, ...]  # of each variable
    free: tuple[np.ndarray, ...]
    anchored: tuple[np.ndarray, ...]
    moving: int  # the shocks, from the first, whose variances are not constant
    first_gap_sd: np.ndarray  # (series,)
    floor: np.ndarray  # (shock,)
    guess: Guess


Problem = spec.Problem[Inputs]
