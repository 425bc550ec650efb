"""The manual's examples run, in order, with short chains and stand-ins for the reader's files."""

import contextlib
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import macrozoo
from macrozoo import example, simulate
from macrozoo.cli import main
from macrozoo.data.downloads.catalogue import DATA_SETS
from macrozoo.workflows import cluster as tasks
from macrozoo.workflows import execution
from macrozoo.zoo.entry import Entry

pytestmark = pytest.mark.filterwarnings(
    "ignore::macrozoo.errors.DataWarning", "ignore::macrozoo.errors.ConvergenceWarning"
)
ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SLOW = re.compile(
    r"crosscheck|_model\.py|macrozoo dsge|economy/|macrozoo\.dsge|macrozoo.backtest|RUN --(draws|until)"
    r"|premium\.py|kappa|default --checks"
)


def blocks(page):
    found = re.findall(r"^( *)```(\w*)\n(.*?)^\1```", page.read_text(encoding="utf-8"), re.S | re.M)
    return [(language, textwrap.dedent(block)) for _, language, block in found]


def examples(page):
    """Each Python block, each edit to a model's file, and each command that is whole and needs no network."""
    for language, block in blocks(page):
        lines = block.replace("\\\n", " ").splitlines()
        commands = [line for line in lines if re.match(r"macrozoo (?!download)", line) and "..." not in line]
        yield from [block] if language in ("python", "diff") else commands


def edit(path, diff):
    old, new = ("".join(line[1:] for line in diff.splitlines(True) if line[0] == sign) for sign in "-+")
    source = path.read_text(encoding="utf-8")
    assert old in source
    path.write_text(source.replace(old, new, 1), encoding="utf-8")


def renamed(panel, **names):
    return panel.to_long().replace({"variable": names})


def daily(columns):
    days = pd.bdate_range("2000-01-03", "2019-12-31", name="date")
    steps = 0.01 * np.random.default_rng(0).standard_normal((len(days), len(columns)))
    return pd.DataFrame(100 * np.exp(steps.cumsum(0)), days, columns).reset_index()


def g7_equities():
    logs = 0.05 * np.random.default_rng(0).standard_normal((160, 7)).cumsum(0)
    countries = ["USA", "GBR", "DEU", "FRA", "ITA", "CAN", "JPN"]
    return macrozoo.Panel.from_arrays(logs, countries, "eq", start="1980Q1").to_long()


def stand_ins(page):
    oecd, fred, fx = example("oecd").select(end="2019"), example("fred").select(end="2019"), example("fx")
    accounts = oecd.select(variables="gdp,consumption,investment,exports")
    prices = oecd.select("USA,DEU,ITA", "consumption_deflator,gdp", start="1999")
    changes = renamed(
        prices.transform("logdiff,percent,annualise"), consumption_deflator="inflation", gdp="gdp_growth"
    )
    rates, money = fx.select(variables="USD,GBP,JPY,CHF,SEK", start="2025"), example("currencies")
    monthly = money.to_long().drop(columns="country")
    growth = renamed(oecd.select(variables="gdp").transform("logdiff,percent"), gdp="gdp_growth")
    macro = renamed(
        fred.select(variables="GDPC1,CPIAUCSL,FEDFUNDS"), GDPC1="gdp", CPIAUCSL="cpi", FEDFUNDS="rate"
    )
    return {
        "README": {"mine.csv": accounts.to_long()},
        "backtest": {"data.csv": changes},
        "block-dfm": {
            "prices.csv": monthly,
            "regions.csv": pd.DataFrame({"series": money.variable_of, "block": money.country_of}),
            "daily_index.csv": daily(["index"]),
        },
        "bvar": {"data.csv": macro, "macro.csv": macro, "prices.csv": monthly},
        "bvar-sv": {"data.csv": macro},
        "data": {
            "gdp.csv": growth,
            "gvar.xls": renamed(oecd, gdp="y", gdp_deflator="Dp").replace({"country": {"DEU": "GBR"}}),
            "fred_qd.csv": fred.to_long(),
            "vix_daily.csv": daily(["VIX"]),
            "oecd.csv": growth.assign(MEASURE="IDX"),
        },
        "factor-sv": {"prices.csv": rates.to_long()},
        "fat-tails": {"data.csv": changes},
        "growth-volatility": {
            "data.csv": renamed(
                simulate("growth-volatility", series=12)[0], growth="gdp_growth", volatility="log_rv"
            ),
            "growth.csv": growth,
            "prices.csv": daily(oecd.countries),
        },
        "models": {"data.csv": growth[growth["country"] == "USA"]},
        "panel-uc": {"data.csv": changes, "levels.csv": renamed(prices, consumption_deflator="cpi")},
        "sampling": {"data.csv": rates.transform("logdiff,percent").to_long()},
        "stochastic-volatility": {"prices.csv": rates.to_long()},
        "tutorial": {"gvar.csv": g7_equities()},
        "world-country-sv": {"data.csv": accounts.to_long()},
    }.get(page.stem, {})


