"""The one module that imports ArviZ, whose three packages speak DataTree in all supported versions."""

from typing import Any

import numpy as np


def diagnose(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rank R-hat, bulk ESS and the ESS of the mean, for draws (quantity, chain, draw)."""
    from arviz_stats.base import array_stats

    stats: Any = array_stats
    return stats.rhat(draws), stats.ess(draws, method="bulk"), stats.ess(draws, method="mean")
