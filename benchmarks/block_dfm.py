"""The figures of docs/block-dfm.md."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measure import measured, rates, run_parts
from statsmodels_peer import peer_log_likelihood

import macrozoo
from macrozoo.zoo import catalogue
from macrozoo.zoo.block_dfm import em
from macrozoo.zoo.block_dfm.identification import comovement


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


def _asset_panels(shared: Path) -> dict[str, tuple[macrozoo.Panel, Path]]:
    tidy = shared / "data" / "tidy"
    dollars = macrozoo.read(tidy / "assets_usd_wide.csv").select(end="2012")
    local = macrozoo.read(tidy / "asset_prices_monthly_wide.csv")
    return {
        "311 in dollars": (dollars, tidy / "assets_usd_regions.csv"),
        "230 in local currencies": (local, tidy / "asset_prices_regions.csv"),
    }


def _against_published(result: macrozoo.Result, shared: Path) -> str:
    theirs = pd.read_csv(shared / "data/tidy/mar_global_factor.csv", index_col="date")["gf_1990_2012"]
    ours = result["global_factor"].mean(("chain", "draw")).to_series()
    return f"{ours.diff().corr(theirs.diff()):.3f} in changes, {ours.corr(theirs):.3f} in levels"


def published(shared: Path, out: Path) -> None:
    """Correlations of EM's global factor with the authors'; the likelihood beside statsmodels'."""
    for name, (panel, blocks) in _asset_panels(shared).items():
        for options in ({}, {"rotation": "none"}, {"block_factors": 0}):
            result = macrozoo.fit("block-dfm", panel, sampler="em", options={"blocks": blocks} | options)
            print(f"{name}, {options or 'default'}: {_against_published(result, shared)}")
        problem = catalogue.find("block-dfm").pose(panel, {"blocks": blocks})
        found, layout = em.maximum(problem), problem.data.layout
        score = comovement(
            layout, layout.full_loadings(found.parameters.loadings), found.moments, found.factors
        )
        print(f"  the fitted blocks comove by {score:.1f} standard errors")
    print(f"ours {found.history[-1]:.6f}, statsmodels {peer_log_likelihood(problem, found.parameters):.6f}")


def published_gibbs(shared: Path, out: Path) -> None:
    """The same correlations by Gibbs, with two seeds."""
    for name, (panel, blocks) in _asset_panels(shared).items():
        for seed in (0, 1):
            result = macrozoo.fit("block-dfm", panel, options={"blocks": blocks}, seed=seed, workers=1)
            print(f"{name}, seed {seed}: {_against_published(result, shared)}. {result.verdict}")
            print(rates(result), flush=True)


def published_nuts(shared: Path, out: Path) -> None:
    for name, (panel, blocks) in _asset_panels(shared).items():
        length = {"draws": 300, "warmup": 200, "workers": 1}
        result = macrozoo.fit("block-dfm", panel, sampler="nuts", options={"blocks": blocks}, **length)
        print(f"{name}: {_against_published(result, shared)}. {result.verdict}")
        print(rates(result), flush=True)


def recovery(shared: Path, out: Path) -> None:
    """Correlations of EM's global factor with the true one, in changes, over five simulated panels."""
    for series, tilt in ((30, 0.0), (140, 0.0), (140, 0.4)):
        rows = []
        for seed in range(5):
            panel, truth = with_second_factor(series, tilt, seed)
            rows.append({form: _correlation(panel, form, truth) for form in ("auto", "none", "principal")})
        table = pd.DataFrame(rows)
        chosen = (table["auto"] == table["principal"]).sum()
        print(f"{series} series, second factor {tilt}: auto takes principal in {chosen} of 5")
        print(table.agg(["min", "median"]).round(3))


def _correlation(panel: macrozoo.Panel, rotation: str, truth: np.ndarray) -> float:
    result = macrozoo.fit("block-dfm", panel, sampler="em", options={"rotation": rotation}, draws=2)
    return np.corrcoef(result["factor_changes"].values[0, 0, :, 0], truth)[0, 1]


def with_second_factor(series: int, size: float, seed: int) -> tuple[macrozoo.Panel, np.ndarray]:
    """Simulated returns, plus a factor that the model lacks, and the true global factor's changes.

    In every block the second factor moves some series up and others down, as technology shares did in 2000.
    """
    panel, truth = macrozoo.simulate("block-dfm", dates=277, series=series, seed=seed)
    returns, rng = panel.transform("logdiff,standardise"), np.random.default_rng([seed, 1])
    second = np.outer(rng.standard_normal(276), size * rng.standard_normal(series))
    return returns.with_values(returns.values + second), truth["factor_changes"].values[1:, 0]


def volatility(shared: Path, out: Path) -> None:
    """Gibbs with volatility=both on the bundled currencies, with two seeds."""
    for seed in (0, 1):
        with measured(f"seed {seed}"):
            result = macrozoo.fit(
                "block-dfm", options={"volatility": "both"}, seed=seed, workers=1, until_converged=True
            )
        print(result.verdict)


if __name__ == "__main__":
    warnings.simplefilter("ignore", macrozoo.DataWarning)
    run_parts(__doc__, size, published, published_gibbs, published_nuts, recovery, volatility)
