"""One orbit, written out in each format."""

import json

import numpy as np
from sgp4.api import Satrec
from sgp4.io import fix_checksum

from leo_doppler_nav.orbits.frames import julian_date

FIRST = "1 00900U 26001A   26117.50001000 -.00000104  00000+0 -83853-5 0  999"
SECOND = "2 00900  86.3928   9.7741 0002517  84.1439 276.0044 14.3421717948593"
OMM = {
    "OBJECT_NAME": "TEST 1",
    "OBJECT_ID": "2026-001A",
    "EPOCH": "2026-04-27T12:00:00.864000",
    "MEAN_MOTION": 14.34217179,
    "ECCENTRICITY": 0.0002517,
    "INCLINATION": 86.3928,
    "RA_OF_ASC_NODE": 9.7741,
    "ARG_OF_PERICENTER": 84.1439,
    "MEAN_ANOMALY": 276.0044,
    "EPHEMERIS_TYPE": 0,
    "NORAD_CAT_ID": 900,
    "BSTAR": -8.3853e-6,
    "MEAN_MOTION_DOT": -1.04e-6,
}
EPOCH_S = 1_777_291_200.864


def tle(*change, name="TEST 1"):
    lines = [line.replace(*change) if change else line for line in (FIRST, SECOND)]
    return "\n".join([name, *map(fix_checksum, lines)]) + "\n"


def as_json(*entries):
    return json.dumps(entries, indent=1)


def as_csv(*entries):
    return "".join(",".join(map(str, row)) + "\n" for row in [OMM, *(e.values() for e in entries)])


def as_kvn(*entries):
    pairs = [pair for entry in entries for pair in [("CCSDS_OMM_VERS", "2.0"), *entry.items()]]
    return "".join(f"{key:18} = {value}\n" for key, value in pairs)


def as_xml(*entries):
    bodies = ["".join(f"<{k}>{v}</{k}>\n" for k, v in entry.items()) for entry in entries]
    messages = "".join(f'<omm version="2.0"><body>{body}</body></omm>' for body in bodies)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm>{messages}</ndm>\n'


WRITERS = [as_json, as_csv, as_kvn, as_xml]
TLE = tle()


def assert_is_the_test_orbit(elements):
    """Its states are those of python-sgp4's parser, to a centimetre, a day on."""
    time_s = EPOCH_S + np.array([0.0, 86_400.0])
    reference = Satrec.twoline2rv(*TLE.splitlines()[1:])
    _, expected_km, _ = reference.sgp4_array(*julian_date(time_s))
    np.testing.assert_allclose(
        elements.teme_states(time_s)[0], 1e3 * expected_km, rtol=0, atol=0.01
    )
