"""The measured results of docs/bvar-sv.md. The variable SEEDS chooses the seeds, as in 0,1."""

from pathlib import Path

import macrozoo

NAME = "bvar-sv"


def _fred_qd(shared: Path, **options: bool) -> macrozoo.Panel:
    return macrozoo.read(shared / "data/native/fred_qd.csv", **options)


def twenty_two(shared: Path) -> macrozoo.Panel:
    """1959 to 2025, in levels. Consumer sentiment has gaps, and the exchange rates start late."""
    rates = "CUMFNS,UMCSENTx,FEDFUNDS,GS1,GS5"
    names = macrozoo.read(shared / "reference/bvar22_data.csv").series
    logs = ",".join(name for name in names if name not in rates.split(","))
    return _fred_qd(shared).select(variables=",".join(names)).transform(f"{logs}=log,percent")
