"""The solver against Dynare's saved solution of an Epstein-Zin RBC model."""

import json

import numpy as np
import pandas as pd
import pytest

from macrozoo.dsge import equation_errors, solve
from tests.dsge.small_models import rbc


@pytest.fixture(scope="module")
def rules(shared):
    return json.loads((shared / "reference/dsge_rules.json").read_text())


def test_twelve_matrices_match(rules):
    solution = solve(rbc(rules))
    matrices = solution.matrices()
    assert list(solution.states) == rules["state_order"]
    assert len(matrices) == 12
    gaps = []
    for name, ours in matrices.items():
        theirs = np.reshape(rules[name], ours.shape)
        gaps.append(np.abs(ours - theirs).max() / np.abs(theirs).max())
        np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-12 * np.abs(theirs).max(), err_msg=name)
    print(f"largest gap, relative to the matrix's largest entry: {max(gaps):.1e}")


@pytest.mark.parametrize("order", [2, 3])
def test_pruned_paths_match(rules, shared, order):
    theirs = pd.read_csv(shared / f"reference/dsge_pruned_order{order}.csv").iloc[1:]
    shocks = pd.read_csv(shared / "reference/dsge_shocks.csv")
    ours = solve(rbc(rules), order).simulate(shocks, start="deterministic")[theirs.columns]
    np.testing.assert_allclose(ours, theirs, rtol=1e-8)
    print(
        f"largest relative gap at order {order}: {np.abs(ours.to_numpy() / theirs.to_numpy() - 1).max():.1e}"
    )


def test_equation_errors_fall_with_the_order_at_the_reference_calibration(rules):
    solution = solve(rbc(rules))
    shocks = solution.draw_shocks(200)
    errors = [equation_errors(solution.truncated(k), shocks).abs().mean().mean() for k in (1, 2, 3)]
    assert errors[0] > errors[1] > errors[2]
    print("mean absolute equation errors by order:", *(f"{error:.1e}" for error in errors))
