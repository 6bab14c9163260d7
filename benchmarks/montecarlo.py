"""Honesty, robustness and efficiency over simulated scenes anywhere on the globe."""

import argparse
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import chi2

from leo_doppler_nav import Scenario, Settings, simulate, solve
from leo_doppler_nav.orbits.geodesy import enu_axes

from .recordings import horizontal_error

# A fix whose stated uncertainty gives its error less than this chance is at a wrong position.
WRONG = chi2.isf(1e-6, 2)
ELLIPSE_95 = chi2.ppf(0.95, 2)
# The user vouches for the receiver, whose errors the simulator then draws from the priors.
VOUCHED = Settings(time_sigma_s=1, clock="drift", motion="static")
EXACT = Settings(
    motion="static",
    ut1_utc_s=0,
    time_sigma_s=0,
    orbit_error_scale=0,
    transmitter_offset_sigma_mps=0,
    transmitter_walk_sigma_mps=0,
    ionosphere_sigma_tecu=0,
    troposphere=False,
    clock="offset",
)


@dataclass(frozen=True)
class Trial:
    scenario: Scenario
    verdict: str
    passes: int
    error_m: float
    distance2: float

    @property
    def certified(self):
        return self.verdict == "certified"


def trial(scenario, settings=None, *, without_outliers=False):
    """``without_outliers`` takes the faulty ones out first: the best that rejection could do."""
    scene = simulate(scenario)
    measurements = (
        scene.measurements[~scene.truth.outlier] if without_outliers else scene.measurements
    )
    solution = solve(measurements, scene.catalog, settings)
    error_m, distance = horizontal_error(solution, scene.truth.ecef_m)
    return Trial(scenario, solution.verdict.value, scene.truth.passes, error_m, distance**2)


def varied(seed):
    """Half Iridium, the rest other signals; short and long; some with correlated noise."""
    rng = np.random.default_rng([seed, 1])
    name = rng.choice(["iridium"] * 5 + ["orbcomm", "oneweb", "starlink", "cubesat", "mixed"])
    longest_s = {"orbcomm": 7200, "cubesat": 14400, "starlink": 600}.get(name, 2400)
    noise_mps = float(rng.choice([0.5, 1, 3]) * (8 if name == "cubesat" else 1))
    return Scenario(
        seed=seed,
        constellation=str(name),
        duration_s=rng.uniform(0.15, 1) * longest_s,
        noise_mps=noise_mps,
        correlated_noise_mps=noise_mps * (rng.random() < 0.3),
        row_sigmas=bool(rng.random() < 0.2),
    )


def coverage(seeds):
    trials = [trial(varied(seed), VOUCHED) for seed in seeds]
    fixes = [t for t in trials if t.certified]
    several = [t for t in trials if t.passes >= 3]
    verdicts = ", ".join(f"{n} {v}" for v, n in Counter(t.verdict for t in trials).most_common())
    yield f"verdicts of {len(trials)} varied scenes", verdicts
    yield "95% ellipse holds the truth", share(t.distance2 < ELLIPSE_95 for t in fixes)
    yield "certified at a wrong position", wrong(fixes)
    yield "certified, of scenes with three or more passes", share(t.certified for t in several)


def outliers(seeds):
    """Half an hour of Iridium, clean and spoilt. No fix counts as a miss."""
    spoilers = {
        "30% false bursts": {"false_burst_fraction": 0.3},
        "30% on a wrong channel": {"wrong_channel_fraction": 0.3},
        "loop pull-in on every pass": {"pull_in_fraction": 1.0},
        "one satellite in five mislabelled": {"mislabelled_fraction": 0.2},
        "one satellite in five manoeuvred": {"manoeuvre_fraction": 0.2},
    }
    clean = [t for t in (trial(Scenario(seed=seed)) for seed in seeds) if t.certified]
    for name, options in spoilers.items():
        scenarios = [replace(t.scenario, **options) for t in clean]
        spoilt = [trial(scenario) for scenario in scenarios]
        ideal = [trial(scenario, without_outliers=True) for scenario in scenarios]
        fixes = [t for t in spoilt if t.certified]
        yield name, f"{len(fixes)} certified, {wrong(fixes)} wrong"
        yield "RMS error over that of clean scenes", f"{rms_m(fixes) / rms_m(clean):.2f}"
        yield "within twice the error with the bad ones taken out", within_twice(spoilt, ideal)
        yield "within twice the error of the unspoilt scene", within_twice(spoilt, clean)
        yield "the same for ideal rejection", within_twice(ideal, clean)


