"""Every call in docs/figures.md is made, on a short run of the model in whose section it stands."""

import re
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import macrozoo
from macrozoo.dsge import study as studies
from macrozoo.report import dsge

PAGE = (Path(__file__).parents[2] / "docs/figures.md").read_text()
SECTIONS = dict(re.findall(r"^### `?(.+?)`?\n(.*?)(?=^##)", PAGE, re.S | re.M))


def make_all(section, *swaps, **names):
    """Each of `swaps` replaces a date or name of the paper's that the example lacks."""
    text = SECTIONS[section]
    for swap in swaps:
        text = text.replace(*swap)
    calls = set(re.findall(r"`((?:result|test|dsge)\.\w+\(.*?)`", text))
    assert len(calls) >= 3
    for call in sorted(calls):
        made = eval(call, names)
        assert (made.axes and isinstance(made, Figure)) if ".figure" in call else len(made), call


def test_each_section_is_tested():
    assert len(SECTIONS) == sum(name.endswith("_calls") for name in globals())


def test_world_country_calls(fitted):
    result = fitted("world-country-sv")
    make_all("world-country-sv", ("1990Q1", "2008Q1"), result=result, other=result)


def test_panel_uc_calls(fitted, backtested):
    uc, bi = (fitted("panel-uc", variant=name) for name in ("uc-fsv", "bi-uc-sv"))
    make_all(
        "panel-uc",
        ('variable="inflation"', 'variable="gdp"'),
        ("2008Q4", backtested.scores["date"].iloc[0]),
        result=fitted("panel-uc"),
        uc=uc,
        bi=bi,
        test=backtested,
    )


def test_block_dfm_calls():
    result, prices = (
        macrozoo.fit("block-dfm", sampler="em", draws=5),
        macrozoo.example("fx").select(variables="USD"),
    )
    series = pd.Series(range(40), pd.period_range("2005-01", periods=40, freq="M"), float)
    make_all("block-dfm", result=result, other=result, vix=prices, spread=series, prices=prices)


def test_bvar_calls(fitted):
    make_all("bvar", result=fitted("bvar"), names=["GDPC1", "GS10"])


def test_growth_volatility_calls():
    data = macrozoo.simulate("growth-volatility")[0]
    countries = ["USA" if name == data.countries[0] else name for name in data.country_of]
    data = macrozoo.Panel.from_arrays(data.values, countries, data.variable_of)
    result = macrozoo.fit("growth-volatility", data, sampler="ols", draws=5)
    make_all("growth-volatility", result=result, other=result, vix=data.take(columns=[3]))


def test_economy_calls(monkeypatch):
    monkeypatch.setattr(studies, "OPENNESS", (0.1, 0.3))
    monkeypatch.setattr(studies, "CALIBRATIONS", {"benchmark": {}})
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], names)
    study = names["study"]
    make_all("The two-country economy", dsge=dsge, study=study)
    shown = study._repr_html_()
    assert shown.index("verdict") < shown.index("share of imports") < shown.index("<table")
    headings = [heading for _, heading, *_ in dsge.page(study).items]
    assert len(set(headings)) == len(headings)
