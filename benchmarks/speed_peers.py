"""Effective draws per CPU second beside the R packages, and EM beside statsmodels.

Both sides run one chain for each of three seeds, with warm-up counted and no thinning. Both keep the
parameters and the last date of each path, and the same function gives their effective sample sizes.
"""

import os
import shutil
import subprocess
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from block_dfm import simulated
from measure import COMMAND, headline
from peer_priors import BAYESIANVARS_OPTIONS, BAYESIANVARS_PRIORS
from statsmodels_peer import peer_log_likelihood, peer_model
from threadpoolctl import threadpool_limits

import macrozoo
from macrozoo import Panel
from macrozoo.inference import chain_statistics
from macrozoo.inference.segment import Plan, Position, advance
from macrozoo.models.spec import Arrays, Problem
from macrozoo.zoo import catalogue
from macrozoo.zoo.block_dfm import em as estimator

SEEDS = range(3)
_KEPT = {"mu", "phi", "sigma", "nu", "rho", "loadings", "last_covariance", "lambda", "soc", "sur"}
Draws = tuple[pd.DataFrame, float]  # a column per quantity, and the CPU seconds


def _ours(name: str, problem: Problem, plan: Plan) -> Draws:
    definition = catalogue.ZOO[name]
    paths = [name for name, dims in problem.dims.items() if dims[:1] == ("date",)]

    class LastDate(definition.gibbs):
        def draw(self, state: Arrays) -> Arrays:
            return {
                name: value[-1:] if name in paths else value for name, value in super().draw(state).items()
            }

    with threadpool_limits(1):
        advance(lambda: LastDate(problem), Plan(1, 9, 1, 1, 0), Position(0), np.inf)  # loads the kernels
        run = advance(lambda: LastDate(problem), plan, Position(0), np.inf)
    draws = run.draws
    if name == "factor-sv":
        draws |= definition.outputs.derive(problem, draws, np.random.default_rng(0))
    if name == "bvar-sv":
        draws["loadings"] = np.abs(draws["loadings"])
    kept = _KEPT | ({"coefficients", "own_tightness", "cross_tightness"} if name == "bvar-sv" else set())
    frames = {
        name: pd.DataFrame(draws[name].reshape(plan.draws, -1)).add_prefix(f"{name}[").add_suffix("]")
        for name in draws
        if name.removeprefix("factor_") in kept
    }
    return pd.concat(frames.values(), axis=1), run.position.cpu_seconds


def _theirs(package: str, panel: Panel, plan: Plan, out: Path, *variant: str) -> Draws:
    data, draws = out / "peer_data.csv", out / "peer_draws.csv"
    pd.DataFrame(panel.values, columns=panel.series).to_csv(data, index=False)
    arguments = [
        Path(__file__).with_name("peers.R"),
        package,
        data,
        plan.seed,
        plan.warmup,
        plan.draws,
        draws,
        *variant,
    ]
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    seconds = subprocess.check_output(["Rscript", *map(str, arguments)], env=one_thread, text=True)
    return pd.read_csv(draws), float(seconds.split()[-1])


def _installed(package: str) -> bool:
    check = ["Rscript", "-e", f"library({package})"]
    return bool(shutil.which("Rscript")) and not subprocess.run(check, capture_output=True).returncode


def _print_rates(label: str, runs: list[Draws], quantity: str, sweeps: int) -> pd.Series:
    """Returns the seeds' medians."""
    rows = []
    for draws, seconds in runs:
        draws = draws.loc[:, draws.std() > 0]
        rate = pd.Series(chain_statistics.diagnose(draws.to_numpy().T[:, None])[1] / seconds, draws.columns)
        chosen = rate[rate.index.str.startswith(quantity)]
        others = rate[~rate.index.str.startswith(("last_", "log_vol"))]
        rows.append(
            {"ms a sweep": 1e3 * seconds / sweeps, f"{quantity}, slowest": chosen.min()}
            | {f"{quantity}, median": chosen.median(), "parameters, slowest": others.min()}
            | {
                "parameters, median": others.median(),
                f"{quantity}, mean": draws[chosen.index].mean(axis=None),
            }
        )
    table = pd.DataFrame(rows).agg(["median", "min", "max"]).T
    print(label, table.round(3).to_string(), sep="\n", flush=True)
    return table["median"]


