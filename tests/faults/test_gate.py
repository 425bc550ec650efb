"""What `macrozoo data` warns of reaches every fit that it matters to, with advice that works."""

import re

import numpy as np
import pytest

import macrozoo
from macrozoo import DataWarning, Panel, example
from macrozoo.cli import main
from macrozoo.data.checks import data_warnings
from macrozoo.support.wording import spelled
from macrozoo.zoo import catalogue
from tests.declared.edits import STUDENT, copied
from tests.faults.advice import chain, changed, cut_as_told, only, transformed_as_told, warned

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
SHORT = {"draws": 10, "warmup": 5, "thin": 1, "chains": 2, "workers": 1}
UC = {"inflation": "consumption_deflator", "output": "gdp"}
OF_CHANGES = [model for model in catalogue.ZOO if model not in ("bvar", "bvar-sv")]


def clean(model):
    """The model's example before the pandemic, if it has one. Prices are turned into returns."""
    panel, options = catalogue.find(model).data_or_example(None, None)
    panel = panel.transform("logdiff") if model == "block-dfm" else panel
    panel = panel.select(end="2019") if panel.frequency != "daily" else panel
    return panel.with_values(panel.values, ()), options


def dollar():
    return example("fx").select(variables="USD", start="2024").transform("logdiff,percent")


def accounts():
    levels = example("oecd").select("DEU,ESP,ITA,USA", "gdp,consumption,exports,imports", start="1996")
    return levels.transform("logdiff,percent")


@pytest.mark.parametrize("model", catalogue.ZOO)
def test_a_change_of_units_midway(model):
    panel, options = clean(model)
    row = 2 * len(panel.dates) // 3
    panel = changed(panel, np.s_[row:, 0], lambda y: 1000 * y)
    message = only(warned(model, panel, options), "A sudden and lasting change")
    assert f"{panel.series[0]} at {panel.dates[row]}" in message and message in map(
        spelled, data_warnings(panel)
    )
    assert warned(model, cut_as_told(panel, message), options) == []


@pytest.mark.parametrize("date", ["1990Q1", "2020Q3"])
def test_thousands_that_become_persons_in_logs(date):
    levels = example("fred").select(variables="GDPC1,PAYEMS,PCECTPI")
    panel = changed(levels, np.s_[levels.position(date) :, 1], lambda y: 1000 * y).transform("log,percent")
    (message,) = warned("bvar", panel, {"outliers": "covid"})
    assert f"change of scale: PAYEMS at {date}" in message
    assert warned("bvar", cut_as_told(panel, message), {"outliers": "covid"}) == []


@pytest.mark.parametrize("model", catalogue.ZOO)
def test_a_typing_error(model):
    panel, options = clean(model)
    panel = changed(panel, np.s_[9, 0], lambda y: y + 100 * np.nanstd(np.diff(panel.values[:, 0])))
    (message,) = (text for text in warned(model, panel, options) if "interquartile" in text)
    assert any(f"{panel.series[0]} at {date}" in message for date in panel.dates[9:11])
    if model == "block-dfm":
        assert 'options={"wild": "missing"}' in message
    else:
        assert warned(model, cut_as_told(panel, message), options) == []


@pytest.mark.parametrize("model", OF_CHANGES)
def test_a_level_among_returns(model):
    panel, options = clean(model)
    in_level = {"block-dfm": 1, "panel-uc": 400}.get(model, 100)
    prices = changed(panel, np.s_[:, 0], lambda y: 100 * np.exp(np.nancumsum(y) / in_level))
    message = only(warned(model, prices, options), "Series that look like levels")
    assert f"levels: {panel.series[0]}." in message
    mended = transformed_as_told(prices, message)
    for units in [text for text in warned(model, mended, options) if text.startswith("Units")]:
        mended = transformed_as_told(mended, units)
    assert warned(model, mended.take(slice(1, None)), options) == []
    returns = mended.frame.iloc[:, 0]
    assert returns.corr(panel.frame.iloc[:, 0]) == pytest.approx(1)


def test_the_levels_of_one_variable_are_offered_one_transform():
    walks = np.random.default_rng(0).normal(0.02, 0.01, (120, 4)).cumsum(0) + np.array([3, 50, -1, 80])
    panel = Panel.from_arrays(walks, ["USA", "GBR"], ["equity", "gdp"], "1980Q1")
    message = only(data_warnings(panel), "Series that look like levels")
    assert "add --transform equity=diff --transform gdp=logdiff." in message


@pytest.mark.parametrize("model", catalogue.ZOO)
def test_a_flat_stretch(model):
    panel, options = clean(model)
    panel = changed(panel, np.s_[:20, 0], 0.0 if model in OF_CHANGES else panel.values[20, 0])
    message = only(warned(model, panel, options), "Flat stretches")
    assert f"{panel.series[0]} {panel.dates[0]} to " in message
    assert warned(model, cut_as_told(panel, message), options) == []
    if model == "bvar":  # which takes no missing values
        assert "dropflat" not in message
        return
    mended = transformed_as_told(panel, message)
    assert np.isnan(mended.values[:20, 0]).all()
    of_the_gap = ("unbalanced", "missing for 20 dates")
    assert [text for text in warned(model, mended, options) if not any(x in text for x in of_the_gap)] == []


