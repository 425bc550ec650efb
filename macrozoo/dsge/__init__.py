"""Perturbation to third order, and the two-country Epstein-Zin economy. See docs/dsge.md.

Names load on first use, so that listing the parameters does not wait for JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from macrozoo.dsge.accuracy import equation_errors as equation_errors
    from macrozoo.dsge.economy import two_country as two_country
    from macrozoo.dsge.experiments import simulate_panel as simulate_panel
    from macrozoo.dsge.model import Model as Model
    from macrozoo.dsge.model import SolutionError as SolutionError
    from macrozoo.dsge.perturbation import find_steady_state as find_steady_state
    from macrozoo.dsge.perturbation import solve as solve
    from macrozoo.dsge.solution import Solution as Solution

_MODULE_OF = {
    "Model": "model",
    "Solution": "solution",
    "SolutionError": "model",
    "equation_errors": "accuracy",
    "find_steady_state": "perturbation",
    "simulate_panel": "experiments",
    "solve": "perturbation",
    "two_country": "economy",
}
__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
