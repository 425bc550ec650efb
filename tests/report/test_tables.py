import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from macrozoo.report.latex import latex_table
from macrozoo.report.page import Page
from macrozoo.support import display

NASTY = ["a_b 5% & #1 $x^2$ {~}", "[1] <a|b>", "*\\input{x}", "Türkiye\nnext"]


def awkward(rows):
    index = pd.MultiIndex.from_product([NASTY, range(rows)], names=["my_name", "50%"])
    table = pd.DataFrame({"q05": -1.5, "text_$": "100%", "flag": True}, index)
    return table.assign(gap=np.nan)


def test_headers_are_words_and_numbers_line_up():
    table = pd.DataFrame(
        {
            "q05": [496.21, 483.0],
            "q50": [496.94, 484.04],
            "largest_rhat": [1.0142, 2],
            "ess": [1234.5, np.nan],
        },
        pd.MultiIndex.from_product([["log_vol"], ["gdp_se", "cd"]], names=["quantity", "series"]),
    )
    header, rows, _ = display.cells(table.assign(ok=[True, False]))
    assert header == ["quantity", "series", "5%", "median", "largest R-hat", "ESS", "ok"]
    assert rows == [
        ["log volatility", "gdp_se", "496.21", "496.94", "1.014", "1,234", "yes"],
        ["", "cd", "483.00", "484.04", "2.000", "", "no"],
    ]


def test_parameters_keep_their_digits_beside_a_large_value():
    table = pd.DataFrame({"q50": [0.00262, -10690.31, np.inf]}, pd.Index(list("abc"), name="parameter"))
    assert [row[1] for row in display.cells(table)[1]] == ["0.00262", "-10,690.3", "inf"]


def test_a_huge_band_leaves_the_other_rows_their_digits():
    table = pd.DataFrame({"q05": [-1.5e28, -0.1025], "q95": [7e29, 0.0846]})
    assert display.cells(table)[1] == [["-1.5e+28", "7e+29"], ["-0.1025", "0.0846"]]


def test_a_root_near_one_is_told_from_one():
    assert display.cells(pd.DataFrame({"largest_root": [1.0021]}))[1] == [["1.002"]]


def test_rounding_error_is_shown_as_zero():
    table = pd.DataFrame({"mean": [2.5, 1e-17, -3e-18], "share": [0.64, 0.0102, 0.0021]})
    assert display.cells(table)[1] == [["2.50", "0.640"], ["0.00", "0.010"], ["0.00", "0.002"]]


def test_latex_is_escaped():
    text = latex_table(awkward(1))
    assert r"my name & 50\% & 5\% & text \$ & flag & gap \\" in text
    assert r"a\_b 5\% \& \#1 \$x\textasciicircum{}2\$ \{\textasciitilde{}\} & 0 & $-$1.50 & 100\%" in text
    assert "\n{[}1] \\textless{}a" in text and "\\input" not in text
    assert "longtable" not in text and "longtable" in latex_table(awkward(11))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    body = "\n".join(latex_table(table) for table in (awkward(1), awkward(30), awkward(1).iloc[:0]))
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "a.tex").write_text(f"{preamble}\n{body}\\end{{document}}", encoding="utf-8")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True, input=b""
    )
    assert done.returncode == 0, done.stdout[-800:]


def test_a_page_folds_long_tables_and_keeps_their_files_exact(tmp_path):
    long = pd.DataFrame({"q05": np.linspace(0, 1, 400)}, pd.RangeIndex(400, name="row"))
    page = Page("Title", "NOT CONVERGED: try --draws <b>", False, "The finding.", ["A note."])
    page.add("short", lambda: long.head(3))
    page.add("long", lambda: long)
    text = page.write(tmp_path).read_text()
    assert (
        text.index("NOT CONVERGED")
        < text.index("The finding.")
        < text.index("A note.")
        < text.index("<table")
    )
    assert "draws=&quot;&lt;b&gt;&quot;</code>" in text
    assert text.count("<summary>Show") == 1 and "Show the first 300 of 400 rows" in text
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "tables/long.csv"), long.reset_index())
