"""``navigate`` from Python and from the command line."""

import math
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest

from leo_doppler_nav import InputError, Scenario, Settings, navigate, simulate
from leo_doppler_nav.cli.main import main
from leo_doppler_nav.formats.pressures import read_pressures
from leo_doppler_nav.formats.track_file import read_track
from leo_doppler_nav.orbits.geodesy import geodetic_to_ecef

FLIGHT = (
    "simulate . --place 55,3,900 --duration-s 240 --speed-mps 30 --drift-mps 8 --climb-m 50 "
    "--odometry --barometer --gnss jammed"
)
AIDS = "doppler.csv --orbits orbits.tle --gnss gnss.csv --pressure pressure.csv"
QUICK = "--vehicle air --solve-period-s 1000"


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    assert main(FLIGHT.replace(".", str(folder), 1).split()) == 0
    return folder


@pytest.fixture(autouse=True)
def in_folder(flight, monkeypatch):
    monkeypatch.chdir(flight)


def errors_m(path):
    truth, track = (np.array(read_track(each)) for each in ("truth.csv", path))
    true = [np.interp(track[:, 0], truth[:, 0], truth[:, k]) for k in (1, 2, 3)]
    return np.linalg.norm(geodetic_to_ecef(*track[:, 1:4].T) - geodetic_to_ecef(*true), axis=1)


def test_tables_and_a_bag_give_tracks_that_read_back(capsys):
    pytest.importorskip("rosbags")
    pytest.importorskip("matplotlib")
    for line in (
        f"navigate {AIDS} {QUICK} -o tables.csv --report track.html",
        f"bag write {AIDS} -o bag",
        f"navigate bag {QUICK} -o bag.gpx",
    ):
        assert main(line.split()) == 0
    for name in "tables.csv", "bag.gpx":
        assert len(errors_m(name)) > 220 and np.median(errors_m(name)[:100]) < 10
        assert errors_m(name).max() < 500
    assert ET.parse("bag.gpx").getroot().tag == "{http://www.topografix.com/GPX/1/1}gpx"
    assert Path("tables.csv").read_text().startswith("# leo_doppler_nav track, version 1\n")
    assert "without GNSS" in Path("track.html").read_text()
    assert "fix_selected is doppler: GNSS is absent" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-o track.kml", "end its name in .csv or .gpx"),
        ("-o doppler.csv", "doppler.csv"),
        ("-o none/track.csv", "folder that exists"),
        ("-o t.csv --start 95,0,0", "start has latitude 95"),
        ("-o t.csv --navigation-rate-hz 0", "positive rate"),
        ("-o t.csv --pressure gnss.csv", "time_s and pressure_pa"),
        ("-o t.csv --base doppler.csv", "go together"),
    ],
)
def test_bad_input_is_named(flags, words, capsys):
    assert main(f"navigate doppler.csv --orbits orbits.tle {flags}".split()) == 2
    assert words in capsys.readouterr().err and not Path("t.csv").exists()


def test_a_barometers_log_in_hectopascals_and_one_in_the_wrong_unit(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("UTC;pressure_hPa\n2026-01-01T00:00:01Z;1013,25\n2026-01-01T00:00:02Z;\n")
    assert read_pressures(str(log)) == [(1_767_225_601, 101_325)]
    log.write_text("time_s,pressure_pa\n1767225601,1013.25\n")
    with pytest.raises(InputError, match=r"line 2.*hectopascals"):
        read_pressures(str(log))


def test_the_api_takes_a_start_and_odometry_as_rows():
    scene = simulate(Scenario(place=(10, 20, 0), duration_s=120, speed_mps=5, heading_deg=0))
    route, heard = scene.truth.route, scene.measurements
    times_s = np.arange(heard.time_s[0] - 1, heard.time_s[-1] + 1)
    way_m, velocity_mps = route.motion_enu(times_s)
    odometry = np.column_stack([times_s, way_m, np.full(len(times_s), math.pi / 2), velocity_mps])
    start = 10 - 5 * np.ptp(heard.time_s) / 110_600, 20, 0
    settings = Settings(
        vehicle="ground", start=start, start_sigma_m=5, odometry_heading_sigma_deg=1
    )
    last = navigate(heard, scene.catalog, settings, odometry=odometry, rate_hz=0.5).estimates[-1]
    assert np.linalg.norm(last.ecef_m - route.ecef_m(last.time_s)) < 30 and last.anchor == "start"
    assert abs(math.remainder(last.heading_deg, 360)) < 2
    with pytest.raises(InputError, match="do not overlap"):
        navigate(heard, scene.catalog, gnss=[[1e9, 10, 20, 0]])
    with pytest.raises(InputError, match="yaw"):
        navigate(heard, scene.catalog, odometry=odometry[:, :4])


def test_without_an_anchor_there_is_no_track_and_a_reason():
    scene = simulate(Scenario(duration_s=20))
    track = navigate(scene.measurements, scene.catalog)
    assert track.estimates == () and "no position yet" in track.reason
