"""How much of a VAR's posterior is explosive."""

import numpy as np
import pandas as pd

from macrozoo.analysis.posterior import Posterior
from macrozoo.inference.dynamics import spectral_radius

CLEARLY_EXPLOSIVE = 1.01  # a root. Series in levels put many draws just above 1
_NOTABLE_SHARE = 0.1  # of the draws
_ROOT_WORK = 1e8  # draws x the companion matrix's size cubed
_ROOT_DRAWS = 50, 400  # the fewest and the most


def stability(posterior: Posterior) -> pd.Series:
    """The median of the largest root, and the shares of draws in which it exceeds 1 and 1.01.

    Roots are costly in a large VAR, so they are those of evenly spaced `draws`.
    """
    lags = posterior.samples("coefficients")
    states = lags.shape[1] * lags.shape[2]
    count = min(int(np.clip(_ROOT_WORK / states**3, *_ROOT_DRAWS)), len(lags))
    roots = spectral_radius(lags[np.linspace(0, len(lags) - 1, count).astype(int)])
    shares = {"explosive": (roots > 1).mean(), "clearly_explosive": (roots > CLEARLY_EXPLOSIVE).mean()}
    return pd.Series({"draws": count, "largest_root": np.median(roots), **shares}, name="VAR")


def explosive_caution(posterior: Posterior) -> str:
    found = stability(posterior)
    if found["clearly_explosive"] < _NOTABLE_SHARE:
        return ""
    return (
        f"{found['explosive']:.0%} of the draws are explosive, and {found['clearly_explosive']:.0%} have a "
        f"root above {CLEARLY_EXPLOSIVE:g} (the median is {found['largest_root']:.3f}). They are kept, so "
        "distant responses and forecasts are unreliable. If a series that grows by a percentage is not in "
        "logs, take its log."
    )
