import pytest

from macrozoo.dsge import solve, two_country


@pytest.fixture(scope="session")
def real():
    """The two-country economy under its default reading, at third order."""
    return solve(two_country())


@pytest.fixture(scope="session")
def nominal():
    return solve(two_country(reading="nominal"))
