"""The smoother over the navigator's tape, with no engine around them."""

from typing import NamedTuple

import numpy as np
import pytest

from leo_doppler_nav import Scenario, Settings, simulate
from leo_doppler_nav.navigation.inputs import NavigatorInputs
from leo_doppler_nav.navigation.navigator import Navigator
from leo_doppler_nav.navigation.seeding import Seed
from leo_doppler_nav.navigation.smoother import smoothing
from leo_doppler_nav.navigation.smoother.estimates import smoothed_estimates
from leo_doppler_nav.navigation.smoother.tape import Tape
from leo_doppler_nav.odometry.track import OdometryTrack
from leo_doppler_nav.orbits.geodesy import ecef_to_geodetic, enu_axes
from leo_doppler_nav.simulation.gnss import GnssScenario, simulate_gnss
from leo_doppler_nav.simulation.odometry_driver import published_odometry

PLACE = 54.5, 10.2, 40.0
BOAT = {"speed_mps": 3, "survey_leg_s": 150, "drift_mps": 0.6, "drift_sigma_mps": 0.3}
CAR = {"speed_mps": 10, "survey_leg_s": 200}


class Run(NamedTuple):
    route: object
    tape: Tape
    end_s: float

    def smoothed(self):
        return smoothed_estimates(self.tape, 1.0, self.end_s)

    def errors_m(self, times_s, ecef_m):
        true_m = self.route.ecef_m(np.array(times_s))
        return np.einsum("nij,nj->ni", enu_axes(true_m), np.array(ecef_m) - true_m)[:, :2]

    def live_errors_m(self):
        alone = [each for each in self.tape.epochs[:-1] if not each.live.follows_gnss]
        errors_m = self.errors_m([e.time_s for e in alone], [e.live.ecef_m for e in alone])
        return np.hypot(*errors_m.T)

    def checked_errors_m(self, estimates):
        """Those without GNSS. There must be a position each second, and all within their bounds."""
        assert len(estimates) >= self.end_s - self.tape.epochs[0].time_s - 1
        errors_m = self.errors_m([e.time_s for e in estimates], [e.ecef_m for e in estimates])
        sizes_m = np.hypot(*errors_m.T)
        assert np.all(sizes_m < [each.protection_level_m for each in estimates])
        covariance = np.array([each.covariance_enu_m2[:2, :2] for each in estimates])
        chi2 = np.sum(errors_m * np.linalg.solve(covariance, errors_m[..., None])[..., 0], axis=1)
        assert np.mean(chi2 < 5.99) > 0.85 and chi2.max() < 6**2
        return sizes_m[[each.aids["gnss"].state != "used" for each in estimates]]

    def since_start_s(self, estimates, aid):
        """The times at which an aid is left out."""
        rejected = [each.time_s for each in estimates if each.aids[aid].state == "rejected"]
        return np.array(rejected) - self.route.start_s


def run(vehicle, duration_s, gnss, *, odometry=True, events=None, settings=None, **options):
    """``events`` is called with the navigator and the route once all input has been taken."""
    scenario = Scenario(
        place=PLACE, duration_s=duration_s, odometry_velocity_sigma_mps=0, **options
    )
    scene = simulate(scenario)
    route = scene.truth.route
    heard = scene.measurements
    track = OdometryTrack()
    seconds = np.arange(np.floor(heard.time_s[0]), route.arrival_s + 10)
    for sample in published_odometry(route, scenario, seconds) if odometry else ():
        track.add(sample)
    inputs = NavigatorInputs(settings or Settings(vehicle=vehicle), scene.catalog, track)
    tape = Tape()
    navigator = Navigator(tape)
    navigator.add_measurements(heard)
    for fix in simulate_gnss(scene, scenario, GnssScenario(**gnss)).fixes:
        if fix.valid:
            navigator.add_gnss(fix)
    if inputs.settings.start is not None:
        navigator.add_seed(Seed.of_start(seconds[0], inputs.settings))
    end_s = float(heard.time_s[-1])
    navigator.advance(end_s, inputs)
    if events:
        events(navigator, route)
    navigator.finish(end_s, inputs)
    return Run(route, tape, end_s)


def jammed(from_s, for_s=None):
    return {"gnss": "jammed", "attack_start_s": from_s, "attack_duration_s": for_s}


def length_m(ecef_m):
    steps_m = np.diff(ecef_m, axis=0) @ enu_axes(ecef_m[0])[:2].T
    return np.hypot(*steps_m.T).sum()


@pytest.fixture(scope="module")
def boat():
    made = run("boat", 480, jammed(60, 380), **BOAT)
    return made, made.smoothed()


def test_gnss_at_both_ends_halves_the_error_and_gives_the_true_length(boat):
    made, estimates = boat
    assert np.median(made.checked_errors_m(estimates)) < np.median(made.live_errors_m()) / 2
    true_m = made.route.ecef_m(np.array([each.time_s for each in estimates]))
    found_m = np.array([each.ecef_m for each in estimates])
    assert length_m(found_m) == pytest.approx(length_m(true_m), rel=0.05)


