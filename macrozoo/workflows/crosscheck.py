"""Check NUTS against Gibbs: two samplers that share no density code should find one posterior."""

import re
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from macrozoo.errors import ConvergenceWarning, InputError
from macrozoo.inference.diagnostics import FEWEST_DRAWS
from macrozoo.inference.validation.crosscheck import differences
from macrozoo.models.spec import Option
from macrozoo.runs import storage
from macrozoo.runs.result import Result
from macrozoo.support.display import card
from macrozoo.support.wording import spelled
from macrozoo.workflows.execution import require_device
from macrozoo.workflows.fit import KEEP, fit, resume
from macrozoo.zoo import catalogue

DEFAULT_MINUTES = 18.0
_HOW_TO_EXTEND_A_FIT = re.compile(r"(?<=draws a chain): [^:]*?`macrozoo.resume[^`]*`")


@dataclass(frozen=True, repr=False)
class Crosscheck:
    """`outcome` is "agree", "differ" or "inconclusive". `differences` has a row per quantity."""

    outcome: str
    text: str
    differences: pd.DataFrame
    gibbs: Result
    nuts: Result

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return card(
            self._title(), self.text, self.outcome == "agree", table=self.efficiency, notes=self._notes()
        )

    def _title(self) -> str:
        return f"NUTS against Gibbs: {self.gibbs.model}"

    def _notes(self) -> list[str]:
        return [f"Gibbs: {_verdict(self.gibbs)}", f"NUTS: {_verdict(self.nuts)}"]

    @property
    def efficiency(self) -> pd.DataFrame:
        """Effective draws per CPU second, for the slowest and the median quantity."""
        rows = {}
        for run in (self.gibbs, self.nuts):
            seconds, ess = float(run.tree.attrs["cpu_seconds"]), run.summary["ess"]
            rows[run.sampler] = [seconds, ess.min(), ess.min() / seconds, ess.median() / seconds]
        columns = ["cpu_seconds", "smallest_ess", "slowest_ess_per_second", "median_ess_per_second"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("sampler")

    def figure(self) -> Any:
        """The two posteriors overlaid, where they differ most."""
        from macrozoo.report import crosscheck, figures

        return figures.styled(crosscheck.overlays, self.differences, self._draws())

    def report(self, folder: str | Path, *, pdf: bool = False, latex: bool = False) -> Path:
        from macrozoo.report import crosscheck
        from macrozoo.report.page import Page

        page = Page(self._title(), self.text, self.outcome == "agree", notes=self._notes())
        page.add("overlays", crosscheck.overlays, self.differences, self._draws())
        page.add("gaps", crosscheck.gaps, self.differences)
        page.add("efficiency", crosscheck.efficiency, self.efficiency)
        page.add("differences", crosscheck.differences, self.differences)
        return page.write(Path(folder), pdf, latex)

    def _draws(self) -> dict[str, Any]:
        return {"Gibbs": self.gibbs.posterior, "NUTS": self.nuts.posterior}


def crosscheck(
    model: str,
    data: Any = None,
    *,
    minutes: float | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> Crosscheck:
    """Fit by both samplers and compare the identified quantities.

    Args:
        model: A name from `macrozoo list`, or a copy of its file with other priors.
        data: As in `fit`.
        minutes: Each sampler runs until it converges, within this time for both (default 18). If
            `draws` is given and `minutes` is not, each makes just that many draws.
        out: A folder for both runs and the report.
        overwrite: Whether to replace what that folder holds.
        **settings: Other keywords of `fit`. `keep` applies to the saved runs, once they have been compared.
    """
    entry = catalogue.find(model)
    if entry.definition is None:
        raise InputError(f"{entry.name} has no Gibbs sampler to check NUTS against.")
    entry.require_standard("The Gibbs sampler")
    panel, settings["options"] = entry.data_or_example(data, settings.get("options"))
    if minutes is None:
        minutes = 0.0 if settings.get("draws") else DEFAULT_MINUTES
    minutes = Option(1.0, "", minimum=0).parse("minutes", minutes)
    keep = KEEP.parse("keep", settings.pop("keep", KEEP.default))
    if out is not None:
        storage.require_free(Path(out), overwrite)
    for_nuts = {name: settings.pop(name) for name in ("device", "target_accept") if name in settings}
    if for_nuts.get("device", "cpu") != "cpu":
        require_device(for_nuts["device"])
    began = time.monotonic()

    def run(sampler: str, limit: float, **own: Any) -> Result:
        folder = None if out is None else Path(out) / sampler
        return fit(
            model,
            panel,
            sampler=sampler,
            until_converged=limit,
            out=folder,
            overwrite=overwrite,
            **settings,
            **own,
        )

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the outcome says so
        gibbs = run("gibbs", minutes / 3)
        nuts = run("nuts", max(minutes - (time.monotonic() - began) / 60, minutes / 2), **for_nuts)
    check = compare_samplers(gibbs, nuts)
    if out is not None:
        check.report(out)
        for saved in (gibbs, nuts) if keep == storage.KEEP_SUMMARIES else ():
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                resume(Path(out) / saved.sampler, draws=saved._request.draws, keep=keep)
    return check


def _verdict(run: Result) -> str:
    """With a crosscheck's ways to sample for longer in place of a fit's, since it cannot be resumed."""
    advice = spelled(": run the crosscheck again with more --draws, or with more --minutes")
    return _HOW_TO_EXTEND_A_FIT.sub(advice, str(run.verdict))


def compare_samplers(gibbs: Result, nuts: Result) -> Crosscheck:
    """The outcome for two finished runs of one problem."""
    reported = [
        name
        for name in dict.fromkeys(row.partition("[")[0] for row in gibbs.summary.index)
        if name in nuts.posterior
    ]
    if min(run.posterior.sizes["draw"] for run in (gibbs, nuts)) < FEWEST_DRAWS:
        raise InputError(f"A crosscheck needs at least {FEWEST_DRAWS} draws a chain.")
    table = differences(gibbs.posterior, nuts.posterior, reported)
    table.columns = [column.replace("_a", "_gibbs").replace("_b", "_nuts") for column in table.columns]
    if failed := [f"{run.sampler}: {_verdict(run)}" for run in (gibbs, nuts) if not run.converged]:
        return Crosscheck("inconclusive", f"INCONCLUSIVE. {' '.join(failed)}", table, gibbs, nuts)
    worst, beyond = table["share_of_limit"].idxmax(), int((table["share_of_limit"] > 1).sum())
    gap = table.loc[worst, ["z_mean", "z_spread"]].abs().max()
    limit = gap / table["share_of_limit"].max()
    evidence = f"{gap:.1f} Monte Carlo errors for {worst}, against a limit of {limit:.1f}."
    if beyond:
        text = f"DIFFER on {beyond:,} of {len(table):,} quantities. The worst gap is {evidence}"
        return Crosscheck("differ", text, table, gibbs, nuts)
    text = f"AGREE on the means and spreads of all {len(table):,} quantities. The closest call is {evidence}"
    return Crosscheck("agree", text, table, gibbs, nuts)
