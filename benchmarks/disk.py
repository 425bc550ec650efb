"""The table of docs/runs.md: the size of a finished run's folder, its files, and the peak memory of the fit.

Each fit has four chains in one process. Sizes do not depend on convergence, so the panels' chains are brief.
"""

import json
import subprocess
from pathlib import Path

import speed_peers
from measure import COMMAND, measured, run_parts

_BRIEF = ("--thin=1", "--warmup=20")


def _fit(label: str, folder: Path, *arguments: str) -> None:
    command = [*COMMAND, "fit", *arguments, "--chains=4", "--workers=1", "--overwrite", f"--out={folder}"]
    with measured(label, own=False):
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    request = json.loads((folder / "checkpoint/request.json").read_text())
    print(f"  {request['draws']} draws a chain. {done.stdout.splitlines()[0]}")
    for name, files in (
        ("folder", list(folder.rglob("*"))),
        ("posterior.nc", [folder / "posterior.nc"]),
        ("checkpoint", list(folder.glob("checkpoint/*"))),
    ):
        sizes = [path.stat().st_size for path in files if path.is_file()]
        print(f"  {name}: {sum(sizes) / 1e6:.1f} MB in {len(sizes)} file(s)", flush=True)


def _panel(shared: Path) -> list[str]:
    data = str(shared / "data/tidy/mt_panel.csv")
    factors = ["--set=world_factors=4", "--set=country_factors=4"]
    return ["world-country-sv", data, "--transform=deseason", *factors, "--draws=150", *_BRIEF]


def demo(shared: Path, out: Path) -> None:
    _fit("the demo's panel, 4 x 300 draws", out / "demo", "world-country-sv", "--draws=300", *_BRIEF)


def panel(shared: Path, out: Path) -> None:
    _fit("256 series, 4 x 150 draws", out / "panel", *_panel(shared))


def panel_summaries(shared: Path, out: Path) -> None:
    _fit("the same with --keep summaries", out / "panel_summaries", *_panel(shared), "--keep=summaries")


def currencies(shared: Path, out: Path) -> None:
    data = str(shared / "reference/fsv_exrates_data.csv")
    order = ",".join(speed_peers.currencies(shared).variables)
    arguments = "factor-sv", data, f"--variables={order}", "--set=factors=2", "--until-converged"
    _fit("23 currencies x 500 days, until converged", out / "currencies", *arguments)


if __name__ == "__main__":
    run_parts(__doc__, demo, panel, panel_summaries, currencies)
