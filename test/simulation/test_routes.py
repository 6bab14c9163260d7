"""The simulator along a track, against paths in closed form and the real logs' own numbers."""

import json

import numpy as np
import pytest
from recordings import recording

from leo_doppler_nav import InputError, Scenario, read_measurements, simulate
from leo_doppler_nav.cli.main import main
from leo_doppler_nav.formats.tracks.reading import read_track
from leo_doppler_nav.formats.tracks.route import read_route
from leo_doppler_nav.orbits.geodesy import ecef_to_geodetic, enu_axes, geodetic_to_ecef
from leo_doppler_nav.simulation.voyage import odometry_samples, pressures_pa

START_S = 1_780_000_000
ORIGIN_M = geodetic_to_ecef(-16.8, 179.999, 0.0)  # the circle crosses the date line
RADIUS_M, SPEED_MPS = 300.0, 6.0
PLAN = (
    '<gpx><rte><rtept lat="52" lon="4"/><rtept lat="52.01" lon="4"/><rtept lat="52.01" lon="4"/>'
    '<rtept lat="52.01" lon="4.02"/></rte></gpx>'
)


def circle_m(seconds):
    """East and north of a vehicle that starts northward and turns right."""
    angle = SPEED_MPS / RADIUS_M * seconds
    return RADIUS_M * np.column_stack([1 - np.cos(angle), np.sin(angle)])


def log_of(tmp_path, seconds, noise_m=0.0, start_s=START_S, **columns):
    level_m = circle_m(seconds) + np.random.default_rng(0).normal(0, noise_m, (len(seconds), 2))
    latitude_deg, longitude_deg, _ = ecef_to_geodetic(ORIGIN_M + level_m @ enu_axes(ORIGIN_M)[:2])
    rows = np.column_stack([start_s + seconds, latitude_deg, longitude_deg, *columns.values()])
    header = ",".join(["time_s", "lat", "lon", *columns])
    np.savetxt(tmp_path / "log.csv", rows, "%.8f", ",", header=header, comments="")
    return tmp_path / "log.csv"


def level_m(route, seconds):
    return (route.ecef_m(route.start_s + seconds) - ORIGIN_M) @ enu_axes(ORIGIN_M)[:2].T


@pytest.mark.parametrize("start_s", [START_S, 0])
def test_a_noisy_log_with_a_gap_and_an_outlier_gives_the_true_motion(tmp_path, start_s):
    seconds = np.delete(np.arange(400.0), np.s_[200:215])
    path = log_of(tmp_path, seconds, 2.0, start_s)
    lines = path.read_text().splitlines()
    lines[100] = lines[100].replace(",-16.79", ",-16.78").replace(",-16.80", ",-16.81")
    path.write_text("\n".join([*lines, ""]))
    scene = simulate(Scenario(route=path))
    route, inside = scene.truth.route, np.arange(20.0, 380)
    assert (route.start_s == START_S) == bool(start_s)
    assert 380 < route.arrival_s - route.start_s < 400
    assert np.abs(level_m(route, inside) - circle_m(inside)).max() < 5
    speed_mps = np.linalg.norm(route.motion_enu(route.start_s + inside)[1], axis=1)
    assert np.abs(speed_mps - SPEED_MPS).max() < 0.5
    assert scene.truth.ecef_m == pytest.approx(
        route.ecef_m(scene.measurements.time_s[-1]), abs=0.01
    )


def test_the_logs_own_sensors_are_the_aids_with_their_own_errors(tmp_path):
    seconds = np.arange(400.0)
    heading_deg = (np.degrees(SPEED_MPS / RADIUS_M * seconds) + 25) % 360
    heading_deg[100:160] = np.nan
    own = {"speed_mps": 0 * seconds + 5, "heading_deg": heading_deg, "pressure_pa": 9e4 - seconds}
    scenario = Scenario(route=log_of(tmp_path, seconds, **own), route_from_s=50, duration_s=200)
    route, since_s = simulate(scenario).truth.route, np.arange(190.0)
    samples = odometry_samples(route, route.start_s + since_s)
    yaw_rad = np.radians(90 - 25) - SPEED_MPS / RADIUS_M * (50 + since_s)
    assert route.start_s == START_S + 50
    assert [np.exp(1j * s.yaw_rad) for s in samples] == pytest.approx(
        np.exp(1j * yaw_rad), abs=0.01
    )
    assert np.abs(np.subtract([s.velocity_body_mps for s in samples], [5, 0, 0])).max() < 0.02
    assert pressures_pa(route, scenario, route.start_s + since_s) == pytest.approx(89_950 - since_s)
    assert route.place[2] == pytest.approx(1_010, abs=70)  # 898 hPa in the standard atmosphere


