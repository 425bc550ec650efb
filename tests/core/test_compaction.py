"""A finished run holds each draw once, and goes on as if it held them twice."""

import errno
import io
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import macrozoo
from macrozoo import DataWarning, InputError
from macrozoo.analysis import posterior
from macrozoo.runs import assembly, chains, compaction, netcdf, storage
from macrozoo.runs.checkpoint import Checkpoint

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
SHORT = {"draws": 3, "warmup": 2, "thin": 1, "chains": 2, "workers": 1}
FINISHED = ["chain0-position.npz", "chain1-position.npz", compaction.REST, "data.nc", "request.json"]


@pytest.fixture(scope="module")
def panel():
    return macrozoo.simulate("factor-sv", dates=30, series=4)[0]


@pytest.fixture(autouse=True)
def a_file_a_draw_and_no_report(monkeypatch):
    monkeypatch.setattr(chains, "SEGMENT_SECONDS", 0.0)
    monkeypatch.setattr("macrozoo.runs.result.Result.report", lambda *args, **named: None)


def checkpoint_files(run):
    return sorted(path.name for path in (run / "checkpoint").iterdir())


def sampled(run, count):
    """The draws as the sampler made them."""
    compaction.expand(run)
    return Checkpoint(run / "checkpoint", storage.read_request(run)[0].plan).draws(count)[0]


def states_left_by_kills(monkeypatch, run, work):
    """Copies of the folder as it stands before each rename and removal in `work`, once it has a posterior."""
    copies = []

    def copying_first(change):
        def changed(*args, **named):
            if (run / "posterior.nc").exists():
                copies.append(shutil.copytree(run, run.with_name(f"killed{len(copies)}")))
            return change(*args, **named)

        return changed

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copying_first(os.replace))
        patch.setattr(Path, "unlink", copying_first(Path.unlink))
        work()
    listings = ({path.relative_to(copy) for path in copy.rglob("*")} for copy in copies)
    return list({frozenset(listing): copy for listing, copy in zip(listings, copies, strict=True)}.values())


def test_the_checkpoint_keeps_only_what_derive_replaced(tmp_path):
    panel = macrozoo.simulate("block-dfm", dates=26, series=9)[0]
    macrozoo.fit("block-dfm", panel, out=tmp_path, **SHORT)
    assert checkpoint_files(tmp_path) == FINISHED
    with np.load(tmp_path / "checkpoint" / compaction.REST) as rest:
        names = {member.rpartition("/")[2] for member in rest}
    assert {"loadings", "factor_changes"} <= names and not names & {"rho", "sigma"}
    longer = macrozoo.resume(tmp_path, draws=5, workers=1)
    xr.testing.assert_identical(
        longer.posterior, macrozoo.fit("block-dfm", panel, **SHORT | {"draws": 5}).posterior
    )
    assert checkpoint_files(tmp_path) == FINISHED


@pytest.mark.validate
def test_draws_that_are_pooled_over_the_run_are_those_of_the_longer_run(tmp_path):
    panel = macrozoo.simulate("bvar", options={"lags": 1}, dates=30, series=2)[0]
    first, second = panel.series
    settings = SHORT | {
        "options": {"lags": 1, "horizon": 2, "signs": f"one: {first}>0, {second}<0", "tries": 2}
    }
    macrozoo.fit("bvar", panel, out=tmp_path, **settings | {"draws": 10})
    whole = macrozoo.fit("bvar", panel, **settings | {"draws": 15})
    assert whole["impact"].isnull().any() and whole["response"].notnull().all()  # so `pool` has resampled
    xr.testing.assert_identical(macrozoo.resume(tmp_path, draws=15, workers=1).posterior, whole.posterior)


def test_draws_that_a_run_does_not_report_are_not_lost(panel, tmp_path, monkeypatch):
    """Those that --memory leaves out, and those beyond a shorter --draws, in files of several draws."""
    monkeypatch.setattr(chains, "SEGMENT_SECONDS", 60.0)
    whole = macrozoo.fit("factor-sv", panel, **SHORT | {"draws": 200})
    macrozoo.fit("factor-sv", panel, out=tmp_path, memory=0.001, **SHORT | {"draws": 7})
    thinned = macrozoo.resume(tmp_path, draws=200, workers=1)
    assert "one in 3" in thinned.notes[-1] and np.array_equal(thinned["log_vol"], whole["log_vol"][:, ::3])
    assert macrozoo.resume(tmp_path, draws=5, workers=1)["log_vol"].equals(whole["log_vol"][:, :5])
    assert np.array_equal(sampled(tmp_path, 200)["log_vol"], whole["log_vol"])


