"""Access to the third-party recordings, which are kept outside the project."""

import json
import os
from pathlib import Path

import pytest

from leo_doppler_nav.orbits.geodesy import geodetic_to_ecef

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("LEO_DOPPLER_DATA", ROOT.parent / "shared" / "data"))


def recording(name):
    """The path of a file or folder among the recordings; skips the test where it is absent."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"{name} is third-party data; set LEO_DOPPLER_DATA to the folder that holds it")
    return path


def truth_ecef_m(name):
    truth = json.loads((recording(name) / "truth.json").read_text())
    return geodetic_to_ecef(truth["lat_deg"], truth["lon_deg"], truth["height_m"])
