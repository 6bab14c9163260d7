"""What each protocol sends, as its maker's parser reads it."""

import math
import struct
from datetime import date, time

import pytest
from consumers import (
    LATITUDE,
    LONGITUDE,
    POSITIONS,
    UNDULATION_M,
    answer,
    estimates,
    heartbeat,
    nmea,
    plain,
    status_fields,
    time_fields,
    ubx,
)

from leo_doppler_nav.orbits import geoid

PX4 = 12
ACCEPTED, UNSUPPORTED, FAILED = 0, 3, 4
UNUSABLE = {
    "withdrawn": ({"status": -1}, "has no position"),
    "status unknown": ({"status": -2}, "has no position"),
    "NaN": ({"latitude": math.nan}, "has no position"),
    "infinite": ({"longitude": math.inf}, "out of range"),
    "beyond the pole": ({"latitude": 91.0}, "out of range"),
    "a driver's zeros": ({"latitude": 0.0, "longitude": 0.0, "altitude": 17.2}, "has no position"),
    "old": ({"age_s": 5.1}, "s old, and the limit is 5 s. Fixes are arriving late"),
    "no timestamp": ({"header": {"stamp": {"sec": 0, "nanosec": 0}}}, "use_sim_time"),
    "from the future": ({"age_s": -3600}, "ahead"),
}


@pytest.mark.parametrize("protocol", POSITIONS)
@pytest.mark.parametrize("fault", UNUSABLE)
def test_an_unusable_fix_ends_the_positions_until_a_good_one(bench, protocol, fault):
    rig, (fields, reason) = bench(protocol), UNUSABLE[fault]
    assert POSITIONS[protocol](rig.stream(2))
    rig.hear()
    assert not POSITIONS[protocol](rig.stream(12, **fields))
    assert rig.health["level"] == 1 and reason in rig.health["message"]
    assert POSITIONS[protocol](rig.stream(2))


@pytest.mark.parametrize("protocol", POSITIONS)
@pytest.mark.parametrize("clock_rate", [1, 0, -0.1])
def test_a_fix_goes_stale_whatever_the_clock_does(bench, protocol, clock_rate):
    rig = bench(protocol)
    rig.hear()
    assert POSITIONS[protocol](rig.run(5, clock_rate))
    assert not POSITIONS[protocol](rig.run(25, clock_rate))
    assert "30 s old, and the limit is 5 s. Check that" in rig.health["message"]


@pytest.mark.parametrize("protocol", POSITIONS)
@pytest.mark.parametrize(
    "fields",
    [
        {"position_covariance_type": 0},
        *({"position_covariance": [each] * 9} for each in (0.0, -1.0, math.nan, math.inf)),
        {"position_covariance": [1e300, 0, 0, 0, 1e300, 0, 0, 0, 1e300]},
        {"position_covariance": [1.0, 2.0, 0, 2.0, 1.0, 0, 0, 0, 1.0]},
    ],
)
def test_no_accuracy_is_made_up(bench, protocol, fields):
    rig = bench(protocol)
    data = rig.stream(1, **fields)
    if protocol == "nmea":
        _, gga, gst = nmea(data)
        assert gga.quality == 6 and (gst.stdMajor, gst.stdLat, gst.stdLong) == ("", "", "")
    else:
        assert not POSITIONS[protocol](data) and "no covariance" in rig.health["message"]
    assert POSITIONS[protocol](rig.stream(1))


def test_nmea_has_the_position_time_and_ellipse(bench):
    rig = bench("nmea")
    rmc, gga, gst = nmea(rig.stream(1, age_s=0.25))
    assert rmc.time == gga.time == gst.time == time(11, 59, 59, 750_000)
    assert (rmc.date, rmc.spd, rmc.cog, gga.HDOP) == (date(2024, 2, 29), "", "", "")
    for each in (rmc, gga):
        assert (each.lat, each.lon) == pytest.approx((LATITUDE, LONGITUDE), abs=2e-7)
    assert (gst.stdMajor, gst.stdMinor, gst.orient) == (500, 200, 30)
    assert (gst.stdLat, gst.stdLong, gst.stdAlt) == (444.4, 304.1, 100)
    assert rig.health["level"] == 0


