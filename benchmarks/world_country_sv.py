"""The measured results of docs/world-country-sv.md."""

import gc
from pathlib import Path

import numpy as np
import pandas as pd
from measure import eleven_countries, measured, run_parts

import macrozoo
from macrozoo.analysis.posterior import quantiles
from macrozoo.report.common import diagnostics
from macrozoo.zoo.world_country_sv.outputs import variances
from macrozoo.zoo.world_country_sv.simulator import redraw_series

NAME = "world-country-sv"
CORE = (
    "gdp,consumption,investment,gov_consumption,exports,imports,employees,labour_force,real_income,cpi,"
    "gdp_deflator,wage_rate,share_price,house_price,credit,reer,short_rate,long_rate"
)


def monte_carlo(shared: Path, out: Path) -> None:
    """Appendix 2.3: the factors and volatilities are drawn once, and the series ten times."""
    options = {"world_factors": 2, "country_factors": 2, "anchors": "first"}
    panel, truth = macrozoo.simulate(NAME, options=options)
    values, index = {str(name): truth[name].values for name in truth}, np.arange(40) // 10
    parts = variances({name: value[None] for name, value in values.items()}, index)
    free = np.arange(40) % 10 >= 4  # as in the paper, the anchors are left out
    true, rows, medians = (parts[0] / sum(parts))[0][:, free], [], []
    for seed in range(10):
        data = panel.with_values(redraw_series(values, index, np.random.default_rng(seed)))
        result = macrozoo.fit(
            NAME, data, options=options, chains=2, draws=200, warmup=50, thin=16, seed=seed, workers=1
        )
        bands = quantiles(result["world_share"][..., free]).values
        medians.append(bands[2])
        rows.append(
            {
                "correlation": np.corrcoef(bands[2].ravel(), true.ravel())[0, 1],
                "68% coverage": ((bands[1] < true) & (true < bands[3])).mean(),
                "90% coverage": ((bands[0] < true) & (true < bands[4])).mean(),
                "median R-hat": result.summary["rhat"].median(),
                "converged": float(result.converged),
            }
        )
    print(pd.DataFrame(rows).agg(["mean", "min", "max"]).round(3).to_string())
    mean = np.mean(medians, 0)
    print(f"correlation of the mean estimate: {np.corrcoef(mean.ravel(), true.ravel())[0, 1]:.3f}")


def _eleven(shared: Path, out: Path, variables: str, factors: int, thin: int) -> None:
    panel = eleven_countries(shared, variables)
    with measured(f"{len(panel.series)} series"):
        length = {"thin": thin, "warmup": 10, "draws": 300, "until_converged": 4.6}
        result = macrozoo.fit(
            NAME, panel, options={"world_factors": factors}, out=out, overwrite=True, **length
        )
    _describe(result, shared)


def _describe(result: macrozoo.Result, shared: Path) -> None:
    print(result.verdict, result.finding, diagnostics(result.summary).round(3).to_string(), sep="\n")
    ours = result.bands("world_uncertainty").sel(quantile=0.5).to_series()
    theirs = macrozoo.read(shared / "data/tidy/jln_uncertainty.csv").select(end="2019").aggregate("quarterly")
    table = pd.DataFrame(theirs.values, theirs.dates, theirs.series).filter(regex="h1$")
    print("peaks:", ours.nlargest(4).round(1).to_dict(), "\nJLN:", table.corrwith(ours).round(2).to_dict())
    print(result.table("variance_shares").xs("Average", level="country")["world"].round(1).to_dict())


def eleven(shared: Path, out: Path) -> None:
    """Output growth, inflation and stock returns, with two world factors."""
    _eleven(shared, out / "eleven", "y,Dp,eq", 2, thin=250)


def eleven_all(shared: Path, out: Path) -> None:
    """All 65 series, with interest rates in differences and one world factor."""
    _eleven(shared, out / "eleven_all", "y,Dp,eq,ep,r,lr", 1, thin=150)


def core_robust(shared: Path, out: Path) -> None:
    """192 series of the paper's 11 countries, 1960-2019, with its numbers of factors."""
    panel = macrozoo.read(shared / "data/tidy/mt_panel.csv").select(variables=CORE).transform("deseason")
    options = {"preset": "robust", "world_factors": 4, "country_factors": 4}
    for seed in (0, 1):
        with measured(f"seed {seed}"):
            settings = {"draws": 240, "warmup": 25, "thin": 60, "seed": seed, "overwrite": True}
            result = macrozoo.fit(NAME, panel, options=options, out=out / f"core_robust_{seed}", **settings)
        _describe(result, shared)
        del result
        gc.collect()


def crosscheck(shared: Path, out: Path) -> None:
    panel = macrozoo.example("oecd").select("USA,DEU,JPN,ITA", "gdp,consumption,investment,exports,imports")
    with measured("crosscheck"):
        check = macrozoo.crosscheck(
            NAME, panel.transform("logdiff,percent"), out=out / "check", overwrite=True
        )
    print(check, check.efficiency.round(1).to_string(), sep="\n")


if __name__ == "__main__":
    run_parts(__doc__, monte_carlo, eleven, eleven_all, core_robust, crosscheck)
