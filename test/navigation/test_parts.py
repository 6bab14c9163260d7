"""The navigator's parts, each against something that does not share its code."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from benchmarks import navigation as bench
from leo_doppler_nav import Settings
from leo_doppler_nav.navigation import navigator as navigator_module
from leo_doppler_nav.navigation import state
from leo_doppler_nav.navigation.fusion import Aid, Linearised
from leo_doppler_nav.navigation.inputs import NavigatorInputs
from leo_doppler_nav.navigation.motion import MotionInput, OdometryStep, Propagation
from leo_doppler_nav.navigation.navigator import Navigator
from leo_doppler_nav.navigation.noise import Channel
from leo_doppler_nav.navigation.prediction import velocity_step_mps
from leo_doppler_nav.odometry.track import OdometrySample, OdometryTrack
from leo_doppler_nav.vehicles import VEHICLES

STEP_S = 5.0
VELOCITY_MPS = 8 * np.exp(0.7j)


def driven(vector):
    """Where a vehicle with this state gets in a step, and its frame there, by fine integration."""
    frame = complex(*vector[state.FRAME])
    heading = np.angle(VELOCITY_MPS)
    harmonics = [f(k * heading) for k in (1, 2) for f in (np.cos, np.sin)]
    turn_radps = vector[state.HEADING_DRIFT] @ [1, abs(VELOCITY_MPS)]
    times_s = (np.arange(500) + 0.5) * STEP_S / 500
    error_rad = turn_radps * times_s + vector[state.DEVIATION] @ harmonics
    own_mps = frame * VELOCITY_MPS * np.exp(1j * error_rad).mean()
    end_m = complex(*vector[state.HORIZONTAL]) + STEP_S * (own_mps + complex(*vector[state.DRIFT]))
    frame *= np.exp(1j * turn_radps * STEP_S)
    return np.array([end_m.real, end_m.imag, frame.real, frame.imag])


def test_dead_reckoning_has_the_derivatives_of_a_vehicle_whose_heading_drifts():
    mean = np.zeros((1, state.VEHICLE_STATES))
    mean[0, state.FRAME] = 0.6, -0.8
    mean[0, state.DRIFT] = 0.3, 0.1
    mean[0, state.HEADING_DRIFT] = 2e-4, 1e-5
    velocity_mps = np.array([VELOCITY_MPS.real, VELOCITY_MPS.imag, 0.0])
    odometry = OdometryStep(STEP_S * velocity_mps, velocity_mps, 0.0)
    step = MotionInput(STEP_S, VEHICLES["ground"], odometry, 0.0, np.zeros(1))
    levels = np.zeros((1, len(Channel)))
    found = Propagation.of(mean, levels, np.array([False]), step)

    outputs = np.r_[state.HORIZONTAL, state.FRAME]
    predicted = found.transition[0] @ mean[0] + found.shift[0]
    assert predicted[outputs] == pytest.approx(driven(mean[0]), abs=1e-3)
    nudges = 1e-7 * np.eye(state.VEHICLE_STATES)
    numerical = [(driven(mean[0] + each) - driven(mean[0] - each)) / 2e-7 for each in nudges]
    assert found.transition[0, outputs] == pytest.approx(
        np.transpose(numerical), rel=0.01, abs=0.05
    )


@pytest.mark.parametrize(
    ("velocity_of", "expected_mps"),
    [
        (lambda s: 10 if s < 12.3 else 0, 10),
        (lambda s: 10 * np.exp(0.35j * (s > 11.5)), 3.48),
        (lambda s: np.clip(2.5 * (15 - s), 0, 10), 0),
        (lambda s: 30 * np.exp(0.1j * np.clip(s - 11, 0, 30)), 0),
    ],
    ids=["frozen wheels", "a compass near steel", "hard braking", "the start of a turn"],
)
def test_only_a_fault_is_a_sudden_step_of_the_velocity(velocity_of, expected_mps):
    track = OdometryTrack()
    place_m = 0j
    for time_s in np.arange(0, 20, 0.1).tolist():
        velocity = complex(velocity_of(time_s))
        twist = (velocity.real, velocity.imag, 0.0), (0.0, 0.0, 0.0)
        track.add(OdometrySample(time_s, (place_m.real, place_m.imag, 0.0), (1, 0, 0, 0), *twist))
        place_m += 0.1 * velocity
    inputs = NavigatorInputs(Settings(), None, track)
    assert velocity_step_mps(10.0, 15.0, inputs) == pytest.approx(expected_mps, abs=1)


@pytest.fixture(scope="module")
def boat():
    options = {"odometry": True, "real": False, "jammed_s": 0, "survey_leg_s": 60}
    trip = bench.trip_of("boat", 3, **options)
    return replace(trip, fixes=trip.fixes[:80])


def fed(trip):
    navigator = Navigator()
    inputs = NavigatorInputs(Settings(vehicle="boat"), trip.scene.catalog, OdometryTrack())
    for sample in trip.odometry:
        inputs.odometry.add(sample)
    for fix in trip.fixes:
        navigator.add_gnss(fix)
    navigator.add_measurements(trip.scene.measurements)
    return navigator, inputs


def test_an_estimate_between_two_predictions_is_where_the_bank_would_put_it(boat, monkeypatch):
    times_s = boat.fixes[0].time_s + np.arange(40, 240)
    navigator, inputs = fed(boat)
    quick = [navigator.estimate(time_s, inputs) for time_s in times_s]
    monkeypatch.setattr(navigator_module.Extrapolation, "at", lambda *_: None)
    navigator, inputs = fed(boat)
    whole = [navigator.estimate(time_s, inputs) for time_s in times_s]

    differing = 0
    for one, other in zip(quick, whole, strict=True):
        differing += one.protection_level_m != other.protection_level_m
        assert math.dist(one.ecef_m, other.ecef_m) < other.horizontal_sigma_m
        assert 0.9 < one.protection_level_m / other.protection_level_m < 1.25
        assert abs(math.remainder(one.heading_deg - other.heading_deg, 360)) < 2
    assert differing > 50


class Depth(NamedTuple):
    time_s: float
    height_m: float


class TideGauge(Aid):
    """All that a new aid needs."""

    name = "tide_gauge"

    def linearise(self, f, samples, inputs):
        for sample in samples:
            jacobian = np.eye(f.layout.size)[state.UP]
            yield Linearised(jacobian, sample.height_m - f.height_m, 0.01, outlier_density=1e-6)


@pytest.mark.parametrize(("above_m", "status"), [(0, "used"), (500, "rejected")])
def test_a_new_aid_is_fused_gated_and_reported(boat, monkeypatch, above_m, status):
    gauge = TideGauge()
    monkeypatch.setattr(navigator_module, "AIDS", (*navigator_module.AIDS, gauge))
    navigator, inputs = fed(boat)
    times_s = boat.fixes[0].time_s + np.arange(20, 110, 5)
    true_m = boat.scenario.place[2]
    for time_s in times_s:
        navigator.add(gauge, time_s, Depth(time_s, true_m + above_m))
    estimate = navigator.estimate(times_s[-1], inputs)
    assert estimate.aids["tide_gauge"].state == status
    assert abs(estimate.height_m - true_m) < (0.3 if status == "used" else 15)
