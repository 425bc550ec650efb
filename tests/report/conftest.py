import warnings
from functools import cache

import pytest

import macrozoo

SHORT = {"chains": 2, "draws": 10, "warmup": 5, "thin": 1, "workers": 1}


@pytest.fixture(scope="session")
def fitted():
    """A very short fit of a model's example, or of two countries of it where figures have a panel each."""

    @cache
    def fit(model, **options):
        data = None
        if model == "panel-uc":
            data = macrozoo.example("oecd").select(
                ["USA", "DEU"], ["gdp", "consumption_deflator"], "2005", "2019"
            )
            data = data.transform("logdiff,percent,annualise")
            options = options | {"inflation": "consumption_deflator", "output": "gdp"}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return macrozoo.fit(model, data, options=options, **SHORT)

    return fit


@pytest.fixture(scope="session")
def backtested(fitted):
    run = fitted("panel-uc")
    settings = SHORT | {"chains": 1, "origins": 3, "every": 4, "horizons": [1, 2]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return macrozoo.backtest("panel-uc", run.panel, options=run.options, **settings)