def test_a_base_stands_at_its_distance_from_the_end_of_a_route(tmp_path):
    path = log_of(tmp_path, np.arange(200.0))
    truth = simulate(Scenario(route=path, route_from_s=50, base_distance_m=5_000)).truth
    distance_m = np.linalg.norm(geodetic_to_ecef(*truth.base_position) - truth.ecef_m)
    assert distance_m == pytest.approx(5_000, abs=5)


def test_a_planned_route_has_straight_legs_at_the_given_speed(tmp_path):
    (tmp_path / "plan.gpx").write_text(PLAN)
    flags = ["--route", str(tmp_path / "plan.gpx"), "--speed-mps", "5", "--odometry", "--exact"]
    assert main(["simulate", str(tmp_path / "out"), *flags, "--route-height-m", "44"]) == 0
    truth = np.array(read_track(str(tmp_path / "out" / "truth.csv")))
    off_the_legs_deg = np.minimum(np.abs(truth[:, 2] - 4), np.abs(truth[:, 1] - 52.01))
    assert off_the_legs_deg.max() < 5e-5 and truth[:, 3] == pytest.approx(44)
    assert len(truth) == pytest.approx((1113 + 1373) / 5, abs=10)
    velocity_mps = read_measurements(tmp_path / "out" / "doppler.csv").receiver_velocity_enu_mps
    assert velocity_mps[[0, -1], :2].ravel() == pytest.approx([0, 5, 5, 0], abs=0.02)
    scenario = Scenario(**json.loads((tmp_path / "out" / "truth.json").read_text())["scenario"])
    assert len(simulate(scenario).measurements) == len(velocity_mps)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (PLAN, {}, "no times; give the speed"),
        (PLAN, {"speed_mps": 5, "route_from_s": 600}, "lasts 497 s"),
        (PLAN, {"speed_mps": 5, "place": (1, 2, 3)}, "leave out place"),
        ("<gpx></gpx>", {}, "no points"),
        ("time,lat,lon\n0,52,4\n0,52,5\n", {}, "a route needs two"),
        ("time,lat,lon\n0,52,4\n10,52,5\n", {}, "moves at 6,868 m/s"),
        ("time,lat,lon\n0,52,4\n9000,52,5\n", {"speed_mps": 5}, "leave out speed_mps"),
    ],
    ids=range(7),
)
def test_a_route_that_cannot_be_followed_is_refused(tmp_path, text, options, cause):
    (tmp_path / "route").write_text(text)
    with pytest.raises(InputError, match=cause):
        simulate(Scenario(route=tmp_path / "route", **options))


@pytest.mark.parametrize(
    ("name", "scatter_m"), [("boat_moonsund", 1), ("ground_highway", 1), ("air_airbus", 70)]
)
def test_a_real_log_is_followed_within_its_scatter_and_with_no_wild_acceleration(name, scatter_m):
    path = recording(f"vehicles/{name}.csv")
    logged = np.genfromtxt(path, delimiter=",", skip_header=1)[:, :3]
    route = simulate(Scenario(route=path, duration_s=60)).truth.route
    latitude_deg, longitude_deg, _ = ecef_to_geodetic(route.ecef_m(logged[:, 0]))
    found_m = geodetic_to_ecef(latitude_deg, longitude_deg, 0.0)
    error_m = np.linalg.norm(found_m - geodetic_to_ecef(logged[:, 1], logged[:, 2], 0.0), axis=1)
    assert np.median(error_m) < scatter_m
    way_m = route.ecef_m(logged[0, 0] + np.arange(100.0, 1400))
    assert np.linalg.norm(np.diff(way_m, 2, axis=0), axis=1).max() < 7


def test_the_command_names_the_logs_sensors_that_it_leaves_out(tmp_path, capsys):
    seconds = np.arange(60.0)
    path = log_of(tmp_path, seconds, speed_mps=0 * seconds + 5, pressure_pa=9e4 - seconds)
    assert main(["simulate", str(tmp_path / "out"), "--route", str(path), "--barometer"]) == 0
    said = capsys.readouterr().err
    assert "--odometry" in said and "--barometer" not in said
    assert (tmp_path / "out" / "pressure.csv").exists()


@pytest.mark.parametrize("cell", ["12 kn", "9999"])
def test_a_reading_that_is_no_speed_is_named(tmp_path, caplog, cell):
    (tmp_path / "route").write_text(f"time,lat,lon,speed_mps\n0,52,4,\n1,52,4,{cell}\n2,52,4,3\n")
    np.testing.assert_equal(read_route(str(tmp_path / "route")).speed_mps, [np.nan, np.nan, 3])
    assert ["line 3" in each for each in caplog.messages] == [True]
