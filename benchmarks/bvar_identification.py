"""Structural shocks against R's bsvarSIGNs and two published studies, for docs/svar-evidence.md.

With --out, the peer's draws are kept there, and a later run reads them again.
"""

import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from measure import run_parts
from scipy import stats

import macrozoo

SEEDS = (0, 1)
OPTIMISM = "optimism: stock_prices>0, productivity=0"
UHLIG = "policy: fedfunds>0@0-5, gdpdef<0@0-5, cprindex<0@0-5, bognonbr<0@0-5"
POSITIVE = f"{UHLIG}, positive in 1979-10"
VOLCKER = f"{POSITIVE}, overwhelming for fedfunds in 1979-10"
SAME_PRIOR = {"fix": "lambda=0.2,soc=1,sur=1", "ybar": "sample"}  # as in svar_peer.R
PRIORS = {"default": {}, "loose": {"fix": "lambda=5", "dummies": "none"}}
HORIZONS = {4: [0, 4, 8, 20, 40], 12: [0, 6, 12, 24, 48]}  # by the number of lags
LEVELS = [0.16, 0.5, 0.84]
BLOCKS = 40  # of independent draws, whose spread gives the Monte Carlo errors
FALSE_ALARMS = 0.01  # in each comparison, over all its quantiles
CHAINS = 4


def _centred(path: Path, transform: str) -> pd.DataFrame:
    """Without its means. On the levels, bsvarSIGNs loses up to 2% of a residual variance to rounding."""
    panel = macrozoo.read(path).transform(transform)
    return pd.DataFrame(panel.values - panel.values.mean(0), panel.dates, panel.series)


def _quarterly(shared: Path) -> pd.DataFrame:
    return _centred(shared / "data/tidy/svar_arias2018_optimism.csv", "percent")


def _monthly(shared: Path) -> pd.DataFrame:
    path = shared / "data/tidy/svar_antolin_diaz_rubio_ramirez2018.csv"
    return _centred(path, "gdpc1,gdpdef,cprindex,totresns,bognonbr=percent")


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


