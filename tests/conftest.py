import os
import tempfile
from pathlib import Path

import pytest

# Before NumPy loads: on small matrices, BLAS threads only compete with the other test process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_configure(config):
    """A new, empty cache of compiled NUTS programs. The processes of `pytest -n` inherit it."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="macrozoo-tests-", ignore_cleanup_errors=True)
        os.environ["MACROZOO_NUTS_CACHE"] = folder.name
        config.add_cleanup(folder.cleanup)


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and peers' results that lies beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("needs the folder ../shared of real data and reference results")
    return SHARED
