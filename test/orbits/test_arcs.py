"""Arcs through rounded positions, against Skyfield's orbits and against integration."""

from dataclasses import replace

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load
from skyfield.framelib import itrs

from leo_doppler_nav import Catalog, Settings
from leo_doppler_nav.formats.writers import tle_text
from leo_doppler_nav.models.faults import BAD_ORBIT
from leo_doppler_nav.models.line_of_sight import LineOfSight
from leo_doppler_nav.models.states import RADIAL
from leo_doppler_nav.orbits.arc_elements import elements_on_path
from leo_doppler_nav.orbits.arcs import OWN_ERRORS, POSITION_AGE_S, ArcFit
from leo_doppler_nav.orbits.dynamics import advance
from leo_doppler_nav.orbits.elements import ElementSet
from leo_doppler_nav.orbits.iridium import IridiumPath, place_path
from leo_doppler_nav.orbits.perturbations import Perturbation, perturbation_shapes

EPOCH_S = 1_777_291_200.0
IN_SERVICE = ElementSet(
    norad_id=1,
    name="IRIDIUM 1",
    epoch_s=EPOCH_S,
    mean_motion_rev_per_day=14.34217,
    eccentricity=0.00024,
    inclination_deg=86.394,
    ascending_node_deg=71.0,
    perigee_argument_deg=84.0,
    mean_anomaly_deg=276.0,
)
SPARE = replace(IN_SERVICE, mean_motion_rev_per_day=14.8024, inclination_deg=86.67)
SINKING = replace(IN_SERVICE, mean_motion_rev_per_day=14.349, eccentricity=0.0005)
QUARTER_ORBIT_S = 1506.0


def true_states(elements, time_s):
    satellite = EarthSatellite(*tle_text(Catalog([elements])).splitlines()[-2:])
    days, seconds = np.divmod(time_s, 86_400)
    at = satellite.at(load.timescale().utc(1970, 1, 1 + days, 0, 0, seconds))
    position, velocity = at.frame_xyz_and_velocity(itrs)
    return np.hstack([position.m.T, velocity.m_per_s.T])


def broadcast_m(elements, time_s):
    return 4000 * np.round(true_states(elements, time_s - POSITION_AGE_S)[:, :3] / 4000)


def errors_and_sigmas(arc, elements, time_s, late_s=0.0):
    position_m, velocity_mps, errors = arc.states(time_s - late_s)
    error = np.hstack([position_m, velocity_mps]) - true_states(elements, time_s)
    return error, np.linalg.norm(errors[..., OWN_ERRORS], axis=-1)


@pytest.mark.parametrize("which", Perturbation)
def test_perturbation_is_a_solution_of_the_equations_of_motion(which):
    time_s = np.array([400.0, 700.0])
    position_m, velocity_mps = IridiumPath(0.0, 1.0).states(time_s)
    size = 0.1 if which is Perturbation.ALONG_TRACK else 1000.0
    start, end = size * perturbation_shapes(position_m, velocity_mps, time_s - 300)[..., which]
    both = np.hstack([position_m[0], velocity_mps[0]]) + np.outer([0, 1], start)
    states = both[:, :3], both[:, 3:]
    for _ in range(10):
        states = advance(*states, np.full(2, 30.0), 30.0)
    [flown] = np.diff(np.hstack(states), axis=0)
    # The Earth's oblateness changes each by a few parts in a thousand.
    assert np.abs(flown - end)[:3].max() < 10 and np.abs(flown - end)[3:].max() < 0.02


def test_perturbations_are_those_of_an_element_sets_states():
    """The navigator takes the Doppler's Jacobian from one, and the positions' from the other."""
    position_m, velocity_mps = IridiumPath(0.0, 1.0).states(np.array([500.0, 2500.0]))
    up = position_m[0] + [4e5, -7e5, 3e5]
    up /= np.linalg.norm(up)
    sight = LineOfSight.of(position_m, velocity_mps, 6.37e6 * up, up)
    shapes = perturbation_shapes(position_m, velocity_mps, np.zeros(2))
    found = np.column_stack([sight.displaced(s[:3].T, s[3:].T) for s in shapes.transpose(2, 1, 0)])
    expected = np.column_stack([sight.along_orbit, sight.radial(), sight.cross_track()])
    np.testing.assert_allclose(found[:, :5], expected, rtol=1e-6)


