"""macrozoo news"""

import argparse
from pathlib import Path

from macrozoo.cli.data import add_reader_arguments, reader_options
from macrozoo.errors import InputError

_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="RUN", help="the run's folder")
    parser.add_argument(
        "data", metavar="NEW_DATA", help="a later vintage of its data, or a folder of vintages"
    )
    parser.add_argument("--target", required=True, metavar="SERIES", help="the series to nowcast")
    parser.add_argument("--date", help="its period, such as 2016Q4 (default: the next that the run lacks)")
    parser.add_argument("--since", metavar="FILE", help="the vintage to start from (default: the run's data)")
    parser.add_argument("--draws", type=int, help="how many of the run's draws to use (default 200)")
    parser.add_argument("--out", metavar="DIR", help="for the tables and the figure (default: RUN/news)")
    add_reader_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from macrozoo.runs.result import load

    result = load(args.folder)
    if not hasattr(result, "news"):
        raise InputError(f"News needs a run of block-dfm, and {args.folder} is one of {result.model}.")
    settings = reader_options(args) | ({} if args.draws is None else {"draws": args.draws})
    news = result.news(args.data, args.target, args.date, since=args.since, **settings)
    folder = Path(args.out or Path(args.folder) / "news")
    news.save(folder)
    if not result.converged:
        print(result.verdict.text)
    print(news)
    if len(news.contributions):
        rows = news.largest(_SHOWN).drop(
            columns=["q16", "q50", "q84", *(["q05", "q95"] if news.draws == 1 else [])]
        )
        print(rows.to_string(index=False, na_rep="", float_format="{:.3g}".format))
    print(f"Tables and figure: {folder.resolve()}")
    return 0
