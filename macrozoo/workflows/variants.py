"""What backtests and sweeps share: named variants of a model, one fit as a job, and the folder."""

import hashlib
import json
import math
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from macrozoo import __version__
from macrozoo.data import Panel
from macrozoo.errors import DataWarning, InputError, SamplingError, unknown
from macrozoo.inference.segment import Position, advance, stacked
from macrozoo.models.spec import Problem
from macrozoo.runs import assembly, storage
from macrozoo.workflows import execution
from macrozoo.workflows import fit as fitting
from macrozoo.zoo import catalogue
from macrozoo.zoo.definition import CHAIN_SAMPLERS
from macrozoo.zoo.entry import LATER_OPTIONS, Entry

_PARTS = ("model", "options", "priors")


@dataclass(frozen=True)
class Variant:
    model: str
    options: dict[str, Any]
    priors: dict[str, str]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of `fit` for the sampler and the chains, which all variants share. None is the default."""

    sampler: str | None
    draws: int | None
    warmup: int | None
    thin: int | None
    chains: int | None
    seed: int
    target_accept: float | None
    memory: float | None


def variants_of(model: Any, options: Any, priors: Any, given: Any) -> dict[str, Variant]:
    """Each variant's options and priors go over the common ones, which another model does not inherit."""
    if given is not None and not (isinstance(given, Mapping) and given):
        raise InputError('variants maps names to settings, as in {"two": {"options": {"factors": 2}}}.')
    found = {}
    for name, parts in (given or {str(model): {}}).items():
        if not isinstance(parts, Mapping):
            raise InputError(f"The variant {name!r} must be a dictionary of model, options or priors.")
        if strange := [part for part in parts if part not in _PARTS]:
            raise unknown(f"setting of the variant {name!r}:", str(strange[0]), _PARTS)
        if not all(isinstance(parts.get(part, {}), Mapping) for part in _PARTS[1:]):
            raise InputError(f"In the variant {name!r}, each of options and priors must be a dictionary.")
        own = str(parts.get("model", model))
        require_in_zoo(own)
        base: Any = (options or {}, priors or {}) if own == str(model) else ({}, {})
        found[str(name)] = Variant(
            own, {**base[0], **parts.get("options", {})}, {**base[1], **parts.get("priors", {})}
        )
    return found


def require_in_zoo(model: Any) -> Entry:
    """Of the zoo, or a copy with other priors and defaults: each fit then names the zoo's model."""
    entry = catalogue.find(model)
    if entry.definition is None:
        raise InputError(f"Backtests and sweeps take the models of the zoo, not the model file {model}.")
    entry.require_standard("A backtest or a sweep")
    return entry


@dataclass(frozen=True)
class Fit:
    """One fit, checked and ready to be sent to any worker. Its chains run one after the other."""

    label: str
    request: storage.Request
    panel: Panel
    notes: list[str]
    warnings: list[str]  # those of the notes that are warnings
    unused_priors: Mapping[str, str]  # each with the reason

    @property
    def description(self) -> str:
        request = self.request
        options = (f"{name}={value}" for name, value in request.options.items() if len(str(value)) < 80)
        priors = (
            f"{name} ~ {text}" for name, text in request.priors.items() if name not in self.unused_priors
        )
        return (
            f"{request.model} by {request.sampler}; {request.chains} chains of {request.warmup} warm-up and "
            f"{request.draws} further iterations, thinned by {request.thin}. Options: {', '.join(options)}. "
            f"Priors: {'; '.join(priors)}."
        )

    @property
    def needs_worker(self) -> bool:
        return self.request.sampler == "nuts"

    def key(self, *rest: Any) -> str:
        """A name that changes with anything that the draws, or `rest`, depend on."""
        panel, digest = self.panel, hashlib.sha256(self.panel.values.tobytes())
        described = (
            __version__,
            self._as_released().to_json(),
            panel.dates,
            panel.series,
            panel.transforms,
            rest,
        )
        digest.update(json.dumps(described).encode())
        return digest.hexdigest()[:20]

    def _as_released(self) -> storage.Request:
        """Without the later options that change nothing, or their priors, so that saved fits are found."""
        options, priors = self.request.options, self.request.priors
        idle = {name: value for name, value in options.items() if (name, value) in LATER_OPTIONS.items()}
        reasons = {f"{name}={value}".lower() for name, value in idle.items()}
        return replace(
            self.request,
            options={name: value for name, value in options.items() if name not in idle},
            priors={
                name: text for name, text in priors.items() if self.unused_priors.get(name) not in reasons
            },
        )

    def problem(self) -> Problem:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # they are among the notes
            return require_in_zoo(self.request.model).pose(
                self.panel, self.request.options, self.request.priors
            )

    def __call__(self) -> xr.DataTree:
        return self.sample(self.problem())

    def sample(self, problem: Problem) -> xr.DataTree:
        """The run that `fit` makes of the same request."""
        entry, request, segments = require_in_zoo(self.request.model), self.request, []
        with float64(request.sampler):
            sweep = execution.recipe(entry, problem, request)()
            for chain in range(request.chains):
                segments.append(advance(lambda: sweep, request.plan, Position(chain), math.inf))
                if segments[-1].failure:
                    raise SamplingError(f"{self.label}: {segments[-1].failure}")
        draws, stats = stacked([s.draws for s in segments]), stacked([s.stats for s in segments])
        seconds = sum(segment.position.cpu_seconds for segment in segments)
        segments.clear()
        return assembly.from_chains(entry, problem, request, draws, stats, seconds, self.notes)


