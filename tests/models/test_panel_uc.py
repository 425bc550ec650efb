"""The panel UC model: its input checks, its density for NUTS, and its outputs."""

import warnings

import jax
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import macrozoo
from macrozoo import Panel
from macrozoo.errors import DataWarning, InputError
from macrozoo.inference.dynamics import spectral_radius
from macrozoo.inference.nuts.static_factors import log_integral
from macrozoo.zoo.panel_uc import simulator
from macrozoo.zoo.panel_uc.dynamics import predictive
from macrozoo.zoo.panel_uc.layout import MATRICES, unpack
from macrozoo.zoo.panel_uc.report import ITEMS
from macrozoo.zoo.panel_uc.simulator import SPILLOVERS
from tests.helpers import pose, small_problem, with_gaps

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
QUICK = {"draws": 40, "warmup": 20, "thin": 2, "chains": 2, "workers": 1}


@pytest.fixture(scope="module")
def panel():
    full = macrozoo.simulate("panel-uc", dates=60, series=6, seed=2)[0]
    return with_gaps(full, [(slice(0, 5), 1), (-1, 0), (slice(-2, None), 5), (30, 4)])


@pytest.fixture(scope="module")
def result(panel):
    return macrozoo.fit("panel-uc", panel, **QUICK)


@pytest.fixture(scope="module")
def independent(panel):
    return macrozoo.fit("panel-uc", panel, options={"variant": "bi-uc-sv"}, **QUICK)


def one_draw(result):
    return result.posterior.isel(chain=0, draw=-1)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda p: p, {"inflation": "cpi"}, "no variable 'cpi'.*options=..inflation"),
        (lambda p: p, {"output": "inflation"}, "need two variables"),
        (lambda p: p, {"output_factors": 3}, "at least 4 countries"),
        (lambda p: p, {"anchors": "C09"}, "Unknown country 'C09'"),
        (lambda p: p, {"anchors": "C01", "inflation_factors": 2}, "each of 2 factors"),
        (lambda p: p.take(columns=range(5)), {}, "C03 has no gdp_growth"),
        (lambda p: p.take(slice(0, 9)), {}, "Too few dates"),
        (lambda p: with_gaps(p, [(slice(5, None), 2)]), {}, "Fewer than 10 values: C03:inflation"),
    ],
)
@pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
def test_bad_input_is_named(panel, change, options, message):
    with pytest.raises(InputError, match=message):
        pose("panel-uc", change(panel), options)


@pytest.mark.parametrize(
    ("added", "message", "mend"),
    [
        (
            np.tile([3.0, -3, 2, -2], 15),
            'C01:inflation.*transform="inflation=deseason',
            ("inflation=deseason", {}),
        ),
        (70.0, "contradict: C01:inflation.*trend_start_variance", ("none", {"trend_start_variance": 5000})),
    ],
)
def test_warns_and_the_named_fix_works(panel, added, message, mend):
    values = panel.values
    values[:, 0] += added
    with pytest.warns(DataWarning, match=message):
        pose("panel-uc", panel.with_values(values))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pose("panel-uc", panel.with_values(values).transform(mend[0]), mend[1])


def test_seasonality_that_outlasts_deseason_gets_other_advice(panel):
    values = panel.values
    values[:, 0] += np.tile([3.0, -3, 2, -2], 15)
    with pytest.warns(DataWarning, match=r"Use seasonally adjusted data\.$"):
        pose("panel-uc", panel.with_values(values, transforms=["deseason"]))


def test_series_are_found_by_name_and_others_are_left_out_aloud(panel):
    values = np.column_stack([np.cos(np.arange(60) ** 2), panel.values[:, ::-1]])
    mixed = Panel.from_arrays(values, ["C01", *panel.country_of[::-1]], ["rate", *panel.variable_of[::-1]])
    with pytest.warns(DataWarning, match="leaves out rate"):
        problem = pose("panel-uc", mixed)
    assert problem.coords["country"] == ["C03", "C02", "C01"]
    assert np.array_equal(
        values[:, problem.data.columns], panel.values[:, [2, 1, 0, 5, 4, 3]], equal_nan=True
    )


def test_the_example_raises_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(pose("panel-uc").coords["country"]) == 6


@pytest.mark.parametrize("factors", [0, 1, 3])
def test_factor_density_matches_a_dense_normal(factors):
    rng = np.random.default_rng(0)
    errors, own, loadings, common = (rng.normal(size=s) for s in ((4, 5), (4, 5), (5, factors), (4, factors)))
    covariances = [
        np.diag(np.exp(a)) + loadings * np.exp(b) @ loadings.T for a, b in zip(own, common, strict=True)
    ]
    expected = sum(
        stats.multivariate_normal(cov=c).logpdf(e) for c, e in zip(covariances, errors, strict=True)
    )
    with jax.enable_x64(True):
        found = float(jax.jit(log_integral)(errors, loadings, np.exp(-own), common))
    assert found - own.sum() / 2 - 10 * np.log(2 * np.pi) == pytest.approx(expected)


