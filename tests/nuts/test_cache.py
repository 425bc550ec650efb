"""Compiled programs are used again when, and only when, they are the right ones."""

import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import macrozoo
from macrozoo import InputError
from macrozoo.inference.nuts import cache, compilation, programs
from macrozoo.runs import chains
from macrozoo.workflows.nuts_recipe import NutsRecipe
from macrozoo.zoo import catalogue
from tests.helpers import wide_panel

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
KEY = "a" * 64
ONES = np.ones(2000, np.float32)
PANEL = wide_panel(np.random.default_rng(0).standard_normal(30))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def compilations(monkeypatch):
    """A list that grows with each call of XLA."""
    compilation.jit(abs)  # its trial of XLA's options is not counted
    calls, compile = [], jax.stages.Lowered.compile
    monkeypatch.setattr(jax.stages.Lowered, "compile", lambda self: calls.append(1) or compile(self))
    return calls


def compiled(function, *arguments):
    return compilation.executable(function, arguments, jax.devices("cpu")[0])


def times(constant):
    return compiled(lambda x: x * constant, ONES)


def test_a_program_is_compiled_again_only_if_a_constant_differs(compilations):
    data = np.arange(2000, dtype=np.float32)
    revised = data.copy()
    revised[1000] = np.nextafter(data[1000], np.float32(np.inf))
    for constant, count in [(data, 1), (data, 1), (revised, 2), (data, 2)]:
        np.testing.assert_array_equal(times(constant)(ONES), constant)
        assert len(compilations) == count


def test_constants_that_jax_passes_as_hidden_arguments_are_in_the_key():
    script = (
        "from tests.nuts.test_cache import ONES, times\n"
        "one, two, again = times(ONES), times(2 * ONES), times(ONES.copy())\n"
        "assert 'parameter(1)' in one.compiled.as_text()\n"
        "assert one.key == again.key != two.key and two(ONES)[0] == 2"
    )
    environment = os.environ | {"JAX_USE_SIMPLIFIED_JAXPR_CONSTANTS": "1"}
    subprocess.run([sys.executable, "-c", script], env=environment, cwd=Path(__file__).parents[2], check=True)


def test_a_program_whose_arguments_cannot_be_accounted_for_is_not_kept(folder, monkeypatch):
    text = jax.stages.Lowered.as_text
    monkeypatch.setattr(
        jax.stages.Lowered, "as_text", lambda self: text(self).replace("@main(", "@main(%arg9: data, ")
    )
    assert times(2)(ONES)[0] == 2 and not list(folder.glob("*"))


def test_programs_that_differ_in_what_they_ignore_or_name_are_told_apart():
    assert compiled(lambda x, y: {"a": -x}, ONES, ONES)(ONES, 2 * ONES)["a"][0] == -1
    assert compiled(lambda x, y: {"a": -y}, ONES, ONES)(ONES, 2 * ONES)["a"][0] == -2
    assert compiled(lambda x, y: {"b": -y}, ONES, ONES)(ONES, 2 * ONES)["b"][0] == -2


def test_a_program_that_calls_python_is_not_kept(folder):
    for factor in (2, 3):
        program = compiled(
            lambda x, factor=factor: jax.pure_callback(partial(np.multiply, factor), x, x), ONES
        )
        assert program(ONES)[0] == factor
    assert not list(folder.glob("*"))


def flip_a_bit(path, other):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


