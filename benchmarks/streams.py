"""Faults of clocks, heights and GNSS, and cold starts, through the whole engine."""

import argparse
import logging
import pickle
import resource
import time
from collections import deque
from dataclasses import astuple, dataclass, field
from functools import partial
from multiprocessing import Pool

import numpy as np

from leo_doppler_nav import Scenario, Settings, navigate, simulate
from leo_doppler_nav.formats.rosmsg.cloud import nanoseconds
from leo_doppler_nav.gnss import GnssFix
from leo_doppler_nav.orbits.geodesy import ecef_to_geodetic, enu_axes, geodetic_to_ecef
from leo_doppler_nav.simulation.clock_step import CLOCKS, SetClock
from leo_doppler_nav.simulation.gnss import GnssScenario, simulate_gnss
from leo_doppler_nav.simulation.voyage import odometry_samples
from leo_doppler_nav.streaming.context import Context
from leo_doppler_nav.streaming.engine import Engine
from leo_doppler_nav.streaming.offline import doppler_messages, merged
from leo_doppler_nav.streaming.options import BatchOptions
from leo_doppler_nav.streaming.playback import play
from leo_doppler_nav.streaming.timeline import Timeline

from . import integrity
from .integrity import signed, spread
from .navigation import VOYAGES, Trip, judged, line
from .recordings import horizontal_error

ATTACK_S = 720


@dataclass
class TrueTimeline(Timeline):
    """With the true time of each fix and estimate, which a clock that is set does not give."""

    set_clock: SetClock = field(default_factory=lambda: SetClock("all", np.inf, 0.0))
    now_s: float = -np.inf
    fixed_s: list = field(default_factory=list)
    estimated_s: list = field(default_factory=list)

    def arriving(self, messages):
        for message in self.set_clock.restamped(messages):
            self.now_s = message[0] * 1e-9
            yield message

    def note(self, engine, step):
        super().note(engine, step)
        for fix in self.fixes[len(self.fixed_s) :]:
            self.fixed_s.append(self.set_clock.true_s(fix.time_s, self.now_s))
        for estimate in self.estimates[len(self.estimated_s) :]:
            self.estimated_s.append(self._true_s(estimate.time_s, engine))

    def _true_s(self, stamp_s, engine):
        """Where there is odometry, the navigator is on its clock."""
        clock, at_s, by_s = astuple(self.set_clock)
        if engine.received["odometry"]:
            if "odometry" not in CLOCKS[clock] and not engine.alignment.steps.odometry_shift_s:
                return stamp_s
            if at_s < stamp_s - by_s <= self.now_s and at_s < stamp_s:
                return stamp_s - by_s
        return self.set_clock.true_s(stamp_s, self.now_s)


@dataclass
class Run:
    """A scene played through the engine. ``sent`` holds (arrival, topic, fields)."""

    scene: object
    gnss: object
    engine: Engine
    timeline: TrueTimeline
    sent: list

    def certified(self):
        """For each valid fix: the error, M, the 1σ and the level."""
        route, rows = self.scene.truth.route, []
        for fix, time_s in zip(self.timeline.fixes, self.timeline.fixed_s, strict=True):
            if fix.valid:
                found = fix.solution
                error = horizontal_error(found, route.ecef_m(time_s))
                rows.append([*error, found.horizontal_sigma_m, found.protection_level_m])
        return np.reshape(rows, (-1, 4))

    def navigated(self, since_s=-np.inf):
        """The same for the navigator."""
        times_s = np.array(self.timeline.estimated_s)
        table = judged(Trip(None, self.scene, [], []), times_s, self.timeline.estimates)
        return table[times_s >= since_s]

    def on(self, topic):
        return [(time_s, fields) for time_s, name, fields in self.sent if name == topic]

    def alarm_s(self):
        """From the attack to the first alarm, or infinity."""
        alarms_s = [at_s for at_s, said in self.on("gnss_check") if said["status"][0]["level"] == 2]
        return min(alarms_s, default=np.inf) - (self.gnss.attack_s or 0)


