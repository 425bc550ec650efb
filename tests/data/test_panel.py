import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from macrozoo.data import Panel, as_panel
from macrozoo.errors import DataWarning, InputError

NAN = np.nan
LEVELS = np.exp(np.random.default_rng(0).normal(size=(12, 4)))
PANEL = Panel.from_arrays(LEVELS, ["USA", "GBR"], ["gdp", "cpi"], "1995Q1")


def one(values, start="2000Q1"):
    return Panel.from_arrays(values, "", "y", start)


def test_labels():
    assert PANEL.series == ["USA:gdp", "USA:cpi", "GBR:gdp", "GBR:cpi"]
    assert (PANEL.countries, PANEL.variables) == (["USA", "GBR"], ["gdp", "cpi"])
    assert PANEL.frame.index.equals(pd.period_range("1995Q1", "1997Q4", freq="Q"))
    assert PANEL.times[1] == np.datetime64("1995-04-01")


@pytest.mark.parametrize(
    ("start", "frequency", "per_year", "future"),
    [
        ("1995", "annual", 1, "1998"),
        ("1995Q3", "quarterly", 4, "1996Q2"),
        ("1995-11", "monthly", 12, "1996-02"),
        ("2011-W01", "weekly", 52, "2011-01-24"),
        ("2011-06-29", "daily", 252, "2011-07-04"),
        (None, "undated", 1, "4"),
    ],
)
def test_calendars_survive_netcdf_pickle_and_frames(start, frequency, per_year, future, tmp_path):
    panel = Panel.from_arrays([[1, 2], [NAN, 4], [5, 7]], ["NA", ""], ["<b>/$x", "=y"], start)
    assert (panel.frequency, panel.periods_per_year, panel.future_dates(1)) == (frequency, per_year, [future])
    panel = panel.transform("percent")
    panel.to_dataset().to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    loaded = Panel.from_dataset(xr.load_dataset(tmp_path / "a.nc", engine="h5netcdf"))
    assert loaded == panel == pickle.loads(pickle.dumps(panel)) == Panel.from_frame(panel.frame)
    assert loaded.transforms == ("percent",)


def test_a_panel_cannot_be_changed_through_what_it_returns():
    frame = PANEL.frame
    frame.iloc[0, 0] = PANEL.values[0, 0] = -1
    assert_array_equal(PANEL.values, LEVELS)


def test_selection_keeps_the_order_given():
    chosen = PANEL.select("gbr,USA", ["cpi", "gdp"], start="1996", end="1996-08")
    assert chosen.series == ["GBR:cpi", "GBR:gdp", "USA:cpi", "USA:gdp"]
    assert_array_equal(chosen.values, LEVELS[4:7, ::-1])
    assert PANEL.select(variables="GBR:cpi,USA:gdp").series == ["GBR:cpi", "USA:gdp"]


def test_countries_pick_plain_headers_and_full_names():
    panel = Panel.from_arrays([[NAN, NAN, 1], [2, 3, 4]], "", ["Korea, Rep.", "UNITED KINGDOM", "USA"])
    chosen = panel.select("GBR,Korea, Rep.")
    assert (chosen.series, chosen.dates) == (["UNITED KINGDOM", "Korea, Rep."], ["2000Q2"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"countries": "US1"}, "Unknown country 'US1'.*USA"),
        ({"variables": "gdp,gdp"}, "named twice"),
        ({"start": "2001"}, "1995Q1 to 1997Q4"),
        ({"end": "01/02/1996"}, "not a date"),
    ],
)
def test_bad_selection(options, message):
    with pytest.raises(InputError, match=message):
        PANEL.select(**options)


def test_position():
    assert [PANEL.position(date) for date in ("1995Q3", "1996", "1996-05-17", pd.Period("1997Q4"))] == [
        2,
        4,
        5,
        11,
    ]
    assert one([1, 2, 3], "2011-07-01").position("2011-07-02") == 1
    with pytest.raises(InputError, match="outside the sample"):
        PANEL.position("1998Q1")


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("log", np.log(LEVELS)),
        ("diff,diff", np.diff(LEVELS, 2, axis=0)),
        ("growth", LEVELS[1:] / LEVELS[:-1] - 1),
        ("logdiff,annualize,percent", 400 * np.diff(np.log(LEVELS), axis=0)),
        ("Standardise", (LEVELS - LEVELS.mean(0)) / LEVELS.std(0, ddof=1)),
        ("deseason", LEVELS - np.tile(LEVELS.reshape(3, 4, 4).mean(0), (3, 1)) + LEVELS.mean(0)),
    ],
)
def test_transforms(spec, expected):
    assert_allclose(PANEL.transform(spec).values, expected, atol=1e-12)


