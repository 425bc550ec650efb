"""One small table, saved and typed in many ways."""

import gzip

import numpy as np
import pytest

from macrozoo.data import Panel, read
from macrozoo.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = (
    "date,gdp,café\n1995Q3,1234.5,-0.5\n1995Q4,1240.25,\n1996Q1,1250,2\n1996Q2,1261.5,3.5\n1996Q3,1270,4\n"
)
VALUES = [[1234.5, -0.5], [1240.25, np.nan], [1250, 2], [1261.5, 3.5], [1270, 4]]
EXPECTED = Panel.from_arrays(VALUES, "", ["gdp", "café"], "1995Q3")
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")

SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "gzip": gzip.compress(CLEAN.encode()),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
    "semicolons": CLEAN.replace(",", ";"),
    "declared delimiter": "sep=;\n" + SEMICOLONS,
    "decimal commas": SEMICOLONS,
    "points in thousands": SEMICOLONS.replace(";12", ";1.2"),
    "spaces in thousands": SEMICOLONS.replace(";12", ";1\u202f2"),
    "apostrophes in thousands": CLEAN.replace(",12", ",1'2"),
    "commas in thousands": CLEAN.replace(",", "\t").replace("\t12", "\t1,2"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "brackets": CLEAN.replace("-0.5", "(0.5)"),
    "titles": "National accounts, volumes\nUpdated,2024-01-05\n\n" + CLEAN,
    "title over an unnamed date": "Quarterly data, two series, real\n" + CLEAN.removeprefix("date"),
    "footnotes": CLEAN + "\nSource: OECD, own sums\n1) provisional\n2\n",
    "empty rows and columns": "".join(f",{line.strip()},\n,,,,\n" for line in [HEADER, *ROWS]),
    "units": "".join([HEADER, ",bn,%\n", *ROWS]),
    "header in capitals": CLEAN.replace("date,gdp", " DATE , gdp "),
    "newest first": "".join([HEADER, *ROWS[::-1]]),
    "row numbers": "".join(f"{n or ''},{line}" for n, line in enumerate([HEADER, *ROWS])),
    **{
        f"missing as {m}": CLEAN.replace(",\n", f",{m}\n")
        for m in ("NA", "..", ":", ": c", ".", "#N/A", "n.a.", "-")
    },
}


@pytest.mark.parametrize("name", SAME)
def test_same_panel(name, write):
    assert read(write(SAME[name])) == EXPECTED


WARNED = {
    "Windows-1252.*encoding=": CLEAN.encode("cp1252"),
    "2 flagged values.*row 4, column 2": CLEAN.replace("1250", "1250 bp").replace("3.5", "3.5(e)"),
    "K, M and B were read.*row 2": CLEAN.replace("1234.5", "$1.2345K").replace("1250", "0.00125M"),
    "formula errors.*row 3, column 3": CLEAN.replace(",\n", ",#DIV/0!\n"),
    "row 3 has fewer cells": CLEAN.replace(",\n", "\n"),
    r"skipped: 7 \('Mean'\)": CLEAN + "Mean,1251,2.2\n",
    "ignored: checked": "".join(
        f"{a.strip()},{b}\n" for a, b in zip([HEADER, *ROWS], ["checked", *"yynyy"], strict=True)
    ),
}


@pytest.mark.parametrize("message", WARNED)
def test_same_panel_with_a_warning(message, write):
    with pytest.warns(DataWarning, match=message):
        assert read(write(WARNED[message])) == EXPECTED


def dated(dates, header="date"):
    return f"{header},y\n" + "".join(f'"{date}",{n}.5\n' for n, date in enumerate(dates.split("|")))


