"""macrozoo copy"""

import argparse
from pathlib import Path

from macrozoo.cli import shared
from macrozoo.errors import InputError, unknown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a name from `macrozoo list`")
    parser.add_argument("file", metavar="FILE", help="the .py file to write")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")


def run(args: argparse.Namespace) -> int:
    from macrozoo.support.files import atomic
    from macrozoo.zoo.catalogue import ZOO

    if args.model not in ZOO:
        raise unknown("model", args.model, ZOO)
    path = Path(args.file)
    if path.suffix != ".py":
        raise InputError(f"A model file's name ends in .py, and {path} does not.")
    shared.require_free_file(path, args.overwrite)
    with atomic(path) as scratch:
        scratch.write_bytes(ZOO[args.model].path.read_bytes())
    print(
        f"Wrote {path}. Fit it with `macrozoo fit {path} --out RUN`.\n"
        "With only its priors and the defaults of its options changed, it keeps every sampler and score.\n"
        "With its equations changed, it is fitted by NUTS."
    )
    return 0
