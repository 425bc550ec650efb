"""Checks that several models' tests share."""

import numpy as np
import pandas as pd
import pytest

from macrozoo import Panel, simulate
from macrozoo.inference.validation.geweke import geweke, limit
from macrozoo.zoo import catalogue


def all_but(cases, *long):
    """The names of the cases, with the `long` ones left to `make validate`."""
    assert set(long) <= set(cases)
    return [pytest.param(name, marks=pytest.mark.validate) if name in long else name for name in cases]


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


def nuts_target(name, problem):
    """The density that NUTS samples for an unedited model. Needs JAX in float64."""
    from macrozoo.inference.nuts.target import build_target

    return build_target(catalogue.find(name).file.model, problem, catalogue.ZOO[name].geometry(problem))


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


def leave_out_figures(monkeypatch):
    """Reports keep their tables only, for tests that look at no figure."""
    from macrozoo.report.page import Page, kind_of

    add = Page.add

    def add_table(page, name, make, *args, **named):
        if kind_of(make) == "table":
            add(page, name, make, *args, **named)

    monkeypatch.setattr(Page, "add", add_table)
