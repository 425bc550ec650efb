"""The data that the VARs fit when given none, and what their simulators share."""

import numpy as np

from macrozoo.data import Panel, example
from macrozoo.models.spec import Options
from macrozoo.zoo.var.samples import white_noise_columns


def us_levels() -> Panel:
    """Seven US series."""
    levels = example("fred").select(variables="GDPC1,PCECC96,FPIx,PAYEMS,PCECTPI,FEDFUNDS,GS10")
    return levels.transform("GDPC1,PCECC96,FPIx,PAYEMS,PCECTPI=log,percent")


def blank_quarters(dates: int, series: int, last: int) -> Panel:
    """Zeros, up to the end of the year `last`."""
    year, quarter = divmod(4 * (last + 1) - dates, 4)
    names = [f"y{j + 1}" for j in range(series)]
    return Panel.from_arrays(np.zeros((dates, series)), "", names, f"{max(year, 1800)}Q{quarter + 1}")


def stable_lags(panel: Panel, options: Options) -> np.ndarray:
    """Each variable has roots 0.95 and 0.3, unless it is white noise, and reacts to the one before it."""
    series, lags = len(panel.series), options["lags"]
    own = np.eye(series)
    own[white_noise_columns(panel, options["white_noise"])] = 0
    coefficients = np.zeros((lags, series, series))
    coefficients[:2] = [1.25 * own, -0.285 * own] if lags > 1 else [0.95 * own]
    coefficients[0] += 0.03 * np.eye(series, k=-1) * (-1) ** np.arange(series)
    return coefficients