def test_zero_returns_and_then_a_float():
    panel = changed(dollar(), np.s_[:220], 0.0)
    (message,) = warned("sv", panel)
    assert f"USD {panel.dates[0]} to {panel.dates[219]}" in message

    def peak_over_typical(data):
        path = np.median(chain("sv", data, draws=200, warmup=100).draws["log_vol"], axis=0)
        return np.exp((path.max() - np.percentile(path, 25)) / 2)

    assert peak_over_typical(panel) > 100 and peak_over_typical(transformed_as_told(panel, message)) < 5


def test_flat_prices_are_mended_before_the_model_takes_their_returns():
    prices = changed(example("currencies"), np.s_[50:70, 1], lambda y: y[0])
    message = only(warned("block-dfm", prices), "Flat stretches")
    assert not any("Flat" in text for text in warned("block-dfm", transformed_as_told(prices, message)))


@pytest.mark.parametrize("model", ["factor-sv", "block-dfm", "world-country-sv", "panel-uc"])
def test_a_peg(model):
    panel, options = clean(model)
    anchor = panel.values[:, 0]
    band = 0.03 * np.nanstd(anchor) * np.random.default_rng(0).standard_normal(len(anchor))
    panel = changed(panel, np.s_[:, 2], anchor + band)
    (message,) = warned(model, panel, options)
    assert f"{panel.series[0]} and {panel.series[2]}" in message and message in map(
        spelled, data_warnings(panel)
    )
    left_out = panel.country_of[2] if model == "panel-uc" else panel.series[2]
    others = [j for j, name in enumerate(panel.series) if left_out not in (name, panel.country_of[j])]
    assert warned(model, panel.take(columns=others), options) == []


@pytest.mark.parametrize("rows", [np.s_[:130], np.s_[200:330], np.s_[-130:]])
def test_a_peg_over_a_part_of_the_sample(rows):
    rates = example("fx").select(variables="AUD,USD,GBP,SEK", start="2024").transform("logdiff,percent")
    band = 0.01 * np.random.default_rng(0).standard_normal(130)
    panel = changed(rates, np.s_[rows, 3], rates.values[rows, 1] + band)
    (message,) = warned("factor-sv", panel)
    first, last = map(panel.position, re.search(r"USD and SEK from about (\S+) to (\S+)\.", message).groups())
    start, stop, _ = rows.indices(len(panel.dates))
    assert abs(first - start) < 30 and abs(last - stop) < 30
    assert warned("factor-sv", panel.select(variables="AUD,USD,GBP")) == []


def test_a_near_identity_is_named_with_the_variable_that_ends_it():
    panel = accounts().select(end="2019")
    columns = [panel.series.index(f"ITA:{name}") for name in ("gdp", "consumption", "exports", "imports")]
    gdp, consumption, exports, _ = panel.values[:, columns].T
    error = 0.1 * np.random.default_rng(0).standard_normal(len(gdp))
    panel = changed(panel, np.s_[:, columns[3]], 3 * (consumption - gdp) + exports / 2 + error)
    (message,) = warned("world-country-sv", panel)
    assert ": gdp, consumption, exports, imports (ITA)." in message and "leave out imports with" in message
    assert warned("world-country-sv", panel.select(variables="gdp,consumption,exports")) == []


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore:.*absent periods")
def test_the_identities_of_a_real_panel_are_named_and_its_core_is_quiet(shared):
    panel = macrozoo.read(shared / "data/tidy/mt_panel.csv").transform("deseason")
    message = only(warned("world-country-sv", panel), "Near identities")
    assert "gdp, compensation, unit_labour_cost (USA" in message and "neer, reer" in message
    advised = re.search(r"leave out (.*) with", message)[1].split(", ")
    rest = panel.select(variables=[name for name in panel.variables if name not in advised])
    assert not any(text.startswith("Near") for text in warned("world-country-sv", rest))
    known = ("compensation", "unit_labour_cost", "neer", "usd_rate", "net_exports_gdp", "export_deflator")
    core = panel.select(variables=[name for name in panel.variables if name not in known])
    assert not any(text.startswith(("Near", "Series that move")) for text in warned("world-country-sv", core))


def test_a_quarters_output_that_becomes_an_annual_rate():
    levels = example("fred").select(variables="GDPC1,PAYEMS,PCECTPI", end="2019")
    panel = changed(levels, np.s_[levels.position("1990Q1") :, 0], lambda y: 4 * y)
    assert "GDPC1 at 1990Q1" in only(warned("bvar", panel.transform("log,percent")), "A sudden")


