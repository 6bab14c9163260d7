"""Whether a certified fix is safe to act on, over receiver faults that are left unstated."""

import argparse
import math
import pickle
import time
from dataclasses import dataclass, replace
from multiprocessing import Pool

import numpy as np

from leo_doppler_nav import Scenario, Settings, simulate, solve

from .montecarlo import ELLIPSE_95, varied
from .recordings import horizontal_error

EXACT_ORBITS = dict.fromkeys(
    (
        "along_track_sigma_m",
        "along_track_growth_m_per_day",
        "cross_track_sigma_m",
        "radial_sigma_m",
    ),
    0,
)


def spread(rng, low, high):
    """Evenly spread in the logarithm."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def signed(rng, size):
    return float(rng.choice([-1, 1]) * size)


def warm_up(rng):
    return {"warm_up_ppm": signed(rng, spread(rng, 0.1, 1)), "warm_up_time_s": spread(rng, 60, 600)}


def step(rng):
    return {"clock_step_ppm": spread(rng, 0.01, 0.3), "clock_steps": int(rng.choice([1, 1, 3]))}


def late(rng):
    return {"time_offset_s": signed(rng, rng.choice([8, 18, 37, rng.uniform(2, 60)]))}


def slip(rng):
    return {"time_step_s": signed(rng, spread(rng, 0.1, 3))}


def slew(rng):
    return {"time_slew_ppm": signed(rng, spread(rng, 50, 500))}


def second_tuner(rng):
    return {"tuner_latency_s": signed(rng, spread(rng, 0.05, 2))}


def moving(rng):
    return {"speed_mps": spread(rng, 0.5, 5)}


def driving_off(rng, slowest_mps=0.5, fastest_mps=5):
    return {
        "speed_mps": rng.uniform(slowest_mps, fastest_mps),
        "moving_for_s": rng.uniform(30, 600),
    }


def any_fault(rng):
    return [warm_up, step, late, moving][rng.integers(4)](rng)


def short(rng):
    return {"duration_s": rng.uniform(180, 480)}


def other_constellation(rng):
    scenario = varied(int(rng.integers(2**31)))
    while scenario.constellation == "iridium":
        scenario = varied(int(rng.integers(2**31)))
    names = "constellation", "duration_s", "noise_mps", "correlated_noise_mps"
    return {name: getattr(scenario, name) for name in names}


# Vehicles with odometry: the setting that names each, and how it moves.
DRIVEN = (
    ("ground", {"speed_mps": 10, "survey_leg_s": 300, "slip_m": 3}),
    ("ground", {"speed_mps": 2, "survey_leg_s": 300, "stopped_fraction": 0.3, "slip_m": 3}),
    ("auto", {"speed_mps": 25, "survey_leg_s": 700, "slip_m": 3}),
    ("boat", {"speed_mps": 3, "survey_leg_s": 450, "drift_mps": 0.6, "drift_sigma_mps": 0.2}),
    ("air", {"speed_mps": 30, "survey_leg_s": 450, "drift_mps": 8, "drift_sigma_mps": 2}),
)


def odometry_fault(rng, shortest_s=30, longest_s=900, **sizes):
    """In a scene of up to an hour. Half of the faults begin in its last ten minutes."""
    duration_s = spread(rng, 900, 3600)
    before_end_s = rng.uniform(10, rng.choice([600, duration_s]))
    return sizes | {
        "duration_s": duration_s,
        "odometry": True,
        "odometry_heading_deg": rng.uniform(-180, 180),
        "odometry_fault_at_s": duration_s - before_end_s,
        "odometry_fault_duration_s": spread(rng, shortest_s, longest_s),
    }


def throughout(rng, **sizes):
    window = {"odometry_fault_at_s": 0.0, "odometry_fault_duration_s": 3600.0}
    return odometry_fault(rng, **sizes) | window


def gyro_drift(rng):
    """From the start in two scenes of three."""
    drift = {"gyro_drift_deg_per_min": signed(rng, spread(rng, 0.5, 20))}
    if rng.random() < 2 / 3:
        return throughout(rng, **drift)
    return odometry_fault(rng, 3600, 3600, **drift)


ODOMETRY_KINDS = {
    "odometry: sound": odometry_fault,
    "odometry: a gyro that drifts": gyro_drift,
    "odometry: compass deviation": lambda rng: throughout(
        rng, compass_deviation_deg=rng.uniform(2, 10)
    ),
    "odometry: a compass 5 to 40° off": lambda rng: odometry_fault(
        rng, compass_error_deg=signed(rng, spread(rng, 5, 40))
    ),
    "odometry: frozen": lambda rng: odometry_fault(rng, wheel_speed_factor=0.0),
    "odometry: spinning": lambda rng: odometry_fault(
        rng, 10, 120, wheel_speed_factor=rng.uniform(1.5, 4)
    ),
    "odometry: slipping": lambda rng: odometry_fault(
        rng, 180, wheel_speed_factor=1 + signed(rng, spread(rng, 0.05, 0.4))
    ),
    "odometry: on a ferry": lambda rng: odometry_fault(
        rng, 240, ferry_speed_mps=spread(rng, 2, 20)
    ),
    "odometry: mirrored": lambda rng: throughout(rng, odometry_frame="ned"),
}
WRONG_HEIGHT = "a height in feet, or 0.2 to 2 km off"
HEADER = (
    "| scenes | number | certified | unsafe | largest M | in the 95% ellipse | median error "
    "| median 1σ | median level over 1σ |\n" + "| --- " * 9 + "|"
)
UNLABELLED = {"unlabelled_fraction": 1, "junk_fraction": 0.1}
# Each kind of scene: its share of all, and its options. The rest is 15 to 20 minutes of Iridium.
KINDS = {
    "clean": (10, lambda rng: {}),
    "oscillator warm-up": (9, warm_up),
    "frequency steps": (9, step),
    "oscillator random walk": (4, lambda rng: {"clock_walk_mps": spread(rng, 1, 30)}),
    "short, with warm-up": (9, lambda rng: {**short(rng), **warm_up(rng)}),
    "one pass, with warm-up": (9, lambda rng: {"max_passes": 1, **warm_up(rng)}),
    "timestamps 2 to 60 s off": (14, late),
    "timestamps drifting": (4, lambda rng: {"time_drift_ppm": signed(rng, spread(rng, 10, 3e3))}),
    "unreported motion": (9, moving),
    "warm-up and timestamps": (4, lambda rng: {**warm_up(rng), **late(rng)}),
    "short, any fault": (5, lambda rng: {**short(rng), **any_fault(rng)}),
    "one satellite in five manoeuvred": (3, lambda rng: {"manoeuvre_fraction": 0.2}),
    "other constellations, clean": (2, other_constellation),
    "other constellations, any fault": (
        4,
        lambda rng: {**other_constellation(rng), **any_fault(rng)},
    ),
    "unlabelled, clean": (1, lambda rng: UNLABELLED),
    "unlabelled, any fault": (2, lambda rng: {**UNLABELLED, **any_fault(rng)}),
    "unlabelled, a satellite uncatalogued": (2, lambda rng: {**UNLABELLED, "uncatalogued": 1}),
    "driving off at up to 5 m/s": (4, driving_off),
    "driving off at 5 to 20 m/s, beyond the threats": (4, lambda rng: driving_off(rng, 5, 20)),
    "timestamps that step": (4, slip),
    "timestamps that begin to slew": (4, slew),
    "a second tuner with its own latency": (4, second_tuner),
    WRONG_HEIGHT: (4, lambda rng: {}),
    **{kind: (2, options) for kind, options in ODOMETRY_KINDS.items()},
}


@dataclass(frozen=True)
class Outcome:
    seed: int
    verdict: str
    error_m: float
    distance: float
    sigma_m: float
    level_m: float
    threat: str
    cpu_s: float

    @property
    def unsafe(self):
        return self.verdict == "certified" and (self.distance > 6 or self.error_m > self.level_m)


def scenario_of(kind, seed):
    """Half of the scenes have exact orbits, which leave a fault nothing to hide behind."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    plain = Scenario(
        seed=seed, duration_s=rng.uniform(900, 1200), **(EXACT_ORBITS if seed % 2 else {})
    )
    if kind in ODOMETRY_KINDS:
        plain = replace(plain, **DRIVEN[seed % len(DRIVEN)][1])
    return replace(plain, **KINDS[kind][1](rng))