@pytest.mark.parametrize(
    ("status", "service", "marks"),
    [(0, 0, (6, "E")), (2, 0, (6, "E")), (0, 1, (1, "A")), (1, 9, (2, "D"))],
)
def test_nmea_marks_all_but_gnss_as_estimated(bench, status, service, marks):
    rmc, gga, _ = nmea(bench("nmea").stream(1, status=status, service=service))
    assert (gga.quality, rmc.posMode) == marks and rmc.status == "A"


def test_nmea_altitude_is_above_sea_level_or_empty(bench, monkeypatch):
    if not geoid.available():
        pytest.skip("needs a geoid")
    rig = bench("nmea")
    gga = nmea(rig.stream(1))[1]
    assert gga.sep == pytest.approx(UNDULATION_M, abs=1) and gga.alt + gga.sep == pytest.approx(150)
    assert nmea(rig.stream(1, altitude=math.nan))[1].alt == ""
    monkeypatch.setattr(geoid, "_model", lambda: (None, 31.0))
    gga = nmea(rig.stream(1))[1]
    assert (gga.quality, gga.alt, gga.sep) == (6, "", "") and "proj-data" in rig.health["geoid"]


def test_nmea_rounds_into_the_next_degree_and_day(bench):
    rig = bench("nmea", max_age_s=600)
    rig.now = rig.now._replace(stamp_s=rig.now.stamp_s + 43_200)
    data = rig.stream(1, age_s=0.001, latitude=-33.999_999_999, longitude=350.000_000_001)
    assert b"000000.00,A,3400.00000,S,01000.00000,W,,,010324," in data


def test_nmea_says_no_fix_at_once_each_second_and_at_the_end(bench):
    rig = bench("nmea")
    rmc, gga = nmea(rig.run(1 / 8))
    assert (rmc.status, rmc.posMode, rmc.lat, gga.quality, gga.lat) == ("V", "N", "", 0, "")
    assert len(nmea(rig.run(10))) == 2 * 8
    rig.hear()
    assert nmea(rig.run(1))[-2].quality == 6
    rig.hear(status=-1)
    assert nmea(rig.run(1 / 8))[-1].quality == 0
    assert nmea(rig.stream(2))[-2].quality == 6
    rig.bridge.close(rig.now)
    assert nmea(rig.end.read())[-1].quality == 0


def test_nmea_passes_each_fix_of_one_hertz_and_keeps_faster_ones_within_4800_baud(bench):
    rig = bench("nmea")
    assert [each.time.second for each in nmea(rig.stream(10))[::3]] == list(range(10))
    data = b"".join(rig.hear() or rig.run(1 / 8) for _ in range(80))
    assert 10 * 150 < len(data) < 10 * 480


def test_ubx_position_has_the_layout_of_the_interface_description(bench):
    data = bench("ubx").stream(1)
    assert ubx(data)[0].identity == "MGA-INI-POS-LLH" and data[:6].hex() == "b56213401400"
    kind, version, latitude, longitude, height_cm, accuracy_cm = struct.unpack(
        "<BB2xiiiI", data[6:-2]
    )
    assert (kind, version, height_cm) == (1, 0, 15_000)
    assert (latitude, longitude) == pytest.approx((386_281_550, -902_208_450), abs=1)
    assert 500_000 < accuracy_cm < 510_000


@pytest.mark.parametrize(
    ("statuses", "fields", "accuracy_m"),
    [
        ([(0, "3200.5")], {}, 3200),
        ([(0, "3200.5"), (0, "7000")], {}, 7000),
        ([(0, "3200.5"), (-60, "7000")], {}, 3200),
        ([(-3, "3200.5")], {"age_s": 3}, 3500),
        ([(-1, "100")], {}, 5000),
        ([(1, "9000")], {}, 9000),
        ([(-60, "9000")], {}, 5000),
        *(([(0, level)], {}, 5000) for level in ("null", "NaN", "-1", "[1]", "")),
        ([(0, "3200.5")], {"altitude": math.nan}, 10_000),
        ([(0, "Infinity")], {}, 42_949_672),
    ],
)
def test_ubx_accuracy_is_the_fixs_own_protection_level(bench, statuses, fields, accuracy_m):
    rig = bench("ubx")
    start_s = rig.now.stamp_s
    rig.hear(**fields)
    data = rig.run(1 / 4)
    for topic, (offset_s, level) in enumerate(statuses):
        rig.inputs.hear_status(str(topic), plain(status_fields(start_s + offset_s, level)))
    (position,) = ubx(data + rig.run(3 / 4))
    assert accuracy_m <= position.posAcc / 100 < accuracy_m + 100


