"""macrozoo backtest"""

import argparse

from macrozoo.cli import many, shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("forecasts")
    group.add_argument("--origins", type=int, help="how many windows (default: the last 20)")
    group.add_argument("--first-origin", metavar="DATE", help="the last date of the first window")
    group.add_argument("--every", type=int, default=1, metavar="N", help="dates between origins")
    group.add_argument("--horizons", default="1,2,3,4,6", metavar="A,B", help="default: 1,2,3,4,6")
    group.add_argument(
        "--against", action="append", default=[], metavar="MODEL", help="another model, with its defaults"
    )
    group.add_argument("--baseline", metavar="VARIANT", help="default: the first of several, or else AR(1)")
    many.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from macrozoo.workflows.backtest import backtest

    untransformed = argparse.Namespace(**vars(args) | {"transform": None, "start": None})
    panel, settings = many.settings(untransformed)  # each window is transformed on its own
    variants = many.with_rivals(many.grid(args) or {args.model: {}}, args.against)
    names = ("origins", "first_origin", "every", "horizons", "baseline", "transform", "start")
    print(backtest(args.model, panel, variants=variants, **{n: getattr(args, n) for n in names}, **settings))
    shared.print_report_path(args.out)
    return 0
