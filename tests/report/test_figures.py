import io
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import dates as calendar
from matplotlib.colors import to_rgb

import macrozoo
from macrozoo import InputError, Panel
from macrozoo.report import checks, figures, ticks, units
from macrozoo.zoo import catalogue
from macrozoo.zoo.var import report_shocks
from tests.report.layout import faults

# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
VISION = {
    "normal": np.eye(3),
    "protanopia": [
        [0.152286, 1.052583, -0.204868],
        [0.114503, 0.786281, 0.099216],
        [-0.003882, -0.048116, 1.051998],
    ],
    "deuteranopia": [
        [0.367322, 0.860646, -0.227968],
        [0.280085, 0.672501, 0.047413],
        [-0.01182, 0.04294, 0.968881],
    ],
    "tritanopia": [
        [1.255528, -0.076749, -0.178779],
        [-0.078411, 0.930809, 0.147602],
        [0.004733, 0.691367, 0.3039],
    ],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def closest(colours, vision):
    rgb = np.array([to_rgb(colour) for colour in colours])
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    xyz = np.clip(linear @ np.transpose(VISION[vision]), 0, 1) @ TO_XYZ.T / TO_XYZ.sum(1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    lab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
    return min(np.linalg.norm(a - b) for a, b in combinations(lab, 2))


def test_colours_stay_apart_for_colour_blind_readers():
    assert all(closest([*figures.COLOURS, figures.REST], vision) >= 15 for vision in VISION)
    assert (
        closest(["tab:red", "tab:green"], "deuteranopia") < 15 < closest(["tab:red", "tab:green"], "normal")
    )


def test_the_layout_check_finds_faults():
    figure, axes = figures.single()
    axes.set_xticks([0.5, 0.51], ["one label", "another"])
    axes.set_yticks([])
    figure.text(0.99, 0.5, "off the edge")
    assert len(faults(figure)) == 3


@pytest.mark.parametrize(
    ("start", "dates", "count", "label"),
    [("1979Q2", 163, 33, r"\d{4}"), ("2016Q1", 24, 21, r"\d{4}"), ("2020-03", 10, 2, r"2020-\d\d"),
     ("2020-03-02", 12, 4, r"2020-03-\d\d"), ("1900", 120, 1, r"\d{4}"), (None, 7, 3, r"\d")],
)  # fmt: skip
def test_date_labels_are_true_and_do_not_collide(start, dates, count, label):
    panel = Panel.from_arrays(np.zeros(dates), "", "y", start)
    bands = np.sort(np.random.default_rng(0).normal(size=(5, dates, count)), axis=0)
    figure = figures.styled(
        figures.fans, panel.times, bands, [f"series {i}" for i in range(count)], "percent"
    )
    assert not faults(figure)
    axes = figure.axes[-1]
    low, high = axes.get_xlim()
    shown = {
        x: text.get_text()
        for x, text in zip(axes.get_xticks(), axes.get_xticklabels(), strict=True)
        if low <= x <= high
    }
    assert len(shown) >= 2 and pd.Series(shown).str.fullmatch(label).all()
    if start:
        assert all(calendar.date2num(np.datetime64(text, "D")) == x for x, text in shown.items())


@pytest.mark.parametrize("start", ["2001Q3", "2001-07", "2001-07-02"])
def test_date_labels_give_the_panels_own_times(start):
    panel = Panel.from_arrays(np.zeros(30), "", "y", start)
    assert np.array_equal(ticks.times(panel.dates), panel.times)


def test_a_small_logarithmic_panel_has_labels():
    figure, axes = figures.grid(["a"] * 25, sharey=True)
    axes[0].plot([1e-3, 1e3])
    ticks.log_scale(axes[0], 1e-3, 1e3)
    assert 1 in axes[0].get_yticks() and not faults(figure)


@pytest.mark.parametrize(
    ("steps", "level", "change"),
    [
        ("logdiff,percent,annualise", "percent a year", "percentage points"),
        ("growth,percent", "percent", "percentage points"),
        ("log,percent", "100 times the log", "percent"),
        ("percent,log", "", ""),
        ("diff,percent", "", ""),
        ("logdiff,percent,percent", "", ""),
        ("logdiff,percent,standardise", "standard deviations", "standard deviations"),
    ],
)
def test_units_follow_the_transforms(steps, level, change):
    values = 1 + np.random.default_rng(0).random((9, 2))
    panel = Panel.from_arrays(values, "", ["a", "b"]).transform(f"a={steps}")
    assert units.each(panel, ["a", "b"]) == [level, ""] and units.each(panel, ["a"], True) == [change]
    assert units.titles(panel, ["a", "b"]) == [f"a, {level}" if level else "a", "b"]


def test_findings_and_axes_carry_units(fitted):
    result = fitted("panel-uc")
    assert "percent a year" in result.finding
    figure = result.figure("output_responses")
    assert (figure.get_supxlabel(), figure.get_supylabel()) == (
        "quarters after the shock",
        "percentage points",
    )
    assert {"68% band", "90% band", "median"} == {text.get_text() for text in figure.legends[0].get_texts()}


def test_many_shocks_are_summed_without_loss():
    names = list("abcdefghijk")
    values = np.random.default_rng(0).normal(size=(6, 11, 12))
    values[..., 3] *= 50
    parts = xr.DataArray(values, {"date": range(6), "series": names, "part": [*names, "other shocks"]})
    tables, colours = report_shocks._few(parts)
    for j, table in enumerate(tables.values()):
        assert len(set(colours)) == table.shape[1] == 7 and table.columns[1] == "d"
        assert np.allclose(table["own shock"], values[:, j, j])
        assert np.allclose(table["d"], values[:, j, 3] * (j != 3))
        assert np.allclose(table.sum(axis=1), values[:, j].sum(1))


def test_other_runs_and_series_are_drawn_beside_the_fan(fitted):
    result, alone = fitted("panel-uc"), fitted("panel-uc", variant="bi-uc-sv")
    line = result.figure("trend_output", others=[alone]).axes[1].lines[-1]
    assert line.get_label() == "bi-uc-sv"
    assert np.allclose(line.get_ydata(), alone["trend_output"].sel(country="DEU").median(("chain", "draw")))
    world, daily = fitted("world-country-sv"), macrozoo.example("fx")
    figure = world.figure("world_uncertainty", others={"dollar": daily.select(variables="USD", end="2020")})
    assert np.array_equal(
        figure.axes[1].lines[0].get_ydata(), daily.select(variables="USD", end="2020").values[:, 0]
    )
    assert not faults(figure)
    early = Panel.from_arrays(np.ones(5), "", "y", "1950Q1")
    for others, message in (
        ([world], "maps labels"),
        ({"a": daily}, "one series"),
        ({"a": early}, "no dates"),
    ):
        with pytest.raises(InputError, match=message):
            world.figure("world_uncertainty", others=others)
    with pytest.raises(InputError, match="takes others, and was given colour"):
        world.figure("world_uncertainty", colour="red")


def test_a_backtests_figure_sums_its_table_over_real_dates(backtested):
    line = backtested.figure("date", score="joint_gain").axes[0].lines[-1]
    assert np.isclose(line.get_ydata()[-1], backtested.table().loc[("panel-uc", 1), "joint_gain"])
    assert list(map(str, line.get_xdata())) == ["2017-10-01", "2018-10-01", "2019-10-01"]
    for options in ({"by": "country"}, {"variable": "gdp"}):
        with pytest.raises(InputError, match="cannot be split"):
            backtested.figure(score="joint_gain", **options)


@pytest.mark.parametrize(("observed", "scale"), [(1e-17, "linear"), (0.01, "symlog")])
def test_the_mean_of_demeaned_data_keeps_a_plain_axis(observed, scale):
    index = pd.MultiIndex.from_product([["mean"], ["a"]], names=["statistic", "series"])
    table = pd.DataFrame({"observed": observed, "q05": -5.0, "q95": 5.0}, index)
    assert checks.prior_predictive(lambda *_: table).axes[0].get_yscale() == scale


def test_a_pdf_has_no_type_3_fonts(fitted):
    buffer = io.BytesIO()
    fitted("sv").figure("volatility").savefig(buffer, format="pdf")
    assert b"/FontFile2" in buffer.getvalue() and b"/Type3" not in buffer.getvalue()


@pytest.mark.validate
@pytest.mark.parametrize("model", catalogue.ZOO)
def test_every_figure_is_legible_and_every_item_exports(model, fitted, tmp_path):
    result = fitted(model)
    page = result.report(tmp_path, pdf=True, latex=True).read_text()
    drawn = [path.stem for path in tmp_path.glob("figures/*.pdf")]
    assert len(drawn) == page.count("<img") and len(list(tmp_path.glob("tables/*.tex"))) == page.count(
        'id="table-'
    )
    assert {name: found for name in drawn if (found := faults(result.figure(name)))} == {}
