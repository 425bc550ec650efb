"""`macrozoo data`: show what was read. Also the data options that the other commands share."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from macrozoo.errors import DataWarning, InputError

if TYPE_CHECKING:
    from macrozoo.data import Panel
    from macrozoo.data.reading import Reading

_READER_OPTIONS: dict[str, dict[str, Any]] = {
    "sheet": {"metavar": "A,B", "help": "sheets of a workbook, or objects of a MATLAB or R file"},
    "table": {"metavar": "N,M", "help": "of several tables in a file or sheet: numbers, captions or all"},
    "where": {"action": "append", "metavar": "COLUMN=A,B", "help": "keep rows with these labels; repeatable"},
    "frequency": {
        "metavar": "NAME",
        "help": "daily, weekly, monthly, quarterly or annual: keep, or aggregate to",
    },
    "aggregate": {
        "action": "append",
        "metavar": "[VARIABLE=]HOW",
        "help": "lower the frequency by mean, sum, first or last; repeatable",
    },
    "repeated": {
        "metavar": "HOW",
        "help": "combine several values of one series and date by mean, sum, first or last",
    },
    "fred_codes": {"action": "store_true", "help": "apply the transform codes of FRED-MD or FRED-QD"},
    "column": {
        "action": "append",
        "metavar": "ROLE=HEADER",
        "help": "the column of the date, quarter, month, country, variable or value; repeatable",
    },
    "date_order": {"metavar": "dmy|mdy", "help": "whether 01/02/1995 has the day or the month first"},
    "timezone": {"metavar": "ZONE", "help": "in which time stamps are dated, such as Europe/Berlin"},
    "fiscal_year_end": {"metavar": "MONTH", "help": "put fiscal quarters on the calendar"},
    "decimal": {"metavar": "point|comma", "help": "the decimal mark"},
    "delimiter": {"metavar": "CHARACTER", "help": "between cells: a character, tab or space"},
    "encoding": {"metavar": "NAME", "help": "of a text file, such as cp1250"},
    "missing": {
        "action": "append",
        "metavar": "MARK",
        "help": "a further mark for a missing value; repeatable",
    },
}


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
        help="log, diff, logdiff, growth, percent, fraction, annualise, deannualise, demean, standardise, "
        "deseason or dropflat, for one variable or for all; repeatable, as in "
        "--transform gdp=logdiff,percent",
    )
    group.add_argument(
        "--volatility-from",
        metavar="FILE",
        help="add the variable volatility: realized volatility from this file's daily prices, one a country",
    )
    add_reader_arguments(parser)


def add_reader_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading files (needed only when a message asks for one)")
    for name, settings in _READER_OPTIONS.items():
        group.add_argument("--" + name.replace("_", "-"), default=None, **settings)


def reader_options(args: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in _READER_OPTIONS if (value := getattr(args, name, None)) is not None}


def _read(args: argparse.Namespace, default: Callable[[], Panel] | None) -> Reading:
    from macrozoo.data import Panel
    from macrozoo.data.readers.selection import Selection
    from macrozoo.data.reading import Reading, read_files

    options = reader_options(args)
    selection = Selection(args.countries, args.variables)
    if prices := getattr(args, "volatility_from", None):
        from macrozoo.cli.volatility import with_volatility

        if not args.data:
            raise InputError("--volatility-from adds to the data of a file, and none was named.")
        panel, origins = read_files(args.data, options, selection)
        return Reading(with_volatility(panel, prices, options), origins)
    if args.data or default is None:
        return read_files(args.data or [], options, selection)
    if unusable := sorted(options.keys() - {"frequency", "aggregate"}):
        raise InputError(f"--{unusable[0].replace('_', '-')} applies to a file, and none was named.")
    panel = default()
    if options:
        lowered = Panel.from_frame(panel.frame, **options)
        panel = lowered.with_values(lowered.values, panel.transforms + lowered.transforms, panel.source)
    return Reading(panel, [])


def _prepared(panel: Panel, args: argparse.Namespace) -> Panel:
    panel = panel.select(args.countries, args.variables)
    panel.select(start=args.start, end=args.end)  # so that an empty range is reported with both its ends
    return panel.select(end=args.end).transform(args.transform or [], start=args.start)


def load_panel(args: argparse.Namespace, default: Callable[[], Panel] | None = None) -> Panel:
    """Read `args.data`, or else take `default()`; then select and transform."""
    return _prepared(_read(args, default).panel, args)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", nargs="+", metavar="FILE", help="files to read and merge")
    parser.add_argument("--csv", action="store_true", help="print date,country,variable,value")
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from macrozoo.data import checks
    from macrozoo.data.overview import describe
    from macrozoo.data.text import write_csv

    reading = _read(args, None)
    panel = _prepared(reading.panel, args)
    if args.csv:
        write_csv(panel.to_long(), sys.stdout)
        return 0
    print(describe(panel, reading.origins), flush=True)
    for message in checks.unusable(panel) + checks.data_warnings(panel):
        warnings.warn(message, DataWarning, stacklevel=1)
    return 0
