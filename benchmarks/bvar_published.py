"""`bvar` on the data of Gertler and Karadi (2015) and of Uhlig (2005), for docs/svar-evidence.md."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from measure import SEEDS, run_parts
from numpy.typing import ArrayLike
from scipy import stats

import macrozoo

LAGS = 12
PRIORS = {"loose": {"fix": "lambda=5", "dummies": "none"}, "default": {}}
RISE = 0.2  # of the one-year rate on impact, as in Gertler and Karadi's Figure 1


def _fits(data: pd.DataFrame | macrozoo.Panel, **options: object) -> Iterator[macrozoo.Result]:
    for name, prior in PRIORS.items():
        for seed in SEEDS:
            chosen = {"lags": LAGS, **options, **prior}
            result = macrozoo.fit("bvar", data, options=chosen, seed=seed, chains=4, draws=1000, workers=1)
            print(f"{name} prior, seed {seed}. {result.verdict}")
            yield result


def _band(draws: ArrayLike, tail: float = 0.025) -> str:
    low, median, high = np.quantile(draws, [tail, 0.5, 1 - tail])
    return f"{median:.2f} ({low:.2f}, {high:.2f})"


def _surprises(shared: Path) -> pd.DataFrame:
    frame = pd.read_csv(shared / "data/tidy/svar_gertler_karadi2015.csv", index_col="date")
    return frame[["logip", "logcpi", "gs1", "ebp"]].assign(ff4_tc=frame.loc["1991-01":, "ff4_tc"])


def gertler_karadi(shared: Path, out: Path) -> None:
    """Medians and 95% bands."""
    for result in _fits(_surprises(shared), horizon=47, instrument="ff4_tc", shock="gs1"):
        print(f"  {result.first_stage().round(2).to_dict()}")
        print(f"  gs1 at 0, one sd: {_band(result['response'].sel(series='gs1', horizon=0))}")
        scaled = result.responses(impact=f"gs1={RISE}")
        for series, horizon in (("ebp", 0), ("ebp", 6), ("logip", 24), ("logcpi", 47)):
            print(f"  {series} at {horizon}: {_band(scaled.sel(series=series, horizon=horizon))}")
        recursive = result.responses(identification="recursive", shock="gs1")
        for series, horizon in (("logip", 2), ("logcpi", 12), ("ebp", 0)):
            print(
                f"  recursive, {series} at {horizon}: {_band(recursive.sel(series=series, horizon=horizon))}"
            )


def _least_squares(y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The regressors, the coefficients and the residuals."""
    x = np.hstack([*(y[LAGS - lag : -lag] for lag in range(1, LAGS + 1)), np.ones((len(y) - LAGS, 1))])
    coefficients = np.linalg.lstsq(x, y[LAGS:])[0]
    return x, coefficients, y[LAGS:] - x @ coefficients


def bands(shared: Path, out: Path) -> None:
    """Two 95% bands for the bond premium's impact, by least squares and without macrozoo.

    The wild bootstrap gives a residual and the instrument the same random sign, which leaves their product
    as it was. Anderson and Rubin's set has the impacts that a robust test of that product does not reject.
    """
    data = _surprises(shared)
    surprise = data.pop("ff4_tc").to_numpy()[LAGS:]
    y, (rate, premium) = data.to_numpy(), data.columns.get_indexer(["gs1", "ebp"])
    x, coefficients, residuals = _least_squares(y)

    def centred(values: np.ndarray) -> np.ndarray:
        return np.nan_to_num(values - np.nanmean(values))

    def impact(errors: np.ndarray, instrument: np.ndarray) -> float:
        moments = centred(instrument) @ errors
        return RISE * moments[premium] / moments[rate]

    print(f"least squares: {impact(residuals, surprise):.2f}")
    for seed in SEEDS:
        signs = np.random.default_rng(seed).choice([-1, 1], (1000, len(residuals)))
        paths = np.tile(y, (len(signs), 1, 1))
        for date, errors in enumerate(residuals):
            past = paths[:, date : date + LAGS][:, ::-1].reshape(len(signs), -1)
            paths[:, date + LAGS] = past @ coefficients[:-1] + coefficients[-1] + signs[:, [date]] * errors
        found = [
            impact(_least_squares(path)[2], surprise * turn) for path, turn in zip(paths, signs, strict=True)
        ]
        print(f"wild bootstrap, seed {seed}: {_band(found)}")

    unforeseen = centred(surprise) - x @ np.linalg.lstsq(x, centred(surprise))[0]
    grid = np.linspace(-1, 1, 2001)
    products = unforeseen * (residuals[:, premium] - np.outer(grid / RISE, residuals[:, rate]))
    kept = grid[products.sum(1) ** 2 < stats.chi2.ppf(0.95, 1) * (products**2).sum(1)]
    print(f"Anderson and Rubin: ({kept.min():.2f}, {kept.max():.2f})")


def uhlig(shared: Path, out: Path) -> None:
    """Medians and 68% bands. His shares are of one date's revision to a forecast, and not of its error."""
    panel = macrozoo.read(shared / "data/tidy/svar_uhlig2005.csv").transform("y,pi,comm,res,nbres=percent")
    cells = (("ff", 0), ("y", 24), ("pi", 12), ("pi", 60), ("comm", 12), ("nbres", 0), ("res", 0))
    for result in _fits(panel, horizon=60, signs="policy: ff>0@0-5, pi<0@0-5, comm<0@0-5, nbres<0@0-5"):
        responses = result["response"]
        for series, horizon in cells:
            print(f"  {series} at {horizon}: {_band(responses.sel(series=series, horizon=horizon), 0.16)}")
        within = (abs(responses.sel(series="y")) < 0.2).mean(["chain", "draw"])
        print(f"  y is within 0.2 with chance {float(within.min()):.2f} to {float(within.max()):.2f}")
        revision = (result.responses(identification="recursive", shock="all") ** 2).sum("shock")
        for name, draws in (("error", result["variance_share"]), ("revision", responses**2 / revision)):
            shares = draws.median(["chain", "draw", "shock"]).to_pandas()
            print(
                f"  median shares of the {name}: y {shares['y'].min():.1%} to {shares['y'].max():.1%}, "
                f"pi at 60 {shares.loc[60, 'pi']:.1%}, ff at 0 {shares.loc[0, 'ff']:.1%}"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", macrozoo.DataWarning)
    run_parts(__doc__, gertler_karadi, bands, uhlig)
