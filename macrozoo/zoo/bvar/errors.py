"""The errors of the Bayesian VAR, as the code that the VARs share reads them."""

from dataclasses import dataclass

import numpy as np

from macrozoo.models.bvar import shock_scale
from macrozoo.models.spec import Arrays
from macrozoo.zoo.var.form import Future


@dataclass(frozen=True)
class Rescaled:
    """s_t times errors of one covariance. `since` (date,) counts the periods from the first outlier."""

    parameters: tuple[str, ...]
    since: np.ndarray

    def scale(self, draws: Arrays) -> np.ndarray:
        return self._scale(draws, self.since)

    def covariance(self, draws: Arrays, row: int | None) -> np.ndarray:
        return draws["covariance"]

    def covariances(self, draws: Arrays, rows: slice | np.ndarray) -> None:
        return None

    def future(self, draws: Arrays, steps: int, rng: np.random.Generator) -> Future:
        return Future(draws["covariance"], self._scale(draws, self.since[-1] + 1 + np.arange(steps)))

    def _scale(self, draws: Arrays, since: np.ndarray) -> np.ndarray:
        values = {name: draws[name][:, None] for name in self.parameters}
        return np.broadcast_to(shock_scale(values, since), (len(draws["intercept"]), len(since)))
