"""A finished run: its draws, verdict, figures and tables."""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial, update_wrapper
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from macrozoo.analysis.posterior import Posterior
from macrozoo.data import Panel
from macrozoo.data.text import write_csv
from macrozoo.errors import MISFITS, DataWarning, InputError, edited_error, unknown
from macrozoo.inference.diagnostics import COLUMNS, ESS_ALL, Verdict
from macrozoo.inference.usable import Assessment, assess, flaw_of
from macrozoo.models.spec import Problem, stored_name
from macrozoo.report.picture import Picture
from macrozoo.runs import assessment, compaction, storage, summaries
from macrozoo.runs.corrections import corrected_groups
from macrozoo.runs.every_draw import at_every_draw
from macrozoo.runs.kept import Kept
from macrozoo.runs.summaries import SummarisedError
from macrozoo.support.display import card
from macrozoo.support.files import atomic
from macrozoo.zoo import catalogue
from macrozoo.zoo.definition import CHAIN_SAMPLERS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from macrozoo.runs.forecast import Forecaster

_ARVIZ_GROUPS = ("log_likelihood", "posterior_predictive", "log_prior")


class Result:
    """What `fit` and `load` return. `tree` is the ArviZ DataTree that holds all of it.

    `result["name"]` gives labelled draws. A model adds methods of its own, listed in its manual page.

    Args:
        tree: The run.
        folder: Where it is saved, if it is.
        problem: What was fitted. By default it is made again from the run.
    """

    def __init__(self, tree: xr.DataTree, folder: Path | None = None, problem: Problem | None = None) -> None:
        self.tree, self.folder, self._given_problem = tree, folder, problem
        self._request = storage.Request.from_json(tree.attrs.get("request", ""), folder or Path("The tree"))
        self._definition = catalogue.ZOO.get(self._request.base or self._request.model)
        self.model, self.sampler = self._request.model, self._request.sampler
        self.options, self.priors = self._request.options, self._request.priors
        self.verdict = Verdict(bool(tree.attrs["converged"]), tree.attrs["verdict"])
        self.converged = self.verdict.converged
        self.notes: list[str] = json.loads(tree.attrs["notes"])
        self._as_saved: dict[str, xr.Dataset] = {}  # the groups that `tree` shows otherwise
        self._kept = Kept.of(tree)
        self._summaries = summaries.groups(tree, summaries.SUMMARISED)
        if problem is None:
            self._correct()
        self._offer_every_score()

    @cached_property
    def panel(self) -> Panel:
        """The data as they were fitted, after selection and transforms."""
        return Panel.from_dataset(self.tree["observed_data"].to_dataset())

    @cached_property
    def posterior(self) -> xr.Dataset:
        return self.tree["posterior"].to_dataset()

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per reported quantity, as in summary.csv."""
        return self.tree["summary"].to_dataset().to_dataframe()[COLUMNS]

    @property
    def finding(self) -> str:
        """The main result in a sentence."""
        if self._kept is not None:
            return self._kept.finding
        if self._definition is None:
            return ""
        with self._passing_over("The finding", []):
            return self._definition.report.finding(self._draws)
        return ""

    def __getitem__(self, name: str) -> xr.DataArray:
        name = stored_name(name)
        if name in self._summaries:
            raise summaries.refusal(name)
        if name not in self.posterior:
            raise unknown("quantity", name, map(str, [*self.posterior, *self._summaries]))
        if self.converged:
            return self.posterior[name]
        # A fit that takes these draws as its data inherits the verdict
        return self.posterior[name].assign_attrs(converged=0, verdict=self.verdict.text)

    def bands(self, name: str) -> xr.DataArray:
        """The 5%, 16%, 50%, 84% and 95% quantiles of a quantity.

        Args:
            name: A variable of `posterior`, or one that the run keeps as summaries.
        """
        name = stored_name(name)
        return self._draws.bands(name if name in self._summaries else str(self[name].name))

    def figure(self, name: str, **options: Any) -> Figure:
        """One of the report's figures, as a Matplotlib figure.

        Args:
            name: The figure's name, as in the model's manual page.
            **options: Those that this figure takes, such as a country or a date.
        """
        figure = self._item("figure", name, options)
        if isinstance(figure, Picture):
            raise summaries.figure_refusal(name)
        return figure

    def table(self, name: str, **options: Any) -> pd.DataFrame:
        """One of the report's tables.

        Args:
            name: The table's name, as in the model's manual page.
            **options: Those that this table takes, such as a country or a date.
        """
        return self._item("table", name, options)

    @property
    def forecast(self) -> Callable[..., xr.Dataset]:
        """`forecast(horizon=8, units="fitted", seed=0)` gives simulated paths: see docs/forecasts.md."""

        def refuse(*args: Any, **named: Any) -> xr.Dataset:
            raise self._no_forecast()

        if self._definition is None:
            return refuse
        return self._forecaster.method(self.folder, self._methods().get("forecast"))

    def log_likelihood(self, draws: int | None = None, *, progress: bool | None = None) -> xr.DataArray:
        """Each date's log density given the dates before, with the states integrated out.

        It is computed once and kept in the run's folder. `tree` gains the group `log_likelihood`, at every
        draw, as ArviZ expects: the draws that were not scored are scored when that group is read.

        Args:
            draws: How many evenly spaced draws to score, over all chains. By default those scored before,
                or else 400 for a model with stochastic volatility and 1,000 for one without.
            progress: Whether to show a bar. By default, in a terminal or a notebook.
        """
        from macrozoo.runs import evaluation

        return evaluation.log_likelihood(self, draws, progress)

    def to_arviz(self, *groups: str, draws: int | None = None, seed: int = 0) -> xr.DataTree:
        """A DataTree for ArviZ's summaries, plots and diagnostics, with every group at the same draws.

        Args:
            *groups: Those to compute, of "log_likelihood", "posterior_predictive" and "log_prior".
            draws: How many evenly spaced draws to keep. By default all, or with "log_likelihood" those
                that `compare` scores.
            seed: Of the posterior predictive draws.
        """
        from macrozoo.runs import export

        if strange := [group for group in groups if group not in _ARVIZ_GROUPS]:
            raise unknown("group", strange[0], _ARVIZ_GROUPS)
        return export.to_arviz(self, list(groups), draws, seed)

    def report(
        self,
        folder: str | Path | None = None,
        *,
        pdf: bool = False,
        latex: bool = False,
        checks: bool = False,
    ) -> Path:
        """Write report.html and tables/. Returns the report's path.

        Args:
            folder: Where to write, by default the run's folder.
            pdf: Whether to write each figure as a PDF too, in figures/.
            latex: Whether to write each table in LaTeX too.
            checks: Whether to add predictive checks and prior sensitivity.
        """
        from macrozoo.report.checks import prior_caution
        from macrozoo.report.page import Page

        folder = folder or self.folder
        if folder is None:
            raise InputError("This run has no folder. Give one to report(), or call save().")
        page = Page(
            self._title(), self.verdict.text, self.converged, self.finding, [*self.notes], self._facts()
        )
        if self._prior_led is not None:
            page.cautions.append(prior_caution(self._prior_led))
        left_out: list[str] = []
        without_draws = []
        for name, (make, *args) in self._items(checks).items():
            with self._passing_over(name, left_out):
                try:
                    page.add(name, make, *args)
                except SummarisedError:
                    without_draws.append(name)
        if without_draws:
            page.notes.append(f"Left out, for want of draws: {', '.join(without_draws)}. {summaries.REMEDY}")
        if left_out:
            page.notes.append(
                f"Left out, since they assume the structure of {self._request.base}: {', '.join(left_out)}."
            )
        with atomic(Path(folder) / "summary.csv", or_beside=True) as scratch:
            write_csv(self.summary, scratch, index=True)
        return page.write(Path(folder), pdf, latex, spared=storage.forecast_tables(Path(folder)))

    def save(self, folder: str | Path, *, overwrite: bool = False) -> Path:
        """Write the run and its report to a folder. Only a run fitted with `out=` can be extended.

        Args:
            folder: Where to write. It becomes the run's `folder`.
            overwrite: Whether to replace a run in that folder.
        """
        storage.require_free(Path(folder), overwrite)
        with storage.locked(Path(folder)):
            if self.folder is None or Path(folder).resolve() != self.folder.resolve():
                storage.clear(Path(folder))
            compaction.replace_posterior(Path(folder), self._saved_tree())
            self.folder = Path(folder)
            return self.report()

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_") or name not in self._methods():
            raise AttributeError(f"This result has no attribute {name!r}")
        return update_wrapper(partial(self._methods()[name], self._draws), self._methods()[name])

    def __dir__(self) -> list[str]:
        return list({*super().__dir__(), *self._methods()})

    def __repr__(self) -> str:
        return f"<Result of {self.model} by {self.sampler}. {self.verdict}>"

    def _repr_html_(self) -> str:
        from macrozoo.report.page import kind_of

        kinds = {name: kind_of(make) for name, (make, *_) in self._items().items()}
        facts = {
            "Data": self._facts()["Data"],
            **{
                f".{k}(name)": ", ".join(name for name in kinds if kinds[name] == k)
                for k in ("figure", "table")
            },
            "Methods": ", ".join({**self._methods(), "forecast": None} if self._definition else ()),
            "Draws": ", ".join(map(str, self.posterior)),
        }
        if self._summaries:
            facts["Bands only"] = ", ".join(self._summaries)
        title = f"{self._title()} ({self.model} by {self.sampler})"
        return card(title, self.verdict.text, self.converged, self.finding, facts=facts, notes=self.notes)

    def _correct(self) -> None:
        """Show what an earlier release saved wrongly as it should have been."""
        find = self._definition.outputs.correction if self._definition and not self._request.base else None
        if find is None or (correction := find(self._draws)) is None:
            return
        for name, group in corrected_groups(self.tree, correction).items():
            self._show(name, group)
        self._given_problem = self._draws.problem
        del self.posterior, self._draws
        note = f"{correction.note} {correction.name} is computed again, and posterior.nc is left as it was."
        self.notes.append(note)
        warnings.warn(note, DataWarning, stacklevel=4)

    def _offer_every_score(self) -> None:
        scored, draws = self.tree.children.get("log_likelihood"), self.tree["posterior"].coords["draw"]
        if scored is not None and scored.sizes["draw"] < len(draws):
            self._show("log_likelihood", at_every_draw(scored.to_dataset(), draws, self._score_every_draw))

    def _score_every_draw(self) -> np.ndarray:
        from macrozoo.runs import evaluation

        return evaluation.score_every_draw(self)

    def _show(self, name: str, group: xr.Dataset) -> None:
        """Put another group in `tree`, and keep the run's own for its file."""
        self._as_saved[name] = self.tree[name].to_dataset()
        self.tree[name] = xr.DataTree(group)

    def _saved_tree(self) -> xr.DataTree:
        tree = self.tree.copy(deep=False)
        for name in self._as_saved.keys() & tree.children.keys():
            tree[name] = xr.DataTree(self._as_saved[name])
        return tree

    @contextmanager
    def _passing_over(self, name: str, failed: list[str]) -> Iterator[None]:
        """The report of an edited model file goes on without what no longer applies."""
        try:
            yield
        except MISFITS:
            if not self._request.base:
                raise
            failed.append(name)

    def _title(self) -> str:
        if self._definition is None:
            return Path(self.model).name
        edit = f", as edited in {Path(self.model).name}" if self._request.base else ""
        return self._definition.report.title + edit

    def _methods(self) -> Mapping[str, Callable[..., Any]]:
        definition = vars(self).get("_definition")
        return definition.outputs.methods if definition else {}

    @cached_property
    def _draws(self) -> Posterior:
        groups = {name: node.to_dataset() for name, node in self.tree.children.items()}
        stand_ins = {name: summaries.stand_in(name, group) for name, group in self._summaries.items()}
        return Posterior(
            self._given_problem or self._problem(),
            self.posterior.assign(stand_ins) if stand_ins else self.posterior,
            self.sampler,
            groups.get("bootstrap"),
            groups.get("sample_stats"),
            (self._request.base, self.model) if self._request.base else None,
            self._summaries,
        )

    @cached_property
    def _forecaster(self) -> Forecaster:
        from macrozoo.runs.forecast import Forecaster

        if self._definition is None:
            raise self._no_forecast()
        return Forecaster(self._definition, self._draws, self.verdict)

    def _no_forecast(self) -> InputError:
        return InputError(f"Forecasts are for the models of the zoo, not for the model file {self.model}.")

    @cached_property
    def _assessment(self) -> Assessment:
        """The run's own, if it fell short and this release saved it."""
        if (found := assessment.stored(self.tree.attrs)) is not None:
            return found
        divergent = assessment.divergent_share(self.tree.children.get("sample_stats"))
        flaw = flaw_of(self._request.chains, divergent, inherited="converged_alone" in self.tree.attrs)
        return assess(self.posterior, self.summary, self.panel, self._request.draws, flaw)

    @cached_property
    def _prior_led(self) -> pd.DataFrame | None:
        """None where no result is, and for a model whose priors the zoo does not know."""
        if self._kept is not None:
            return self._kept.prior_led
        if self._definition is None or self._request.base or not self.summary["ess"].median() >= ESS_ALL:
            return None
        from macrozoo.inference.scores.prior_led import prior_led

        table = prior_led(self._definition.state_space, self._draws.problem, self.posterior, self.summary)
        return None if table.empty else table

    def _problem(self) -> Problem:
        """A user's file is never run just to look at its draws."""
        if self._definition is None:
            return Problem(self.panel, self.options, {}, {"y": self.panel.values}, {}, {}, [])
        return catalogue.find(self._definition.name).pose_saved(self.panel, self.options, self.priors)

    def _items(self, checks: bool = False) -> dict[str, tuple[Any, ...]]:
        """Each figure and table: its function and that function's first arguments."""
        from macrozoo.report import common, modes
        from macrozoo.report.checks import set_by_priors

        own = self._definition.report.items if self._definition else {}
        if self._kept is not None:
            own = {name: self._kept.item(name, make) for name, make in own.items()}
        mixing = {
            "usable": (modes.usable, lambda: self._assessment),
            "modes": (modes.modes, self._draws, lambda: self._assessment),
        }
        items: dict[str, tuple[Any, ...]] = {} if self.converged else dict(mixing)
        items |= {name: (make, self._draws) for name, make in own.items()}
        items["set_by_priors"] = (set_by_priors, lambda: self._prior_led)
        if not own or self._request.base:
            items["estimates"] = (common.estimates, self.summary)
        if checks:
            from macrozoo.runs.evaluation import check_items

            items |= check_items(self) | mixing
        return items | {
            "diagnostics": (common.diagnostics, self.summary),
            "traces": (common.traces, self._draws, self.summary),
        }

    def _item(self, kind: str, name: str, options: dict[str, Any]) -> Any:
        from macrozoo.report.page import pick

        try:
            items = self._items()
            if name not in items and self._definition is not None:
                items |= self._forecaster.items()
            if name not in items:
                items |= self._items(checks=True)
            return pick(items, kind, name, options)
        except MISFITS as error:
            if isinstance(error, InputError) or not self._request.base:
                raise
            raise edited_error(f"The {kind} {name!r}", self._request.base, self.model) from error

    def _prior_facts(self) -> dict[str, str]:
        unused: Mapping[str, str]
        if self._definition is None or self._request.base:
            unread = json.loads(self.tree.attrs.get("unread_priors", "[]"))
            unused = dict.fromkeys(unread, "the model file does not read it")
        else:
            unused = self._definition.preparation.switched_off(self._draws.problem, self.sampler)
        used = [f"{name} ~ {text}" for name, text in self.priors.items() if name not in unused]
        facts = {"Priors": "; ".join(used) or ("none" if self._definition else "in the model file")}
        if unused:
            by_reason = {why: [name for name in unused if unused[name] == why] for why in unused.values()}
            facts["Priors not used"] = "; ".join(f"{', '.join(by_reason[why])} ({why})" for why in by_reason)
        return facts

    def _facts(self) -> dict[str, str]:
        request, panel, attrs = self._request, self.panel, self.tree.attrs
        sampling = f"{request.sampler}, seed {request.seed}, {attrs['cpu_seconds']:.1f} CPU seconds"
        if request.sampler in CHAIN_SAMPLERS:
            sampling += (
                f"; {request.chains} chains of {request.warmup} warm-up and {request.draws} further "
                f"iterations, each of {request.thin} sweep{'s' * (request.thin > 1)}"
            )
        options = {
            name: v if len(str(v)) < 80 else "(stored with the run)" for name, v in request.options.items()
        }
        return {
            "Model": request.model,
            "Data": f"{len(panel.series)} series, {panel.dates[0]} to {panel.dates[-1]}. {panel.source}",
            "Transforms": "; ".join(panel.transforms) or "none",
            "Options": ", ".join(
                f"{name}={value}" for name, value in options.items() if value not in ("", None)
            )
            or "none",
            **self._prior_facts(),
            "Sampler": sampling,
            "Versions": ", ".join(f"{name} {v}" for name, v in json.loads(attrs["versions"]).items()),
        }


def load(folder: str | Path) -> Result:
    """Open a finished run. Nothing in it is executed, and no model file that it names is imported.

    Args:
        folder: The run's folder, or its posterior.nc.
    """
    folder = Path(folder)
    if folder.suffix in (".html", ".csv") and folder.is_file():
        raise InputError(f"{folder} is not a run. Give the folder that `macrozoo fit` wrote.")
    path = folder if folder.is_file() else folder / storage.POSTERIOR
    if not path.is_file():
        unfinished = (folder / storage.CHECKPOINT / "request.json").is_file()
        raise InputError(
            f"The run in {folder} is not finished. Go on with `macrozoo resume {folder}`."
            if unfinished
            else f"There is no run in {folder}. "
            + (storage.runs_within(folder) or "Give the folder that `macrozoo fit` wrote.")
        )
    return Result(storage.read_tree(path), path.parent)
