from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import macrozoo
from macrozoo import InputError
from macrozoo.inference.gibbs.priors import SCALAR_FAMILIES, log_prior, rows
from macrozoo.inference.simulation.priors import draw
from macrozoo.models import sv
from macrozoo.models.blocks.parameters import family as numpyro_family
from macrozoo.models.priors import FAMILIES, prior
from macrozoo.models.scipy_priors import frozen
from macrozoo.models.spec import resolve_priors

POINTS = np.array([0.35, 0.5, 0.8])


def example(family):
    arguments = (
        "0.2, 0.9" if family == "Uniform" else ", ".join(["2.5", "1.5", "0.7"][: len(FAMILIES[family])])
    )
    return prior(f"{family}({arguments})", lower=-1, upper=1)


@pytest.mark.parametrize("family", SCALAR_FAMILIES)
def test_gibbs_numpyro_and_scipy_read_a_prior_alike(family):
    stated = example(family)
    expected = frozen(stated).logpdf(POINTS)
    with jax.enable_x64(True):
        declared = jax.jit(lambda x: numpyro_family(stated).log_prob(x))(POINTS)
    assert np.allclose(declared, expected)
    assert np.ptp([log_prior(rows(stated), x) for x in POINTS] - expected) < 1e-12
    assert log_prior(rows(stated), 1.5) == -np.inf
    assert np.abs(draw(stated, (200,), np.random.default_rng(0))).max() < 1


def test_pymc_reads_every_prior_alike():
    import pytensor
    import pytensor.tensor as pt

    from macrozoo.models.pymc_sites import log_density

    x, stated = pt.dvector(), [example(family) for family in SCALAR_FAMILIES]
    with pytensor.config.change_flags(cxx=""):
        values = pytensor.function([x], [log_density(one, x) for one in stated], mode="FAST_COMPILE")(POINTS)
    assert np.allclose(values, [frozen(one).logpdf(POINTS) for one in stated], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("sgima", "HalfNormal(1)", "Did you mean 'sigma'"),
        ("sigma", "HalfNorml(1)", "Did you mean 'HalfNormal'"),
        ("sigma", "HalfNormal(-1)", "scale must be positive"),
        ("sigma", "HalfNormal(nan)", "finite number"),
        ("mu", "Normal(0)", r"should be Normal\(mean, sd\)"),
        ("phi", "Uniform(2, 3)", "no mass between -1 and 1"),
        ("phi", "Horseshoe", "cannot take a Horseshoe"),
        ("mu", "Normal(0, 1 + 1)", "finite number"),
        ("mu", "print('evaluated')", "Unknown prior family"),
    ],
)
def test_bad_priors_are_named(name, text, message):
    with pytest.raises(InputError, match=message):
        resolve_priors(sv.PRIORS, {name: text})


@given(st.text(max_size=30) | st.from_regex(r"(Normal|Beta|Uniform)\([-\d.eauto, ]{0,12}\)", fullmatch=True))
@settings(derandomize=True, deadline=None)
def test_any_text_is_a_prior_that_round_trips_or_a_clear_error(text):
    try:
        parsed = resolve_priors(sv.PRIORS, {"mu": text})["mu"]
    except InputError as error:
        assert "mu" in str(error)
    else:
        assert parsed.swapped(parsed.text).args == parsed.args


def test_gibbs_refuses_by_name_a_prior_that_it_cannot_follow(tmp_path):
    with pytest.raises(InputError, match=r"cannot follow the prior loadings=Gamma\(2, 1\)"):
        macrozoo.fit("factor-sv", priors={"loadings": "Gamma(2, 1)"}, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_prior_edited_in_the_model_file_and_one_passed_in_reach_both_samplers(tmp_path):
    file = tmp_path / "edited.py"
    file.write_text(Path(sv.__file__).read_text().replace("Beta(5, 1.5)", "Uniform(-0.6, -0.4)"))
    panel, _ = macrozoo.simulate("sv", dates=60)
    check = macrozoo.crosscheck(file, panel, priors={"sigma": "Uniform(1, 1.2)"}, workers=1)
    assert check.outcome == "agree"
    for run in (check.gibbs, check.nuts):
        assert abs(run["phi"] + 0.5).max() < 0.1 and abs(run["sigma"] - 1.1).max() < 0.1


def test_a_prior_cut_off_far_in_its_upper_tail_keeps_its_quantiles():
    from macrozoo.models import scipy_priors

    nu, shares = prior("Exponential(20)", lower=2), np.array([0.1, 0.5, 0.9])
    expected = 2 - np.log1p(-shares) / 20
    assert scipy_priors.quantile(nu, shares) == pytest.approx(expected)
    assert scipy_priors.cdf(nu, expected) == pytest.approx(shares)
    assert scipy_priors.log_mass(nu) == pytest.approx(-40)
