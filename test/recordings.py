"""The third-party recordings, for tests that skip without them."""

import pytest

from benchmarks import recordings
from benchmarks.recordings import ABSENT, DATA, ROOT

__all__ = ["ROOT", "recording", "truth_ecef_m"]


def recording(name):
    """The path of a file or folder among the recordings; skips the test where it is absent."""
    if not (DATA / name).exists():
        pytest.skip(f"{name} {ABSENT}")
    return DATA / name


def truth_ecef_m(name):
    recording(name)
    return recordings.truth_ecef_m(name)
