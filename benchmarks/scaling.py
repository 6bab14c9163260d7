"""Time and peak memory against rows and passes. Each case is the first solve of a new process."""

import multiprocessing
import resource
from functools import partial

from leo_doppler_nav import Scenario, Settings, simulate, solve

from .recordings import DATA, load

PLACE = (48.0, 11.0, 500.0)


def simulated(**options):
    scene = simulate(Scenario(place=PLACE, **options))
    return scene.measurements, scene.catalog


def measure(inputs, settings):
    measurements, catalog = inputs()
    solution = solve(measurements, catalog, settings)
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
    for passes in 10, 100, 1000:
        options = {"duration_s": 600 * passes, "max_passes": passes, "interval_s": 20}
        yield f"{passes:,} passes", partial(simulated, **options), None


def main():
    print("| case | rows | verdict | solve time | peak memory |\n" + "| --- " * 5 + "|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name, inputs, settings in cases():
            print(f"| {name} | {pool.apply(measure, (inputs, settings))} |", flush=True)


if __name__ == "__main__":
    main()
