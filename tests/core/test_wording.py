"""Messages name keywords in Python, and flags on the command line."""

import ast
import inspect
import pickle
import re
from dataclasses import fields
from pathlib import Path

import pytest

import macrozoo
from macrozoo import DataWarning, InputError
from macrozoo.cli import main
from macrozoo.data.readers.options import Options
from macrozoo.dsge import two_country
from macrozoo.support.wording import command_line, spelled
from macrozoo.zoo import catalogue


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("Try --target-accept 0.95.", "Try `target_accept=0.95`."),
        ("Raise --draws.", "Raise `draws=...`."),
        ("(--draws, --thin)", "(`draws=...`, `thin=...`)"),
        ("pass --overwrite, or go", "pass `overwrite=True`, or go"),
        ("--delimiter takes one", "`delimiter=...` takes one"),
        ("Use --sampler gibbs; or", 'Use `sampler="gibbs"`; or'),
        ("--set jumps=true", '`options={"jumps": True}`'),
        ("--set lags=2 --set shock=A,B.", '`options={"lags": 2, "shock": "A,B"}`.'),
        ("--prior 'mu=Normal(0, 1)'", '`priors={"mu": "Normal(0, 1)"}`'),
        ("--transform diff --transform 'S&P 500=log'.", '`transform=["diff", "S&P 500=log"]`.'),
        ("""--where 'name=Cote d'"'"'Ivoire'""", """`where={"name": "Cote d'Ivoire"}`"""),
        ("--missing=-99.99 --missing=x if", '`missing=["-99.99", "x"]` if'),
        ("--start 2000 --end 2019Q4.", '`Panel.select(start="2000", end="2019Q4")`.'),
        ("--start, --end or --variables.", "`Panel.select(start=..., end=..., variables=...)`."),
        ("with --vary or --vary-prior.", "with `variants=...`."),
        ("`macrozoo resume my run --draws 800`.", '`macrozoo.resume("my run", draws=800)`.'),
        (r"`macrozoo resume C:\run`", r'`macrozoo.resume("C:\\run")`'),
    ],
)
def test_flags_become_keywords_once_and_only_in_python(flags, keywords):
    assert spelled(flags) == keywords == spelled(keywords)
    with command_line():
        assert spelled(flags) == flags


@pytest.mark.parametrize("text", ["row 2 has '--x'", "a--b.csv", "1 -- 2", "`macrozoo report RUN --pdf`"])
def test_other_dashes_stay(text):
    assert spelled(text) == text


COMMAND = re.compile(r"`macrozoo report [^`]*`")  # which stays as it is


def messages():
    """The texts with flags in the package, apart from the command line's own."""
    for path in Path(macrozoo.__file__).parent.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        if "--" in source and path.parent.name != "cli" and path.stem != "wording":
            for node in ast.walk(ast.parse(source)):
                if isinstance(node, ast.Constant) and re.search(r"--(?!xla)[a-z]", str(node.value)):
                    yield node.value


def test_each_flag_in_a_message_has_a_keyword():
    public = [getattr(macrozoo, name) for name in macrozoo.__all__]
    functions = [*filter(inspect.isfunction, public), macrozoo.Panel.select, two_country]
    known = {name for function in functions for name in inspect.signature(function).parameters}
    known |= {option.name for option in fields(Options)}
    flags = {flag for text in messages() for flag in re.findall(r"--[a-z][a-z-]*", COMMAND.sub("", text))}
    assert len(flags) > 30
    assert [flag for flag in flags if re.search(r"(\w+)=", spelled(flag))[1] not in known] == []


def test_one_fault_reads_both_ways(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text("date,y\n01/02/1995,1\n01/03/1995,2\n01/04/1995,4\n")
    assert main(["data", str(path)]) == 2
    assert "Pass --date-order dmy or --date-order mdy." in capsys.readouterr().err
    with pytest.raises(InputError, match='Pass `date_order="dmy"` or') as caught:
        macrozoo.read(path)
    with command_line():  # as when a worker process raised it
        assert "--date-order dmy" in str(pickle.loads(pickle.dumps(caught.value)))


def test_a_run_advises_whoever_reads_it(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("macrozoo.report.page.Page.add", lambda *args, **named: None)
    prices = macrozoo.example("fx").select(variables="USD", start="2025")
    with pytest.warns(UserWarning) as caught:
        result = macrozoo.fit("sv", prices, draws=20, warmup=5, chains=1, workers=1, out=tmp_path)
    assert any('transform="logdiff"' in str(w.message) for w in caught if w.category is DataWarning)
    shown = [*(str(w.message) for w in caught), *result.notes, repr(result), result._repr_html_()]
    assert not any("--" in text for text in shown)
    assert "`chains=4`" in str(result.verdict) and "chains=4" in (tmp_path / "report.html").read_text("utf-8")
    assert main(["resume", str(tmp_path), "--workers", "1"]) == 0
    printed = capsys.readouterr()
    assert "--chains 4" in printed.out and "--transform logdiff" in printed.err


def test_list_gives_a_line_a_model_and_the_detail_on_request(capsys):
    assert main(["list"]) == 0
    *lines, _, hint = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines] == list(catalogue.ZOO) and "list MODEL" in hint
    assert all(len(line) <= 110 and len(line.split()) > 3 for line in lines)
    assert main(["list", "sv"]) == 0
    detail = capsys.readouterr().out
    assert all(part in detail for part in ("h_t = mu", "gibbs, nuts", "leverage=", "sigma=", "families"))
