"""macrozoo compare"""

import argparse

from macrozoo.cli import shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("runs", metavar="RUN", nargs="+", help="folders of runs on the same data")
    parser.add_argument(
        "--draws",
        type=int,
        help="draws to score in each run (default: 400 with stochastic volatility, or 1000)",
    )
    parser.add_argument("--progress", action=argparse.BooleanOptionalAction, help="default: on a terminal")
    shared.add_output(
        parser, "DIR", "a folder for the report, with figures and scores by date", required=False
    )


def run(args: argparse.Namespace) -> int:
    from macrozoo.workflows.compare import compare

    print(
        compare(args.runs, draws=args.draws, progress=args.progress, out=args.out, overwrite=args.overwrite)
    )
    if args.out is not None:
        shared.print_report_path(args.out)
    return 0