def rms_m(trials):
    return np.sqrt(np.mean([t.error_m**2 for t in trials]))


def within_twice(trials, references):
    pairs = zip(trials, references, strict=True)
    return share(t.certified and t.error_m <= 2 * reference.error_m for t, reference in pairs)


def efficiency(seeds):
    """Each error is divided by its scene's bound, from finite differences of plain geometry."""
    ratios = []
    for seed in seeds:
        scene = simulate(Scenario(seed=seed, exact=True))
        solution = solve(scene.measurements, scene.catalog, EXACT)
        if solution.verdict == "certified":
            error_m = horizontal_error(solution, scene.truth.ecef_m)[0]
            ratios.append(error_m / cramer_rao_m(scene))
    rms = np.sqrt(np.mean(np.square(ratios)))
    yield "RMS error over the Cramér-Rao bound", f"{rms:.3f} ({len(ratios)} scenes)"


def cramer_rao_m(scene):
    """The least horizontal RMS error for 1 m/s of noise, with height and clock offset unknown."""
    states = scene.catalog.states(scene.measurements.norad_id, scene.measurements.time_s)

    def rates(receiver_m):
        sight = states.position_m - receiver_m
        return np.sum(sight * states.velocity_mps, axis=1) / np.linalg.norm(sight, axis=1)

    truth_m = scene.truth.ecef_m
    slopes = [(rates(truth_m + step) - rates(truth_m - step)) / 2 for step in enu_axes(truth_m)]
    design = np.column_stack([*slopes, np.ones(len(scene.measurements))])
    information = design.T @ design + np.diag([0, 0, 3_000.0**-2, 0])
    return np.sqrt(np.trace(np.linalg.inv(information)[:2, :2]))


def timestamps(seeds):
    """Half an hour of Iridium with timestamps far more than a minute off."""
    errors = {
        "in local time": lambda rng: -3600.0 * rng.choice([*range(-12, 0), *range(1, 13)]),
        "off by up to 12 h": lambda rng: rng.uniform(-43_200, 43_200),
    }
    for name, draw in errors.items():
        offsets_s = {seed: draw(np.random.default_rng([seed, 2])) for seed in seeds}
        trials = [trial(Scenario(seed=seed, time_offset_s=s)) for seed, s in offsets_s.items()]
        fixes = [t for t in trials if t.certified]
        yield (
            f"timestamps {name}",
            f"no fix {share(not t.certified for t in trials)}, {wrong(fixes)} wrong",
        )


def wrong(fixes):
    return sum(t.distance2 > WRONG for t in fixes)


def share(flags):
    flags = list(flags)
    return f"{np.mean(flags):.1%} ({sum(flags)} of {len(flags)})"


STUDIES = {
    "coverage": (coverage, 500),
    "outliers": (outliers, 200),
    "efficiency": (efficiency, 500),
    "timestamps": (timestamps, 40),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}; default all")
    parser.add_argument("--scenes", type=int, help="scenes in each study")
    parser.add_argument("--first-seed", type=int, default=10_000)
    arguments = parser.parse_args()
    print("| measure | result |\n| --- | --- |")
    for name in arguments.studies or STUDIES:
        study, scenes = STUDIES[name]
        first = arguments.first_seed
        for measure, result in study(range(first, first + (arguments.scenes or scenes))):
            print(f"| {measure} | {result} |", flush=True)


if __name__ == "__main__":
    main()