def test_ubx_gives_the_time_first_and_only_while_it_is_known(bench):
    def names(data):
        return [each.identity.removeprefix("MGA-INI-") for each in ubx(data)]

    rig = bench("ubx")
    rig.inputs.hear_time(plain(time_fields(rig.now.stamp_s - 100, -18.0)), rig.now)
    utc, _ = ubx(rig.stream(10))
    assert (utc.year, utc.month, utc.day, utc.hour, utc.minute) == (2024, 2, 29, 11, 59)
    assert (utc.second, utc.ns, utc.leapSecs, utc.tAccS) == (42, 625_000_000, -128, 3)
    assert names(rig.stream(10)) == ["TIME-UTC", "POS-LLH"]
    rig.now = rig.now._replace(stamp_s=rig.now.stamp_s - 18)
    assert names(rig.stream(10)) == ["POS-LLH"]
    rig.inputs.hear_time(plain(time_fields(rig.now.stamp_s - 3700, 0.0)), rig.now)
    assert names(rig.stream(10)) == ["POS-LLH"]


def test_mavlink_sends_each_fix_once_with_its_sigma_and_age(bench):
    rig = bench("mavlink", system_id=7, max_age_s=60)
    rig.hear(age_s=2)
    (sent,) = estimates(rig.run(3))
    assert (sent.get_type(), sent.command, sent.frame) == ("COMMAND_INT", 43003, 0)
    assert (sent.target_system, sent.target_component, sent.get_srcSystem()) == (7, 1, 7)
    assert (sent.x, sent.y) == (386_281_550, -902_208_450) and math.isnan(sent.z)
    assert (sent.param2, sent.param3) == pytest.approx((2.125, 500))
    later = estimates(rig.stream(1, position_covariance=[4e8, 0, 0, 0, 1e8, 0, 0, 0, 1]))[0]
    assert (later.param1 - sent.param1, later.param3) == (3, 20_000)
    assert not estimates(rig.stream(3, age_s=5.1))


@pytest.mark.parametrize(
    ("reply", "level", "words"),
    [
        (lambda: answer(ACCEPTED), 1, "sends no EKF_STATUS_REPORT"),
        (lambda: b"\x01noise" + answer(ACCEPTED, to=(0, 0)), 1, "sends no EKF_STATUS_REPORT"),
        (lambda: answer(FAILED), 1, "FAILED to our fix: it may have GNSS, lack a source of"),
        (lambda: answer(UNSUPPORTED), 1, "use a firmware"),
        (lambda: answer(200), 1, "UNKNOWN"),
        (lambda: answer(ACCEPTED, command=400), 1, "does not answer"),
        (lambda: answer(ACCEPTED, to=(255, 190)), 1, "does not answer"),
        (lambda: heartbeat(system=9) + answer(ACCEPTED, system=9), 1, "carries systems: 9"),
    ],
)
def test_mavlink_reports_the_autopilots_answer(bench, reply, level, words):
    rig = bench("mavlink")
    assert estimates(rig.stream(4))
    rig.end.write(reply())
    rig.run(1 / 8)
    assert rig.health["level"] == level and words in rig.health["message"]


def test_mavlink_notices_an_autopilot_that_falls_silent(bench):
    rig = bench("mavlink")
    rig.stream(1)
    rig.end.write(heartbeat(PX4) + answer(ACCEPTED))
    rig.stream(1)
    assert rig.health["autopilot_heard"] and "does not answer" not in rig.health["message"]
    rig.stream(3)
    assert rig.health["level"] == 1 and "does not answer" in rig.health["message"]