def _fit(data: pd.DataFrame | macrozoo.Panel, seed: int, draws: int, **options: object) -> macrozoo.Result:
    result = macrozoo.fit("bvar", data, options=options, seed=seed, chains=CHAINS, draws=draws // CHAINS, workers=1)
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
    gaps = ((mine - theirs) / errors).abs().stack()
    limit = stats.t.isf(FALSE_ALARMS / 2 / len(gaps), BLOCKS - 1)
    print(
        f"{label}: {'agree' if gaps.max() < limit else 'DIFFER'} on {len(gaps)} quantiles. Largest gap "
        f"{gaps.max():.1f} errors (limit {limit:.1f}) at {gaps.idxmax()}; root mean square "
        f"{np.sqrt((gaps**2).mean()):.2f}; at most {((mine - theirs).abs() / ours.std()).max(axis=None):.2f} sd, "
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


def optimism(shared: Path, out: Path) -> None:
    data = _quarterly(shared)
    shown = ("response[0, stock_prices]", "response[8, consumption]", "variance_share[40, hours_worked]")
    for seed in SEEDS:
        peer = _peer("optimism", data, 4, seed, 8000, out)
        ours = _structural(_fit(data, seed, 16000, signs=OPTIMISM, horizon=40, **SAME_PRIOR))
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
        result = _fit(data, seed, 4000, signs=OPTIMISM, horizon=1, **SAME_PRIOR)
        impact = result["response"].sel(horizon=0, series="stock_prices").values
        show(f"seed {seed}, ours", impact**-2, np.linalg.inv(result["covariance"].values)[..., 1, 1])
        precision = peer["response[0, stock_prices]"].to_numpy() ** -2
        for name in ("weight", "mended_weight"):
            weights = peer[name].to_numpy().reshape(BLOCKS, -1)
            show(f"seed {seed}, the peer's {name}", precision * (weights.T / weights.mean(1)).T.ravel(), precision)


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
        _compare(f"seed {seed}, control without weights", ours, peer.assign(weight=1.0 * (peer["mended_weight"] > 0)))

        result = _fit(data, seed, 8000, signs=UHLIG, **options)
        ours, acceptance = _structural(result), result["sign_acceptance"].values.ravel()
        _compare(f"seed {seed}, signs alone", ours, peer, shown=shown)
        _compare(f"seed {seed}, signs alone, weighted by acceptance", ours, peer, our_weights=acceptance)


def overwhelming(shared: Path, out: Path) -> None:
    """Whether the draws that bsvarSIGNs accepts under this narrative meet it."""
    for seed in SEEDS:
        peer = _peer("overwhelming", _monthly(shared), 12, seed, 20, out)
        print(f"seed {seed}: it holds in {peer['holds'].sum():.0f} of the peer's {len(peer)} draws")


def _band(draws: xr.DataArray, tail: float = 0.16) -> str:
    low, median, high = np.quantile(draws, [tail, 0.5, 1 - tail])
    return f"{median:.2f} ({low:.2f}, {high:.2f})"


def gertler_karadi(shared: Path, out: Path) -> None:
    panel = macrozoo.read(shared / "data/tidy/svar_gertler_karadi2015.csv")
    frame = pd.DataFrame(panel.values, panel.dates, panel.series)
    data = frame[["logip", "logcpi", "gs1", "ebp"]].assign(ff4_tc=frame.loc["1991-01":, "ff4_tc"])
    cells = (("ebp", 0), ("ebp", 6), ("gs1", 12), ("logip", 12), ("logip", 24), ("logcpi", 24), ("logcpi", 47))
    for name, prior in PRIORS.items():
        for seed in SEEDS:
            result = _fit(data, seed, 4000, lags=12, horizon=47, instrument="ff4_tc", shock="gs1", **prior)
            print(f"{name} prior, seed {seed}, 95% bands. {result.first_stage().round(2).to_dict()}")
            print(f"  gs1 on impact, one sd: {_band(result['response'].sel(series='gs1', horizon=0), 0.025)}")
            scaled = result.responses(impact="gs1=0.2")
            for series, horizon in cells:
                print(f"  {series} at {horizon}: {_band(scaled.sel(series=series, horizon=horizon), 0.025)}")
            output = scaled.sel(series="logip").median(["chain", "draw", "shock"])
            print(f"  logip's trough: {float(output.min()):.2f} at {int(output.idxmin())}")
            recursive = result.responses(identification="recursive", shock="gs1")
            for series, horizon in (("logip", 2), ("logcpi", 12), ("ebp", 0)):
                band = _band(recursive.sel(series=series, horizon=horizon), 0.025)
                print(f"  recursive, {series} at {horizon}: {band}")


def uhlig(shared: Path, out: Path) -> None:
    panel = macrozoo.read(shared / "data/tidy/svar_uhlig2005.csv").transform("y,pi,comm,res,nbres=percent")
    signs = "policy: ff>0@0-5, pi<0@0-5, comm<0@0-5, nbres<0@0-5"
    cells = (("ff", 0), ("pi", 12), ("pi", 60), ("comm", 12), ("nbres", 0), ("res", 0), ("y", 24))
    for name, prior in PRIORS.items():
        for seed in SEEDS:
            result = _fit(panel, seed, 4000, lags=12, horizon=60, signs=signs, **prior)
            print(f"{name} prior, seed {seed}, 68% bands")
            for series, horizon in cells:
                print(f"  {series} at {horizon}: {_band(result['response'].sel(series=series, horizon=horizon))}")
            output = result["response"].sel(series="y")
            bands, within = output.quantile([0.16, 0.84], ["chain", "draw"]), (abs(output) < 0.2).mean(["chain", "draw"])
            print(f"  y's bands span {float(bands.min()):.2f} to {float(bands.max()):.2f}")
            print(f"  y is within 0.2 with chance {float(within.min()):.2f} to {float(within.max()):.2f}")
            shares = result["variance_share"].median(["chain", "draw", "shock"])
            of_output = shares.sel(series="y")
            print(
                f"  median shares: y {float(of_output.min()):.1%} to {float(of_output.max()):.1%}, pi at 60 "
                f"{float(shares.sel(series='pi', horizon=60)):.1%}, ff at 0 {float(shares.sel(series='ff', horizon=0)):.1%}"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", macrozoo.DataWarning)
    run_parts(__doc__, reduced, optimism, exact, volcker, overwhelming, gertler_karadi, uhlig)
