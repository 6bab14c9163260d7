"""Where the third-party recordings are. They are kept outside the project."""

import json
import os
from pathlib import Path

from leo_doppler_nav.orbits.geodesy import geodetic_to_ecef

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("LEO_DOPPLER_DATA", ROOT.parent / "shared" / "data"))
ABSENT = "is third-party data; set LEO_DOPPLER_DATA to the folder that holds it"


def truth_ecef_m(name):
    truth = json.loads((DATA / name / "truth.json").read_text())
    return geodetic_to_ecef(truth["lat_deg"], truth["lon_deg"], truth["height_m"])
