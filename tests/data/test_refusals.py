"""A refusal or a warning names its cause, and the option that it suggests works."""

import numpy as np
import pytest

from macrozoo.data import Panel, read
from macrozoo.errors import InputError

pytestmark = pytest.mark.filterwarnings("always::macrozoo.errors.DataWarning")


def series(*values):
    return "date,y\n" + "".join(f"{1990 + n},{value}\n" for n, value in enumerate(values))


@pytest.mark.parametrize("code", ["-99.99", "-999", "-9999.9", "99999"])
def test_codes_for_missing_values_are_named(code, write, command):
    path = write(series(1.5, code, -2, 3))
    output = command(path)
    assert f"{code} probably stands for a missing value" in output.message
    assert "row 3, column 2 (y)" in output.message
    mended = command(path, *output.suggestion("--missing"))
    assert (mended.lines, mended.message) == (["1990,,y,1.5", "1992,,y,-2.0", "1993,,y,3.0"], "")


@pytest.mark.parametrize("values", [(-150, -99, 40), (970, 985, 992, 999), (1, 2, 99.9)])
def test_nines_that_are_plausible_values_are_not(values, write, command):
    assert command(write(series(*values))).message == ""


def test_text_stops_only_the_series_that_are_selected(write, command):
    path = write("date,Close,Traded volume\n" + "".join(f"{2000 + n},{n},1.{n} lots\n" for n in range(5)))
    output = command(path)
    assert output.status == 2
    assert "row 2, column 3 (Traded volume) has '1.0 lots'" in output.message
    assert "--missing" not in output.message
    assert len(command(path, *output.suggestion("--variables")).lines) == 5
    assert read(path, variables="close") == Panel.from_arrays(np.arange(5), "", "Close", "2000")
    with pytest.raises(InputError, match="not a number"):
        read(path, variables=iter(["Close", "traded volume"]))


def test_text_in_another_country_does_no_harm(write, command):
    path = write("country,year,y\nChile,2000,1\nChile,2001,2\nPeru,2000,3\nPeru,2001,see note\n")
    assert command(path, "--countries", "CHL").lines == ["2000,Chile,y,1.0", "2001,Chile,y,2.0"]
    output = command(path, "--countries", "PER")
    assert command(path, "--countries", "PER", *output.suggestion("--missing")).lines == ["2000,Peru,y,3.0"]


MONTHS = "".join(f"2001-0{month}-01,{month}\n" for month in range(1, 7))
REPEATS = {
    "several times of day": (
        "date,y\n2001-03-05 4:00 PM,2\n2001-03-05 9:30 AM,1\n2001-03-06 9:30 AM,3\n",
        "2001-03-05,,y,2.0",
    ),
    "two fall in 2001-06: '2001-06-01' at row 7": (f"date,y\n{MONTHS}2001-06-14,9\n", "2001-06,,y,9.0"),
    "duplicate values of y for 2001-06": (f"date,y\n{MONTHS}2001-06-01,9\n", "2001-06,,y,9.0"),
}


@pytest.mark.parametrize("cause", REPEATS)
def test_two_values_in_one_period(cause, write, command):
    content, last = REPEATS[cause]
    output = command(write(content))
    assert (output.status, cause in output.message) == (2, True)
    assert ("duplicate" in output.message) == ("duplicate" in cause)
    assert last in command(write(content), *output.suggestion("--repeated")).lines


def test_repeated_values_that_are_all_missing_do_not_sum_to_zero(write):
    path = write("date,y\n2000,1\n2000,2\n2001,\n2001,\n2002,5\n")
    assert read(path, repeated="sum") == Panel.from_arrays([3, np.nan, 5], "", "y", "2000")


def test_rows_that_differ_in_a_number_are_not_duplicates(write, command):
    rows = (f"{year},{n},{year - 2000}.{n}\n" for year in (2001, 2002) for n in (1, 2, 3, 4))
    path = write("year,per,y\n" + "".join(rows))
    output = command(path)
    assert "duplicate" not in output.message
    assert "differ in per (1, 2, 3, 4)" in output.message
    assert command(path, *output.suggestion("--column quarter")).lines[5] == "2002Q2,,y,2.2"
    assert command(path, *output.suggestion("--column country")).lines[3] == "2002,2,y,2.2"
    assert command(path, *output.suggestion("--where")).lines == ["2001,,y,1.1", "2002,,y,2.1"]