QUARTERS = [
    "1995-Q3|1995-Q4|1996-Q1|1996-Q2|1996-Q3",
    "1995q3|1995 Q4|Q1 1996|Q2-96|3Q1996",
    "1995 III|1995 IV|1996 I|1996 II|1996 III",
    "1995:3|1995:4|1996:1|1996:2|1996:3",
    "1995:03|1995:04|1996:01|1996:02|1996:03",
    "1995.3|1995.4|1996.1|1996.2|1996.3",
    "1995.5|1995.75|1996|1996.25|1996.5",
    "1995-07-01|1995-10-01|1996-01-01|1996-04-01|1996-07-01",
    "1995-09-30 00:00:00|1995-12-31T23:59:59Z|1996-03-31|1996-06-30|1996-09-30",
    "9/1/1995|12/1/1995|3/1/1996|6/1/1996|9/1/1996",
    "01.07.1995|01.10.1995|01.01.1996|01.04.1996|01.07.1996",
    "29/09/95|29/12/95|29/03/96|28/06/96|30/09/96",
    "Sep-95|Dec-95|Mar-96|Jun-96|Sep-96",
    "01jul1995|01oct1995|1 Jan 1996|April 1, 1996|01-Jul-96",
    "34881|34973|35065|35156|35247",
    "19950930|19951231|19960331|19960630|19960930",
]
MONTHS = [
    "1995M11|1995m12|1996-M01|1996M2|1996 M03",
    "1995:11|1995:12|1996:1|1996:2|1996:3",
    "199511|199512|199601|199602|199603",
    "Nov 1995|Dez 1995|janv. 1996|1996 February|03/1996",
    "1995.833|1995.917|1996|1996.083|1996.167",
    "1995-11-30|1995-12-29|1996-01-31|1996-02-29|1996-03-29",
]
YEARS = ["1995|1996|1997|1998|1999", "1995-12-31|1996-12-31|1997-12-31|1998-12-31|1999-12-31"]
CALENDARS = [
    (d, start) for group, start in ((QUARTERS, "1995Q3"), (MONTHS, "1995-11"), (YEARS, "1995")) for d in group
]


@pytest.mark.parametrize("header", ["date", ""])
@pytest.mark.parametrize(("dates", "start"), CALENDARS)
def test_dates(dates, start, header, write):
    assert read(write(dated(dates, header))) == Panel.from_arrays(np.arange(5) + 0.5, "", "y", start)


@pytest.mark.parametrize(
    ("text", "dates"),
    [
        ("year,quarter,y\n1995,4,1\n1996,1,2\n", ["1995Q4", "1996Q1"]),
        ("Year,Month,y\n1995,12,1\n1996,1,2\n", ["1995-12", "1996-01"]),
        ("Year,Period,y\n1995,M12,1\n1996,M01,2\n", ["1995-12", "1996-01"]),
        (",,y\n1995,Q3,1\n,Q4,2\n1996,Q1,3\n", ["1995Q3", "1995Q4", "1996Q1"]),
        ("year,month,day,y\n1995,1,3,1\n1995,1,4,2\n", ["1995-01-03", "1995-01-04"]),
    ],
)
def test_dates_in_several_columns(text, dates, write):
    panel = read(write(text))
    assert (panel.dates, panel.series) == (dates, ["y"])


def test_namibia_stays_a_country(write):
    panel = read(write("Date, Country ,VARIABLE,Value\n1995,NA,gdp,1\n1996,NA,gdp,NA\n1996,ZA,gdp,2\n"))
    assert panel == Panel.from_arrays([[1, np.nan], [np.nan, 2]], ["NA", "ZA"], "gdp", "1995")


def test_day_or_month_first(write):
    path = write(dated("01/02/1995|01/03/1995|01/04/1995"))
    with pytest.raises(InputError, match=r"'01/02/1995'.*date_order="):
        read(path)
    assert read(path, date_order="dmy").dates[0] == "1995-02"
    assert read(path, date_order="mdy").dates[0] == "1995-01-02"


def test_decimal_or_thousands(write):
    path = write('date,y\n1995,"1,234"\n1996,987\n')
    with pytest.raises(InputError, match=r"row 2, column 2 \(y\) has '1,234'.*decimal="):
        read(path)
    assert [read(path, decimal=mark).values[0, 0] for mark in ("point", ",")] == [1234, 1.234]
    with pytest.raises(InputError, match=r"'1\.234'.*decimal="):
        read(write("date;y\n1995;1.234\n1996;987\n"))
    assert read(write("date,y\n1995,1.234\n1996,987\n")).values[0, 0] == 1.234


