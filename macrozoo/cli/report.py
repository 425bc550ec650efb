"""macrozoo report"""

import argparse

from macrozoo.cli import shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="RUN", help="the run's folder")
    parser.add_argument("--pdf", action="store_true", help="also write figures/*.pdf")
    parser.add_argument("--latex", action="store_true", help="also write tables/*.tex")
    parser.add_argument("--checks", action="store_true", help="add predictive checks and prior sensitivity")


def run(args: argparse.Namespace) -> int:
    from macrozoo.runs.result import load

    result = load(args.folder)
    result.report(pdf=args.pdf, latex=args.latex, checks=args.checks)
    code = shared.announce(result)
    for wanted, files in ((args.pdf, "figures/*.pdf"), (args.latex, "tables/*.tex")):
        if wanted and result.folder is not None:
            print(f"Also: {result.folder.resolve() / files}")
    return code
