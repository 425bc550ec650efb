"""`macrozoo data`: show what was read. Also the data options that the other commands share."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

from macrozoo.errors import InputError

if TYPE_CHECKING:
    from macrozoo.data import Panel


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that choose, transform and read data."""
    group = parser.add_argument_group("choosing data")
    group.add_argument("--countries", metavar="A,B", help="countries to keep, in this order")
    group.add_argument("--variables", metavar="X,Y", help="variables to keep, in this order")
    group.add_argument("--start", metavar="DATE", help="first date, such as 1995, 1995Q1 or 1995-01")
    group.add_argument("--end", metavar="DATE", help="last date")
    group.add_argument(
        "--transform",
        action="append",
        metavar="[NAME=]STEP,...",
        help="log, diff, logdiff, growth, percent, annualise, demean, standardise or deseason, for one "
        "variable or for all; repeatable, as in --transform gdp=logdiff,percent",
    )


def load_panel(args: argparse.Namespace, default: Callable[[], Panel] | None = None) -> Panel:
    """Read `args.data`, or else take `default()`; then select and transform."""
    from macrozoo.data import read

    if args.data:
        panel = read(args.data)
    elif default is not None:
        panel = default()
    else:
        raise InputError("No data were given. Name a file.")
    panel = panel.select(args.countries, args.variables)
    panel.select(start=args.start, end=args.end)  # so that an empty range is reported with both its ends
    return panel.select(end=args.end).transform(args.transform or [], start=args.start)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", nargs="+", metavar="FILE", help="files to read and merge")
    parser.add_argument("--csv", action="store_true", help="print date,country,variable,value")
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from macrozoo.data.text import write_csv

    panel = load_panel(args)
    if args.csv:
        write_csv(panel.to_long(), sys.stdout)
    else:
        print(panel)
    return 0
