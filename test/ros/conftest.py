import pytest
from dds import confined

from leo_doppler_nav import Scenario, simulate


@pytest.fixture
def probe():
    with confined() as probe:
        yield probe


@pytest.fixture(scope="session")
def scene():
    """Ten minutes of Iridium, with every usual error. So far south, that is enough for a fix."""
    return simulate(Scenario(place=(-64.8, -64.1, 80.0), duration_s=600))
