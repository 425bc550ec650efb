"""Perturbation to third order, and the two-country Epstein-Zin economy. See docs/dsge.md."""

from macrozoo.dsge.accuracy import equation_errors
from macrozoo.dsge.economy import two_country
from macrozoo.dsge.experiments import simulate_panel
from macrozoo.dsge.model import Model, SolutionError
from macrozoo.dsge.perturbation import find_steady_state, solve
from macrozoo.dsge.solution import Solution

__all__ = [
    "Model",
    "Solution",
    "SolutionError",
    "equation_errors",
    "find_steady_state",
    "simulate_panel",
    "solve",
    "two_country",
]
