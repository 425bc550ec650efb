"""The figures of docs/nowcasts.md, on the New York Fed's vintages (Bok and others, 2018)."""

import resource
import subprocess
import time
import warnings
from pathlib import Path

import numpy as np
from measure import COMMAND, measured, run_parts
from nyfed import NyFed, published_nowcast
from statsmodels_peer import peer_log_likelihood, peer_model, peer_news

import macrozoo
from macrozoo.zoo import catalogue
from macrozoo.zoo.block_dfm import em

FIRST, OLD, NEW = "2016-06-29", "2016-12-16", "2016-12-23"
SMALL = ["PAYEMS", "UNRATE", "DGORDER", "RSAFS", "INDPRO", "HOUST", "BOPTEXP", "GDPC1", "ULCNFB"]


def published(shared: Path, out: Path) -> None:
    """Our smoother at their parameters."""
    fed = NyFed(shared)
    for vintage, theirs in {"2016-11-30": 2.80471, OLD: 2.41225, NEW: 2.41436}.items():
        print(f"{vintage}: theirs {theirs}, ours {published_nowcast(fed, vintage):.6f}")


def equal_parameters(shared: Path, out: Path) -> None:
    """The likelihood and the news beside statsmodels', at our estimate."""
    fed = NyFed(shared)
    result = macrozoo.fit("block-dfm", fed.panel(FIRST), sampler="em", options=fed.options, draws=2)
    problem = catalogue.find("block-dfm").pose(fed.panel(FIRST), fed.options)
    found = em.maximum(problem)
    print(f"log likelihood: gap {found.history[-1] - peer_log_likelihood(problem, found.parameters):.1e}")
    for vintage in ("2016-07-15", NEW):
        news = result.news(fed.panel(vintage), "GDPC1", "2016Q4")
        theirs, rows = peer_news(problem, fed.panel(vintage), "GDPC1", "2016-12"), news.contributions
        releases = rows[rows["kind"] == "release"].sort_values(["series", "date"])
        columns = ["expected", "weight", "contribution"]
        gaps = {
            "nowcasts": np.abs(news.nowcasts["mean"].values - theirs.nowcasts).max(),
            "revisions": rows["contribution"][rows["kind"] == "revision"].sum() - theirs.revisions,
            "releases": np.abs(releases[columns].values - theirs.releases[columns].values).max(),
            "adding up": rows["contribution"].sum() - news.nowcasts["change"].iloc[-1],
        }
        print(f"{vintage}, {len(releases)} releases:", *(f"{name} {gap:.1e};" for name, gap in gaps.items()))


def maximum(shared: Path, out: Path) -> None:
    """Each EM from its own start, at its default tolerance."""
    fed = NyFed(shared)
    for vintage in (FIRST, OLD):
        problem = catalogue.find("block-dfm").pose(fed.panel(vintage), fed.options)
        em.climb(em.Steps(problem), em.starting_point(problem), 0.0, 3)  # loads the kernels
        began = time.process_time()
        found = em.maximum(problem)
        ours, began = time.process_time() - began, time.process_time()
        peer = peer_model(problem).fit(disp=False)
        theirs = time.process_time() - began
        stationary = peer_model(problem).loglike(peer.params)
        print(f"{vintage}: ours {found.history[-1]:.2f} in {found.steps} steps and {ours:.2f} CPU s")
        print(f"  statsmodels {stationary:.2f} in {peer.mle_retvals['iter']} steps and {theirs:.1f} CPU s")
        print(f"  with the first state fitted too, as it reports: {peer.llf:.2f}")
        passed = next(k for k, value in enumerate(found.history[::2]) if value > peer.llf)
        began = time.process_time()
        em.climb(em.Steps(problem), em.starting_point(problem), 0.0, 3 * passed)
        print(
            f"  ours passes that in {3 * passed} steps and {time.process_time() - began:.3f} CPU s",
            flush=True,
        )


def gibbs(shared: Path, out: Path) -> None:
    """Convergence with two seeds, and then the command news on the last run."""
    fed = NyFed(shared)
    for seed in (0, 1):
        with measured(f"seed {seed}"):
            result = macrozoo.fit(
                "block-dfm", fed.panel(OLD), options=fed.options, seed=seed, workers=1, until_converged=True
            )
        print(result.verdict, flush=True)
    result.save(out / "run")
    fed.panel(NEW).to_long().to_csv(out / f"{NEW}.csv", index=False)
    arguments = ["news", str(out / "run"), str(out / f"{NEW}.csv"), "--target=GDPC1", "--date=2016Q4"]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([*COMMAND, *arguments], check=True)
    print(f"macrozoo news: {sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before:.1f} CPU s")


def crosscheck(shared: Path, out: Path) -> None:
    """NUTS against Gibbs on nine of the series from 2005, with one factor."""
    fed = NyFed(shared)
    panel, options = fed.panel(OLD).select(variables=SMALL, start="2005"), fed.options | {"blocks": "none"}
    for seed in (0, 1):
        with measured(f"seed {seed}"):
            print(macrozoo.crosscheck("block-dfm", panel, options=options, seed=seed, workers=1).text)


if __name__ == "__main__":
    warnings.simplefilter("ignore", macrozoo.DataWarning)
    run_parts(__doc__, published, equal_parameters, maximum, gibbs, crosscheck)
