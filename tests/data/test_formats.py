"""MATLAB and R files, and the arrays and frames of other libraries."""

import bz2
import gzip
import lzma
from contextlib import nullcontext

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import rdata
import xarray as xr
from matio import save_to_mat
from scipy.io import savemat

from macrozoo.data import Panel, as_panel, read
from macrozoo.data.readers import limits, workbooks
from macrozoo.data.readers.selection import Selection
from macrozoo.data.reading import read_files
from macrozoo.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::macrozoo.errors.DataWarning")

VALUES = np.array([[1.5, 4], [2.5, np.nan], [3.5, 6], [4.5, 7]])
NAMES = np.array([["gdp", "cpi"]], dtype=object)
DAYS = pd.date_range("2001-01-01", periods=4, freq="QS")
WIDE = pd.DataFrame(VALUES, DAYS.rename("date"), ["gdp", "cpi"])
EXPECTED = Panel.from_arrays(VALUES, "", ["gdp", "cpi"], "2001Q1")

MATLAB = {
    "vectors": {"gdp": VALUES[:, 0], "cpi": VALUES[:, 1], "time": 2001 + np.arange(4) / 4, "lags": 4},
    "datenum": {"X": VALUES, "names": NAMES, "dates": np.array([day.toordinal() + 366.0 for day in DAYS])},
    "year and quarter": {"X": VALUES, "names": np.array(["gdp", "cpi"]), "dates": np.c_[[2001] * 4, 1:5]},
    "struct, series in rows": {"s": {"X": VALUES.T, "v": NAMES, "q": np.array(EXPECTED.dates, dtype=object)}},
}


@pytest.mark.parametrize("name", MATLAB)
def test_matlab_arrays(name, tmp_path):
    savemat(tmp_path / "a.mat", MATLAB[name], do_compression=True)
    assert read(tmp_path / "a.mat") == EXPECTED


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_matlab_timetables_and_the_limit(version, tmp_path, monkeypatch):
    save_to_mat(tmp_path / "a.mat", {"data": WIDE.set_axis(WIDE.index.as_unit("ns"))}, version=version)
    assert read(tmp_path / "a.mat") == EXPECTED
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="bytes unpacked"):
        read(tmp_path / "a.mat")


def test_the_longest_matlab_variable_is_read_and_the_rest_are_listed(tmp_path):
    savemat(tmp_path / "a.mat", {"weights": np.eye(3), "Y": VALUES})
    with pytest.warns(DataWarning, match="weights.*sheet="):
        assert read(tmp_path / "a.mat") == Panel.from_arrays(VALUES, "", ["Y1", "Y2"], None)
    assert read(tmp_path / "a.mat", sheet="weights").values.tolist() == np.eye(3).tolist()


def test_matlab_files_without_data_or_cut_short(tmp_path, write):
    savemat(tmp_path / "a.mat", {"beta": 0.99})
    with pytest.raises(InputError, match=r"no table, matrix or vector.*beta"):
        read(tmp_path / "a.mat")
    savemat(tmp_path / "a.mat", MATLAB["vectors"])
    with pytest.raises(InputError, match="cut short"):
        read(write((tmp_path / "a.mat").read_bytes()[:200]))


def serialised(value, **attributes):
    """Strings, numbers or a list of objects, in the tokens of R's ASCII format."""
    if isinstance(value[0], str):
        kind, items = 16, [token for text in value for token in (262153, len(text), text)]
    elif isinstance(value[0], list):
        kind, items = 19, [token for item in value for token in item]
    else:
        kind, items = 14, ["NA" if np.isnan(number) else float(number) for number in value]
    flags = kind + 512 * bool(attributes) + 256 * ("class" in attributes)
    pairs = [
        token for name, item in attributes.items() for token in (1026, 1, 262153, len(name), name, *item)
    ]
    return [flags, len(value), *items, *pairs, *[254] * bool(attributes)]


def of_class(name, value, **attributes):
    return serialised(value, **attributes, **{"class": serialised(name.split())})


def matrix(name, **attributes):
    shape = [13, 2, *VALUES.shape]
    names = serialised([[254], serialised(["gdp", "cpi"])])
    return of_class(name, VALUES.T.ravel(), dim=shape, dimnames=names, **attributes)


def data_frame(dates):
    columns = [dates, *map(serialised, VALUES.T)]
    attributes = {"names": serialised(["when", "gdp", "cpi"]), "row.names": [13, 2, "NA", -4]}
    return of_class("tbl_df tbl data.frame", columns, **attributes)


