"""macrozoo simulate"""

import argparse
import sys
from pathlib import Path

from macrozoo.cli import shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")
    about = (
        "a CSV file for the data; the true values go beside it, as NAME.truth.nc (default: print the data)"
    )
    shared.add_output(parser, "FILE", about, required=False)
    shared.add_options(parser)
    parser.add_argument("--dates", type=int, help="the number of periods")
    parser.add_argument("--series", type=int, help="the number of series")
    parser.add_argument("--seed", type=int, default=0)


def run(args: argparse.Namespace) -> int:
    import xarray as xr

    from macrozoo.data.text import write_csv
    from macrozoo.runs.storage import write_tree
    from macrozoo.support.files import atomic
    from macrozoo.workflows.simulate import simulate

    options = shared.pairs(args.set, "--set")
    panel, truth = simulate(args.model, options=options, dates=args.dates, series=args.series, seed=args.seed)
    if args.out is None:
        write_csv(panel.to_long(), sys.stdout)
        return 0
    path = Path(args.out)
    shared.require_free_file(path, args.overwrite)
    beside = path.with_suffix(".truth.nc")
    shared.require_free_file(beside, args.overwrite)
    with atomic(path) as scratch:
        write_csv(panel.to_long(), scratch)
    write_tree(beside, xr.DataTree(truth))
    print(f"Data: {path}\nTrue values: {beside}")
    return 0
