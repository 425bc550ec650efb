"""Which combination of the fitted factors is reported as global."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import macrozoo
from macrozoo.zoo import catalogue
from macrozoo.zoo.block_dfm import identification
from macrozoo.zoo.block_dfm.outputs import derive
from macrozoo.zoo.block_dfm.simulator import draw_prior
from tests.helpers import pose
from tests.models.test_block_dfm_em import predictive_log_density, ragged

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")


def four_regions(second, seed):
    """Returns with a world market, regional factors, and a factor that moves half of each region up."""
    rng = np.random.default_rng(seed)
    world, tilt, regional = rng.standard_normal(200), rng.standard_normal(200), rng.standard_normal((200, 4))
    values = np.outer(world, rng.uniform(0.6, 0.8, 48)) + np.outer(tilt, second * np.resize([1, -1], 48))
    values += 0.4 * np.repeat(regional, 12, axis=1) + 0.5 * rng.standard_normal(values.shape)
    return macrozoo.Panel.from_arrays(values, list("ABCD"), [f"x{i}" for i in range(12)], "1990-01"), world


def global_changes(panel, **options):
    result = macrozoo.fit("block-dfm", panel, sampler="em", options=options, draws=5)
    return result["factor_changes"].values[0, 0, :, 0], result


@pytest.mark.parametrize("seed", [0, 1])
def test_independent_blocks_are_left_as_they_were_fitted(seed):
    panel, world = four_regions(0.0, seed)
    changes, result = global_changes(panel)
    assert "fitted_changes" not in result.posterior
    assert np.corrcoef(changes, world)[0, 1] > 0.9


@pytest.mark.parametrize("seed", [0, 1])
def test_a_world_market_that_the_blocks_took_is_given_back(seed):
    panel, world = four_regions(0.55, seed)
    changes, result = global_changes(panel)
    assert abs(np.corrcoef(result["fitted_changes"].values[0, 0, :, 0], world)[0, 1]) < 0.5
    assert np.corrcoef(changes, world)[0, 1] > 0.9
    assert "rotation=principal" in result.finding
    assert "Caution" in global_changes(panel, rotation="none")[1].finding


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(1, 2), st.integers(0, 10**6))
def test_the_principal_form_matches_regressions_on_the_common_components(count, seed):
    problem = ragged({"rotation": "principal", "global_factors": count, "iterations": 3})
    layout, rng = problem.data.layout, np.random.default_rng(seed)
    raw = draw_prior(problem, rng)
    found = {name: x[0] for name, x in derive(problem, {k: v[None] for k, v in raw.items()}, rng).items()}
    common, paths = raw["factor_changes"] @ layout.full_loadings(raw["loadings"]).T, found["factor_changes"]
    components = np.linalg.svd(common, full_matrices=False)[0][:, :count]
    np.testing.assert_allclose(components @ components.T @ paths[:, :count], paths[:, :count], atol=1e-8)
    np.testing.assert_allclose(components.T @ paths[:, count:], 0, atol=1e-8)
    for i, free in enumerate(layout.allowed):
        np.testing.assert_allclose(
            found["loadings"][i], np.linalg.lstsq(paths[:, free], common[:, i])[0], atol=1e-8
        )
    total = (common**2).mean(0) + raw["sigma"] ** 2 / (1 - raw["rho"] ** 2)
    np.testing.assert_allclose(
        found["variance_share"][:, 0], ((components.T @ common) ** 2).sum(0) / 26 / total
    )
    np.testing.assert_allclose(
        predictive_log_density(problem, raw | found), predictive_log_density(problem, raw)
    )


def test_the_comovement_of_persistent_independent_blocks_is_in_standard_errors():
    layout, rng = ragged().data.layout, np.random.default_rng(0)
    paths = rng.standard_normal((400, 300, 4))
    for t in range(1, 400):
        paths[t] += 0.7 * paths[t - 1]
    scores = [
        identification.comovement(layout, 1.0 * layout.allowed, np.eye(4), paths[:, k]) for k in range(300)
    ]
    assert abs(np.mean(scores)) < 4 / 300**0.5 and abs(np.std(scores) - 1) < 4 / 600**0.5


def test_a_run_saved_without_the_option_keeps_its_form():
    options = pose("block-dfm").options
    assert options.pop("rotation") == "auto"
    assert catalogue.find("block-dfm").saved_options(options)["rotation"] == "none"


@pytest.mark.validate
@pytest.mark.parametrize(
    ("prices", "regions", "end", "in_changes", "in_levels"),
    [
        ("assets_usd_wide", "assets_usd_regions", "2012", 0.9, 0.8),
        ("asset_prices_monthly_wide", "asset_prices_regions", None, 0.85, None),
    ],
)
def test_against_the_published_factor(shared, prices, regions, end, in_changes, in_levels):
    folder = shared / "data" / "tidy"
    published = pd.read_csv(folder / "mar_global_factor.csv", index_col="date")["gf_1990_2012"]
    panel = macrozoo.read(folder / f"{prices}.csv").select(end=end)
    ours = global_changes(panel, blocks=folder / f"{regions}.csv")[1]["global_factor"][0, 0].to_series()
    assert ours.diff().corr(published.diff()) > in_changes
    assert in_levels is None or ours.corr(published) > in_levels
