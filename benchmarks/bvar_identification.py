"""Signs, zeros and narratives against R's bsvarSIGNs, for docs/svar-evidence.md.

With --out, the peer's draws are kept there, and a later run reads them again.
"""

import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from measure import SEEDS, run_parts
from scipy import stats

import macrozoo

OPTIMISM = "optimism: stock_prices>0, productivity=0"
UHLIG = "policy: fedfunds>0@0-5, gdpdef<0@0-5, cprindex<0@0-5, bognonbr<0@0-5"
POSITIVE = f"{UHLIG}, positive in 1979-10"
VOLCKER = f"{POSITIVE}, overwhelming for fedfunds in 1979-10"
SAME_PRIOR = {"fix": "lambda=0.2,soc=1,sur=1", "ybar": "sample"}  # as in svar_peer.R
HORIZONS = {4: [0, 4, 8, 20, 40], 12: [0, 6, 12, 24, 48]}  # by the number of lags
LEVELS = [0.16, 0.5, 0.84]
BLOCKS = 40  # of independent draws, whose spread gives the Monte Carlo errors
FALSE_ALARMS = 0.01  # in each comparison, over all its quantiles
CHAINS = 4


def _read(path: Path, transform: str, centred: bool) -> pd.DataFrame:
    """The comparisons take out the means, for the reason that `levels` shows."""
    panel = macrozoo.read(path).transform(transform)
    return pd.DataFrame(panel.values - centred * panel.values.mean(0), panel.dates, panel.series)


def _quarterly(shared: Path) -> pd.DataFrame:
    return _read(shared / "data/tidy/svar_arias2018_optimism.csv", "percent", centred=True)


def _monthly(shared: Path, centred: bool = True) -> pd.DataFrame:
    path = shared / "data/tidy/svar_antolin_diaz_rubio_ramirez2018.csv"
    return _read(path, "gdpc1,gdpdef,cprindex,totresns,bognonbr=percent", centred)


def _peer(case: str, data: pd.DataFrame, lags: int, seed: int, draws: int, out: Path) -> pd.DataFrame:
    kept = out / f"bsvarSIGNs-{case}-{data.shape[0]}x{data.shape[1]}-{seed}-{draws}.csv"
    if not kept.exists():
        if not shutil.which("Rscript"):
            raise SystemExit("This part needs R with the package bsvarSIGNs, and Rscript is not on the PATH.")
        out.mkdir(parents=True, exist_ok=True)
        data.to_csv(out / "data.csv")
        driver, horizons = Path(__file__).with_name("svar_peer.R"), ",".join(map(str, HORIZONS[lags]))
        arguments = [driver, case, out / "data.csv", lags, horizons, seed, draws, kept]
        if code := subprocess.run(["Rscript", *map(str, arguments)]).returncode:
            raise SystemExit(code)
    return pd.read_csv(kept)


def _fit(data: pd.DataFrame, seed: int, draws: int, **options: object) -> macrozoo.Result:
    result = macrozoo.fit(
        "bvar", data, options=options, seed=seed, chains=CHAINS, draws=draws // CHAINS, workers=1
    )
    if not result.converged:
        print(result.verdict)
    return result


def _columns(draws: xr.DataArray, name: str) -> pd.DataFrame:
    """A row for each draw, and the driver's names for the columns."""
    cells = pd.MultiIndex.from_product([draws[dim].values for dim in draws.dims[2:]])
    names = [f"{name}[{', '.join(map(str, cell))}]" for cell in cells]
    return pd.DataFrame(draws.values.reshape(-1, len(names)), columns=names)


def _structural(result: macrozoo.Result) -> pd.DataFrame:
    horizons, names = HORIZONS[result.options["lags"]], ("response", "variance_share")
    parts = [_columns(result[name].sel(horizon=horizons).isel(shock=0), name) for name in names]
    return pd.concat(parts, axis=1)


