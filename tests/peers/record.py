"""`python -m tests.peers.record`: run the R packages on the cases, and write recorded.json."""

import json
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

from tests.peers.cases import CASES, growth_rates, mean_and_error

RECORDED = Path(__file__).with_name("recorded.json")
PEERS = Path(__file__).parents[2] / "benchmarks" / "peers.R"
SEED, WARMUP, DRAWS = 1, 3000, 40_000
PLM = """
long <- na.omit(read.csv(commandArgs(TRUE)[1]))
growth <- plm::pdata.frame(long, c("country", "date"))$value
for (test in c("cd", "lm", "sclm", "rho", "absrho"))
  cat(test, sprintf("%.10g", plm::pcdtest(growth, test = test)$statistic), "\\n")
"""


def rscript(*arguments):
    return subprocess.check_output(["Rscript", *map(str, arguments)], text=True)


def version(package):
    return f"{package} " + rscript("-e", f"cat(format(packageVersion('{package}')))")


def sampled(case, folder):
    panel, data, draws = case.data(), folder / "data.csv", folder / "draws.csv"
    pd.DataFrame(panel.values, columns=panel.series).to_csv(data, index=False)
    rscript(PEERS, case.package, data, SEED, WARMUP, DRAWS, draws, *case.variant)
    found = {
        name: " ".join(f"{number:.5g}" for number in mean_and_error(values.to_numpy()[None]))
        for name, values in pd.read_csv(draws).filter(regex=case.recorded).items()
    }
    run = f"seed {SEED}, {DRAWS} draws after {WARMUP}"
    return {"source": f"{version(case.package)}, {run}", "mean and its error": found}


def dependence_tests(folder):
    growth_rates().to_long().to_csv(folder / "long.csv", index=False)
    (folder / "plm.R").write_text(PLM)
    lines = rscript(folder / "plm.R", folder / "long.csv").splitlines()
    statistics = {name: float(value) for name, value in map(str.split, lines)}
    return {"source": f"{version('plm')}, pcdtest", "statistics": statistics}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        results = {"dependence": dependence_tests(Path(scratch))}
        results |= {name: sampled(case, Path(scratch)) for name, case in CASES.items()}
    RECORDED.write_text(json.dumps(results, indent=1) + "\n")
