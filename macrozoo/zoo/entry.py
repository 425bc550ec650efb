"""A model file together with what the zoo knows of it."""

import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from macrozoo.data import Panel, as_panel
from macrozoo.data.checks import unmet_needs
from macrozoo.data.needs import Needs
from macrozoo.errors import DataWarning, InputError, edited_error, unknown
from macrozoo.models.priors import Prior
from macrozoo.models.spec import (
    Dims,
    Option,
    Options,
    Preset,
    Problem,
    Setup,
    resolve_options,
    resolve_priors,
)
from macrozoo.zoo import model_file
from macrozoo.zoo.definition import Definition
from macrozoo.zoo.model_file import ModelFile

# Options added since the first release, with the values that a run saved without them had in effect.
LATER_OPTIONS = {
    "errors": "normal",
    "preset": "paper",
    "clip": 0.0,
    "jumps": False,
    "mean": False,
    "regressors": "",
    "leverage": False,
    "rotation": "none",
    "first_guess": "components",
    "flows": "",
    "stocks": "",
}


@dataclass(frozen=True)
class Entry:
    """One of three kinds.

    A model of the zoo, or a copy that differs in its priors and defaults alone, has every part.
    One whose structure was `edited` has NUTS, and its model's data checks, quantities and report.
    A model of the user's own has no `definition`, and NUTS alone.
    """

    file: ModelFile
    definition: Definition | None

    @property
    def edited(self) -> bool:
        return self.definition is not None and self.file.structure != self.definition.structure

    @property
    def standard(self) -> Definition | None:
        """The definition, if all of it applies."""
        return None if self.edited else self.definition

    @property
    def name(self) -> str:
        return self.standard.name if self.standard else str(self.file.path)

    @property
    def fingerprint(self) -> str:
        """Of the file, where a run cannot go on without it."""
        return "" if self.standard else self.file.fingerprint

    @property
    def samplers(self) -> tuple[str, ...]:
        """The default first."""
        return self.standard.samplers if self.standard else ("nuts",)

    def require_standard(self, what: str) -> Definition:
        """Refuse, by name, a file that `what` was not written for."""
        if self.definition is None:
            raise InputError(f"{what} is for the models of the zoo, not for the model file {self.file.path}.")
        if self.edited:
            raise edited_error(what, self.definition.name, self.name)
        return self.definition

    def choose_sampler(self, sampler: str | None) -> str:
        if sampler is None or sampler in self.samplers:
            return sampler or self.samplers[0]
        if self.definition is not None and sampler in self.definition.samplers:
            self.require_standard("The Gibbs sampler" if sampler == "gibbs" else f"The estimator {sampler}")
        raise unknown(
            f"sampler for {self.standard.name if self.standard else self.file.path.name}:",
            sampler,
            self.samplers,
        )

    def sampling(self, sampler: str) -> dict[str, Any]:
        """The default lengths and tuning."""
        usual = self.definition.preparation.sampling if self.definition else {}
        return {**usual.get(sampler, {}), **self.file.sampling.get(sampler, {})}

    @property
    def options(self) -> dict[str, Option]:
        readers = self.definition.preparation.readers if self.definition else {}
        return {
            name: replace(row, read=row.read or readers.get(name)) for name, row in self.file.options.items()
        }

    @property
    def dims(self) -> Dims:
        """Of the sampled and the derived quantities."""
        return {**self._sampled_dims, **(self.definition.outputs.dims if self.definition else {})}

    @property
    def _sampled_dims(self) -> Dims:
        return {**(self.definition.preparation.dims if self.definition else {}), **self.file.dims}

    def reported(self, problem: Problem, present: Collection[str]) -> list[str]:
        """The model's identified quantities, then the file's REPORTED or else all the sites that it adds."""
        identified: Collection[str] = ()
        added = list(present)
        if self.definition is not None:
            identified = self.definition.outputs.reported(problem)
            preparation = self.definition.preparation
            known = {*preparation.dims, *preparation.auxiliary, *self.definition.outputs.dims}
            added = [name for name in present if self.edited and name not in known]
        wanted = [*identified, *(added if self.file.reported is None else self.file.reported)]
        return [name for name in dict.fromkeys(wanted) if name in present]

    def data_or_example(self, data: Any, options: Options | None) -> tuple[Panel, dict[str, Any]]:
        """The user's data and options, or else the model's example with the options that go with it."""
        if data is not None:
            return as_panel(data), dict(options or {})
        example = self.file.example or (self.definition.preparation.example if self.definition else None)
        if example is None:
            raise InputError(f"The model {self.name} has no example. Give it data.")
        defaults = self.file.defaults.options
        changed = [name for name, usual in example.replacing.items() if defaults.get(name) != usual]
        suited = {name: value for name, value in example.options.items() if name not in changed}
        return example.load(), {**suited, **(options or {})}

    def resolve_options(self, given: Options | None) -> dict[str, Any]:
        """The defaults in a file of the zoo are checked as `--set` is, since a user may have changed them."""
        defaults = self.file.defaults.options if self.definition else {}
        preset = self.preset(resolve_options(self.options, {**defaults, **(given or {})}))
        return resolve_options(self.options, {**defaults, **preset.options, **(given or {})})

    def saved_options(self, options: Options) -> dict[str, Any]:
        """A run's options, with those that did not exist when it was saved, whatever today's defaults."""
        later = {name: value for name, value in LATER_OPTIONS.items() if name in self.file.options}
        return {**(later if self.standard else {}), **options}

    def preset(self, options: Options) -> Preset:
        """The one that these options select. It yields to a default that a copy of the file has changed."""
        name = options.get("preset", "")
        preset = self.file.presets.get(name, Preset())
        if self.definition is None or preset == Preset():
            return preset
        installed = model_file.read(self.definition.path)
        own, usual = self.file.defaults, installed.defaults
        usual_preset = installed.presets.get(name, Preset())
        return Preset(
            _prevailing(preset.options, usual_preset.options, own.options, usual.options),
            _prevailing(preset.priors, usual_preset.priors, own.priors, usual.priors),
        )

    def pose(
        self, panel: Panel, options: Options | None = None, priors: Mapping[str, str] | None = None
    ) -> Problem:
        """Check the options, priors and data against the model, and bind them together.

        Every fit passes here, so this is where the data's faults are warned of.
        """
        chosen = self.resolve_options(options)
        table = resolve_priors(self.file.priors, {**self.preset(chosen).priors, **(priors or {})})
        if self.standard and self.file.path != self.standard.path:  # its runs go on without this copy
            installed = model_file.read(self.standard.path).priors
            resolve_priors(installed, {name: row.text for name, row in table.items() if name in installed})
        if self.definition is not None:
            setup = self._prepared(self.definition, panel, chosen)
        else:
            setup = self.file.prepare(panel, chosen) if self.file.prepare else Setup()
        problem = Problem.of(panel, chosen, table, setup, self._sampled_dims)
        needs = self.definition.preparation.needs(problem) if self.definition else Needs(panel)
        for message in unmet_needs(needs, panel, offer_fat_tails=chosen.get("errors") == "normal"):
            warnings.warn(message, DataWarning, stacklevel=2)
        return problem

    def _prepared(self, definition: Definition, panel: Panel, options: Options) -> Setup:
        try:
            return definition.preparation.prepare(panel, options)
        except KeyError as error:
            if not self.edited or error.args[0] in options:
                raise
            raise InputError(
                f"The data checks of {definition.name} read the option {error}. Keep it in {self.file.path}."
            ) from None

    def pose_saved(self, panel: Panel, options: Options, priors: Mapping[str, str]) -> Problem:
        """The problem of a saved run, whose file may have had other options and priors than this one."""
        assert self.definition is not None
        chosen = {**self.file.defaults.options, **self.saved_options(options)}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # they are among the run's notes
            setup = self.definition.preparation.prepare(panel, chosen)
        table: dict[str, Prior] = {}
        for name in (name for name in priors if name in self.file.priors):
            with suppress(InputError):
                row = replace(self.file.priors[name], name=name).swapped(priors[name])
                table[name] = row.filled(setup.automatic.get(name, {}))
        return Problem.of(panel, chosen, table, setup, self._sampled_dims)


def _prevailing(
    preset: Options, usual_preset: Options, defaults: Options, usual_defaults: Options
) -> Options:
    """The entries of a copy's preset that are its own, or whose defaults it has left alone."""
    return {
        name: value
        for name, value in preset.items()
        if value != usual_preset.get(name) or defaults.get(name) == usual_defaults.get(name)
    }