def test_draws_meet_the_constraints_when_the_data_are_explosive():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((50, 6))
    for t in range(1, 50):
        values[t] += 1.06 * values[t - 1]
    with pytest.warns(DataWarning):
        explosive = Panel.from_arrays(values, ["A", "B", "C"], ["inflation", "gdp_growth"])
        result = macrozoo.fit("panel-uc", explosive, **QUICK | {"warmup": 200})
    assert 0.95 < result["largest_root"].max() < 1
    assert (np.diagonal(result["A"], axis1=2, axis2=3) > 0).all()
    assert result.table("constraints").loc["proposals refused for unstable output gaps", "share"] > 0.05


def test_variants_are_nested(result, independent):
    assert result["trend_inflation"].dims == ("chain", "draw", "date", "country")
    assert result["P"].all() and np.count_nonzero(one_draw(independent)["P"]) == 3
    assert "inflation_loadings" not in independent.posterior
    assert not independent["output_log_vol"].diff("date").any()
    assert independent["inflation_log_vol"].diff("date").all()


def test_gaps_and_trends_add_up_to_the_data(result, panel):
    for block, data in zip(("inflation", "output"), np.split(panel.values, 2, axis=1), strict=True):
        total = (result.gap(block) + result[f"trend_{block}"]).values
        assert np.isfinite(total).all() and np.allclose(total[:, :, ~np.isnan(data)], data[~np.isnan(data)])
    assert np.array_equal(
        result.gap("output").sel(date="1997Q3", country="C02"),
        result["missing_gap"].sel(missing="C02:gdp_growth 1997Q3"),
    )


def run_forward(draw, p, y, before, shocks):
    """The model's two equations, period by period."""
    P, A, Phi, Theta = (draw[name].values for name in ("P", "A", "Phi", "Theta"))
    gaps = []
    for u, v in shocks:
        y, before = Phi @ y + Theta @ before + v, y
        p = P @ p + A @ y + u
        gaps.append([p, y])
    return np.array(gaps)


@pytest.mark.parametrize(
    ("shock", "source"), [("output", "global"), ("inflation", "global"), ("output", "C02")]
)
def test_responses_are_the_difference_of_two_simulated_paths(result, shock, source):
    draw, rng = one_draw(result), np.random.default_rng(0)
    start, shocks = rng.normal(size=(3, 3)), rng.normal(size=(6, 2, 3))
    then, hit = draw.sel(date="1995Q2"), shocks.copy()
    hit[0, int(shock == "output")] += (
        then[f"{shock}_loadings"].values @ np.exp(then[f"global_{shock}_log_vol"].values / 2)
        if source == "global"
        else np.exp(then[f"{shock}_log_vol"].values / 2) * [0, 1, 0]
    )
    found = result.impulse_responses(shock, source, date="1995Q2", horizon=5).isel(chain=0, draw=-1)
    assert np.allclose(found, run_forward(draw, *start, hit) - run_forward(draw, *start, shocks))


def test_forecast_mean_follows_the_equations(result):
    draw = one_draw(result)
    p, y = (result.gap(block).values[0, -1] for block in ("inflation", "output"))
    trend = np.array([draw["trend_inflation"][-1], draw["trend_output"][-1]])
    expected = trend + run_forward(draw, p[-1], y[-1], y[-2], np.zeros((4, 2, 3)))
    forecast = result.forecast(4)
    assert np.allclose(forecast["mean"][0, -1], expected.reshape(4, 6))
    assert forecast["date"][0] == "2005Q1" and forecast["series"][3] == "C01:gdp_growth"


@pytest.mark.parametrize("run", ["result", "independent"])
def test_forecast_paths_have_the_stated_moments(run, request, panel):
    result, size = request.getfixturevalue(run), 4000
    draws = {name: np.repeat(value.values[None], size, axis=0) for name, value in one_draw(result).items()}
    paths, mean, covariance, _ = predictive(
        pose("panel-uc", panel, result.options), draws, 5, np.random.default_rng(0)
    )
    white = np.linalg.solve(np.linalg.cholesky(covariance), (paths - mean)[..., None])
    assert np.abs((white @ white.mT).mean(0) - np.eye(6)).max() < 4.5 * np.sqrt(2 / size)


