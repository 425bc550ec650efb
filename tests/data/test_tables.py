"""Several tables in a file, sheets that are not data, deep headers, and what lies in and around a table."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from macrozoo.cli import main
from macrozoo.data import Panel, read
from macrozoo.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("always::macrozoo.errors.DataWarning")
quiet = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
strict = pytest.mark.filterwarnings("error")


@st.composite
def tables(draw):
    """Panels that may share names and dates, or differ in both."""
    found = []
    for seed in range(draw(st.integers(2, 4))):
        names = draw(st.sampled_from([["a", "b"], ["a", "b"], ["c", "d", "e"], ["f"]]))
        values = np.random.default_rng(seed).normal(size=(draw(st.integers(5, 9)), len(names))).round(2)
        found.append(
            Panel.from_arrays(values, "", names, draw(st.sampled_from(["1990", "1990Q1", "1990-01"])))
        )
    return found


def rows_of(panel, corner, caption, across):
    rows = [
        [corner, *panel.series],
        *([d, *map(str, v)] for d, v in zip(panel.dates, panel.values, strict=True)),
    ]
    rows = [list(row) for row in zip(*rows, strict=True)] if across else rows
    return [[caption], *rows] if caption else rows


@quiet
@settings(max_examples=25, deadline=None, derandomize=True, phases=["generate"])
@given(tables(), st.sampled_from(["", "date"]), st.booleans(), st.booleans(), st.booleans())
def test_each_of_several_tables_can_be_picked(tmp_path_factory, panels, corner, captions, across, beside):
    grids = [rows_of(p, corner, f"Part {'ABCD'[n]}" * captions, across) for n, p in enumerate(panels)]
    if beside:
        lines = [
            [cell for grid in grids for cell in [*(grid[n] if n < len(grid) else []), *[""] * 12][:12]]
            for n in range(max(map(len, grids)))
        ]
    else:
        lines = [row for grid in grids for row in [*grid, []]]
    path = tmp_path_factory.getbasetemp() / "tables.csv"
    path.write_text("\n".join(map(",".join, lines)))
    first = read(path)
    assert first.select(variables=panels[0].series) == panels[0]
    if first == panels[0]:  # tables side by side with the same dates and other names are one
        assert [read(path, table=n + 1) for n in range(len(panels))] == panels


STACKED = "Levels\ndate,a,b\n2001,1,2\n2002,3,4\n\nRates\n{header}2001,5,6\n2002,7,8\n"


@pytest.mark.parametrize("header", ["date,a,b\n", ""])
def test_the_first_table_is_read_and_the_rest_are_listed(header, write, command):
    path = write(STACKED.format(header=header))
    output = command(path)
    assert output.lines == ["2001,,a,1.0", "2002,,a,3.0", "2001,,b,2.0", "2002,,b,4.0"]
    assert "2 ('Rates', rows" in output.message
    second = command(path, *output.suggestion("--table"))
    assert (second.lines[0], second.message) == ("2001,,a,5.0", "")
    assert read(path, table="rates") == read(path, table=2)
    assert read(path, table="all").series == ["Levels:a", "Levels:b", "Rates:a", "Rates:b"]
    with pytest.raises(InputError, match=r"Unknown table of data.csv '3'.*Available: 1, 2"):
        read(path, table=3)


def test_the_choice_of_table_passes_over_a_file_that_has_one(write):
    single = write("date,c\n2001,9\n2002,9\n", "single.csv")
    assert read([write(STACKED.format(header="")), single], table=2).values[0].tolist() == [5, 6, 9]
    with pytest.raises(InputError, match="holds only one"):
        read(single, table=2)


def test_a_new_header_over_later_dates_is_another_table(write):
    with pytest.warns(DataWarning, match="2 tables"):
        assert read(write("date,a,b\n2001,1,2\n2002,3,4\ndate,c,d\n2003,5,6\n2004,7,8\n")).dates[-1] == "2002"


def test_the_first_table_need_not_have_the_best_named_dates(write):
    with pytest.warns(DataWarning, match="2 tables"):
        assert read(write(",a\n2001,1\n2002,3\n2003,4\n\ndate,b\n2001Q1,5\n2001Q2,7\n")).series == ["a"]


@quiet
def test_frequency_picks_among_tables(write):
    path = write(",a\n200101,1\n200102,2\n200103,3\n\n Annual\n,a\n2001,4\n2002,5\n2003,6\n")
    assert read(path).frequency == "monthly"
    assert read(path, frequency="annual").values[:, 0].tolist() == [4, 5, 6]


@strict
@pytest.mark.parametrize(
    "between", ["\n", "country,year,a\n", "\nProvisional figures\n", "\n(2015=100)\ncountry,year,a\n"]
)
def test_a_page_break_does_not_end_a_table(between, write):
    content = f"country,year,a\nCHL,2001,1\nCHL,2002,2\n{between}PER,2001,3\nPER,2002,4\n"
    assert read(write(content)) == Panel.from_arrays([[1, 3], [2, 4]], ["CHL", "PER"], "a", "2001")


def test_tables_side_by_side_keep_their_own_dates(write):
    path = write("year,a,year,b\n2001,1,2002,5\n2002,2,2003,6\n")
    with pytest.warns(DataWarning, match=r"2 \(rows 1-3, columns 3-4\)"):
        assert read(path) == Panel.from_arrays([1, 2], "", "a", "2001")
    both = Panel.from_arrays([[1, np.nan], [2, 5], [np.nan, 6]], "", ["a", "b"], "2001")
    assert read(path, table="1,2") == both
    assert read(write("a,year,b,year\n1,2001,5,2002\n2,2002,6,2003\n"), table="all") == both


DAYS = [dt.date(2001, month, 1) for month in (1, 4, 7, 10)]
DATA = [["", "Output", "Prices"], ["First date", DAYS[0], DAYS[0]], ["Code", "Y", "P"]]
DATA += [[day, n, n + 0.5] for n, day in enumerate(DAYS)]
NOT_DATA = {
    "Index": [["Code", "From", "To", "Count"], *([f"S{n}", DAYS[n % 2], DAYS[3], 4 - n] for n in range(4))],
    "Liste": [["Reihe", "Beginn", "Anzahl"], *([f"S{n}", DAYS[n // 2], 4 - n] for n in range(6))],
    "Notes": [["Date", "Version", "Remark"], *([day, n, "revised"] for n, day in enumerate(DAYS))],
}


@pytest.mark.parametrize("title", NOT_DATA)
def test_a_catalogue_or_notes_sheet_is_not_the_data(title, workbook):
    with pytest.warns(DataWarning, match=f"read the sheets Table. Left out.*{title}"):
        panel = read(workbook(**{title: NOT_DATA[title], "Table": DATA}))
    assert panel == Panel.from_arrays(np.arange(4)[:, None] + [0, 0.5], "", ["Y", "P"], "2001Q1")


def test_a_catalogue_alone_is_refused(workbook, command):
    path = workbook(Index=NOT_DATA["Index"])
    output = command(path)
    assert (output.status, "lists series and not their values" in output.message) == (2, True)
    assert "under 'From' and 'To'" in output.message


def test_episodes_that_look_like_a_catalogue_can_be_read(write, command):
    path = write("name,start,end,loss\nb,2002Q2,2003Q1,1\na,2002Q1,2002Q4,2\nc,2002Q3,2004Q1,3\n")
    assert command(path, *command(path).suggestion("--column date")).lines[0] == "2002Q1,,loss,2.0"


def test_a_small_sheet_does_not_stand_in_for_data_that_need_an_option(workbook):
    data = [["date", "y", "z"], *([f"01/0{n}/2001", n, n] for n in (2, 3, 4))]
    with pytest.raises(InputError, match="date_order="):
        read(workbook(Data=data, Latest=[["date", "y"], [2001, 1], [2002, 2]]))


BODY = "2001Q3,1,2,3,4\n2001Q4,5,6,7,8\n"
HEADERS = {
    "field above ticker": (
        "Price,Close,Close,Low,Low\nTicker,X,Y,X,Y\nDate,,,,\n",
        "X:Close|Y:Close|X:Low|Y:Low",
    ),
    "ticker above field": (",X,,Y,\nDate,Open,Close,Open,Close\n", "X:Open|X:Close|Y:Open|Y:Close"),
    "an empty line between": (
        ",X,Y,Z,W\n\nDate,Close,Close,Close,Close\n",
        "X:Close|Y:Close|Z:Close|W:Close",
    ),
    "remarks below fields": ("Date,Open,High,Low,Close\n,at 9:30,,,at 16:00\n", "Open|High|Low|Close"),
    "one ticker": ("Price,Close,High,Low,Open\nTicker,X,X,X,X\nDate,,,,\n", "X:Close|X:High|X:Low|X:Open"),
    "a description between": (
        ",A Index,B Index,C Index,D Index\n,Last Price,Last Price,Last Price,Last Price\nDates"
        + ",PX_LAST" * 4
        + "\n",
        "A Index:PX_LAST|B Index:PX_LAST|C Index:PX_LAST|D Index:PX_LAST",
    ),
    "units beside the date": (
        ",Real output,Price level,Bank rate,Oil price\nDate,$bn,Index,%,US$\n",
        "Real output|Price level|Bank rate|Oil price",
    ),
    "three rows": (
        ",Chile,,,\n,Exports,,Imports,\nDate,Goods,Services,Goods,Services\n",
        "Chile:Exports Goods|Chile:Exports Services|Chile:Imports Goods|Chile:Imports Services",
    ),
    "words on several lines": (
        ",,Real,Real,Long\nDate,Price,Price,Wage,\n",
        "Price|Real Price|Real Wage|Long",
    ),
    "codes": (",111,112,132,134\n", "111|112|132|134"),
    "maturities": ("Yield curve\nyears:,0.25,0.5,1,2\n", "0.25|0.5|1|2"),
}


@strict
@pytest.mark.parametrize("name", HEADERS)
def test_headers(name, write):
    header, series = HEADERS[name]
    panel = read(write(header + BODY))
    assert (panel.series, panel.dates) == (series.split("|"), ["2001Q3", "2001Q4"])
    assert panel.values.tolist() == [[1, 2, 3, 4], [5, 6, 7, 8]]


@strict
@pytest.mark.parametrize(
    "header",
    [
        ",2001,2001,2002,2002,2002\n,Q3,Q4,Q1,Q2,Q3",
        ",2001,,2002,,\nItem,III,IV,I,II,III",
        ",,2001,,2002,\n,3rd quarter,4th quarter,1st quarter,2nd quarter,3rd quarter",
        ",Q3,Q4,Q1,Q2,Q3\n,2001,2001,2002,2002,2002",
        "Year,2001,,2002,,\nQuarter,3,4,1,2,3",
    ],
)
def test_year_and_quarter_on_two_rows(header, write):
    assert read(write(f"{header}\ngdp,1,2,3,4,5\n")) == Panel.from_arrays(
        [1, 2, 3, 4, 5], "", "gdp", "2001Q3"
    )


def test_annual_and_quarterly_columns(write, command):
    path = write(",2001,,,,,2002\n,Q1,Q2,Q3,Q4,Total,Q1\ngdp,1,2,3,4,10,5\n")
    assert [line[-3:] for line in command(path).lines] == ["1.0", "2.0", "3.0", "4.0", "5.0"]
    path = write(
        "geo,key,2001,2002,2001Q1,2001Q2\nAT,A.AT,7,8,,\nAT,Q.AT,,,1,2\nBE,A.BE,9,6,,\nBE,Q.BE,,,3,4\n"
    )
    output = command(path)
    assert command(path, *output.suggestion("--frequency quarterly")).lines[0] == "2001Q1,AT,value,1.0"
    assert command(path, *output.suggestion("--frequency annual")).lines[-1] == "2002,BE,value,6.0"


NAMES = {
    "coordinates and units": (
        "REF_DATE,GEO,Trade,UOM,VECTOR,COORDINATE,VALUE\n"
        + "".join(
            f"{year},Canada,{name},{unit},v{n},1.{n},{n}\n"
            for n, (name, unit) in enumerate([("Merchandise exports", "$"), ("Terms of trade", "%")])
            for year in (2001, 2002)
        ),
        "Canada:Merchandise exports|Canada:Terms of trade",
    ),
    "numeric codes": (
        "country,year,code3,y\n"
        + "".join(
            f"{c},{y},{n}11,{y}.5\n" for n, c in enumerate(["CHL", "PER", "COL"]) for y in (2001, 2002, 2003)
        ),
        "CHL:y|PER:y|COL:y",
    ),
    "maturities": ("date,tenor,value\n2001,3M,1\n2001,6M,2\n2002,3M,3\n2002,6M,4\n", "3M|6M"),
    "line numbers": (
        "Line,,2001,2002\n1,Exports,1,2\n2,Goods,3,4\n3,Imports,5,6\n4,Goods,7,8\n",
        "Exports|Goods.2|Imports|Goods.4",
    ),
    "captions": (
        ",2001,2002\nExports\nGoods,1,2\nServices,3,4\nImports\nGoods,5,6\nServices,7,8\n",
        "Exports.Goods|Exports.Services|Imports.Goods|Imports.Services",
    ),
    "a measure above the years": (
        ",Exports,,Imports,\ncountry,2001,2002,2001,2002\nChile,1,2,3,4\n",
        "Chile:Exports|Chile:Imports",
    ),
    "a measure below the years": (
        "country,2001,,2002,\n,Exports,Imports,Exports,Imports\nChile,1,2,3,4\n",
        "Chile:Exports|Chile:Imports",
    ),
    "long prices": (
        "date,ticker,field,value\n"
        + "".join(
            f"{y},{t},{f},1\n" for t in ("AAPL", "MSFT") for f in ("Open", "Close") for y in (2001, 2002)
        ),
        "AAPL:Open|AAPL:Close|MSFT:Open|MSFT:Close",
    ),
}


@quiet
@pytest.mark.parametrize("name", NAMES)
def test_series_are_named_by_what_they_measure(name, write):
    content, series = NAMES[name]
    assert read(write(content)).series == series.split("|")


@pytest.mark.parametrize(
    "content",
    [
        "date,y\n2001Q3,1\n2001Q4,2\nTotal 2001,3\n2002Q1,4\n",
        "date,y\n2001Q3,1\n2001Q4,2\n,2015=100\n2002Q1,4\n,7\n",
        "year,period,y\n2001,Q03,1\n2001,Q04,2\n2001,Annual,3\n2002,Q01,4\n",
        "date,y\nAverage 1990-2000,9\n2001Q3,1\n2001Q4,2\n2002Q1,4\n",
        ",2001Q3,2001Q4,2001 total,2002Q1,% change\ny,1,2,3,4,100\n",
    ],
)
def test_totals_are_left_out_with_a_warning(content, write):
    with pytest.warns(DataWarning, match="skipped|left out"):
        assert read(write(content)) == Panel.from_arrays([1, 2, 4], "", "y", "2001Q3")


def test_stray_numbers_beside_a_table(workbook):
    rows = [["date", "y"], [2001, 1, None, 99], [2002, 2], [2003, 3]]
    with pytest.warns(DataWarning, match="left out: column 4"):
        assert read(workbook(Data=rows)) == Panel.from_arrays([1, 2, 3], "", "y", "2001")


def test_the_overview_says_where_the_table_its_dates_and_its_names_are(workbook, capsys):
    main(["data", str(workbook(Table=[["Made-up numbers"], [], *DATA]))])
    assert capsys.readouterr().out.splitlines()[4:7] == [
        "Table      book.xlsx, sheet Table, rows 6-9, columns 2-3",
        "  dates    down column 1 (Code), from '2001-01-01' to '2001-10-01'",
        "  names    row 5",
    ]
