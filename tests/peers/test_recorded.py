"""Against recorded runs of R packages on the bundled data. These tests need no R."""

import json

import numpy as np
import pandas as pd
import pytest

import macrozoo
from macrozoo.analysis.dependence import dependence
from macrozoo.inference.validation.geweke import limit
from tests.analysis.test_dependence import PLM_NAMES
from tests.helpers import all_but
from tests.peers.cases import CASES, growth_rates, mean_and_error
from tests.peers.record import RECORDED

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
THEIRS = json.loads(RECORDED.read_text())


def gaps(name, **priors):
    """Between the posterior means, in Monte Carlo errors of both sides."""
    case, found = CASES[name], {}
    result = macrozoo.fit(
        case.model, case.data(), options=case.options, priors=case.priors | priors, workers=1
    )
    for entry, recorded in THEIRS[name]["mean and its error"].items():
        quantity, _, index = entry.rstrip("]").partition("[")
        draws = result[quantity].values.reshape(*result[quantity].shape[:2], -1)[..., int(index or 0)]
        mean, error = mean_and_error(abs(draws) if quantity == "loadings" else draws)
        their_mean, their_error = map(float, recorded.split())
        found[entry] = abs(mean - their_mean) / np.hypot(error, their_error)
    scores = pd.Series(found)
    print(f"{name}: largest gap {scores.max():.1f} of {len(scores)}, for {scores.idxmax()}. {result.verdict}")
    return scores


@pytest.mark.parametrize("name", all_but(CASES, "sv, t", "sv, leverage", "factor-sv", "bvar-sv"))
def test_posterior_means_match(name):
    scores = gaps(name)
    assert len(scores) >= 3 and scores.max() < limit(scores)


def test_another_prior_would_be_noticed():
    scores = gaps("bvar", soc="Gamma(2, 2)")
    assert scores.max() > limit(scores)


def test_dependence_matches_plm():
    row = dependence(growth_rates()).iloc[0]
    ours = {name: row[column] for name, column in PLM_NAMES.items()}
    assert ours == pytest.approx(THEIRS["dependence"]["statistics"], rel=1e-8)
