"""Solve the two-country economy with macrozoo and with Dynare, compare the results and time both.

    python benchmarks/dsge_dynare.py [--reading real|nominal] [--periods 100000] [--keep FOLDER]

Needs Debian's `dynare` and `octave`. Dynare's model file is printed from the traced Python equations,
so both solvers get the same ones. Exits 1 if they differ by more than 1e-8.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jax
import numpy as np
from jax.extend.core import Literal
from scipy.io import loadmat, savemat

from macrozoo.dsge import Model, Solution, solve, two_country
from macrozoo.dsge.calibration import READINGS
from macrozoo.dsge.derivatives import system_of

TOLERANCE = 1e-8
SYNTAX = {
    "add": "({} + {})",
    "sub": "({} - {})",
    "mul": "({} * {})",
    "div": "({} / {})",
    "pow": "({} ^ {})",
    "integer_pow": "({} ^ ({y}))",
    "neg": "(-{})",
    "exp": "exp({})",
    "expm1": "(exp({}) - 1)",
    "log": "log({})",
    "convert_element_type": "{}",
}
OCTAVE = """
tic; c = cputime; dynare economy noclearall nolog; seconds.first = [toc, cputime - c];
tic; c = cputime; dr = resol(0, M_, options_, oo_); seconds.again = [toc, cputime - c];
load shocks.mat
tic; c = cputime; path = simult_(M_, options_, dr.ys, dr, shocks, 3); seconds.simulate = [toc, cputime - c];
states = dr.order_var(M_.nstatic + (1:M_.nspred)); version = dynare_version;
save -v6 result.mat dr path states seconds version
"""


def plain(name: str) -> str:
    return name.replace(".", "_")


def model_file(model: Model) -> str:
    system = system_of(model)
    variables, shocks, parameters = (
        [prefix + plain(name) for name in names]
        for prefix, names in (("y_", model.variables), ("u_", model.shocks), ("p_", model.parameters))
    )
    v = [f"{y}(+1)" for y in variables] + variables + [f"y_{plain(x)}(-1)" for x in system.states] + shocks
    with jax.enable_x64(True):
        program = jax.make_jaxpr(system.residuals)([1.0] * len(v), [1.0] * len(parameters)).jaxpr
    text = dict(zip(program.invars, v + parameters, strict=True))
    for step in program.eqns:
        arguments = [f"({float(a.val)!r})" if isinstance(a, Literal) else text[a] for a in step.invars]
        text[step.outvars[0]] = SYNTAX[step.primitive.name].format(*arguments, **step.params)
    steady = [np.log(y) if name in model.logs else y for name, y in model.steady_state.items()]
    lines = [f"var {' '.join(variables)}", f"varexo {' '.join(shocks)}", f"parameters {' '.join(parameters)}"]
    lines += [f"{name} = {x!r}" for name, x in zip(parameters, model.parameters.values(), strict=True)]
    lines += ["model", *(f"{text[residual]} = 0" for residual in program.outvars), "end"]
    lines += ["steady_state_model", *(f"{y} = {x:.17g}" for y, x in zip(variables, steady, strict=True))]
    lines += ["end", "shocks", *(f"var {name} = 1" for name in shocks), "end"]
    lines += ["stoch_simul(order=3, pruning, irf=0, nomoments, noprint, nograph)"]
    return "".join(f"{line};\n" for line in lines)


def run_dynare(model: Model, shocks: np.ndarray, folder: Path) -> dict:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "economy.mod").write_text(model_file(model))
    (folder / "compare.m").write_text(OCTAVE)
    savemat(folder / "shocks.mat", {"shocks": shocks})
    command = ["octave", "--no-gui", "--no-window-system", "-q", "compare.m"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"Dynare failed:\n{done.stdout}{done.stderr}")
    return loadmat(folder / "result.mat", simplify_cells=True)


def gaps(solution: Solution, path: np.ndarray, dynare: dict) -> dict[str, float]:
    """The largest gap in each matrix and in each variable's path, over its largest entry."""
    variables, rule = solution.model.variables, dynare["dr"]
    states = [solution.states.index(variables[int(i) - 1]) for i in dynare["states"]]
    slots = {"x": states, "u": list(range(len(solution.model.shocks)))}
    result = {}
    for name, ours in solution.matrices().items():
        axes = [slots[letter] for letter in name[2:] if letter in slots]
        ours = ours.reshape(len(ours), *map(len, axes))[np.ix_(rule["order_var"].astype(int) - 1, *axes)]
        result[name] = np.abs(ours.ravel() - rule[name].ravel()).max() / np.abs(rule[name]).max()
    result["pruned path"] = np.max(np.abs(path - dynare["path"].T[1:]).max(axis=0) / np.abs(path).max(axis=0))
    return result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--reading", choices=READINGS, default="real")
    parser.add_argument("--periods", type=int, default=100_000)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep Dynare's files here")
    args = parser.parse_args()
    if not shutil.which("octave"):
        sys.exit("This check needs Octave and Dynare: apt-get install dynare octave")

    seconds = {}

    def timed(name, call):
        wall, cpu = time.perf_counter(), time.process_time()
        result = call()
        seconds[name] = (time.perf_counter() - wall, time.process_time() - cpu)
        return result

    timed("first", lambda: solve(two_country(reading=args.reading)))
    solution = timed("again", lambda: solve(two_country(reading=args.reading)))
    shocks = solution.draw_shocks(args.periods).to_numpy()
    path = timed("simulate", lambda: solution.simulate(shocks, start="deterministic")).to_numpy()
    with tempfile.TemporaryDirectory() as scratch:
        dynare = run_dynare(solution.model, shocks, args.keep or Path(scratch))

    found = gaps(solution, path, dynare)
    for name, gap in found.items():
        print(f"{name:12} relative gap {gap:.1e}")
    print(f"\nseconds, wall (CPU): macrozoo, Dynare {dynare['version']}")
    for name, (wall, cpu) in seconds.items():
        print("{:9} {:7.2f} ({:.2f}) {:7.2f} ({:.2f})".format(name, wall, cpu, *dynare["seconds"][name]))
    return int(not all(gap <= TOLERANCE for gap in found.values()))


if __name__ == "__main__":
    sys.exit(main())
