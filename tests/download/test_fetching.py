"""Fetching, the cache and the verb, on a small data set of two files."""

import hashlib
import os
import re
import socket
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

import macrozoo
from macrozoo import DataWarning, InputError
from macrozoo.cli import main
from macrozoo.data.downloads import files
from macrozoo.data.downloads.catalogue import DATA_SETS, DataSet
from macrozoo.data.downloads.files import PinnedFile
from macrozoo.data.downloads.sheets import by_country, dated

GDP, CPI = b"date,USA,JPN\n2000Q1,1.5,2\n2000Q2,2.5,3\n", b"date,USA,JPN\n2000Q1,7,8\n2000Q2,9,\n"
GDP_FILE = PinnedFile(
    "gdp.csv", "owner/name", "a" * 40, "raw/GDP, US$+more.csv", hashlib.sha256(GDP).hexdigest()
)
CPI_FILE = PinnedFile("cpi.csv", "owner/name", "a" * 40, "cpi.csv", hashlib.sha256(CPI).hexdigest())
GDP_PATH = f"/owner/name/{'a' * 40}/raw/GDP%2C%20US%24%2Bmore.csv"
EXPECTED = macrozoo.Panel.from_arrays([[1.5, 7, 2, 8], [2.5, 9, 3, None]], ["USA", "JPN"], ["gdp", "cpi"])
NOBODY = 65534


def build(*paths):
    return by_country({path.stem: dated(pd.read_csv(path, index_col=0), "Q") for path in paths})


@pytest.fixture(autouse=True)
def small(monkeypatch):
    data_set = DataSet("two countries", "An Author", "Free to use", "Made up", (GDP_FILE, CPI_FILE), build)
    monkeypatch.setitem(DATA_SETS, "small", data_set)


@pytest.fixture
def serving(mirror):
    mirror.offer(GDP_FILE, GDP)
    mirror.offer(CPI_FILE, CPI)
    return mirror


def cached():
    return sorted(path.name for path in Path("cache").iterdir())


def test_files_are_fetched_once_and_credit_is_printed_each_time(serving, capsys):
    for _ in range(2):
        panel = macrozoo.download("small")
        assert (panel, panel.source) == (EXPECTED, "An Author")
        assert re.search("Credit +An Author\nTerms +Free to use\n.*owner/name\n", capsys.readouterr().out)
    assert len(serving.asked) == 2 and serving.asked[0] == GDP_PATH
    macrozoo.download("small", quiet=True)
    assert capsys.readouterr().out == ""


def test_the_cache_serves_offline(serving, closed, monkeypatch):
    macrozoo.download("small")
    monkeypatch.setenv("MACROZOO_MIRROR", closed)
    assert macrozoo.download("small") == EXPECTED
    with pytest.raises(OSError, match="no network"):
        macrozoo.download("small", cache="another")


def test_without_a_network_the_message_says_what_to_put_where(closed, capsys):
    assert main(["download", "small"]) == 4
    steps = re.findall(r"  (http\S+)\n    as (.+)\n", capsys.readouterr().err)
    assert steps[0][0] == closed + GDP_PATH
    assert not Path("small.csv").exists()
    for (_, place), content in zip(steps, (GDP, CPI), strict=True):
        Path(place).write_bytes(content)
    assert macrozoo.download("small") == EXPECTED


