"""Simulate data from a model, with the true values behind them."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from macrozoo.analysis.posterior import label
from macrozoo.data import Panel
from macrozoo.errors import DataWarning
from macrozoo.models.spec import Option
from macrozoo.zoo import catalogue


def simulate(
    model: str,
    *,
    options: Mapping[str, Any] | None = None,
    dates: int | None = None,
    series: int | None = None,
    seed: int = 0,
) -> tuple[Panel, xr.Dataset]:
    """Simulated data at parameters of a usual size, and the true parameters and paths behind them.

    To simulate from the priors, or from an edited file, see `declare`.

    Args:
        model: A name from `macrozoo list`.
        options: Values for the model's OPTIONS.
        dates: The number of periods, by default the model's.
        series: The number of series, by default the model's.
        seed: It determines the data.
    """
    entry = catalogue.find(model)
    simulator = entry.require_standard("The simulator").simulator
    sizes = {
        name: Option(1, "", minimum=1).parse(name, value)
        for name, value in {"dates": dates, "series": series}.items()
        if value is not None
    }
    rng = np.random.default_rng(Option(0, "", minimum=0).parse("seed", seed))
    panel, truth = simulator.simulate(entry.resolve_options(options), rng, **sizes)
    panel = panel.with_values(panel.values, source=f"Simulated from {entry.name}, seed {seed}.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        problem = entry.pose(panel, options)
    return panel, label(truth, entry.dims, problem.coords, leading=())