@pytest.mark.parametrize("elements", [IN_SERVICE, SPARE, SINKING])
@pytest.mark.parametrize("span_s", [40, 600])
def test_arc_is_within_its_covariance_at_any_latitude_and_clock(elements, span_s):
    ratios = []
    for middle_s in np.arange(0, 4.1, 0.25) * QUARTER_ORBIT_S:
        time_s = EPOCH_S + middle_s + np.arange(-span_s / 2, span_s / 2, 8.64)
        late_s = 1e5 * middle_s
        arc = ArcFit.of(time_s - late_s, broadcast_m(elements, time_s)).arc(None, None)
        error, sigma = errors_and_sigmas(arc, elements, time_s, late_s)
        if elements is SINKING and arc.is_in_service:
            # It has passed for one in service, which the fault of a bad satellite allows for.
            assert np.abs(error[:, :3]).max() < BAD_ORBIT[RADIAL]
            continue
        ratios.append(error / sigma)
        if span_s == 600:
            assert np.abs(error[:, :3]).max() < 1500
    assert np.abs(ratios).max() < 4.5 and 0.2 < np.std(ratios) < 1.2


def test_wrong_bits_and_another_satellites_positions_are_left_out():
    time_s = EPOCH_S + np.arange(300, 900, 8.64)
    position_m = broadcast_m(IN_SERVICE, time_s)
    wrong = np.arange(len(time_s)) % 5 == 1
    position_m[wrong, 1] += 4000 * 2 ** (3 + np.arange(wrong.sum()) % 4)
    other = replace(IN_SERVICE, ascending_node_deg=102.0)
    position_m[:9], wrong[:9] = broadcast_m(other, time_s[:9]), True
    arc = ArcFit.of(time_s, position_m).arc(None, None)
    assert np.array_equal(arc.used, ~wrong)
    assert np.abs(errors_and_sigmas(arc, IN_SERVICE, time_s)[0][:, :3]).max() < 600


def test_positions_of_no_iridium_orbit_place_no_path():
    time_s = EPOCH_S + np.arange(300, 900, 8.64)
    assert place_path(time_s, broadcast_m(replace(IN_SERVICE, inclination_deg=53), time_s)) is None
    assert place_path(time_s, np.tile([0, 0, 7.15e6], (len(time_s), 1))) is None


@pytest.mark.parametrize("late_s", [0.0, 18.0, -2000.0])
def test_elements_narrow_an_arc_and_give_the_clocks_offset(late_s):
    time_s = EPOCH_S + np.arange(300, 900, 8.64)
    fit = ArcFit.of(time_s - late_s, broadcast_m(IN_SERVICE, time_s))
    elements = elements_on_path(Catalog([IN_SERVICE]), 1, fit.path, fit.middle_s, Settings())
    assert elements.offset_s == pytest.approx(late_s, abs=0.1)
    # The timestamps are stated to be UTC, which is true only in the first case.
    error, sigma = errors_and_sigmas(fit.arc(elements, 0.005), IN_SERVICE, time_s, late_s)
    _, alone = errors_and_sigmas(fit.arc(None, 0.005), IN_SERVICE, time_s, late_s)
    assert np.abs(error / sigma).max() < 3 and np.all(sigma < alone)


def test_elements_of_an_orbit_that_is_ahead_keep_their_plane():
    """The Earth has not turned for the 20 s by which these elements are early."""
    time_s = EPOCH_S + np.arange(-300, 300, 8.64)
    fit = ArcFit.of(time_s, broadcast_m(IN_SERVICE, time_s))
    ahead = replace(IN_SERVICE, mean_anomaly_deg=IN_SERVICE.mean_anomaly_deg + 1.2)
    elements = elements_on_path(Catalog([ahead]), 1, fit.path, fit.middle_s, Settings())
    true = elements_on_path(Catalog([IN_SERVICE]), 1, fit.path, fit.middle_s, Settings())
    assert abs(elements.perturbations[Perturbation.NODE]) > 8000
    node_m = elements.at_offset(0.0)[Perturbation.NODE]
    assert node_m == pytest.approx(true.at_offset(0.0)[Perturbation.NODE], abs=300)
