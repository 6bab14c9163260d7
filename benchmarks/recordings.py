"""Where the third-party recordings are. They are kept outside the project."""

import json
import os
from pathlib import Path

import numpy as np

from leo_doppler_nav import read_measurements, read_orbits
from leo_doppler_nav.orbits.geodesy import enu_axes, geodetic_to_ecef

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("LEO_DOPPLER_DATA", ROOT.parent / "shared" / "data"))
ABSENT = "is third-party data; set LEO_DOPPLER_DATA to the folder that holds it"


def require_data():
    if not DATA.exists():
        raise SystemExit(f"each recording {ABSENT}")


def truth_ecef_m(name):
    truth = json.loads((DATA / name / "truth.json").read_text())
    return geodetic_to_ecef(truth["lat_deg"], truth["lon_deg"], truth["height_m"])


def horizontal_error(solution, truth_m):
    """A solution's horizontal error in metres, and its Mahalanobis distance; inf with no fix."""
    if solution.ecef_m is None:
        return np.inf, np.inf
    error_m = (enu_axes(solution.ecef_m) @ (solution.ecef_m - truth_m))[:2]
    distance2 = error_m @ np.linalg.solve(solution.covariance_enu_m2[:2, :2], error_m)
    # Far off, the tangent plane would understate the error.
    along_m = max(np.hypot(*error_m), np.linalg.norm(solution.ecef_m - truth_m) - 100e3)
    return float(along_m), float(np.sqrt(distance2))


def load(name):
    """A recording's measurements and catalogue."""
    if name == "paper-iridium":
        return read_measurements(DATA / name / "Iridium.csv"), None
    return read_measurements(DATA / name / "doppler.csv"), read_orbits(DATA / name / "orbits.tle")
