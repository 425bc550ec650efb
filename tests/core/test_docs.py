"""The manual's examples run, in order, with short chains and stand-ins for the reader's files."""

import contextlib
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import macrozoo
from macrozoo import example, simulate
from macrozoo.cli import main
from macrozoo.workflows import cluster as tasks
from macrozoo.workflows import execution
from macrozoo.zoo.entry import Entry

pytestmark = pytest.mark.filterwarnings(
    "ignore::macrozoo.errors.DataWarning", "ignore::macrozoo.errors.ConvergenceWarning"
)
ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SLOW = re.compile(
    r"crosscheck|_model\.py|macrozoo dsge|economy/|macrozoo\.dsge|macrozoo.backtest|RUN --(draws|until)"
)


def examples(page):
    """Each Python block, and each macrozoo command that is whole."""
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M):
        lines = block.replace("\\\n", " ").splitlines()
        commands = [line for line in lines if line.startswith("macrozoo ") and "..." not in line]
        yield from [block] if language == "python" else commands


def renamed(panel, **names):
    return panel.to_long().replace({"variable": names})


def daily(columns):
    days = pd.bdate_range("2000-01-03", "2019-12-31", name="date")
    steps = 0.01 * np.random.default_rng(0).standard_normal((len(days), len(columns)))
    return pd.DataFrame(100 * np.exp(steps.cumsum(0)), days, columns).reset_index()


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
        "data": {
            "gdp.csv": growth,
            "gvar.xls": renamed(oecd, gdp="y", gdp_deflator="Dp").replace({"country": {"DEU": "GBR"}}),
            "fred_qd.csv": fred.to_long(),
            "vix_daily.csv": daily(["VIX"]),
            "oecd.csv": growth.assign(MEASURE="IDX"),
        },
        "fat-tails": {"data.csv": changes},
        "growth-volatility": {
            "data.csv": renamed(
                simulate("growth-volatility", series=12)[0], growth="gdp_growth", volatility="log_rv"
            ),
            "growth.csv": growth,
            "prices.csv": daily(oecd.countries),
        },
        "panel-uc": {"data.csv": changes, "levels.csv": renamed(prices, consumption_deflator="cpi")},
        "sampling": {"data.csv": rates.transform("logdiff,percent").to_long()},
        "stochastic-volatility": {"prices.csv": rates.to_long()},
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
            else:
                exec(text, names)


def test_the_readmes_example_converges_as_written(capsys):
    exec(next(text for text in examples(ROOT / "README.md") if not text.startswith("macrozoo ")), {})
    assert capsys.readouterr().out.startswith("Converged")


def test_links_lead_to_files_and_headings():
    for page in [*PAGES, *ROOT.glob("notebooks/*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
                slugs = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
                assert anchor in slugs, f"{page.name} links to {file}#{anchor}"
