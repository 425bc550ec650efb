"""Structural shocks against R's bsvarSIGNs and two published studies. See docs/svar-evidence.md."""

import numpy as np
import pytest

import macrozoo
from tests.helpers import wide_panel

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.DataWarning")
UHLIG = "policy: fedfunds>0@0-5, gdpdef<0@0-5, cprindex<0@0-5, bognonbr<0@0-5"
POSITIVE = f"{UHLIG}, positive in 1979-10"
QUARTERLY = ("arias2018_optimism", "percent", 4)
MONTHLY = ("antolin_diaz_rubio_ramirez2018", "gdpc1,gdpdef,cprindex,totresns,bognonbr=percent", 12)
SAME_PRIOR = {"fix": "lambda=0.2,soc=1,sur=1", "ybar": "sample"}
LOOSE = {"fix": "lambda=5", "dummies": "none", "lags": 12}
LEVELS = [0.16, 0.5, 0.84]
BLOCKS = 40
LIMIT = 4.3  # Monte Carlo errors: Bonferroni at 0.1% for nine quantiles

# Quantiles and their Monte Carlo errors, from the draws of bsvarSIGNs 3.0 that
# `python benchmarks/bvar_identification.py optimism volcker --out FOLDER` keeps, with seeds 0 and 1 pooled.
# "optimism" and "overwhelming" use the column mended_weight, and "positive" the package's own weights.
PEER = {
    "optimism": {
        ("response", 0, "stock_prices"): ([2.098, 4.446, 6.351], [0.030, 0.034, 0.031]),
        ("response", 8, "consumption"): ([-0.0791, 0.2722, 0.5542], [0.0061, 0.0052, 0.0035]),
        ("variance_share", 4, "stock_prices"): ([0.0723, 0.3206, 0.6627], [0.0025, 0.0055, 0.0067]),
    },
    "positive": {
        ("response", 0, "fedfunds"): ([0.1239, 0.2298, 0.3424], [0.0013, 0.0016, 0.0016]),
        ("response", 12, "gdpc1"): ([-0.1126, 0.0522, 0.2036], [0.0027, 0.0024, 0.0021]),
        ("response", 12, "gdpdef"): ([-0.2149, -0.1252, -0.0505], [0.0013, 0.0012, 0.0012]),
    },
    "overwhelming": {
        ("response", 0, "fedfunds"): ([0.3695, 0.3977, 0.4324], [0.0007, 0.0006, 0.0009]),
        ("response", 12, "gdpc1"): ([-0.1835, -0.0770, 0.0342], [0.0026, 0.0023, 0.0026]),
        ("variance_share", 0, "fedfunds"): ([0.5300, 0.6048, 0.7101], [0.0016, 0.0017, 0.0025]),
    },
}
SCHEMES = {
    "optimism": (*QUARTERLY, "optimism: stock_prices>0, productivity=0"),
    "positive": (*MONTHLY, POSITIVE),
    "overwhelming": (*MONTHLY, f"{POSITIVE}, overwhelming for fedfunds in 1979-10"),
}


def fit(data, draws, **options):
    return macrozoo.fit("bvar", data, options=options, seed=0, chains=2, draws=draws // 2, workers=1)


@pytest.mark.parametrize(
    ("case", "draws"),
    [
        ("optimism", 1000),
        ("overwhelming", 2000),
        *(pytest.param(case, 8000, marks=pytest.mark.validate) for case in SCHEMES),
    ],
)
def test_zeros_and_narratives_match_the_r_package(shared, case, draws):
    name, transform, lags, signs = SCHEMES[case]
    frame = macrozoo.read(shared / f"data/tidy/svar_{name}.csv").transform(transform).frame[""]
    result = fit(frame - frame.mean(), draws, signs=signs, lags=lags, horizon=12, **SAME_PRIOR)
    for (quantity, horizon, series), (theirs, their_error) in PEER[case].items():
        ours = result[quantity].sel(horizon=horizon, series=series).values
        our_error = np.quantile(ours.reshape(BLOCKS, -1), LEVELS, axis=1).std(1, ddof=1) / np.sqrt(BLOCKS)
        gaps = (np.quantile(ours, LEVELS) - theirs) / np.hypot(our_error, their_error)
        assert np.abs(gaps).max() < LIMIT, (quantity, horizon, series)


def test_a_zero_among_two_series_gives_the_known_triangular_posterior():
    """It takes one degree of freedom from the chi-squared of the impact's inverse square."""
    panel = wide_panel(np.random.default_rng(0).standard_normal((25, 2)).cumsum(0))
    result = fit(panel, 2000, signs="news: y2>0, y1=0", lags=1, horizon=1, **SAME_PRIOR)
    freedom = 4 + 3 + 24  # the prior, the dummy observations and the dates
    weighted = result["response"].sel(horizon=0, series="y2").values ** -2
    unweighted = np.linalg.inv(result["covariance"].values)[..., 1, 1]
    assert weighted.mean() / unweighted.mean() == pytest.approx(1 - 1 / freedom, abs=0.01)


def test_a_loose_prior_gives_gertler_and_karadis_responses(shared):
    """As read from their Figure 1, where the one-year rate rises by 0.2."""
    frame = macrozoo.read(shared / "data/tidy/svar_gertler_karadi2015.csv").frame[""]
    data = frame[["logip", "logcpi", "gs1", "ebp"]].assign(ff4_tc=frame.loc["1991-01":, "ff4_tc"])
    result = fit(data, 1000, instrument="ff4_tc", shock="gs1", impact="gs1=0.2", horizon=47, **LOOSE)
    medians = result["response"].median(["chain", "draw", "shock"]).to_pandas()
    for cell, published in {(0, "ebp"): 0.11, (24, "logip"): -0.41, (47, "logcpi"): -0.13}.items():
        assert medians.loc[cell] == pytest.approx(published, rel=0.15), cell


@pytest.mark.validate
def test_a_loose_prior_gives_uhligs_responses(shared):
    """As read from his Figure 6, which rests on another vintage of the data and has no intercept."""
    panel = macrozoo.read(shared / "data/tidy/svar_uhlig2005.csv").transform("y,pi,comm,res,nbres=percent")
    signs = "policy: ff>0@0-5, pi<0@0-5, comm<0@0-5, nbres<0@0-5"
    responses = fit(panel, 4000, signs=signs, horizon=60, **LOOSE)["response"]
    medians = responses.median(["chain", "draw", "shock"]).to_pandas()
    for cell, published in {
        (0, "ff"): 0.2,
        (60, "pi"): -0.42,
        (12, "comm"): -1.8,
        (0, "nbres"): -0.9,
    }.items():
        assert medians.loc[cell] == pytest.approx(published, rel=0.1), cell
    low, high = np.quantile(responses.sel(series="y", horizon=24), [0.16, 0.84])
    assert low < 0 < high
