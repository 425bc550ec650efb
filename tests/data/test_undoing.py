"""Daily series that stop for longer than a market closes still have forecasts in levels."""

import numpy as np
import pytest

from macrozoo.analysis.forecasts.conversion import converted
from macrozoo.analysis.forecasts.paths import Forecast
from macrozoo.data import Panel
from macrozoo.errors import InputError

AHEAD = 5


def prices(gap):
    """With a holiday, a flat stretch, and 30 weekdays missing from the row `gap`."""
    values = 50 * np.exp(np.random.default_rng(0).normal(0, 0.01, 100).cumsum())
    values[10:19] = values[10]
    values[5] = values[gap : gap + 30] = np.nan
    return Panel.from_arrays(values, "", "a", "2020-01-06")


def foresight(changes):
    """The forecast whose one path is the last of the `changes`."""
    return Forecast(
        changes.take(slice(-AHEAD)), AHEAD, changes.values[None, -AHEAD:], np.ones((AHEAD, 1), bool)
    )


@pytest.mark.parametrize("gap", [30, 62])
@pytest.mark.parametrize(
    "steps", ["logdiff", "growth,demean", "dropflat,logdiff", "logdiff,dropflat", "diff,diff"]
)
def test_transforms_are_undone_across_a_long_gap(steps, gap):
    data = prices(gap)
    forecast = foresight(data.transform(steps))
    np.testing.assert_allclose(converted(forecast, forecast.history, "levels").paths[0], data.values[-AHEAD:])


def test_a_models_own_differences_are_undone_across_a_long_gap():
    data = prices(30)
    returns = data.with_values(np.vstack([[np.nan], data.transform("logdiff").values]))
    levels = converted(foresight(returns), data.take(slice(-AHEAD)), "levels")
    np.testing.assert_allclose(levels.paths[0], data.values[-AHEAD:])


def test_a_change_to_the_first_return_after_the_gap_is_still_noticed():
    returns = prices(30).transform("logdiff")
    values = returns.values
    values[60] *= 2
    forecast = foresight(returns.with_values(values))
    with pytest.raises(InputError, match="changed after its transforms"):
        converted(forecast, forecast.history, "levels")
