"""A preset gives other defaults. Whatever the user says, on the command line or in a copy, prevails."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import macrozoo
from macrozoo import InputError
from macrozoo.cli import main
from macrozoo.inference.components import clipped
from macrozoo.workflows.fit import pose_with_notes
from macrozoo.zoo import catalogue
from tests.declared.edits import copied
from tests.helpers import pose

NAME = "world-country-sv"
ROBUST = {"preset": "robust"}
pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")


@pytest.fixture(scope="module")
def panel():
    return macrozoo.simulate(NAME, dates=80, series=16)[0]


def texts(problem):
    return {name: prior.text for name, prior in problem.priors.items()}


def test_a_preset_is_its_options_and_priors_given_one_by_one(panel):
    preset = catalogue.find(NAME).file.presets["robust"]
    whole, spelt_out = pose(NAME, panel, ROBUST), pose(NAME, panel, preset.options, preset.priors)
    assert whole.options == spelt_out.options | ROBUST and whole.options["errors"] == "t"
    assert texts(whole) == texts(spelt_out) != texts(pose(NAME, panel))


def test_what_is_given_prevails(panel):
    problem = pose(NAME, panel, ROBUST | {"errors": "normal"}, {"loadings": "Normal(auto, 1)"})
    assert problem.options["errors"] == "normal" and problem.options["clip"] == 4
    assert texts(problem)["loadings"] == "Normal(auto, 1)" and texts(problem)["idio_mu"] == "Normal(auto, 1)"


def test_a_default_changed_in_a_copy_prevails_and_so_does_its_own_preset(panel, tmp_path):
    changes = {"RootInverseGamma(2.5, 0.005)": "HalfNormal(0.2)", "Uniform(0, 0.98)": "Uniform(0, 0.9)"}
    entry = catalogue.find(copied(NAME, tmp_path / "mine.py", changes))
    found = texts(entry.pose(panel, ROBUST))
    assert not entry.edited
    assert (found["idio_sigma"], found["idio_phi"]) == ("HalfNormal(0.2)", "Uniform(0, 0.9)")
    assert found["country_sigma"] == "HalfNormal(0.5)"


def test_an_entry_changed_in_a_copys_preset_prevails_over_its_changed_default(panel, tmp_path):
    changes = {'Option(0.0, "automatic': 'Option(3.0, "automatic', '"clip": 4': '"clip": 5'}
    assert (
        catalogue.find(copied(NAME, tmp_path / "mine.py", changes)).pose(panel, ROBUST).options["clip"] == 5
    )


def test_a_run_from_before_an_option_does_not_take_a_changed_default(panel, tmp_path):
    entry = catalogue.find(copied(NAME, tmp_path / "mine.py", {'"paper", "the': '"robust", "the'}))
    assert entry.pose(panel).options["errors"] == "t"
    assert entry.pose(panel, entry.saved_options({"lags": 2})).options == pose(NAME, panel).options


def test_the_presets_own_priors_are_switched_off_without_a_warning(panel):
    _, notes = pose_with_notes(catalogue.find(NAME), panel, ROBUST | {"errors": "normal"}, None)
    assert not any("is not used" in note for note in notes)


def test_an_unknown_preset_is_refused_and_the_known_are_listed(panel, capsys):
    with pytest.raises(InputError, match=r"preset.*robust"):
        pose(NAME, panel, {"preset": "robus"})
    assert main(["list", NAME]) == 0 and "preset=robust sets errors=t; clip=4; " in capsys.readouterr().out


def test_clipping_keeps_an_outlier_out_of_the_priors_and_in_the_likelihood(panel):
    values = panel.values
    values[40, 4:6] += 15 * values[:, 4:6].std(0)  # as a large import enters investment too
    spoilt = panel.with_values(values)
    plain, robust = pose(NAME, spoilt), pose(NAME, spoilt, {"clip": 4})
    assert np.array_equal(plain.y, robust.y)
    components = [np.abs(problem.data.country_components[40, 1, 0]) for problem in (plain, robust)]
    assert components[0] > 5 > components[1]


@given(st.integers(0, 2**32), st.floats(1, 6), st.floats(1e-3, 1e3))
def test_clipping_has_no_units_and_keeps_gaps_and_order(seed, limit, unit):
    y = np.random.default_rng(seed).standard_t(2, (30, 2))
    y[3, 0] = np.nan
    cut = clipped(y, limit)
    np.testing.assert_allclose(clipped(unit * y, limit), unit * cut)
    assert np.array_equal(np.isnan(cut), np.isnan(y))
    assert (np.diff(cut[np.argsort(y[:, 1]), 1]) >= 0).all() and (cut == y).mean() > 0.5