R_DAYS = of_class("Date", (DAYS - pd.Timestamp(0)).days.tolist())
MIDNIGHTS = [day.timestamp() for day in DAYS.tz_localize("Asia/Tokyo")]
R_OBJECTS = {
    "ts": matrix("mts ts matrix", tsp=serialised([2001, 2001.75, 4])),
    "zoo": matrix("zoo", index=R_DAYS),
    "xts": matrix("xts zoo", index=serialised([day.timestamp() for day in DAYS])),
    "Date": data_frame(R_DAYS),
    "yearqtr": data_frame(of_class("yearqtr", 2001 + np.arange(4) / 4)),
    "POSIXct": data_frame(of_class("POSIXct POSIXt", MIDNIGHTS, tzone=serialised(["Asia/Tokyo"]))),
}


@pytest.mark.parametrize("name", R_OBJECTS)
def test_rs_classes_of_dates_and_series(name, write):
    tokens = ["A", 2, 262658, 131840, *R_OBJECTS[name]]
    assert read(write("".join(f"{token}\n" for token in tokens), "a.rds")) == EXPECTED


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz"])
def test_r_workspaces(compression, tmp_path):
    frame = pd.DataFrame({"date": pd.Categorical(EXPECTED.dates), "gdp": VALUES[:, 0], "cpi": VALUES[:, 1]})
    rdata.write_rda(tmp_path / "a.rda", {"macro": frame, "seed": 1.0}, compression=compression)
    assert read(tmp_path / "a.rda") == EXPECTED


@pytest.mark.parametrize("library", [gzip, bz2, lzma])
def test_packed_text_and_the_limit(library, write, monkeypatch):
    path = write(library.compress(WIDE.to_csv().encode()))
    assert read(path) == EXPECTED
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 20)
    with pytest.raises(InputError, match="bytes unpacked"):
        read(path)


IN_MEMORY = {
    "polars": pl.from_pandas(WIDE.reset_index()).with_columns(pl.col("date").cast(pl.Date)),
    "lazy polars": pl.from_pandas(WIDE.reset_index().melt("date")).lazy(),
    "Arrow table": pa.Table.from_pandas(WIDE),
    "Arrow batch": pa.RecordBatch.from_pandas(WIDE.reset_index()),
    "records": WIDE.to_records(),
    "Dataset": WIDE.to_xarray(),
    "DataArray": xr.DataArray(VALUES.T, {"indicator": ["gdp", "cpi"], "t": DAYS}),
    "stored panel": EXPECTED.to_dataset(),
}


@pytest.mark.parametrize("name", IN_MEMORY)
def test_other_libraries(name):
    assert as_panel(IN_MEMORY[name]) == EXPECTED


@pytest.mark.parametrize("stray", [None, "#N/A", "#DIV/0!"])
def test_large_workbooks_are_read_like_small_ones(stray, tmp_path, monkeypatch):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        WIDE.to_excel(book, sheet_name="Data", startrow=2, startcol=1)
        (2 * WIDE).to_excel(book, sheet_name="Old")
        book.sheets["Old"].sheet_state = "hidden"
        book.sheets["Data"]["D5"] = stray
    monkeypatch.setattr(workbooks, "_LARGE_BYTES", 0)
    with pytest.warns(DataWarning, match="row 5, column 4") if stray == "#DIV/0!" else nullcontext():
        reading = read_files(tmp_path / "a.xlsx", {}, Selection())
    assert reading.panel == EXPECTED
    assert reading.origins[0].table == "a.xlsx, sheet Data, rows 4-7, columns 3-4"


def test_xarray_with_countries():
    cube = xr.DataArray(np.arange(16).reshape(4, 2, 2), {"time": DAYS, "geo": ["CL", "PE"], "v": ["y", "p"]})
    expected = Panel.from_arrays(np.arange(16).reshape(4, 4), ["CL", "PE"], ["y", "p"], "2001Q1")
    assert as_panel(cube) == as_panel(cube.to_dataset("v")).select("CL,PE") == expected
    assert as_panel(cube.sel(v="y").rename("y")) == expected.select(variables="y")


def test_arrays_without_dates():
    expected = Panel.from_arrays([1, np.nan, 3], "", "y", None)
    for data in (np.ma.masked_equal([1, 0, 3], 0), pl.Series([1, None, 3]), pa.array([1, None, 3])):
        assert Panel.from_frame(data) == expected
    assert as_panel(xr.DataArray(VALUES)) == Panel.from_arrays(VALUES, "", ["y1", "y2"], None)
    with pytest.raises(InputError, match=r"shape \(2, 2, 2\)"):
        as_panel(np.ones((2, 2, 2)))


@pytest.mark.parametrize("names", [["Price", "Ticker"], [None, None]])
def test_prices_above_tickers(names):
    columns = pd.MultiIndex.from_product([["Close"], ["AAPL", "MSFT"]], names=names)
    assert as_panel(WIDE.set_axis(columns, axis=1)).series == ["AAPL:Close", "MSFT:Close"]
