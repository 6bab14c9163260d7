"""A vehicle's speed and heading, from a boat's NMEA log and from a table."""

from datetime import datetime, timezone
from functools import reduce
from operator import xor

import numpy as np
import pytest

from leo_doppler_nav import InputError
from leo_doppler_nav.formats.aids import read_aids
from leo_doppler_nav.formats.tracks.odometry import read_odometry
from leo_doppler_nav.odometry.compass import compass_samples

START_S = 1_777_334_380  # 20 s before midnight
SECONDS = range(100)
JAM = range(50, 80)
KNOT_MPS = 0.5144444


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}"


def heading_deg(k):
    """A turn through north."""
    return (350 + k / 2) % 360


def fix(k, status="A", position="5430.000,N,01015.000,E"):
    now = datetime.fromtimestamp(START_S + k, timezone.utc)
    return [f"GPRMC,{now:%H%M%S},{status},{position},9.0,200.0,{now:%d%m%y},,"]


def no_fix(k):
    return fix(k, "V", ",,,")


def log_and_compass(k):
    return ["VWVHW,,T,,M,6.0,N,11.1,K", f"HEHDT,{heading_deg(k)},T"]


@pytest.fixture
def odometry_of(tmp_path):
    def odometry(bodies, prefix=lambda k: ""):
        lines = [prefix(k) + sentence(body) + "\r\n" for k in SECONDS for body in bodies(k)]
        (tmp_path / "log").write_text("".join(lines))
        return read_aids({"gnss": tmp_path / "log"}, lambda: False).get("odometry")

    return odometry


def assert_voyage(rows, seconds=SECONDS):
    samples = list(compass_samples(rows))
    time_s = np.array([each.time_s for each in samples]) - START_S
    np.testing.assert_allclose(time_s, seconds, atol=1e-3)
    course_rad = np.radians(heading_deg(time_s))
    expected_mps = 6 * KNOT_MPS * np.column_stack([np.sin(course_rad), np.cos(course_rad)])
    found_mps = [each.velocity_world_mps[:2] for each in samples]
    np.testing.assert_allclose(found_mps, expected_mps, atol=1e-3)


INSTRUMENTS = {
    "true": log_and_compass,
    "all in VHW, in km/h": lambda k: [f"IIVHW,{heading_deg(k)},T,0.0,M,,N,11.112,K"],
    "deviation, and a variation that ends": lambda k: [
        "IIVHW,,T,,M,6.0,N,,K",
        f"IIHDG,{(heading_deg(k) - 3) % 360},2.0,W,{'5.0,E' if k < 50 else ','}",
        "IIHDT,,T",
    ],
    "padded with spaces": lambda k: ["VWVHW,,T,,M, 6.0,N,11.1,K", f"HEHDT,{heading_deg(k):6},T"],
    "zeros for no true heading": lambda k: [f"IIVHW,0.0,T,{heading_deg(k)},M,6.0,N,,K"],
    "a ship's": lambda k: ["VDVBW,6.0,0.1,A,9.0,0.0,A", f"HETHS,{heading_deg(k)},A"],
    "a satellite compass too": lambda k: [
        "GPHDT,123.0,T",
        "VWVHW,,T,,M,6.0,N,,K",
        f"HCHDM,{heading_deg(k)},M",
    ],
    "a better compass that stops": lambda k: [
        *["HEHDT,123.0,T"] * (k < 50),
        f"IIVHW,,T,{heading_deg(k)},M,6.0,N,,K",
    ],
}


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_each_boats_instruments_give_the_same_odometry(odometry_of, caplog, name):
    assert_voyage(odometry_of(lambda k: fix(k) + INSTRUMENTS[name](k)))
    assert not caplog.messages


@pytest.mark.parametrize("jam", [JAM, range(50, 100)])
@pytest.mark.parametrize(
    ("jammed", "is_counted"),
    [
        (no_fix, False),
        (lambda k: ["GPRMC,,V,,,,,,,,,"], True),
        (lambda k: [], True),
        (lambda k: fix(49), True),
        (lambda k: no_fix(k + 20_000), True),
    ],
    ids=["runs on", "no time", "silent", "frozen", "restarted"],
)
def test_odometry_keeps_its_time_through_a_jam(odometry_of, caplog, jam, jammed, is_counted):
    assert_voyage(odometry_of(lambda k: (jammed if k in jam else fix)(k) + log_and_compass(k)))
    assert ["at the usual rate" in each for each in caplog.messages] == [True] * is_counted


def with_a_pause(k):
    return fix(k) * (k not in JAM) + log_and_compass(k) * (k not in range(55, 75))


def test_readings_whose_count_does_not_fill_a_jam_are_left_out(odometry_of, caplog):
    assert_voyage(odometry_of(with_a_pause), [*range(50), *range(80, 100)])
    assert "10 readings of the speed are left out" in caplog.text


@pytest.mark.parametrize(
    "prefix",
    [
        lambda k: f"\\c:{START_S + k}*00\\",
        lambda k: f"{START_S + k + 37}250;N;",
        lambda k: f"{np.datetime64(START_S + k + 7200, 's')}.5 ",
        lambda k: f"{START_S + k - 86_400 * (k < 30)} ",
        lambda k: f"{START_S + k + 20 * (k < 30)} ",
    ],
)
def test_a_loggers_timestamps_time_them_even_if_its_clock_is_off(odometry_of, caplog, prefix):
    assert_voyage(odometry_of(with_a_pause, prefix), [*range(55), *range(75, 100)])
    assert not caplog.messages


