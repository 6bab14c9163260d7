"""The engine's check of GNSS, and the calibrations and heights that it gives to later solves."""

import math
from collections import deque
from dataclasses import replace

import numpy as np
import pytest
from driven import Driven, stamp_s, values_of

from leo_doppler_nav import Scenario, simulate
from leo_doppler_nav.simulation.gnss import GnssScenario, simulate_gnss
from leo_doppler_nav.streaming.calibrations import CalibrationHistory, CalibrationPoint
from leo_doppler_nav.streaming.events import SolveNow
from leo_doppler_nav.streaming.offline import doppler_messages
from leo_doppler_nav.streaming.solve_aids import with_calibration

NORTH = Scenario(place=(58, 10, 50), duration_s=900)
EQUATOR = Scenario(place=(3, 30, 100), time_offset_s=-2.5, duration_s=2100)
ATTACK_S = 1200.0
TICK_S = 5


class Robot:
    """A scene through the engine. Every check is run, but a solve only where one is asked for."""

    def __init__(self, scenario, *, spoil=None, options=None, **attack):
        self.scene = simulate(scenario)
        attack = GnssScenario(**{"attack_start_s": ATTACK_S} | attack)
        self.gnss = simulate_gnss(self.scene, scenario, attack)
        options = {"navigation_rate_hz": 0.05} | (options or {})
        self.engine = Driven(orbits=self.scene.catalog, **options)
        heard = spoil(self.scene.measurements) if spoil else self.scene.measurements
        messages = [(ns * 1e-9, topic, part) for ns, topic, part in doppler_messages(heard)]
        messages += [(fix.time_s, "gnss", fix) for fix in self.gnss.fixes]
        self._waiting = deque(sorted(messages, key=lambda each: each[0]))
        self.now_s = self.gnss.fixes[0].time_s

    def run(self, seconds):
        """Go on for some time. False once the scene has ended."""
        until_s = self.now_s + seconds
        while self._waiting and self.now_s < until_s:
            self.now_s += TICK_S
            while self._waiting and self._waiting[0][0] <= self.now_s:
                time_s, topic, message = self._waiting.popleft()
                self.engine.hear(topic, message, time_s)
            if batch := self.engine.batch(self.now_s, self.now_s):
                self.engine.answer(self.now_s, batch.failed("the test skips it"))
        return bool(self._waiting)

    def batch(self):
        """What a solve gets now. It is not solved."""
        batch = self._request()
        self.engine.answer(self.now_s, batch.failed("the test skips it"))
        return batch

    def fix(self):
        """The fix that is sent now, and where the robot is at its time."""
        fix = self.engine.answer(self.now_s, self._request().run())
        return fix, self.scene.truth.route.ecef_m(fix.time_s)

    @property
    def checks(self):
        return [values_of(fields) for fields in self.engine.on("gnss_check")]

    @property
    def alarmed(self):
        return self.engine.health()["gnss"] == "contradicted"

    @property
    def calibrated_until_s(self):
        """Each calibration sends a time reference, as does a certified fix."""
        return stamp_s(self.engine.on("time_reference")[-1])

    def _request(self):
        self.engine.step(SolveNow(self.now_s))
        return self.engine.batch(self.now_s, self.now_s, ended=not self._waiting)


@pytest.mark.slow
def test_a_driving_robot_learns_its_clock_and_keeps_its_height_for_after_the_jamming():
    robot = Robot(replace(EQUATOR, speed_mps=1, turn_rate_degps=0.2, odometry=True), gnss="jammed")
    robot.run(1700)
    soon_m, soon_sigma_m = robot.batch().height_m
    robot.run(math.inf)
    late_m, late_sigma_m = robot.batch().height_m
    assert soon_m == late_m == pytest.approx(100, abs=20)
    assert 100 < soon_sigma_m < late_sigma_m < 3000

    assert {each["verdict"] for each in robot.checks} <= {"consistent", "undecided"}
    assert robot.calibrated_until_s > robot.gnss.attack_s - 30
    fix, truth_m = robot.fix()
    assert (fix.values["verdict"], fix.values["calibration"]) == ("certified", "used")
    assert fix.error_m(truth_m) < 1500 and fix.sigma_m < 1500 and fix.chi2(truth_m) < 3.4**2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_a_jump_that_is_hidden_in_an_outage_is_exposed_by_the_doppler(seed):
    """With no navigator and no fix, only the check can tell."""
    robot = Robot(
        Scenario(seed=seed, duration_s=2000),
        gnss="spoofed",
        attack_outage_s=60,
        options={"navigation_rate_hz": 0},
    )
    robot.run(ATTACK_S + 55)
    assert not robot.alarmed
    robot.run(5 + 300)
    assert robot.alarmed