def test_the_level_narrows_before_gnss_returns(boat):
    made, estimates = boat
    last = [each for each in made.tape.epochs if not each.live.follows_gnss][-1]
    [smoothed] = (each for each in estimates if each.time_s == last.time_s)
    assert smoothed.protection_level_m < last.live.protection_level_m / 4


def test_a_log_that_needs_several_windows_has_one_track(boat, monkeypatch):
    made, whole = boat
    monkeypatch.setattr(smoothing, "_WINDOW_BYTES", 4e6)
    assert smoothing._window_stop(made.tape.epochs, 0) < len(made.tape.epochs)
    parts = made.smoothed()
    assert [each.time_s for each in parts] == [each.time_s for each in whole]
    assert np.median(made.checked_errors_m(parts)) < np.median(made.live_errors_m())


@pytest.mark.slow
def test_turns_without_odometry_are_placed_from_both_sides():
    made = run("boat", 900, jammed(60, 800), odometry=False, **BOAT | {"survey_leg_s": 300})
    assert np.median(made.checked_errors_m(made.smoothed())) < np.median(made.live_errors_m()) / 2


@pytest.mark.slow
def test_wheels_that_freeze_are_left_out_from_when_they_froze():
    fault = {"odometry_fault_at_s": 300, "odometry_fault_duration_s": 60, "wheel_speed_factor": 0}
    made = run("ground", 560, jammed(120, 400), **CAR, **fault)
    estimates = made.smoothed()
    assert made.checked_errors_m(estimates).max() < 60 * CAR["speed_mps"] / 10
    rejected_s = made.since_start_s(estimates, "odometry")
    assert 280 < rejected_s[0] <= 301 and rejected_s[-1] >= 360


@pytest.mark.slow
def test_a_slip_that_nobody_finds_stays_within_the_covariance():
    fault = {"odometry_fault_at_s": 150, "odometry_fault_duration_s": 200}
    made = run("ground", 400, jammed(120), wheel_speed_factor=1.03, **CAR, **fault)
    estimates = made.smoothed()
    assert made.checked_errors_m(estimates).max() > 30
    assert not len(made.since_start_s(estimates, "odometry"))


@pytest.mark.slow
def test_a_drag_is_left_out_from_its_onset_though_the_alarm_takes_back_less():
    def alarm(navigator, route):
        navigator.distrust_gnss(route.start_s + 420)

    drag = {"gnss": "dragged", "attack_start_s": 300, "spoof_speed_mps": 4}
    made = run("boat", 720, drag, events=alarm, **BOAT)
    estimates = made.smoothed()
    assert 100 < made.since_start_s(estimates, "gnss")[0] <= 310
    # The live level rested on false GNSS there, so only the published covariance gives a bound.
    assert all(each.protection_level_m > 4.5 * each.horizontal_sigma_m for each in estimates)
    assert np.median(made.checked_errors_m(estimates)) < np.median(made.live_errors_m()) / 2


@pytest.mark.slow
def test_a_wrong_start_stays_within_the_covariance():
    route = simulate(Scenario(place=PLACE, duration_s=200, **BOAT)).truth.route
    latitude_deg, longitude_deg, _ = ecef_to_geodetic(route.ecef_m(route.start_s))
    settings = Settings(vehicle="boat", start=(latitude_deg + 0.03, longitude_deg, PLACE[2]))
    made = run("boat", 200, {"gnss": "none"}, settings=settings, **BOAT)
    assert np.median(made.checked_errors_m(made.smoothed())) > 1_000


@pytest.mark.slow
@pytest.mark.parametrize(("north_m", "segments"), [(50, 1), (30e3, 2)])
def test_the_track_runs_through_a_restart_only_if_the_two_agree(north_m, segments):
    def restart(navigator, route):
        time_s = route.start_s + 151
        ecef_m = route.ecef_m(time_s) + north_m * enu_axes(route.ecef_m(time_s))[1]
        seed = Seed(time_s, ecef_m, max(north_m / 10, 100) ** 2 * np.eye(3), "fix")
        navigator.add_seed(seed)

    made = run("boat", 190, jammed(60), events=restart, **BOAT)
    assert len(made.tape.segments()) == segments
    estimates = made.smoothed()
    before = [each for each in estimates if each.time_s < made.route.start_s + 150]
    errors_m = made.errors_m([each.time_s for each in before], [each.ecef_m for each in before])
    # The fix holds measurements that the smoother has already, so it adds nothing to them.
    sigmas_m = np.array([each.horizontal_sigma_m for each in before])
    assert len(before) > 130 and np.all(np.hypot(*errors_m.T) < 3 * sigmas_m)
    assert sigmas_m.max() < 150
    if segments == 1:
        assert len(made.checked_errors_m(estimates)) > 100
