"""Bayesian models of international macro-finance, each sampled two independent ways."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from macrozoo.data import Panel, download, example, read
    from macrozoo.errors import ConvergenceWarning, DataWarning, InputError, SamplingError
    from macrozoo.runs.result import Result, load
    from macrozoo.workflows.backtest import backtest
    from macrozoo.workflows.compare import compare
    from macrozoo.workflows.crosscheck import crosscheck
    from macrozoo.workflows.declare import declare
    from macrozoo.workflows.fit import fit, resume
    from macrozoo.workflows.simulate import simulate
    from macrozoo.workflows.sweep import sweep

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
    "declare",
    "download",
    "example",
    "fit",
    "load",
    "read",
    "resume",
    "simulate",
    "sweep",
]

_HOMES = {
    "data": ("Panel", "download", "example", "read"),
    "errors": ("ConvergenceWarning", "DataWarning", "InputError", "SamplingError"),
    "runs.result": ("Result", "load"),
    "workflows.backtest": ("backtest",),
    "workflows.compare": ("compare",),
    "workflows.crosscheck": ("crosscheck",),
    "workflows.declare": ("declare",),
    "workflows.fit": ("fit", "resume"),
    "workflows.simulate": ("simulate",),
    "workflows.sweep": ("sweep",),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts at once."""
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"macrozoo.{home}"), name)
    raise AttributeError(f"module 'macrozoo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
