"""The measurements in docs/backtest.md."""

import warnings
from pathlib import Path

from measure import measured, run_parts

import macrozoo
from macrozoo.errors import ConvergenceWarning

VARIANTS = {name: {"options": {"variant": name}} for name in ("bi-uc-sv", "uc-fsv", "puc-fsv")}
TEN = "USA,CAN,GBR,DEU,FRA,ITA,ESP,NLD,SWE,AUS"


def _run(shared: Path, out: Path, **lengths: int) -> None:
    panel = macrozoo.read(shared / "data" / "tidy" / "wu_like_panel.csv")
    with measured("backtest"), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        result = macrozoo.backtest(
            "panel-uc",
            panel.select(countries=TEN),
            variants=VARIANTS,
            transform="inflation=deseason",
            first_origin="2006Q4",
            origins=20,
            out=out,
            **lengths,
        )
    print(result)
    print(result.table("variable")["gain"].unstack("horizon").round(1))
    print(
        result.fits.groupby("variant")[["converged", "largest_rhat", "smallest_ess"]].agg(["mean", "median"])
    )


def third(shared: Path, out: Path) -> None:
    """The three variants on 10 countries and 20 origins, with about a third of the default sweeps."""
    _run(shared, out / "third", warmup=25, draws=250, thin=8)


def full(shared: Path, out: Path) -> None:
    """The same with the model's default chains."""
    _run(shared, out / "full")


if __name__ == "__main__":
    run_parts(__doc__, third, full)
