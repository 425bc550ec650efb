"""Other units either change no scale-free result, or get a warning whose transform undoes them."""

from functools import cache

import numpy as np
import pytest

import macrozoo
from macrozoo import Panel, example
from macrozoo.zoo import catalogue
from tests.faults.advice import chain, changed, only, transformed_as_told, warned

SCALE_FREE = {
    "sv": ("phi", "sigma"),
    "block-dfm": ("loadings", "rho"),
    "bvar": ("lambda", "soc", "sur"),
    "bvar-sv": ("own_tightness", "cross_tightness", "factor_phi", "phi"),
    "factor-sv": ("factor_phi", "phi"),
    "panel-uc": ("Phi", "P"),
    "world-country-sv": ("loadings", "world_phi"),
    "growth-volatility": ("beta", "rho"),
}
UC = {"inflation": "consumption_deflator", "output": "gdp"}
CPR = {"growth": "gdp_growth", "volatility": "log_rv"}


def variable(panel):
    return np.s_[:, np.array(panel.variable_of) == panel.variables[0]]


CHANGES = {
    "all x 100": lambda p: changed(p, np.s_[:], lambda y: y * 100),
    "all / 100": lambda p: changed(p, np.s_[:], lambda y: y / 100),
    "a variable x 100": lambda p: changed(p, variable(p), lambda y: y * 100),
    "a variable / 100": lambda p: changed(p, variable(p), lambda y: y / 100),
    "a series x 100": lambda p: changed(p, np.s_[:, -1], lambda y: y * 100),
    "a series / 100": lambda p: changed(p, np.s_[:, 0], lambda y: y / 100),
    "fraction": lambda p: p.transform("fraction"),
    "annualise": lambda p: p.transform("annualise"),
    "deannualise": lambda p: p.transform("deannualise"),
}
MIRRORS = ("all x 100", "a variable x 100", "fraction", "a series / 100")  # left to the long tests


@cache
def usual(model):
    panel, options = catalogue.find(model).data_or_example(None, None)
    return panel, options, chain(model, panel, options).draws


@pytest.mark.parametrize(
    "change", [pytest.param(name, marks=pytest.mark.validate if name in MIRRORS else ()) for name in CHANGES]
)
@pytest.mark.parametrize("model", catalogue.ZOO)
def test_other_units_change_nothing_or_are_mended(model, change):
    panel, options, expected = usual(model)
    assert set(SCALE_FREE[model]) <= set(expected)
    rescaled = CHANGES[change](panel)
    if found := [text for text in warned(model, rescaled, options) if text.startswith("Units")]:
        affected = np.array(panel.series)[np.nansum(np.abs(rescaled.values - panel.values), 0) > 0]
        assert any(name in found[0] for name in affected)
        for message in found:
            rescaled = transformed_as_told(rescaled, message)
        np.testing.assert_allclose(rescaled.values, panel.values)
        assert warned(model, rescaled, options) == []
        return
    draws = chain(model, rescaled, options).draws
    for name in SCALE_FREE[model]:  # the tolerance is for sv, whose prior on mu is wide but not flat
        np.testing.assert_allclose(draws[name], expected[name], atol=0.01, err_msg=name)


@pytest.mark.parametrize("model", catalogue.ZOO)
def test_the_examples_raise_no_warning(model):
    assert warned(model) == []


@pytest.mark.parametrize("recorded", [True, False])
def test_returns_in_fractions(recorded):
    rates = example("fx").select(variables="AUD,USD,CAD,GBP,NZD,SEK", start="2025").transform("logdiff")
    rates = rates if recorded else rates.with_values(rates.values, ())
    (message,) = warned("factor-sv", rates)
    assert "AUD, USD" in message and message.endswith('`transform="percent"`.')
    assert warned("factor-sv", transformed_as_told(rates, message)) == []


@pytest.mark.parametrize("recorded", [True, False])
@pytest.mark.parametrize(
    ("transform", "advice"),
    [
        ("logdiff,percent", ["consumption_deflator=annualise", "gdp=annualise"]),
        ("logdiff", ["consumption_deflator=percent,annualise", "gdp=percent,annualise"]),
        (["logdiff,annualise", "gdp=percent"], ["consumption_deflator=percent"]),
    ],
)
def test_rates_that_are_not_in_percent_a_year(transform, advice, recorded):
    levels = example("oecd").select("USA,DEU,ITA,ESP", "consumption_deflator,gdp", end="2019")
    rates = levels.transform(transform, start="1999")
    rates = rates if recorded else rates.with_values(rates.values, ())
    messages = warned("panel-uc", rates, UC)
    assert [text.split('"')[-2] for text in messages] == advice
    assert "ESP:consumption_deflator" in messages[0]


def test_one_country_annualised_by_a_transform_is_named():
    panel = usual("growth-volatility")[0]
    output = changed(panel, np.s_[:, ::2], lambda growth: np.exp(growth.cumsum(0) / 100))
    growth = output.transform(["growth=logdiff,percent", "C03:growth=annualise"])
    assert only(warned("growth-volatility", growth), "Units").endswith('C03:growth=deannualise"`.')


