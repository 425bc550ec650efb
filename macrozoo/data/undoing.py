"""Undo a series' transforms on simulated futures of it, path by path."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from macrozoo.data.flat import flat_cells
from macrozoo.data.panel import Panel
from macrozoo.data.text import listing
from macrozoo.data.trail import AFFINE, BY_FRED_CODES, Step
from macrozoo.data.transforms import steps_applied
from macrozoo.errors import InputError

_OWN_STEPS = ("none", "diff", "logdiff")  # one of which a model may take, beyond the user's transforms
_AGREEMENT = 1e-7  # of a series' largest value


class Source(NamedTuple):
    """A series as it was read, and the steps to what was modelled."""

    values: np.ndarray  # (date,)
    steps: Sequence[Step]

    @property
    def used(self) -> np.ndarray:
        """(date,): the values that its differences were taken between."""
        seen = ~np.isnan(self.values)
        if any(step.name == "dropflat" for step in self.steps):
            return seen & ~flat_cells(self.values[:, None])[:, 0]
        return seen

    @property
    def is_relative(self) -> bool:
        """Whether it was modelled in logs or growth rates."""
        return any(part in ("log", "growth") for step in self.steps for part in step.parts)


def own_step(before: np.ndarray, after: np.ndarray, rows: np.ndarray) -> str | None:
    """What a model did to a series (date,) of its data, judged on `rows`. None if it is no known step."""
    rows = _with_restarts(rows, ~np.isnan(before))
    for name in _OWN_STEPS:
        if _agree(_stages(before[rows], [Step(name)], rows)[-1], after[rows]):
            return name
    return None


def sources(panel: Panel, names: Sequence[str]) -> dict[str, Source]:
    """Those of `names` that are in the panel."""
    trail, found, lost = panel._trail, {}, []
    values = panel.values if trail is None else trail.untransformed
    for column, (name, recorded) in enumerate(zip(panel.series, steps_applied(panel), strict=True)):
        steps = () if trail is None else trail.steps[column]
        if name in names:
            found[name] = Source(values[:, column], steps)
            if len(recorded) > len(steps) or BY_FRED_CODES in panel.transforms:
                lost.append(name)
    if lost:
        raise InputError(
            f"The run does not hold {listing(lost)} as before the transforms ({listing(panel.transforms)}). "
            "That is so of runs from earlier releases, and of transforms by --fred-codes or before an "
            "aggregation. Fit again from the levels, with --transform."
        )
    return found


def undone(
    name: str, source: Source, past: np.ndarray, paths: np.ndarray, rows: np.ndarray, ordinals: np.ndarray
) -> np.ndarray:
    """`paths` (path, step) in the units that the series was read in.

    `past` (date,) is the series as modelled. `rows` are its successive dates up to its last value, and then
    those of the steps; `ordinals` number them. A level that follows a gap has no change of its own, and so is
    among the steps: the paths go on from it.
    """
    before, ahead = np.split(rows, [len(rows) - paths.shape[1]])
    before = _with_restarts(before, source.used)
    known, wider = len(before), np.r_[before, ahead]
    # A restart borrows the next date's ordinal: only daily data have any, and they have no seasons.
    rows, ordinals = wider, ordinals[np.searchsorted(rows, wider)]
    values = np.pad(source.values, (0, rows[-1] + 1), constant_values=np.nan)
    stages = _stages(values[rows], source.steps, ordinals)
    if not _agree(stages[-1][:known], past[rows[:known]]):
        raise InputError(f"{name} was changed after its transforms, so they cannot be undone.")
    for (step, part), stage in zip(reversed(_parts(source.steps)), reversed(stages[:-1]), strict=True):
        if part == AFFINE:
            paths = (paths + step.shift_at(ordinals[known:])) / step.scale
        elif part == "log":
            paths = np.exp(paths)
        else:
            paths = _accumulated(paths, stage[known - 1 :], part)
    return paths


def _with_restarts(rows: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """`rows`, and the dates among them on which a daily series resumes after a long gap.

    Such a date has no change, but has a level, `seen` (date,), to which the next change looks back.
    """
    if len(set(np.diff(rows))) < 2:  # evenly spaced, as at all other frequencies
        return rows
    return np.union1d(rows, rows[0] + np.flatnonzero(seen[rows[0] : rows[-1]]))


def _accumulated(changes: np.ndarray, levels: np.ndarray, part: str) -> np.ndarray:
    """From levels[0], and anew from each later one of `levels` that is known."""
    paths, level = np.empty(changes.shape), levels[0]
    for k, (change, published) in enumerate(zip(changes.T, levels[1:], strict=True)):
        expected = level + change if part == "diff" else level * (1 + change)
        level = paths[:, k] = expected if np.isnan(published) else published
    return paths


def _parts(steps: Sequence[Step]) -> list[tuple[Step, str]]:
    return [(step, part) for step in steps for part in step.parts]


def _stages(values: np.ndarray, steps: Sequence[Step], ordinals: np.ndarray) -> list[np.ndarray]:
    """The series before each part of each step, and after the last."""
    stages = [values]
    for step, part in _parts(steps):
        now = stages[-1]
        before = np.r_[np.nan, now[:-1]]
        with np.errstate(all="ignore"):
            if part == AFFINE:
                stages.append(step.replayed(now, ordinals))
            elif part == "log":
                stages.append(np.log(now))
            else:
                stages.append(now - before if part == "diff" else now / before - 1)
    return stages


def _agree(replayed: np.ndarray, values: np.ndarray) -> bool:
    """At the last date, and wherever else both are known."""
    gaps = np.abs(replayed - values)
    return bool(np.isfinite(gaps[-1]) and np.nanmax(gaps) <= _AGREEMENT * np.nanmax(np.abs(values)))
