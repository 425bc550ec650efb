"""Time and peak memory to import, solve the two-country economy to third order and simulate it.

    python benchmarks/dsge_speed.py

Exits 1 above 60 seconds or 3 GB.
"""

import resource
import sys
import time

PERIODS = 100_000


def main() -> int:
    began = time.perf_counter()
    from macrozoo.dsge import solve, two_country

    solution = solve(two_country())
    solved = time.perf_counter() - began
    path = solution.simulate(solution.draw_shocks(PERIODS))
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )
    print(f"{path.shape[1]} variables, {len(solution.states)} states, {len(path):,} periods")
    print(
        f"solved in {solved:.1f} s; in all {seconds:.1f} s ({time.process_time():.1f} s CPU), {peak:.2f} GB"
    )
    return int(seconds > 60 or peak > 3)


if __name__ == "__main__":
    sys.exit(main())
