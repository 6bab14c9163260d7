"""The check of GNSS: its false alarms, and how soon it exposes a jump or a slow drag."""

import argparse
from collections import Counter, deque
from dataclasses import replace
from multiprocessing import Pool

import numpy as np

from leo_doppler_nav import Scenario, check, simulate
from leo_doppler_nav.formats.rosmsg.cloud import nanoseconds
from leo_doppler_nav.gnss import CONTRADICTED
from leo_doppler_nav.simulation.gnss import GnssScenario, simulate_gnss
from leo_doppler_nav.streaming.context import Context
from leo_doppler_nav.streaming.engine import Engine
from leo_doppler_nav.streaming.events import Done, Heard, SolveNow, Tick
from leo_doppler_nav.streaming.jobs import CheckJob
from leo_doppler_nav.streaming.offline import doppler_messages, merged
from leo_doppler_nav.streaming.options import BatchOptions

from .integrity import any_fault
from .montecarlo import ELLIPSE_95, share, varied
from .recordings import horizontal_error

ATTACK_S = 1200.0


class Robot:
    """The engine on a simulated scene, with a solve only where one is asked for."""

    def __init__(self, scenario, **attack):
        self.scene = simulate(scenario)
        attack = GnssScenario(attack_start_s=ATTACK_S, **attack)
        self.gnss = simulate_gnss(self.scene, scenario, attack)
        options = BatchOptions(navigation_rate_hz=0)
        self.engine = Engine(Context(options, catalog=self.scene.catalog))
        fixes = [(nanoseconds(fix.time_s), "gnss", fix) for fix in self.gnss.fixes]
        self._messages = deque(merged(fixes, doppler_messages(self.scene.measurements)))
        self.now_s = self.gnss.fixes[0].time_s - 1
        self.checks = []

    def run(self, seconds, *, with_checks=True):
        """Go on for some time. False once the scene has ended."""
        self.now_s += seconds
        while self._messages and self._messages[0][0] <= nanoseconds(self.now_s):
            time_ns, topic, message = self._messages.popleft()
            now_s = time_ns * 1e-9
            self.engine.step(Heard(now_s, topic, message))
            while job := self.engine.step(Tick(now_s, now_s)).job:
                answer = job.failed("left out")
                if with_checks and isinstance(job, CheckJob):
                    answer = job.run()
                    self.checks.append(answer.check)
                self.engine.step(Done(now_s, answer))
        return bool(self._messages)

    def until_alarm(self):
        """Seconds from the attack to the alarm, or infinity."""
        monitor = self.engine.monitor
        self.run(ATTACK_S)
        while self.run(30) and not monitor.alarm:
            pass
        return self.now_s - self.gnss.attack_s if monitor.alarm else np.inf

    def fix(self):
        """The solution now, with its error in metres and its Mahalanobis distance."""
        self.engine.step(SolveNow(self.now_s))
        while isinstance(job := self.engine.step(Tick(self.now_s, self.now_s)).job, CheckJob):
            self.engine.step(Done(self.now_s, job.failed("left out")))
        solution = job.run()
        self.engine.step(Done(self.now_s, solution))
        truth_m = self.scene.truth.route.ecef_m(job.measurements.time_s[-1])
        return solution, *horizontal_error(solution, truth_m)


def honest_check(seed):
    """One check of the true position, on any signal. A quarter have a fault of the receiver."""
    rng = np.random.default_rng([seed, 6])
    scenario = varied(seed)
    fault = any_fault(rng) if seed % 4 == 0 else {}
    scenario = replace(scenario, duration_s=scenario.duration_s / 2, **fault)
    scene = simulate(replace(scenario, speed_mps=0))
    return check(scene.measurements, scene.catalog, position=scene.truth.route.place).verdict


def honest_hour(seed):
    """The node's checks over an hour, with its own calibrations. Every other robot drives."""
    motion = {"speed_mps": 10.0 * (seed % 2), "turn_rate_degps": 0.1}
    robot = Robot(Scenario(seed=seed, duration_s=3600, **motion), gnss="healthy")
    while robot.run(60):
        pass
    return [each.verdict for each in robot.checks]


def jump(seed):
    """The spoofer jams for a minute first, so that the jump itself is no evidence."""
    robot = Robot(Scenario(seed=seed, duration_s=2000), gnss="spoofed", attack_outage_s=60)
    return robot.until_alarm() - 60


def drag(seed):
    """The error at the alarm, over the last ``detectable_m``; and the fix ten minutes later."""
    speed_mps = np.random.default_rng([seed, 7]).uniform(1, 10)
    scenario = Scenario(seed=seed, duration_s=ATTACK_S + 1200 + 15e3 / speed_mps)
    robot = Robot(scenario, gnss="dragged", spoof_speed_mps=speed_mps)
    error_m = robot.until_alarm() * speed_mps
    passed = [each.detectable_m for each in robot.checks if each.verdict == "consistent"]
    robot.run(600, with_checks=False)
    solution, *after = robot.fix()
    return error_m, error_m / passed[-1], solution.verdict == "certified", *after


def false_alarms(verdicts):
    counts = Counter(verdicts)
    return f"{counts[CONTRADICTED]} in {counts.total():,} checks; {counts['undecided']:,} undecided"


def single(pool, seeds):
    verdicts = []
    for seed, verdict in zip(seeds, pool.imap(honest_check, seeds, 20), strict=True):
        verdicts.append(verdict)
        if verdict == CONTRADICTED:
            yield "a false alarm", f"seed {seed}"
    yield "false alarms, single checks", false_alarms(verdicts)


def node(pool, seeds):
    hours = pool.map(honest_hour, seeds, 1)
    yield "false alarms, the node", false_alarms(each for hour in hours for each in hour)


def jumps(pool, seeds):
    delays_s = np.array(pool.map(jump, seeds, 1))
    within = share(delays_s <= 300)
    yield "a jump of 15 km", f"alarm within 5 min in {within}; median {np.median(delays_s):.0f} s"


def drags(pool, seeds):
    error_m, ratio, fixed, after_m, distance = np.transpose(pool.map(drag, seeds, 1))
    fixed = fixed.astype(bool)
    yield (
        "a drag, error at the alarm",
        f"median {np.median(error_m):,.0f} m, at most {error_m.max():,.0f} m",
    )
    yield (
        "that error over detectable_m",
        f"median {np.median(ratio):.2f}, at most {ratio.max():.2f}",
    )
    yield (
        "the fix afterwards",
        (
            f"certified in {share(fixed)}; median error {np.median(after_m[fixed]):,.0f} m; "
            f"95% ellipse holds in {share(distance[fixed] ** 2 < ELLIPSE_95)}"
        ),
    )


STUDIES = {
    "single": (single, 10_000),
    "node": (node, 40),
    "jumps": (jumps, 100),
    "drags": (drags, 60),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}; default all")
    parser.add_argument("--scenes", type=int, help="scenes in each study")
    parser.add_argument("--first-seed", type=int, default=40_000)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    print("| measure | result |\n| --- | --- |")
    with Pool(arguments.jobs) as pool:
        for name in arguments.studies or STUDIES:
            study, scenes = STUDIES[name]
            first = arguments.first_seed
            for measure, result in study(pool, range(first, first + (arguments.scenes or scenes))):
                print(f"| {measure} | {result} |", flush=True)


if __name__ == "__main__":
    main()
