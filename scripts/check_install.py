"""Check an installed macrozoo: every model fits its example briefly, and plain ArviZ opens the run.

Run it with the interpreter of the installation, which needs the extra `arviz`.
It works in a temporary folder, and needs no network.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import arviz

import macrozoo
from macrozoo.zoo.catalogue import ZOO

SHORT = ["--draws=20", "--warmup=10", "--thin=1", "--chains=2", "--workers=1"]


def check(model: str, folder: str) -> str:
    command = [Path(sys.executable).with_name("macrozoo"), "fit", model, f"--out={model}", *SHORT]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    run = arviz.from_netcdf(str(Path(folder, model, "posterior.nc")))
    smallest = min(run.posterior.data_vars, key=lambda name: run.posterior[name].size)
    means = arviz.summary(macrozoo.load(Path(folder, model)).to_arviz(), var_names=[smallest], kind="stats")
    if run.posterior.sizes["draw"] != 20 or means["mean"].isnull().any():
        sys.exit(f"ArviZ does not read the run of {model}.")
    return f"{model}: fitted, and opened in ArviZ {arviz.__version__}"


if __name__ == "__main__":
    print(f"{Path(macrozoo.__file__).parent}, Python {sys.version.split()[0]}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or ZOO:
            print(check(name, scratch), flush=True)
