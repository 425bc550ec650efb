"""What a model asks of its data, beyond their being usable."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from macrozoo.data.panel import Panel
from macrozoo.data.patterns import OUTLIER_RANGES


@dataclass(frozen=True)
class Units:
    """Series that must share their units.

    If the priors also suit particular units, `steps` lead there from log differences, and the size of a
    typical series lies between `smallest` and `largest`. A size is the 80th percentile of absolute values.
    """

    series: Sequence[str]
    steps: tuple[str, ...] = ()
    smallest: float = 0.0
    largest: float = math.inf


@dataclass(frozen=True)
class Needs:
    """Changes of units, flat stretches and seasonality are looked for in any `sample`."""

    sample: Panel  # the series and dates that the model explains, in their own units
    changes: Collection[str] = ()  # the series that must not be levels
    units: Sequence[Units] = ()  # none, if rescaling a series changes no scale-free result
    pegs: bool = False  # whether a pair that moves as one, or a near identity, would take a factor for itself
    outlier_ranges: float = OUTLIER_RANGES  # infinite if the model warns of outliers itself
    pandemic: bool = True  # False if it warns of that itself, or gives those dates a variance of their own
    gaps: bool = True  # whether values may be missing
    regressors: Panel | None = None  # series that are not explained, and may be flat, seasonal or levels
