"""Each fault of a receiver is named, and a healthy one gets no warning."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from driven import Driven, certified
from recordings import recording

from benchmarks.reception import ANTENNAS, assessed
from leo_doppler_nav import Catalog, Scenario, read_measurements, read_orbits, simulate, solve
from leo_doppler_nav.orbits.geodesy import geodetic_to_ecef
from leo_doppler_nav.reception.assessment import Assessment, Observed, assess, observed_in
from leo_doppler_nav.reception.findings import ReceiverFinding, Symptom
from leo_doppler_nav.reception.news import FindingLog
from leo_doppler_nav.ros.diagnostics import Health
from leo_doppler_nav.streaming.fix_messages import OK, WARN


@cache
def scene_at(latitude_deg, **others):
    return simulate(Scenario(place=(latitude_deg, 4.4, 20.0), **others))


def symptoms(assessment):
    return [finding.symptom.value for finding in assessment.findings]


@pytest.mark.parametrize("latitude_deg", [0.0, 52.0, -72.0])
@pytest.mark.parametrize(
    ("antenna", "named"),
    [
        ("healthy", []),
        ("loses a fifth of the bursts", []),
        ("dead for 200 s", ["no input"]),
        ("hears one burst in 15", ["weak signal"]),
    ],
)
def test_an_antenna(latitude_deg, antenna, named):
    for with_orbits in (True, False):
        assessment = assessed(scene_at(latitude_deg), ANTENNAS[antenna], with_orbits=with_orbits)
        assert symptoms(assessment) == named


def test_the_satellites_heard_show_where_a_whole_plane_is_missed():
    def antenna(azimuth_deg, *_):
        return azimuth_deg > 180

    scene = scene_at(52.0)
    by_orbits = assessed(scene, antenna)
    by_formation = assessed(scene, antenna, with_orbits=False)
    assert symptoms(by_orbits) == symptoms(by_formation) == ["blocked sky"]
    assert by_formation.sky_heard_share == pytest.approx(by_orbits.sky_heard_share, abs=0.1)


@pytest.mark.parametrize("towards_deg", [0, 90, 180, 270])
def test_a_wall_is_found_where_it_stands(towards_deg):
    def antenna(azimuth_deg, *_):
        return np.cos(np.radians(azimuth_deg - towards_deg)) < 0.5

    assessment = assessed(scene_at(40.0, duration_s=7200), antenna)
    assert symptoms(assessment) == ["blocked sky"]
    sector = assessment.sky.blocked
    assert sector.holds(towards_deg, 20) and not sector.holds(towards_deg + 180, 20)
    assert f"To the {['north', 'east', 'south', 'west'][towards_deg // 90]}" in str(
        assessment.findings[0]
    )


def test_silent_spares_and_one_silent_satellite_are_no_wall():
    scene = scene_at(52.0, spares=66)
    busiest = np.bincount(scene.measurements.norad_id).argmax()
    heard = scene.measurements[scene.measurements.norad_id != busiest]
    assert symptoms(assess(observed_in(heard, certified(scene.truth.ecef_m), scene.catalog))) == []


def test_an_aircraft_is_judged_only_near_its_fix():
    scene = scene_at(30.0, duration_s=3600, speed_mps=250, heading_deg=90, odometry=True)
    fix = certified(scene.truth.ecef_m)
    assessment = assess(observed_in(scene.measurements, fix, scene.catalog))
    assert symptoms(assessment) == [] and assessment.sky_heard_share == 1


@pytest.mark.parametrize(
    ("day", "named"), [("20191113", []), ("20200102", []), ("20200904", ["blocked sky"])]
)
def test_the_real_recordings(day, named):
    """The last has no burst of a satellite in service that passed in the east, 63° high."""
    truth = json.loads(recording(f"iridium-{day}/truth.json").read_text())
    fix = certified(geodetic_to_ecef(truth["lat_deg"], truth["lon_deg"], truth["height_m"]))
    catalog = read_orbits(recording(f"iridium-{day}/orbits.tle"))
    measurements = read_measurements(recording(f"iridium-{day}/doppler.csv"))
    assessment = assess(observed_in(measurements, fix, catalog))
    assert symptoms(assessment) == named
    assert (assessment.sky_heard_share > 0.9) == (not named)


def test_a_drifting_oscillator_is_measured():
    scene = scene_at(52.0, duration_s=900, clock_offset_ppm=-3.0, clock_drift_mps2=0.1)
    fix = solve(scene.measurements, scene.catalog)
    assessment = assess(Observed(solution=fix))
    assert symptoms(assessment) == ["drifting oscillator"]
    assert assessment.oscillator_ppm == pytest.approx(-3.0, abs=0.2)
    assert assessment.oscillator_change_ppm == pytest.approx(0.1 * 600 / 299.8, rel=0.1)


@pytest.mark.parametrize(("age_days", "named"), [(1, []), (8, ["old orbits"])])
@pytest.mark.parametrize("labelled", [True, False])
def test_old_orbits(age_days, named, labelled):
    scene = scene_at(52.0)
    epoch_s = scene.measurements.time_s[0] - 86_400 * age_days
    catalog = Catalog(replace(each, epoch_s=epoch_s) for each in scene.catalog)
    measurements = scene.measurements if labelled else replace(scene.measurements, norad_id=0)
    no_fix = replace(certified(), verdict="insufficient")
    assert symptoms(assess(observed_in(measurements, no_fix, catalog))) == named


@pytest.mark.parametrize(
    ("snr_db", "named"),
    [
        (np.linspace(18, 36, 50), []),
        (np.linspace(18, 21, 50), ["weak signal"]),
        (np.linspace(18, 21, 5), []),
        (np.full(50, np.nan), []),
    ],
)
def test_a_low_signal_to_noise_ratio(snr_db, named):
    assert symptoms(assess(Observed(snr_db=snr_db))) == named


@pytest.mark.parametrize(("every", "named"), [(1, []), (15, ["weak signal"])])
def test_the_node_has_the_findings_on_diagnostics(every, named):
    scene = scene_at(52.0)
    driven = Driven(orbits=scene.catalog, navigation_rate_hz=0)
    driven.hear("doppler", scene.measurements[::every])
    assert driven.batch(0, ended=True)
    driven.answer(0, certified(scene.truth.ecef_m, clock_offset_mps=299.8))
    level, message, values = Health(driven.engine).report()
    assert values["receiver_findings"] == named and values["oscillator_ppm"] == 1.0
    assert (level, "Weak signal." in message) == ((WARN, True) if named else (OK, False))


def test_the_log_has_a_findings_start_a_reminder_and_its_end_however_it_flickers():
    weak = Assessment(findings=(ReceiverFinding(Symptom.WEAK_SIGNAL, "Few.", "Move."),))
    log = FindingLog()
    said = {}
    for now_s in range(500):
        news = log.news(weak if now_s <= 400 and now_s % 2 == 0 else Assessment(), now_s)
        if text := "".join(news.warnings + news.recoveries):
            said[now_s] = text
    assert list(said) == [0, 300, 410]
    assert said[0] == "Weak signal. Few. Move." and "has cleared" in said[410]
