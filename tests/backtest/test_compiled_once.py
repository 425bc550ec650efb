"""Later origins of a backtest run the code that earlier ones compiled."""

from functools import partial

import pytest
from numba.core import event

import macrozoo

pytestmark = pytest.mark.filterwarnings(
    "ignore::macrozoo.errors.DataWarning", "ignore::macrozoo.errors.ConvergenceWarning"
)
PANEL = macrozoo.simulate("sv", dates=40)[0]
backtest = partial(macrozoo.backtest, "sv", PANEL, horizons=1, draws=8, warmup=8, thin=1, chains=1, workers=1)


def test_gibbs_neither_compiles_nor_loads_a_kernel_for_a_longer_window():
    backtest(origins=1, first_origin=PANEL.dates[30])
    with event.install_recorder("numba:compiler_lock") as recorded:
        assert len(backtest(origins=3).fits) == 3
    assert not recorded.buffer


@pytest.mark.validate
def test_nuts_compiles_an_origin_once_for_all_seeds_and_lengths(tmp_path, monkeypatch):
    monkeypatch.setenv("MACROZOO_NUTS_CACHE", str(tmp_path))
    backtest(origins=2, sampler="nuts")
    written = {path: path.stat().st_ino for path in tmp_path.iterdir()}
    backtest(origins=2, sampler="nuts", seed=1, draws=12)
    assert written and written == {path: path.stat().st_ino for path in tmp_path.iterdir()}
