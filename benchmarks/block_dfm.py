"""The figures of docs/block-dfm.md."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measure import measured, run_parts
from statsmodels_peer import peer_log_likelihood

import macrozoo
from macrozoo.zoo import catalogue
from macrozoo.zoo.block_dfm import em


def simulated(series: int, months: int = 276, seed: int = 0) -> macrozoo.Panel:
    return macrozoo.simulate("block-dfm", dates=months + 1, series=series, seed=seed)[0]


def size(shared: Path, out: Path) -> None:
    """EM at the paper's size, complete and with a fifth of the prices missing at random."""
    panel = simulated(858)
    holes = np.random.default_rng(0).random(panel.values.shape) < 0.2
    for name, data in {
        "complete": panel,
        "gaps": panel.with_values(np.where(holes, np.nan, panel.values)),
    }.items():
        with measured(name):
            result = macrozoo.fit("block-dfm", data, sampler="em")
        gain = np.diff(result["log_likelihood_path"].values.ravel()).min()
        print(f"{result.verdict} Least gain {gain:.1e}")


def published(shared: Path, out: Path) -> None:
    """Correlations with changes in the authors' 1990-2012 factor; the likelihood beside statsmodels'."""
    tidy = shared / "data" / "tidy"
    theirs = pd.read_csv(tidy / "mar_global_factor.csv", index_col="date")["gf_1990_2012"].diff()
    panel, blocks = (
        macrozoo.read(tidy / "asset_prices_monthly_wide.csv"),
        {"blocks": tidy / "asset_prices_regions.csv"},
    )
    variants = [{}, {"wild": "missing"}, {"global_factors": 2}, {"iterations": 0}, {"block_factors": 0}]
    for start, options in [*((None, options) for options in variants), ("2003", {})]:
        result = macrozoo.fit(
            "block-dfm", panel.select(start=start), sampler="em", options=blocks | options, draws=10
        )
        correlation = result["global_factor"][0, 0].to_series().diff().corr(theirs)
        print(f"{options or 'default'} from {start or 1990}: {correlation:.3f}. {result.verdict}")
    problem = catalogue.find("block-dfm").pose(panel, blocks)
    found = em.maximum(problem)
    print(f"ours {found.history[-1]:.6f}, statsmodels {peer_log_likelihood(problem, found.parameters):.6f}")


def shortfall(shared: Path, out: Path) -> None:
    """Why the default is far from the published factor: local maxima, or the panel?"""
    tidy = shared / "data" / "tidy"
    theirs = pd.read_csv(tidy / "mar_global_factor.csv", index_col="date")["gf_1990_2012"].diff()
    panel, blocks = macrozoo.read(tidy / "asset_prices_monthly_wide.csv"), tidy / "asset_prices_regions.csv"
    problem, rng = catalogue.find("block-dfm").pose(panel, {"blocks": blocks}), np.random.default_rng(0)
    steps, at, mask = em.Steps(problem), em.starting_point(problem), problem.data.layout.mask
    starts = [at._replace(loadings=rng.normal(0.3, 0.3, mask.shape) * mask) for _ in range(6)]
    print("random starts:", *(f"{em.climb(steps, start, 1e-4, 3000).history[-1]:.2f}" for start in starts))

    whole, recent = panel.select(end="2012"), panel.select(start="2000", end="2012")
    rates = macrozoo.example("currencies").frame.droplevel("country", axis=1).loc[recent.frame.index]
    regions, currency = pd.read_csv(blocks, index_col=0).iloc[:, 0], {"UK": "GBP", "EuroArea": "EUR"}
    dollars = rates.assign(USD=1.0)[[currency.get(regions[name], "USD") for name in recent.series]]
    for name, data, fewest in (
        ("1990-2012", whole, 24),
        ("1990-2012, balanced", whole, len(whole.dates)),
        ("2000-2012", recent, 24),
        ("2000-2012, in dollars", recent.with_values(recent.values * dollars.values), 24),
    ):
        options = {"blocks": blocks, "min_dates": fewest}
        result = macrozoo.fit("block-dfm", data, sampler="em", options=options, draws=10)
        correlation = result["global_factor"][0, 0].to_series().diff().corr(theirs)
        print(f"{name}, {len(result.variance_shares())} series: {correlation:.3f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", macrozoo.DataWarning)
    run_parts(__doc__, size, published, shortfall)
