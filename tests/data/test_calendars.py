"""Time stamps, fiscal periods, dates stored as numbers, irregular dates, and years against months."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from macrozoo.data import Panel, read
from macrozoo.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("always::macrozoo.errors.DataWarning")
quiet = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
strict = pytest.mark.filterwarnings("error")
quick = settings(max_examples=25, deadline=None, derandomize=True)
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def dated(dates, header="date"):
    return f"{header},y\n" + "".join(f"{date},{n}.5\n" for n, date in enumerate(dates))


def counting(count, start, name="y"):
    return Panel.from_arrays(np.arange(count) + 0.5, "", name, start)


@quiet
@quick
@given(
    st.sampled_from(
        ["Europe/Berlin", "Europe/London", "Asia/Kolkata", "Australia/Sydney", "America/Chicago"]
    ),
    st.sampled_from(["B", "MS", "QS", "YS"]),
    st.dates(dt.date(1997, 1, 1), dt.date(2008, 1, 1)),
)
def test_local_midnights_stored_in_utc_keep_their_day(zone, frequency, start):
    days = pd.date_range(start, periods=15, freq=frequency)
    series = pd.Series(np.arange(15.0), days)
    stored = series.tz_localize(zone).tz_convert("UTC")
    assert Panel.from_frame(stored) == Panel.from_frame(stored, timezone=zone) == Panel.from_frame(series)


def test_both_readings_of_a_stamp_are_offered(write, command):
    path = write(dated(pd.date_range("2021-01-01", periods=6, freq="MS", tz="Europe/Rome").tz_convert("UTC")))
    output = command(path)
    assert output.lines[0] == "2021-01,,y,0.5"
    local = command(path, *output.suggestion("--timezone Europe"))
    assert (local.lines, local.message) == (output.lines, "")
    assert command(path, *output.suggestion("--timezone UTC")).lines[0] == "2020-12,,y,0.5"


@strict
def test_a_close_in_new_york_stays_on_its_day(write):
    closes = pd.bdate_range("2021-03-08 16:00", periods=12, tz="America/New_York", normalize=False)
    assert read(write(dated(closes.tz_convert("UTC")))) == counting(12, "2021-03-08")


def test_stamps_that_nothing_settles_are_named(write, command):
    path = write(dated(pd.date_range("2021-03-01 15:00", periods=14, tz="UTC")))
    output = command(path)
    assert output.lines[0] == "2021-03-01,,y,0.5"
    assert command(path, *output.suggestion("--timezone Asia")).lines[0] == "2021-03-02,,y,0.5"


@quiet
@pytest.mark.parametrize("scale", [1, 1000])
def test_unix_time(scale, write):
    midnights = pd.date_range("2021-01-01", periods=5, freq="MS", tz="Europe/Paris")
    assert read(write(dated([int(t.timestamp()) * scale for t in midnights], "time"))) == counting(
        5, "2021-01"
    )


@pytest.mark.parametrize(("year_end", "first"), [("MAR", "2009Q2"), ("SEP", "2009Q4"), ("JAN", "2009Q2")])
def test_fiscal_periods_go_to_the_calendar_quarter_in_which_they_end(year_end, first):
    series = pd.Series(np.arange(6) + 0.5, pd.period_range("2010Q1", periods=6, freq=f"Q-{year_end}"))
    with pytest.warns(DataWarning, match=f"fiscal.*2010Q1 is {first}"):
        assert Panel.from_frame(series) == counting(6, first)


@pytest.mark.parametrize(
    "content",
    [
        dated(["FY2010Q4", "FY2011Q1", "FY2011Q2"]),
        dated(["Q4 FY10", "Q1 FY11", "Q2 FY11"], ""),
        dated(["2009/10 Q4", "2010/11 Q1", "2010/11 Q2"]),
        dated(["2010,4", "2011,1", "2011,2"], "Fiscal year,Quarter"),
        "Year,Q1,Q2,Q3,Q4\nFY2010,,,,0.5\nFY2011,1.5,2.5,,\n",
    ],
)
def test_fiscal_quarters_in_text_ask_for_the_end_of_the_year(content, write, command):
    option = command(write(content)).suggestion("--fiscal-year-end")
    output = command(write(content), *option)
    assert [line[:6] for line in output.lines] == ["2010Q1", "2010Q2", "2010Q3"]
    assert "--fiscal-year-end" not in output.message


@pytest.mark.parametrize(
    "years", ["2010-11 2011-12 2012-13", "2010/2011 2011/2012 2012/2013", "FY11 FY12 FY13"]
)
def test_fiscal_years(years, write):
    with pytest.warns(DataWarning, match="fiscal years.*is 2011"):
        assert read(write(dated(years.split()))) == counting(3, "2011")


@strict
@pytest.mark.parametrize("header", ["date", ""])
@pytest.mark.parametrize(
    ("dates", "start"),
    [
        ("19873 19874 19881 19882 19883", "1987Q3"),
        ("198703 198704 198801 198802 198803", "1987Q3"),
        ("19878 19879 198710 198711 198712", "1987-08"),
        ("1902.09 1902.1 1902.11 1902.12 1903.01", "1902-09"),
        ("1902.9 1902.1 1902.11 1902.12 1903.1", "1902-09"),
        ("19953 19954 19955 19956 19959", "1954-08-17"),
        ("730486 730517 730546 730577 730607", "2000-01"),
        ("1999Nov Dec 2000Jan Feb Mar", "1999-11"),
    ],
)
def test_dates_in_figures_or_without_their_year(dates, start, header, write):
    if not header and dates.startswith(("1902.9", "19953")):
        header = "period"  # these can be told from values only by their header
    assert read(write(dated(dates.split(), header))) == counting(5, start)


@pytest.mark.parametrize(("header", "first", "start"), [("qdate", -2, "1959Q3"), ("ym", 481, "2000-02")])
def test_statas_counts(header, first, start, write):
    with pytest.warns(DataWarning, match=f"{first} is {start}"):
        assert read(write(dated(range(first, first + 9), header))) == counting(9, start)


@pytest.mark.parametrize("header", ["stamp", "date"])
def test_a_column_that_counts_is_named_with_its_readings(header, write, command):
    path = write(dated(range(160, 170), header))
    output = command(path)
    assert command(path, *output.suggestion("--column quarter")).lines[0] == "2000Q1,,y,0.5"
    assert command(path, *output.suggestion("--column month")).lines[0] == "1973-05,,y,0.5"
    numbered = command(path, "--column", f"date={header}")
    assert (numbered.lines[0], numbered.message) == ("160,,y,0.5", "")


def test_irregular_years(write, command):
    for content in (
        ",y\n1950,0.5\n1961,1.5\n1970,2.5\n1987,3.5\n",
        "name,1950,1961,1970,1987\ny,.5,1.5,2.5,3.5",
    ):
        assert command(write(content)).lines == ["1950,,y,0.5", "1961,,y,1.5", "1970,,y,2.5", "1987,,y,3.5"]
    path = write(dated([1950, 1961, 1970, 1987], "census"))
    assert command(path, *command(path).suggestion("--column date")).lines[1] == "1961,,y,1.5"


MEETINGS = ["2008-01-22", "2008-01-30", "2008-03-18", "2008-04-30", "2008-06-25", "2008-08-05", "2008-09-16"]


def test_event_dates_stay_days_and_can_be_summed(write, command):
    path = write(dated(MEETINGS))
    output = command(path)
    assert [line[:10] for line in output.lines] == MEETINGS
    assert "irregular days" in output.message
    summed = command(path, *output.suggestion("--frequency"), *output.suggestion("--aggregate"))
    assert (summed.lines[:2], summed.lines[-1], summed.message) == (
        ["2008-01,,y,2.0", "2008-03,,y,2.5"],
        "2008-09,,y,6.5",
        "",
    )


def grid(values, parts, first_year):
    years = range(first_year, first_year + len(values))
    return pd.DataFrame(values, pd.Index(years, name="Year"), parts)


PARTS = [MONTHS, [f"M{n:02}" for n in range(1, 13)], ["Q1", "Q2", "Q3", "Q4"], ["I", "II", "III", "IV"]]


@quiet
@quick
@given(st.sampled_from(PARTS), st.integers(2, 14), st.integers(1900, 2010), st.booleans(), st.booleans())
def test_years_against_their_parts_are_one_series(tmp_path_factory, parts, years, first, turned, annual):
    values = np.random.default_rng(first).normal(size=(years, len(parts))).round(3)
    frame = grid(values, parts, first)
    frame = frame.assign(Annual=values.mean(axis=1)) if annual else frame
    path = tmp_path_factory.getbasetemp() / "grid.csv"
    (frame.T if turned else frame).to_csv(path)
    start = f"{first}Q1" if len(parts) == 4 else f"{first}-01"
    assert read(path) == Panel.from_arrays(values.ravel(), "", "value", start)


def test_the_columns_beside_a_grid_can_be_read_instead(write, command):
    path = write("Year,Q1,Q2,Q3,Q4,Mean\n2001,1,2,3,4,2.5\n2002,5,6,7,8,6.5\n")
    output = command(path)
    assert "left out: Mean" in output.message
    assert "2002,,Mean,6.5" in command(path, *output.suggestion("--frequency")).lines


@strict
def test_grids_keep_their_countries_and_variables(write):
    content = ",,gdp,,,,cpi,,,\ncountry,year,Q1,Q2,Q3,Q4,Q1,Q2,Q3,Q4\n" + "".join(
        f"{country},{year},1,2,3,4,5,6,7,{last}\n"
        for country, last in (("CHL", 8), ("PER", 9))
        for year in (1990, 1991)
    )
    panel = read(write(content))
    assert panel.series == ["CHL:gdp", "CHL:cpi", "PER:gdp", "PER:cpi"]
    assert (panel.dates[-1], panel.values[-1].tolist()) == ("1991Q4", [4, 8, 4, 9])


def test_twelve_columns_without_a_header_are_months(write, command):
    path = write(grid(np.arange(36).reshape(3, 12) + 0.5, MONTHS, 2001).to_csv(header=False))
    output = command(path)
    assert output.lines[13] == "2002-02,,value,13.5"
    assert command(path, *output.suggestion("--frequency")).lines[1] == "2002,,y1,12.5"


def test_years_before_1000_are_left_out_with_a_warning(write):
    with pytest.warns(DataWarning, match="before 1000.*skipped: 2"):
        assert read(write("year,y\n730,9\n1500,0.5\n1501,1.5\n1502,2.5\n")) == counting(3, "1500")
    with pytest.raises(InputError, match="'196', which is not a date"):
        read(write(dated([1995, 196, 1997, 1998])))


def test_one_mistyped_quarter_does_not_turn_the_rest_into_days(write):
    with pytest.raises(InputError, match="'19965', which is not a date"):
        read(write(dated([19951, 19952, 19953, 19954, 19961, 19965])))


def test_a_small_number_among_months_in_hundredths_is_named(write):
    with pytest.raises(InputError, match="'220', which is not a date"):
        read(write(dated([1995.01, 220, 1995.03, 1995.04, 1995.05])))


def test_serial_days_with_a_time_of_day(write):
    with pytest.warns(DataWarning, match="local midnights"):
        assert read(write(dated([43465.958333, 43496.958333, 43524.958333]))) == counting(3, "2019-01")


def test_rare_events_stay_days_unless_a_frequency_is_named(write):
    path = write(dated(["1979-10-06", "1987-10-19", "1998-08-17", "2001-09-11"]))
    with pytest.warns(DataWarning, match="irregular days"):
        assert read(path).dates[1] == "1987-10-19"
    with pytest.warns(DataWarning, match="absent periods"):
        assert read(path, frequency="annual").dates[:2] == ["1979", "1980"]


def test_a_year_that_starts_in_july(write):
    frame = grid(np.arange(24).reshape(2, 12) + 0.5, MONTHS[6:] + MONTHS[:6], 2001)
    with pytest.warns(DataWarning, match="starts in month 7"):
        assert read(write(frame.to_csv())) == counting(24, "2000-07", "value")


@strict
@pytest.mark.parametrize("names", ["M1,M2,M3,M4", "Q1,Q2,Q3,Q4,Q5", "MAR,AGO,DEU,FRA"])
def test_series_named_like_months_or_quarters_stay_series(names, write):
    row = ",1" * len(names.split(","))
    assert read(write(f"year,{names}\n2001{row}\n2002{row}\n")).series == names.split(",")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timezone": "Berlin"}, "Unknown time zone 'Berlin'"),
        ({"fiscal_year_end": "13"}, "takes a month"),
        ({"column": "quarter=y"}, "No column 'y' holds the quarter|no table"),
        ({"repeated": "median"}, "Available: mean"),
    ],
)
def test_bad_options(options, message, write):
    with pytest.raises(InputError, match=message):
        read(write(dated([2000, 2001])), **options)
