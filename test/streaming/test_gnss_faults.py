"""A GNSS receiver that freezes, steps or returns, beside a vehicle that drives east."""

import numpy as np
import pytest
from driven import Driven, stamp_s, values_of

from leo_doppler_nav import Measurements, Settings
from leo_doppler_nav.gnss import GnssFix
from leo_doppler_nav.odometry.track import OdometrySample

START_S = 1_767_225_600.0
METRES_PER_DEG = 111_320.0
SIGMA_M = 2.0
RECOVERY_S = 70.0


def straight(speed_mps):
    return lambda second: complex(speed_mps * second, 0.0)


def drive(way, said, seconds, *, odometry, noise_m=0.3, **settings):
    """On the equator. ``way`` is east + i·north at a second, and ``said`` is GNSS's, or None."""
    engine = Driven(Settings(vehicle="ground", **settings), gnss_recovery_s=RECOVERY_S)
    # One measurement gives the stream its clock. With no orbits it tells nothing else.
    engine.hear("doppler", Measurements(time_s=START_S, doppler_hz=0.0, carrier_hz=1.6e9))
    rng = np.random.default_rng(5)
    # A position that is said again is said with the same error.
    errors_m = {}
    for second in range(seconds):
        time_s = START_S + second
        if odometry:
            velocity = way(second + 0.5) - way(second - 0.5)
            place = way(second).real, way(second).imag, 0.0
            twist = (velocity.real, velocity.imag, 0.0), (0.0, 0.0, 0.0)
            engine.hear("odometry", OdometrySample(time_s, place, (1, 0, 0, 0), *twist), second)
        if (place := said(second)) is not None:
            place += errors_m.setdefault(place, complex(*rng.normal(0, noise_m, 2)))
            degrees = place.imag / 110_574, place.real / METRES_PER_DEG
            engine.hear("gnss", GnssFix(time_s, *degrees, 0.0, SIGMA_M, 2 * SIGMA_M), second)
        engine.tick(second, time_s)
    return engine


def track(engine, way):
    """By second: the navigator's error, its level, and what it says of GNSS."""
    rows = {}
    for fix, status in zip(
        engine.on("navigation/fix"), engine.on("navigation/status"), strict=True
    ):
        second = round(stamp_s(fix) - START_S)
        values = values_of(status)
        if values["valid_fix"]:
            found = complex(fix["longitude"] * METRES_PER_DEG, fix["latitude"] * 110_574)
            rows[second] = abs(found - way(second)), values["protection_level_m"], values["gnss"]
    return rows


def passed(engine):
    """The seconds whose GNSS fix was given on ``fix_selected``."""
    selected = engine.on("fix_selected")
    return {round(stamp_s(each) - START_S) for each in selected if each["status"]["service"]}


def beyond(rows):
    return [second for second, (error_m, level_m, _) in rows.items() if error_m > level_m]


@pytest.mark.parametrize("odometry", [True, False])
def test_a_frozen_receiver_is_dropped_and_named_and_taken_back(odometry):
    way = straight(3.0)
    engine = drive(way, lambda s: way(30 if 30 < s < 60 else s), 75, odometry=odometry)
    assert not passed(engine) & set(range(38, 60)) and passed(engine) > set(range(67, 75))
    assert engine.health()["gnss_alarms"] == 0
    if odometry:
        rows = track(engine, way)
        assert len(rows) > 70 and not beyond(rows) and rows[59][0] < 10
        assert rows[50][2] == "rejected: it repeats one position while the vehicle moves"
        assert rows[74][2] == "used"
        assert sum("repeats one position" in line for line in engine.log) == 1


def test_a_frozen_position_is_recognised_through_rounding_errors():
    way = straight(3.0)

    def said(second):
        return way(second) if second <= 30 else way(30) + 2e-5 * second

    engine = drive(way, said, 60, odometry=True, noise_m=0.0)
    rows = track(engine, way)
    assert len(rows) > 55 and not beyond(rows) and rows[59][0] < 10
    assert rows[40][2] == "rejected: it repeats one position while the vehicle moves"


