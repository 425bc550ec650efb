"""macrozoo download"""

import argparse
import io
from pathlib import Path

from macrozoo.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="a data set; without one, they are listed")
    parser.add_argument("--out", metavar="FILE", help="the CSV file to write (default NAME.csv)")
    parser.add_argument("--overwrite", action="store_true", help="replace what is there")
    parser.add_argument(
        "--cache",
        metavar="DIR",
        help="where downloads are kept (default MACROZOO_CACHE, or the user's cache)",
    )


def run(args: argparse.Namespace) -> int:
    from macrozoo.data import download
    from macrozoo.data.text import write_csv
    from macrozoo.support.files import write_text

    if args.name is None:
        return _list(args)
    target = Path(args.out or f"{args.name}.csv").expanduser()
    if args.out and (target.is_dir() or target.suffix.lower() != ".csv"):
        raise InputError(f"--out names the file to write, such as {args.name}.csv, and not {args.out!r}.")
    panel = download(args.name, cache=args.cache)
    table = io.StringIO()
    write_csv(panel.to_long(), table)
    if target.exists() and not args.overwrite and not _holds(target, table.getvalue()):
        raise InputError(f"{target} exists and holds something else. Use --overwrite, or another --out.")
    write_text(target, table.getvalue())
    dates = panel.dates
    print(
        f"Wrote {len(panel.series)} {panel.frequency} series, {dates[0]} to {dates[-1]}: {target.resolve()}"
    )
    return 0


def _holds(path: Path, text: str) -> bool:
    return path.read_text(encoding="utf-8", errors="replace") == text


def _list(args: argparse.Namespace) -> int:
    from macrozoo.data.downloads.catalogue import DATA_SETS
    from macrozoo.data.downloads.files import cache_folder

    if args.out:
        raise InputError("--out needs the NAME of a data set. `macrozoo download` lists them.")
    folder = cache_folder(args.cache)
    for name, data_set in DATA_SETS.items():
        cached = all(file.is_at(folder / file.name) for file in data_set.files)
        print(f"{'*' if cached else ' '} {name:26}{data_set.about}")
    print(f"\nA * marks those in the cache, {folder}")
    return 0