def test_a_kill_while_compacting_or_expanding_loses_nothing(panel, tmp_path, monkeypatch):
    run = tmp_path / "run"

    def there_and_back():
        macrozoo.fit("factor-sv", panel, out=run, **SHORT)
        compaction.expand(run)

    killed, expected = states_left_by_kills(monkeypatch, run, there_and_back), sampled(run, 3)
    assert len(killed) > 12
    halfway = shutil.copytree(killed[4], tmp_path / "halfway")
    for copy in killed:
        np.testing.assert_equal(sampled(copy, 3), expected)
    longer = macrozoo.fit("factor-sv", panel, **SHORT | {"draws": 4})
    xr.testing.assert_identical(macrozoo.resume(halfway, draws=4, workers=1).posterior, longer.posterior)
    assert checkpoint_files(halfway) == FINISHED


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore:.*sampled again")
def test_a_kill_while_the_chains_are_dropped_for_summaries_loses_nothing(panel, tmp_path, monkeypatch):
    run, settings = tmp_path / "run", SHORT | {"draws": 1, "keep": "summaries"}
    killed = states_left_by_kills(
        monkeypatch, run, lambda: macrozoo.fit("factor-sv", panel, out=run, **settings)
    )
    assert len(killed) == 4
    tidied = shutil.copytree(killed[1], tmp_path / "tidied")
    macrozoo.resume(tidied)
    assert checkpoint_files(tidied) == checkpoint_files(run) == ["data.nc", "request.json"]
    longer = macrozoo.fit("factor-sv", panel, **SHORT)
    for copy in killed:
        resumed = macrozoo.resume(copy, draws=3, keep="draws", workers=1)
        xr.testing.assert_identical(resumed.posterior, longer.posterior)


@pytest.mark.validate
def test_saving_fewer_draws_over_a_run_leaves_its_chains_whole(panel, tmp_path):
    early = macrozoo.fit("factor-sv", panel, out=tmp_path, **SHORT)
    longer = macrozoo.resume(tmp_path, draws=5, workers=1)
    longer.save(tmp_path, overwrite=True)
    assert checkpoint_files(tmp_path) == FINISHED
    early.save(tmp_path, overwrite=True)
    xr.testing.assert_identical(macrozoo.resume(tmp_path, workers=1).posterior, longer.posterior)


def test_resume_refuses_a_posterior_that_is_gone_or_has_other_draws(panel, tmp_path):
    macrozoo.fit("factor-sv", panel, out=tmp_path, **SHORT)
    own = (tmp_path / "posterior.nc").rename(tmp_path / "own.nc")
    with pytest.raises(InputError, match=r"posterior\.nc alone, and that file is missing.*Put the run's own"):
        macrozoo.resume(tmp_path, workers=1)
    storage.write_tree(tmp_path / "posterior.nc", macrozoo.fit("factor-sv", panel, seed=1, **SHORT).tree)
    with pytest.raises(InputError, match="holds other draws"):
        macrozoo.resume(tmp_path, workers=1)
    own.replace(tmp_path / "posterior.nc")
    (tmp_path / "checkpoint" / compaction.REST).write_bytes(b"PK")
    with pytest.raises(InputError, match=r"chains-rest\.npz is missing or damaged"):
        macrozoo.resume(tmp_path, workers=1)


@pytest.mark.parametrize("room", [0, 3_000, 50_000])
def test_a_disk_that_fills_under_hdf5_is_an_error_and_leaves_the_old_file(tmp_path, monkeypatch, room):
    class Filling(io.FileIO):
        def write(self, content):
            if self.tell() >= room:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(content[: room - self.tell()])

    old, new = (xr.DataTree(xr.Dataset({"x": ("k", np.arange(size, dtype=float))})) for size in (3, 10_000))
    storage.write_tree(tmp_path / "run.nc", old)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space left"):
        patch.setattr(netcdf, "FileIO", Filling)
        storage.write_tree(tmp_path / "run.nc", new)
    assert storage.read_tree(tmp_path / "run.nc").identical(old) and len(list(tmp_path.iterdir())) == 1


def test_quantiles_in_blocks_are_those_of_the_whole(monkeypatch):
    values = np.random.default_rng(0).standard_normal((2, 9, 3, 7))
    draws = xr.DataArray(values, {"series": list("abc")}, ("chain", "draw", "series", "date"), "x")
    whole = posterior.quantiles(draws)
    monkeypatch.setattr(posterior, "_BLOCK_VALUES", 120)
    xr.testing.assert_identical(posterior.quantiles(draws), whole)


def test_idle_workers_are_ended_before_large_draws_are_summarised(panel, monkeypatch):
    ended = []
    monkeypatch.setattr(assembly, "release_workers", lambda: ended.append(True))
    monkeypatch.setattr(assembly, "_LARGE", 10_000)
    for draws, expected in ((1, []), (7, [True])):
        macrozoo.fit("factor-sv", panel, **SHORT | {"draws": draws})
        assert ended == expected


def test_a_run_without_such_arrays_says_so_and_goes_on_from_where_it_stood(tmp_path):
    panel = macrozoo.simulate("sv", dates=30)[0]
    with pytest.warns(DataWarning, match="no date-by-series array"):
        result = macrozoo.fit("sv", panel, keep="summaries", out=tmp_path, **SHORT)
    assert "log_vol" in result.posterior and checkpoint_files(tmp_path) == FINISHED
