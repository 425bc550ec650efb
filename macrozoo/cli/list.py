"""macrozoo list"""

import argparse
import inspect


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", nargs="?", help="show this model alone, with its equations")


def run(args: argparse.Namespace) -> int:
    from macrozoo.models.priors import FAMILIES
    from macrozoo.zoo import catalogue

    for entry in map(catalogue.find, [args.model] if args.model else catalogue.ZOO):
        about = inspect.cleandoc(entry.file.about)
        print(f"{entry.name}: {about if args.model else about.partition(chr(10))[0]}")
        print(f"  samplers: {', '.join(entry.samplers)}")
        for name, option in entry.file.options.items():
            choices = f" ({' | '.join(option.choices)})" if option.choices else ""
            print(f"  --set   {f'{name}={option.default}':44} {option.help}{choices}")
        for name, prior in entry.file.priors.items():
            print(f"  --prior {f'{name}={prior.text}':44} {prior.help}")
        for name in entry.file.presets:
            preset = entry.preset({"preset": name})
            settings = (f"{key}={value}" for key, value in [*preset.options.items(), *preset.priors.items()])
            print(f"  preset={name} sets {'; '.join(settings)}")
        print()
    print("Prior families:", ", ".join(f"{name}({', '.join(names)})" for name, names in FAMILIES.items()))
    return 0