def _quantiles(draws: pd.DataFrame, weights: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    """With their Monte Carlo errors. Resampling keeps repeats together, so the blocks are independent."""
    blocks = np.array_split(np.arange(len(draws)), BLOCKS)
    whole, *parts = (
        np.quantile(draws.values[rows], LEVELS, axis=0, weights=weights[rows], method="inverted_cdf")
        for rows in (slice(None), *blocks)
    )
    errors = np.std(parts, axis=0, ddof=1) / np.sqrt(BLOCKS)
    return pd.DataFrame(whole, LEVELS, draws.columns), pd.DataFrame(errors, LEVELS, draws.columns)


def _compare(
    label: str,
    ours: pd.DataFrame,
    peer: pd.DataFrame,
    weight: str = "weight",
    shown: tuple[str, ...] = (),
    our_weights: np.ndarray | None = None,
) -> None:
    ours, weights = ours.loc[:, ours.std() > 0], peer[weight].to_numpy()
    mine, my_error = _quantiles(ours, np.ones(len(ours)) if our_weights is None else our_weights)
    theirs, their_error = _quantiles(peer[ours.columns], weights)
    errors = np.hypot(my_error, their_error)
    distances = (mine - theirs).abs()
    gaps = (distances / errors).stack()
    level, cell = gaps.idxmax()
    limit = stats.t.isf(FALSE_ALARMS / 2 / len(gaps), BLOCKS - 1)
    print(
        f"{label}: {'agree' if gaps.max() < limit else 'DIFFER'} on {len(gaps)} quantiles. Largest gap "
        f"{gaps.max():.1f} errors (limit {limit:.1f}) at {level:.0%} of {cell}; root mean square "
        f"{np.sqrt((gaps**2).mean()):.2f}; at most {(distances / ours.std()).max(axis=None):.2f} sd, "
        f"with a median error of {(errors / ours.std()).median(axis=None):.3f} sd. "
        f"The peer has {weights.sum() ** 2 / (weights @ weights):,.0f} effective draws.",
        flush=True,
    )
    for name in shown:
        print(
            f"  {name}: ours {mine[name].values.round(4)} +- {my_error[name].values.round(4)}, "
            f"peer {theirs[name].values.round(4)} +- {their_error[name].values.round(4)}"
        )


def reduced(shared: Path, out: Path) -> None:
    for name, data, lags in (("quarterly", _quarterly(shared), 4), ("monthly", _monthly(shared), 12)):
        for seed in SEEDS:
            peer = _peer("reduced", data, lags, seed, 4000, out)
            result = _fit(data, seed, 4000, lags=lags, horizon=1, **SAME_PRIOR)
            parts = [_columns(result[part], part) for part in ("intercept", "coefficients", "covariance")]
            _compare(f"{name}, seed {seed}", pd.concat(parts, axis=1), peer)


def levels(shared: Path, out: Path) -> None:
    """The posterior mean of the errors' variances on uncentred data, over its exact value.

    That comes from least squares on the data and the prior's rows, without a cross product of the levels.
    """
    data, lags = _monthly(shared, centred=False), 12
    y, size = data.to_numpy(), data.shape[1]
    target, past = y[lags:], np.hstack([y[lags - lag : -lag] for lag in range(1, lags + 1)])
    regressors = np.c_[past, np.ones(len(past))]
    own = [regressors[:, [*range(series, size * lags, size), -1]] for series in range(size)]
    psi = np.hstack([np.linalg.lstsq(x, column)[1] for x, column in zip(own, target.T, strict=True)])
    psi /= len(target) - lags - 1
    minnesota = np.diag(np.r_[np.outer(range(1, lags + 1), np.sqrt(psi)).ravel() / 0.2, 1e7**-0.5])
    held = np.vstack([np.diag(target[:lags].mean(0)), target[:lags].mean(0)])
    rows = np.vstack([regressors, np.c_[np.tile(held, lags), np.eye(size + 1)[-1]], minnesota])
    squares = np.linalg.lstsq(rows, np.vstack([target, held, minnesota[:, :size]]))[1]
    variances = (psi + squares) / (len(target) + len(held) + 1)
    names = [f"covariance[{series}, {series}]" for series in data]
    for seed in SEEDS:
        peer = _peer("reduced", data, lags, seed, 4000, out / "levels")
        ours = _columns(
            _fit(data, seed, 4000, lags=lags, horizon=1, **SAME_PRIOR)["covariance"], "covariance"
        )
        for label, draws in (("ours", ours), ("the peer", peer)):
            ratios = draws[names] / variances
            print(f"seed {seed}, {label}: {ratios.mean().values.round(3)} +- {ratios.sem().max():.3f}")


def optimism(shared: Path, out: Path) -> None:
    data = _quarterly(shared)
    shown = ("response[0, stock_prices]", "response[8, consumption]", "variance_share[40, hours_worked]")
    runs = []
    for seed in SEEDS:
        peer = _peer("optimism", data, 4, seed, 8000, out)
        ours = _structural(_fit(data, seed, 16000, signs=OPTIMISM, horizon=40, **SAME_PRIOR))
        runs.append((ours, peer))
        _compare(f"seed {seed}, the peer's weights", ours, peer, "weight", shown)
        _compare(f"seed {seed}, mended weights", ours, peer, "mended_weight", shown)
        _compare(f"seed {seed}, control without weights", ours, peer.assign(weight=1.0))
        # For one zero on impact, our closed form is the length of the shock's impact.
        length = np.linalg.norm(peer.filter(like="response[0,"), axis=1)
        for name in ("weight", "mended_weight"):
            ratio = np.log(peer[name] / length)
            smooth = ratio > ratio.max() - 5
            print(
                f"  log({name} / ours) has sd {ratio[smooth].std():.1g} in {smooth.mean():.0%} of the draws. "
                f"The rest hold {peer[name][~smooth].sum() / peer[name].sum():.1g} of the weight."
            )
    ours, peer = (pd.concat(side, ignore_index=True) for side in zip(*runs, strict=True))
    _compare("seeds pooled, the peer's weights", ours, peer, "weight", shown)
    _compare("seeds pooled, mended weights", ours, peer, "mended_weight", shown)


def exact(shared: Path, out: Path) -> None:
    """With two series the zero makes the structural form triangular, and its posterior is known.

    The inverse square of the impact is a multiple of a chi-squared with nu - 1 degrees of freedom,
    where the inverse Wishart posterior alone gives it nu.
    """
    data = _quarterly(shared)[["productivity", "stock_prices"]].iloc[:28]
    nu = (2 + 2) + (2 + 1) + len(data) - 4  # the prior, the dummy observations and the dates
    print(f"mean of the impact's inverse square, weighted over unweighted: exactly {(nu - 1) / nu:.4f}")

    def show(label: str, weighted: np.ndarray, unweighted: np.ndarray) -> None:
        ratios = weighted.reshape(BLOCKS, -1).mean(1) / unweighted.reshape(BLOCKS, -1).mean(1)
        print(f"  {label}: {ratios.mean():.4f} +- {stats.sem(ratios):.4f}")

    for seed in SEEDS:
        peer = _peer("optimism", data, 4, seed, 4000, out)
        result = _fit(data, seed, 40000, signs=OPTIMISM, horizon=1, **SAME_PRIOR)
        impact = result["response"].sel(horizon=0, series="stock_prices").values
        show(f"seed {seed}, ours", impact**-2, np.linalg.inv(result["covariance"].values)[..., 1, 1])
        precision = peer["response[0, stock_prices]"].to_numpy() ** -2
        for name in ("weight", "mended_weight"):
            weights = peer[name].to_numpy().reshape(BLOCKS, -1)
            show(
                f"seed {seed}, the peer's {name}",
                precision * (weights.T / weights.mean(1)).T.ravel(),
                precision,
            )


def volcker(shared: Path, out: Path) -> None:
    data, options = _monthly(shared), {"lags": 12, "horizon": 48, **SAME_PRIOR}
    shown = ("response[0, fedfunds]", "response[24, gdpc1]", "variance_share[0, fedfunds]")
    for seed in SEEDS:
        peer = _peer("positive", data, 12, seed, 4000, out)
        ours = _structural(_fit(data, seed, 4000, signs=POSITIVE, **options))
        _compare(f"seed {seed}, positive", ours, peer, shown=shown)

        peer = _peer("signs", data, 12, seed, 24000, out)
        ours = _structural(_fit(data, seed, 4000, signs=VOLCKER, **options))
        _compare(f"seed {seed}, overwhelming, mended", ours, peer, "mended_weight", shown)
        _compare(
            f"seed {seed}, control without weights",
            ours,
            peer.assign(weight=1.0 * (peer["mended_weight"] > 0)),
        )

        result = _fit(data, seed, 8000, signs=UHLIG, **options)
        ours, acceptance = _structural(result), result["sign_acceptance"].values.ravel()
        _compare(f"seed {seed}, signs alone", ours, peer, shown=shown)
        _compare(f"seed {seed}, signs alone, weighted by acceptance", ours, peer, our_weights=acceptance)


def overwhelming(shared: Path, out: Path) -> None:
    """Whether the draws that bsvarSIGNs accepts under this narrative meet it."""
    for seed in SEEDS:
        peer = _peer("overwhelming", _monthly(shared), 12, seed, 20, out)
        print(f"seed {seed}: it holds in {peer['holds'].sum():.0f} of the peer's {len(peer)} draws")


if __name__ == "__main__":
    warnings.simplefilter("ignore", macrozoo.DataWarning)
    run_parts(__doc__, reduced, levels, optimism, exact, volcker, overwhelming)