def test_the_pandemic_is_named_and_not_taken_for_typing_errors():
    (message,) = warned("block-dfm", accounts())
    assert "pandemic" in message and "2020Q2" in message
    assert message in map(spelled, data_warnings(accounts()))
    assert cut_as_told(accounts(), message).dates[-1] == "2019Q4"
    assert warned("block-dfm", cut_as_told(accounts(), message)) == []
    assert "pandemic" in only(warned("block-dfm", accounts(), {"wild": "missing"}), "Wild")


def test_the_pandemic_in_the_other_models():
    levels = example("oecd").select("DEU,ESP,ITA,USA", "consumption_deflator,gdp", start="1999")
    rates = levels.transform("logdiff,percent,annualise")
    roles = {"growth": "gdp", "volatility": "consumption_deflator"}
    for model, options in (("panel-uc", UC), ("growth-volatility", roles)):
        message = only(warned(model, rates, options), "The pandemic")
        assert not any("2020" in text for text in warned(model, cut_as_told(rates, message), options))
    assert warned("world-country-sv", accounts()) == []  # its variances are there to measure such dates


@pytest.mark.parametrize("model", ["block-dfm", "world-country-sv", "panel-uc", "growth-volatility"])
def test_seasonality(model):
    panel, options = clean(model)
    season = np.cos(np.pi * np.arange(len(panel.dates))) * 2 * np.nanstd(panel.values[:, 0])
    panel = changed(panel, np.s_[:, 0], lambda y: y + season)
    (message,) = warned(model, panel, options)
    assert f"Seasonal series: {panel.series[0]}." in message
    assert warned(model, transformed_as_told(panel, message), options) == []


def test_a_hyperinflation_gets_advice_that_lets_the_trend_fit():
    rng = np.random.default_rng(0)
    values = 3 + 1.5 * rng.standard_normal((80, 6))
    values[:38, 0], values[38:, 0] = 240 * np.exp(0.4 * rng.standard_normal(38)), values[38:, 0] + 4
    panel = Panel.from_arrays(values, ["A", "B", "C"], ["inflation", "gdp_growth"], start="1985Q1")
    messages = warned("panel-uc", panel)
    assert not any("trend_start_variance" in text or "transform=" in text for text in messages)
    message = only(messages, "The usual value")
    calm = cut_as_told(panel, message)
    assert "A:inflation" in message and calm.dates[0] == "1994Q3" and warned("panel-uc", calm) == []
    trend = chain("panel-uc", calm, draws=100, warmup=100).draws["trend_inflation"][..., 0]
    assert trend.mean() == pytest.approx(7, abs=1)


def test_a_mean_is_removed_as_told():
    panel = changed(dollar(), np.s_[:], lambda y: y + 1)
    (message,) = warned("sv", panel)
    assert 'options={"mean": True}' in message and warned("sv", panel, {"mean": True}) == []
    several = changed(catalogue.find("factor-sv").data_or_example(None, None)[0], np.s_[:], lambda y: y + 1)
    assert 'transform="standardise"' in only(warned("factor-sv", several), "The mean of")
    assert warned("factor-sv", several.transform("standardise")) == []


def test_a_warning_reaches_the_terminal_and_the_report(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("macrozoo.report.page.Page.add", lambda *args, **named: None)
    changed(dollar(), np.s_[:30], 0.0).to_long().to_csv(tmp_path / "data.csv", index=False)
    settings = [f"--{name}={value}" for name, value in SHORT.items()]
    assert main(["fit", "sv", str(tmp_path / "data.csv"), "--out", str(tmp_path / "run"), *settings]) == 0
    assert "Flat stretches" in capsys.readouterr().err
    assert "Flat stretches" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


def test_backtests_sweeps_and_model_files_pass_the_gate(tmp_path):
    panel = changed(dollar(), np.s_[:30], 0.0)
    with pytest.warns(DataWarning, match="Flat stretches"):
        macrozoo.backtest("sv", panel, origins=2, horizons=[1], **SHORT)
    with pytest.warns(DataWarning, match="Flat stretches"):
        macrozoo.sweep(
            "sv", panel, variants={"ar1": {}, "walk": {"options": {"process": "random-walk"}}}, **SHORT
        )
    own = tmp_path / "own.py"
    own.write_text("def model(problem):\n    pass\n")
    for file in (copied("sv", tmp_path / "edited.py", STUDENT), own):
        assert "USD" in only(warned(file, panel), "Flat stretches")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("start", ["2019Q1", "2019", "2020-03-02", None])
@pytest.mark.parametrize("dates", [1, 2, 30])
def test_data_that_only_a_model_of_your_own_takes_do_not_break_the_gate(dates, start):
    values = np.random.default_rng(0).normal(size=(dates, 4))
    values[:, 0], values[:, 1], values[0, 2] = np.nan, 0.0, np.inf
    assert data_warnings(Panel.from_arrays(values, "", list("abcd"), start)) == []
