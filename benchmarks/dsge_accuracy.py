"""Equation errors of the two-country economy, by reading, order and size of the shocks.

    python benchmarks/dsge_accuracy.py

Prints the mean absolute error over all equations and 200 simulated quarters, as a Markdown table.
"""

from itertools import product

import numpy as np

from macrozoo.dsge import equation_errors, solve, two_country
from macrozoo.dsge.calibration import PARAMETERS, READINGS

SIZES = ("sd_a", "sd_b", "sd_g", "sd_r")


def main() -> None:
    print(
        "| Reading | Shocks, relative to the paper's | Order 1 | Order 2 | Order 3 |\n|---|---|---|---|---|"
    )
    for reading, scale in product(READINGS, (0.01, 0.03, 0.1, 0.3, 1)):
        solution = solve(two_country({name: scale * PARAMETERS[name].default for name in SIZES}, reading))
        shocks = solution.draw_shocks(200)
        errors = [np.abs(equation_errors(solution.truncated(k), shocks).to_numpy()).mean() for k in (1, 2, 3)]
        print(f"| {reading} | {scale} | " + " | ".join(f"{error:.1e}" for error in errors) + " |")


if __name__ == "__main__":
    main()
