"""--volatility-from, from files of daily prices to a fitted model."""

import io

import numpy as np
import pandas as pd
import pytest

import macrozoo
from macrozoo.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
COUNTRIES = ["USA", "GBR", "JPN"]
DAYS = pd.bdate_range("2000-01-01", "2007-12-31", name="date")
QUARTERS = pd.period_range("2001Q1", "2007Q4", freq="Q", name="date")
PRICES = pd.DataFrame(
    np.exp(np.random.default_rng(0).normal(0, 0.01, (len(DAYS), 3)).cumsum(0)), DAYS, COUNTRIES
)
GROWTH = pd.DataFrame(np.random.default_rng(1).standard_normal((len(QUARTERS), 3)), QUARTERS, COUNTRIES)
NAMED = GROWTH.add_suffix(":growth")


def arguments(write, growth=NAMED, prices=PRICES, **spelling):
    files = write(growth.to_csv(), "growth.csv"), write(prices.to_csv(**spelling), "prices.csv")
    return [str(files[0]), "--volatility-from", str(files[1])]


@pytest.mark.parametrize("prices", [PRICES, PRICES.add_suffix(":close")], ids=["plain", "named"])
def test_adds_the_root_of_summed_squared_returns(write, capsys, prices):
    assert main(["data", *arguments(write, prices=prices), "--start", "2001", "--csv"]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out)).set_index(["variable", "date", "country"])
    expected = np.sqrt((np.log(PRICES).diff() ** 2).groupby(DAYS.to_period("Q")).sum()).loc[QUARTERS]
    for name, values in (("volatility", expected), ("growth", GROWTH)):
        np.testing.assert_allclose(found["value"].xs(name).unstack()[COUNTRIES], values)


def test_the_prices_take_the_spelling_options(write, capsys):
    given = arguments(write, prices=PRICES.mask(DAYS.to_series() == DAYS[400], axis=0), na_rep="-999")
    assert main(["data", *given]) != 0 and "-999" in capsys.readouterr().err
    assert main(["data", *given, "--missing=-999"]) == 0


def test_growth_volatility_is_fitted_from_two_wide_files(write, tmp_path):
    options = "--column variable=file --transform volatility=log --sampler ols --draws 5 --set horizon=2"
    command = ["fit", "growth-volatility", *arguments(write, GROWTH), *options.split()]
    assert main([*command, "--out", str(tmp_path / "run")]) == 0
    result = macrozoo.load(tmp_path / "run")
    assert list(result["loading"]["country"].values) == COUNTRIES
    assert list(result.panel.transforms) == ["quarterly realized volatility", "volatility=log"]


@pytest.mark.parametrize(
    ("growth", "prices", "message"),
    [
        (GROWTH, PRICES, "--column variable=file"),
        (GROWTH.add_suffix(":volatility"), PRICES, "already has volatility"),
        (NAMED, PRICES.set_axis(["USA:open", "USA:close", "JPN:close"], axis=1), "several for USA"),
        (NAMED, GROWTH.abs(), "higher frequency"),
    ],
)
def test_refusals_name_the_fix(write, capsys, growth, prices, message):
    assert main(["data", *arguments(write, growth, prices)]) != 0
    assert message in capsys.readouterr().err


def test_it_is_not_added_to_an_example(tmp_path, capsys):
    command = ["fit", "growth-volatility", "--volatility-from", "prices.csv", "--out", str(tmp_path / "run")]
    assert main(command) != 0 and "none was named" in capsys.readouterr().err