@pytest.mark.parametrize(("factor", "step"), [(4, "deannualise"), (0.25, "annualise")])
@pytest.mark.parametrize("model", ["panel-uc", "growth-volatility"])
def test_one_country_annualised_otherwise_in_the_file_is_named(model, factor, step):
    rng, countries = np.random.default_rng(0), list("ABCDEFGHIJKLMNO")
    values = (3 + 3 * rng.standard_normal((400, 30))) * np.repeat(np.geomspace(0.6, 1.8, 15), 2)
    panel = Panel.from_arrays(values, countries, ["gdp_growth", "inflation"], start="1900Q1")
    options = {"growth": "gdp_growth", "volatility": "inflation"} if model == "growth-volatility" else {}
    assert not any(text.startswith("Units") for text in warned(model, panel, options))
    mixed = changed(panel, np.s_[:, panel.series.index("H:gdp_growth")], lambda y: y * factor)  # the median
    message = only(warned(model, mixed, options), "Units")
    assert message.endswith(f'add `transform="H:gdp_growth={step}"`.')
    np.testing.assert_allclose(transformed_as_told(mixed, message).values, values)


@pytest.mark.validate
@pytest.mark.parametrize("factor", [4, 0.25])
@pytest.mark.parametrize(
    ("model", "file", "options"),
    [("growth-volatility", "cpr_gdp_vol", CPR), ("panel-uc", "wu34_1995_2018", {})],
)
def test_most_real_countries_are_named_if_annualised_otherwise(shared, model, file, options, factor):
    panel, named = macrozoo.read(shared / f"data/tidy/{file}.csv"), []
    for name in (name for name in panel.series if name.endswith("gdp_growth")):
        mixed = changed(panel, np.s_[:, panel.series.index(name)], lambda y: y * factor)
        named.append(any(text.startswith("Units") and name in text for text in warned(model, mixed, options)))
    print(f"{sum(named)} of {len(named)}")
    assert np.mean(named) > 0.5


def test_a_hyperinflation_is_not_taken_for_other_units(shared):
    levels = macrozoo.read(shared / "data/tidy/gvar2019.csv").select("BRA,USA,DEU,JPN", "Dp,y", end="2004")
    rates = levels.transform(["y=diff", "percent,annualise"], start="1985")
    assert only(warned("panel-uc", rates, {"inflation": "Dp", "output": "y"}), "")[:15] == "The usual value"


def test_of_two_series_the_one_that_the_priors_do_not_suit_is_named():
    rates = example("fx").select(variables="USD,GBP", start="2025").transform("logdiff,percent")
    for column, factor, advice in ((0, 100, "USD=fraction"), (1, 0.01, "GBP=percent")):
        mixed = changed(rates, np.s_[:, column], rates.values[:, column] * factor)
        assert only(warned("factor-sv", mixed), "Units").endswith(f'"{advice}"`.')


def test_advice_quotes_a_name_for_the_shell():
    values = np.random.default_rng(0).normal(size=(60, 3)) * [1, 1, 100]
    panel = Panel.from_arrays(values, "", ["a", "b", "S&P 500"])
    (message,) = warned("factor-sv", panel)
    assert 'transform="S&P 500=fraction"' in message
    assert warned("factor-sv", transformed_as_told(panel, message)) == []


@pytest.mark.parametrize(
    ("model", "file", "variables", "transform", "options"),
    [
        ("growth-volatility", "cpr_gdp_vol", None, [], CPR),
        ("growth-volatility", "cpr_gdp_vol", None, [], CPR | {"volatility": "rv"}),
        ("panel-uc", "wu34_1995_2018", None, [], {}),
        ("panel-uc", "wu34_1995_2024", None, [], {}),
        ("panel-uc", "wu_like_panel", None, [], {}),
        ("panel-uc", "gvar2019", "Dp,y", ["y=diff", "percent,annualise"], {"inflation": "Dp", "output": "y"}),
        pytest.param("world-country-sv", "gvar2019", None, "y,eq,ep=diff", {}, marks=pytest.mark.validate),
        pytest.param("world-country-sv", "mt_panel", None, "deseason", {}, marks=pytest.mark.validate),
        ("factor-sv", "equity_daily_wide", None, "logdiff,percent", {}),
        ("factor-sv", "assets_usd_wide", None, "logdiff,percent", {}),
        ("block-dfm", "assets_usd_wide", None, [], {}),
        ("sv", "vix_daily", None, "logdiff,percent", {}),
        ("bvar", "svar_uhlig2005", None, [], {}),
        ("bvar", "svar_primiceri2005", None, [], {}),
        ("bvar", "svar_arias2018_optimism", None, [], {}),
        ("bvar", "svar_gertler_karadi2015", "gs1,logcpi,logip,ebp", [], {}),
    ],
)
def test_clean_real_data_get_no_word_on_units(shared, model, file, variables, transform, options):
    panel = macrozoo.read(shared / f"data/tidy/{file}.csv").select(variables=variables).transform(transform)
    assert [text for text in warned(model, panel, options) if text.startswith(("Units", "A sudden"))] == []
