"""What the verdict says of an unconverged run, on chains whose modes and speeds are known."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import macrozoo
from macrozoo import DataWarning, InputError, Panel
from macrozoo.analysis.posterior import Posterior
from macrozoo.inference.diagnostics import judge, summarise
from macrozoo.inference.mixing import draws_needed, find_modes
from macrozoo.inference.usable import assess, describe, flaw_of
from macrozoo.report import figures, modes
from macrozoo.runs.checkpoint import Checkpoint
from tests.helpers import leave_out_figures
from tests.report.layout import faults

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
PANEL = Panel.from_arrays(np.zeros((12, 8)), ["USA", "ESP", "NLD", "JPN"], ["gdp", "cpi"], "2000Q1")


def chains(rng, entries, draws, time=1.0):
    """(entry, chain, draw): stationary normal autoregressions with this integrated autocorrelation time."""
    rho = (time - 1) / (time + 1)
    shocks = rng.standard_normal((entries, 4, draws))
    shocks[..., 1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], shocks)


def groups_of(draws):
    found = find_modes(draws, [""] * len(draws))
    return found and found.groups


def as_posterior(**quantities):
    """Each is (dims, values), with chain and draw as the last axes."""
    coords = {"date": PANEL.dates, "country": PANEL.countries, "series": PANEL.series}
    variables = {name: ((*dims, "chain", "draw"), values) for name, (dims, values) in quantities.items()}
    return xr.Dataset(variables, coords).transpose("chain", "draw", ...)


@pytest.fixture(scope="module")
def mixed():
    """The world and the USA are sound, Spain has two modes and the Netherlands three, and Japan is slow."""
    rng = np.random.default_rng(0)
    paths, shares = chains(rng, 48, 600).reshape(12, 4, 4, 600), chains(rng, 8, 600)
    paths[3:7, 1, 2] += 3
    shares[5] += np.array([0, 4, 0, -4])[:, None]
    paths[:, 3] = chains(rng, 12, 600, time=15)
    posterior = as_posterior(
        world=(["date"], chains(rng, 12, 600)), own=(["date", "country"], paths), share=(["series"], shares)
    )
    return posterior, summarise(posterior, list(posterior))


def test_each_quantity_and_country_gets_its_own_outcome(mixed):
    assessment = assess(*mixed, PANEL, 600, "")
    table = assessment.table
    assert table.loc[~table["usable"], ["trouble", "chains_together"]].T.to_dict("list") == {
        ("own", "ESP"): ["separate modes", "1, 2, 4 | 3"],
        ("own", "JPN"): ["slow mixing", ""],
        ("share", "NLD"): ["separate modes", "1, 3 | 2 | 4"],
    }
    assert list(table["draws_needed"].dropna().index) == [("own", "JPN")]
    text = describe(assessment, mixed[1], 600)
    assert "Try jumps. The report" in describe(assessment, mixed[1], 600, "jumps")
    assert text.startswith(
        "Usable: world; every result for USA; own for NLD; share for ESP, JPN. "
        "Not usable: own for ESP, JPN; share for NLD. "
    )
    assert "chains 1, 2, 4 | 3 for ESP; chains 1, 3 | 2 | 4 for NLD" in text
    assert text.endswith("draws a chain: own for JPN.")


@pytest.mark.parametrize("run", [(4, 0.05, False), (1, None, False), (4, None, True)])
def test_a_flaw_of_the_whole_run_leaves_nothing_usable(mixed, run):
    assessment = assess(*mixed, PANEL, 600, flaw_of(*run))
    assert describe(assessment, mixed[1], 600).startswith("No result can be used.")
    assert not flaw_of(4, 0.01, False)


def test_a_stuck_chain_is_neither_slow_nor_a_mode():
    shares = chains(np.random.default_rng(0), 8, 400)
    shares[0], shares[2, 1, 5] = np.arange(4)[:, None], np.nan
    posterior = as_posterior(share=(["series"], shares))
    summary = summarise(posterior, ["share"])
    text = describe(assess(posterior, summary, PANEL, 400, ""), summary, 400)
    assert "Stuck or not finite: every result for USA, ESP." in text and "modes" not in text


def test_the_modes_are_drawn_side_by_side(mixed):
    assessment = assess(*mixed, PANEL, 600, "")
    figure = figures.styled(modes.modes, Posterior(None, mixed[0]), lambda: assessment)
    assert [axes.get_title("left").split("\n") for axes in figure.axes] == [
        *(["own, ESP", each] for each in ("chains 1, 2, 4", "chain 3")),
        *(["share, NLD:cpi", each] for each in ("chains 1, 3", "chain 2", "chain 4")),
    ]
    medians = [axes.lines[-1].get_ydata()[4] for axes in figure.axes[:2]]
    assert medians == pytest.approx([0, 3], abs=0.2) and faults(figure) == []
    with pytest.raises(InputError, match="ESP, NLD"):
        modes.modes(Posterior(None, mixed[0]), lambda: assessment, of="USA")


@pytest.mark.parametrize("time", [10, 100])
@pytest.mark.parametrize("slow_share", [1, 0.2])
def test_slow_chains_are_not_taken_for_modes_even_under_fast_noise(time, slow_share):
    rng = np.random.default_rng(0)
    for _ in range(5):
        slow, fast = chains(rng, 3, 300, time).repeat(10, 0), chains(rng, 30, 300)
        assert groups_of(np.sqrt(slow_share) * slow + np.sqrt(1 - slow_share) * fast) is None


def test_the_chance_gaps_of_many_entries_do_not_add_up_to_a_mode():
    assert groups_of(chains(np.random.default_rng(0), 500, 200, time=10)) is None


def test_modes_may_differ_in_spread_alone_and_a_chain_that_changes_mode_is_in_no_group():
    draws = chains(np.random.default_rng(0), 10, 400)
    assert groups_of(draws * np.array([1, 3, 1, 3])[:, None]) == ((0, 2), (1, 3))
    draws[:, 2] += 4
    draws[:, 3, 200:] += 4
    assert groups_of(draws) == ((0, 1), (2,))


def test_chains_that_fall_into_another_mode_midway_are_grouped_from_there():
    draws = chains(np.random.default_rng(0), 10, 400)
    draws[:, 1, 200:] += 4
    draws[:, 3, 170:] += 4
    found = find_modes(draws, [""] * 10)
    assert (found.groups, found.first_draw) == (((0, 2), (1, 3)), 200)


@pytest.mark.parametrize(("time", "draws"), [(4, 100), (20, 200), (20, 1000)])
def test_the_draws_that_are_advised_suffice_and_a_quarter_of_them_does_not(time, draws):
    def summary(count):
        values = chains(rng, 60, count, time).transpose(1, 2, 0)
        return summarise(xr.Dataset({"x": (("chain", "draw", "k"), values)}), ["x"])

    rng = np.random.default_rng(0)
    needed = draws_needed(summary(draws), draws)
    assert judge(summary(needed), 4).converged and not judge(summary(needed // 4), 4).converged


def test_until_converged_says_that_modes_are_the_trouble_and_stops(monkeypatch, tmp_path):
    saved = Checkpoint.draws

    def with_a_second_mode(*args):
        draws, stats = saved(*args)
        draws["log_vol"][1] += 50
        return draws, stats

    monkeypatch.setattr(Checkpoint, "draws", with_a_second_mode)
    leave_out_figures(monkeypatch)
    panel, _ = macrozoo.simulate("sv", dates=30)
    with pytest.warns(DataWarning, match=r"After 300 draws .* chains 1, 3 \| 2 for log_vol") as caught:
        macrozoo.fit(
            "sv", panel, draws=300, warmup=50, thin=2, chains=3, until_converged=1, workers=1, out=tmp_path
        )
    result = macrozoo.load(tmp_path)
    assert sum("separate modes" in str(each.message) for each in caught if each.category is DataWarning) == 1
    assert result.posterior.sizes["draw"] == 1013 and "stopped early" in result.verdict.text
    assert result.table("usable").loc[("log_vol", ""), "chains_together"] == "1, 3 | 2"
    assert "separate modes" in (tmp_path / "tables/usable.csv").read_text()


def test_a_result_that_the_data_leave_to_its_prior_is_named_in_the_report(monkeypatch, tmp_path):
    leave_out_figures(monkeypatch)
    panel, _ = macrozoo.simulate("sv", dates=60)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        result = macrozoo.fit(
            "sv", panel, priors={"phi": "Beta(2000, 200)"}, draws=500, workers=1, out=tmp_path
        )
    assert list(result.table("set_by_priors").index.unique("prior")) == ["phi"]  # and not mu or sigma
    assert "sets the level or the band of: phi (the prior on phi)" in (tmp_path / "report.html").read_text()


@pytest.mark.validate
def test_mexicos_uncertainty_in_the_example_is_its_priors_and_italys_is_not():
    table = macrozoo.fit("world-country-sv", draws=150, thin=20, workers=1).table("set_by_priors")
    assert table.loc[("country_sigma", "country_sigma[MEX]"), "result"] == "country_uncertainty"
    assert "ITA" not in set(table["country"])


@pytest.mark.validate
def test_nuts_on_a_model_of_your_own_with_two_modes(tmp_path):
    (tmp_path / "two.py").write_text(
        "import numpyro, numpyro.distributions as dist\n"
        "def model(problem):\n"
        "    root = numpyro.sample('root', dist.Normal(0, 3))\n"
        "    numpyro.sample('square', dist.Normal(root**2, 0.1), obs=4.0)\n"
        "    numpyro.sample('other', dist.Normal())\n"
    )
    panel, _ = macrozoo.simulate("sv", dates=30)
    result = macrozoo.fit(tmp_path / "two.py", panel, chains=8, draws=500, warmup=300, workers=1)
    positive = result["root"].mean("draw").values > 0
    sides = {", ".join(map(str, np.flatnonzero(side) + 1)) for side in (positive, ~positive)}
    assert set(result.table("usable").loc[("root", ""), "chains_together"].split(" | ")) == sides
    assert "Usable: other. Not usable: root." in result.verdict.text
