"""What robot_localization and tf2 turned out to need of the engine's messages."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from driven import Driven, certified, stamp_s
from recordings import ROOT

from leo_doppler_nav import Measurements, Scenario, Settings, simulate
from leo_doppler_nav.odometry.track import OdometrySample
from leo_doppler_nav.streaming.events import Audience

START_S = 1_767_225_600.0
# A seed with a horizontal 1σ of 1.6 km, whose east and north are both correlated with its height.
TILTED_M2 = np.array([[2.5e6, 4e5, 3e4], [4e5, 9e5, -2e4], [3e4, -2e4, 1e4]])
# What robot_localization's two_d_mode puts in place of the height's variance.
FLAT_M2 = 1e-6


def measured_at(seconds):
    time_s = START_S + np.asarray(seconds, dtype=float)
    return Measurements(time_s=time_s, doppler_hz=0 * time_s, carrier_hz=1e9, norad_id=1)


@pytest.fixture(scope="module")
def orbits():
    first = next(iter(simulate(Scenario(duration_s=1, start_utc="2026-01-01")).catalog))
    return [replace(first, norad_id=1)]


def solved(orbits, fix_mode):
    """An engine that has published a fix, and repeated it for a late subscriber."""
    engine = Driven(orbits=orbits, fix_mode=fix_mode, window_s=100, navigation_rate_hz=0)
    engine.hear("doppler", measured_at(range(100)))
    assert engine.batch(0, ended=True)
    engine.answer(0, replace(certified(), covariance_enu_m2=TILTED_M2))
    engine.tick(1)
    engine.step(Audience(1, {b"late"}, {b"late"}))
    return engine


def assert_a_flat_filter_can_use(fields):
    covariance_m2 = np.reshape(fields["position_covariance"], (3, 3)).copy()
    assert covariance_m2[:2, :2] == pytest.approx(TILTED_M2[:2, :2], rel=0.01)
    assert covariance_m2[2, 2] >= TILTED_M2[2, 2]
    covariance_m2[2, 2] = FLAT_M2
    assert np.linalg.eigvalsh(covariance_m2).min() > 0


@pytest.mark.parametrize("fix_mode", ["seed", "independent", "seed-independent"])
def test_a_filters_fix_is_still_a_covariance_with_the_height_held(orbits, fix_mode):
    fixes = solved(orbits, fix_mode).on("fix")
    assert len(fixes) == 2
    for fields in fixes:
        assert_a_flat_filter_can_use(fields)


@pytest.mark.parametrize("fix_mode", ["sliding", "independent"])
def test_so_is_the_selected_fix_in_any_mode(orbits, fix_mode):
    assert_a_flat_filter_can_use(solved(orbits, fix_mode).on("fix_selected")[-1])


def test_the_sliding_fix_keeps_its_whole_covariance(orbits):
    assert np.array_equal(solved(orbits, "sliding").on("fix")[0]["position_covariance"], TILTED_M2)


@pytest.mark.parametrize("name", ["fusion.yaml", "gnss.yaml"])
def test_navsat_transform_is_given_no_imu_subscription_to_drop(name):
    sections = yaml.safe_load((ROOT / "config" / name).read_text())
    assert sections["/**/navsat_transform"]["ros__parameters"]["use_odometry_yaw"] is True


def drive(engine, seconds, tick_s, doppler_step_s=0.0):
    """Yields each tick's time on the odometry's clock, and the transforms' stamps until then.

    The Doppler's clock steps half way.
    """
    for now_s in np.arange(0, seconds, tick_s):
        time_s = START_S + now_s
        sample = OdometrySample(time_s, (2 * now_s, 0, 0), (1, 0, 0, 0), (2, 0, 0), (0, 0, 0))
        engine.hear("odometry", sample, now_s)
        if now_s % 1 == 0:
            step_s = doppler_step_s * (now_s > seconds / 2)
            engine.hear("doppler", measured_at([now_s + step_s]), now_s)
        engine.tick(now_s, time_s)
        yield time_s, [stamp_s(each["transforms"][0]) for each in engine.on("tf")]


def navigating(**options):
    settings = Settings(vehicle="ground", start=(52.0, 4.0, 0.0), start_sigma_m=10)
    return Driven(settings, publish_tf=True, **options)


@pytest.mark.parametrize(("rate_hz", "tick_s"), [(1, 1), (0.05, 0.25)])
def test_map_to_odom_can_be_looked_up_for_the_present_until_the_next_tick(rate_hz, tick_s):
    covered = 0
    for time_s, stamps_s in drive(navigating(navigation_rate_hz=rate_hz), 35, tick_s):
        if stamps_s:
            # tf2 keeps the last 10 s, and needs a transform on each side.
            kept_s = [each for each in stamps_s if each >= stamps_s[-1] - 10]
            assert kept_s[0] <= time_s + 1e-6 and time_s + tick_s < kept_s[-1]
            covered += 1
    assert covered * tick_s > 12
    assert np.all(np.diff(stamps_s) > 0)


@pytest.mark.slow
def test_map_to_odom_stays_on_the_odometrys_clock_when_the_dopplers_steps():
    *_, (time_s, stamps_s) = drive(navigating(navigation_rate_hz=0.2), 60, 1, doppler_step_s=30)
    assert time_s < stamps_s[-1] < time_s + 3


def test_map_to_odom_ends_with_the_valid_position():
    engine = navigating(max_protection_level_m=300)
    *_, (time_s, stamps_s) = drive(engine, 30, 1)
    valid_s = [
        stamp_s(each) for each in engine.on("navigation/fix") if each["status"]["status"] == 0
    ]
    assert valid_s[-1] < time_s - 10
    assert valid_s[-1] < stamps_s[-1] < valid_s[-1] + 3
