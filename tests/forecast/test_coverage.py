"""On simulated data, each model's bands hold the values that were kept back as often as they say."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import macrozoo
from macrozoo.analysis.forecasts import paths
from macrozoo.analysis.posterior import QUANTILES
from macrozoo.inference.segment import Plan, Position, advance
from macrozoo.zoo import catalogue
from macrozoo.zoo.bvar.simulator import _run
from tests.backtest.test_calibration import CASES as CALIBRATED
from tests.helpers import pose, small_problem

pytestmark = [
    pytest.mark.validate,
    pytest.mark.filterwarnings(
        "ignore::macrozoo.errors.DataWarning", "ignore::macrozoo.errors.ConvergenceWarning"
    ),
]
HORIZON, LATE = 4, 2
BANDS = {0.68: ("q16", "q84"), 0.9: ("q05", "q95")}
ERRORS = 3.5  # over 72 comparisons, right forecasts fail about one time in 30
# model: data sets, dates, series, and Gibbs sweeps between the 60 draws
CASES = {
    "sv": (400, 200, 1, 4),
    "factor-sv": (150, 150, 4, 4),
    "bvar": (200, 160, 4, 1),
    "bvar-sv": (80, 160, 4, 2),
    "block-dfm": (100, 120, 9, 2),
    "growth-volatility": (100, 96, 12, 3),
    "panel-uc": (80, 100, 6, 6),
    "world-country-sv": (80, 120, 12, 5),
}
# Bands are exact only on average over the prior, and these simulators' values lie far from the default ones.
AGAINST_THE_PRIOR = {
    "bvar": "the prior shrinks the simulator's lags of 1.25 and -0.285 towards a random walk",
    "world-country-sv": "the paper's prior puts idio_sigma near 0.05, and its Monte Carlo design at 0.71",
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


def assert_covered(model, sets):
    table = excess(sets)
    print(f"\n{model}\n{table.round(3)}")
    assert table["z"].abs().max() < ERRORS
    assert excess(sets, width=0.75)["z"].min() < -ERRORS


def marked(model):
    reason = AGAINST_THE_PRIOR.get(model)
    return pytest.param(
        model, marks=[pytest.mark.xfail(raises=AssertionError, reason=reason, strict=True)] if reason else []
    )


@pytest.mark.parametrize("model", [marked(model) for model in catalogue.ZOO])
def test_bands_cover_at_their_nominal_rates_and_narrower_ones_are_caught(model, monkeypatch):
    monkeypatch.setattr(paths, "_PATHS", 1200)
    assert_covered(model, [outcomes(model, seed) for seed in range(CASES[model][0])])


def var_from_its_prior():
    """A problem, and what draws new data for it, through the horizon, with the problem that observes them."""
    problem = small_problem("bvar", gaps=[(slice(-LATE, None), slice(None, None, 2))], dates=40, series=4)
    data, known = problem.data, len(problem.y)

    def draw(rng):
        y = np.full(data.y.shape, np.inf)
        while np.abs(y[:known]).max() > 1e4:  # a choice by the data alone leaves each posterior as it is
            parameters = catalogue.ZOO["bvar"].simulator.draw_prior(problem, rng)
            y = _run(parameters, data.y[: problem.options["lags"]], np.ones(known + LATE + HORIZON), rng)
        edge = y[known : known + LATE] + 0 * data.edge
        return replace(problem, data=replace(data, y=y[:known], edge=edge)), y

    return problem, draw


def world_from_its_prior():
    """The same, under the priors of its calibration, whose tails are lighter than the defaults'."""
    model, gaps = "world-country-sv", [(slice(-LATE, None), slice(None, None, 2))]
    problem = small_problem(model, priors=CALIBRATED[model][1], gaps=gaps, dates=40, series=12)
    panel, simulator = problem.panel, catalogue.ZOO[model].simulator
    blank = np.pad(panel.values, ((0, HORIZON), (0, 0)), constant_values=np.nan)
    longer = pose(
        model, macrozoo.Panel.from_arrays(blank, panel.country_of, panel.variable_of, panel.dates[0])
    )
    longer = replace(
        longer,
        priors=problem.priors,
        data=replace(longer.data, free=problem.data.free, positive=problem.data.positive),
    )

    def draw(rng):
        y = simulator.draw_data(longer, simulator.draw_prior(longer, rng), rng)
        return problem.observing(y[:-HORIZON] + 0 * problem.y), np.nanmean(panel.values, 0) + np.nanstd(
            panel.values, 0
        ) * y

    return problem, draw


@pytest.mark.parametrize(
    ("model", "source", "sets", "thin"),
    [("bvar", var_from_its_prior, 400, 1), ("world-country-sv", world_from_its_prior, 200, 5)],
)
def test_those_that_miss_cover_where_the_truth_comes_from_the_prior(model, source, sets, thin):
    (problem, draw), definition, found = source(), catalogue.ZOO[model], []
    for seed in range(sets):
        rng, gibbs = np.random.default_rng(seed), definition.gibbs(problem)
        observed, truth = draw(rng)
        gibbs.observe(observed.y)
        plan = Plan(draws=60, warmup=20, thin=thin, chains=1, seed=seed)
        draws = advance(lambda gibbs=gibbs: gibbs, plan, Position(0), np.inf).draws
        futures = np.concatenate(
            definition.forecasts.moments(observed, draws, HORIZON, rng).simulate(20, rng).paths
        )
        both = np.concatenate([truth[None, -LATE - HORIZON :], futures])
        parts = {
            "edge": both[:, :LATE, ::2].reshape(len(both), -1),
            "horizon 1": both[:, LATE],
            f"horizon {HORIZON}": both[:, -1],
            "level": both.sum(1),
        }
        found.append({name: beside_bands(values[0], values[1:]) for name, values in parts.items()})
    assert_covered(model, found)


def beside_bands(actual, values):
    quantiles = np.quantile(values, QUANTILES, axis=0).T
    return pd.DataFrame(quantiles, columns=["q05", "q16", "q50", "q84", "q95"]).assign(actual=actual)
