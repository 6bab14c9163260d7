"""A driver that holds its measurements back, from the parser's lines to the navigator's fixes."""

import math

import numpy as np
import pytest
from clouds import as_record
from driven import Driven, certified, stamp_s, values_of

from leo_doppler_nav import Catalog, Scenario, Settings, simulate
from leo_doppler_nav.formats.iridium.lines import parse_alert
from leo_doppler_nav.formats.iridium.stream import AlertStream
from leo_doppler_nav.formats.rosmsg.cloud import cloud_fields, read_cloud
from leo_doppler_nav.orbits.geodesy import geodetic_to_ecef
from leo_doppler_nav.simulation.gnss import GnssScenario, simulate_gnss
from leo_doppler_nav.simulation.iridium_log import IridiumLogScenario, iridium_log_text

BOAT = Scenario(place=(58, 4, 40), duration_s=200, speed_mps=5, time_offset_s=0)
JAMMED_FROM_S = 120
# What the bridge accepts by default.
MAX_AGE_S = 5.0


@pytest.fixture(scope="module")
def scene():
    return simulate(BOAT)


def test_a_later_stamp_changes_no_measurement(scene):
    cloud = cloud_fields(scene.measurements, "mast", held_back_s=17.3)
    assert stamp_s(cloud) == pytest.approx(scene.measurements.time_s.max() + 17.3, abs=1e-6, rel=0)
    assert np.array_equal(read_cloud(as_record(cloud)).time_s, scene.measurements.time_s)


def test_positions_are_for_the_present_although_the_alerts_come_late(scene):
    lines = iridium_log_text(scene, BOAT, IridiumLogScenario()).splitlines()
    alerts = [parse_alert(line) for line in lines if line.startswith("IRA")]
    stream = AlertStream(alerts[0].run, alerts[0].start_s)
    jamming = GnssScenario(gnss="jammed", attack_start_s=JAMMED_FROM_S)
    gnss = simulate_gnss(scene, BOAT, jamming)
    engine = Driven(Settings(vehicle="boat"))
    delays_s = []
    ages_s = []
    for fix in gnss.fixes:
        now_s = fix.time_s
        engine.hear("gnss", fix, now_s)
        arrived = [each for each in alerts if now_s - 1 < each.start_s + each.elapsed_s <= now_s]
        if arrived and len(resolved := stream.add(arrived, Catalog())):
            delays_s.append(now_s - resolved.time_s.max())
            cloud = cloud_fields(resolved, "mast", stream.held_back_s)
            engine.hear("doppler", as_record(cloud), now_s)
        engine.tick(now_s, now_s)
        if now_s > gnss.attack_s + 10:
            ages_s.append(now_s - stamp_s(engine.on("fix_selected")[-1]))

    assert min(delays_s) > 10
    assert len(ages_s) > 60 and min(ages_s) >= 0 and max(ages_s) < MAX_AGE_S
    assert np.all(np.diff([stamp_s(each) for each in engine.on("fix_selected")]) > 0)
    assert engine.health()["gnss_clock_ahead_s"] == 0
    last = engine.on("navigation/fix")[-1]
    found_m = geodetic_to_ecef(last["latitude"], last["longitude"], last["altitude"])
    error_m = math.dist(found_m, scene.truth.route.ecef_m(stamp_s(last)))
    assert error_m < values_of(engine.on("navigation/status")[-1])["protection_level_m"]


def test_a_fix_that_is_audited_before_the_reports_have_caught_up_causes_no_outage(scene):
    """As after a stall of the node, or in a fast replay."""
    measurements = scene.measurements
    engine = Driven(Settings(vehicle="boat"), orbits=scene.catalog)
    engine.hear("doppler", measurements[:20], 0.0)
    for fix in simulate_gnss(scene, BOAT, GnssScenario(gnss="healthy")).fixes:
        if fix.time_s < measurements.time_s[19]:
            engine.hear("gnss", fix, 0.0)
    assert engine.batch(0.0, clock_s=1.0, ended=True)
    # The filter processes an epoch of 5 s two seconds after its end.
    present_s = 5 * math.ceil(measurements.time_s[19] / 5) + 22.5
    cloud = cloud_fields(measurements[20:21], "mast", present_s - measurements.time_s[20])
    engine.hear("doppler", as_record(cloud), 0.1)
    engine.answer(0.2, certified(scene.truth.route.ecef_m(measurements.time_s[19])))
    engine.tick(0.3, clock_s=1.3)
    fixes = engine.on("navigation/fix")
    assert stamp_s(fixes[-1]) == math.floor(present_s)
    assert {each["status"]["status"] for each in fixes} == {0}
