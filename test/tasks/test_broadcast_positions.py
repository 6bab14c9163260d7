"""Iridium logs with no orbits and no clock, from the reader to the fix and the navigator."""

import logging
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from recordings import recording

from leo_doppler_nav import (
    Catalog,
    Measurements,
    Scenario,
    Settings,
    Verdict,
    calibrate,
    check,
    navigate,
    read_measurements,
    read_orbits,
    simulate,
    solve,
)
from leo_doppler_nav.formats.iridium.frame_phase import FRAME_S
from leo_doppler_nav.formats.iridium.lag import RESOLUTION_S
from leo_doppler_nav.formats.iridium.lines import parse_frame
from leo_doppler_nav.formats.iridium.stream import AlertStream
from leo_doppler_nav.formats.rosmsg.cloud import cloud_fields, read_cloud
from leo_doppler_nav.formats.writers import table_text
from leo_doppler_nav.orbits.geodesy import enu_axes, geodetic_to_ecef
from leo_doppler_nav.simulation.gnss import GnssScenario, simulate_gnss
from leo_doppler_nav.simulation.iridium_log import IridiumLogScenario, iridium_log_text
from leo_doppler_nav.streaming.context import Context
from leo_doppler_nav.streaming.engine import Engine
from leo_doppler_nav.streaming.offline import doppler_messages
from leo_doppler_nav.streaming.options import BatchOptions
from leo_doppler_nav.streaming.playback import play
from leo_doppler_nav.streaming.timeline import Timeline

PLACE = 1.5, 103.0, 30.0
FIXED = Settings(vehicle="fixed")
NO_TIME = (("broadcast_time_s", 0),)
EXTRACTED_M = geodetic_to_ecef(52.0, 4.4, 20.0)


@cache
def logged(log=NO_TIME, **options):
    defaults = {"seed": 3, "place": PLACE, "duration_s": 1200, "time_offset_s": 0.0}
    scenario = Scenario(**defaults | options)
    scene = simulate(scenario)
    return scene, iridium_log_text(scene, scenario, IridiumLogScenario(**dict(log)))


@pytest.fixture
def read(tmp_path):
    def read_text(text, catalog=None):
        (tmp_path / "log").write_text(text)
        return read_measurements(tmp_path / "log", catalog=catalog)

    return read_text


def error_m(solution, truth_m):
    return np.hypot(*(enu_axes(truth_m) @ (solution.ecef_m - truth_m))[:2])


def assert_good_fix(solution, truth_m, within_m=1000):
    assert solution.verdict is Verdict.CERTIFIED
    assert error_m(solution, truth_m) < min(within_m, solution.protection_level_m)


def streamed(text, size=25):
    frames = [frame for frame in map(parse_frame, text.splitlines()) if frame]
    stream = AlertStream(frames[0].run, frames[0].start_s)
    parts = [stream.add(frames[at : at + size], Catalog()) for at in range(0, len(frames), size)]
    return Measurements.concatenate([*parts, stream.add([], Catalog(), last=True)]), stream


def lags_s(found, exact):
    """How far each alert's time is from that of the same alert in a log with no fault."""
    same = found.doppler_hz[:, None] == exact.doppler_hz
    same &= found.norad_id[:, None] == exact.norad_id
    once = same.sum(axis=1) == 1
    assert once.mean() > 0.9
    return found.time_s[once] - exact.time_s[same[once].argmax(axis=1)]


def test_fix_on_the_equator_needs_no_orbits_and_ignores_the_clock(read):
    scene, text = logged()
    measurements = read(text)
    solution = solve(measurements, settings=FIXED)
    assert_good_fix(solution, scene.truth.ecef_m, 2 * solution.horizontal_sigma_m)
    assert solution.protection_level_m < 5000 and solution.relaxation.tight
    assert solution.time_offset_s is None and solution.time_offset_sigma_s is None
    assert all(each.name.startswith("Iridium sat:") for each in solution.satellites)
    a_year_on = solve(replace(measurements, time_s=measurements.time_s + 3.1e7), settings=FIXED)
    assert error_m(a_year_on, solution.ecef_m) < 1


def test_positions_travel_in_the_table_and_the_cloud(read):
    measurements = read(logged()[1])
    fields = cloud_fields(measurements, "antenna")
    fields["header"] = SimpleNamespace(stamp=SimpleNamespace(**fields["header"]["stamp"]))
    fields["fields"] = [SimpleNamespace(**each) for each in fields["fields"]]
    assert 0.4 < np.isfinite(measurements.broadcast_position_m[:, 0]).mean() < 0.6
    for found in read(table_text(measurements)), read_cloud(SimpleNamespace(**fields)):
        np.testing.assert_array_equal(found.broadcast_position_m, measurements.broadcast_position_m)
        np.testing.assert_array_equal(found.norad_id, measurements.norad_id)


