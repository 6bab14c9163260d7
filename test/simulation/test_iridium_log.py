"""The simulated log, against Skyfield's positions and the frame that real extractions show."""

import gzip
import re
from dataclasses import replace

import numpy as np
import pytest
from recordings import recording
from skyfield.api import EarthSatellite, load
from skyfield.framelib import itrs

from leo_doppler_nav import Catalog, InputError, Scenario, read_measurements, simulate
from leo_doppler_nav.cli.main import main
from leo_doppler_nav.formats.iridium.frame_count import sent_s
from leo_doppler_nav.formats.iridium.lines import parse_alert, parse_broadcast
from leo_doppler_nav.formats.writers import tle_text
from leo_doppler_nav.orbits.geodesy import geodetic_to_ecef
from leo_doppler_nav.simulation.iridium_log import (
    IridiumLogScenario,
    iridium_log_text,
    iridium_numbers,
)

LIGHT_MPS = 299_792_458
RING_HZ = 1_626_270_833
EXACT = Scenario(exact=True, noise_mps=0, place=(52, 4.4, 20), duration_s=600, interval_s=4.32)


@pytest.fixture(scope="module")
def scene():
    return simulate(EXACT)


def lines_of(scene, scenario=EXACT, **options):
    return iridium_log_text(scene, scenario, IridiumLogScenario(**options)).splitlines()


def alerts_of(lines):
    """The alerts' timestamps, Doppler, numbers and positions."""
    alerts = [alert for alert in map(parse_alert, lines) if alert]
    rows = [((a.start_s or 0) + a.elapsed_s, a.doppler_hz, a.number, a.position_m) for a in alerts]
    return tuple(map(np.array, zip(*rows, strict=True)))


def true_positions_m(scene, numbers, utc_s):
    """By Skyfield, with UT1 at UTC as an exact scene has it."""
    timescale = load.timescale(delta_t=69.184)
    position_m = np.empty((len(utc_s), 3))
    for norad_id, number in iridium_numbers(scene, EXACT).items():
        mine = numbers == number
        elements = tle_text(Catalog([scene.truth.catalog.nearest(norad_id, utc_s[0])]))
        satellite = EarthSatellite(*elements.splitlines()[-2:])
        days, seconds = np.divmod(utc_s[mine], 86_400)
        times = timescale.utc(1970, 1, 1 + days, 0, 0, seconds)
        position_m[mine] = satellite.at(times).frame_xyz(itrs).m.T
    return position_m


def ranges_m(scene, numbers, utc_s):
    """The length of the path that ends at each time. The Earth's turn adds under 3 m."""
    range_m = np.zeros(len(utc_s))
    for _ in range(2):
        position_m = true_positions_m(scene, numbers, utc_s - range_m / LIGHT_MPS)
        range_m = np.linalg.norm(position_m - scene.truth.ecef_m, axis=1)
    return range_m


def is_in_orbit(position_m):
    return np.linalg.norm(position_m, axis=1) > 7e6


def alert_slot_s(lines, receiver_m):
    """When in the broadcast frame the first minute's alerts were sent, by their own positions."""
    time_s, _, numbers, position_m = alerts_of(lines)
    kept = is_in_orbit(position_m) & (time_s < time_s[0] + 60)
    number = np.bincount(numbers[kept]).argmax()
    kept &= numbers == number
    light_s = np.linalg.norm(position_m[kept] - receiver_m, axis=1) / LIGHT_MPS
    own = (parse_broadcast(line) for line in lines if f"sat:{number:03d}" in line)
    burst = next(each for each in own if each and each.start_s + each.elapsed_s > time_s[kept][0])
    heard_s = burst.start_s + burst.elapsed_s
    utc_s = sent_s(np.array([burst.frame]), np.array([burst.slot]), time_s[:1])[0]
    offset_s = utc_s + np.interp(heard_s, time_s[kept], light_s) - heard_s
    return np.median((time_s[kept] - light_s + offset_s - 1_739_556_857) % 0.09)


