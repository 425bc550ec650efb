"""macrozoo dsge"""

import argparse
from functools import partial
from pathlib import Path

from macrozoo.cli import shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    from macrozoo.dsge.calibration import PARAMETERS, READINGS

    shared.add_output(parser, "DIR", "the folder for the report, its tables and the simulated data")
    parser.add_argument(
        "--reading",
        choices=READINGS,
        default="real",
        help="real (default): the paper's printed Euler equations, with the values in its text; "
        "nominal: a nominal policy rate with the values in its Table 3, whose expansion diverges",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter below, for both countries (xi=0.5) or for one (home.xi=0.5); repeatable",
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--periods",
        type=int,
        default=100_000,
        help="quarters to simulate, half discarded: 8000 or more (default 100000)",
    )
    parser.add_argument("--dates", type=int, default=200, help="quarters in panel.csv (default 200)")
    parser.add_argument("--pdf", action="store_true", help="also write figures/*.pdf")
    parser.add_argument("--latex", action="store_true", help="also write tables/*.tex")
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "parameters, under the default reading:\n" + "\n".join(
        f"  {name:18}{p.default:<8.4g}{p.meaning}" for name, p in PARAMETERS.items()
    )


def run(args: argparse.Namespace) -> int:
    from macrozoo.data.text import write_csv
    from macrozoo.dsge.calibration import checked
    from macrozoo.dsge.experiments import simulate_panel
    from macrozoo.dsge.solution import require_count
    from macrozoo.dsge.study import run_study
    from macrozoo.report import dsge as report
    from macrozoo.runs import storage
    from macrozoo.support.files import atomic
    from macrozoo.support.progress import bar

    settings = {name: checked(name, value) for name, value in shared.pairs(args.set, "--set").items()}
    require_count("--dates", args.dates, 1)
    folder = Path(args.out)
    storage.require_free(folder, args.overwrite)
    progress = partial(bar, shown=None, desc="calibrations")
    study = run_study(settings, args.periods, args.seed, progress, args.reading)
    page, panel = report.page(study), simulate_panel(study.solution, args.dates, args.seed)
    with storage.locked(folder):
        storage.require_free(folder, args.overwrite)
        storage.clear(folder)
        with atomic(folder / "panel.csv") as scratch:
            write_csv(panel.to_long(), scratch)
        path = page.write(folder, args.pdf, args.latex)
    table = report.volatility_correlations(study).to_string(float_format="{:.2f}".format, index_names=False)
    print(*filter(None, [page.verdict, *page.notes, page.finding, table]), sep="\n")
    print(f"Simulated data: {path.resolve().with_name('panel.csv')}\nReport: {path.resolve()}")
    return 0
