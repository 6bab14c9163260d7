"""Odometry from velocity alone, against a path in closed form."""

import math

import numpy as np
import pytest

from leo_doppler_nav.odometry.integration import VelocityIntegrator
from leo_doppler_nav.odometry.track import OdometrySample

RADIUS_M, SPEED_MPS, START_S = 400.0, 20.0, 1.7e9


def on_circle(time_s):
    """A body that starts eastward and turns left. Its position is reset every ten seconds."""
    yaw = SPEED_MPS / RADIUS_M * time_s
    orientation = math.cos(yaw / 2), 0.0, 0.0, math.sin(yaw / 2)
    reset_m = 700.0 * (time_s // 10), 0.0, 0.0
    return OdometrySample(START_S + time_s, reset_m, orientation, (SPEED_MPS, 0, 1), (0, 0, 0), 900)


def error_m(sample):
    time_s = sample.time_s - START_S
    yaw = SPEED_MPS / RADIUS_M * time_s
    truth_m = RADIUS_M * math.sin(yaw), RADIUS_M * (1 - math.cos(yaw)), time_s
    return math.dist(sample.position_enu_m, truth_m)


def test_the_path_is_that_of_the_velocity_whatever_the_position_does():
    integrator = VelocityIntegrator()
    samples = [integrator.add(on_circle(time_s)) for time_s in np.arange(0, 100, 0.25)]
    assert max(map(error_m, samples)) < 0.05 and samples[-1].sigma_m < 1
    assert integrator.add(on_circle(99.75)) is integrator.add(on_circle(99.0)) is None
    assert error_m(integrator.add(on_circle(100))) < 0.05


@pytest.mark.parametrize("gap_s", [10, 50, 100, -30])
def test_the_sigma_covers_a_gap_or_a_step_of_the_clock(gap_s):
    integrator = VelocityIntegrator()
    integrator.add(on_circle(0))
    after = integrator.add(on_circle(gap_s))
    assert 1 < error_m(after) < after.sigma_m
    assert integrator.add(on_circle(gap_s + 0.1)).sigma_m == pytest.approx(after.sigma_m)
