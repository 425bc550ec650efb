"""The parts that NumPyro models are made of. Dates run along the first axis.

Each class is a distribution, with `sample` and `log_prob`. NUTS chooses its coordinates by their
types, so a model made of them needs no tuning code. JAX is imported on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from macrozoo.models.blocks.aggregation import Quarterly
    from macrozoo.models.blocks.autoregressions import VAR, ARErrors
    from macrozoo.models.blocks.coefficients import OwnAndCross, Restricted
    from macrozoo.models.blocks.horseshoe import Horseshoe
    from macrozoo.models.blocks.observations import Rounded, observe
    from macrozoo.models.blocks.parameters import distribution, parameter
    from macrozoo.models.blocks.paths import AR1, RandomWalk
    from macrozoo.models.blocks.stationary import Stationary
    from macrozoo.models.blocks.tails import LogTau, UnitT

_HOMES = {
    "AR1": "paths",
    "ARErrors": "autoregressions",
    "Horseshoe": "horseshoe",
    "LogTau": "tails",
    "OwnAndCross": "coefficients",
    "Quarterly": "aggregation",
    "RandomWalk": "paths",
    "Restricted": "coefficients",
    "Rounded": "observations",
    "Stationary": "stationary",
    "UnitT": "tails",
    "VAR": "autoregressions",
    "distribution": "parameters",
    "observe": "observations",
    "parameter": "parameters",
}
__all__ = [
    "AR1",
    "VAR",
    "ARErrors",
    "Horseshoe",
    "LogTau",
    "OwnAndCross",
    "Quarterly",
    "RandomWalk",
    "Restricted",
    "Rounded",
    "Stationary",
    "UnitT",
    "distribution",
    "observe",
    "parameter",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"There is no block {name!r}. The blocks are: {', '.join(__all__)}.")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
