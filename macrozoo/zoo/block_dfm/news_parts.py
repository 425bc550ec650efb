"""The move of a nowcast between two vintages, in parts, at given parameters (Banbura and Modugno, 2014).

The nowcast is linear in the data. Revisions are applied first, at the weights of the old vintage. The new
values then add their weights in the new vintage times their surprises, which are measured against what
the revised old data implied.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from macrozoo.zoo.block_dfm.smoother import Coefficients, Information, Smoother, shock_matrix


class Step(NamedTuple):
    """In standardised units. Releases are in the order of their dates, then of their series."""

    before: float
    after: float
    variance_before: float
    variance_after: float
    revisions: np.ndarray  # (series,)
    withdrawals: float  # the effect of the old values that the new vintage lacks
    expected: np.ndarray  # (release,)
    weights: np.ndarray  # (release,)


class Vintages:
    """Successive data sets (date, series), standardised and on one calendar."""

    def __init__(self, values: Sequence[np.ndarray], month_weights: np.ndarray, factors: int) -> None:
        self.values = values
        self.known = [Information(~np.isnan(y), month_weights, factors) for y in values]
        self.kept = [
            Information(old.seen & new.seen, month_weights, factors) if (old.seen > new.seen).any() else old
            for old, new in pairwise(self.known)
        ]

    def steps(self, model: Coefficients, date: int, series: int) -> Iterator[Step]:
        """From each vintage to the next, for the value of this series at this date."""
        shocks = shock_matrix(model, len(self.values[0]))
        smoother = Smoother(shocks, self.known[0])
        weights, variance = smoother.weights(date, series)
        for (old, new), kept, known in zip(pairwise(self.values), self.kept, self.known[1:], strict=True):
            before, variance_before = np.nansum(weights * old), variance
            if kept is not smoother.known:
                smoother = Smoother(shocks, kept)
                weights = smoother.weights(date, series)[0]
            withdrawals = np.nansum(weights * old) - before
            revisions = np.nansum(weights * (new - old), axis=0)
            released = known.seen & ~kept.seen
            expected = smoother.expected(new)[released]

            smoother = Smoother(shocks, known)
            weights, variance = smoother.weights(date, series)
            after = np.nansum(weights * new)
            yield Step(
                before, after, variance_before, variance, revisions, withdrawals, expected, weights[released]
            )