DAMAGE = {
    "emptied": lambda path, other: path.write_bytes(b""),
    "cut short": lambda path, other: path.write_bytes(path.read_bytes()[:-1]),
    "one bit": flip_a_bit,
    "another program's file": lambda path, other: path.write_bytes(other.read_bytes()),
    "whole, but not a program": lambda path, other: cache.write(path.stem, b"no pickle"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(damage, folder, compilations):
    DAMAGE[damage](*(folder / f"{times(factor).key}.nuts" for factor in (2, 3)))
    assert [times(2)(ONES)[0] for _ in range(2)] == [2, 2]
    assert len(compilations) == 3


@pytest.mark.skipif(os.name != "posix", reason="reads POSIX permissions")
def test_a_file_that_another_user_could_have_written_is_not_read(folder, monkeypatch):
    cache.write(KEY, b"code")
    assert cache.read(KEY) == b"code"
    with monkeypatch.context() as patch:
        patch.setattr(os, "getuid", lambda: folder.stat().st_uid + 1)
        assert cache.read(KEY) is None
    (folder / f"{KEY}.nuts").chmod(0o666)
    assert cache.read(KEY) is None


def test_the_longest_unused_files_make_room_and_no_others(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 2500)
    content, keys = np.random.default_rng(0).bytes(1000), [letter * 64 for letter in "abc"]
    for age, key in enumerate(keys[:2]):
        cache.write(key, content)
        os.utime(folder / f"{key}.nuts", (age, age))
    (folder / "mine.nuts").write_bytes(3 * content)
    cache.read(keys[0])
    cache.write(keys[2], content)
    assert {path.stem for path in folder.iterdir()} == {keys[0], keys[2], "mine"}


@pytest.mark.parametrize("place", ["off", "no home", "full disk"])
def test_without_a_folder_each_program_is_compiled(place, tmp_path, monkeypatch, compilations):
    def no_room(*args):
        raise OSError(28, "No space left on device")

    (tmp_path / "file").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cache.platformdirs, "user_cache_path", lambda name: tmp_path / "file" / name)
    if place == "full disk":
        monkeypatch.setattr(os, "replace", no_room)
    else:
        monkeypatch.setenv(cache.VARIABLE, "OFF" if place == "off" else "")
    assert [times(2)(ONES)[0] for _ in range(2)] == [2, 2] and len(compilations) == 2
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["file"]


def test_a_variable_that_names_no_folder_is_refused_by_name(folder):
    folder.touch()
    with pytest.raises(InputError, match="MACROZOO_NUTS_CACHE must name a folder, or be off"):
        cache.read(KEY)


SOLVE = """
import jax, numpy as np
from macrozoo.inference.nuts import compilation

print(compilation.load("{key}", jax.devices("cpu")[0])(4 * np.eye(2, dtype=np.float32))[0, 0])
"""


def test_a_new_process_runs_loaded_linear_algebra():
    key = compiled(jnp.linalg.cholesky, np.eye(2, dtype=np.float32)).key
    done = subprocess.run([sys.executable, "-c", SOLVE.format(key=key)], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("2.0\n", "")


def test_nothing_is_kept_that_may_have_come_from_the_cache_of_jax(folder, tmp_path):
    with mock.patch.object(type(jax.config), "jax_compilation_cache_dir", str(tmp_path)):
        assert times(2)(ONES)[0] == 2
    assert not list(folder.iterdir())


@pytest.fixture
def source(tmp_path, monkeypatch):
    """The one file of a library whose code is traced, in a process that started after it was written."""
    path, started = tmp_path / "traced_library" / "__init__.py", time.time() + 3600
    path.parent.mkdir()
    path.write_text("one")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(programs, "_TRACED", ("traced_library",))
    monkeypatch.setattr(programs.psutil, "Process", lambda: SimpleNamespace(create_time=lambda: started))
    return path


def builds_in_two_fits(recipe="first", meanwhile=lambda: None):
    builds = []

    def build():
        builds.append(meanwhile())
        return programs.Programs(np.ones(3), 4, times(2), times(3))

    for _ in range(2):
        found = programs.find_or_build((recipe,), jax.devices("cpu")[0], build)
        assert (found.size, found.noise) == (3, 4)
        assert (found.transition(ONES)[0], found.outputs(ONES)[0]) == (2, 3)
    return len(builds)


def test_programs_are_found_untraced_until_anything_behind_them_changes(source, folder, monkeypatch):
    assert (builds_in_two_fits(), builds_in_two_fits(), builds_in_two_fits("second")) == (1, 0, 1)
    for change in (
        lambda: source.write_text("two"),
        lambda: source.with_name("added.py").touch(),
        lambda: monkeypatch.setattr(programs, "version", lambda name: "2"),
        lambda: monkeypatch.setattr(compilation.jaxlib, "__version__", "2"),
        lambda: monkeypatch.setattr(compilation, "_VARIABLES", [("XLA_FLAGS", "--xla_cpu_max_isa=AVX")]),
        lambda: monkeypatch.setattr(compilation, "_processor_features", lambda: "-avx2"),
        lambda: (folder / f"{times(3).key}.nuts").unlink(),
    ):
        change()
        assert builds_in_two_fits() == 1


def test_the_flags_that_pymc_rewrites_on_import_do_not_hide_a_program(source, monkeypatch):
    rewrite = partial(monkeypatch.setenv, "XLA_FLAGS", "--xla_force_host_platform_device_count=100")
    assert builds_in_two_fits(meanwhile=rewrite) == 1


def test_a_process_traces_if_its_sources_are_newer_than_it_or_missing(source):
    later = time.time() + 7200
    os.utime(source, (later, later))
    assert builds_in_two_fits() == 2
    source.unlink()
    assert builds_in_two_fits() == 2


def identity(model="sv", panel=PANEL, **settings):
    entry = catalogue.find(model)
    return NutsRecipe.of(entry, entry.pose(panel, **settings), {}, "cpu", 0).identity


def test_the_identity_follows_data_priors_and_options_and_an_edited_file_has_none(tmp_path):
    revised = PANEL.values.copy()
    revised[5] += 1e-12
    found = [
        identity(),
        identity(panel=PANEL.with_values(revised)),
        identity(priors={"sigma": "HalfNormal(0.5)"}),
        identity(options={"errors": "t"}),
    ]
    assert identity() == found[0] and all(found) and len(set(found)) == 4
    (tmp_path / "edited.py").write_text(catalogue.ZOO["sv"].path.read_text().replace("h / 2", "h / 3"))
    assert identity(tmp_path / "edited.py") == ""


def imported(name):
    return name in sys.modules


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
@pytest.mark.parametrize("model", catalogue.ZOO)
def test_a_second_fit_gives_the_same_draws_without_running_the_model(model):
    fit = partial(macrozoo.fit, model, sampler="nuts", draws=8, warmup=8, thin=1, chains=1)
    first = fit()
    chains.release_workers()
    assert fit().posterior.equals(first.posterior)
    assert not chains.pool(1).submit(imported, "numpyro").result()


READING = """
import pathlib, numpyro

def model(problem):
    mean = float(pathlib.Path(__file__).with_name("mean.txt").read_text())
    numpyro.sample("x", numpyro.distributions.Normal(mean, 0.01))
"""


@pytest.mark.validate
def test_a_model_of_your_own_follows_a_file_that_it_reads(tmp_path):
    (tmp_path / "own.py").write_text(READING)
    for mean in (1, 2):
        (tmp_path / "mean.txt").write_text(str(mean))
        result = macrozoo.fit(tmp_path / "own.py", PANEL, draws=50, warmup=100, chains=1)
        assert float(result["x"].mean()) == pytest.approx(mean, abs=0.01)
