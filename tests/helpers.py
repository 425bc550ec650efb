"""Checks that several models' tests share."""

import numpy as np
import pandas as pd

from macrozoo import Panel, simulate
from macrozoo.inference.validation.geweke import geweke, limit
from macrozoo.zoo import catalogue


def with_gaps(panel, gaps):
    """The panel with NaN at each (rows, column) index."""
    values = panel.values.copy()
    for index in gaps:
        values[index] = np.nan
    return panel.with_values(values)


def pose(name, panel=None, options=None, priors=None):
    """A model's problem, by default on its example."""
    entry = catalogue.find(name)
    return entry.pose(*entry.data_or_example(panel, options), priors)


def small_problem(name, options=None, priors=None, gaps=(), **sizes):
    panel, _ = simulate(name, options=options, seed=1, **sizes)
    return pose(name, with_gaps(panel, gaps), options, priors)


def geweke_excess(name, problem, replications, steps, sweep=None, extra=None):
    """The Geweke scores that pass their limit, largest first. Empty for a right sampler."""
    sweep = sweep or catalogue.ZOO[name].gibbs(problem)
    scores = geweke(sweep, catalogue.ZOO[name].simulator, replications, steps, extra=extra)
    assert len(scores) > 3
    return scores[~(scores.abs() < limit(scores))].sort_values(key=abs, ascending=False)


def wide_panel(values, start="2000-01"):
    values = np.asarray(values, float).reshape(len(values), -1)
    index = pd.period_range(start, periods=len(values), freq="M")
    return Panel.from_frame(pd.DataFrame(values, index, [f"y{i + 1}" for i in range(values.shape[1])]))
