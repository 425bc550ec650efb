"""Real downloads, against cells read by eye or against the tidy files made from them independently."""

import csv
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from macrozoo.data import read
from macrozoo.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
UNEMPLOYMENT = {"where": ["age=Y15-24", "unit=PC_ACT", "sex=F"]}


@pytest.mark.parametrize(
    ("name", "options", "series", "date", "value"),
    [
        ("fred_single_GDPC1.csv", {}, "value", "1947Q2", 1932.3),
        ("fred_qd.csv", {}, "PCECC96", "1959Q1", 2039.017),
        ("fred_qd.csv", {"fred_codes": True}, "GDPC1", "2025Q2", np.log(23770.976 / 23548.21)),
        ("oecd_dplive_qgdp.csv", {"frequency": "annual"}, "OECD:QGDP.PC_CHGPP", "1963", 5.17332376),
        ("oecd_sdmx_house_prices.csv", {}, "AUS:HPI_YDH", "2006", 89.6278908466996),
        ("eurostat_une_rt_q.tsv", UNEMPLOYMENT, "BE:value", "2017Q1", 19.3),
        ("worldbank_wide_gdp_semicolon.csv", {}, "AFG:NY.GDP.MKTP.CD", "1960", 537777811.1),
        ("bis_portal_export.csv", {"where": "Lending sector=Banks, domestic"}, "US:value", "2023Q3", 49.3),
        (
            "imf_ifs_japan_monthly.xlsx",
            {},
            "Japan:Prices, Consumer Price Index, All items, Index",
            "1960-01",
            18.751148980352,
        ),
    ],
)
def test_a_known_cell(shared, name, options, series, date, value):
    panel = read(shared / "data/native" / name, **options)
    assert panel.dates[panel.position(date)] == date
    assert panel.values[panel.position(date), panel.series.index(series)] == pytest.approx(value, rel=1e-12)


def test_mixed_frequencies_are_offered(shared):
    with pytest.raises(InputError, match='frequency="quarterly"` or `frequency="annual"'):
        read(shared / "data/native/oecd_dplive_qgdp.csv")


@pytest.mark.parametrize(
    ("native", "tidy", "variables", "tidy_variables"),
    [
        ("gvar2019_Country_Data.xls", "gvar2019.csv", "y,Dp,eq,ep,r,lr", "y,Dp,eq,ep,r,lr"),
        ("cpr2020_GVOL_DATA.xlsx", "cpr_gdp_vol.csv", "GDP,VEQ", "log_gdp,rv"),
        ("mar2020_GFC_VARdata_WEB.xlsx", "mar_var_monthly.csv", "INDPRO,DAX,FF4", "INDPRO,DAX,FF4"),
    ],
)
def test_workbooks_match_the_tidy_files(shared, native, tidy, variables, tidy_variables):
    expected = read(shared / "data/tidy" / tidy).select(variables=tidy_variables)
    found = read(shared / "data/native" / native).select(
        list(filter(None, expected.countries)) or None, variables
    )
    assert found.dates == expected.dates
    assert_allclose(found.values, expected.values, rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "count", "span", "series", "date", "value"),
    [
        ("bls_cpi_year_by_month.xlsx", 1, ("1960-01", "2014-12"), "value", "2013-02", 232.166),
        ("abs_cpi_640101.xlsx", 27, ("1948Q3", "2024Q2"), "A2325811C", "1948Q4", 3.8),
        ("statcan_cpi_long.csv", 15, ("2018-01", "2023-06"), "Ontario:Services", "2023-06", 172.7),
        ("french_30_industries.csv", 30, ("1926-07", "2024-12"), "Beer", "1926-08", 27.03),
    ],
)
def test_statistical_offices(shared, name, count, span, series, date, value):
    panel = read(shared / "faults/real" / name)
    assert (len(panel.series), (panel.dates[0], panel.dates[-1])) == (count, span)
    assert panel.values[panel.position(date), panel.series.index(series)] == value


WORDS = {  # of the files that are listed with a message in place of a result
    "stata_quarter_numbers.csv": "220 is 2015Q1",
    "sentinel.csv": "--missing=-99.99",
    "decision_dates.csv": "irregular days",
}


def test_the_listed_layouts(shared, command):
    warnings.simplefilter("always")
    folder = shared / "faults/files"
    for case in pd.read_csv(folder / "expected.csv", dtype=str, keep_default_na=False).itertuples():
        output = command(folder / case.file, *case.options.split())
        assert output.status == 0, output.message
        if not case.must_appear:
            assert WORDS[case.file] in output.message
            continue
        rows = list(csv.reader(output.lines))
        dates, counts = sorted(row[0] for row in rows), case.n_series.split(" to ")
        assert case.must_appear in output.lines, case.file
        assert (dates[0], dates[-1]) == (case.first_date, case.last_date), case.file
        assert int(counts[0]) <= len({tuple(row[1:3]) for row in rows}) <= int(counts[-1]), case.file
