"""Record a release: small runs of every model and sampler, and its public interface.

    python tests/release/record.py tests/release/COMMIT

Run it with that release installed. What it writes is never edited afterwards.
"""

import argparse
import contextlib
import inspect
import json
import re
import shutil
import sys
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

import macrozoo
from macrozoo import cli

SHORT = {"draws": 8, "warmup": 20, "thin": 1, "chains": 1, "workers": 1, "seed": 1}
# model: its point estimators, its options, and the size of its simulated data
CASES = {
    "sv": ((), {}, {"dates": 30}),
    "factor-sv": ((), {}, {"dates": 24, "series": 3}),
    "world-country-sv": ((), {}, {"dates": 24, "series": 12}),
    "panel-uc": ((), {}, {"dates": 16, "series": 6}),
    "block-dfm": (("em",), {}, {"dates": 26, "series": 9}),
    "bvar": (("mode",), {"lags": 1, "horizon": 2, "forecast": 2}, {"dates": 30, "series": 2}),
    "growth-volatility": (("ols",), {"horizon": 2}, {"dates": 24, "series": 6}),
}


def record_runs(folder):
    for model, (estimators, options, size) in CASES.items():
        panel, _ = macrozoo.simulate(model, options=options, **size)
        for sampler in ("gibbs", "nuts", *estimators):
            macrozoo.fit(
                model, panel, sampler=sampler, options=options, out=folder / model / sampler, **SHORT
            )
        shutil.copy(
            import_module(f"macrozoo.models.{model.replace('-', '_')}").__file__, folder / model / "copy.py"
        )
    panel, _ = macrozoo.simulate("sv", dates=30)
    shutil.copytree(Path(macrozoo.__file__).parents[1] / "examples", folder / "own")
    for file in (folder / "sv/copy.py", folder / "own/numpyro_model.py", folder / "own/pymc_model.py"):
        macrozoo.fit(file, panel, out=file.with_suffix(""), **SHORT)
    for run in [path.parent for path in folder.rglob("report.html")]:
        (run / "report.html").unlink()
        shutil.rmtree(run / "tables")
    with contextlib.chdir(folder):
        macrozoo.backtest("sv", panel, origins=2, horizons=[1], out="backtest", **SHORT)
        (folder / "backtest/report.html").unlink()


def shown(default):
    return re.sub(r" at 0x\w+", "", repr(default))


def parameters(function):
    """Each parameter's name, kind and default."""
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else shown(p.default)] for p in found]


def members(owner):
    """The public attributes of a class or a result, with the parameters of those that are methods."""
    found = {name: inspect.getattr_static(owner, name, None) for name in dir(owner) if name[0] != "_"}
    plain = (property, import_module("functools").cached_property)
    return {
        name: parameters(getattr(owner, name))
        if not isinstance(static, plain) and inspect.isroutine(getattr(owner, name))
        else None
        for name, static in found.items()
    }


def flags(verb):
    parser = argparse.ArgumentParser()
    package = "macrozoo.cli" if hasattr(cli, "__path__") else "macrozoo.commands"
    import_module(f"{package}.{verb}").add_arguments(parser)
    return {name: [a.nargs, a.required] for a in parser._actions for name in a.option_strings or [a.dest]}


def interface(manual, runs):
    names = {}
    for module, listed in re.findall(r"^\| `(macrozoo[\w.]*)` \| (.*?) \|", manual, re.M):
        for name in re.findall(r"`(\w+)`", listed):
            value = getattr(import_module(module), name)
            if not (inspect.isclass(value) and issubclass(value, Exception)):
                names[f"{module}:{name}"] = {"call": parameters(value)}
                names[f"{module}:{name}"]["members"] = members(value) if inspect.isclass(value) else {}
            else:
                names[f"{module}:{name}"] = {"call": None, "members": {}}
    results = {model: macrozoo.load(runs / model / "gibbs") for model in CASES}
    return {
        "names": names,
        "flags": {verb: flags(verb) for verb in cli.VERBS},
        "results": {model: members(result) for model, result in results.items()},
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    target = Path(sys.argv[1]).resolve()
    target.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        record_runs(Path(scratch))
        page = (Path(__file__).parents[2] / "docs/api.md").read_text(encoding="utf-8")
        (target / "interface.json").write_text(json.dumps(interface(page, Path(scratch))))
        shutil.make_archive(str(target / "runs"), "xztar", scratch)
