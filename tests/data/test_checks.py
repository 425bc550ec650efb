import warnings
from pathlib import Path

import numpy as np
import pytest

import macrozoo
import macrozoo.data
from macrozoo.data import Panel, checks, example
from macrozoo.data.examples import CREDITS
from macrozoo.data.needs import Needs
from macrozoo.errors import InputError

NOISE = np.random.default_rng(0).normal(size=(80, 3))
A, B, C = NOISE.T


def panel(*columns):
    return Panel.from_arrays(np.column_stack(columns), "", list("abcd")[: len(columns)])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (np.full(80, np.nan), "no values in the sample: c"),
        (np.diff(np.arange(81) * 0.1), "Constant series: c"),
        (A, "Duplicate.*a and c"),
        (np.where(np.arange(80) < 9, np.nan, 2 - 100 * B), "Duplicate.*b and c"),
        (np.where(np.arange(80) == 5, np.inf, C), "c at 2001Q2"),
    ],
)
def test_unusable_series_are_named(column, message):
    with pytest.raises(InputError, match=message):
        checks.require_usable(panel(A, B, column))


def test_size():
    checks.require_usable(panel(A, B, A + 1e-4 * C), 80, 3)
    with pytest.raises(InputError, match=r"Too few dates.*81.*80"):
        checks.require_usable(panel(A, B), 81, 1)
    with pytest.raises(InputError, match=r"Too few series.*3.*2"):
        checks.require_usable(panel(A, B), 10, 3)


def test_each_warning_names_its_series():
    spike, flat, season = A.copy(), B.copy(), C + np.tile([2, 0, -1, 0], 20)
    spike[6], flat[8:20] = 40, 0
    found = checks.data_warnings(panel(spike, flat, season, np.exp(np.cumsum(0.02 + 0.01 * A[::-1]))))
    expected = ["median: a at 2001Q3.", "values: b 2002Q1 to 2004Q4.", "Seasonal series: c.", "levels: d."]
    assert all(part in message for part, message in zip(expected, found, strict=True))
    assert checks.data_warnings(panel(A, B, C)) == []


def test_seasonality_is_seen_in_levels_and_removed_by_deseason():
    prices = panel(np.exp(np.cumsum(0.01 * (1 + A + np.tile([2, 0, -2, 0], 20)))))
    assert checks.seasonal_series(prices) == ["a"]
    assert checks.seasonal_series(prices.transform("logdiff,deseason")) == []


def test_the_seasonality_test_rarely_raises_a_false_alarm():
    noise = np.random.default_rng(1).standard_t(4, size=(100, 2000))
    found = checks.seasonal_series(Panel.from_arrays(noise, "", [f"y{n}" for n in range(2000)]))
    assert len(found) <= 2 + 4 * np.sqrt(2)  # Poisson with mean 2 at the 0.1% level


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CREDITS)
def test_examples_are_usable_and_credited(name):
    checks.require_usable(example(name), 100, 16)
    assert example(name).source == CREDITS[name]


def test_examples_hold_known_facts_in_under_a_megabyte():
    growth = example("oecd").select("USA", "gdp").transform("growth,percent")
    assert growth.dates[growth.values.argmin()] == "2020Q2"
    pound = example("fx").select("GBP").transform("logdiff")
    assert pound.dates[pound.values.argmax()] == "2016-06-24"
    assert example("currencies").select(variables="EUR", end="1999-01").values[0, 0] == pytest.approx(
        1.14, abs=0.01
    )
    assert sum(f.stat().st_size for f in (Path(macrozoo.data.__file__).parent / "bundled").iterdir()) < 1e6


def test_taking_the_log_of_logs_is_noticed():
    levels = macrozoo.example("oecd").select("USA,DEU", "gdp")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        logs = levels.transform("log")
        for name in ("fred", "fx", "currencies", "oecd"):
            macrozoo.example(name).transform("log")
    with pytest.warns(macrozoo.DataWarning, match="look like logs already: USA:gdp"):
        logs.with_values(logs.values, ()).transform("logdiff")


def test_fat_tails_are_offered_only_on_request_and_never_for_a_regressor():
    spiked = panel(np.where(np.arange(80) == 6, 40, A))
    explained, regressor = checks.unmet_needs(Needs(spiked, regressors=spiked), spiked, offer_fat_tails=True)
    assert explained == f"{regressor} If they are real, allow for fat tails with --set errors=t."
    assert checks.unmet_needs(Needs(spiked), spiked) == [regressor]
