"""Given the future that came about as its one path, undoing the transforms must give that future's data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from macrozoo import DataWarning, InputError, Panel
from macrozoo.analysis.forecasts.conversion import converted
from macrozoo.analysis.forecasts.paths import Forecast
from macrozoo.data import edge, windows
from macrozoo.data.patterns import level_series
from tests.helpers import with_gaps

AHEAD = 6
AFFINE = ["percent", "fraction", "annualise", "deannualise", "demean", "standardise", "deseason", "none"]


def levels(seed=0, dates=46, start="2000Q1"):
    values = 50 * np.exp(np.random.default_rng(seed).normal(0.01, 0.03, (dates, 2)).cumsum(0))
    return Panel.from_arrays(values, "", ["a", "b"], start)


def foresight(history, whole):
    """The forecast whose one path is the values of `whole` (date + horizon, series)."""
    due = edge.due(history, AHEAD)
    first = np.flatnonzero(due.any(1)).min(initial=len(history.dates))
    return Forecast(history, AHEAD, whole[None, first:], due[first:])


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.sampled_from([[], ["log"], ["logdiff"], ["growth"], ["percent", "log"]]),
    st.lists(st.sampled_from([*AFFINE, "diff"]), min_size=1, max_size=4),
    st.integers(0, 3),
    st.sampled_from([None, "2002Q3"]),
)
def test_any_steps_are_undone_from_a_saved_panel(first, later, late, start):
    data, spec = levels(), [",".join([*first, *later]), "b=percent"]
    known = len(data.dates) - AHEAD
    window, longer = windows.split(data, known, AHEAD, spec, start)
    window = with_gaps(window, [(slice(len(window.dates) - late, None), 0)])
    window = Panel.from_dataset(window.take(columns=[1, 0]).to_dataset())
    forecast = foresight(window, longer.values[:, ::-1])
    expected = data.values[:, ::-1]
    np.testing.assert_allclose(converted(forecast, window, "levels").paths[0], expected[known - late :], 1e-7)
    if first:
        rates = 100 * (expected[4:] / expected[:-4] - 1)
        found = converted(forecast, window, "year-on-year")
        np.testing.assert_allclose(found.paths[0], rates[-AHEAD - late :], atol=1e-5)
        assert found.history.values[-1, 0] == pytest.approx(rates[-AHEAD - 1, 0])


def test_a_quarterly_series_in_a_monthly_panel_steps_by_quarters():
    """The model has taken the differences itself."""
    values = levels(dates=47, start="2000-01").values
    values[np.arange(47) % 3 != 2, 1] = np.nan
    returns = np.log(np.c_[values[:, 0] / np.roll(values[:, 0], 1), values[:, 1] / np.roll(values[:, 1], 3)])
    returns[0], returns[2, 1] = np.nan, np.nan
    panel = with_gaps(Panel.from_arrays(values[:-AHEAD], "", ["a", "b"], "2000-01"), [(38, 1)])
    forecast = foresight(with_gaps(panel.with_values(returns[:-AHEAD]), [(38, 1)]), returns)
    assert np.array(forecast.dates)[forecast.due[:, 1]].tolist() == ["2003-03", "2003-06", "2003-09"]
    np.testing.assert_allclose(converted(forecast, panel, "levels").paths[0], values[38:])
    rates = 100 * (values[38:] / values[26:-12] - 1)
    np.testing.assert_allclose(converted(forecast, panel, "year-on-year").paths[0], rates)


def test_daily_returns_span_holidays():
    data = with_gaps(levels(start="2020-01-06"), [(10, 0), (38, 1)])
    returns = data.transform("logdiff,percent")
    window = returns.take(slice(-AHEAD))
    forecast = foresight(window, returns.values)
    np.testing.assert_allclose(converted(forecast, window, "levels").paths[0], data.values[-AHEAD:])
    with pytest.raises(InputError, match="these are daily"):
        converted(forecast, window, "year-on-year")


def test_what_cannot_be_undone_is_refused_or_named():
    def convert(panel, units="levels"):
        return converted(foresight(panel, np.ones((len(panel.dates) + AHEAD, 2))), panel, units)

    growth = levels().transform("logdiff")
    for panel, message in (
        (growth.with_values(2 * growth.values), "a was changed after its transforms"),
        (growth.with_values(growth.values, growth.transforms), "does not hold a"),
        (growth.with_values(growth.values, ["FRED codes"]), "does not hold a"),
        (levels(dates=48, start="2000-01").transform("b=log").aggregate("quarterly"), "does not hold b"),
    ):
        with pytest.raises(InputError, match=message):
            convert(panel)
    with pytest.raises(InputError, match="No year-on-year rate is given for a"):
        convert(levels(), "year-on-year")
    with pytest.warns(DataWarning, match="No year-on-year rate is given for b"):
        assert convert(levels().transform("a=log"), "year-on-year").history.series == ["a"]
    with pytest.warns(DataWarning, match="blank: b at 2012Q1"):
        convert(with_gaps(levels(), [(-2, 1)]).transform("log"), "year-on-year")


@pytest.mark.parametrize("spec", ["logdiff,percent", "growth", "diff,demean"])
def test_levels_go_on_from_a_last_value_that_follows_a_gap(spec):
    data = levels()
    known = len(data.dates) - AHEAD
    whole = data.transform(spec).values
    history = with_gaps(data.take(slice(known)), [(known - 2, 0)]).transform(spec)
    whole += np.nanmean(history.values - whole[: known - 1], axis=0)  # the history's own means
    whole[known - 3 : known - 1, 0] += 0.2  # so the paths miss the published level
    paths = converted(foresight(history, whole), history, "levels").paths[0]
    assert paths[1:, 0] == pytest.approx(data.values[known - 1 :, 0])


@pytest.mark.parametrize(("months", "periods"), [(3, 4), (6, 2), (12, 1)])
def test_a_rarer_series_is_judged_and_annualised_at_its_own_frequency(months, periods):
    data = with_gaps(levels(dates=480, start="1970-01"), [(np.arange(480) % months != months - 1, 1)])
    assert level_series(data) == ["a", "b"]
    assert data.transform("annualise").values[-1, 1] == pytest.approx(periods * data.values[-1, 1])
    assert np.isnan(data.transform("growth").values[-1, 1]) == (months != 3)
