import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import macrozoo
from macrozoo.inference.diagnostics import summarise
from macrozoo.inference.gibbs import static_factors
from tests.helpers import geweke_excess, nuts_target, small_problem

TAME = {"mu": "Normal(-1, 2)"}
CASES = {
    "triangular": ({"factors": 2}, TAME),
    "free, Student": ({"factors": 2, "loadings": "free"}, TAME | {"loadings": "StudentT(4, 0.3, 1)"}),
    "block, Laplace": ({"loadings": "block"}, TAME | {"loadings": "Laplace(0, 1)"}),
    "horseshoe": ({"factors": 2}, TAME | {"loadings": "Horseshoe(0.3)"}),
    "regularised, walk": ({"process": "random-walk"}, TAME | {"loadings": "RegularisedHorseshoe(1, 1)"}),
    "t": ({"factors": 2, "errors": "t"}, TAME | dict.fromkeys(("nu", "factor_nu"), "Exponential(0.4)")),
}
TWELVE = "USD,AUD,CAD,GBP,JPY,KRW,MXN,NOK,NZD,PLN,SEK,SGD"


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("replications", [150, pytest.param(3000, marks=pytest.mark.validate)])
def test_geweke(case, replications):
    problem = small_problem("factor-sv", *CASES[case], gaps=[(slice(0, 4), 1), (9, 2)], dates=20, series=6)
    assert geweke_excess("factor-sv", problem, replications, steps=8).empty


def test_geweke_catches_a_wrong_interweaving(monkeypatch):
    right = static_factors.interweave_scales
    monkeypatch.setattr(  # drops the Jacobian of the loadings
        static_factors,
        "interweave_scales",
        lambda loadings, mask, *rest: right(loadings, mask & False, *rest),
    )
    problem = small_problem("factor-sv", *CASES["triangular"], dates=20, series=6)
    assert not geweke_excess("factor-sv", problem, 150, 8).empty


def test_likelihood_matches_a_dense_gaussian():
    problem = small_problem("factor-sv", {"factors": 3}, gaps=[(2, 1), (4, slice(3))], dates=20, series=7)
    rng, y = np.random.default_rng(0), problem.data.y
    loadings, g, h = (rng.standard_normal(shape) for shape in [(7, 3), (20, 3), (20, 7)])
    dense = 0.0
    for t, seen in enumerate(~np.isnan(y)):
        covariance = loadings * np.exp(g[t]) @ loadings.T + np.diag(np.exp(h[t]))
        dense += stats.multivariate_normal.logpdf(y[t, seen], cov=covariance[np.ix_(seen, seen)])
    with jax.enable_x64(True):
        target = nuts_target("factor-sv", problem)

        def integrated(values):
            return target.integral.log_likelihood(target.point(np.zeros(target.size))[0].updated(values))

        found = float(jax.jit(integrated)({"loadings": loadings, "factor_log_vol": g, "log_vol": h}))
    assert found - 0.5 * np.log(2 * np.pi) * np.isfinite(y).sum() == pytest.approx(dense)


def test_paths_of_covariance_correlation_and_communality_fit_together():
    panel, truth = macrozoo.simulate("factor-sv", options={"factors": 2}, dates=150, series=6)
    result = macrozoo.fit("factor-sv", panel, options={"factors": 2}, draws=50, warmup=20, thin=5, workers=1)
    last, pair = result.covariance(date=panel.dates[-1]), result.pair("y2", "y5")
    assert np.allclose(last, result["last_covariance"])
    assert np.allclose(
        result.correlation().sel(series="y2", other="y5"), pair["correlation"].mean(("chain", "draw"))
    )
    assert np.allclose(pair["covariance"][..., -1], last.sel(series="y2", other="y5"))
    common = (truth["loadings"] ** 2 * np.exp(truth["factor_log_vol"])).sum("factor")
    true, bands = common / (common + np.exp(truth["log_vol"])), result.bands("communality")
    assert ((bands[0] < true) & (true < bands[4])).mean() > 0.75  # of a nominal 90%


def as_factorstochvol(result):
    """Our summary of the quantities in the reference file, under its names."""
    draws, names = result.posterior, result.panel.series
    found = {f"cov:{a}:{b}": draws["last_covariance"].sel(series=a, other=b) for a in names for b in names}
    found |= {f"cor:{a}:{b}": draws["last_correlation"].sel(series=a, other=b) for a in names for b in names}
    for name in names:
        own = draws.sel(series=name)
        found |= {f"{kind}:{name}": own[kind] for kind in ("mu", "phi", "sigma")}
        found[f"communality:{name}"] = own["communality"].isel(date=-1)
    loadings = draws["loadings"]
    loadings = loadings * np.sign(
        loadings.isel(series=abs(loadings).mean(("chain", "draw")).argmax("series"))
    )
    for j in range(2):
        found |= {f"fac{kind}:{j + 1}": draws[f"factor_{kind}"].isel(factor=j) for kind in ("phi", "sigma")}
        found |= {
            f"loading:{name}:{j + 1}": loadings.isel(series=i, factor=j) for i, name in enumerate(names)
        }
    dataset = xr.Dataset({name: (("chain", "draw"), values.values) for name, values in found.items()})
    return summarise(dataset, list(found))


@pytest.mark.validate
@pytest.mark.parametrize("sampler", ["gibbs", "nuts"])
def test_matches_factorstochvol(shared, sampler):
    panel = macrozoo.read(shared / "reference/fsv_exrates_data.csv").select(variables=TWELVE)
    result = macrozoo.fit("factor-sv", panel, options={"factors": 2}, sampler=sampler, until_converged=15)
    chains = pd.read_csv(shared / "reference/fsv_exrates12_lower_posterior.csv").groupby("name")
    theirs = pd.DataFrame(
        {"mean": chains["mean"].mean(), "mcse": chains["mcse"].agg(lambda e: np.hypot(*e) / 2)}
    )
    ours = as_factorstochvol(result)
    z = ((ours["mean"] - theirs["mean"]) / np.hypot(ours["mcse"], theirs["mcse"])).dropna()
    print(result.verdict, len(z), z.abs().groupby(lambda name: name.split(":")[0]).max().round(1).to_dict())
    assert result.converged and len(z) > 200
    assert z.abs().max() < 4.6  # Bonferroni at 0.1%
