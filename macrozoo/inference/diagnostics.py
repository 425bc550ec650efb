"""The summary of a run, and the verdict on whether it has converged."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from macrozoo.inference import arviz, chain_statistics
from macrozoo.support.wording import spelled

COLUMNS = ["mean", "sd", "q16", "q50", "q84", "mcse", "ess", "rhat"]
RHAT_MOST, SHARE_MOST, RHAT_ALL, ESS_ALL, DIVERGENT_SHARE = 1.01, 0.95, 1.05, 100, 0.01
FEWEST_DRAWS = 8
_MOST_FOR_ARVIZ = 50  # larger arrays go through the vectorised twin
_BLOCK_VALUES = 200_000


@dataclass(frozen=True)
class Verdict:
    """Whether a run can be trusted: `text` gives the evidence and, if it cannot, what to try.

    `text` is as the run stores it, with flags. Printed in Python, the verdict names keywords.
    """

    converged: bool
    text: str

    def __str__(self) -> str:
        return spelled(self.text)


def names(variable: xr.DataArray) -> list[str]:
    """A name per entry, as ArviZ writes them: `phi`, `log_vol[2011-06-29]`."""
    labels = [map(str, variable[dim].values) for dim in variable.dims[2:]]
    return [
        f"{variable.name}[{', '.join(index)}]" if index else str(variable.name) for index in product(*labels)
    ]


def blocks(variable: xr.DataArray, size: int = 0) -> Iterator[np.ndarray]:
    """The draws as float64 (quantity, chain, draw), a few quantities at a time."""
    values = variable.values.reshape(*variable.shape[:2], -1)
    size = size or max(_BLOCK_VALUES // (values.shape[0] * values.shape[1]), 1)
    for first in range(0, values.shape[2], size):
        yield np.array(values[:, :, first : first + size].transpose(2, 0, 1), dtype=float, order="C")


def varies(draws: np.ndarray) -> np.ndarray:
    """False for quantities that are fixed by construction, to rounding error, or never defined."""
    low, high = draws.min((1, 2)), draws.max((1, 2))
    return ~(high - low <= 1e-12 * np.abs(high)) & ~np.isnan(draws).all((1, 2))


def summarise(posterior: xr.Dataset, reported: Sequence[str], chains: bool = True) -> pd.DataFrame:
    """A row per reported quantity. Diagnostics are empty for constants, and unless these are `chains`."""
    index, rows = [], []
    with np.errstate(all="ignore"):
        for name in reported:
            labels = names(posterior[name])
            index += labels
            rows += [_rows(block, chains, len(labels)) for block in blocks(posterior[name])]
    return pd.DataFrame(np.concatenate(rows), index=pd.Index(index, name="name"), columns=COLUMNS)


def _rows(draws: np.ndarray, chains: bool, entries: int) -> np.ndarray:
    flat = np.sort(draws.reshape(len(draws), -1), axis=1)
    rows = np.full((len(draws), len(COLUMNS)), np.nan)
    rows[:, 0] = flat.mean(1)
    if flat.shape[1] > 1:
        rows[:, 1] = flat.std(1, ddof=1)
    at = np.array([0.16, 0.5, 0.84]) * (flat.shape[1] - 1)
    below, above = flat[:, np.floor(at).astype(int)], flat[:, np.ceil(at).astype(int)]
    rows[:, 2:5] = below + (above - below) * (at % 1)
    moving = varies(draws)
    if chains and draws.shape[2] >= FEWEST_DRAWS and moving.any():
        library = arviz if entries <= _MOST_FOR_ARVIZ and draws.shape[1] > 1 else chain_statistics
        rhat, bulk, of_mean = library.diagnose(draws[moving])
        broken = ~np.isfinite(rows[moving, 0]) | np.isnan(rhat)
        rows[moving, 5] = rows[moving, 1] / np.sqrt(of_mean)
        rows[moving, 6], rows[moving, 7] = np.where(broken, 0.0, bulk), np.where(broken, np.inf, rhat)
    return rows


def shortfalls(rows: pd.DataFrame) -> list[str]:
    """How these rows of a summary, none of them a constant's, miss the limits on R-hat and ESS."""
    rhat, ess = rows["rhat"], rows["ess"]
    share = (rhat <= RHAT_MOST).mean()
    found = []
    if rhat.max() > RHAT_ALL:
        found.append(f"R-hat is {rhat.max():.3f} for {rhat.idxmax()} (limit {RHAT_ALL})")
    if share < SHARE_MOST:
        found.append(f"R-hat is at most {RHAT_MOST} for {share:.1%} of quantities ({SHARE_MOST:.0%} needed)")
    if ess.min() < ESS_ALL:
        found.append(f"the effective sample size is {ess.min():.0f} for {ess.idxmin()} ({ESS_ALL} needed)")
    return found


def judge(summary: pd.DataFrame, chains: int, divergent: float | None = None, advice: str = "") -> Verdict:
    """Apply the rule to a summary.

    `divergent` is the share of NUTS transitions that diverged. `advice` is for a run with `shortfalls`.
    """
    table = summary.dropna(subset="rhat")
    if table.empty:
        return Verdict(False, "NOT CONVERGED: too few draws, or draws that never move. Raise --draws.")
    rhat, ess = table["rhat"], table["ess"]
    share = float((rhat <= RHAT_MOST).mean())
    faults = shortfalls(table)
    sentences = [advice or "Try more draws."] if faults else []
    if chains < 2:
        faults.insert(0, "one chain cannot show convergence")
        sentences.append("Try --chains 4.")
    if divergent is not None and divergent > DIVERGENT_SHARE:
        faults.append(f"{divergent:.1%} of transitions diverged (limit {DIVERGENT_SHARE:.0%})")
        sentences.append("Try --target-accept 0.95.")
    if faults:
        return Verdict(False, f"NOT CONVERGED: {'; '.join(faults)}. {' '.join(sentences)}")
    return Verdict(
        True,
        f"Converged. Over {len(table):,} quantities, R-hat is at most {RHAT_MOST} for {share:.1%} "
        f"and at most {rhat.max():.3f} for all; the smallest effective sample size is {ess.min():.0f}"
        + ("." if divergent is None else f"; {divergent:.1%} of transitions diverged."),
    )