@pytest.mark.parametrize(
    "spec", [["gdp=log,diff", "cpi=log"], "gdp=logdiff,cpi=log", {"gdp": ["logdiff"], "cpi": "log"}]
)
def test_transform_by_variable_keeps_a_row_that_others_fill(spec):
    expected = np.log(LEVELS)
    expected[:, ::2] = np.diff(expected[:, ::2], axis=0, prepend=NAN)
    assert_allclose(PANEL.transform(spec).values, expected)


def test_dates_before_the_start_give_lags_and_nothing_else():
    result = one([-5, 1, 2, 8, 16]).transform("logdiff,demean", start="2000Q3")
    assert result.dates[0] == "2000Q3"
    assert_allclose(result.values[:, 0], np.log(2) * np.array([-1, 2, -1]) / 3)


def test_differences_span_holidays_but_not_missing_quarters():
    values = [1, 2, NAN, 7, 8]
    assert_array_equal(one(values, "2011-06-27").transform("diff").values[:, 0], [1, NAN, 5, 1])
    assert_array_equal(one(values).transform("diff").values[:, 0], [1, NAN, NAN, 1])
    closed = one([1, 2, *[NAN] * 20, 3, 5], "2011-06-27").transform("diff")
    assert_array_equal(closed.values[-2:, 0], [NAN, 2])


@pytest.mark.parametrize(
    ("values", "spec", "message"),
    [
        ([1, 0, 2], "logdiff", "log of y: it is 0 at 2000Q2"),
        ([1, 0, 2], "growth", "growth rate of y: it is 0 at 2000Q2"),
        ([3, 3, 3], "standardise", "never changes"),
        ([1, 2, 3], "deseason", "two years"),
        ([1, 2, 3], "logdif", "Did you mean 'logdiff'"),
        ([1, 2, 3], "z=log", "Unknown variable 'z'"),
        ([1], "diff", "leaves nothing"),
    ],
)
def test_bad_transforms(values, spec, message):
    with pytest.raises(InputError, match=message):
        one(values).transform(spec)


@pytest.mark.parametrize(("how", "expected"), [("mean", [4, 7]), ("sum", [12, 21]), ("first", [3, 6])])
def test_aggregation_leaves_out_a_partial_period(how, expected):
    with pytest.warns(DataWarning, match="y 2000Q1"):
        result = one(np.arange(1, 9), "2000-02").aggregate("quarterly", how)
    assert (result.dates, result.values[:, 0].tolist()) == (["2000Q2", "2000Q3"], expected)


def test_daily_aggregation_agrees_with_pandas():
    series = pd.Series(np.random.default_rng(1).normal(size=260), pd.bdate_range("2001-01-01", periods=260))
    for frequency, rule in (("weekly", "W-FRI"), ("monthly", "ME")):
        result = as_panel(series).aggregate(frequency, "sum")
        assert_allclose(result.values[:, 0], series.resample(rule).sum())
    with pytest.raises(InputError, match="only lowers"):
        PANEL.aggregate("monthly")


FRAMES = {
    "long": PANEL.to_long(),
    "long, with a leftover index": PANEL.to_long().set_axis(np.arange(48) * 3 + 1990),
    "long Series": PANEL.to_long().set_index(["country", "variable", "date"])["value"],
    "stacked": PANEL.frame.stack("country", future_stack=True),
    "variable above country": PANEL.frame.swaplevel(axis=1).rename_axis(columns=[None, None]),
    "timestamps": PANEL.frame.to_timestamp(how="end").tz_localize("Asia/Tokyo"),
    "joined names": PANEL.frame.set_axis(PANEL.series, axis=1).reset_index(),
    "nullable": PANEL.frame.astype("Float64"),
    "dates across": PANEL.frame.T,
}


@pytest.mark.parametrize("name", FRAMES)
def test_frames(name):
    assert as_panel(FRAMES[name]) == PANEL


def test_frames_without_dates_or_names():
    assert as_panel(pd.DataFrame(LEVELS)) == Panel.from_arrays(LEVELS, "", ["y1", "y2", "y3", "y4"], None)
    assert as_panel(pd.Series([1.0, 2.0], [1999, 2000])) == one([1, 2], "1999")
    assert as_panel(pd.Series([1, 2, NAN], pd.period_range("2000Q1", periods=3, freq="Q"))) == one(
        [1, 2, NAN]
    )
    with pytest.raises(InputError, match="not dict"):
        as_panel({"a": 1})
    with pytest.raises(InputError, match="empty"):
        as_panel(pd.DataFrame())


def test_a_sample_that_ends_in_a_week_runs_through_it():
    daily = one(np.arange(15.0), "2019-01-21")
    assert daily.select(start="2019-W05", end="2019-W05").dates == daily.dates[5:10]
    assert daily.aggregate("weekly").select(end="2019-W05").dates == ["2019-01-25", "2019-02-01"]