def _race(
    name: str, package: str, problem: Problem, quantity: str, draws: int, out: Path, *variant: str
) -> tuple[list[Draws], list[Draws]]:
    plans = [Plan(draws, draws // 5, 1, 1, seed) for seed in SEEDS]
    sweeps = plans[0].warmup + draws
    ours, theirs = [_ours(name, problem, plan) for plan in plans], []
    own = _print_rates("macrozoo", ours, quantity, sweeps)
    if _installed(package):
        theirs = [_theirs(package, problem.panel, plan, out, *variant) for plan in plans]
        peer = _print_rates(package, theirs, quantity, sweeps)
        for row in (f"{quantity}, median", "parameters, slowest"):
            _headline_ratio(f"{len(problem.panel.series)} series, {row}", own[row], peer[row], package)
    else:
        headline(quantity, f"{own[f'{quantity}, median']:.0f} ESS/s; {package} is not installed in R")
    return ours, theirs


def _headline_ratio(case: str, own: float, peer: float, package: str) -> None:
    headline(case, f"{own:.1f} ESS/s, {own / peer:.1f} times the {peer:.1f} of {package}")


def _print_gaps(ours: list[Draws], theirs: list[Draws]) -> None:
    """Between the posterior means of all seeds, in Monte Carlo errors."""
    names = ours[0][0].columns.intersection(theirs[0][0].columns)
    means, variances = [], []
    for runs in (ours, theirs):
        values = np.stack([draws[names].to_numpy().T for draws, _ in runs], axis=1)
        means.append(values.mean((1, 2)))
        variances.append(values.var((1, 2)) / chain_statistics.diagnose(values)[1])
    gaps = pd.Series(abs(means[0] - means[1]) / np.sqrt(sum(variances)), names.str.split("[").str[0])
    print(gaps.groupby(level=0).agg(["count", "median", "max"]).round(1).to_string())


def _pose(name: str, panel: Panel, **options: Any) -> Problem:
    return catalogue.find(name).pose(panel, options)


def currencies(shared: Path) -> Panel:
    panel = macrozoo.read(shared / "reference/fsv_exrates_data.csv")
    return panel.select(variables=list(dict.fromkeys(["USD", "AUD", *panel.variables])))


def sv(shared: Path, out: Path) -> None:
    panel = macrozoo.read(shared / "reference/sv_T1000_data.csv")
    _race("sv", "stochvol", _pose("sv", panel), "sigma", 25_000, out)


def sv_t(shared: Path, out: Path) -> None:
    panel = macrozoo.read(shared / "reference/sv_T1000_data.csv")
    _race("sv", "stochvol", _pose("sv", panel, errors="t"), "sigma", 10_000, out, "nu")


def sv_leverage(shared: Path, out: Path) -> None:
    panel = macrozoo.read(shared / "reference/sv_T1000_data.csv")
    _race("sv", "stochvol", _pose("sv", panel, leverage=True), "sigma", 10_000, out, "rho")


def sv_command(shared: Path, out: Path) -> None:
    """Whole commands, which keep every 20th of 200,000 sweeps with its path. Ours also writes its report."""
    data, rates = shared / "reference/sv_T1000_data.csv", {"macrozoo": [], "stochvol": []}
    lengths = ["--draws=10000", "--warmup=100", "--thin=20", "--chains=1", "--workers=1"]
    for seed in SEEDS:
        began = _children_seconds()
        arguments = ["fit", "sv", data, f"--seed={seed}", f"--out={out / 'sv'}", "--overwrite", *lengths]
        subprocess.run([*COMMAND, *arguments], capture_output=True, check=True)
        summary = pd.read_csv(out / "sv/summary.csv", index_col="name")
        rates["macrozoo"].append(summary["ess"]["sigma"] / (_children_seconds() - began))
        if _installed("stochvol"):
            began, plan = _children_seconds(), Plan(200_000, 2000, 1, 1, seed)
            sigma = _theirs("stochvol", macrozoo.read(data), plan, out, "command")[0]["sigma"].to_numpy()
            ess = chain_statistics.diagnose(sigma[None, None])[1][0]
            rates["stochvol"].append(ess / (_children_seconds() - began))
    print({side: np.sort(values).round().tolist() for side, values in rates.items()})
    if rates["stochvol"]:
        _headline_ratio("sigma", np.median(rates["macrozoo"]), np.median(rates["stochvol"]), "stochvol")


def _children_seconds() -> float:
    return os.times().children_user + os.times().children_system


def factor_sv(shared: Path, out: Path) -> None:
    problem = _pose("factor-sv", currencies(shared), factors=2)
    _race("factor-sv", "factorstochvol", problem, "last_covariance", 5000, out)


def bvar(shared: Path, out: Path) -> None:
    panel = macrozoo.read(shared / "reference/bvar22_data.csv")
    _race("bvar", "BVAR", _pose("bvar", panel, ybar="sample"), "lambda", 4000, out)


def _as_in_bayesianvars(levels: Panel) -> Problem:
    """The changes, divided by the scales of the Minnesota prior."""
    changes = levels.transform("diff,demean")
    scales = _pose("bvar-sv", changes, **BAYESIANVARS_OPTIONS).data.shock_sd
    panel = changes.with_values(changes.values / scales)
    return catalogue.find("bvar-sv").pose(panel, BAYESIANVARS_OPTIONS, BAYESIANVARS_PRIORS)


def bvar_sv(shared: Path, out: Path) -> None:
    """On all 22 variables the factor has several modes, so the posteriors are compared on six."""
    levels = macrozoo.read(shared / "reference/bvar22_data.csv")
    _race("bvar-sv", "bayesianVARs", _as_in_bayesianvars(levels), "coefficients", 3000, out)
    activity = _as_in_bayesianvars(levels.select(variables="GDPC1,INDPRO,PAYEMS,PCECC96,PNFIx,HOANBS"))
    ours, theirs = _race("bvar-sv", "bayesianVARs", activity, "coefficients", 6000, out)
    if theirs:
        _print_gaps(ours, theirs)


def em(shared: Path, out: Path) -> None:
    """100 series. Each side runs to its default stopping rule, and statsmodels' likelihood judges both."""
    entry = catalogue.find("block-dfm")
    with threadpool_limits(1):
        estimator.maximum(entry.pose(simulated(30)))  # loads the compiled kernels
        for seed in SEEDS:
            panel, began = simulated(100, seed=seed), time.process_time()
            problem = entry.pose(panel)
            ours, seconds = estimator.maximum(problem), time.process_time() - began
            peer, began = peer_model(problem), time.process_time()
            theirs = peer.fit(disp=False)
            their_seconds = time.process_time() - began
            reached = peer_log_likelihood(problem, ours.parameters), peer.loglike(theirs.params)
            headline(
                f"seed {seed}",
                f"{reached[0]:.2f} in {seconds:.2f} CPU s; statsmodels {reached[1]:.2f} in "
                f"{their_seconds:.1f} and {theirs.mle_retvals.iter} steps; {their_seconds / seconds:.0f}x",
            )
