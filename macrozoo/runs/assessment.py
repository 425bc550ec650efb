"""Which results of a run can be used. A run that falls short is assessed once, and keeps the outcome."""

import json
from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

import numpy as np
import pandas as pd

from macrozoo.inference.mixing import Modes
from macrozoo.inference.usable import Assessment

_KEY = "assessment"


def divergent_share(stats: Mapping[Any, Any] | None) -> float | None:
    """Of the transitions in a run's sample_stats. None for a sampler that cannot diverge."""
    return float(np.mean(stats["diverging"])) if stats and "diverging" in stats else None


def as_attributes(assessment: Assessment) -> dict[str, str]:
    modes = {subject: astuple(each) for subject, each in assessment.modes.items()}
    return {_KEY: json.dumps({"table": assessment.table.to_dict("tight"), "modes": modes}, default=int)}


def stored(attributes: Mapping[Any, Any]) -> Assessment | None:
    if _KEY not in attributes:
        return None
    saved = json.loads(attributes[_KEY])
    saved["table"]["index"] = [tuple(labels) for labels in saved["table"]["index"]]
    modes = {
        subject: Modes(tuple(map(tuple, groups)), entry, first_draw)
        for subject, (groups, entry, first_draw) in saved["modes"].items()
    }
    return Assessment(pd.DataFrame.from_dict(saved["table"], "tight"), modes)
