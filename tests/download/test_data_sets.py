"""Each data set from its real bytes, served on loopback, against tidy files that were made independently.

The bytes are found by their hash, in ../shared/data/native or in the cache of whoever runs the tests.
"""

import doctest
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import macrozoo
from macrozoo.cli import fit, main
from macrozoo.cli.shared import problem_settings
from macrozoo.data.downloads.catalogue import DATA_SETS
from macrozoo.data.downloads.files import cache_folder
from macrozoo.zoo import catalogue
from macrozoo.zoo.growth_volatility.inputs import read_weights

OWN_CACHE = cache_folder()  # before any fixture moves it
PAGE = (Path(__file__).parents[2] / "docs/download.md").read_text(encoding="utf-8")
ROUNDING = 1e-6  # of the coarsest tidy file


@pytest.fixture
def offer(shared, mirror):
    def offer(name):
        for file in DATA_SETS[name].files:
            candidates = [OWN_CACHE / file.name, *(shared / "data/native").glob(f"*{Path(file.name).suffix}")]
            found = next(filter(file.is_at, candidates), None)
            if found is None:
                pytest.skip(f"needs the real {file.name}, in ../shared/data/native or in the cache")
            mirror.offer(file, found.read_bytes())

    return offer


@pytest.fixture
def real(offer):
    def real(name):
        offer(name)
        with warnings.catch_warnings(action="error", category=macrozoo.DataWarning):
            frame = macrozoo.download(name).frame
        frame.index = frame.index.astype(str)
        return frame[""] if set(frame.columns.unique("country")) == {""} else frame

    return real


@pytest.fixture
def tidy(shared):
    def tidy(name):
        table = pd.read_csv(shared / f"data/tidy/{name}.csv")
        if "value" in table:
            return table.pivot(index="date", columns=["country", "variable"], values="value")
        return table.set_index("date")

    return tidy


def assert_same(found, expected):
    """The same dates, series and gaps, and the same values up to the tidy file's rounding."""
    assert list(found.index) == list(expected.index)
    assert sorted(found.columns) == sorted(expected.columns)
    assert_allclose(found[expected.columns], expected, rtol=ROUNDING)


def test_cesa_bianchi(real, tidy):
    found = real("cesa-bianchi")
    assert_same(found.rename(columns={"growth": "gdp_growth", "volatility": "log_rv"}), tidy("cpr_gdp_vol"))
    assert round(found["USA", "rv"]["2008Q4"], 3) == 0.334
    pairs = np.triu_indices(32, 1)
    correlations = [found.xs(x, axis=1, level=1).corr().to_numpy()[pairs] for x in ("volatility", "growth")]
    assert (round(correlations[0].mean(), 4), round(correlations[1].mean(), 3)) == (0.4846, 0.260)


def test_cesa_bianchi_factors(real, tidy):
    found = real("cesa-bianchi-factors")[
        ["real_factor", "financial_factor", "average_growth", "average_volatility"]
    ]
    assert_same(found.set_axis(["fn", "gn", "ywbar", "vwbar"], axis=1), tidy("cpr_published_factors"))


def test_cesa_bianchi_us(real, tidy):
    """The workbook's vintages are older than those of the tidy files."""
    found = real("cesa-bianchi-us")
    vix, uncertainty = (
        tidy("vix_daily").iloc[:, 0],
        tidy("jln_uncertainty").filter(like="financial").iloc[:, 0],
    )
    for name, theirs in (("vix", vix), ("financial_uncertainty", uncertainty)):
        quarterly = theirs.groupby(pd.PeriodIndex(theirs.index, freq="Q").astype(str)).mean()
        assert found[name].corr(quarterly) > 0.98
    assert (found["ebp"].idxmax(), found["ebp"].last_valid_index()) == ("2008Q4", "2016Q2")


def test_cesa_bianchi_weights_are_written_as_the_model_reads_them(offer, shared):
    offer("cesa-bianchi-weights")
    assert main(["download", "cesa-bianchi-weights"]) == 0
    expected = read_weights(shared / "data/tidy/cpr_ppp_weights.csv")
    assert read_weights("cesa-bianchi-weights.csv") == pytest.approx(expected, rel=ROUNDING)


def test_miranda_agrippino(real, tidy):
    found = real("miranda-agrippino")
    assert_same(found, tidy("mar_var_monthly"))
    assert (found["FF4"].first_valid_index(), found["FF4"].last_valid_index()) == ("1990-02", "2012-06")


