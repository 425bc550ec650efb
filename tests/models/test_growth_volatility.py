"""The least-squares estimator, the stacked system, the input checks and the report."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import macrozoo
from macrozoo import DataWarning, InputError, Panel
from macrozoo.analysis.realized import realized_volatility
from macrozoo.zoo.growth_volatility.inputs import read_weights
from macrozoo.zoo.growth_volatility.ols import estimate
from tests.helpers import pose, with_gaps

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
NAME = "growth-volatility"
AUTHORS = {"growth": "gdp_growth", "volatility": "log_rv"}
WEIGHTS = {"C01": 1, "C02": 2, "C03": 3, "C04": 4}
GAPS = [(slice(0, 12), 0), (slice(0, 15), 1), (30, 3), (slice(55, None), 6)]


def small(countries=4, dates=60, seed=0):
    return macrozoo.simulate(NAME, series=2 * countries, dates=dates, seed=seed)[0]


def ols(panel, draws=10, **options):
    return macrozoo.fit(NAME, panel, sampler="ols", draws=draws, options=options)


def point(result, name):
    return result[name].isel(chain=0, draw=0)


@pytest.fixture(scope="module")
def weighted():
    return ols(small(), lags=2, weights=WEIGHTS, horizon=6)


def test_reproduces_the_published_factors(shared):
    folder = shared / "data" / "tidy"
    result = ols(folder / "cpr_gdp_vol.csv", **AUTHORS)
    published = pd.read_csv(folder / "cpr_published_factors.csv", index_col="date")
    for ours, theirs in (("real_factor", "fn"), ("financial_factor", "gn")):
        assert point(result, ours).to_series().corr(published[theirs]) > 0.9999
    assert result.summary.loc["irf[financial, USA, gdp_growth, 0]", "mean"] == 0
    assert result.dependence().loc[("data", "log_rv"), "correlation"] == pytest.approx(0.4846, abs=5e-5)


def test_daily_prices_give_a_panel_that_can_be_fitted(shared):
    folder = shared / "data" / "tidy"
    authors = macrozoo.read(folder / "cpr_gdp_vol.csv").select(countries="USA,GBR,DEU,FRA,CHE,JPN,CHN")
    volatility = realized_volatility(macrozoo.read(folder / "equity_daily_wide.csv"), log=True).to_long()
    volatility = volatility.assign(country=volatility["variable"], variable="volatility")
    with pytest.warns(DataWarning, match="Left out.*HKG"):
        result = ols(pd.concat([authors.to_long(), volatility]), growth="gdp_growth")
    theirs = point(ols(authors, **AUTHORS), "financial_factor").to_series()
    assert point(result, "financial_factor").to_series().corr(theirs) > 0.95


@pytest.mark.parametrize("gaps", [[], GAPS], ids=["balanced", "unbalanced"])
def test_matches_the_equations_run_one_by_one(gaps):
    from statsmodels.api import OLS

    panel = with_gaps(small(), gaps)
    result, weights = ols(panel, lags=2, weights=WEIGHTS), pd.Series(WEIGHTS)
    frame = panel.frame.set_axis(panel.dates)
    parts = [frame.xs(name, axis=1, level="variable") for name in panel.variables]
    mean = pd.concat(
        [(part * weights).sum(axis=1) / (part.notna() * weights).sum(axis=1) for part in parts], axis=1
    )
    constant = pd.Series(1.0, frame.index)

    def regress(target, *columns):
        return OLS(target, pd.concat(columns, axis=1, ignore_index=True), missing="drop").fit()

    real = regress(mean[0], constant, mean.shift(1), mean.shift(2)).resid
    financial = regress(mean[1], constant, mean.shift(1), mean.shift(2), real).resid
    factors = [factor / factor.std() for factor in (real, financial)]
    assert point(result, "real_factor").values == pytest.approx(factors[0].values)
    assert point(result, "financial_factor").values == pytest.approx(factors[1].values)
    for i, country in enumerate(panel.countries):
        own = frame[country]
        for v in range(2):
            target = own.iloc[:, v].where(own.notna().all(axis=1))
            fit = regress(target, constant, own.shift(), mean.shift(1), mean.shift(2), *factors[: v + 1])
            ours = np.r_[point(result, "coefficients")[i, v], point(result, "loading")[i, v, : v + 1]]
            assert ours == pytest.approx(fit.params.values)
            assert point(result, "error_sd")[i, v].item() == pytest.approx(fit.resid.std())
            residuals = result.residuals().frame[country].iloc[:, v].dropna()
            assert residuals.values == pytest.approx(fit.resid.values)


def path_after(result, impulse):
    """(country, variable, horizon) after an impulse, by running the country equations forward."""
    b, weights = point(result, "coefficients").values, np.array(list(WEIGHTS.values())) / 10
    path = [np.zeros((4, 2)), impulse.reshape(4, 2)]
    for _ in range(6):
        world = np.r_[weights @ path[-1], weights @ path[-2]]
        path.append(np.array([b[i, :, 1:] @ np.r_[path[-1][i], world] for i in range(4)]))
    return np.stack(path[1:], axis=-1)


def test_responses_follow_the_country_equations(weighted):
    omega = point(weighted, "error_covariance").values
    expected = path_after(weighted, point(weighted, "loading").values[..., 1])
    assert point(weighted, "irf").sel(shock="financial").values == pytest.approx(expected)
    for generalised, column in ((False, omega[3] * np.eye(8)[3]), (True, omega[3])):
        expected = path_after(weighted, column / np.sqrt(omega[3, 3]))
        assert weighted.responses("C02:volatility", generalised).values[0, 0] == pytest.approx(expected)
        assert weighted.own_responses(generalised).values[0, 0, 1, 1] == pytest.approx(expected[1])


@pytest.mark.parametrize("generalised", [False, True])
def test_variance_shares_follow_appendix_b(weighted, generalised):
    omega, loading = point(weighted, "error_covariance").values, point(weighted, "loading").values
    omega = omega if generalised else np.diag(np.diag(omega))

    def variance(impulses):
        return np.array([(path_after(weighted, impulse)[2, 0] ** 2).sum() for impulse in impulses])

    common, each = variance(np.moveaxis(loading, -1, 0)), variance((omega / np.sqrt(np.diag(omega))).T)
    total = common.sum() + variance(np.linalg.cholesky(omega).T).sum()
    expected = np.r_[common, each[4:6], each.sum() - each[4:6].sum()] / total
    assert weighted.variance_shares(generalised).values[0, 0, :, 2, 0, -1] == pytest.approx(expected)


def test_averages_use_the_report_weights():
    result, weights = ols(small(), report_weights=WEIGHTS), np.array([0.1, 0.2, 0.3, 0.4])
    irf = point(result, "irf").values[0, :, 1, 2]
    assert point(result, "average_irf").values[0, 1, 2] == pytest.approx(weights @ irf)
    dispersion = np.linalg.norm(weights * (irf - weights @ irf))
    assert point(result, "irf_dispersion").values[0, 1, 2] == pytest.approx(dispersion)
    assert result["real_factor"].equals(ols(small())["real_factor"])


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(2, 6), st.integers(0, 3))
def test_shares_sum_to_one_whatever_the_units(seed, countries, lags):
    panel = small(countries, seed=seed)
    rescaled = panel.with_values(
        panel.values * np.tile([1e-3, 1e4], countries) + np.tile([5, 1e6], countries)
    )
    first, second = (ols(data, 2, lags=lags, horizon=4)["variance_share"] for data in (panel, rescaled))
    assert first.sum("source").values == pytest.approx(1) and (first >= 0).all()
    assert first.values == pytest.approx(second.values, abs=1e-7)


@pytest.mark.parametrize("gaps", [[], GAPS], ids=["balanced", "unbalanced"])
def test_the_bootstrap_spread_is_that_of_repeated_samples(gaps):
    from macrozoo.zoo.growth_volatility import simulator

    rng, problem = np.random.default_rng(0), pose(NAME, with_gaps(small(dates=100), gaps))
    truth = {"beta": problem.data.beta, "sigma": problem.data.sigma, "rho": np.zeros(4)}
    points, spreads = [], []
    for sample in range(80):
        values = simulator.draw_data(problem, truth | {"factors": rng.standard_normal((99, 3))}, rng)
        fit = estimate(pose(NAME, problem.panel.with_values(values)), 100 if sample < 8 else 0, rng)
        points.append(np.r_[fit.point["loading"][:, 1].ravel(), fit.point["coefficients"].ravel()])
        if fit.replicates:
            parts = fit.replicates["loading"][:, :, 1], fit.replicates["coefficients"]
            spreads.append(np.concatenate([part.std(0).ravel() for part in parts]))
    gap = np.log(np.mean(spreads, axis=0) / np.std(points, axis=0))
    assert np.abs(gap).max() < 4 * np.sqrt(1 / 160 + 1 / 800)  # errors of the two standard deviations


def test_the_evidence_finds_the_simulated_structure():
    result = ols(small(30, 120))
    table = result.dependence()
    assert table.loc[("given real", "volatility"), "exponent"] > 0.95
    assert table.loc[("data", "growth"), "cd"] > 20 and table.loc["given both", "cd"].max() < 2
    correlation = result.correlations().groupby("stage")["correlation"].mean()
    assert correlation["data"] < correlation["given both"] < 0


def test_weights_come_from_a_file_and_stay_with_the_run(tmp_path):
    panel = Panel.from_arrays(small(2).values, ["USA", "NAM"], ["growth", "volatility"])
    path = tmp_path / "weights.csv"
    path.write_text("name,country,gdp\nUnited States,US,30\nNamibia,NA,10\nJapan,JP,5\n")
    options = {"weights": str(path), "lags": 0}
    result = macrozoo.fit(NAME, panel, sampler="ols", draws=20, options=options, out=tmp_path / "run")
    path.unlink()
    loaded = macrozoo.load(tmp_path / "run")
    assert loaded["irf"].equals(ols(panel, weights={"USA": 0.75, "NAM": 0.25}, lags=0)["irf"])
    assert loaded.responses("real", bands=True).values == pytest.approx(result.bands("irf").values[:, 0])
    assert "sum to zero" in (tmp_path / "run" / "report.html").read_text()
    assert loaded.figure("responses", country="NAM").axes


def test_a_file_of_weights_may_lie_under_a_tilde(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / "weights.csv").write_text("country,gdp\nUSA,30\nJPN,10\n")
    assert read_weights("~/weights.csv") == {"USA": 30, "JPN": 10}


def test_the_example_is_labelled_as_simulated():
    assert macrozoo.fit(NAME, sampler="ols", draws=2).finding.startswith("The data are simulated.")


def test_an_explosive_system_is_flagged():
    panel = small()
    assert "explosive" not in ols(panel).finding
    assert "explosive" in ols(panel.with_values(panel.values + 1.1 ** np.arange(60)[:, None])).finding


@pytest.mark.parametrize(
    ("options", "gaps", "message"),
    [
        ({}, [], "Only 4 countries"),
        ({"weights": WEIGHTS | {"C02": 20}}, [], "One weight dominates: C02"),
        ({}, GAPS, "unbalanced.*skip 22 country-dates"),
        ({}, [(slice(None), 2)], "Left out.*C02"),
    ],
)
def test_warnings(options, gaps, message):
    with pytest.warns(DataWarning, match=message):
        pose(NAME, with_gaps(small(), gaps), options)


@pytest.mark.parametrize(
    ("options", "gaps", "message"),
    [
        ({"growth": "gdp"}, [], 'Available: growth, volatility.*"growth": "NAME"'),
        ({"growth": "volatility"}, [], "both name"),
        ({"weights": {"C01": 1}}, [], "no weight for C02"),
        ({"weights": WEIGHTS | {"C03": -1}}, [], "weight of C03"),
        ({"weights": dict.fromkeys(WEIGHTS, 0)}, [], "weight of zero"),
        ({"weights": dict.fromkeys(WEIGHTS, 0) | {"C02": 1}}, [], "C02 are collinear"),
        ({"weights": "absent.csv"}, [], "Cannot read weights"),
        ({"lags": 80}, [], "Too few dates"),
        ({"regional_factors": 4}, [], "too small"),
        ({}, [(slice(8, None), 0)], r"Too few dates.*C01 \(7\)"),
        ({}, [(slice(None), slice(2, None))], "at least two countries"),
    ],
)
def test_bad_input(options, gaps, message):
    with pytest.raises(InputError, match=message):
        pose(NAME, with_gaps(small(), gaps), options)


def test_data_without_their_average_are_refused():
    z = small().values.reshape(60, 4, 2)
    with pytest.raises(InputError, match="no surprises"):
        pose(NAME, small().with_values((z - z.mean(1, keepdims=True)).reshape(60, 8)))
