"""Bayesian models of international macro-finance, each sampled two independent ways."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from macrozoo.backtesting import backtest
    from macrozoo.checking import crosscheck
    from macrozoo.comparing import compare
    from macrozoo.data import Panel, example, read
    from macrozoo.errors import ConvergenceWarning, DataWarning, InputError, SamplingError
    from macrozoo.fitting import fit, resume, simulate
    from macrozoo.result import Result, load
    from macrozoo.sweeping import sweep

__version__ = "0.1.0"
__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "InputError",
    "Panel",
    "Result",
    "SamplingError",
    "backtest",
    "compare",
    "crosscheck",
    "example",
    "fit",
    "load",
    "read",
    "resume",
    "simulate",
    "sweep",
]

_HOMES = {
    "backtesting": ("backtest",),
    "checking": ("crosscheck",),
    "comparing": ("compare",),
    "data": ("Panel", "example", "read"),
    "errors": ("ConvergenceWarning", "DataWarning", "InputError", "SamplingError"),
    "fitting": ("fit", "resume", "simulate"),
    "result": ("Result", "load"),
    "sweeping": ("sweep",),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts at once."""
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"macrozoo.{home}"), name)
    raise AttributeError(f"module 'macrozoo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
