"""Machines unlike the developers': threads, read-only folders, other precisions, consoles and devices."""

import io
import os
import subprocess
import sys
import threading
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import numpyro
import pytest
from packaging.requirements import Requirement

import macrozoo
from macrozoo import DataWarning, InputError
from macrozoo.cli import main
from macrozoo.inference.gibbs import numerics
from macrozoo.inference.nuts.target import build_target
from macrozoo.runs import chains
from tests.helpers import pose, wide_panel

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
ROOT = Path(__file__).parents[2]
SHORT = {"draws": 10, "warmup": 5, "thin": 1, "chains": 2, "workers": 1}
PANEL = wide_panel(np.random.default_rng(0).standard_normal(30))


def test_models_built_on_two_threads_keep_their_own_sites():
    together, problem = threading.Barrier(2), pose("sv", PANEL)

    def sites(prefix):
        def model(problem):
            for index in range(3):
                numpyro.sample(f"{prefix}{index}", numpyro.distributions.Normal())
                time.sleep(0.02)  # the other thread's turn

        together.wait()
        return list(build_target(model, problem).chart.shapes)

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(sites, "ab")) == [["a0", "a1", "a2"], ["b0", "b1", "b2"]]


def test_a_kernel_that_cannot_be_cached_is_compiled_and_the_remedy_is_named():
    names = {}
    exec("def double(x): return 2 * x", names)  # with no file, Numba finds no folder for it
    numerics._warn_of_no_cache.cache_clear()
    with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR"):
        assert numerics.kernel(names["double"])(2.0) == 4


FOREIGN = """
import jax, numpy as np, macrozoo
from macrozoo.inference.nuts.sampler import Nuts
from macrozoo.zoo import catalogue

data = macrozoo.example("fx").select(variables="USD", start="2025-11").transform("logdiff")
fitted = macrozoo.fit("examples/pymc_model.py", data, draws=5, warmup=5, chains=1)
print(fitted["rho"].dtype)

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_default_device", jax.devices()[1])
seen = set()

def model(problem):
    import numpyro
    seen.add(jax.config.jax_default_device.id)
    numpyro.sample("x", numpyro.distributions.Normal())

nuts = Nuts(model, catalogue.find("examples/numpyro_model.py").pose(data))
nuts.draw(nuts.start(np.random.default_rng(0)))
print(seen)
"""


def test_the_users_precision_and_default_device_do_not_reach_nuts():
    settings = {
        "PYTENSOR_FLAGS": "floatX=float32,cxx=",
        "XLA_FLAGS": "--xla_force_host_platform_device_count=2",
    }
    command = [sys.executable, "-c", FOREIGN]
    done = subprocess.run(command, env=os.environ | settings, cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.split() == ["float64", "{0}"], done.stderr


def test_a_worker_that_is_not_ours_refuses_single_precision_by_name():
    import pymc as pm
    import pytensor

    def model(problem):
        with pm.Model() as built:
            pm.Normal("x")
        return built

    with pytensor.config.change_flags(floatX="float32"), pytest.raises(InputError, match="floatX=float64"):
        build_target(model, pose("sv", PANEL))


def test_workers_for_the_cpu_leave_any_gpu_alone():
    asked = [
        chains.pool(1).submit(os.getenv, name) for name in ("JAX_PLATFORMS", "XLA_PYTHON_CLIENT_PREALLOCATE")
    ]
    assert [future.result() for future in asked] == ["cpu", "false"]


@pytest.mark.parametrize("flags", [[], ["--csv"]])
@pytest.mark.parametrize(("console", "shown"), [(True, b"\\u0141\xf3d\\u017a"), (False, "Łódź".encode())])
def test_names_beyond_a_windows_code_page_are_printed(console, shown, flags, tmp_path, monkeypatch):
    (tmp_path / "data.csv").write_text("date,Łódź\n2000-01,1\n2000-02,2\n2000-03,4\n", encoding="utf-8")
    written = type("Stream", (io.BytesIO,), {"isatty": lambda self: console})()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written, "cp1252", write_through=True))
    assert main(["data", str(tmp_path / "data.csv"), *flags]) == 0 and shown in written.getvalue()


@pytest.fixture
def held_open(monkeypatch):
    """As on Windows, files of the names in this set can be neither replaced nor removed."""
    names, replace, unlink = set(), os.replace, Path.unlink

    def unless_held(path):
        if Path(path).name in names and Path(path).exists():
            raise PermissionError(13, "Access is denied", str(path))

    monkeypatch.setattr(os, "replace", lambda source, path: unless_held(path) or replace(source, path))
    monkeypatch.setattr(Path, "unlink", lambda path, **named: unless_held(path) or unlink(path, **named))
    monkeypatch.setattr("macrozoo.report.page.Page.add", lambda *args, **named: None)
    return names


def test_a_table_held_open_is_written_beside_and_the_report_is_finished(held_open, tmp_path):
    macrozoo.fit("sv", PANEL, out=tmp_path, **SHORT)
    held_open.add("summary.csv")
    with pytest.warns(DataWarning, match=r"summary\.csv is open in another program.*summary\.new\.csv"):
        macrozoo.fit("sv", PANEL, out=tmp_path, overwrite=True, seed=7, **SHORT)
    assert (tmp_path / "summary.new.csv").read_text() != (tmp_path / "summary.csv").read_text()
    assert "seed 7" in (tmp_path / "report.html").read_text()


def test_a_run_held_open_is_neither_overwritten_in_part_nor_loses_new_draws(held_open, tmp_path):
    macrozoo.fit("sv", PANEL, out=tmp_path, **SHORT)
    held_open.add("posterior.nc")
    with pytest.raises(PermissionError):
        macrozoo.fit("sv", PANEL, out=tmp_path, overwrite=True, **SHORT)
    with pytest.raises(PermissionError, match="open in another program"):
        macrozoo.resume(tmp_path, draws=12, workers=1)
    assert macrozoo.load(tmp_path / "posterior.new.nc").posterior.sizes["draw"] == 12


def test_every_dependency_is_imported_or_is_a_named_back_end():
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    source = "\n".join(path.read_text(encoding="utf-8") for path in (ROOT / "macrozoo").rglob("*.py"))
    back_ends = {"h5py": '"h5netcdf"', "h5netcdf": '"h5netcdf"'}
    for name in (Requirement(line).name for line in wanted):
        module = {"mat-io": "matio"}.get(name, name.replace("-", "_"))
        assert back_ends.get(name, f"import {module}") in source or f"from {module}" in source, name


@pytest.mark.parametrize(
    ("name", "broken"),
    [
        ("numpyro", "0.20.1"),  # does not import with JAX 0.10
        ("h5netcdf", "1.7.3"),  # cannot read a run back
        ("loky", "3.6.0"),  # ignores LOKY_MAX_MEMORY_LEAK_SIZE
    ],
)
def test_versions_that_are_known_to_fail_are_not_allowed(name, broken):
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = (each.specifier for each in map(Requirement, wanted) if each.name == name)
    assert broken not in allowed
