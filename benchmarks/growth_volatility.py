"""The measured results of docs/growth-volatility.md."""

import json
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measure import measured, rates, run_parts

import macrozoo
from macrozoo.analysis.dependence import dependence
from macrozoo.analysis.realized import realized_volatility
from macrozoo.zoo import catalogue
from macrozoo.zoo.growth_volatility.ols import estimate

NAME = "growth-volatility"
OPTIONS = {"growth": "gdp_growth", "volatility": "log_rv"}


def authors(shared: Path) -> macrozoo.Panel:
    return macrozoo.read(shared / "data/tidy/cpr_gdp_vol.csv")


def ols(shared: Path, out: Path) -> None:
    problem = catalogue.find("growth-volatility").pose(authors(shared), OPTIONS)
    for replications in (0, 500):
        wall, cpu = time.perf_counter(), time.process_time()
        point = estimate(problem, replications, np.random.default_rng(0)).point
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        print(f"{replications} replications: {wall:.3f} s, {cpu:.3f} CPU s")
    published = pd.read_csv(shared / "data/tidy/cpr_published_factors.csv", index_col="date")
    for ours, theirs in (("real_factor", "fn"), ("financial_factor", "gn")):
        r = pd.Series(point[ours], problem.coords["date"]).corr(published[theirs])
        print(f"{ours}: correlation {r:.8f}")
    print(
        macrozoo.fit(NAME, problem.panel, sampler="ols", draws=1, options=OPTIONS)
        .table("dependence")
        .round(2)
    )


def cd(shared: Path, out: Path) -> None:
    reference = json.loads((shared / "reference/cd_parity.json").read_text())
    wide = pd.read_csv(shared / "reference/cd_parity_data.csv").pivot(index="time", columns="country")
    ls, ld = (wide[name] - wide[name].mean() for name in ("ls", "ld"))
    cases = {
        "ls_levels": ls,
        "ls_first_difference": ls.diff().iloc[1:],
        "residuals_unit_ols": ls - ld * (ls * ld).sum() / (ld**2).sum(),
        "residuals_within": ls - ld * np.sum(ls.values * ld.values) / np.sum(ld.values**2),
        "ls_levels_unbalanced": ls.where(wide["in_unbalanced"] == 1),
    }
    for case, frame in cases.items():
        ours = dependence(frame.to_numpy())["cd"].item()
        print(f"{case}: CD {ours:.6f}, gap from plm {abs(ours - reference[case]['cd']):.1e}")


def exponent(shared: Path, out: Path) -> None:
    rng = np.random.default_rng(0)
    for series, dates in ((32, 94), (100, 200)):
        for nominal in (0.6, 0.7, 0.85, 1.0):
            loaded, rows = round(series**nominal), []
            for _ in range(200):
                values = rng.standard_normal((dates, series))
                values[:, :loaded] += np.outer(rng.standard_normal(dates), rng.uniform(0.5, 1.5, loaded))
                rows.append(dependence(values))
            table, truth = pd.concat(rows), np.log(loaded) / np.log(series)
            covered = (table["exponent_low"] <= truth) & (truth <= table["exponent_high"])
            print(
                f"N {series}, T {dates}: true {truth:.3f}, mean {table['exponent'].mean():.3f}, "
                f"sd {table['exponent'].std():.3f}, 90% interval covers {covered.mean():.0%}"
            )


def realized(shared: Path, out: Path) -> None:
    daily = macrozoo.read(shared / "data/tidy/equity_daily_wide.csv")
    for log, name in ((False, "rv"), (True, "log_rv")):
        ours = realized_volatility(daily, "quarterly", log=log)
        ours = pd.DataFrame(ours.values, ours.frame.index, ours.series)
        theirs = authors(shared).frame.xs(name, axis=1, level="variable")
        print(name, "correlation", ours.corrwith(theirs).dropna().round(3).to_dict())
        if not log:
            print("median ratio", (ours / theirs).median().dropna().round(2).to_dict())


def shares(shared: Path, out: Path) -> None:
    options = OPTIONS | {"report_weights": shared / "data/tidy/cpr_ppp_weights.csv"}
    for sampler, volatility, end in (
        ("ols", "rv", "2011Q2"),
        ("ols", "log_rv", None),
        ("gibbs", "log_rv", None),
    ):
        panel = authors(shared).select(end=end)
        result = macrozoo.fit(
            NAME, panel, sampler=sampler, options=options | {"volatility": volatility}, workers=1
        )
        gap = np.abs(result["variance_share"].sum("source") - 1).max().item()
        print(f"{sampler}, {volatility}, to {panel.dates[-1]}; shares miss one by at most {gap:.0e}")
        print((100 * result.table("average_shares")[["share", "q05", "q95"]]).round(1))
        print(result.bands("average_irf").isel(horizon=0).to_series().unstack("quantile").round(3))


def regional(shared: Path, out: Path) -> None:
    """The latent real factor against that of least squares, with and without a regional factor."""
    for volatility, end in (("rv", None), ("log_rv", "2007Q4")):
        panel, options = authors(shared).select(end=end), OPTIONS | {"volatility": volatility, "horizon": 1}
        observed = macrozoo.fit(NAME, panel, sampler="ols", draws=1, options=options)[
            "real_factor"
        ].values.ravel()
        for regions in (0, 1):
            result = macrozoo.fit(NAME, panel, options=options | {"regional_factors": regions}, workers=1)
            r = np.corrcoef(observed, result["real_factor"].mean(("chain", "draw")))[0, 1]
            print(f"{volatility} to {panel.dates[-1]}, {regions} regional: {r:.2f}. {result.verdict}")


def gibbs(shared: Path, out: Path) -> None:
    with measured("fit, with the report"):
        result = macrozoo.fit(NAME, authors(shared), options=OPTIONS, out=out / "gibbs", overwrite=True)
    print(result.verdict, rates(result), sep="\n")


def crosscheck(shared: Path, out: Path) -> None:
    with measured("crosscheck, with the reports"):
        check = macrozoo.crosscheck(NAME, authors(shared), options=OPTIONS, out=out / "check", overwrite=True)
    print(f"{check}\nNUTS: {check.nuts.verdict}\n{check.efficiency.round(1)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", macrozoo.DataWarning)
    pd.set_option("display.width", 160, "display.max_columns", 20)
    run_parts(__doc__, ols, cd, exponent, realized, shares, regional, gibbs, crosscheck)
