"""What a transformed panel keeps, so that its transforms can be undone."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

AFFINE = "affine"
BY_FRED_CODES = "FRED codes"  # in a panel's record: the reader took steps that left no trail
_RESCALING = ("percent", "fraction", "annualise", "deannualise")
CENTRING = ("demean", "standardise", "deseason")  # each value depends on the others, later ones included


class Step(NamedTuple):
    """One step on one series. An affine one multiplies by `scale`, and then takes off its season's shift."""

    name: str  # as the user gave it
    scale: float = 1.0
    shifts: Sequence[float] = (0.0,)

    @property
    def parts(self) -> tuple[str, ...]:
        """What it does, in terms of log, diff, growth and AFFINE."""
        if self.name in (*_RESCALING, *CENTRING):
            return (AFFINE,)
        return {"logdiff": ("log", "diff"), "none": (), "dropflat": ()}.get(self.name, (self.name,))

    def shift_at(self, ordinals: np.ndarray) -> np.ndarray:
        return np.asarray(self.shifts)[ordinals % len(self.shifts)]

    def replayed(self, values: np.ndarray, ordinals: np.ndarray) -> np.ndarray:
        """An affine step on other values (date,), with the constants that it had."""
        return self.scale * values - self.shift_at(ordinals)


class Trail(NamedTuple):
    untransformed: np.ndarray  # (date, series), on the panel's own dates
    steps: Sequence[Sequence[Step]]  # by series

    def part(self, rows: slice | np.ndarray, columns: Sequence[int]) -> "Trail":
        return Trail(self.untransformed[rows][:, list(columns)], [self.steps[j] for j in columns])

    def steps_as_json(self) -> list[str]:
        return [json.dumps(own) for own in self.steps]

    @classmethod
    def from_json(cls, untransformed: np.ndarray, steps: Sequence[str]) -> "Trail":
        return cls(untransformed, [[Step(*step) for step in json.loads(own)] for own in steps])


def same_constants(ours: Sequence[Step], theirs: Sequence[Step]) -> bool:
    """Of the steps that both have taken."""
    pairs = zip(ours, theirs, strict=False)
    return all(np.allclose([a.scale, *a.shifts], [b.scale, *b.shifts], equal_nan=True) for a, b in pairs)


def measured(
    name: str, before: np.ndarray, after: np.ndarray, ordinals: np.ndarray, seasons: int
) -> list[Step]:
    """The step that took each column of `before` (date, series) to `after`, with its constants."""
    if name not in (*_RESCALING, *CENTRING):
        return [Step(name)] * before.shape[1]
    old, new = pd.DataFrame(np.where(np.isnan(after), np.nan, before)), pd.DataFrame(after)
    if name in _RESCALING:
        return [Step(name, scale) for scale in (new.abs().max() / old.abs().max()).fillna(1.0)]
    scales = new.std() / old.std() if name == "standardise" else pd.Series(1.0, old.columns)
    count = seasons if name == "deseason" else 1
    shifts = (old * scales - new).groupby(ordinals % count).mean().reindex(range(count))
    return [Step(name, float(scales[j]), shifts[j].tolist()) for j in old]
