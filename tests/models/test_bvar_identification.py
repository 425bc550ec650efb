"""Narratives, weighted zeros and scenarios, as the user of `bvar` writes them."""

import numpy as np
import pytest

import macrozoo
from macrozoo import DataWarning, InputError
from tests.helpers import with_gaps
from tests.report.layout import faults

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
SHORT = {"draws": 60, "warmup": 20, "chains": 2, "workers": 1}
SIGNS = "a: y1>0, y3=0, negative in 2001Q1 to 2001Q2, overwhelming for y2 in 2008Q4"
PANEL = macrozoo.simulate("bvar", dates=120, series=3)[0]


@pytest.fixture(scope="module")
def result():
    return macrozoo.fit("bvar", PANEL, options={"lags": 2, "signs": SIGNS, "tries": 400}, **SHORT)


def test_every_output_rests_on_the_same_weighted_draws(result):
    shocks = result.shocks().sel(shock="a")
    assert (shocks.sel(date=["2001Q1", "2001Q2"]) < 0).all()
    assert result["response"].equals(result.responses(horizon=20))
    weights = np.exp(result["log_weight"].values.ravel())
    impact, size = (
        np.nan_to_num(result["impact"].values[..., 1, 0].ravel()),
        weights.sum() ** 2 / (weights @ weights),
    )
    shown = result["response"].values[:, :, 0, 1, 0]
    assert abs(shown.mean() - np.average(impact, weights=weights)) < 4 * shown.std() / np.sqrt(shown.size)
    table = result.sign_search()
    assert table["effective_draws"].iloc[0] == pytest.approx(size) and len(table) == 3
    assert f"effective sample of {size:.0f} of 120 draws" in result.finding
    with pytest.warns(DataWarning, match="effective sample of .* raise tries"):
        result.responses(signs=SIGNS, tries=1)


@pytest.mark.parametrize(
    ("signs", "message"),
    [
        ("a: y1>0, positive in 1990Q1", "within those of the shocks, 1990Q3 to 2019Q4"),
        ("a: y1>0, positive in 2002Q1 to 2001Q1", "must run forwards"),
        ("a: y1>0, largest for y9 in 2001Q1", "y9"),
        ("a: y1>0; b: positive in 2001Q1", "b needs a sign as well as its narratives"),
        ("a: y1>0, huge in 2001Q1", "cannot read"),
        (
            "a: y1>0, positive in 2001Q1, negative in 2001",
            "narrative that binds most is 'a: negative in 2001'",
        ),
    ],
)
def test_bad_narratives_are_named(result, signs, message):
    with pytest.raises(InputError, match=message):
        result.responses(signs=signs, tries=20)


def test_a_long_run_zero_holds_and_is_doubted_for_a_level():
    changes = macrozoo.fit(
        "bvar", PANEL.transform("diff"), options={"lags": 1, "white_noise": "all"}, **SHORT
    )
    signs = "supply: y1>0@long; demand: y1=0@long, y2>0"
    total = changes.responses(signs=signs, horizon=80).sum("horizon").sel(series="y1")
    assert (total.sel(shock="supply") > 0).all() and np.abs(total.sel(shock="demand")).max() < 1e-8
    with pytest.warns(DataWarning, match="the prior of y1 is a random walk"):
        macrozoo.fit("bvar", PANEL, options={"lags": 1, "signs": signs}, **SHORT)


@pytest.mark.filterwarnings("ignore:The VAR uses")
def test_a_scenario_starts_after_the_edge_and_names_what_it_cannot_reach():
    result = macrozoo.fit("bvar", with_gaps(PANEL, [(-1, 0)]), options={"lags": 2}, **SHORT)
    last = PANEL.values[-1]
    conditions = {"y3": {"2020Q1": last[2] + 1, "2020Q2": last[2] + 2}}
    alone, together = (result.scenario(conditions, 4, shock=shock) for shock in ("y3", "all"))
    assert np.allclose(alone["path"][:, :, :3, 2], last[2] + np.arange(3))
    assert (alone["divergence"] > together["divergence"]).all()
    plain = result.forecast(4)["expected"]
    assert np.allclose(alone["expected"][:, :, :2, :2], plain[:, :, :2, :2])  # they come first in the order
    assert not faults(result.figure("scenario", conditions=conditions, shock="y3"))
    for given, message in (
        ({"y1": {"2020Q1": last[0]}}, "y3 cannot meet the condition on y1 at 2020Q1"),
        ({"y1": [last[0]]}, "from 2020Q1 on"),
        ("", "needs conditions"),
    ):
        with pytest.raises(InputError, match=message):
            result.scenario(given, shock="y3")
