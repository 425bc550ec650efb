import jax
import pytensor
import pytest


@pytest.fixture
def float64():
    """As in a worker process."""
    with jax.enable_x64(True), pytensor.config.change_flags(cxx=""):
        yield