def test_a_receiver_that_holds_its_position_at_rest_is_passed_on():
    def way(second):
        """It brakes gently from 2 m/s, and stands from 20 s on."""
        moving_s = min(second, 20)
        return complex(2 * moving_s - moving_s**2 / 20, 0)

    engine = drive(way, way, 60, odometry=True)
    assert passed(engine) == set(range(60)) and not engine.log
    assert not beyond(track(engine, way))


@pytest.mark.parametrize("error_m", [25j, 150 + 0j, -900j])
def test_multipath_before_a_jam_leaves_no_trace(error_m):
    way = straight(8.0)

    def jammed(offset_m, last_s):
        def said(second):
            if second >= last_s:
                return None
            return way(second) if second < 35 else way(second) + offset_m

        return drive(way, said, 70, odometry=True)

    engine = jammed(error_m, 50)
    rows = track(engine, way)
    assert max(passed(engine)) == 34 and "stepped by" in rows[45][2]
    assert len(rows) > 65 and not beyond(rows)
    assert rows[69][:2] == pytest.approx(track(jammed(0, 35), way)[69][:2], rel=0.1)


def test_multipath_that_passes_is_over_at_once():
    way = straight(8.0)
    engine = drive(way, lambda s: way(s) + (80j if 30 <= s < 36 else 0), 50, odometry=True)
    assert not passed(engine) & set(range(30, 36)) and passed(engine) > set(range(42, 50))
    assert max(error_m for error_m, _, _ in track(engine, way).values()) < 5


def test_a_step_that_stays_is_admitted_after_a_minute_and_covered():
    """Nothing tells which side of the step is the wrong one, so the level must cover both."""
    way = straight(3.0)
    engine = drive(way, lambda s: way(s) + (120j if s >= 20 else 0), 100, odometry=True)
    assert not passed(engine) & set(range(20, 80)) and passed(engine) > set(range(90, 100))
    rows = track(engine, way)
    assert len(rows) > 95 and not beyond(rows) and rows[99][0] > 100


@pytest.mark.parametrize(
    ("speed_mps", "error_of"),
    [
        (0.0, lambda s: 500j * (s >= 40)),
        (5.0, lambda s: 250j * (s >= 40) + 250j * (s >= 41)),
        (5.0, lambda s: None if 110 < s < 128 else 500j * (s >= 40)),
    ],
    ids=["from a held position", "over two fixes", "with a gap after its admission"],
)
def test_no_kind_of_step_escapes_the_level(speed_mps, error_of):
    way = straight(speed_mps)

    def said(second):
        return None if error_of(second) is None else way(second) + error_of(second)

    rows = track(drive(way, said, 140, odometry=False), way)
    assert len(rows) > 130 and not beyond(rows) and rows[139][0] > 400


def test_a_variance_that_stands_for_unknown_gives_no_nan():
    engine = drive(straight(3.0), straight(3.0), 20, odometry=False)
    for second in range(20, 35):
        fix = GnssFix(START_S + second, 0.0, 3 * second / METRES_PER_DEG, 0.0, 1e154, 1e154)
        engine.hear("gnss", fix, second)
        engine.tick(second, START_S + second)
    error_m, level_m, _ = track(engine, straight(3.0))[34]
    assert error_m < level_m < 1e4


def test_a_sharp_turn_and_a_noisy_receiver_are_no_step():
    def way(second):
        return complex(30 * min(second, 30.4), 30 * max(second - 30.4, 0))

    engine = drive(way, way, 60, odometry=False, noise_m=SIGMA_M)
    assert len(passed(engine)) >= 59 and not engine.log


def test_our_own_error_does_not_lock_out_gnss_that_returns():
    """The user has vouched for wheels that freeze in the jam, so GNSS returns beyond the level."""
    way = straight(10.0)

    def wheels(second):
        return way(second - min(max(second - 85, 0), 20))

    def said(second):
        return None if 80 < second < 110 else way(second)

    engine = drive(wheels, said, 195, odometry=True, trust_odometry=True)
    assert any("more than the protection level allows" in line for line in engine.log)
    assert engine.health()["gnss_alarms"] == 0 and 194 in passed(engine)
    assert track(engine, way)[194][0] < 20
