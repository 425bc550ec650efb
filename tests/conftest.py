from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and peers' results that lies beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("needs the folder ../shared of real data and reference results")
    return SHARED
