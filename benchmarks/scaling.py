"""Time and peak memory against size. Each case is the first solve of a new process."""

import multiprocessing
import resource
from dataclasses import replace
from functools import partial

import numpy as np

from leo_doppler_nav import Scenario, Settings, calibrate, simulate, solve

from .recordings import DATA, load

PLACE = (48.0, 11.0, 500.0)


def simulated(**options):
    scene = simulate(Scenario(place=PLACE, **options))
    return scene.measurements, scene.catalog


def aided(**options):
    """With a base 50 km away, and a calibration from the quarter of an hour before."""
    scenario = Scenario(place=PLACE, base_distance_m=50e3, time_offset_s=0, **options)
    scene = simulate(scenario)
    start = np.datetime64(int(scene.measurements.time_s.min()) - 900, "s")
    before = replace(scenario, start_utc=f"{start}Z", duration_s=900, interval_s=3)
    heard = simulate(before, scene.catalog).measurements
    aids = {"base": scene.base, "base_position": scene.truth.base_position}
    aids["calibration"] = calibrate(heard, scene.catalog, position=PLACE)
    return scene.measurements, scene.catalog, aids


def measure(inputs, settings):
    measurements, catalog, *aids = inputs()
    solution = solve(measurements, catalog, settings, **dict(*aids))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    cost = f"{solution.solve_time_s:.2f} s | {megabytes:.0f} MB"
    return f"{len(measurements):,} | {solution.verdict} | {cost}"


def cases():
    if DATA.exists():
        yield (
            "paper-iridium, `--profile paper`",
            partial(load, "paper-iridium"),
            Settings(profile="paper"),
        )
        for name in "iridium-20200904", "delfi-c3":
            yield name, partial(load, name), None
    for interval_s in 3, 0.3, 0.03:
        yield "half an hour of Iridium", partial(simulated, interval_s=interval_s), None
    for interval_s in 3, 0.3, 0.03:
        yield "the same with a base and a calibration", partial(aided, interval_s=interval_s), None
    yield "five hours with both", partial(aided, duration_s=18_000, interval_s=3), None
    for passes in 10, 100, 1000:
        options = {"duration_s": 600 * passes, "max_passes": passes, "interval_s": 20}
        yield f"{passes:,} passes", partial(simulated, **options), None


def main():
    print("| case | measurements | verdict | solve time | peak memory |\n" + "| --- " * 5 + "|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name, inputs, settings in cases():
            print(f"| {name} | {pool.apply(measure, (inputs, settings))} |", flush=True)


if __name__ == "__main__":
    main()
