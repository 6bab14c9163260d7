"""The steps of identification, each against the simulator's truth or finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from leo_doppler_nav import Scenario, Settings, simulate
from leo_doppler_nav.association import hypotheses, seed_tracks
from leo_doppler_nav.association.pairs import Receiver, linearize, paired
from leo_doppler_nav.association.sky import SkyModel, ever_in_view
from leo_doppler_nav.association.tracks import find_tracks, numbered_passes, spread
from leo_doppler_nav.limits import HORIZON_DEG
from leo_doppler_nav.models.states import CLOCK_OFFSET, TIME_OFFSET
from leo_doppler_nav.orbits.geodesy import look_angles

PLAIN = Scenario(duration_s=900, unlabelled_fraction=1)


def sky_and_scene(**options):
    scene = simulate(replace(PLAIN, **options))
    measurements, catalog = scene.measurements, scene.catalog
    return SkyModel(measurements, catalog, Settings()).sky(measurements, catalog.norad_ids), scene


@pytest.mark.parametrize("seed", range(6))
def test_linked_curves_are_of_one_satellite_each(seed):
    scene = simulate(replace(PLAIN, seed=seed, junk_fraction=0.25))
    tracks = find_tracks(scene.measurements)
    pure = sum(np.bincount(scene.truth.pass_id[track])[1:].max(initial=0) for track in tracks)
    assert pure > 0.9 * sum(map(len, tracks))
    assert pure > 0.8 * np.sum(~scene.truth.outlier)


def test_clutter_forms_no_long_curves():
    scene = simulate(replace(PLAIN, false_burst_fraction=1, interval_s=3))
    assert max(map(len, find_tracks(scene.measurements)), default=0) < 8


def test_a_track_is_split_where_its_satellite_set():
    number = numbered_passes(np.array([5, 0, 5, -2, 5]), np.array([0.0, 1, 6000, 3, 9]))
    assert number[1] == 0 and number[0] == number[4]
    assert len({0, number[0], number[2], number[3]}) == 4


@pytest.mark.parametrize("seed", range(6))
def test_the_true_position_is_among_those_of_a_pass(seed):
    sky, scene = sky_and_scene(seed=seed, clock_offset_ppm=20)
    longest = np.flatnonzero(scene.truth.pass_id == np.bincount(scene.truth.pass_id).argmax())
    found = seed_tracks.from_pass(sky, spread(longest, 9))
    distance_m = np.linalg.norm(found.receiver_m - scene.truth.ecef_m, axis=1)
    assert distance_m.min() < 40e3
    assert found.clock_mps[distance_m.argmin()] == pytest.approx(5996, abs=60)


def test_the_grid_finds_the_position_from_measurements_too_sparse_to_link():
    sky, scene = sky_and_scene(interval_s=100, duration_s=3600, clock_offset_ppm=-20)
    assert find_tracks(scene.measurements) == []
    best = hypotheses.refined(hypotheses.from_grid(sky), sky).first_distinct(16)
    assert np.linalg.norm(best.receiver_m - scene.truth.ecef_m, axis=1).min() < 30e3


def test_no_satellite_above_the_horizon_is_missed():
    sky, scene = sky_and_scene(constellation="oneweb", interval_s=60)
    elevation_deg = look_angles(scene.truth.ecef_m, sky.position_m.astype(float))[1]
    seen = np.zeros(elevation_deg.shape, bool)
    seen[sky.seen_from(scene.truth.ecef_m)] = True
    assert (
        elevation_deg[~seen].max() < HORIZON_DEG + 1 and elevation_deg[seen].min() > HORIZON_DEG - 1
    )
    screened = ever_in_view(scene.truth.ecef_m, sky.measurements.time_s, scene.catalog, Settings())
    assert set(sky.norad_ids[(elevation_deg > 0).any(axis=0)]) <= set(screened)
    assert len(screened) < len(scene.catalog) / 2


def test_the_models_derivatives_agree_with_finite_differences():
    sky, scene = sky_and_scene(place=(50, 0, 0), carrier_hz=137e6)
    pairs = paired(*sky.seen_from(scene.truth.ecef_m), sky)
    values = {CLOCK_OFFSET: np.array([50.0]), TIME_OFFSET: np.array([1.0])}
    model = linearize(pairs, Receiver(scene.truth.ecef_m, values))
    columns = np.hstack([model.by_position, model.shared.columns])
    assert TIME_OFFSET in model.shared.state
    for step, column in zip(0.1 * np.eye(columns.shape[1]), columns.T, strict=True):
        before, after = (linearize(pairs, model.moved(s[:3], s[3:])) for s in (-step, step))
        slope = (before.residual_mps - after.residual_mps) / 0.2
        assert slope == pytest.approx(column, abs=1e-3 * np.abs(column).max())


def test_the_skys_interpolated_states_are_those_of_sgp4():
    scene = simulate(Scenario(seed=4, duration_s=600, unlabelled_fraction=1))
    heard, numbers = scene.measurements, scene.catalog.norad_ids
    sky = SkyModel(heard, scene.catalog, Settings()).sky(heard, numbers)
    for column in 0, len(numbers) - 1:
        exact = scene.catalog.states(np.full(len(heard), numbers[column]), heard.time_s)
        assert np.abs(sky.position_m[:, column] - exact.position_m).max() < 3
        assert np.abs(sky.velocity_mps[:, column] - exact.velocity_mps).max() < 0.1