def test_miranda_agrippino_factor(real, tidy):
    found = real("miranda-agrippino-factor")
    assert_same(found.rename(columns=lambda name: name.replace("factor", "gf")), tidy("mar_global_factor"))
    assert set(found.idxmin()) == {"2009-02"} and round(found.corr().iloc[0, 1], 3) == 0.785


def test_gvar(real, tidy):
    found = real("gvar")
    assert_same(found, tidy("gvar2019"))
    assert round(100 * found["USA", "y"].diff()["2008Q4"], 2) == -2.18
    assert round(100 * np.expm1(4 * found["USA", "r"]["1981Q3"]), 2) == 15.05
    assert_same(real("gvar-commodities"), tidy("gvar2019_commodities"))


def test_monnet_puy(real, tidy):
    found, expected = real("monnet-puy"), tidy("mt_levels")
    sizes = found.columns.get_level_values("variable").value_counts().to_dict()
    assert sizes == {"cpi": 48, "credit": 46, "gdp": 37, "share_price": 26, "long_rate": 18}
    for name in ("cpi", "credit", "share_price", "long_rate"):  # the tidy file has the OECD's GDP
        theirs = expected.xs(name, axis=1, level=1).stack().dropna()
        assert_allclose(found.xs(name, axis=1, level=1).stack()[theirs.index], theirs, rtol=ROUNDING)
    assert round(100 * found["USA", "gdp"].pct_change()["2008Q4"], 1) == -2.2
    assert not (found.drop(columns="long_rate", level=1) <= 0).any(axis=None)


def test_wu(real, tidy):
    found = real("wu")
    assert_same(found, tidy("wu34_1995_2018"))
    assert round(found["KOR", "gdp_growth"]["1998Q1"], 1) == -27.6
    assert round(found["TUR", "gdp_growth"]["1997Q4"]) == -41


def test_equities(real, tidy):
    found, expected = real("equities"), tidy("assets_usd_wide").filter(regex="^gem_").dropna(how="all")
    prices = found.droplevel("country", axis=1)
    crashed = prices.columns[prices.pct_change().min() < -0.7]  # which the tidy file leaves out
    assert sorted(crashed) == ["IRN", "NGA", "RUS", "VEN"] and prices.min(axis=None) > 0
    assert_same(prices.drop(columns=crashed).add_prefix("gem_"), expected)


def test_equities_have_the_regions_of_the_tidy_file(real, shared):
    regions = {f"gem_{code}": region for region, code in real("equities")}
    expected = pd.read_csv(shared / "data/tidy/assets_usd_meta.csv", index_col="asset")["region"]
    assert expected.filter(regex="^gem_").to_dict().items() < regions.items()


def test_commodities(real, tidy):
    found, expected = real("commodities")["commodities"], tidy("assets_usd_wide").filter(regex="^cmo_")
    assert found.shape == (788, 71)
    assert_same(found.add_prefix("cmo_").loc["1989-12":, expected.columns], expected.dropna(how="all"))


def test_gertler_karadi(real, tidy):
    assert_same(real("gertler-karadi"), tidy("svar_gertler_karadi2015"))


def test_the_manual_describes_and_credits_every_data_set():
    for heading in ("Data sets", "Credit and terms"):
        section = PAGE.partition(f"## {heading}")[2].partition("##")[0]
        first_column = "".join(re.findall(r"^\|(.*?)\|", section, re.M))
        assert sorted(re.findall("`(.*?)`", first_column)) == sorted(DATA_SETS)


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore:.*absent periods are treated as missing")
@pytest.mark.parametrize("name", DATA_SETS)
def test_the_file_that_the_verb_writes_reads_back_as_the_panel(offer, name):
    offer(name)
    assert main(["download", name]) == 0
    assert macrozoo.read(f"{name}.csv") == macrozoo.download(name)


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
def test_the_manuals_examples_run_up_to_the_sampling(offer, monkeypatch):
    """They have prompts, so that tests/core/test_docs.py, which has no mirror, passes them over."""

    def pose(args):
        panel, settings = problem_settings(args)
        catalogue.find(args.model).pose(panel, settings["options"], settings["priors"])
        return 0

    monkeypatch.setattr(fit, "run", pose)
    for name in DATA_SETS:
        offer(name)
    commands = re.findall(r"^\$ macrozoo (.*)", PAGE, re.M)
    assert commands and not any(main(shlex.split(command, comments=True)) for command in commands)
    (session,) = re.findall(r"```pycon\n(.*?)```", PAGE, re.S)
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(session, {}, "manual", None, 0))
    assert outcome.attempted and not outcome.failed