def test_alerts_and_broadcasts_have_the_slots_that_the_real_extractor_gives(scene):
    with gzip.open(recording("iridium-extracted/18-minutes.log.gz"), "rt") as file:
        extracted_s = alert_slot_s(file.readlines(), geodetic_to_ecef(52, 4.4, 20))
    assert alert_slot_s(lines_of(scene), scene.truth.ecef_m) == pytest.approx(extracted_s, abs=1e-4)


def test_every_alert_is_sent_on_the_frame_whatever_the_clock_does():
    clock = {"time_offset_s": -18.0, "time_drift_ppm": 300, "time_step_s": 2.01}
    scenario = replace(EXACT, time_slew_ppm=5000, time_fault_at_s=300, **clock)
    scene = simulate(scenario)
    time_s, _, numbers, _ = alerts_of(lines_of(scene, scenario))
    middle_s = scene.truth.conditions.middle_s
    utc_s = time_s - 18 + 300e-6 * (time_s - middle_s)
    utc_s += np.where(time_s > middle_s, 2.01 + 5e-3 * (time_s - middle_s), 0)
    left_s = utc_s - ranges_m(scene, numbers, utc_s) / LIGHT_MPS
    assert len(time_s) >= len(scene.measurements) - 1
    np.testing.assert_allclose((left_s - 1_739_556_857) % 0.09, 3.58e-3, rtol=0, atol=6e-6)


def test_the_frequency_is_that_of_the_middle_of_the_burst(scene):
    time_s, doppler_hz, numbers, _ = alerts_of(lines_of(scene))
    before_m, after_m = (ranges_m(scene, numbers, time_s + 8.6e-3 + s) for s in (-0.125, 0.125))
    error_hz = doppler_hz + (after_m - before_m) / 0.25 * RING_HZ / LIGHT_MPS
    # Whole hertz leave 0.5. Without the 8.6 ms, a high pass is off by 2.
    assert np.abs(error_hz).max() < 0.7


@pytest.mark.parametrize("delay_s", [0.0, 0.09])
def test_every_other_position_is_the_satellite_s_rounded_to_4_km(scene, delay_s):
    time_s, _, numbers, position_m = alerts_of(lines_of(scene, position_delay_s=delay_s))
    left_s = time_s - ranges_m(scene, numbers, time_s) / LIGHT_MPS
    error_m = position_m - true_positions_m(scene, numbers, left_s - delay_s)
    in_orbit = is_in_orbit(position_m)
    assert in_orbit.mean() == pytest.approx(0.5, abs=0.02)
    assert np.abs(error_m[in_orbit]).max() < 2005
    radius_m = np.linalg.norm(position_m[~in_orbit], axis=1)
    assert np.abs(radius_m - 6365e3).max() < 10e3


def test_a_bias_is_one_for_each_pass(scene):
    _, _, numbers, exact_m = alerts_of(lines_of(scene))
    moved_m = alerts_of(lines_of(scene, position_bias_m=30e3))[3] - exact_m
    by_pass_m = [moved_m[is_in_orbit(exact_m) & (numbers == n)] for n in np.unique(numbers)]
    assert max(np.ptp(each, axis=0).max() for each in by_pass_m) <= 4000
    assert 10e3 < np.std([each[0] for each in by_pass_m]) < 60e3
    assert not moved_m[~is_in_orbit(exact_m)].any()


def test_wrong_bits_and_short_bursts_come_in_their_shares(scene):
    _, exact_hz, exact_numbers, exact_m = alerts_of(lines_of(scene))
    shares = {"corrupt_position_fraction": 0.2, "misdecoded_number_fraction": 0.4}
    lines = lines_of(scene, short_burst_fraction=0.5, **shares)
    _, doppler_hz, numbers, position_m = alerts_of(lines)
    is_short = np.array([alert.symbols < 432 for alert in map(parse_alert, lines) if alert])
    assert np.mean((position_m != exact_m).any(axis=1)) == pytest.approx(0.2, abs=0.08)
    assert np.mean(numbers != exact_numbers) == pytest.approx(0.4, abs=0.1)
    assert is_short.mean() == pytest.approx(0.5, abs=0.1)
    assert 17 < np.std((doppler_hz - exact_hz)[is_short]) < 29
    assert np.array_equal(doppler_hz[~is_short], exact_hz[~is_short])