@pytest.fixture
def short_chains(monkeypatch):
    for module in (execution, tasks):
        monkeypatch.setattr(module, "cores", lambda: 1)
    monkeypatch.setattr("macrozoo.report.page.Page.add", lambda *args, **named: None)  # see tests/report
    monkeypatch.setattr("macrozoo.workflows.crosscheck.DEFAULT_MINUTES", 0.0)
    short, usual = {"draws": 50, "warmup": 20, "thin": 1, "chains": 2}, Entry.sampling
    monkeypatch.setattr(
        Entry, "sampling", lambda entry, sampler: short if entry.definition else usual(entry, sampler)
    )


def cases():
    for page in PAGES:
        found = list(examples(page))
        if quick := [text for text in found if not SLOW.search(text)]:
            yield pytest.param(page, quick, id=page.stem)
        if quick != found:
            yield pytest.param(page, found, id=f"{page.stem}, all", marks=pytest.mark.validate)


@pytest.mark.parametrize(("page", "texts"), list(cases()))
def test_the_examples_run(page, texts, short_chains, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for name, frame in stand_ins(page).items():
        if name.endswith(".xls"):
            frame.to_excel(tmp_path / "book.xlsx", index=False)
            (tmp_path / "book.xlsx").rename(tmp_path / name)
        else:
            frame.to_csv(tmp_path / name, index=False)
    names = {"macrozoo": macrozoo, "frame": daily(["A"]), "panel": example("currencies").transform("logdiff")}
    with contextlib.chdir(tmp_path):
        if page.stem == "runs":
            macrozoo.fit("sv", out="RUN")
        for text in texts:
            if text.startswith("macrozoo "):
                if "--out run" in text:  # the examples are alternatives
                    shutil.rmtree("run", ignore_errors=True)
                assert main(shlex.split(text, comments=True)[1:]) in (0, 3 * ("crosscheck" in text)), text
            elif text.startswith("-"):
                edit(next(tmp_path.glob("*.py")), text)
            else:
                exec(text, names)


def test_the_readmes_example_converges_as_written(capsys):
    exec(next(text for text in examples(ROOT / "README.md") if not text.startswith("macrozoo ")), {})
    assert capsys.readouterr().out.startswith("Converged")


@pytest.mark.validate
def test_the_tutorial_prints_what_it_shows(shared, tmp_path, monkeypatch, capsys):
    """On the real file, up to the first finding. Other processors give slightly other shares."""
    (file,), page = DATA_SETS["gvar"].files, ROOT / "docs/tutorial.md"
    shutil.copy(shared / "data/native/gvar2019_Country_Data.xls", tmp_path / file.name)
    monkeypatch.chdir(tmp_path)
    assert file.is_at(tmp_path / file.name) and main(["download", "gvar", "--cache", str(tmp_path)]) == 0
    head, listing, outcome, *_ = (block for language, block in blocks(page) if language == "text")
    assert Path("gvar.csv").read_text().startswith(head)
    look, fit, *_ = examples(page)
    warnings.simplefilter("always", macrozoo.DataWarning)
    assert main(shlex.split(look)[1:]) == 0 and listing in "".join(capsys.readouterr())
    assert main([*shlex.split(fit)[1:], "--workers", "1"]) == 0
    printed = capsys.readouterr().out
    shown, found = ([int(share) for share in re.findall(r" (\d+)%", text)] for text in (outcome, printed))
    assert printed.startswith("Converged") and found == pytest.approx(shown, abs=2)


@pytest.mark.validate
def test_the_site_builds_without_a_warning_and_loads_nothing_from_a_network(tmp_path):
    pytest.importorskip("myst_parser", reason="needs the extra docs")
    build = [sys.executable, "-m", "sphinx", "-qW", "-c", "docs", ".", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    assert 'id="macrozoo.fit"' in (tmp_path / "docs/reference.html").read_text(encoding="utf-8")
    for page in tmp_path.rglob("*.html"):
        assert not re.search(r'<(script|link|img)[^>]*"(https?:)?//', page.read_text(encoding="utf-8")), page


def test_the_contents_list_every_page():
    listed = re.findall(r"^\| \[.*?\]\((\S+)\)", (ROOT / "docs/index.md").read_text(encoding="utf-8"), re.M)
    assert set(PAGES) - {(ROOT / "docs" / name).resolve() for name in listed} == {ROOT / "docs/index.md"}


def test_the_citation_is_of_this_version():
    assert f"\nversion: {macrozoo.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_links_lead_to_files_and_headings():
    for page in [*PAGES, ROOT / "CONTRIBUTING.md", *ROOT.glob("notebooks/*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
                slugs = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
                assert anchor in slugs, f"{page.name} links to {file}#{anchor}"
