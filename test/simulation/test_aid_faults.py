"""Each simulated fault of an aid has the onset, the length and the size that were asked for."""

from dataclasses import replace

import numpy as np
import pytest

from leo_doppler_nav import InputError, Scenario, simulate
from leo_doppler_nav.orbits.geodesy import enu_axes, geodetic_to_ecef
from leo_doppler_nav.simulation.gnss import GnssScenario, simulate_gnss
from leo_doppler_nav.simulation.odometry_driver import published_odometry
from leo_doppler_nav.simulation.voyage import pressures_pa

# Eastward at 5 m/s, with any fault of the odometry from 100 to 160 s.
CAR = Scenario(
    exact=True,
    duration_s=300,
    place=(40, 10, 0),
    speed_mps=5,
    heading_deg=90,
    odometry_fault_at_s=100,
    odometry_fault_duration_s=60,
)
SECONDS = np.arange(280.0)
BEFORE, DURING, AFTER = 50, 130, 200


def odometry(**fault):
    scenario = replace(CAR, **fault)
    route = simulate(scenario).truth.route
    return route, published_odometry(route, scenario, route.start_s + SECONDS)


@pytest.mark.parametrize(
    ("fault", "said_mps", "true_mps"),
    [
        ({"wheel_speed_factor": 0}, 0, 5),
        ({"wheel_speed_factor": 1.3}, 6.5, 5),
        ({"ferry_speed_mps": 8}, 0, 8),
    ],
)
def test_wheels_and_a_ferry(fault, said_mps, true_mps):
    route, samples = odometry(**fault)
    at = [BEFORE, DURING, AFTER]
    assert [samples[k].speed_mps for k in at] == pytest.approx([5, said_mps, 5], abs=1e-6)
    assert samples[AFTER].position_enu_m[0] == pytest.approx(5 * 140 + 60 * said_mps, abs=1)
    velocity_mps = route.motion_enu(route.start_s + SECONDS[at])[1]
    assert velocity_mps[:, 0] == pytest.approx([5, true_mps, 5], abs=0.01)


@pytest.mark.parametrize(
    ("fault", "clockwise_deg"),
    [({"gyro_drift_deg_per_min": 20}, [0, 10, 20]), ({"compass_error_deg": -15}, [0, -15, 0])],
)
def test_a_gyro_keeps_its_error_and_a_compass_recovers(fault, clockwise_deg):
    _, samples = odometry(**fault)
    for at, error_deg in zip((BEFORE, DURING, AFTER), clockwise_deg, strict=True):
        east_m, north_m, _ = np.subtract(samples[at + 1][1], samples[at - 1][1])
        found_rad = samples[at].yaw_rad, np.arctan2(north_m, east_m)
        assert np.degrees(found_rad) == pytest.approx([-error_deg] * 2, abs=0.01)


def test_deviation_swings_once_round_the_compass():
    always = {"odometry_fault_at_s": 0, "odometry_fault_duration_s": 300}
    route, samples = odometry(compass_deviation_deg=5, turn_rate_degps=2, **always)
    true_rad = np.radians(90 - route.heading_deg(route.start_s + SECONDS))
    error_rad = np.angle(np.exp(1j * ([each.yaw_rad for each in samples] - true_rad)))
    harmonics_deg = np.degrees(np.abs(np.fft.rfft(error_rad[:180]))) / 90
    assert harmonics_deg[:3] == pytest.approx([0, 5, 0], abs=0.01)


def test_a_restart_is_a_silence_and_then_a_new_origin():
    route, samples = odometry(odometry_restarts=True, heading_deg=200)
    since_s = [each.time_s - route.start_s for each in samples]
    assert since_s[99:101] == [99, 160]
    assert samples[110].position_enu_m == pytest.approx([50, 0, 0], abs=0.01)
    assert samples[110].yaw_rad == pytest.approx(0, abs=1e-6)
    with pytest.raises(InputError, match="odometry_fault_duration_s"):
        Scenario(odometry_restarts=True)


def test_other_frames():
    ned, clockwise, ecef = (odometry(odometry_frame=f)[1] for f in ("ned", "clockwise", "ecef"))
    assert ned[10].position_enu_m == pytest.approx([0, 50, 0], abs=0.02)
    assert ned[10].yaw_rad == clockwise[10].yaw_rad == pytest.approx(np.pi / 2)
    assert clockwise[10].position_enu_m == (0, 0, 0)
    place_m = geodetic_to_ecef(*CAR.place)
    assert enu_axes(place_m) @ ecef[-1].velocity_world_mps == pytest.approx([5, 0, 0], abs=0.01)
    assert ecef[-1].position_enu_m == pytest.approx(place_m, abs=110)
    table = simulate(replace(CAR, odometry=True, odometry_frame="ned")).measurements
    assert table.receiver_velocity_enu_mps[0] == pytest.approx([0, 5, 0], abs=0.01)


def test_a_barometer_steps_or_sticks():
    scenario = replace(CAR, climb_m=300, barometer_fault_at_s=100, barometer_fault_duration_s=60)
    route, faulty = simulate(scenario).truth.route, (SECONDS >= 100) & (SECONDS < 160)
    sound, stepped, stuck = (
        pressures_pa(route, replace(scenario, **fault), route.start_s + SECONDS)
        for fault in ({}, {"barometer_step_pa": 500}, {"barometer_sticks": True})
    )
    assert stepped - sound == pytest.approx(500 * faulty)
    assert stuck.tolist() == np.where(faulty, sound[100], sound).tolist()


def test_gnss_freezes_holds_is_reflected_and_has_gaps():
    scene = simulate(CAR)

    def places(**options):
        fixes = simulate_gnss(scene, CAR, GnssScenario(attack_start_s=99.001, **options)).fixes
        rows = np.array(fixes)
        return rows[:, 0], geodetic_to_ecef(*rows[:, 1:4].T)

    times_s, sound_m = places(gnss="healthy")
    attack = int(np.searchsorted(times_s, scene.measurements.time_s[0] + 99.001))
    frozen_m = places(gnss="frozen")[1]
    assert (frozen_m[:attack] == sound_m[:attack]).all()
    assert (frozen_m[attack:] == sound_m[attack - 1]).all()
    held_m = places(gnss="jammed", gnss_hold_s=10)[1]
    assert (held_m[attack - 10 : attack] == sound_m[attack - 11]).all()
    assert np.isnan(held_m[attack:]).all()
    off_m = np.linalg.norm(places(gnss="jammed", gnss_multipath_m=150)[1] - sound_m, axis=1)
    assert off_m[attack - 21 : attack] == pytest.approx([0] + [150] * 20, abs=0.01)
    steps_s = np.diff(places(gnss="healthy", gnss_gap_s=5, gnss_gap_every_s=30)[0])
    assert set(steps_s) == {1, 6} and 5 <= np.sum(steps_s == 6) <= 15