def test_one_step_covariance_is_the_closed_form(result, panel):
    draw = {name: value.values for name, value in one_draw(result).items()} | {"vol_scale": np.zeros(8)}
    u, v = (
        np.diag(np.exp(draw[f"{b}_log_vol"][-1]))
        + np.exp(draw[f"global_{b}_log_vol"][-1]) * draw[f"{b}_loadings"] @ draw[f"{b}_loadings"].T
        for b in ("inflation", "output")
    )
    A, trend = draw["A"], np.diag(np.r_[draw["inflation_trend_variance"], draw["output_trend_variance"]])
    batch = {name: value[None] for name, value in draw.items()}
    found = predictive(pose("panel-uc", panel), batch, 1, np.random.default_rng(0)).covariance[0, 0]
    assert np.allclose(found, np.block([[u + A @ v @ A.T, A @ v], [v @ A.T, v]]) + trend)


def test_bad_requests_are_named(result, independent):
    for call, message in (
        (lambda: result.impulse_responses("oil"), "Unknown shock"),
        (lambda: result.impulse_responses(source="USA"), "Unknown source"),
        (lambda: result.impulse_responses(factor=2), "from 1 to 1"),
        (lambda: result.impulse_responses(date="2030"), "outside the sample"),
        (lambda: independent.impulse_responses(), "no global output factor"),
        (lambda: independent.uncertainty("global_output"), "Available: inflation, output"),
        (lambda: result.forecast(0), "at least 1"),
        (lambda: result.band_widths([3]), "results of panel-uc"),
    ):
        with pytest.raises(InputError, match=message):
            call()


def test_band_widths_compare_variants(result, independent):
    widths = result.band_widths([independent])
    low, high = np.quantile(independent["trend_output"], [0.16, 0.84], axis=(0, 1))
    assert np.allclose(widths.sel(variant="bi-uc-sv", block="output"), high - low)
    assert len(result.figure("band_widths", others=[independent]).axes[0].lines) == 2


def test_every_item_of_the_report_is_made(result, independent):
    for run, absent in ((result, set()), (independent, {"loadings", "global_uncertainty", "spillovers"})):
        made = {name: make(run._draws) for name, make in ITEMS.items()}
        assert {name for name, item in made.items() if item is None} == absent | {"outliers"}
        assert all(
            item is None or len(item.axes if isinstance(item, Figure) else item) for item in made.values()
        )
    assert "Of 24 possible spillovers" in result.finding


def test_planted_spillovers_are_found():
    data, truth = macrozoo.simulate("panel-uc", dates=300, series=10, seed=0)
    result = macrozoo.fit("panel-uc", data, draws=100, warmup=30, thin=4, chains=2, workers=1)
    planted = {(MATRICES[m], f"C0{i + 1}", f"C0{j + 1}") for m, i, j, _ in SPILLOVERS}
    assert set(result.spillovers(0.99).index) == planted
    for matrix, country, source in planted:
        row = result.summary.loc[f"{matrix}[{country}, {source}]"]
        assert abs(row["mean"] - truth[matrix].loc[country, source]) < 3.5 * row["sd"]


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
def test_samplers_agree_with_gaps_two_factors_and_swapped_priors():
    options = {"output_factors": 2, "sparse_loadings": True, "anchors": "C01,C02"}
    data = macrozoo.simulate("panel-uc", options=options, dates=60, series=10)[0]
    data = with_gaps(data, [(slice(0, 4), 1), (30, 7), (-1, 0)])
    priors = {
        "own": "Normal(0.2, 0.2)",
        "cross": "RegularisedHorseshoe(0.1, 0.2)",
        "vol_level": "Normal(0, 0.5)",
    }
    assert macrozoo.crosscheck("panel-uc", data, options=options, priors=priors).outcome == "agree"


def test_deseasoning_one_variable_does_not_hide_the_fix_for_the_other(panel):
    values = panel.values
    values[:, -1] += np.tile([3.0, -3, 2, -2], 15)
    with pytest.warns(DataWarning, match='transform="gdp_growth=deseason'):
        pose("panel-uc", panel.with_values(values).transform("inflation=deseason"))


@pytest.mark.validate
def test_the_walk_over_stable_coefficients_finds_the_prior_of_rejection_sampling(monkeypatch):
    problem, rng = small_problem("panel-uc", dates=14, series=6), np.random.default_rng(0)

    def sizes():
        draws = [simulator._draw_coefficients(problem, rng) for _ in range(150)]
        return np.abs([[*draw["coefficients"][::3, :5].ravel(), draw["P_cross_global"]] for draw in draws])

    exact = sizes()
    monkeypatch.setattr(simulator, "_MOST_FOR_REJECTION", 0)
    assert stats.ks_2samp(exact, sizes()).pvalue.min() > 0.001 / exact.shape[1]


@pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
def test_the_default_priors_can_be_simulated_for_many_countries():
    problem = small_problem("panel-uc", dates=14, series=40)
    drawn = simulator.draw_prior(problem, np.random.default_rng(0))
    P, A, Phi, Theta = unpack(problem, drawn["coefficients"])[0]
    assert max(spectral_radius(P[None]), spectral_radius(np.array([Phi, Theta]))) < 1
    assert (np.diag(A) > 0).all() and (P != 0).all()
