import numpy as np
import pytest

import macrozoo
from macrozoo.workflows.crosscheck import compare_samplers

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.ConvergenceWarning")


def test_a_result_lists_its_figures_and_tables_after_the_verdict(fitted):
    result = fitted("panel-uc")
    shown = result._repr_html_()
    figures, tables = shown.split(".figure(name)")[1].split(".table(name)")
    assert shown.index("NOT CONVERGED") < shown.index("trend inflation runs")
    assert "output_responses" in figures and "traces" in figures and "loadings" not in figures
    assert "latest_trends" in tables


def test_an_unconverged_comparison_is_not_shown_as_sound():
    runs = {
        f"<{lags}>": macrozoo.fit("bvar", options={"lags": lags}, chains=1, draws=100, warmup=20, workers=1)
        for lags in (1, 4)
    }
    comparison = macrozoo.compare(runs)
    verdict, rest = comparison._repr_html_().split('class="verdict"')[1].split("</p>", 1)
    assert comparison.best == "<4>" and "NOT CONVERGED" in verdict
    assert "&lt;4&gt; predicts best" in rest and "ELPD" in rest and "<4>" not in rest


def test_the_other_objects_show_a_verdict_and_a_table(fitted, backtested):
    variants = {"wide": {}, "tight": {"priors": {"sigma": "HalfNormal(0.1)"}}}
    sweep = macrozoo.sweep("sv", variants=variants, chains=2, draws=10, warmup=5, workers=1)
    largest = sweep.table.loc["tight", "shift"].abs().idxmax()
    assert f"in {largest}" in repr(sweep)
    check = compare_samplers(fitted("sv"), fitted("sv"))
    for found, cell in ((sweep, largest), (check, "Gibbs"), (backtested, "AR(1)")):
        shown = found._repr_html_()
        assert shown.index('class="verdict"') < shown.index("<table") < shown.index(f">{cell}</td>")


def test_a_wide_panel_is_cut_and_escaped():
    shown = macrozoo.Panel.from_arrays(np.ones((3, 40)), "", [f"<i>{j}" for j in range(40)])._repr_html_()
    assert "2000Q1 to 2000Q3" in shown and "The first 30 of 40 rows" in shown and "<i>" not in shown


def test_a_figure_shows_once_in_a_kernel(fitted, tmp_path):
    nbclient, nbformat, _ = (pytest.importorskip(name) for name in ("nbclient", "nbformat", "ipykernel"))
    fitted("sv").save(tmp_path / "run")
    draw, png = 'result.figure("volatility")', "image/png"
    cells = [
        ('import sys, macrozoo; result = macrozoo.load("run"); result', ["text/html"]),
        ("result.panel", ["text/html"]),
        (draw, [png]),
        (f'figure = {draw}; assert "matplotlib.pyplot" not in sys.modules', []),
        ("import matplotlib.pyplot as plt; plt.plot([0, 1]);", [png]),
        (draw, [png]),
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code) for code, _ in cells])
    nbclient.execute(notebook, cwd=str(tmp_path), kernel_name="python3")
    shown = [
        [kind for output in cell.outputs for kind in output.get("data", ()) if kind != "text/plain"]
        for cell in notebook.cells
    ]
    assert shown == [kinds for _, kinds in cells]
