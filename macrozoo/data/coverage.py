"""What each series of a panel holds."""

import numpy as np
import pandas as pd


def coverage(frame: pd.DataFrame, labels: list[str], series: list[str]) -> pd.DataFrame:
    """For each series: its first and last date, its values, the gaps between them, and their range."""
    seen, dates = frame.notna().to_numpy(), np.array(labels)
    count, first, last = seen.sum(axis=0), seen.argmax(axis=0), len(seen) - 1 - seen[::-1].argmax(axis=0)
    with np.errstate(invalid="ignore"):
        moments = {"mean": frame.mean(), "sd": frame.std(), "min": frame.min(), "max": frame.max()}
    return pd.DataFrame(
        {
            "first": np.where(count > 0, dates[first], "-"),
            "last": np.where(count > 0, dates[last], "-"),
            "values": count,
            "gaps": np.where(count > 0, last - first + 1 - count, 0),
            **{name: moment.to_numpy() for name, moment in moments.items()},
        },
        index=series,
    )
