"""Chains vectorised on a device, for which a second CPU device stands in."""

import math
import os
import subprocess
import sys
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import macrozoo
from macrozoo import InputError
from macrozoo.inference.segment import Plan, Position, advance
from macrozoo.runs import chains
from macrozoo.runs.checkpoint import Checkpoint
from macrozoo.workflows import execution
from macrozoo.workflows.nuts_recipe import NutsRecipe
from macrozoo.zoo import catalogue

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
DEVICE = "cpu:1"
PLAN = Plan(draws=40, warmup=60, thin=2, chains=3, seed=0)
STARTS = [Position(chain) for chain in range(PLAN.chains)]
PANEL = macrozoo.example("fx").select(variables="USD", start="2025-11").transform("logdiff")
MODEL = """
import numpyro

def model(problem):
    x = numpyro.sample("x", numpyro.distributions.Normal(3.0, 2.0))
    numpyro.sample("z", numpyro.distributions.Normal(x, 1.0))
"""


@pytest.fixture(scope="module", autouse=True)
def two_devices():
    with mock.patch.dict(os.environ, XLA_FLAGS="--xla_force_host_platform_device_count=2"):
        yield


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "pair.py"
    path.write_text(MODEL)
    return path


@pytest.fixture(scope="module")
def make(file):
    entry = catalogue.find(file)
    return chains.Maker(NutsRecipe.of(entry, entry.pose(PANEL), {}, DEVICE, PLAN.chains), True, DEVICE)


def in_worker(function, *arguments):
    return chains.pool(1, DEVICE).submit(function, *arguments).result()


def together(make, plan, positions, seconds=math.inf):
    from macrozoo.inference.nuts.lockstep import advance_together

    return advance_together(make, plan, positions, seconds)


@pytest.fixture(scope="module")
def whole(make):
    return in_worker(together, make, PLAN, STARTS)


def watched_calls(make):
    """For each call of a compiled program: which one, where its results lie, and its count of rows."""
    nuts, calls = make(), []

    def watched(name):
        program = getattr(nuts.programs, name)

        def call(*arguments):
            results = program(*arguments)
            devices = {device.id for array in results.values() for device in array.devices()}
            calls.append((name, devices, int(arguments[2 if name == "transition" else 1])))
            return results

        return call

    programs = replace(nuts.programs, transition=watched("transition"), outputs=watched("outputs"))
    with mock.patch.object(nuts, "programs", programs):
        together(make, PLAN, STARTS)
    return calls


def test_few_calls_make_all_the_transitions_on_the_device(make, whole):
    calls = in_worker(watched_calls, make)
    assert all(devices == {1} for _, devices, _ in calls)
    counts = [count for name, _, count in calls if name == "transition"]
    assert sum(counts) == 200 + PLAN.chains  # and one to start each chain
    assert max(counts) == 64 and len(calls) < 16


def one_by_one(recipe, vectorised):
    """The chains without vectors: from the start, and for 3 iterations from where the others ended."""
    nuts = replace(recipe, device="cpu", lanes=0)()
    longer = replace(PLAN, draws=PLAN.draws + 3)
    return (
        [advance(lambda: nuts, PLAN, start, math.inf) for start in STARTS],
        [advance(lambda: nuts, longer, segment.position, math.inf) for segment in vectorised],
    )


def assert_agree(first, second):
    for ours, theirs in zip(first, second, strict=True):
        assert ours.position.generator == theirs.position.generator
        assert ours.draws.keys() == {"x", "z"} and ours.stats.keys() == theirs.stats.keys()
        for name, values in (ours.draws | ours.stats).items():
            expected = (theirs.draws | theirs.stats)[name]
            assert values.dtype == expected.dtype
            np.testing.assert_allclose(values, expected, rtol=1e-6, atol=1e-6, err_msg=name)


def test_the_draws_are_those_of_separate_processes_up_to_rounding(make, whole):
    separate, extended = in_worker(one_by_one, make.build, whole)
    assert all(np.any(segment.position.state["stretch"]) for segment in whole)
    assert_agree(whole, separate)
    longer = replace(PLAN, draws=PLAN.draws + 3)
    assert_agree(in_worker(together, make, longer, [segment.position for segment in separate]), extended)


class Interrupted(Checkpoint):
    """Ctrl-C between the saving of one chain and the next leaves them at different iterations."""

    def save(self, segment):
        super().save(segment)
        if (segment.position.chain, segment.position.iteration) in [(0, 8), (1, 40), (0, 70)]:
            raise KeyboardInterrupt


