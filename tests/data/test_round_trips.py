"""Any panel, written in any layout, is read back; and any text gives a panel or an InputError."""

import contextlib
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from macrozoo.data import Panel, read
from macrozoo.data.text import write_csv
from macrozoo.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
quick = settings(max_examples=30, deadline=None, derandomize=True)

COUNTRIES = ["NA", "USA", "Korea, Rep.", "Côte d'Ivoire", "EA19"]
VARIABLES = ["gdp", "=SUM(A1)", "<b>$x$</b>", "a/b; c", '-"z"', "@rate", "Δy", "10y yield"]


@st.composite
def panels(draw):
    countries, variables = (
        draw(st.lists(st.sampled_from(names), min_size=1, max_size=3, unique=True))
        for names in (COUNTRIES, VARIABLES)
    )
    shape = (draw(st.integers(3, 14)), len(countries) * len(variables))
    values = draw(
        arrays(float, shape, elements=st.floats(-1e12, 1e12, allow_subnormal=False) | st.just(np.nan))
    )
    values[[0, 1, -1]] = np.nan_to_num(values[[0, 1, -1]])  # so that the calendar can be told from the values
    values[0, 0] = 0.5  # and the decimal mark
    values[:, 0] = np.nan_to_num(values[:, 0])
    start = draw(st.sampled_from(["1950", "1969Q3", "1995-11", "2011-W50", "2011-06-29"]))
    return Panel.from_arrays(values, countries, variables, start)


def layout(panel, name):
    wide = panel.frame.set_axis(pd.Index(panel.dates, name="date"))
    return {
        "long": panel.to_long().set_index("date"),
        "wide": wide.set_axis(panel.series, axis=1),
        "two header rows": wide,
        "stacked": wide.stack("country", future_stack=True),
        "across": wide.T,
    }[name]


layouts = st.sampled_from(["long", "wide", "two header rows", "stacked", "across"])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("round") / "data"


@settings(quick, max_examples=80)
@given(
    panels(), layouts, st.sampled_from([",.", ";,", "\t.", "\t,", ";."]), st.sampled_from(["utf-8", "utf-16"])
)
def test_text(path, panel, name, marks, encoding):
    write_csv(layout(panel, name), path, index=True, sep=marks[0], decimal=marks[1], encoding=encoding)
    assert read(path) == panel


@quick
@given(panels(), layouts)
def test_frames_and_parquet(path, panel, name):
    layout(panel, name).to_parquet(path)
    assert read(path) == panel == Panel.from_frame(layout(panel, name))


@quick
@given(panels(), layouts)
def test_workbooks(path, panel, name):
    panel = Panel.from_arrays(
        panel.values.round(2), panel.country_of, [f"v{v}" for v in panel.variable_of], "1995Q1"
    )
    layout(panel, name).to_excel(path.with_suffix(".xlsx"), merge_cells=name != "stacked")
    assert read(path.with_suffix(".xlsx")) == panel


@pytest.mark.parametrize(("name", "values"), [("q", [0, 0, 1, 2]), ("m", [11, 12, 13, 15])])
def test_a_series_named_like_a_part_of_the_year_stays_a_series(name, values):
    frame = pd.DataFrame({"year": range(1950, 1954), name: values, "gdp": [0.5, 1.5, 2.5, 1.0]})
    panel = Panel.from_frame(frame)
    assert panel.series == [name, "gdp"] and list(panel.values[:, 0]) == values
    assert Panel.from_frame(frame.assign(year=1950, **{name: [1, 2, 3, 4]})).series == ["gdp"]


HEADERS = "date|country|variable|value|year|quarter|freq|a\\b"
CELLS = f"{HEADERS}|1995Q1|1995Q2|1995|1996|1/2/95|1995-01-31|Q1|1|2|1.5|-3"
cells = st.sampled_from([*CELLS.split("|"), "", "", "NA", "USA", "x", "transform", '"1,234"', "35065"])


@settings(quick, max_examples=300)
@given(st.lists(st.lists(cells, max_size=5), max_size=6))
def test_any_table_is_read_or_refused(path, rows):
    path.write_text("\n".join(",".join(row) for row in rows))
    with contextlib.suppress(InputError):
        assert np.isfinite(read(path).values).any()


def test_text_that_starts_like_a_formula_is_written_as_text():
    frame = pd.DataFrame(
        {"=a": ["+b", "-1.5", " @c"], "n": [-1.0, 2.0, 3.0]}, pd.Index(["-x", "y", "z"], name="@i")
    )
    write_csv(frame, buffer := io.StringIO(), index=True)
    assert buffer.getvalue() == "'@i,'=a,n\n'-x,'+b,-1.0\ny,-1.5,2.0\nz,' @c,3.0\n"
