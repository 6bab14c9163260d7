"""What each option does to the rows, and what the truth says about them."""

from dataclasses import replace

import numpy as np
import pytest
from recordings import recording

from leo_doppler_nav import Catalog, InputError, read_orbits
from leo_doppler_nav.simulation import Fault, Scenario, simulate

DENSE = Scenario(place=(60.0, 10.0, 0.0), interval_s=1.0)


def errors_mps(scene):
    return scene.measurements.range_rate_mps - scene.truth.range_rate_mps


def test_a_seed_gives_one_scene():
    first, again, other = (simulate(Scenario(seed=seed)) for seed in (3, 3, 4))
    assert np.array_equal(first.measurements.doppler_hz, again.measurements.doppler_hz)
    assert np.linalg.norm(first.truth.ecef_m - other.truth.ecef_m) > 1e3


@pytest.mark.parametrize("seed", range(10))
def test_the_generated_iridium_covers_every_place(seed):
    time_s = simulate(Scenario(seed=seed, elevation_mask_deg=7)).measurements.time_s
    assert np.ptp(time_s) > 1770
    assert 0 <= np.diff(time_s).min() <= np.diff(time_s).max() < 30


def test_a_mix_has_several_bands():
    scene = simulate(replace(DENSE, constellation="mixed", place=(45, 0, 0), duration_s=7200))
    assert {137, 437, 1626} <= set(scene.measurements.carrier_hz // 1e6)


def test_an_exact_scene_has_white_noise_alone():
    noise_mps = errors_mps(simulate(replace(DENSE, exact=True, noise_mps=2)))
    assert noise_mps.std() == pytest.approx(2, rel=0.05)
    assert abs(noise_mps.mean()) < 0.12
    assert abs(np.corrcoef(noise_mps[1:], noise_mps[:-1])[0, 1]) < 0.06


def test_correlated_noise_has_its_size_and_its_time_constant():
    options = {"exact": True, "noise_mps": 0, "correlated_noise_mps": 3, "correlation_time_s": 4}
    scene = simulate(replace(DENSE, **options))
    noise_mps = errors_mps(scene)[np.argsort(scene.truth.pass_id, kind="stable")]
    assert noise_mps.std() == pytest.approx(3, rel=0.1)
    assert np.corrcoef(noise_mps[4:], noise_mps[:-4])[0, 1] == pytest.approx(1 / np.e, abs=0.08)


def test_sigma_hz_is_each_rows_noise():
    scene = simulate(replace(DENSE, exact=True, row_sigmas=True))
    sigma_mps = scene.measurements.sigma_hz * 299_792_458 / scene.measurements.carrier_hz
    assert sigma_mps.max() > 5 * sigma_mps.min()
    assert np.std(errors_mps(scene) / sigma_mps) == pytest.approx(1, rel=0.05)


def test_transmitters_are_off_and_drift_anew_in_each_pass():
    options = {"constellation": "cubesat", "duration_s": 40_000, "clock_offset_ppm": 0}
    scene = simulate(Scenario(place=(60, 10, 0), noise_mps=0, clock_drift_mps2=0, **options))
    lines = []
    for number in np.flatnonzero(np.bincount(scene.truth.pass_id) > 2):
        time_s = scene.measurements.time_s[scene.truth.pass_id == number]
        mine_mps = errors_mps(scene)[scene.truth.pass_id == number]
        lines.append(np.polyfit(time_s - time_s.mean(), mine_mps, 1))
    assert np.std(lines, axis=0) == pytest.approx([1, 2000], rel=0.25)


@pytest.mark.parametrize(
    ("option", "fault"),
    [
        ("false_burst_fraction", Fault.FALSE_BURST),
        ("wrong_channel_fraction", Fault.WRONG_CHANNEL),
        ("pull_in_fraction", Fault.PULL_IN),
        ("mislabelled_fraction", Fault.MISLABELLED),
        ("manoeuvre_fraction", Fault.MANOEUVRE),
    ],
)
def test_a_fault_changes_just_the_rows_that_the_truth_names(option, fault):
    clean, scene = simulate(DENSE).measurements, simulate(replace(DENSE, **{option: 0.6}))
    rows = scene.measurements
    changed = (rows.doppler_hz != clean.doppler_hz) | (rows.norad_id != clean.norad_id)
    assert changed.any()
    assert np.array_equal(changed, scene.truth.fault == fault)
    assert np.array_equal(changed, scene.truth.outlier)
    assert np.array_equal(scene.truth.norad_id, clean.norad_id)
    if fault in (Fault.FALSE_BURST, Fault.WRONG_CHANNEL):
        assert changed.mean() == pytest.approx(0.6, abs=0.03)
    if fault == Fault.WRONG_CHANNEL:
        assert np.abs(rows.doppler_hz - clean.doppler_hz)[changed] == pytest.approx(41_667, abs=1)


def test_junk_unlabelled_rows_and_tracks():
    scene = simulate(replace(DENSE, junk_fraction=0.2, unlabelled_fraction=0.5, tracks=True))
    rows, junk = scene.measurements, scene.truth.fault == Fault.JUNK
    assert junk.mean() == pytest.approx(0.2, abs=0.001)
    assert not (rows.norad_id[junk].any() or rows.track_id[junk].any())
    assert np.array_equal(rows.doppler_hz[~junk], simulate(DENSE).measurements.doppler_hz)
    assert np.mean(rows.norad_id[~junk] == 0) == pytest.approx(0.5, abs=0.03)
    assert len(set(zip(rows.track_id, scene.truth.norad_id, strict=True))) == scene.truth.passes + 1


def test_dead_satellites_and_spares_are_listed_and_silent():
    everyone = replace(DENSE, interval_s=60, duration_s=7000, place=(90, 0, 0), channels=99)
    scene = simulate(replace(everyone, dead_fraction=0.5, spares=7))
    assert len(scene.catalog) == 66 + 7
    assert len(set(scene.truth.norad_id)) == 33


def test_channels_and_max_passes_limit_what_is_heard():
    assert np.all(np.diff(simulate(replace(DENSE, channels=1)).truth.pass_id) >= 0)
    assert simulate(replace(DENSE, max_passes=2)).truth.passes == 2


def test_a_real_catalogue_gets_its_own_signal_and_date():
    catalog = read_orbits(recording("catalogs/orbcomm.tle"))
    scene = simulate(Scenario(place=(40, 0, 0), duration_s=7200), catalog)
    assert list(scene.catalog) == list(catalog)
    assert set(scene.measurements.carrier_hz // 1e6) == {137}
    assert abs(scene.measurements.time_s[0] - next(iter(catalog)).epoch_s) < 3 * 86_400


def test_a_place_that_no_satellite_reaches_gives_no_rows():
    scene = simulate(Scenario(constellation="orbcomm", place=(90, 0, 0), junk_fraction=0.5))
    assert (len(scene.measurements), scene.truth.passes) == (0, 0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"place": (91, 0, 0)}, "latitude"),
        ({"start_utc": "yesterday"}, "2026-01-15T12"),
        ({"start_utc": "2100-01-01"}, "years"),
        ({"junk_fraction": 1}, "junk_fraction"),
        ({"interval_s": 0.001, "duration_s": 1e5}, "raise interval_s"),
    ],
)
def test_bad_options_name_the_remedy(options, words):
    with pytest.raises(InputError, match=words):
        simulate(Scenario(**options))


def test_an_empty_catalogue_is_refused():
    with pytest.raises(InputError, match="catalogue is empty"):
        simulate(Scenario(), Catalog())
