import pandas as pd
import pytest

import macrozoo
from macrozoo.runs import result as results


def test_a_run_that_falls_short_is_assessed_once_and_as_an_earlier_run_would_be(monkeypatch):
    data = macrozoo.simulate("factor-sv", dates=30, series=3)[0]
    with pytest.warns(macrozoo.ConvergenceWarning):
        result = macrozoo.fit("factor-sv", data, draws=10, warmup=2, thin=1, chains=2, workers=1)
    earlier = result.tree.copy()
    del earlier.attrs["assessment"]
    expected = macrozoo.Result(earlier).table("usable")
    monkeypatch.setattr(results, "assess", lambda *args: pytest.fail("it was assessed again"))
    pd.testing.assert_frame_equal(result.table("usable"), expected)
