"""Frames, propagation and light time, against Skyfield and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from recordings import recording
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import itrs

from leo_doppler_nav import Catalog, Scenario, read_orbits, simulate
from leo_doppler_nav.formats.writers import tle_text
from leo_doppler_nav.models.line_of_sight import LineOfSight
from leo_doppler_nav.orbits import geodesy
from leo_doppler_nav.orbits.dynamics import advance, correct_light_time
from leo_doppler_nav.orbits.frames import EARTH_RATE_RADPS, turn_axes

SCALE = load.timescale(builtin=True)


def assert_states_match_skyfield(path):
    lines = [line for line in path.read_text().splitlines() if line[:2] in ("1 ", "2 ")]
    catalog = read_orbits(path)
    for first, second in list(zip(lines[::2], lines[1::2], strict=True))[:25]:
        satellite = EarthSatellite(first, second, ts=SCALE)
        start_s = round(satellite.epoch.utc_datetime().timestamp())
        for time_s in start_s + np.array([-86_400.0, 1_234.5, 200_000.25]):
            when = SCALE.utc(1970, 1, 1 + time_s // 86_400, 0, 0, time_s % 86_400)
            position, velocity = satellite.at(when).frame_xyz_and_velocity(itrs)
            asked = np.array([satellite.model.satnum]), np.array([time_s])
            ours = catalog.states(*asked, when.dut1, rough=True)
            assert np.linalg.norm(ours.position_m[0] - position.m) < 1
            assert np.linalg.norm(ours.velocity_mps[0] - velocity.m_per_s) < 1e-3


@pytest.mark.parametrize("name", ["iridium-NEXT", "orbcomm", "oneweb", "globalstar"])
def test_real_states_match_skyfield(name):
    assert_states_match_skyfield(recording(f"catalogs/{name}.tle"))


def test_generated_states_match_skyfield(tmp_path):
    path = tmp_path / "orbits.tle"
    path.write_text(tle_text(simulate(Scenario(duration_s=60)).catalog))
    assert_states_match_skyfield(path)


@pytest.mark.parametrize("latitude", [-90, -89.999, -33.3, 0, 45, 90])
@pytest.mark.parametrize("height_m", [-1e6, -400, 0, 8e5])
def test_geodesy_matches_skyfield(latitude, height_m):
    ecef_m = wgs84.latlon(latitude, 179.5, height_m).itrs_xyz.m
    assert geodesy.geodetic_to_ecef(latitude, 179.5, height_m) == pytest.approx(ecef_m, abs=1e-6)
    back = geodesy.ecef_to_geodetic(ecef_m)
    assert (
        back == pytest.approx((latitude, 179.5, height_m), abs=1e-8, rel=0) or abs(latitude) == 90
    )
    assert (back[0], back[2]) == pytest.approx((latitude, height_m), abs=1e-8, rel=0)


@pytest.fixture(scope="module")
def scene():
    return simulate(Scenario(seed=1, exact=True, noise_mps=0, duration_s=900))


def states_of(scene, later_s=0.0, catalog=None):
    measurements = scene.measurements
    time_s = measurements.time_s + later_s
    states = (catalog or scene.catalog).states(measurements.norad_id, time_s, ut1_utc_s=0.0)
    return states.position_m, states.velocity_mps


def sight_of(scene, states):
    return LineOfSight.of(*states, scene.truth.ecef_m, geodesy.enu_axes(scene.truth.ecef_m)[2])


def test_the_nearest_epoch_applies(scene):
    old = next(iter(scene.catalog))
    new = replace(old, epoch_s=old.epoch_s + 1000)
    times_s = old.epoch_s + np.array([-9e4, 499, 501, 9e4])
    states = Catalog([new, old]).states(np.full(4, old.norad_id), times_s)
    assert states.epoch_s.tolist() == [old.epoch_s] * 2 + [new.epoch_s] * 2


def test_a_short_step_agrees_with_sgp4(scene):
    step_s = np.full(len(scene.measurements), 20.0)
    position_m, velocity_mps = advance(*states_of(scene), step_s, step_s)
    assert position_m == pytest.approx(states_of(scene, 20)[0], abs=1)
    assert velocity_mps == pytest.approx(states_of(scene, 20)[1], abs=0.01)


def test_light_time_gives_the_simulators_path_rate(scene):
    """To a millimetre a second; without the correction it is a hundred times that."""
    heard = sight_of(scene, correct_light_time(*states_of(scene), scene.truth.ecef_m)).rate_mps
    assert heard == pytest.approx(scene.measurements.range_rate_mps, abs=0.001)
    plain = sight_of(scene, states_of(scene)).rate_mps
    assert np.abs(plain - scene.measurements.range_rate_mps).max() > 0.1


def test_time_and_ut1_columns_match_finite_differences(scene):
    sight = sight_of(scene, states_of(scene))
    change = [sight_of(scene, states_of(scene, s)).rate_mps for s in (0.5, -0.5)]
    assert sight.along_orbit + sight.earth_turned == pytest.approx(np.subtract(*change), abs=0.01)
    turned = [turn_axes(each, EARTH_RATE_RADPS) for each in states_of(scene)]
    assert sight.earth_turned == pytest.approx(
        sight_of(scene, turned).rate_mps - sight.rate_mps, abs=0.005
    )


@pytest.mark.parametrize(
    ("element", "step", "metres"),
    [
        ("inclination_deg", 0.01, 1250),
        ("ascending_node_deg", 0.01, 1250),
        ("eccentricity", 1e-4, 716),
    ],
)
def test_orbit_columns_span_what_a_changed_element_does(scene, element, step, metres):
    changed = Catalog(replace(s, **{element: getattr(s, element) + step}) for s in scene.catalog)
    sight, ids = sight_of(scene, states_of(scene)), scene.measurements.norad_id
    change = sight_of(scene, states_of(scene, catalog=changed)).rate_mps - sight.rate_mps
    radial, across = sight.radial(), sight.cross_track()
    columns = np.column_stack([radial if element == "eccentricity" else across, sight.along_orbit])
    measurements = ids == np.bincount(ids).argmax()
    size = np.linalg.lstsq(columns[measurements], change[measurements], rcond=None)[0]
    assert (
        np.abs(change[measurements] - columns[measurements] @ size).max()
        < 0.02 * np.abs(change[measurements]).max()
    )
    assert np.hypot(*size[:2]) == pytest.approx(metres, rel=0.1)


@pytest.mark.parametrize("option", ["zenith_delay_m", "ionosphere_tecu"])
def test_atmosphere_columns_match_the_simulators_delays(option):
    plain = Scenario(seed=1, exact=True, noise_mps=0, place=(50, 10, 0), carrier_hz=1.4e8)
    size = {"zenith_delay_m": 2.4, "ionosphere_tecu": 20.0}[option]
    clear, hazy = simulate(plain), simulate(replace(plain, **{option: size}))
    sight = sight_of(clear, states_of(clear))
    ours = sight.troposphere(0) if size == 2.4 else size * sight.ionosphere(np.array(1.4e8))
    theirs = hazy.measurements.range_rate_mps - clear.measurements.range_rate_mps
    assert np.linalg.norm(ours - theirs) < 0.15 * np.linalg.norm(theirs)


def test_the_drag_shift_matches_sgp4_with_and_without_drag(scene):
    calm = replace(next(iter(scene.catalog)), mean_motion_rev_per_day=15.3, bstar=0.0)
    dragged, time_s = replace(calm, bstar=1e-3), np.array([calm.epoch_s + 86_400])
    moved_m = np.linalg.norm(dragged.teme_states(time_s)[0] - calm.teme_states(time_s)[0])
    assert dragged.drag_shift_m(time_s)[0] == pytest.approx(moved_m, rel=0.15)
