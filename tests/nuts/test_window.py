"""The warm-up window is reduced to moments, or else written once."""

import contextlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from macrozoo import InputError
from macrozoo.inference.nuts import adaptation
from macrozoo.inference.sampler import Sampler
from macrozoo.inference.segment import Plan, Position, advance
from macrozoo.runs import chains
from macrozoo.runs.checkpoint import Checkpoint

SIZE = 6
PLAN = Plan(draws=2, warmup=40, thin=3, chains=1, seed=0)
MIXING = np.random.default_rng(0).standard_normal((SIZE, SIZE))


class Exact(Sampler):
    """Independent draws from a normal, under the warm-up of NUTS. It keeps the metric that was learnt."""

    def __init__(self, rank):
        self.rank = rank

    def start(self, rng):
        state = {"position": np.zeros(SIZE), "gradient": np.zeros(SIZE), "acceptance_rate": np.array(0.8)}
        adaptation.start(state, self.rank)
        return state

    def blocks(self):
        return [self.move]

    def move(self, state, rng):
        noise = rng.standard_normal(SIZE)
        state.update(position=1e4 + MIXING @ noise, gradient=np.linalg.solve(MIXING.T, noise))
        if state["sweep"] < state["warmup"]:
            adaptation.adapt(state, 0.8)

    def draw(self, state):
        return {name: state[name] for name in ("scale", "stretch")}


def uninterrupted(rank, plan=PLAN):
    return advance(lambda: Exact(rank), plan, Position(0), np.inf)


class Failing(Checkpoint):
    """The disk is full at one iteration, after the window's file and before the position's."""

    full_at = None

    def save(self, segment):
        assert not segment.position.state["window"].size
        if segment.position.iteration == self.full_at:
            raise OSError("No space left on device")
        super().save(segment)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(chains, "SEGMENT_SECONDS", 0.0)

    def run(rank, full_at=None):
        checkpoint = Failing(tmp_path, PLAN)
        checkpoint.full_at = full_at
        return chains.run_chains(chains.Maker(lambda: Exact(rank)), checkpoint, 1, False)[0].state

    return run


def rows_on_disk(folder):
    rows = 0
    for path in folder.glob("chain0-window*"):
        with np.load(path) as archive:
            rows += len(archive["window"])
    return rows


def test_moments_give_the_scale_that_the_whole_window_gives():
    np.testing.assert_allclose(uninterrupted(0).draws["scale"], uninterrupted(2).draws["scale"], rtol=1e-10)


@pytest.mark.parametrize("rank", [0, 2])
def test_no_position_holds_the_window_and_interruptions_change_nothing(rank, run, tmp_path):
    for full_at, rows in [(25, 3 * 25 - 54), (32, 3 * 31 - 54)]:  # the last window is of sweeps 55 to 96
        with pytest.raises(OSError, match="No space"):
            run(rank, full_at)
        assert rows_on_disk(tmp_path) == (rows if rank else 0)
    state, expected = run(rank), uninterrupted(rank).position.state
    assert state.keys() == expected.keys() and np.count_nonzero(state["stretch"]) == rank
    for name in state:
        np.testing.assert_array_equal(state[name], expected[name], err_msg=name)
    assert not list(tmp_path.glob("*window*"))


@pytest.mark.parametrize("rank", [0, 2])
def test_a_position_that_holds_its_whole_window_goes_on(rank, run, tmp_path):
    """As earlier releases saved it, whatever the rank."""
    position = Position(0)
    while position.iteration < 25:
        segment = advance(lambda: Exact(2), PLAN, position, -1.0)
        position = segment.position
    assert len(position.state["window"]) == 21
    state = position.state | {name: position.state[name][:rank] for name in ("directions", "stretch")}
    Checkpoint(tmp_path, PLAN).save(replace(segment, position=replace(position, state=state)))
    np.testing.assert_array_equal(run(rank)["scale"], uninterrupted(rank).position.state["scale"])


def test_a_worker_in_another_directory_finds_the_window(tmp_path, monkeypatch):
    def elsewhere(*arguments):
        with contextlib.chdir(tmp_path.parent):
            return advance(*arguments)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(chains, "SEGMENT_SECONDS", 0.0)
    monkeypatch.setattr(chains, "advance", elsewhere)
    (position,) = chains.run_chains(chains.Maker(lambda: Exact(2)), Checkpoint(Path("run"), PLAN), 1, False)
    np.testing.assert_array_equal(position.state["stretch"], uninterrupted(2).position.state["stretch"])


def test_a_damaged_part_of_the_window_is_named(run, tmp_path):
    with pytest.raises(OSError, match="No space"):
        run(2, full_at=25)
    (tmp_path / "chain0-window000000020.npz").write_bytes(b"PK")
    with pytest.raises(InputError, match=r"window000000020\.npz is missing or damaged"):
        run(2)