@pytest.mark.slow
def test_a_slow_drag_along_the_tracks_leaves_no_calibration():
    scenario = replace(EQUATOR, duration_s=4200)
    robot = Robot(scenario, gnss="dragged", spoof_speed_mps=2, spoof_bearing_deg=0)
    robot.run(ATTACK_S)
    while not robot.alarmed and robot.run(30):
        pass
    assert robot.alarmed and 0 < robot.now_s - robot.gnss.attack_s < 2 * 1200 + 300
    # Within one check's span of 1,200 s, this drag is the same as timestamps that slew by 300 ppm.
    verdicts = [each["verdict"] for each in robot.checks]
    assert verdicts[-12:-1] == ["undecided"] * 11 and "begun to drift" in robot.checks[-2]["reason"]
    assert robot.engine.health()["calibrations_dropped"] > 0
    assert robot.batch().calibration.end_s <= robot.gnss.attack_s
    fix, truth_m = robot.fix()
    assert fix.valid and fix.chi2(truth_m) < 3.4**2


def test_gnss_is_trusted_again_only_after_it_has_passed_for_a_while():
    attack = {"gnss": "spoofed", "attack_start_s": 400, "attack_duration_s": 200}
    options = {"navigation_rate_hz": 0, "solve_period_s": 120}
    robot = Robot(replace(NORTH, duration_s=1300), options=options, **attack)
    robot.run(410)
    assert robot.alarmed and "jumped" in robot.engine.health()["message"]
    robot.run(400)
    assert robot.alarmed
    robot.run(400)
    assert not robot.alarmed and robot.engine.health()["gnss_alarms"] == 1


@pytest.mark.slow
def test_a_clock_that_jumps_in_a_break_gives_neither_an_alarm_nor_a_wrong_fix():
    def restarted(heard):
        restart_s = heard.time_s[0] + 1200
        heard = heard[abs(heard.time_s - restart_s) > 50]
        return replace(heard, time_s=heard.time_s + 3.0 * (heard.time_s > restart_s))

    robot = Robot(replace(EQUATOR, duration_s=3600), gnss="healthy", spoil=restarted)
    fixes = []
    while robot.run(600):
        fixes.append(robot.fix())
    statistics = [fix.chi2(truth_m) for fix, truth_m in fixes if fix.valid]
    certified = [fix for fix, _ in fixes if fix.values["verdict"] == "certified"]
    assert len(statistics) == len(certified) >= 3 and max(statistics) < 6**2
    assert robot.engine.health()["gnss_alarms"] == 0


@pytest.mark.slow
def test_the_tracked_offset_reaches_the_solve_wherever_the_calibration_ends():
    """In this scene, single noisy measurements often look like a step for a moment."""
    robot = Robot(replace(EQUATOR, seed=2, duration_s=1500), gnss="jammed", attack_start_s=600)
    robot.run(math.inf)
    navigation = robot.engine.engine.navigation
    calibration = robot.engine.engine.calibrations.points[0].calibration
    batch = replace(robot.batch(), measurements=robot.scene.measurements)
    time_s = batch.measurements.time_s
    ends_s = time_s[(time_s > calibration.end_s) & (time_s < np.median(time_s))]
    assert any(navigation.past(end_s).time_sigma_s > 0.5 for end_s in ends_s)

    for end_s in ends_s:
        history = CalibrationHistory(None)
        history.add(CalibrationPoint(replace(calibration, end_s=end_s)))
        aided = with_calibration(batch, history, navigation, alarm=None)
        assert aided.calibration.watched_until_s == aided.measurements.time_s[0]
        assert len(aided.measurements) > 0.85 * np.sum(time_s > end_s)
        assert aided.calibration.time_offset_s == pytest.approx(-2.5, abs=0.5)


def test_a_calibration_never_takes_all_of_a_batch():
    """The last window holds only the measurement that ends a calibration."""
    scenario = replace(NORTH, duration_s=200)
    first_s, last_s = simulate(scenario).measurements.time_s[[0, -1]]
    options = {"fix_mode": "independent", "window_s": last_s - first_s - 0.001}
    robot = Robot(scenario, gnss="healthy", options=options)
    robot.run(math.inf)
    batch = robot.batch()
    assert robot.calibrated_until_s == pytest.approx(last_s, abs=1e-3, rel=0)
    np.testing.assert_array_equal(batch.measurements.time_s, [last_s])
