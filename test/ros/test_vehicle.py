"""A vehicle at 15 m/s, through odometry messages."""

import math
from dataclasses import replace

import numpy as np
import pytest
from receiver import Receiver, ecef_of
from vehicle import GOOD_ODOMETRY, drive, horizontal_error_m, solved_from_messages

from leo_doppler_nav import Scenario, Settings, simulate, solve
from leo_doppler_nav.formats.writers import omm_json_text
from leo_doppler_nav.ros import doppler_message

MOVING = {"speed_mps": 15, "turn_rate_degps": 0.05, **GOOD_ODOMETRY}
SHORT_DRIVE = Scenario(place=(65, 10, 50), duration_s=600, **MOVING)
SETTINGS = Settings(**GOOD_ODOMETRY)


def error_m(solution, scene):
    assert solution.verdict == "certified"
    return np.hypot(*horizontal_error_m(solution, scene))


@pytest.mark.slow
def test_the_error_is_within_twice_that_at_rest():
    errors_m = []
    for seed in range(6):
        still, moving = simulate(Scenario(seed=seed)), simulate(Scenario(seed=seed, **MOVING))
        at_rest = solve(still.measurements, still.catalog)
        errors_m.append(
            [error_m(at_rest, still), error_m(solved_from_messages(moving, SETTINGS), moving)]
        )
    at_rest_m, moving_m = np.sqrt(np.mean(np.square(errors_m), axis=0))
    assert moving_m < 2 * at_rest_m


def test_motion_in_the_clouds_gives_pythons_fix_from_any_origin(probe):
    scene = simulate(replace(SHORT_DRIVE, odometry=True))
    measurements, receiver = scene.measurements, Receiver(probe, settle_s=0.2, **GOOD_ODOMETRY)
    sent = replace(measurements, receiver_offset_enu_m=measurements.receiver_offset_enu_m + 700)
    receiver.send("ephemeris", {"data": omm_json_text(scene.catalog)})
    for part in (sent[:100], sent[100:]):
        receiver.send("doppler", doppler_message(part))
    fix, _ = receiver.result_over(measurements)
    assert math.dist(ecef_of(fix), solve(measurements, scene.catalog, SETTINGS).ecef_m) < 0.01


@pytest.mark.slow
def test_the_node_follows_odometry_and_gives_no_fix_without_it(probe):
    receiver = Receiver(probe, **GOOD_ODOMETRY)
    scene = simulate(SHORT_DRIVE)
    for _, topic, fields in drive(scene, rate_hz=1):
        receiver.send(topic, fields)
    expected = solved_from_messages(scene, SETTINGS)
    fix, values = receiver.result(
        lambda values: values["ecef_m"] and math.dist(values["ecef_m"], expected.ecef_m) < 0.01
    )
    assert "odometry" in values["scope"]
    assert values["stamp_s"] == scene.measurements.time_s.max()
    assert math.dist(ecef_of(fix), scene.truth.ecef_m) < 4 * math.sqrt(
        fix.position_covariance[::4].sum()
    )

    receiver.set("use_odometry", False)
    fix, _ = receiver.result(lambda values: not values["valid_fix"])
    assert fix.status.status == fix.status.STATUS_NO_FIX