def test_lost_samples_put_the_timestamps_behind_in_steps(scene):
    def stamps_s(**options):
        fields = (line.split(maxsplit=3) for line in lines_of(scene, **options))
        return {rest: float(time_ms) / 1e3 for _, _, time_ms, rest in fields}

    whole_s, lossy_s = stamps_s(), stamps_s(lost_sample_fraction=0.05, lost_chunk_s=3)
    lag_s = np.array([whole_s[rest] - time_s for rest, time_s in lossy_s.items()])
    assert len(lossy_s) / len(whole_s) == pytest.approx(0.95, abs=0.02)
    assert lag_s[-1] == pytest.approx(0.05 * np.ptp(scene.measurements.time_s), abs=0.01)
    assert np.diff(lag_s).min() > -1e-6
    assert 5 <= np.sum(np.diff(lag_s) > 1e-6) <= 10


def test_the_level_falls_with_the_range(scene):
    lines = lines_of(scene, broadcast_time_s=0)
    time_s, _, numbers, _ = alerts_of(lines)
    level_db = [float(re.search(r"% (\S+?)\|", line)[1]) for line in lines]
    slope_db, _ = np.polyfit(np.log10(ranges_m(scene, numbers, time_s)), level_db, 1)
    assert slope_db == pytest.approx(-20, abs=4)


def test_the_broadcast_time_dates_an_undated_log(scene, tmp_path):
    lines = lines_of(scene, undated=True, broadcast_time_s=120)
    assert {parse_alert(line).start_s for line in lines if line.startswith("IRA")} == {None}
    assert max(each.elapsed_s for each in map(parse_broadcast, lines) if each) < 123
    (tmp_path / "site.log").write_text("\n".join(lines))
    read = read_measurements(tmp_path / "site.log", catalog=scene.catalog)
    assert set(read.norad_id) == set(scene.measurements.norad_id)
    assert read.time_s.min() == pytest.approx(scene.measurements.time_s[0], abs=0.06)


@pytest.mark.parametrize("year", [2026, 2034])
def test_the_broadcast_time_gives_the_year_with_no_orbits_and_no_date(year, tmp_path):
    scenario = replace(EXACT, start_utc=f"{year}-06-01", duration_s=120)
    scene = simulate(scenario)
    (tmp_path / "site.log").write_text("\n".join(lines_of(scene, scenario, undated=True)))
    read = read_measurements(tmp_path / "site.log")
    assert read.time_s.min() == pytest.approx(scene.measurements.time_s[0], abs=0.06)


def test_the_command_writes_the_log_and_refuses_options_that_would_do_nothing(tmp_path, capsys):
    arguments = ["simulate", str(tmp_path), "--duration-s", "60", "--broadcast-time-s", "0"]
    assert main(arguments) == 2
    assert "--broadcast-time-s has no effect without --iridium-log" in capsys.readouterr().err
    assert main([*arguments, "--iridium-log"]) == 0
    kinds = [line[:4] for line in (tmp_path / "iridium.log").read_text().splitlines()]
    assert kinds == ["IRA:"] * len(read_measurements(tmp_path / "doppler.csv"))


@pytest.mark.parametrize(
    ("change", "message"),
    [({"carrier_hz": 1e9}, "ring channel"), ({"tuner_latency_s": 1}, "one tuner")],
)
def test_a_scene_that_no_log_can_hold_is_refused(change, message):
    scenario = replace(EXACT, duration_s=60, **change)
    with pytest.raises(InputError, match=message):
        iridium_log_text(simulate(scenario), scenario)