def test_interruptions_change_no_bit(make, whole, tmp_path, monkeypatch):
    checkpoint = Interrupted(tmp_path, PLAN)
    monkeypatch.setattr(chains, "SEGMENT_SECONDS", 0.0)
    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            chains.run_chains(make, checkpoint, 1, False)
    assert len({checkpoint.position(chain).iteration for chain in range(PLAN.chains)}) > 1
    monkeypatch.undo()
    chains.run_chains(make, checkpoint, 1, False)
    draws, stats = checkpoint.draws(PLAN.draws)
    for chain, segment in enumerate(whole):
        for name, values in (segment.draws | segment.stats).items():
            np.testing.assert_array_equal((draws | stats)[name][chain], values, err_msg=name)


def failing_at(make, position):
    nuts = make()
    accept = nuts.accept

    def spoilt(state, planned, moved):
        accept(state, planned, moved)
        if np.array_equal(state["position"], position):
            state["energy"] = np.array(np.nan)

    with mock.patch.object(nuts, "accept", spoilt):
        return together(make, PLAN, STARTS)


def test_a_failure_names_its_chain_and_keeps_the_draws_before_it(make, whole):
    tenth = in_worker(together, make, replace(PLAN, draws=10), STARTS)[1]
    first, second, third = in_worker(failing_at, make, tenth.position.state["position"])
    assert second.failure.startswith("Chain 2 failed at iteration 70 in the block 'trajectory': energy")
    assert second.position.iteration == 69 and second.position.state["sweep"] == 138
    np.testing.assert_array_equal(second.draws["x"], whole[1].draws["x"][:9])
    assert not first.failure and not third.failure and len(third.draws["x"]) == PLAN.draws


def test_a_chain_saved_in_other_coordinates_warms_up_again(make, whole):
    old = whole[2].position
    outdated = {"position": np.zeros(7), "sweep": old.state["sweep"], "warmup": old.state["warmup"]}
    (segment,) = in_worker(together, make, replace(PLAN, draws=440), [replace(old, state=outdated)])
    assert segment.draws["x"].shape == (400,) and np.any(segment.position.state["stretch"])
    assert (segment.draws["x"].mean(), segment.draws["x"].std()) == pytest.approx((3, 2), abs=0.4)


def test_fit_takes_the_device_and_one_process(file, whole):
    result = macrozoo.fit(file, PANEL, device=DEVICE, workers=2, **vars(PLAN))
    np.testing.assert_array_equal(result["x"], [segment.draws["x"] for segment in whole])


@pytest.mark.parametrize(
    ("device", "message"),
    [("cpu:2", "no device 'cpu:2' here, only: cpu:0, cpu:1"), ("cpu:first", "` is a platform")],
)
def test_a_wrong_device_is_refused_before_anything_is_written(device, message, file, tmp_path):
    with pytest.raises(InputError, match=message):
        macrozoo.fit(file, PANEL, device=device, out=tmp_path / "run")
    with pytest.raises(InputError, match=message):
        execution.require_device(device)
    assert not (tmp_path / "run").exists()


def test_gibbs_refuses_a_device_without_looking_for_it(monkeypatch):
    monkeypatch.delattr(execution, "check")
    with pytest.raises(InputError, match="` is for NUTS"):
        macrozoo.fit("sv", device="gpu")


FOREIGN = """
import sys, macrozoo
from macrozoo.workflows.variants import float64

macrozoo.fit("sv", draws=8, warmup=8, thin=1, chains=1)
macrozoo.fit("sv", draws=8, warmup=8, chains=1, sampler="nuts", device="cpu:1")
print("jax" in sys.modules)
with float64("nuts"):  # as on a Dask worker
    print(sys.modules["jax"].config.jax_platforms)
"""


@pytest.mark.validate
def test_neither_gibbs_nor_the_calling_process_nor_a_dask_worker_starts_a_gpu():
    environment = {name: value for name, value in os.environ.items() if name != "JAX_PLATFORMS"}
    done = subprocess.run([sys.executable, "-c", FOREIGN], env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["False", "cpu"], done.stderr


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
@pytest.mark.parametrize("model", catalogue.ZOO)
def test_every_model_has_the_same_first_draws_on_the_device(model):
    settings = {"sampler": "nuts", "draws": 2, "warmup": 3, "thin": 1, "chains": 2, "workers": 1}
    separate, vectorised = (
        macrozoo.fit(model, device=name, **settings).posterior for name in ("cpu", DEVICE)
    )
    for name in separate:
        np.testing.assert_allclose(vectorised[name], separate[name], rtol=1e-5, atol=1e-6, err_msg=name)