@contextmanager
def float64(sampler: str) -> Iterator[None]:
    """NUTS in float64 and on the CPU. Dask's workers do not start with JAX set so, as local ones do."""
    if sampler != "nuts":
        yield
        return
    unused = "jax" not in sys.modules
    import jax

    if unused and not os.environ.get("JAX_PLATFORMS"):
        jax.config.update("jax_platforms", "cpu")  # or JAX would claim memory on every GPU
    with jax.enable_x64(True), jax.default_device("cpu"):
        yield


def plan(label: str, variant: Variant, panel: Panel, settings: Settings) -> tuple[Fit, Problem]:
    """Check a fit without sampling."""
    entry, given = catalogue.find(variant.model), asdict(settings)
    del given["sampler"], given["target_accept"]
    sampler = settings.sampler or entry.samplers[0]
    if sampler not in CHAIN_SAMPLERS:
        raise InputError(f"Backtests and sweeps need a posterior, from gibbs or nuts, not {sampler!r}.")
    with labelled(label), warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the caller reports the notes, each once
        problem, notes = fitting.pose_with_notes(entry, panel, variant.options, variant.priors, sampler)
        request = fitting.make_request(entry, sampler, problem, given, settings.target_accept)
        request = execution.thin_to_fit(entry, problem, request, notes)
        if sampler == "gibbs":
            execution.recipe(entry, problem, request)()  # it may refuse a prior
    warned = [note for note in notes if note not in problem.notes]
    unused = entry.require_standard(label).preparation.switched_off(problem, sampler)
    return Fit(label, request, panel, notes, warned, unused), problem


def warn_once(fits: Iterable[Fit]) -> None:
    """Give each warning about the data once, however many of the fits share it."""
    for message in dict.fromkeys(note for fit in fits for note in fit.warnings):
        warnings.warn(message, DataWarning, stacklevel=3)


def reseeded(fit: Fit, text: str) -> Fit:
    """With a seed of its own, made from the common one and `text`."""
    seed = np.random.SeedSequence([fit.request.seed, *text.encode()]).generate_state(1)[0]
    return replace(fit, request=replace(fit.request, seed=int(seed)))


@contextmanager
def labelled(label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


@contextmanager
def saving(out: str | Path | None, store: str, overwrite: bool) -> Iterator[Path | None]:
    """The subfolder `store` of `out`, which is locked. If it is there already, the work goes on from it."""
    if out is None:
        yield None
        return
    folder = Path(out)
    storage.require_no_run(folder)
    storage.require_free(folder, overwrite or (folder / store).is_dir())
    with storage.locked(folder):
        (folder / store).mkdir(exist_ok=True)
        for path in (folder / store).iterdir() if overwrite else ():
            if re.fullmatch(r"[0-9a-f]{20}\.(json|nc)", path.name):
                path.unlink()
        try:
            yield folder / store
        except SamplingError as error:
            raise SamplingError(f"{error} The finished fits are kept in {folder}.") from None
