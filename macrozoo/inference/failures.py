"""Where a chain failed numerically, and what led to it."""

import numpy as np

from macrozoo.data.patterns import deviations, flat_stretches, pegged_series
from macrozoo.data.text import listing
from macrozoo.inference.sampler import Sampler, State

_COLLAPSE = 20.0  # the range of a log variance beyond which its precisions swamp one another in float64


def not_finite(sampler: Sampler, state: State) -> str:
    """The first entry of the state that is not finite, if any.

    One bad value spreads within a block, so a series or a date is named only if it alone is affected.
    """
    for name, values in state.items():
        if not np.isfinite(values).all():
            return f"{name} is not finite{_where(sampler, name, ~np.isfinite(values))}"
    return ""


def likely_causes(sampler: Sampler, last_good: State) -> list[str]:
    """Sentences on variances that had collapsed, and on what in the data lets them."""
    causes = []
    for name, paths in last_good.items():
        if name.endswith("log_vol") and paths.size:
            depth = paths.max(0) - paths
            if depth.max() > _COLLAPSE:
                lowest = depth == depth.max()
                where = _where(sampler, name, lowest)
                causes.append(
                    f"Before that, {name} had fallen to {paths[lowest][0]:.0f}{where}, "
                    f"{depth.max():.0f} below its peak, which is too wide a range of variances to solve for."
                )
    panel = sampler.problem.panel
    if flat := flat_stretches(panel):
        causes.append(
            f"Flat stretches drive variances to zero: {listing(flat, 4)}. See --transform dropflat."
        )
    if pegged := [f"{a} and {b}" for a, b in pegged_series(panel, deviations(panel))]:
        causes.append(
            f"Series that move as one drive variances to zero: {listing(pegged, 4)}. Leave one out."
        )
    return causes


def _where(sampler: Sampler, name: str, cells: np.ndarray) -> str:
    coords, labels = sampler.problem.coords, []
    for dim, indices in zip(sampler.dims.get(name, ()), np.argwhere(cells).T, strict=False):
        if dim in coords and (indices == indices[0]).all():
            labels.append(f"{dim} {coords[dim][indices[0]]}")
    return f" for {', '.join(labels)}" if labels else ""
