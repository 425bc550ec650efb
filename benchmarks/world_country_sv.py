"""The measured results of docs/world-country-sv.md. The variable SEEDS chooses the seeds, as in 0,1."""

import gc
from pathlib import Path

import numpy as np
import pandas as pd
from measure import SEEDS, eleven_countries, measured, run_parts

import macrozoo
from macrozoo.analysis.posterior import quantiles
from macrozoo.report.common import diagnostics
from macrozoo.zoo.world_country_sv.outputs import variances
from macrozoo.zoo.world_country_sv.simulator import redraw_series

NAME = "world-country-sv"
FOUR_FACTORS = {"world_factors": 4, "country_factors": 4}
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


def _fit_seeds(shared: Path, out: Path, panel: macrozoo.Panel, options: dict, **length: int) -> None:
    for seed in SEEDS:
        folder = out.with_name(f"{out.name}_{seed}")
        with measured(f"{len(panel.series)} series, seed {seed}"):
            result = macrozoo.fit(
                NAME, panel, options=options, out=folder, overwrite=True, seed=seed, **length
            )
        _describe(result, shared)
        del result
        gc.collect()


def _describe(result: macrozoo.Result, shared: Path) -> None:
    print(result.verdict, result.finding, diagnostics(result.summary).round(3).to_string(), sep="\n")
    ours = result.bands("world_uncertainty").sel(quantile=0.5).to_series()
    theirs = macrozoo.read(shared / "data/tidy/jln_uncertainty.csv").select(end="2019").aggregate("quarterly")
    table = pd.DataFrame(theirs.values, theirs.dates, theirs.series).filter(regex="h1$")
    print("peaks:", ours.nlargest(4).round(1).to_dict(), "\nJLN:", table.corrwith(ours).round(2).to_dict())
    print(result.table("variance_shares").xs("Average", level="country")["world"].round(1).to_dict())


def eleven(shared: Path, out: Path) -> None:
    """Output growth, inflation and stock returns in the GVAR data, under the paper's priors."""
    panel, options = eleven_countries(shared, "y,Dp,eq"), {"world_factors": 2, "jumps": True}
    _fit_seeds(shared, out / "eleven", panel, options, draws=200, warmup=100, thin=100)


def eleven_robust(shared: Path, out: Path) -> None:
    panel, options = eleven_countries(shared, "y,Dp,eq"), {"world_factors": 2, "preset": "robust"}
    _fit_seeds(shared, out / "eleven_robust", panel, options, draws=300, warmup=20, thin=80)


def presets(shared: Path, out: Path) -> None:
    """LOO of the runs that `eleven` and `eleven_robust` left in --out."""
    for seed in SEEDS:
        runs = {"paper": out / f"eleven_{seed}", "robust": out / f"eleven_robust_{seed}"}
        with measured(f"seed {seed}"):
            print(macrozoo.compare(runs))


def _core(shared: Path) -> macrozoo.Panel:
    """192 series of the paper's 11 countries, 1960-2019."""
    return macrozoo.read(shared / "data/tidy/mt_panel.csv").select(variables=CORE).transform("deseason")


def core_robust(shared: Path, out: Path) -> None:
    options = FOUR_FACTORS | {"preset": "robust"}
    _fit_seeds(shared, out / "core_robust", _core(shared), options, draws=240, warmup=25, thin=60)


def core_paper(shared: Path, out: Path) -> None:
    _fit_seeds(shared, out / "core_paper", _core(shared), FOUR_FACTORS, draws=200, warmup=70, thin=60)


def crosscheck(shared: Path, out: Path) -> None:
    panel = macrozoo.example("oecd").select("USA,DEU,JPN,ITA", "gdp,consumption,investment,exports,imports")
    with measured("crosscheck"):
        check = macrozoo.crosscheck(
            NAME, panel.transform("logdiff,percent"), out=out / "check", overwrite=True
        )
    print(check, check.efficiency.round(1).to_string(), sep="\n")


def crosscheck_robust(shared: Path, out: Path) -> None:
    """The national accounts of six countries of the core, from 1990."""
    accounts = "gdp,consumption,investment,exports,imports"
    panel = _core(shared).select("USA,GBR,CAN,ESP,DEU,JPN", accounts, start="1990")
    settings = {"options": {"preset": "robust"}, "minutes": 45, "overwrite": True}
    for seed in SEEDS:
        with measured(f"seed {seed}"):
            check = macrozoo.crosscheck(NAME, panel, out=out / f"check_robust_{seed}", seed=seed, **settings)
        print(check, check.efficiency.round(1).to_string(), sep="\n")


if __name__ == "__main__":
    fits = eleven, eleven_robust, presets, core_robust, core_paper
    run_parts(__doc__, monte_carlo, *fits, crosscheck, crosscheck_robust)
