"""Predictive checks and prior sensitivity."""

from types import SimpleNamespace

import arviz_stats
import numpy as np
import pytest
import xarray as xr
from scipy import stats

from macrozoo import InputError, fit, simulate
from macrozoo.cli import main
from macrozoo.inference.scores import predictive, sensitivity
from macrozoo.models.priors import prior
from macrozoo.zoo import catalogue
from tests.helpers import wide_panel, with_gaps

pytestmark = [
    pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning"),
    pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning"),
]
QUICK = {"draws": 50, "warmup": 50, "thin": 1, "chains": 2, "workers": 1}
# model: its series, and the priors that power scaling covers and does not
CASES = {
    "sv": (1, "mu phi sigma", ""),
    "factor-sv": (4, "loadings mu phi sigma factor_phi factor_sigma", ""),
    "bvar": (2, "lambda soc sur", ""),
    "bvar-sv": (
        3,
        "own_tightness cross_tightness soc_tightness drift loadings mu phi sigma factor_phi factor_sigma",
        "coefficients",
    ),
    "block-dfm": (4, "loadings rho sigma factor_ar", ""),
    "growth-volatility": (8, "coefficient mean spread sigma rho", ""),
    "panel-uc": (
        6,
        "loadings inflation_trend_variance output_trend_variance",
        "own cross vol_level vol_scale",
    ),
    "world-country-sv": (
        12,
        "loadings idio_lags idio_mu idio_phi idio_sigma "
        + " ".join(
            f"{g}_{p}"
            for g in ("world", "country")
            for p in ("intercept", "lags", "scale", "mu", "phi", "sigma")
        ),
        "",
    ),
}


@pytest.mark.parametrize("model", catalogue.ZOO)
def test_every_model_is_scored_and_checked(model):
    series, covered, not_covered = CASES[model]
    panel = with_gaps(
        simulate(model, dates=40, series=series)[0], [] if model == "bvar" else [np.s_[:2, 0], np.s_[9, 0]]
    )
    result = fit(model, panel, **QUICK)
    densities = result.log_likelihood()
    assert densities.dims == ("chain", "draw", "date") and np.isfinite(densities).all()
    assert result.tree["scores"]["at_centre"].sum() > densities.sum("date").mean()
    after, before = (result.table(f"{kind}_checks", replicates=40) for kind in ("posterior", "prior"))
    assert after["below"].between(0.02, 0.98).mean() > 0.7  # the model made these data
    assert after["observed"].equals(before["observed"]) and (before["usable"] > 10).all()
    table = result.table("prior_sensitivity").reset_index()
    assert set(table["prior"][table["distance"] > 0]) == set(covered.split())
    assert set(table["prior"][table["verdict"].str.startswith("not assessed")]) == set(not_covered.split())


def test_statistics_match_scipy():
    y = np.random.default_rng(0).gamma(2, size=(50, 3)).cumsum(1)
    found = predictive.statistics(y, np.ones(y.shape, bool))
    z = stats.zscore(y)
    expected = [y.mean(0), y.std(0), stats.skew(y), stats.kurtosis(y, fisher=False), (z[1:] * z[:-1]).mean(0)]
    assert found[:5] == pytest.approx(np.array(expected))
    assert found[6] == pytest.approx((np.corrcoef(y.T).sum(0) - 1) / 2)
    padded = np.vstack([np.full((4, 3), np.nan), y])
    assert predictive.statistics(padded, ~np.isnan(padded)) == pytest.approx(found)


def test_checks_expose_what_a_model_and_a_prior_miss(tmp_path):
    y = np.random.default_rng(0).standard_normal(201)
    result = fit("sv", wide_panel(y[1:] + y[:-1]), priors={"mu": "Normal(-8, 0.1)"}, out=tmp_path, **QUICK)
    assert result.table("posterior_checks").loc[("autocorrelation", "y1"), "below"] > 0.95
    assert result.table("prior_checks").loc[("standard deviation", "y1"), "below"] > 0.95
    assert "Prior sensitivity" not in (tmp_path / "report.html").read_text()
    assert main(["report", str(tmp_path), "--checks"]) == 0
    assert "Prior sensitivity" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "tables" / "posterior_checks.csv").is_file()
    with pytest.raises(InputError, match="replicates must be at least 20"):
        result.figure("prior_predictive", replicates=3)


@pytest.mark.parametrize(
    ("row", "symmetric"),
    [
        (prior("Normal(0, 1)"), True),
        (prior("Horseshoe(1)", hierarchical=True), True),
        (prior("Uniform(-2, 2)"), True),
        (prior("Beta(2, 2)", lower=-1, upper=1), True),
        (prior("Normal(0.5, 1)"), False),
        (prior("Normal(0, 1)", lower=0), False),
        (prior("HalfNormal(1)"), False),
        (prior("LogNormal(0, 1)"), False),
        (prior("Uniform(-1, 3)"), False),
        (prior("Beta(5, 2)", lower=-1, upper=1), False),
    ],
)
def test_only_a_prior_that_a_change_of_sign_leaves_alone_is_symmetric(row, symmetric):
    assert sensitivity.is_symmetric(row) is symmetric


def test_power_scaling_matches_the_conjugate_normal_and_arviz():
    """Each mean has one observation, 2, of unit variance. Its prior N(0, 1 / c) to the power a gives the
    posterior mean 2 / (1 + a c)."""
    precisions, rng = {"tight": 1.0, "loose": 1e-4}, np.random.default_rng(0)
    draws = {name: rng.normal(2 / (1 + c), (1 + c) ** -0.5, (4, 2000)) for name, c in precisions.items()}
    posterior = xr.Dataset({name: (("chain", "draw"), values) for name, values in draws.items()})
    priors = {name: prior(f"Normal(0, {c**-0.5})") for name, c in precisions.items()}
    model, problem = SimpleNamespace(prior_values=sensitivity.by_name), SimpleNamespace(priors=priors)
    table = sensitivity.sensitivity(model, problem, posterior, list(draws))
    row = table.loc["tight", "tight"]
    assert row["shift"] == pytest.approx(-np.log(2) * 2 / 2**1.5, abs=3.5 * row["mc_error"])
    assert list(table.index[table["verdict"] != "insensitive"]) == [("tight", "tight")]
    tree = xr.DataTree.from_dict({"posterior": posterior, "log_prior": -0.5 * posterior[["tight"]] ** 2})
    assert row["distance"] == pytest.approx(float(arviz_stats.psense(tree, group="prior")["tight"]), rel=0.05)