def test_old_elements_are_not_taken_for_a_late_clock(read, caplog):
    """All of them are 3 s ahead, as after two weeks of unusual drag."""
    scene, text = logged(max_orbit_age_days=0.1)
    weeks_s = 14 * 86_400
    old = Catalog(
        replace(each, epoch_s=each.epoch_s - 3.0) for each in aged(scene.catalog, weeks_s)
    )
    measurements, alone = read(text, old), read(text)
    assert np.isin(measurements.norad_id, old.norad_ids).all()
    np.testing.assert_array_equal(measurements.time_s, alone.time_s)
    solution = solve(measurements, old, FIXED)
    assert_good_fix(solution, scene.truth.ecef_m, 600)
    assert solution.time_offset_sigma_s > abs(solution.time_offset_s) / 3 > 0.5
    timed = read(logged((), max_orbit_age_days=0.1)[1], old)
    assert timed.time_sigma_s.max() < 0.02 and "not used" not in caplog.text


def aged(catalog, age_s):
    """The same orbits, at an earlier epoch."""
    for each in catalog:
        record, days = each._record(), age_s / 86_400
        per_day = np.degrees(1440 * np.array([record.nodedot, record.argpdot, record.mdot]))
        angles = each.ascending_node_deg, each.perigee_argument_deg, each.mean_anomaly_deg
        node, perigee, anomaly = (angles - days * per_day) % 360
        yield replace(
            each,
            epoch_s=each.epoch_s - age_s,
            ascending_node_deg=node,
            perigee_argument_deg=perigee,
            mean_anomaly_deg=anomaly,
        )


def test_fresh_elements_narrow_the_fix_and_date_it(read, caplog):
    caplog.set_level(logging.INFO)
    scene, text = logged(time_offset_s=0.3, max_orbit_age_days=0.5)
    alone = solve(read(text), settings=FIXED)
    aided = solve(read(text, scene.catalog), scene.catalog, FIXED)
    assert_good_fix(aided, scene.truth.ecef_m, 600)
    assert aided.horizontal_sigma_m < alone.horizontal_sigma_m
    assert abs(aided.time_offset_s - 0.3) < 2 * aided.time_offset_sigma_s < 0.3
    assert "broadcast positions lie" not in caplog.text
    late = (("position_delay_s", 0.2),)
    read(logged(late, max_orbit_age_days=0.5)[1], scene.catalog)
    [said] = [each for each in caplog.messages if "broadcast positions lie" in each]
    along_m = float(said.split("radially, ")[1].split(" ±")[0].replace(",", ""))
    assert along_m == pytest.approx(-0.2 * 7460, abs=450)


def test_one_pass_with_wrong_positions_does_not_mislead(read):
    scene, text = logged()
    measurements = read(text)
    numbers, counts = np.unique(measurements.norad_id, return_counts=True)
    mine = measurements.norad_id == numbers[counts.argmax()]
    moved_m = measurements.broadcast_position_m + np.outer(mine, [0, 0, 24e3])
    solution = solve(replace(measurements, broadcast_position_m=moved_m), settings=FIXED)
    assert_good_fix(solution, scene.truth.ecef_m, 1500)


def test_satellite_that_changes_its_number_is_two_passes(read):
    scene, text = logged()
    lines = text.splitlines(keepends=True)
    half = len(lines) // 2
    renumbered = [line.replace("sat:0", "sat:2").replace("sat:1", "sat:3") for line in lines[half:]]
    assert_good_fix(solve(read("".join(lines[:half] + renumbered))), scene.truth.ecef_m)