def test_a_server_that_never_answers_is_given_up(monkeypatch):
    monkeypatch.setattr(files, "TIMEOUT", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("MACROZOO_MIRROR", f"http://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(OSError, match="does not answer"):
            macrozoo.download("small")


def test_a_file_changed_on_the_server_is_refused(serving):
    serving.offer(CPI_FILE, CPI.replace(b"7", b"6"))
    with pytest.raises(OSError, match=rf"cpi\.csv was not downloaded: .* hash {CPI_FILE.sha256}") as caught:
        macrozoo.download("small")
    assert cached() == ["gdp.csv"] and "gdp.csv" not in str(caught.value)


def test_a_file_gone_from_the_server(mirror):
    with pytest.raises(OSError, match=r"refused \(404"):
        macrozoo.download("small")


@pytest.mark.parametrize(("states_length", "message"), [(True, "cut short"), (False, "SHA-256")])
def test_a_cut_transfer_leaves_nothing_and_can_be_repeated(serving, states_length, message):
    serving.cut_at, serving.states_length = 26, states_length  # after the first row, so it would still parse
    with pytest.raises(OSError, match=message):
        macrozoo.download("small")
    assert cached() == []
    serving.cut_at = None
    assert macrozoo.download("small") == EXPECTED


def test_a_file_changed_in_the_cache_is_fetched_again_and_never_used(serving, closed, monkeypatch):
    macrozoo.download("small")
    Path("cache/cpi.csv").write_bytes(GDP)
    with monkeypatch.context() as offline:
        offline.setenv("MACROZOO_MIRROR", closed)
        with pytest.warns(DataWarning, match="expected hash"), pytest.raises(OSError, match="no network"):
            macrozoo.download("small")
    with pytest.warns(DataWarning, match=r"cpi\.csv does not have the expected hash"):
        assert macrozoo.download("small") == EXPECTED


@contextmanager
def read_only(folder):
    """Permissions do not bind root, so root becomes an ordinary user meanwhile."""
    user = os.geteuid()
    for path in [*folder.iterdir(), folder]:
        path.chmod(0o555)
    os.seteuid(user or NOBODY)
    try:
        yield
    finally:
        os.seteuid(user)
        folder.chmod(0o755)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_read_only_cache_serves_what_it_has_and_explains_the_rest(serving):
    with tempfile.TemporaryDirectory() as name:  # not tmp_path, whose parents only its owner can enter
        folder = Path(name)
        macrozoo.download("small", cache=folder)
        with read_only(folder):
            assert macrozoo.download("small", cache=folder) == EXPECTED
            for cache in (folder, folder / "new"):
                with pytest.raises(OSError, match=r"Cannot write to the cache .* `cache="):
                    macrozoo.download("gvar", cache=cache)
    assert len(serving.asked) == 2


def test_the_verb_writes_the_panel_and_replaces_nothing_else_unasked(serving, capsys):
    assert main(["download", "small"]) == main(["download", "small"]) == 0
    assert "Free to use" in capsys.readouterr().out
    assert macrozoo.read("small.csv") == EXPECTED
    Path("mine.csv").write_text("mine")
    assert main(["download", "small", "--out", "mine.csv"]) == 2
    assert "--overwrite" in capsys.readouterr().err and Path("mine.csv").read_text() == "mine"
    assert main(["download", "small", "--out", "mine.csv", "--overwrite"]) == 0
    assert macrozoo.read("mine.csv") == EXPECTED


def test_the_list_marks_what_is_cached(serving, capsys):
    macrozoo.download("small", cache="kept", quiet=True)
    assert main(["download", "--cache", "kept"]) == 0
    marks = re.findall(r"^([* ]) (\S+)  ", capsys.readouterr().out, re.M)
    assert marks == [("*" if name == "small" else " ", name) for name in DATA_SETS]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gvr"], "Did you mean 'gvar'"),
        (["small", "--out", "small.xlsx"], "--out names the file"),
        (["--out", "small.csv"], "--out needs the NAME"),
        (["small", "--cache", __file__], "is a file. Choose another folder with --cache"),
    ],
)
def test_bad_arguments_fetch_nothing(serving, capsys, arguments, message):
    assert main(["download", *arguments]) == 2
    assert message in capsys.readouterr().err and not serving.asked


def test_a_mirror_must_be_a_web_address(closed, monkeypatch):
    monkeypatch.setenv("MACROZOO_MIRROR", closed.removeprefix("http://"))
    with pytest.raises(InputError, match="MACROZOO_MIRROR must start with"):
        macrozoo.download("small")


def test_every_address_is_pinned_and_every_file_has_its_own_name(monkeypatch):
    monkeypatch.delenv("MACROZOO_MIRROR")  # the addresses are only spelled out
    pinned = {file for data_set in DATA_SETS.values() for file in data_set.files}
    assert len({file.name for file in pinned}) == len({file.sha256 for file in pinned}) == len(pinned)
    for file in pinned:
        assert re.fullmatch(
            r"https://raw\.githubusercontent\.com/[\w-]+/[\w-]+/[0-9a-f]{40}/\S+", file.address
        )