def played(
    scenario,
    settings=None,
    *,
    odometry=False,
    spoil=None,
    others=(),
    options=(),
    step=(),
    catalog=None,
    calibration=None,
    **gnss,
):
    """``spoil`` changes the list of GNSS's fixes, and ``others`` are further streams.

    ``step`` is a clock, how long after the first measurement it is set, and by how much.
    """
    scene = simulate(scenario, catalog)
    said = simulate_gnss(scene, scenario, GnssScenario(**{"attack_start_s": ATTACK_S} | gnss))
    fixes = (spoil or list)(said.fixes)
    measurements = scene.measurements
    streams = [[(nanoseconds(t), "gnss", fix) for t, fix in zip(said.sent_s, fixes, strict=True)]]
    if odometry:
        samples = odometry_samples(
            scene.truth.route, np.arange(*measurements.time_s[[0, -1]] // 1 + [0, 2])
        )
        streams.append([(nanoseconds(each.time_s), "odometry", each) for each in samples])
    chosen = BatchOptions(**{"solve_period_s": 300, "navigation_rate_hz": 0.2} | dict(options))
    engine = Engine(Context(chosen, settings or Settings(), scene.catalog), calibration)
    timeline = TrueTimeline()
    if step:
        timeline.set_clock = SetClock(step[0], measurements.time_s[0] + step[1], step[2])
    messages = timeline.arriving(merged(*streams, *others, doppler_messages(measurements)))
    sent = play(messages, engine, timeline)
    return Run(scene, said, engine, timeline, [(ns * 1e-9, *rest) for ns, *rest in sent])


def ordinary(seed, **options):
    """At rest, or every third scene on a vehicle with odometry."""
    vehicle = ("ground", "boat", "air")[seed // 3 % 3] if seed % 3 == 0 else ""
    scenario = Scenario(seed=seed, **{"duration_s": 1800} | VOYAGES.get(vehicle, {}) | options)
    return partial(played, scenario, odometry=bool(vehicle))


def clean(seed, rng):
    return ordinary(seed)(gnss="jammed")


def time_fault(seed, rng):
    """A slip, a slew, a second tuner, or a clock that is set by up to a minute."""
    if seed // 2 % 4 == 3:
        return {"time_step_s": signed(rng, spread(rng, 3, 60))}
    return (integrity.slip, integrity.slew, integrity.second_tuner)[seed // 2 % 4](rng)


def slip_while_jammed(seed, rng):
    mode = {"fix_mode": "independent", "window_s": rng.choice([450.0, 900.0])} if seed % 2 else {}
    fault = time_fault(seed, rng) | {"time_fault_at_s": rng.uniform(ATTACK_S - 60, 1600)}
    return ordinary(seed, **fault)(gnss="jammed", options=mode)


def slip_beside_gnss(seed, rng):
    fault = time_fault(seed, rng) | {"time_fault_at_s": rng.uniform(300, 1500)}
    return ordinary(seed, **fault)(gnss="healthy")


def long_step(seed, rng):
    """Beyond what the fault modes follow, and unseen by the arrival times."""
    step = {
        "time_step_s": signed(rng, spread(rng, 45, 900)),
        "time_fault_at_s": rng.uniform(300, 700),
    }
    attack = {"gnss": "jammed", "attack_start_s": rng.uniform(250, 400)}
    return ordinary(seed, duration_s=1200, **step)(options={"solve_period_s": 200}, **attack)


def set_clock(seed, rng, gnss):
    """Any of the clocks, mostly by up to a minute, and else by up to three hours."""
    by_s = spread(rng, 0.3, 60) if rng.random() < 0.75 else spread(rng, 60, 10_800)
    step = rng.choice(list(CLOCKS)), rng.uniform(ATTACK_S - 300, 1400), signed(rng, by_s)
    mode = {"fix_mode": "independent", "window_s": 450.0} if seed % 4 == 1 else {}
    return ordinary(seed)(gnss=gnss, options=mode, step=step)


def spoofed_time(seed, rng):
    """By a second to ten years."""
    jump_m, shift_s = spread(rng, 3e3, 100e3), signed(rng, spread(rng, 1, 3e8))
    return ordinary(seed, duration_s=1000)(
        gnss="spoofed", spoof_jump_m=jump_m, spoof_time_s=shift_s
    )


def steady_offset(seed, rng):
    ahead_s = rng.choice([18, -18, 37, -120]) if seed % 2 else signed(rng, spread(rng, 0.5, 5e3))
    return ordinary(seed, duration_s=1000)(gnss="healthy", gnss_ahead_s=float(ahead_s))


def odd_fixes(seed, rng):
    """No altitude, and a minute of no fix."""
    attack = {"attack_start_s": rng.uniform(200, 800), "attack_duration_s": 59}
    return ordinary(seed, duration_s=1000)(gnss="jammed", gnss_altitude=False, **attack)


def wrong_height(seed, rng):
    place = np.degrees(np.arcsin(rng.uniform(-1, 1))), rng.uniform(-180, 180), rng.uniform(0, 1500)
    wrong_m = rng.choice([place[2] / 0.3048, place[2] + signed(rng, spread(rng, 200, 2000))])
    gnss = "jammed" if seed % 2 else "none"
    return ordinary(seed, place=place)(Settings(height_m=float(wrong_m)), gnss=gnss)


def base_messages(scene, error_enu_m, sigma_m=np.nan):
    """The streams of the scene's base, with its position off by some metres."""
    first_s, true_m = scene.base.time_s[0], geodetic_to_ecef(*scene.truth.base_position)
    place = map(float, ecef_to_geodetic(true_m + error_enu_m @ enu_axes(true_m)))
    fix = GnssFix(first_s, *place, sigma_m, sigma_m)
    return [(nanoseconds(first_s), "base_fix", fix)], doppler_messages(scene.base, "base_doppler")


def misplaced_base(seed, rng):
    """By 10 m to a kilometre on each axis, as its covariance says."""
    run, sigma_m = ordinary(seed, duration_s=1200, base_distance_m=30e3), spread(rng, 10, 1e3)
    base = base_messages(simulate(*run.args), rng.normal(0, sigma_m, 3), sigma_m)
    return run(others=base, gnss="jammed" if seed % 2 else "none", attack_start_s=60)


def cold_start(seed, rng):
    """No GNSS at all: each vehicle, stated, with and without odometry. Aircraft make 40 m/s."""
    vehicle = ("ground", "boat", "air")[seed % 3]
    options = VOYAGES[vehicle] | ({"speed_mps": 40} if vehicle == "air" else {})
    scenario = Scenario(seed=seed, duration_s=2400, time_offset_s=0, **options)
    settings = Settings(vehicle=vehicle, time_sigma_s=0.01)
    return played(scenario, settings, odometry=seed // 3 % 2 == 0)


KINDS = {
    "clean, jammed": clean,
    "timestamps slip while jammed": slip_while_jammed,
    "timestamps slip beside GNSS": slip_beside_gnss,
    "timestamps step by minutes while jammed": long_step,
    "a clock is set while jammed": partial(set_clock, gnss="jammed"),
    "a clock is set beside GNSS": partial(set_clock, gnss="healthy"),
    "GNSS jumps, and so does its time": spoofed_time,
    "GNSS's time is steadily off": steady_offset,
    "GNSS has no altitude, and drops out": odd_fixes,
    "a wrong height is stated": wrong_height,
    "a base is misplaced": misplaced_base,
    "a cold start on the move": cold_start,
}


def outcome(kind, seed):
    run = KINDS[kind](seed, np.random.default_rng([seed, 14]))
    return run.certified(), run.navigated(), run.alarm_s(), run.engine.solves.counts["fixes"]


def has_failed(kind, certified, navigated, alarm_s, _):
    """Whether a scene was unsafe, or its alarm false or late."""
    alarm_is_right = 0 <= alarm_s <= 10 if "jumps" in kind else alarm_s == np.inf
    return unsafe(certified) or unsafe(navigated) or not alarm_is_right


def unsafe(table):
    return bool(np.any((table[:, 1] > 6) | (table[:, 0] > table[:, 3])))


def jammed_boat(duration_s, attack_s, odometry_s):
    """Its orbits and its messages, with a sample of odometry every ``odometry_s``."""
    scenario = Scenario(duration_s=duration_s, **VOYAGES["boat"])
    scene = simulate(scenario)
    said = simulate_gnss(scene, scenario, GnssScenario(gnss="jammed", attack_start_s=attack_s))
    first_s, last_s = said.sent_s[[0, -1]]
    times_s = np.arange(first_s, last_s + odometry_s / 2, odometry_s)
    samples = odometry_samples(scene.truth.route, times_s)
    streams = (
        [(nanoseconds(each.time_s), topic, each) for each in given]
        for topic, given in (("odometry", samples), ("gnss", said.fixes))
    )
    return scene.catalog, list(merged(*streams, doppler_messages(scene.measurements)))


def cost(duration_s=1800):
    """The share of a core for half an hour of a boat with odometry at 50 Hz, solves included."""
    catalog, messages = jammed_boat(duration_s, 600, 0.02)
    engine = Engine(Context(settings=Settings(vehicle="boat"), catalog=catalog))
    started = time.process_time()
    deque(play(messages, engine), maxlen=0)
    return (time.process_time() - started) / duration_s


def hour():
    """The CPU seconds and the solves of ``navigate``, on a boat that is jammed after 20 minutes.

    It uses only the public API, so that it runs on an earlier release too.
    """
    scenario = Scenario(duration_s=3600, **VOYAGES["boat"])
    scene = simulate(scenario)
    gnss = simulate_gnss(scene, scenario, GnssScenario(gnss="jammed", attack_start_s=1200))
    times_s = np.arange(gnss.sent_s[0], gnss.sent_s[-1] + 1)
    position_m, velocity_mps = scene.truth.route.odometry_enu(times_s)
    yaw_rad = np.arctan2(velocity_mps[:, 1], velocity_mps[:, 0])
    odometry = np.column_stack([times_s, position_m, yaw_rad, velocity_mps])
    started_s = time.process_time()
    track = navigate(
        scene.measurements,
        scene.catalog,
        Settings(vehicle="boat"),
        gnss=gnss.fixes,
        odometry=odometry,
    )
    return time.process_time() - started_s, len(track.timeline.fixes)


def day():
    """The hours and the peak memory in MB, of a boat that is jammed after an hour."""
    catalog, messages = jammed_boat(86_400, 3600, 1.0)
    options, hours = BatchOptions(solve_period_s=1800, navigation_rate_hz=0.2), [3, 6, 12, 18, 23]
    engine = Engine(Context(options, Settings(vehicle="boat"), catalog))
    for time_ns, _, _ in play(messages, engine):
        if hours and time_ns - messages[0][0] > hours[0] * 3600e9:
            yield hours.pop(0), round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "words", nargs="*", help="only the kinds that hold one of these; cost; hour; day"
    )
    parser.add_argument("--scenes", type=int, default=100, help="of each kind")
    parser.add_argument("--first-seed", type=int, default=90_000)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--keep", metavar="FILE", help="pickle every outcome there")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    seeds, kept = range(arguments.first_seed, arguments.first_seed + arguments.scenes), {}
    unsafe_scenes = "scenes with an unsafe fix", "with an unsafe navigator"
    line("scenes", "valid fixes", "scenes with a position", *unsafe_scenes, "largest M", "alarms")
    line(*["---"] * 7)
    with Pool(arguments.jobs) as pool:
        for kind in (k for k in KINDS if any(word in k for word in arguments.words or [k])):
            kept[kind] = pool.map(partial(outcome, kind), seeds, 1)
            certified, navigated, alarms_s, solves = zip(*kept[kind], strict=True)
            alarms_s = [each for each in alarms_s if each < np.inf]
            latest = f", within {max(alarms_s):.0f} s" if "jumps" in kind else ""
            line(
                kind,
                f"{sum(map(len, certified)) / sum(solves):.0%}",
                sum(bool(len(each)) for each in navigated),
                *(sum(map(unsafe, each)) for each in (certified, navigated)),
                f"{np.nanmax(np.concatenate([*certified, *navigated])[:, 1]):.1f}",
                f"{len(alarms_s)}{latest}",
            )
    for kind, outcomes in kept.items():
        for seed in (s for s, each in zip(seeds, outcomes, strict=True) if has_failed(kind, *each)):
            print(f"failed: {kind}: seed {seed}")
    if "cost" in (arguments.words or ["cost"]):
        print(f"\nWith odometry at 50 Hz the engine takes {cost():.1%} of a core.")
    if "hour" in (arguments.words or ["hour"]):
        cpu_s, solves = hour()
        print(f"\nAn hour of a boat takes {cpu_s:.1f} s of CPU, with {solves} solves.")
    if "day" in arguments.words:
        print("\nHours, and peak MB with the recording:", *day())
    if arguments.keep:
        with open(arguments.keep, "wb") as file:
            pickle.dump(kept, file)


if __name__ == "__main__":
    main()
