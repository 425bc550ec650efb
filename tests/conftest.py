import os
from pathlib import Path

import pytest

# Before NumPy loads: on small matrices, BLAS threads only compete with the other test process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and peers' results that lies beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("needs the folder ../shared of real data and reference results")
    return SHARED
