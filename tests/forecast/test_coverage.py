"""On simulated data, each model's bands hold the values that were kept back as often as they say."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import macrozoo
from macrozoo.analysis.forecasts import paths
from macrozoo.zoo import catalogue

pytestmark = [
    pytest.mark.validate,
    pytest.mark.filterwarnings(
        "ignore::macrozoo.errors.DataWarning", "ignore::macrozoo.errors.ConvergenceWarning"
    ),
]
HORIZON, LATE = 4, 2
BANDS = {0.68: ("q16", "q84"), 0.9: ("q05", "q95")}
ERRORS = 3.5  # over all 56 comparisons, a right forecast fails one time in 40
# model: data sets, dates, series, and Gibbs sweeps between the 60 draws
CASES = {
    "sv": (400, 200, 1, 4),
    "factor-sv": (150, 150, 4, 4),
    "bvar": (200, 160, 4, 1),
    "block-dfm": (100, 120, 9, 2),
    "growth-volatility": (100, 96, 12, 3),
    "panel-uc": (80, 100, 6, 6),
    "world-country-sv": (80, 120, 12, 5),
}


def outcomes(model, seed):
    """The bands and the true values: at the edge, at two horizons, and of the level at the last."""
    _, dates, series, thin = CASES[model]
    panel = macrozoo.simulate(model, dates=dates + HORIZON, series=series, seed=seed)[0]
    of_prices = model == "block-dfm"
    levels = panel if of_prices else panel.with_values(panel.values.cumsum(0))
    known = levels.values[:dates]
    known[-LATE:, ::2] = np.nan
    data = levels.take(slice(dates)).with_values(known)
    lengths = {"draws": 60, "warmup": 20, "thin": thin, "chains": 1, "workers": 1, "seed": seed}
    result = macrozoo.fit(model, data if of_prices else data.transform("diff"), **lengths)

    def beside(truth, units):
        table = result.table("forecast_bands", horizon=HORIZON, units=units, seed=seed)
        return table.assign(actual=pd.DataFrame(truth.values, truth.dates, truth.series).stack())

    fitted = beside(levels.transform("logdiff" if of_prices else "diff"), "fitted")
    edge, first, last = panel.dates[dates - LATE : dates], panel.dates[dates], panel.dates[-1]
    return {
        "edge": fitted.loc[edge],
        "horizon 1": fitted.loc[first],
        f"horizon {HORIZON}": fitted.loc[last],
        "level": beside(levels, "levels").loc[last],
    }


def excess(sets, width=1.0):
    """Each band's coverage, and its distance from the nominal rate in standard errors over the data sets."""
    rows = {}
    for part in sets[0]:
        for nominal, ends in BANDS.items():
            shares = []
            for table in (each[part] for each in sets):
                low, high = (table["q50"] + width * (table[end] - table["q50"]) for end in ends)
                shares.append(table["actual"].between(low, high).mean())
            rows[part, nominal] = (
                np.mean(shares),
                stats.sem(shares),
                (np.mean(shares) - nominal) / stats.sem(shares),
            )
    return pd.DataFrame(rows, ["coverage", "error", "z"]).T


@pytest.mark.parametrize("model", catalogue.ZOO)
def test_bands_cover_at_their_nominal_rates_and_narrower_ones_are_caught(model, monkeypatch):
    monkeypatch.setattr(paths, "_PATHS", 1200)
    sets = [outcomes(model, seed) for seed in range(CASES[model][0])]
    table = excess(sets)
    print(f"\n{model}\n{table.round(3)}")
    assert table["z"].abs().max() < ERRORS
    assert excess(sets, width=0.75)["z"].min() < -ERRORS
