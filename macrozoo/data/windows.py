"""Data as they could have been transformed at an earlier date."""

from functools import partial

import numpy as np
import pandas as pd

from macrozoo.data import periods, transforms
from macrozoo.data.panel import Panel
from macrozoo.data.trail import CENTRING
from macrozoo.errors import InputError


def require_no_hindsight(panel: Panel) -> None:
    for entry in panel.transforms:
        if used := [step for step in entry.rpartition("=")[2].split(",") if step in CENTRING]:
            raise InputError(
                f"The data were transformed by {used[0]}, which looks at later dates. Give the data without "
                f"it and pass transform={entry!r}, so that each window is transformed on its own."
            )


def split(panel: Panel, known: int, ahead: int, spec: transforms.Spec, start: object) -> tuple[Panel, Panel]:
    """The first `known` rows, transformed alone; and those with up to `ahead` more, in the same units."""
    table = transforms.STEPS | {step: partial(_as_of, step, known) for step in CENTRING}
    window = panel.take(slice(known)).transform(spec, start)
    return window, transforms.apply(panel.take(slice(known + ahead)), spec, start, table)


def _as_of(step: str, known: int, panel: Panel) -> np.ndarray:
    """A step that rescales and shifts, by what it does to the first `known` rows."""
    past = panel.take(slice(known))
    done = transforms.STEPS[step](past)
    scaled = panel.values / (past.frame.std().to_numpy() if step == "standardise" else 1.0)
    seasons = periods.seasons(panel.ordinals, panel.frequency)
    groups = seasons if step == "deseason" and seasons is not None else np.zeros(len(scaled), int)
    shifts = pd.DataFrame(scaled[:known] - done).groupby(groups[:known]).mean()
    return scaled - shifts.reindex(groups).to_numpy()
