"""Figures that set a run beside other data or other runs, or that keep to one date."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import macrozoo
from macrozoo import InputError

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")


def least_squares(data, **options):
    return macrozoo.fit("growth-volatility", data, sampler="ols", draws=1, options={"horizon": 1, **options})


@pytest.fixture(scope="module")
def data():
    return macrozoo.simulate("growth-volatility", series=8, dates=40)[0]


def drawn(axes, label):
    (line,) = (line for line in axes.lines if line.get_label().startswith(label))
    return line


def test_the_average_is_weighted_and_a_monthly_series_is_averaged_beside_it(data):
    weights = dict(zip(data.countries, [1, 2, 3, 4], strict=True))
    months = pd.period_range(data.frame.index[0].asfreq("M", "start"), periods=120, freq="M")
    others = {"index": pd.Series(np.arange(120.0), months)}
    left, right = least_squares(data, report_weights=weights).figure("series", others=others).axes
    growth = data.select(variables="growth").values @ [0.1, 0.2, 0.3, 0.4]
    assert drawn(left, "average growth").get_ydata() == pytest.approx(growth)
    assert drawn(right, "index").get_ydata() == pytest.approx(1 + 3 * np.arange(40))
    assert drawn(right, "index").get_label().endswith(f"{np.corrcoef(growth, range(40))[0, 1]:.2f}")


def test_a_longer_sample_keeps_its_own_dates_beside_the_factors(data):
    longer, result = least_squares(data), least_squares(data.take(slice(10, None)))
    line = drawn(result.figure("factors", others={"longer": longer}).axes[1], "longer")
    assert line.get_ydata() == pytest.approx(longer["financial_factor"].values.ravel())
    assert (line.get_xdata() == data.times[1:]).all()
    for name, options, message in (
        ("factors", {"others": [longer]}, "maps labels"),
        ("factors", {"others": {"raw": data}}, "raw must be a result"),
        ("series", {"others": {"raw": data}}, "raw must be one series"),
        ("series", {"others": {"early": data.take(slice(5), [0])}}, "early has no dates"),
        ("series", {"country": "Atlantis"}, "Atlantis"),
    ):
        with pytest.raises(InputError, match=message):
            result.figure(name, **options)


def test_gains_by_country_at_one_date(backtested):
    scores = backtested.scores.query("horizon == 1 and variable == 'gdp'")
    date = scores["date"].iloc[-1]
    logs = scores[scores["date"] == date].pivot(index="country", columns="variant", values="log_score")
    gains = (logs["panel-uc"] - logs["AR(1)"])[scores["country"].unique()]
    (axes,) = backtested.figure("country", variable="gdp", date=date).axes
    assert drawn(axes, "panel-uc").get_xdata() == pytest.approx(gains.to_numpy())
    with pytest.raises(InputError, match="no forecast of 1990Q1"):
        backtested.figure("country", date="1990Q1")


def test_only_the_chosen_variants_are_drawn(backtested):
    twin = backtested.scores.query("variant == 'panel-uc'").assign(variant="twin")
    test = replace(backtested, scores=pd.concat([backtested.scores, twin]))
    assert test.figure("country", variants=["twin"]).axes[0].get_legend_handles_labels()[1] == ["twin"]
    with pytest.raises(InputError, match="rival of the baseline"):
        test.figure("country", variants=["AR(1)"])
