"""The time to the first seed under config/fusion.yaml, by latitude, with and without time_sigma_s.

Give a number to change the scenes for each latitude.
"""

import math
import sys

import numpy as np
import yaml

from leo_doppler_nav import Scenario, Settings, simulate
from leo_doppler_nav.orbits.geodesy import enu_axes
from leo_doppler_nav.streaming.context import Context
from leo_doppler_nav.streaming.engine import Engine
from leo_doppler_nav.streaming.events import Done, Heard, Tick
from leo_doppler_nav.streaming.options import BatchOptions

from .recordings import ROOT

SCENES = 11
LATITUDES_DEG = (0, 15, 30, 50, 70)
CLOCK_SIGMA_S = 0.01
DURATION_S = 3600
# The node solves every minute. Fewer solves cost less, and make a seed later by one step at most.
STEPS_MIN = (2, 4, 6, 8, 10, 13, 16, 20, 25, 30, 40, 50, 60)


def first_fix(scene, options, settings):
    """The minutes to the first valid fix and its horizontal error, or infinity and None."""
    engine = Engine(Context(options, settings, scene.catalog))
    measurements = scene.measurements
    since_s = measurements.time_s - measurements.time_s[0]
    for before, minutes in zip((0, *STEPS_MIN), STEPS_MIN, strict=False):
        fresh = measurements[(since_s >= 60 * before) & (since_s < 60 * minutes)]
        engine.step(Heard(0, "doppler", fresh))
        while (batch := engine.step(Tick(0, 0, ended=True)).job) is not None:
            engine.step(Done(0, batch.run()))
            fix = engine.solves.fix
            if fix.valid:
                truth_m = scene.truth.ecef_m
                return minutes, np.hypot(*(enu_axes(truth_m) @ (fix.solution.ecef_m - truth_m))[:2])
    return math.inf, None


def cells(results):
    minutes = sorted(each for each, _ in results)
    errors_m = [error_m for _, error_m in results if error_m is not None]
    median, longest = (
        "never" if each == math.inf else each for each in (minutes[len(minutes) // 2], minutes[-1])
    )
    error = f"{np.median(errors_m):,.0f}" if errors_m else "–"
    return f"{len(errors_m)} of {len(results)} | {median} | {longest} | {error}"


def main(scenes=SCENES):
    sections = yaml.safe_load((ROOT / "config" / "fusion.yaml").read_text())
    limit_m = sections["/**/positioning_node"]["ros__parameters"]["max_horizontal_sigma_m"]
    options = BatchOptions(fix_mode="seed", max_horizontal_sigma_m=limit_m, solve_period_s=1e6)
    print("| latitude | `time_sigma_s` | seeded | median, min | longest, min | median error, m |")
    print("| --- | --- | --- | --- | --- | --- |")
    for latitude_deg in LATITUDES_DEG:
        random, results = np.random.default_rng(latitude_deg), {None: [], CLOCK_SIGMA_S: []}
        for index in range(scenes):
            scenario = Scenario(
                seed=1000 * latitude_deg + index,
                place=(latitude_deg * (-1) ** index, random.uniform(-180, 180), 100),
                duration_s=DURATION_S,
                time_offset_s=random.normal(0, CLOCK_SIGMA_S),
            )
            scene = simulate(scenario)
            for time_sigma_s, found in results.items():
                found.append(first_fix(scene, options, Settings(time_sigma_s=time_sigma_s)))
        for time_sigma_s, found in results.items():
            print(f"| {latitude_deg}° | {time_sigma_s or 'unset'} | {cells(found)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
