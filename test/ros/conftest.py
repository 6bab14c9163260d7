import pytest
from dds import confined

from leo_doppler_nav import Scenario, simulate


@pytest.fixture
def probe():
    with confined() as probe:
        yield probe


@pytest.fixture(scope="session")
def scene():
    """Half an hour of Iridium, with every usual error."""
    return simulate(Scenario(place=(-34.7, 138.7, 80.0)))
