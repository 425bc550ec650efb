"""From files and DataFrames to a Panel."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from macrozoo.data import periods
from macrozoo.data.dates import parse_dates
from macrozoo.data.panel import Panel
from macrozoo.errors import InputError

Source = str | PathLike[str]


def read_frame(data: pd.DataFrame | pd.Series, **options: Any) -> Panel:
    frame = data.to_frame(data.name or "y") if isinstance(data, pd.Series) else data
    if "value" in frame and "variable" in frame:
        frame = frame.assign(country=frame["country"].fillna("") if "country" in frame else "")
        keys = list(dict.fromkeys(zip(frame["country"], frame["variable"], strict=True)))
        frame = frame.pivot(index="date", columns=["country", "variable"], values="value")[keys]
    elif "date" in frame:
        frame = frame.set_index("date")
    index = frame.index + 1 if isinstance(frame.index, pd.RangeIndex) else frame.index
    dates = [date for date in parse_dates([str(label) for label in index]) if date]
    days = np.array([date.day for date in dates]).astype("M8[D]")
    frequency = dates[0].frequency or periods.infer_frequency(days)
    keys = [key if isinstance(key, tuple) else str(key).rpartition(":")[::2] for key in frame.columns]
    return Panel(frame.to_numpy(float), periods.ordinals(days, frequency), frequency, keys)


def read(paths: Source | Iterable[Source], **options: Any) -> Panel:
    """Read a long or wide CSV file."""
    path = Path(paths if isinstance(paths, str | PathLike) else next(iter(paths)))
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    panel = read_frame(pd.read_csv(path, float_precision="round_trip"))
    return panel.with_values(panel.values, source=path.name)


def as_panel(data: Panel | pd.DataFrame | pd.Series | Source | Iterable[Source]) -> Panel:
    """A Panel from whatever a user passes as data."""
    if isinstance(data, Panel):
        return data
    return read_frame(data) if isinstance(data, pd.DataFrame | pd.Series) else read(data)