def test_a_spoofers_time_does_not_move_the_loggers(odometry_of):
    def bodies(k):
        return fix(k + 600 * (k >= 80)) + log_and_compass(k)

    assert_voyage(odometry_of(bodies, lambda k: f"{START_S + k} "))


@pytest.mark.parametrize(
    ("gnss", "prefix", "is_doubtful"),
    [
        (lambda k: [], lambda k: f"{np.datetime64(START_S + k + 7200, 's')}+02:00 ", False),
        (lambda k: no_fix(k - 10**8), lambda k: f"{START_S + k} ", True),
        (no_fix, lambda k: f"{START_S + k - 10**7} ", True),
    ],
    ids=["a zone", "the receiver's clock is not set", "the logger's clock is not set"],
)
def test_a_log_with_no_fix_is_dated_by_the_clock_that_is_set(
    tmp_path, caplog, gnss, prefix, is_doubtful
):
    lines = [prefix(k) + sentence(each) for k in SECONDS for each in gnss(k) + log_and_compass(k)]
    (tmp_path / "log").write_text("\n".join([*lines, ""]))
    assert_voyage(read_odometry(str(tmp_path / "log")))
    assert ("check that this is UTC" in caplog.text) == is_doubtful


def test_a_damaged_reading_is_named_and_bridged(odometry_of, caplog):
    def bodies(k):
        return fix(k) + (["VWVHW,,T,,M,6x,N,,K", "HEHDT,999.9,T"] if k == 7 else log_and_compass(k))

    assert_voyage(odometry_of(bodies))
    assert ["line 23" in each for each in caplog.messages] == [True]


def test_a_log_with_no_compass_gives_no_odometry_and_says_so(odometry_of, caplog):
    assert odometry_of(lambda k: fix(k) + log_and_compass(k)[:1]) is None
    assert "it has VWVHW, but no heading" in caplog.text


def test_a_log_that_is_jammed_from_its_start_is_odometry_alone(odometry_of, tmp_path):
    with pytest.raises(InputError, match="--odometry"):
        odometry_of(lambda k: no_fix(k) + log_and_compass(k))
    assert_voyage(read_odometry(str(tmp_path / "log")))


def test_other_odometry_wins_over_the_logs(odometry_of, tmp_path):
    assert len(odometry_of(lambda k: fix(k) + log_and_compass(k)))
    assert "odometry" not in read_aids({"gnss": tmp_path / "log"}, lambda: True)
    assert read_aids({"gnss": tmp_path / "log", "odometry": []}, lambda: False)["odometry"] == []


def table_of(tmp_path, names, row):
    rows = [f"{START_S + k},{row(k)}" for k in SECONDS]
    (tmp_path / "table").write_text("\n".join([names, *rows, ""]))
    return read_odometry(str(tmp_path / "table"))


@pytest.mark.parametrize(
    ("names", "row"),
    [
        ("time_s,speed_mps,heading_deg", lambda k: f"{6 * KNOT_MPS},{350 + k / 2}"),
        ("time,SOG (kn),STW (kn),HDG", lambda k: f"9,6,{heading_deg(k)}"),
        ("time,speed,heading\ns,km/h,rad", lambda k: f"11.112,{np.radians(heading_deg(k))}"),
        ("time,speed_kn,heading", lambda k: f"{'' if k == 5 else 6},{heading_deg(k)}"),
        ("time,speed_kn,heading", lambda k: "6" if k == 5 else f"6,{heading_deg(k)}"),
        ("time,speed_kn,heading", lambda k: f"{9999 if k == 5 else 6},{heading_deg(k)}"),
    ],
)
def test_each_table_gives_the_same_odometry(tmp_path, names, row):
    assert_voyage(table_of(tmp_path, names, row))


@pytest.mark.parametrize(
    ("names", "row", "cause"),
    [
        ("time,speed,heading", "3,90", "'speed' has no unit; name it speed_mps"),
        ("time,speed_mps,heading", "3,1.57", "degrees or radians"),
        ("time,sog_kn,cog_deg", "3,90", "come from GNSS"),
        ("time,speed_mps,heading_deg", "3,", "does not have both"),
    ],
)
def test_a_table_that_is_in_doubt_is_refused(tmp_path, names, row, cause):
    with pytest.raises(InputError, match=cause):
        table_of(tmp_path, names, lambda k: row)


def test_a_choice_between_two_topics_speeds_is_named(tmp_path, caplog):
    table_of(tmp_path, "time,/wind/speed_kn,/log/speed_kn,heading", lambda k: "20,6,90")
    assert "several columns hold a speed, and '/wind/speed_kn' is read" in caplog.text


@pytest.mark.parametrize(("speed_mps", "count"), [(3, 37), (20, 4)])
def test_only_a_slow_vehicle_is_followed_between_sparse_readings(speed_mps, count):
    rows = np.array([(START_S + 12 * k, speed_mps, 90) for k in range(4)], dtype=float)
    assert len(list(compass_samples(rows))) == count
