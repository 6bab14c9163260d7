"""Moving receivers: unknown velocity, odometry at any heading, and turns."""

import argparse
from collections import Counter
from dataclasses import replace

import numpy as np

from leo_doppler_nav import Scenario, Settings, simulate, solve

from .cramer_rao import cramer_rao
from .montecarlo import ELLIPSE_95, share
from .recordings import DATA, horizontal_error, load, truth_ecef_m

EXACT_TIME = Settings(time_sigma_s=0)
UNKNOWN_VELOCITY = replace(EXACT_TIME, motion="constant-velocity")
STANDING = "iridium-20191113", "iridium-20200102", "iridium-20200904", "paper-iridium"


def sailing(seed):
    speed_mps = np.random.default_rng([seed, 3]).uniform(2, 15)
    return Scenario(seed=seed, time_offset_s=0, speed_mps=speed_mps)


def turning(seed):
    rng = np.random.default_rng([seed, 4])
    turn = {"turn_deg": rng.uniform(-180, 180), "turn_before_end_s": rng.uniform(0, 1800)}
    return replace(sailing(seed), **turn)


def driving(seed):
    rng = np.random.default_rng([seed, 5])
    return replace(
        turning(seed),
        speed_mps=rng.uniform(1, 15),
        turn_rate_degps=rng.uniform(-0.1, 0.1),
        odometry=True,
        odometry_heading_deg=rng.uniform(-180, 180),
    )


def fixes_of(scenarios, settings):
    """The certified fixes, each with its scene, and a count of the verdicts."""
    scenes = map(simulate, scenarios)
    solved = [(s, solve(s.measurements, s.catalog, settings)) for s in scenes]
    counts = Counter(solution.verdict.value for _, solution in solved).most_common()
    verdicts = ", ".join(f"{count} {verdict}" for verdict, count in counts)
    return [each for each in solved if each[1].verdict == "certified"], verdicts


def errors(fixes):
    """The errors in metres, and their Mahalanobis distances."""
    return np.transpose([horizontal_error(fix, scene.truth.ecef_m) for scene, fix in fixes])


def honesty(fixes):
    error_m, distance = errors(fixes)
    levels_m = np.array([fix.protection_level_m for _, fix in fixes])
    yield "median error", f"{np.median(error_m):,.0f} m"
    yield "95% ellipse holds the truth", share(distance**2 < ELLIPSE_95)
    yield "beyond the protection level", f"{np.sum(error_m > levels_m)}"
    yield "largest Mahalanobis distance", f"{distance.max():.1f}"


def velocity_error_mps(scene, fix):
    route = scene.truth.route
    return np.hypot(*(fix.velocity_enu_mps - route.motion_enu(route.arrival_s - 1)[1])[:2])


def heading_error_deg(scene, fix):
    return (
        fix.odometry_heading_deg - scene.truth.route.odometry_heading_error_deg + 180
    ) % 360 - 180


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def velocity(seeds):
    fixes, verdicts = fixes_of(map(sailing, seeds), UNKNOWN_VELOCITY)
    yield "verdicts", verdicts
    yield from honesty(fixes)
    off_mps = np.array([velocity_error_mps(*each) for each in fixes])
    yield (
        "velocity error",
        f"median {np.median(off_mps):.2f} m/s; under 0.5 in {share(off_mps < 0.5)}",
    )
    bounds_m, bounds_mps = np.transpose([cramer_rao(scene, velocity=True) for scene, _ in fixes])
    yield "RMS of the velocity error over its Cramér-Rao bound", f"{rms(off_mps / bounds_mps):.2f}"
    yield "RMS of the error over the Cramér-Rao bound", f"{rms(errors(fixes)[0] / bounds_m):.2f}"


def turns(seeds):
    fixes, verdicts = fixes_of(map(turning, seeds), UNKNOWN_VELOCITY)
    yield "verdicts", verdicts
    yield from honesty(fixes)


def odometry(seeds):
    fixes, verdicts = fixes_of(map(driving, seeds), EXACT_TIME)
    yield "verdicts", verdicts
    yield from honesty(fixes)
    aligned = (replace(driving(seed), odometry_heading_deg=0) for seed in seeds)
    known = fixes_of(aligned, replace(EXACT_TIME, odometry_heading_sigma_deg=1))[0]
    yield "median error with a known heading", f"{np.median(errors(known)[0]):,.0f} m"
    off_deg = np.array([heading_error_deg(*each) for each in fixes])
    sigmas = off_deg / [fix.odometry_heading_sigma_deg for _, fix in fixes]
    yield "heading error", f"median {np.median(abs(off_deg)):.1f}°, RMS {rms(sigmas):.2f}σ"


def standing(_):
    for name in STANDING if DATA.exists() else ():
        fix = solve(*load(name), Settings(motion="constant-velocity"))
        found_mps = fix.velocity_enu_mps[:2]
        spread = fix.velocity_covariance_enu_m2ps2[:2, :2]
        sigmas = np.sqrt(found_mps @ np.linalg.solve(spread, found_mps))
        error_m = horizontal_error(fix, truth_ecef_m(name))[0]
        speed = f"{np.hypot(*found_mps):.2f} m/s, {sigmas:.1f}σ from zero"
        yield name, f"{fix.verdict.value}, {error_m:,.0f} m off, {speed}"


def main():
    studies = {study.__name__: study for study in (velocity, turns, odometry, standing)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(studies)}; default all")
    parser.add_argument("--scenes", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=20_000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.scenes)
    print("| study | measure | result |\n| --- | --- | --- |")
    for name in arguments.studies or studies:
        for measure, result in studies[name](seeds):
            print(f"| {name} | {measure} | {result} |", flush=True)


if __name__ == "__main__":
    main()
