"""Signs, zeros, sizes and conditions hold in what the Bayesian VAR shows."""

import json
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest

import macrozoo
from macrozoo import DataWarning, InputError, SamplingError
from macrozoo.analysis.var import forecasts, identification, importance
from macrozoo.runs import storage
from tests.helpers import pose

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
NAMES = ["output", "prices", "rate", "credit"]
PANEL = macrozoo.Panel.from_arrays(macrozoo.simulate("bvar", dates=100)[0].values, "", NAMES, "1990Q1")
OPTIONS = {"lags": 2, "horizon": 4, "fix": "lambda=0.2,soc=1,sur=1"}


def fit(**options):
    return macrozoo.fit("bvar", PANEL, options=OPTIONS | options, draws=10, warmup=1, chains=2, workers=1)


def on_impact(responses, series):
    return responses.sel(horizon=0, series=series).values


@pytest.fixture(scope="module")
def result():
    return fit()


def test_basis_points_move_the_rate_wherever_it_stands_among_the_signs(result):
    fitted = fit(signs="policy: prices<0@0-2, rate>0@0-2", impact="50bp")
    assert np.allclose(on_impact(fitted["response"], "rate"), 0.5)
    assert (fitted["response"].sel(series="prices", horizon=[0, 1, 2]) < 0).all()
    assert "moves rate by +0.5" in fitted.finding
    easing = result.responses(signs="easing: prices>0, rate<0", impact="50bp")
    assert np.allclose(on_impact(easing, "rate"), -0.5)
    unnamed_rate = result.responses(signs="squeeze: prices<0, credit>0", impact="50bp")
    assert np.allclose(on_impact(unnamed_rate, "credit"), 0.5)


def test_a_plain_size_takes_its_direction_from_the_signs():
    fitted = fit(signs="bust: output<0; boom: credit>0, output>0", impact=2)
    assert np.allclose(on_impact(fitted["response"].sel(shock="bust"), "output"), -2)
    assert np.allclose(on_impact(fitted["response"].sel(shock="boom"), "credit"), 2)
    assert "moves output by -2" in fitted.finding


def test_a_variable_without_a_sign_cannot_set_the_scale(result, monkeypatch):
    signs = "tight: prices<0@0-1, output<0"
    with pytest.raises(InputError, match=r"tight has no sign for rate on impact.* Add rate>0"):
        result.responses(signs=signs, impact="rate=1")
    advised = result.responses(signs=f"{signs}, rate>0", impact="rate=1")
    assert np.allclose(on_impact(advised, "rate"), 1) and (on_impact(advised, "prices") < 0).all()
    monkeypatch.setattr("macrozoo.workflows.execution.sample", lambda *args: pytest.fail("it sampled"))
    with pytest.raises(InputError, match="no sign for prices on impact"):
        fit(signs="late: prices<0@2-3", impact=1)


@pytest.mark.parametrize(("signs", "impact"), [("a: rate<0", "rate=25bp"), ("a: rate>0; b: credit>0", "-1")])
def test_a_size_against_the_sign_is_refused_with_one_that_works(result, signs, impact):
    with pytest.raises(InputError, match="against its sign") as refusal:
        result.responses(signs=signs, impact=impact)
    advice = dict(re.findall(r"(impact|shock)=([^ ,]+)", str(refusal.value)))
    assert np.allclose(
        on_impact(result.responses(signs=signs, **advice), "rate"), -0.25 if "<" in signs else 1
    )


def random_rules(rng):
    """(shock, variable, sign or zero, last horizon), with a sign first for each shock."""
    rules = []
    for shock in ("a", "b")[: rng.integers(1, 3)]:
        signs = [rng.choice([-1, 1]), *rng.choice([-1, 0, 1], rng.integers(3))]
        for variable, sign in zip(rng.permutation(NAMES), signs, strict=False):
            rules.append((shock, variable, sign, rng.integers(3) * abs(sign)))
    return [rules[i] for i in rng.permutation(len(rules))]