def test_slewing_clock_is_no_drag_but_a_wrong_claim_shows(read):
    _, text = logged(time_slew_ppm=500, time_fault_at_s=500, duration_s=1800)
    measurements = read(text)
    calibration = calibrate(measurements[: len(measurements) // 4], position=PLACE)
    assert not calibration.knows_utc
    assert check(measurements, position=PLACE, calibration=calibration).verdict == "consistent"
    north = PLACE[0] + 0.06, *PLACE[1:]
    assert check(measurements, position=north, calibration=calibration).verdict == "contradicted"


def test_base_takes_the_arcs_errors_out(read):
    """Its clock is 20 s from the rover's, and neither is UTC."""
    biased = (*NO_TIME, ("position_bias_m", 700))
    scene, text = logged(biased, base_distance_m=20e3)
    rover = read(text)
    names = dict(zip(scene.measurements.norad_id, rover.norad_id, strict=False))
    base = replace(
        scene.base,
        time_s=scene.base.time_s + 20,
        norad_id=[names.get(each, 1) for each in scene.base.norad_id],
    )
    settings = replace(FIXED, base_sigma_m=1.0)
    aided = solve(rover, settings=settings, base=base, base_position=scene.truth.base_position)
    assert aided.base == "used"
    assert_good_fix(aided, scene.truth.ecef_m, 600)


@pytest.mark.parametrize("how", ["file", "stream"])
def test_two_minutes_of_broadcast_time_serve_the_whole_run(read, how):
    """The clock is hours off, and runs 20 ppm fast."""
    clock = {"time_offset_s": 9000.0, "time_drift_ppm": -20.0, "duration_s": 1800}
    text = logged((("broadcast_time_s", 120),), **clock)[1]
    found = read(text) if how == "file" else streamed(text)[0]
    exact = read(logged((), **clock)[1])
    assert len(found) > 0.97 * len(exact) and found.time_sigma_s.max() < 0.02
    assert np.abs(lags_s(found, exact)).max() < 0.012


def test_clock_that_was_never_set_does_not_choose_the_era(read):
    text = logged(())[1]
    name = text.split()[1].rsplit("-", 1)[0]
    found = read(text.replace(name, "p-1600000000"))
    np.testing.assert_allclose(found.time_s, read(text).time_s, rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    ("share", "chunk_s", "within_s"),
    [(0.0003, 0.02, 0.012), (0.002, 0.01, 0.012), (0.01, 0.02, RESOLUTION_S)],
)
def test_lost_samples_are_made_good_and_named(read, caplog, share, chunk_s, within_s):
    """The frame shows rare losses to the light time. Frequent ones are left to the positions."""
    losing = (*NO_TIME, ("lost_sample_fraction", share), ("lost_chunk_s", chunk_s))
    scene, text = logged(losing)
    found = read(text)
    assert "samples" in caplog.text
    # An arc takes up whatever is lost before its pass.
    exact = read(logged()[1])
    for number in np.unique(found.norad_id):
        lag_s = lags_s(found[found.norad_id == number], exact)
        change_s = lag_s - lag_s[0]
        if within_s < FRAME_S:  # the frame cannot count whole frames
            change_s = (change_s + FRAME_S / 2) % FRAME_S - FRAME_S / 2
        assert np.quantile(np.abs(change_s - np.median(change_s)), 0.8) < within_s
    assert_good_fix(solve(found, settings=FIXED), scene.truth.ecef_m)


def test_stream_counts_its_lost_samples(read):
    losing = (*NO_TIME, ("lost_sample_fraction", 0.0003), ("lost_chunk_s", 0.02))
    assert streamed(logged(losing)[1])[1].lost_s == pytest.approx(0.0003 * 1200, rel=0.6)


def test_full_bursts_frequency_is_of_its_middle(read):
    lines = logged()[1].splitlines()
    frames = [parse_frame(line) for line in lines]
    timestamps_s = np.array([each.start_s + each.elapsed_s for each in frames])
    found = read("\n".join(lines))
    nearest_s = timestamps_s[np.abs(found.time_s[:, None] - timestamps_s - 0.0086).argmin(axis=1)]
    assert found.time_s - nearest_s == pytest.approx(0.0086, abs=1e-4)


@pytest.mark.parametrize(("name", "advised"), [("128-hz-steps", True), ("no-time", False)])
def test_logs_of_the_real_extractor(caplog, name, advised):
    path = recording(f"iridium-extracted/{name}.log.gz")
    assert_good_fix(solve(read_measurements(path), settings=FIXED), EXTRACTED_M)
    assert ("newer gr-iridium" in caplog.text) == advised and "samples" not in caplog.text


def test_real_extractors_time_outlasts_old_elements():
    catalog = read_orbits(recording("iridium-extracted/11-days-old.tle"))
    found = read_measurements(
        recording("iridium-extracted/time-for-2-minutes.log.gz"), catalog=catalog
    )
    assert np.isin(found.norad_id, catalog.norad_ids).all() and found.time_sigma_s.max() < 0.02


@pytest.mark.parametrize("log", [NO_TIME, ()])
def test_engine_publishes_utc_only_if_it_was_broadcast(read, log):
    measurements = read(logged(log, duration_s=500)[1])
    options = BatchOptions(solve_period_s=600, navigation_rate_hz=0)
    timeline = Timeline()
    sent = play(doppler_messages(measurements), Engine(Context(options, FIXED)), timeline)
    topics = {topic for _, topic, _ in sent}
    assert timeline.fixes[-1].valid and ("time_reference" in topics) == (log == ())


@pytest.mark.slow
@pytest.mark.parametrize("errors", [(), (("position_bias_m", 600), ("position_delay_s", 0.09))])
def test_navigator_follows_a_boat_with_neither_orbits_nor_odometry(read, errors):
    voyage = {"speed_mps": 4, "survey_leg_s": 300, "duration_s": 900}
    scene, text = logged((*NO_TIME, *errors), **voyage)
    jamming = GnssScenario(gnss="jammed", attack_start_s=120)
    fixes = simulate_gnss(scene, Scenario(seed=3), jamming).fixes
    track = navigate(read(text), None, Settings(vehicle="boat"), gnss=np.array(fixes), rate_hz=0.2)
    jammed = [each for each in track.estimates if each.time_s > fixes[0].time_s + 220]
    truths_m = scene.truth.route.ecef_m(np.array([each.time_s for each in jammed]))
    errors_m = np.array([error_m(*each) for each in zip(jammed, truths_m, strict=True)])
    assert len(jammed) > 120 and np.median(errors_m) < 700
    assert np.all(errors_m < [each.protection_level_m for each in jammed])
