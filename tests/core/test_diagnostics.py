from contextlib import nullcontext

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import macrozoo
from macrozoo.inference import arviz, chain_statistics
from macrozoo.inference.diagnostics import judge, summarise
from macrozoo.inference.validation.crosscheck import differences
from macrozoo.support.wording import command_line
from macrozoo.workflows.crosscheck import compare_samplers
from macrozoo.zoo.sv import gibbs


def chains(seed, shape=(4, 500, 60), rho=0.3):
    noise = np.random.default_rng(seed).standard_normal(shape)
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise, axis=1)


def dataset(values):
    return xr.Dataset({"x": (("chain", "draw", "k"), values)}, {"k": np.arange(values.shape[2])})


@given(st.integers(0, 2**32), st.integers(2, 4), st.integers(8, 120), st.floats(-0.8, 0.99), st.booleans())
@settings(derandomize=True, deadline=None, max_examples=60)
def test_vectorised_diagnostics_are_those_of_arviz(seed, count, draws, rho, ties):
    values = np.exp(chains(seed, (count, draws, 3), rho)).transpose(2, 0, 1)
    values = values.round(1) if ties else values
    assert np.allclose(chain_statistics.diagnose(values), arviz.diagnose(values))


def test_the_summary_has_arviz_names_and_plain_quantiles():
    values = chains(0)
    row = summarise(dataset(values), ["x"]).loc["x[7]"]
    assert row[["q16", "q50", "q84"]].tolist() == pytest.approx(
        np.quantile(values[..., 7], [0.16, 0.5, 0.84])
    )
    assert row["mcse"] == pytest.approx(np.sqrt(1.3 / 0.7 / 2000), rel=0.2)


def one_chain_apart(values):
    values[0, :, 5] += 1.5


def one_nan(values):
    values[1, 3, 5] = np.nan


def one_stuck(values):
    values[:, :, 5] = np.arange(4)[:, None]


@pytest.mark.parametrize("spoil", [one_chain_apart, one_nan, one_stuck])
def test_one_bad_quantity_fails_the_run_and_is_named(spoil):
    values = chains(0)
    values[..., 9] = 0.0  # a structural zero is no fault
    assert judge(summarise(dataset(values), ["x"]), 4).converged
    spoil(values)
    verdict = judge(summarise(dataset(values), ["x"]), 4)
    assert not verdict.converged and "x[5]" in verdict.text and "Try" in verdict.text


def test_divergences_and_a_lone_chain_fail_the_run():
    summary = summarise(dataset(chains(0)), ["x"])
    assert judge(summary, 4, divergent=0.01).converged
    assert "diverged" in judge(summary, 4, divergent=0.02).text
    assert not judge(summary, 1).converged


def test_crosscheck_seldom_cries_wolf_even_on_skewed_sticky_draws():
    def alarm(seed):
        a, b = (dataset(np.exp(chains((seed, k), (4, 300, 200), rho))) for k, rho in enumerate((0.7, 0.0)))
        return differences(a, b, ["x"])["share_of_limit"].max() > 1

    assert sum(map(alarm, range(30))) <= 2  # three or more has chance 0.3% at the nominal 1%


@pytest.mark.parametrize("change", [lambda x: x + 0.4, lambda x: 1.3 * x])
def test_crosscheck_finds_one_shifted_or_widened_quantity(change):
    other = chains(1)
    other[..., 5] = change(other[..., 5])
    table = differences(dataset(chains(0)), dataset(other), ["x"])
    assert list(table.index[table["share_of_limit"] > 1]) == ["x[5]"]


def test_crosscheck_catches_a_planted_bug_and_needs_convergence(monkeypatch, tmp_path):
    panel, _ = macrozoo.simulate("sv", dates=120)
    right = macrozoo.crosscheck("sv", panel, workers=1, out=tmp_path)
    assert right.outcome == "agree"
    assert "Both posteriors" in (tmp_path / "report.html").read_text()
    assert (right.efficiency["slowest_ess_per_second"] > 0).all()

    with pytest.warns(UserWarning, match="NOT CONVERGED"):
        short = macrozoo.fit("sv", panel, draws=10, workers=1)
    assert compare_samplers(short, right.nuts).outcome == "inconclusive"

    observe = gibbs.Gibbs.observe
    monkeypatch.setattr(gibbs.Gibbs, "observe", lambda self, y: observe(self, np.roll(y, 1, axis=0)))
    assert compare_samplers(macrozoo.fit("sv", panel, workers=1), right.nuts).outcome == "differ"


@pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
@pytest.mark.parametrize(("place", "advice"), [(nullcontext, "`minutes=...`."), (command_line, "--minutes.")])
def test_an_inconclusive_crosscheck_offers_only_what_a_crosscheck_takes(place, advice):
    with place():
        short = macrozoo.fit("sv", macrozoo.simulate("sv", dates=60)[0], draws=10, warmup=5, workers=1)
        check = compare_samplers(short, short)
        assert "resume" in str(short.verdict) and check.text.endswith(advice)
        assert "resume" not in check._repr_html_() and "until" not in check.text
