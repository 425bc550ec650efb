"""The contract between a model's folder and the shared code."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from macrozoo import models

if TYPE_CHECKING:
    import numpy as np

    from macrozoo.analysis.forecasts.common import Forecasts
    from macrozoo.analysis.posterior import Outputs
    from macrozoo.inference.nuts.geometry import Geometry
    from macrozoo.inference.sampler import Estimate, Sampler
    from macrozoo.inference.scores.state_space import StateSpace
    from macrozoo.inference.simulation import Simulator
    from macrozoo.models.spec import Preparation, Problem
    from macrozoo.report.common import Report

CHAIN_SAMPLERS = ("gibbs", "nuts")


@dataclass(frozen=True)
class Definition:
    """The model `a-b` is the file `models/a_b.py` and the folder `zoo/a_b`.

    Each part is imported on first use.
    `structure` is the digest of the file that the folder's hand-written code was written for.
    """

    name: str
    structure: str
    estimators: tuple[str, ...] = ()

    @property
    def samplers(self) -> tuple[str, ...]:
        """The default first."""
        return (*CHAIN_SAMPLERS, *self.estimators)

    @property
    def path(self) -> Path:
        return Path(models.__file__).resolve().with_name(f"{self._stem}.py")

    @property
    def preparation(self) -> Preparation:
        return self._module("prepare").PREPARATION

    @property
    def gibbs(self) -> Callable[[Problem], Sampler]:
        return self._module("gibbs").Gibbs

    @property
    def geometry(self) -> Callable[[Problem], Geometry]:
        return self._module("nuts").geometry

    def estimator(self, name: str) -> Callable[[Problem, int, np.random.Generator], Estimate]:
        return self._module(name).estimate

    @property
    def simulator(self) -> Simulator:
        return self._module("simulator").SIMULATOR

    @property
    def state_space(self) -> StateSpace:
        return self._module("state_space").STATE_SPACE

    @property
    def outputs(self) -> Outputs:
        return self._module("outputs").OUTPUTS

    @property
    def forecasts(self) -> Forecasts:
        return self._module("forecast").FORECASTS

    @property
    def report(self) -> Report:
        return self._module("report").REPORT

    @property
    def _stem(self) -> str:
        return self.name.replace("-", "_")

    def _module(self, name: str) -> ModuleType:
        return import_module(f"macrozoo.zoo.{self._stem}.{name}")
