"""Every real recording, with nothing stated and as a fixed antenna."""

import numpy as np

from leo_doppler_nav import Settings, solve

from .recordings import horizontal_error, load, require_data, truth_ecef_m

NAMES = (
    "iridium-20200904",
    "iridium-20191113",
    "iridium-20200102",
    "paper-iridium",
    "delfi-c3",
    "strf-australia",
    "fox-1d",
)


def main():
    require_data()
    print("| recording | number | rejected | verdict | error | 1σ | M | `--vehicle fixed` |")
    print("| --- " * 8 + "|")
    for name in NAMES:
        measurements, catalog = load(name)
        solution = solve(measurements, catalog)
        error_m, distance = horizontal_error(solution, truth_ecef_m(name))
        fixed = solve(measurements, catalog, Settings(vehicle="fixed"))
        fixed_m, fixed_distance = horizontal_error(fixed, truth_ecef_m(name))
        sigmas_km = np.sqrt(np.linalg.eigvalsh(solution.covariance_enu_m2[:2, :2])) / 1e3
        print(
            f"| {name} | {len(measurements):,} | {solution.measurements_rejected} "
            f"| {solution.verdict} | {error_m / 1e3:.2f} km "
            f"| {sigmas_km[1]:.2f} × {sigmas_km[0]:.2f} km | {distance:.2f} "
            f"| {fixed.verdict}, {fixed_m / 1e3:.2f} km, M {fixed_distance:.2f} |"
        )


if __name__ == "__main__":
    main()
