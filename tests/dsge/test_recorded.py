"""The solver against a few recorded numbers of Dynare's, for the model `rbc`. This test needs no Dynare.

They are from Dynare 5.3 under Octave 7.3, `stoch_simul(order=3, pruning)`, with the model in levels.
"""

import numpy as np
import pytest

from macrozoo.dsge import solve
from tests.dsge.small_models import rbc

PARAMETERS = {
    "beta": 0.99,
    "gam": 10,
    "psi": 1.5,
    "nu": 0.36340954919853735,
    "alpha": 0.33,
    "delta": 0.025,
    "rhoz": 0.95,
    "rhos": 0.9,
    "sigz": 0.01,
    "sigs": 0.1,
    "lss": 0.3333333333333333,
    "vss": 0.7021345443641457,
}
STEADY_STATE = {
    "ev": 1,
    "inv": 0.23623682550873695,
    "rf": 1.0101010101010102,
    "q": 0.99,
    "k": 9.449473020349478,
    "z": 0,
    "s": 0,
    "v": 0.7021345443641457,
    "c": 0.7688724106625057,
    "l": 0.3333333333333333,
    "y": 1.0051092361712426,
}
# Of each matrix of derivatives: the root of its summed squares, and the sum of consumption's row
RECORDED = {
    "ghx": (2.8918591276e00, 2.9275163135e-01),
    "ghu": (1.0362556934e-01, 2.5803203635e-03),
    "ghxx": (2.7862061782e00, 1.7199910957e-01),
    "ghxu": (3.8176580404e-02, 4.0754449051e-03),
    "ghuu": (3.8549094115e-03, 5.3373479994e-04),
    "ghs2": (3.2910924099e-03, -7.2997171575e-04),
    "ghxxx": (2.5657273706e00, 1.3278465999e-01),
    "ghxxu": (5.1033151092e-02, 6.6243823882e-03),
    "ghxuu": (5.4348656011e-03, 8.6117408765e-04),
    "ghuuu": (4.8260229721e-04, 8.8159234028e-05),
    "ghxss": (3.1422725700e-03, -9.5406034825e-04),
    "ghuss": (1.8890023822e-04, -6.0189875997e-05),
}


def test_twelve_matrices_have_dynares_sizes_and_sums():
    model = {"parameters": PARAMETERS, "steady_state": STEADY_STATE, "row_order": list(STEADY_STATE)}
    matrices = solve(rbc(model | {"shock_order": ["ez", "es"]})).matrices()
    consumption = list(STEADY_STATE).index("c")
    assert matrices.keys() == RECORDED.keys()
    for name, ours in matrices.items():
        assert (np.linalg.norm(ours), ours[consumption].sum()) == pytest.approx(RECORDED[name], rel=1e-8), (
            name
        )