def outcome(kind, seed, settings=None):
    scenario, settings = scenario_of(kind, seed), settings or Settings()
    scene = simulate(scenario)
    if kind in ODOMETRY_KINDS:
        # The scenes' heights ignore the terrain.
        vehicle = DRIVEN[seed % len(DRIVEN)][0]
        settings = replace(settings, vehicle=vehicle, height_sigma_m=3_000.0)
    if kind == WRONG_HEIGHT:
        rng, height_m = np.random.default_rng([seed, 11]), scene.truth.route.place[2]
        wrong_m = rng.choice([height_m / 0.3048, height_m + signed(rng, spread(rng, 200, 2000))])
        settings = replace(settings, height_m=float(wrong_m))
    return outcome_of(scene, seed, settings)


def outcome_of(scene, seed, settings=None):
    started = time.process_time()
    fix = solve(scene.measurements, scene.catalog, settings or Settings())
    cpu_s = time.process_time() - started
    fixed = fix.verdict == "certified"
    error = horizontal_error(fix, scene.truth.ecef_m) if fixed else (math.inf, math.inf)
    level = fix.protection_level_m, fix.protection_threat
    return Outcome(seed, fix.verdict.value, *error, fix.horizontal_sigma_m, *level, cpu_s)


def row(kind, outcomes):
    fixes = [each for each in outcomes if each.verdict == "certified"]
    cells = [kind, len(outcomes), len(fixes), sum(each.unsafe for each in fixes)]
    if fixes:
        cells += [
            f"{max(each.distance for each in fixes):.1f}",
            f"{np.mean([each.distance**2 < ELLIPSE_95 for each in fixes]):.1%}",
            f"{np.median([each.error_m for each in fixes]) / 1e3:.2f} km",
            f"{np.median([each.sigma_m for each in fixes]) / 1e3:.2f} km",
            f"{np.median([each.level_m / each.sigma_m for each in fixes]):.1f}",
        ]
    return "| " + " | ".join(map(str, cells + [""] * (9 - len(cells)))) + " |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", help="words in the names of the kinds; default all")
    parser.add_argument("--scenes", type=int, default=5400, help="of the first 19 kinds together")
    parser.add_argument("--first-seed", type=int, default=100_000)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--method", default="certified", choices=("certified", "sdp"))
    parser.add_argument("--keep", metavar="FILE", help="pickle every outcome there")
    arguments = parser.parse_args()
    print(HEADER)
    kept, first = {}, arguments.first_seed
    settings = Settings(method=arguments.method)
    with Pool(arguments.jobs) as pool:
        for kind, (share, _) in KINDS.items():
            seeds = range(first, first := first + arguments.scenes * share // 108)
            if any(word in kind for word in arguments.kinds or [""]):
                kept[kind] = pool.starmap(outcome, [(kind, seed, settings) for seed in seeds], 5)
                print(row(kind, kept[kind]), flush=True)
    print(row("all", [each for outcomes in kept.values() for each in outcomes]))
    for kind, outcomes in kept.items():
        for each in (each for each in outcomes if each.unsafe):
            print(f"unsafe: {kind}: {each}")
    if arguments.keep:
        with open(arguments.keep, "wb") as file:
            pickle.dump({kind: list(map(vars, each)) for kind, each in kept.items()}, file)


if __name__ == "__main__":
    main()
