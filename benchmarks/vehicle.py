"""A vehicle at 15 m/s against a receiver at rest, through odometry messages and the batcher."""

import sys

import numpy as np

from leo_doppler_nav import Scenario, Settings, simulate, solve

from .recordings import ROOT

sys.path.append(str(ROOT / "test"))
from vehicle import GOOD_ODOMETRY, horizontal_error_m, solved_from_messages

SCENES = 50
MOVING = {"speed_mps": 15, "turn_rate_degps": 0.05}
EXACT_STAMPS = {"time_offset_s": 0, "ut1_utc_s": 0}
TRUSTED_STAMPS = {"time_sigma_s": 0, "ut1_utc_s": 0}
# The scenario, the settings, and whether the odometry is sent.
CASES = {
    "at rest": ({}, {}, False),
    "good odometry": (MOVING | GOOD_ODOMETRY, GOOD_ODOMETRY, True),
    "default odometry": (MOVING, {}, True),
    "no odometry": (MOVING, {}, False),
    "at rest, exact stamps": (EXACT_STAMPS, TRUSTED_STAMPS, False),
    "good odometry, exact stamps": (
        MOVING | GOOD_ODOMETRY | EXACT_STAMPS,
        GOOD_ODOMETRY | TRUSTED_STAMPS,
        True,
    ),
}


def main():
    print("| receiver | certified | median error, m | RMS error, m | truth in the 95% ellipse |")
    print("| --- | --- | --- | --- | --- |")
    for name, (options, settings, odometry) in CASES.items():
        errors_m, inside = [], 0
        for seed in range(SCENES):
            scene = simulate(Scenario(seed=seed, **options))
            if odometry:
                solution = solved_from_messages(scene, Settings(**settings))
            else:
                solution = solve(scene.measurements, scene.catalog, Settings(**settings))
            if solution.verdict == "certified":
                error_m = horizontal_error_m(solution, scene)
                errors_m.append(np.hypot(*error_m))
                inside += (
                    error_m @ np.linalg.solve(solution.covariance_enu_m2[:2, :2], error_m) < 5.991
                )
        figures = "– | – | –"
        if errors_m:
            rms_m = np.sqrt(np.mean(np.square(errors_m)))
            figures = f"{np.median(errors_m):,.0f} | {rms_m:,.0f} | {inside} of {len(errors_m)}"
        print(f"| {name} | {len(errors_m)} of {SCENES} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