def test_other_code_pages(write):
    path = write("date,Выпуск\n1995,1\n1996,2\n".encode("cp1251"))
    with pytest.raises(InputError, match="encoding="):
        read(path)
    assert read(path, encoding="cp1251").series == ["Выпуск"]


def test_own_marks_for_missing_values(write):
    path = write("date,y\n1995,1\n1996,-99.00\n1997,x\n1998,2\n")
    assert read(path, missing=[-99, "x"]) == Panel.from_arrays([1, np.nan, np.nan, 2], "", "y", "1995")


def test_an_absent_period_becomes_missing_and_is_named(write):
    with pytest.warns(DataWarning, match=r"1996Q1 of gdp, after row 3, column 2"):
        panel = read(write(CLEAN.replace(ROWS[2], "")))
    assert panel.dates == EXPECTED.dates
    assert np.isnan(panel.values[2]).all()


REFUSED = [
    (CLEAN + ROWS[1], r"gdp for 1995Q4, at row 3, column 2 \(gdp\) and at row 7"),
    (CLEAN.replace("café", "gdp"), r"duplicate values of gdp.*column 2.*column 3"),
    (CLEAN.replace("1250", "12S0"), r"row 4, column 2 \(gdp\) has '12S0', which is not a number"),
    (CLEAN.replace("1250", "1.2 bn"), "'1.2 bn', which is not a number"),
    (CLEAN.replace("3.5", '"3,5"'), "'3,5', which is not a number"),
    (CLEAN.replace("1250", "1,250"), "row 4, column 4 has a number but no header"),
    ("date,country,value\n1995,US,1\n1996,US,1,5\n", "row 3, column 4 has a number but no header"),
    (CLEAN.replace("1995Q3", "1995Q5"), r"row 2, column 1 \(date\) has '1995Q5', which is not a date"),
    (CLEAN.replace("1996Q1", "1996Q5"), "row 4, column 1.*not a date"),
    (CLEAN.replace("1996Q3", "1996Q5"), "row 6, column 1.*not a date"),
    (CLEAN.replace("1996Q1", ""), "row 4, column 1.*no date"),
    (CLEAN.replace("1996Q1", "1996"), "mix frequencies.*row 4"),
    (CLEAN.replace("1250", '"1250'), "row 4: a quotation mark is never closed"),
    ("when,y,z\nspring,1,2\nsummer,3,4\n", "no dates.*'spring'.*column=..date"),
    ("date,y\n1995-S1,1\n1995-S2,2\n", "no dates.*'1995-S1'"),
    ("date,y\n1995,NA\n1996,NA\n", "every value is missing"),
    (HEADER, "no table"),
    ("", "empty"),
    ("<!DOCTYPE html><p>Not found, sorry", "not a table"),
    (b"\x80\x04\x95\x05\x00\x00\x00", "not a table"),
    (b"PK\x03\x04 cut short", "damaged"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED)
def test_refused_by_name(content, message, write):
    with pytest.raises(InputError, match=message):
        read(write(content))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shet": "a"}, "Did you mean 'sheet'"),
        ({"sheet": "a"}, "applies to workbooks"),
        ({"where": "unit=x"}, "Unknown `where=...` column 'unit'"),
        ({"where": "unit"}, "COLUMN=VALUE"),
        ({"frequency": "monthly"}, "not monthly"),
        ({"frequency": "annual"}, "aggregate="),
        ({"aggregate": "mean"}, "frequency="),
        ({"fred_codes": True}, "FRED-MD"),
        ({"encoding": "rot13"}, "Unknown encoding"),
        ({"column": "date=when"}, "Unknown date column"),
    ],
)
def test_options_that_do_not_apply_are_refused(options, message, write):
    with pytest.raises(InputError, match=message):
        read(write(CLEAN), **options)


def test_files_without_dates(write):
    assert read(write("a,b\n1,2\n3,4\n")) == Panel.from_arrays([[1, 2], [3, 4]], "", ["a", "b"], None)
    assert read(write('"","a"\n"1",5\n"2",6\n')) == Panel.from_arrays([5, 6], "", "a", None)
    with pytest.warns(DataWarning, match="absent"):
        assert read(write("0.5\n\n0.7\n")) == Panel.from_arrays([0.5, np.nan, 0.7], "", "y1", None)
