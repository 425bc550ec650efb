"""`macrozoo dsge`, as a user runs it."""

import argparse

import numpy as np
import pandas as pd
import pytest

from macrozoo.cli import dsge
from macrozoo.data import read
from macrozoo.dsge import SolutionError, simulate_panel, solve, study, two_country
from macrozoo.dsge.experiments import CALIBRATIONS, SERIES
from macrozoo.errors import InputError


def run(*arguments):
    parser = argparse.ArgumentParser()
    dsge.add_arguments(parser)
    return dsge.run(parser.parse_args([str(argument) for argument in arguments]))


def test_report_tables_and_panel(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(study, "OPENNESS", (0.1, 0.3))
    (tmp_path / "notes.txt").write_text("mine")
    # With this response to output, the variant with zeta_pi = 1.01 is indeterminate.
    options = ["--reading", "nominal", "--set", "zeta_y=-2", "--periods", 8000, "--dates", 60, "--seed", 5]
    assert run("--out", tmp_path, "--overwrite", *options) == 0
    assert "No solution for smaller_inflation_response" in capsys.readouterr().out
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert (tmp_path / "report.html").read_text().count("<img") == 7

    table = pd.read_csv(tmp_path / "tables/volatility_correlations.csv", index_col="variable")
    assert (list(table.index), list(table.columns)) == (list(SERIES), list(CALIBRATIONS))
    assert list(table.columns[table.isna().any()]) == ["smaller_inflation_response"]
    solution = solve(two_country({"zeta_y": -2}, "nominal"))
    volatility = solution.simulate(solution.draw_shocks(8000, seed=5))[4000:].rolling(40).std()
    expected = [volatility[f"home.{name}"].corr(volatility[f"foreign.{name}"]) for name in SERIES]
    np.testing.assert_allclose(table["benchmark"], expected, atol=1e-9)

    saved, simulated = read(tmp_path / "panel.csv"), simulate_panel(solution, 60, seed=5)
    assert (saved.series, saved.dates) == (simulated.series, simulated.dates)
    np.testing.assert_allclose(saved.values, simulated.values)


def test_a_folder_in_use_is_left_alone(tmp_path):
    (tmp_path / "report.html").write_text("earlier")
    with pytest.raises(InputError, match="overwrite=True"):
        run("--out", tmp_path)
    with pytest.raises(SolutionError, match="indeterminacy"):
        run("--out", tmp_path, "--overwrite", "--set", "zeta_pi=-0.5")
    assert (tmp_path / "report.html").read_text() == "earlier"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "n"], "NAME=VALUE"),
        (["--set", "n=high"], "must be a number"),
        (["--set", "openness=0.2"], "Unknown parameter"),
        (["--periods", 100], "at least 8000"),
        (["--dates", 0], "dates.* must be a whole number"),
        (["--seed", -1], "seed"),
    ],
)
def test_bad_options_write_nothing(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run("--out", tmp_path / "new", *options)
    assert not (tmp_path / "new").exists()