@pytest.mark.filterwarnings("ignore:.*found no rotation")
def test_random_restrictions_hold_after_any_scaling_or_are_refused(result):
    rng, shown, refusals = np.random.default_rng(0), 0, []
    for _ in range(80):
        rules = random_rules(rng)
        signs = "; ".join(f"{shock}: {name}{'=><'[sign]}0@0-{last}" for shock, name, sign, last in rules)
        size = rng.choice(["0.5", "50bp", "-0.5"], p=[0.4, 0.4, 0.2])
        impact = rng.choice([size, f"{rng.choice(NAMES)}={size}"], p=[0.6, 0.4])
        try:
            responses = result.responses(signs=signs, impact=impact, tries=200)
        except InputError as error:
            refusals.append(str(error))
            continue
        shown += 1
        for shock, name, sign, last in rules:
            restricted = responses.sel(shock=shock, series=name).values[..., : last + 1]
            assert (np.sign(restricted) == sign).all(), (signs, impact)
        assert np.isclose(np.abs(responses.values[:, :, 0]), 0.5).all((0, 1)).any(0).all(), (signs, impact)
    assert shown >= 30 and all(text.startswith("Option impact") for text in refusals)


def test_responses_that_break_a_restriction_are_never_shown(result, monkeypatch):
    def tilted(search, *args):
        found = search(*args)
        found.impact[:, 1] += 1e3
        return found

    monkeypatch.setattr(identification, "by_signs", partial(tilted, identification.by_signs))
    monkeypatch.setattr(importance, "by_weights", partial(tilted, importance.by_weights))
    for signs in ("a: rate>0, prices<0", "a: rate>0, prices=0"):
        with pytest.raises(SamplingError, match="shock a break its restrictions"):
            result.responses(signs=signs)


@pytest.mark.parametrize(("impact", "warning"), [("100bp", "miss its signs"), ("credit=1", "one standard")])
def test_a_saved_run_whose_scaling_reversed_its_signs_is_shown_right(impact, warning, tmp_path):
    right = fit(signs="policy: prices<0, rate>0", impact="100bp" if impact == "100bp" else "sd")
    tree = right.tree.copy(deep=True)
    request = json.loads(tree.attrs["request"])
    request["options"]["impact"] = impact
    tree.attrs["request"] = json.dumps(request)
    saved = tree["posterior"]["response"].values
    saved /= saved[:, :, :1, [NAMES.index("prices" if impact == "100bp" else "credit")]]
    tree["summary"]["mean"].values[right.summary.index.str.startswith("response")] = -1
    storage.write_tree(tmp_path / "posterior.nc", tree)
    with pytest.warns(DataWarning, match=warning):
        opened = macrozoo.load(tmp_path)
    assert warning in opened.notes[-1] and opened.finding == right.finding
    np.testing.assert_allclose(opened["response"], right["response"])
    np.testing.assert_allclose(opened.responses(), right.responses())
    pd.testing.assert_frame_equal(opened.summary, right.summary)
    assert opened._saved_tree().equals(tree)  # which is what storing its scores would write


def test_random_conditions_hold_however_they_are_split_into_clauses(result):
    rng = np.random.default_rng(0)
    for _ in range(20):
        cells = [divmod(cell, 4) for cell in rng.choice(16, rng.integers(2, 9), replace=False)]
        wanted = {(step, j): round(PANEL.values[-1, j] + rng.normal(), 2) for step, j in cells}
        spellings = [rng.choice([name, name.upper()], 4) for name in NAMES]
        text = "; ".join(f"{spellings[j][step]}={',' * step}{value}" for (step, j), value in wanted.items())
        path = result.forecast(4, text)["path"].values
        assert all((path[:, :, step, j] == value).all() for (step, j), value in wanted.items()), text


@pytest.mark.parametrize(
    ("conditions", "when"),
    [
        ("rate=1,2; rate=,3", "step 2"),
        ("rate=1,2; RATE=,3", "2015Q2"),
        ({"rate": {"2015Q2": 2, "2015-05": 3}}, "2015Q2"),
        (pd.Series([2, 3], ["2015Q2", "2015Q2"], name="rate"), "2015Q2"),
        (pd.DataFrame([[2, 3]], ["2015Q2"], ["rate", "rate"]), "2015Q2"),
    ],
)
def test_two_values_for_one_date_are_refused(conditions, when):
    with pytest.raises(InputError, match=f"gives rate two values at {when}.*: 2 and 3"):
        pose("bvar", PANEL, {"conditions": conditions})


def test_conditions_that_rounding_error_defeats_are_refused_until_they_are_fewer():
    explosive = np.ones((1, 1)), np.zeros((1, 1)), np.full((1, 1, 1, 1), 1.7), np.ones((1, 1, 1))

    def held_at_one(steps):
        rng = np.random.default_rng(0)
        return forecasts.forecast(*explosive, np.ones((1, steps)), rng, np.ones((steps, 1)))

    with pytest.raises(InputError, match="fewer dates"):
        held_at_one(80)
    assert (held_at_one(8).path == 1).all()
