"""Publishers' layouts, imitated with made-up numbers; workbooks; merging; limits."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from macrozoo.data import Panel, read
from macrozoo.data.readers import limits
from macrozoo.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")

VALUES = [[1.5, 4], [2.5, np.nan], [3.5, 6]]
CELLS = [(c, t, VALUES[t][c]) for c in (0, 1) for t in range(3)]


def long(header, row):
    """One line for each cell of VALUES, with the fields c (a country), y (a year), q and v."""
    lines = (
        row.format(c=["DE", "FR"][c], y=2000 + t, q=t + 1, v=str(v).replace("nan", "")) for c, t, v in CELLS
    )
    return "\n".join([header, *lines]) + "\n"


LAYOUTS = {
    "FRED graph": (
        "observation_date,A,B\n2000-01-01,1.5,4\n2000-02-01,2.5,.\n2000-03-01,3.5,6\n",
        "2000-01",
        "A B",
    ),
    "FRED-MD": (
        "sasdate,A,B\nTransform:,5,2\n1/1/2000,1.5,4\n1/1/2001,2.5,\n1/1/2002,3.5,6\n,,\n",
        "2000",
        "A B",
    ),
    "World Bank": (
        '"Data Source","World Development Indicators",\n\n"Last Updated Date","2024-06-28",\n\n'
        '"Country Name","Country Code","Indicator Name","Indicator Code","1999","2000","2001","2002",\n'
        '"Korea, Rep.","KOR","GDP, real","NY.GDP","","1.5","2.5","3.5",\n'
        '"Peru","PER","GDP, real","NY.GDP","","4","","6",\n',
        "2000",
        "KOR:NY.GDP PER:NY.GDP",
    ),
    "World Bank DataBank": (
        "Series Name,Series Code,Country Name,Country Code,2000 [YR2000],2001 [YR2001],2002 [YR2002]\n"
        "GDP,NY,Chile,CHL,1.5,2.5,3.5\nGDP,NY,Peru,PER,4,..,6\n,,,,,,\nLast Updated: 06/28/2024,,,,,,\n",
        "2000",
        "CHL:NY PER:NY",
    ),
    "Eurostat TSV": (
        "freq,unit,geo\\TIME_PERIOD\t2000-Q1 \t2000-Q2 \t2000-Q3 \n"
        "Q,PC,DE\t1.5 \t2.5 \t3.5 \nQ,PC,EL\t4 \t: @C\t6 \n",
        "2000Q1",
        "DE:value EL:value",
    ),
    "Eurostat table": (
        "Dataset:,Unemployment\nTime frequency,,Annual\n\nTIME,2000,,2001,,2002,\nGEO (Labels),,,,,,\n"
        "Germany,1.5,,2.5,b,3.5,\nFrance,4,,:,,6,p\n\nSpecial value\n:,not available\n",
        "2000",
        "Germany:value France:value",
    ),
    "Eurostat SDMX-CSV": (
        long(
            "DATAFLOW,LAST UPDATE,freq,na_item,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
            "E(1.0),01/02/24 23:00:00,A,B1G,{c},{y},{v},p{q}",
        ),
        "2000",
        "DE:B1G FR:B1G",
    ),
    "OECD with labels": (
        long(
            "STRUCTURE,REF_AREA,Reference area,MEASURE,Measure,"
            "TIME_PERIOD,Time period,OBS_VALUE,Observation value",
            "DATAFLOW,{c},Land {c},CPI,Consumer prices,2000-Q{q},,{v},",
        ),
        "2000Q1",
        "DE:CPI FR:CPI",
    ),
    "OECD.Stat": (
        long(
            "LOCATION,Country,SUBJECT,Subject,TIME,Time,PowerCode Code,Value,Flag Codes",
            "{c},Land {c},X,Ex,2000-Q{q},Q{q}-2000,0,{v},",
        ),
        "2000Q1",
        "DE:X FR:X",
    ),
    "BIS flat": (
        long(
            "FREQ:Frequency,REF_AREA:Reference area,TIME_PERIOD:Time period,OBS_VALUE:Observation Value",
            "A: Annual,{c}: Land,{y}-12-31,{v}",
        ),
        "2000",
        "DE:value FR:value",
    ),
    "IMF WEO": (
        "WEO Country Code\tISO\tWEO Subject Code\tCountry\tUnits\t2000\t2001\t2002\tEstimates Start After\n"
        "134\tDEU\tNGDP\tGermany\tEuro\t1.5\t2.5\t3.5\t2001\n132\tFRA\tNGDP\tFrance\tEuro\t4\tn/a\t6\t2000\n\n"
        "International Monetary Fund, World Economic Outlook Database\n".encode("utf-16-le"),
        "2000",
        "DEU:NGDP FRA:NGDP",
    ),
    "IMF, two header rows": (
        "Statistics,,\n,Japan,\n,Output,Prices\nJan 2000,1.5,4\nFeb 2000,2.5,...\nMar 2000,3.5,6\n",
        "2000-01",
        "Japan:Output Japan:Prices",
    ),
    "ECB": (
        "DATE,TIME PERIOD,A,B\n2000-03-31,2000Q1,1.5,4\n2000-06-30,2000Q2,2.5,\n2000-09-30,2000Q3,3.5,6\n",
        "2000Q1",
        "A B",
    ),
    "names over codes": (
        "NAME,Real output,Prices\nLABEL,Y,P\n2000,1.5,4\n2001,2.5,\n2002,3.5,6\n",
        "2000",
        "Y P",
    ),
    "stacked by country": (
        long("country,year,structures", "{c},{y},{v}"),
        "2000",
        "DE:structures FR:structures",
    ),
    "unknown headers": (long("Staat,Stichtag,BIP", "{c},{y}-12-31,{v}"), "2000", "DE:BIP FR:BIP"),
    "tickers": (long("date,ticker,value", "{y},X{c},{v}"), "2000", "XDE XFR"),
    "countries across": (
        "date,variable,DEU,FRA\n2000,y,1.5,4\n2001,y,2.5,\n2002,y,3.5,6\n",
        "2000",
        "DEU:y FRA:y",
    ),
    "transposed": (",2000Q1,2000Q2,2000Q3\ngdp,1.5,2.5,3.5\ncpi,4,,6\n", "2000Q1", "gdp cpi"),
    "numbers for names": ("date,7203,6758\n2000,1.5,4\n2001,2.5,\n2002,3.5,6\n", "2000", "7203 6758"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(name, write):
    content, start, series = LAYOUTS[name]
    countries, _, variables = zip(*(key.rpartition(":") for key in series.split()), strict=True)
    assert read(write(content)) == Panel.from_arrays(VALUES, countries, variables, start)


def test_a_column_of_flags_is_not_a_series_name(write):
    assert read(write("DATE,VALUE,Flag\n2000,1,\n2001,2,p\n")) == Panel.from_arrays(
        [1, 2], "", "value", "2000"
    )


def test_a_column_that_is_mostly_text_is_not_dropped(write):
    path = write("date,a,b\n2000,1,x\n2001,2,x\n2002,3,x\n2003,4,5\n")
    with pytest.raises(InputError, match=r"column 3 \(b\) has 'x'.*missing=.*read.*variables="):
        read(path)
    assert read(path, missing="x").series == ["a", "b"]


def test_columns_named_by_the_user(write):
    path = write(long("a,b,c,d,e", "{y},x,Z{c},{v},7"))
    panel = read(path, column={"date": "a", "variable": "b", "country": "c", "value": "d"})
    assert panel == Panel.from_arrays(VALUES, ["ZDE", "ZFR"], "x", "2000")


def test_fred_codes(write):
    x = np.array([2.0, 3, 7, 8, 13])
    rows = "".join(f"2000-0{t + 1}" + f",{value}" * 7 + "\n" for t, value in enumerate(x))
    path = write(f"sasdate,a,b,c,d,e,f,g\nfactors{',0' * 7}\ntransform,1,2,3,4,5,6,7\n{rows}")
    log = np.log(x)
    expected = [x, np.diff(x), np.diff(x, 2), log, np.diff(log), np.diff(log, 2), np.diff(x[1:] / x[:-1])]
    padded = [np.r_[[np.nan] * (5 - len(column)), column] for column in expected]
    assert_allclose(read(path, fred_codes=True).values.T, padded)


def test_measures_are_listed_and_kept_apart(write):
    path = write(
        "geo,indicator,unit,time,value\nDE,gdp,IX,2000,100\nDE,gdp,IX,2001,102\nDE,gdp,PC,2002,2\nDE,gdp,PC,2003,1\n"
    )
    with pytest.warns(DataWarning, match='unit: IX, PC.*where={"unit": "IX"}'):
        assert read(path).series == ["DE:gdp.IX", "DE:gdp.PC"]
    assert read(path, where="UNIT=pc") == Panel.from_arrays([2, 1], "DE", "gdp", "2002")
    with pytest.raises(InputError, match="Available: IX, PC"):
        read(path, where={"unit": "EUR"})


def test_frequencies_are_listed_and_published_data_come_first(write):
    quarters = "".join(f"{c},2000-Q{q},{q}\n" for c in ("DE", "FR") for q in (1, 2, 3, 4))
    path = write(f"geo,time,value\nDE,2000,99\n{quarters}")
    with pytest.raises(InputError, match='frequency="quarterly"` or `frequency="annual"'):
        read(path)
    assert read(path, frequency="Q").values.shape == (4, 2)
    with pytest.warns(DataWarning, match="left out: FR:value"):
        assert read(path, frequency="annual").values.tolist() == [[99]]
    assert read(path, aggregate="sum").values.tolist() == [[99, 10]]


def test_a_quarterly_column_among_monthly_rows(write):
    days = pd.date_range("2000-01-01", periods=24, freq="MS")
    path = write("date,m,q\n" + "".join(f"{d.date()},{t},{'' if t % 3 else t}\n" for t, d in enumerate(days)))
    with pytest.raises(InputError, match=r"quarterly \(q,"):
        read(path)
    assert read(path, aggregate="mean").values[1].tolist() == [4, 3]
    assert read(path, frequency="monthly").values.shape == (24, 2)


def test_files_are_merged_at_a_common_frequency(write):
    quarterly = write("DATE,VALUE\n2000-01-01,7\n2000-04-01,8\n", "GDP.csv")
    monthly = write("date,a,b\n" + "".join(f"2000-0{m},{m},{m}\n" for m in range(1, 7)), "m.csv")
    with pytest.raises(InputError, match=r"mix frequencies.*aggregate="):
        read([quarterly, monthly])
    panel = read([quarterly, monthly], aggregate=["a=last", "mean"])
    assert panel == Panel.from_arrays([[7, 3, 2], [8, 6, 5]], "", ["GDP", "a", "b"])
    with pytest.raises(InputError, match=r"monthly b, pass `aggregate="):
        read([quarterly, monthly], aggregate="a=last")


def test_files_may_continue_each_other_but_not_disagree(write):
    old, new = write("date,y\n2000,1\n2001,2\n", "old.csv"), write("date,y\n2001,2\n2002,3\n", "new.csv")
    assert read([old, new]) == Panel.from_arrays([1, 2, 3], "", "y", "2000")
    revised = write("date,y\n2001,2.5\n2002,3\n", "rev.csv")
    with pytest.raises(InputError, match=r"y at 2001 is 2 in old.csv and 2.5 in rev.csv"):
        read([old, revised])
    assert read([old, revised], column="country=file").series == ["old:y", "rev:y"]


PANEL = Panel.from_arrays(np.arange(16).reshape(4, 4) + 0.125, ["USA", "Japan"], ["gdp", "cpi"])


@pytest.mark.parametrize("level", ["country", "variable"])
def test_a_sheet_or_file_for_each(level, tmp_path):
    frame, names = PANEL.frame.to_timestamp(), PANEL.frame.columns.unique(level)
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Made-up numbers"]}).to_excel(book, sheet_name="Notes", index=False)
        for name in names:
            frame.xs(name, axis=1, level=level).to_excel(book, sheet_name=name, startrow=2, startcol=1)
            frame.xs(name, axis=1, level=level).to_csv(tmp_path / f"{name}.csv")
    with pytest.warns(DataWarning, match="Notes.*sheet="):
        assert read(tmp_path / "book.xlsx").select("USA,Japan") == PANEL
    assert read(tmp_path / "book.xlsx", sheet=list(names)).select("USA,Japan") == PANEL
    assert read([tmp_path / f"{name}.csv" for name in names]).select("USA,Japan") == PANEL


def test_a_bad_cell_in_a_later_sheet_is_named(tmp_path):
    book = openpyxl.Workbook()
    for sheet, cell in ((book.active, 2), (book.create_sheet("Peru"), "two")):
        for row in (["date", "y"], ["2000Q1", 1], ["2000Q2", cell], ["2000Q3", 3]):
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match=r"sheet Peru: row 3, column 2 \(y\) has 'two'"):
        read(tmp_path / "book.xlsx")


@pytest.mark.parametrize("version", [114, 118])
def test_stata(version, tmp_path):
    frame = PANEL.frame.to_timestamp().stack("country", future_stack=True).reset_index()
    frame["country"] = frame["country"].astype("category")
    frame.to_stata(tmp_path / "a.dta", convert_dates={"date": "tq"}, version=version)
    assert read(tmp_path / "a.dta") == PANEL


def test_zip_with_metadata(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("Metadata.csv", "code,note\nUSA,none\n")
        archive.writestr("API.csv", PANEL.to_long().to_csv(index=False))
    with pytest.warns(DataWarning, match="Metadata"):
        assert read(tmp_path / "a.zip") == PANEL


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as stream:
        stream.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match=r"too large.*300,000,000"):
        read(tmp_path / "big.csv")


@pytest.mark.parametrize(
    ("limit", "suffix", "unit"),
    [
        ("UNPACKED_BYTES", "xlsx", "bytes unpacked"),
        ("UNPACKED_BYTES", "gz", "bytes unpacked"),
        ("UNPACKED_BYTES", "parquet", "bytes unpacked"),
        ("TABLE_CELLS", "xlsx", "cells"),
        ("TABLE_CELLS", "gz", "cells"),
        ("TABLE_CELLS", "parquet", "cells"),
        ("PANEL_SERIES", "gz", "series"),
        ("PANEL_VALUES", "gz", "values"),
    ],
)
def test_limits(limit, suffix, unit, tmp_path, monkeypatch):
    path, frame = tmp_path / f"a.{suffix}", PANEL.to_long()
    {"xlsx": frame.to_excel, "gz": frame.to_csv, "parquet": frame.to_parquet}[suffix](path, index=False)
    assert read(path) == PANEL
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match=f"too large.*{unit} or more"):
        read(path)


def test_missing_or_damaged_files(tmp_path, write):
    cut = write(gzip.compress(b"date,y\n" * 99)[:-9])
    for path, message in ((tmp_path / "no.csv", "no file"), (tmp_path, "Cannot read"), (cut, "cut short")):
        with pytest.raises(InputError, match=message):
            read(path)


def test_workbooks_are_named_after_their_files_if_asked(workbook):
    paths = []
    for name, level in (("north", 1.5), ("south", 2.5)):
        path = workbook(Sheet1=[["date", "gdp"], ["2000Q1", level], ["2000Q2", 2 * level]])
        paths.append(path.rename(path.with_stem(name)))
    assert read(paths, column="country=file").series == ["north:gdp", "south:gdp"]
    assert read(paths[0], column="country=sheet").series == ["Sheet1:gdp"]


def test_a_sheet_that_is_named_by_a_number_is_picked_by_it(workbook):
    path = workbook(
        **{year: [["date", "y"], [f"{year}Q1", 1], [f"{year}Q2", 2]] for year in ("2018", "2019")}
    )
    assert read(path, sheet=2019).dates == ["2019Q1", "2019Q2"]
