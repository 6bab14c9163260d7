"""A boat with no ROS navigates from its own logs."""

from datetime import datetime, timezone
from functools import reduce
from operator import xor

import numpy as np
import pytest

from leo_doppler_nav import Settings, navigate, read_measurements, read_orbits
from leo_doppler_nav.cli.main import main
from leo_doppler_nav.formats.tracks.reading import read_track
from leo_doppler_nav.orbits.geodesy import enu_axes, geodetic_to_ecef

# It turns after the jam, which one satellite's Doppler is slow to show.
VOYAGE = (
    "simulate . --place 54.5,10.2,40 --duration-s 80 --speed-mps 5 --turn-deg 120 "
    "--turn-before-end-s 30 --gnss healthy"
)
SPEED_MPS = 5
JAM_S = 40
GIVEN = "doppler.csv --orbits orbits.tle"
QUICK = "--vehicle boat --solve-period-s 1000"


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\n"


def write_logs(truth):
    """Returns the same motion as poses."""
    time_s = truth[:, 0]
    ecef_m = geodetic_to_ecef(*truth[:, 1:4].T)
    east_mps, north_mps, _ = enu_axes(ecef_m[0]) @ np.gradient(ecef_m, time_s, axis=0).T
    speed_mps = np.hypot(east_mps, north_mps)
    heading_deg = np.degrees(np.arctan2(east_mps, north_mps)) % 360
    rows = np.column_stack([time_s, speed_mps, heading_deg])
    np.savetxt("odometry.csv", rows, "%.3f", ",", header="time_s,speed_mps,heading_deg")
    with open("boat.nmea", "w") as log, open("receiver.nmea", "w") as receiver:
        for (at_s, speed, heading), (lat, lon) in zip(rows, truth[:, 1:3], strict=True):
            now = datetime.fromtimestamp(at_s, timezone.utc)
            place = f"A,54{60 * (lat - 54):08.5f},N,010{60 * (lon - 10):08.5f},E"
            place = place if at_s < time_s[0] + JAM_S else "V,,,,"
            fix = sentence(f"GPRMC,{now:%H%M%S.%f},{place},,,{now:%d%m%y},,")
            receiver.write(fix)
            log.write(fix + sentence(f"VWVHW,,T,,M,{speed / 0.514444:.1f},N,,K"))
            log.write(sentence(f"HCHDG,{heading:.0f},,,,"))
    offset_m = (ecef_m - ecef_m[0]) @ enu_axes(ecef_m[0]).T
    yaw_rad = np.arctan2(north_mps, east_mps)
    return np.column_stack([time_s, offset_m, yaw_rad, east_mps, north_mps, 0 * time_s])


@pytest.mark.slow
def test_a_log_and_a_compass_give_the_track_that_exact_poses_give(tmp_path, monkeypatch):
    pytest.importorskip("rosbags")
    pytest.importorskip("pynmeagps")
    monkeypatch.chdir(tmp_path)
    assert main(VOYAGE.split()) == 0
    truth = np.array(read_track("truth.csv"))
    poses = write_logs(truth)
    given = read_measurements("doppler.csv"), read_orbits("orbits.tle"), Settings(vehicle="boat")
    navigate(*given, gnss="receiver.nmea", odometry=poses).save("poses.csv")

    def place_m(path):
        track = np.array(read_track(path))
        position = [np.interp(truth[-5, 0], track[:, 0], track[:, k]) for k in (1, 2)]
        return geodetic_to_ecef(*position, 0)

    def apart_m(arguments):
        assert main(f"navigate {arguments} {QUICK} -o track.csv".split()) == 0
        return np.linalg.norm(place_m("track.csv") - place_m("poses.csv"))

    # A second's travel: the logs do not say when within a second the turn was.
    assert apart_m(f"{GIVEN} --gnss boat.nmea") < SPEED_MPS
    write = f"bag write {GIVEN} --gnss receiver.nmea --odometry odometry.csv -o bag"
    assert main(write.split()) == 0
    assert apart_m("bag") < SPEED_MPS
    assert apart_m(f"{GIVEN} --gnss receiver.nmea") > 5 * SPEED_MPS
