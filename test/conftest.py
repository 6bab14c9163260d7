import logging

import pytest


@pytest.fixture(autouse=True)
def _usual_log_level():
    """The command line shows INFO, which must not carry over into the tests that follow it."""
    logger = logging.getLogger("leo_doppler_nav")
    level = logger.level
    yield
    logger.setLevel(level)
