"""macrozoo forecast"""

import argparse
from pathlib import Path

_ROWS_PRINTED = 24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="RUN", help="the run's folder")
    parser.add_argument(
        "--horizon", type=int, default=8, metavar="H", help="dates after the last (default 8)"
    )
    parser.add_argument(
        "--units", default="fitted", metavar="A,B", help="also write levels, year-on-year or both"
    )
    parser.add_argument("--series", metavar="A,B", help="series, variables or countries to draw")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--pdf", action="store_true", help="also write the charts as PDF")
    parser.add_argument("--out", metavar="DIR", help="where to write (default: the run's folder)")


def run(args: argparse.Namespace) -> int:
    from macrozoo.runs.result import load

    result, units = load(args.folder), [name.strip() for name in args.units.split(",")]
    forecaster = result._forecaster
    written = forecaster.write(
        Path(args.out or result.folder or "."), args.horizon, units, args.seed, args.series, args.pdf
    )
    table = forecaster.forecast_bands(args.horizon, units[-1], args.seed)
    print(result.verdict.text)
    cut = f" The first {_ROWS_PRINTED} of {len(table):,} rows." if len(table) > _ROWS_PRINTED else ""
    print(f"Units: {units[-1]}.{cut}")
    print(table.head(_ROWS_PRINTED).to_string(float_format="{:.5g}".format))
    print("\n".join(f"Written: {path.resolve()}" for path in written))
    return 0
