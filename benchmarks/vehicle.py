"""A vehicle at 15 m/s against a receiver at rest, through odometry messages and the batcher."""

import sys

import numpy as np

from leo_doppler_nav import Scenario, Settings, simulate, solve

from .recordings import ROOT

sys.path.append(str(ROOT / "test"))
from vehicle import GOOD_ODOMETRY, horizontal_error_m, solved_from_messages

SCENES = 50
MOVING = {"speed_mps": 15, "turn_rate_degps": 0.05}
EXACT_TIME = {"time_offset_s": 0, "ut1_utc_s": 0}
TRUSTED_TIME = {"time_sigma_s": 0, "ut1_utc_s": 0}
# The scenario, the settings, and whether the odometry is sent.
CASES = {
    "at rest": ({}, {}, False),
    "good odometry": (MOVING | GOOD_ODOMETRY, GOOD_ODOMETRY, True),
    "default odometry": (MOVING, {}, True),
    "no odometry": (MOVING, {}, False),
    "at rest, exact timestamps": (EXACT_TIME, TRUSTED_TIME, False),
    "good odometry, exact timestamps": (
        MOVING | GOOD_ODOMETRY | EXACT_TIME,
        GOOD_ODOMETRY | TRUSTED_TIME,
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
