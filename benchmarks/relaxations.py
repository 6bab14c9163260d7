"""The SDP of the published fix: how often it is tight, how near the fix, and its CPU time."""

import argparse
import time
from unittest.mock import patch

import numpy as np

from leo_doppler_nav import InputError, Scenario, Settings, simulate, solve
from leo_doppler_nav.estimation import relaxation
from leo_doppler_nav.orbits.geodesy import enu_axes
from leo_doppler_nav.paper.dense import solve_dense

from .accuracy import NAMES
from .recordings import ABSENT, DATA, load

NO_GUESS = Settings(method="sdp")
# The name of each kind of scene, its share of the scenes, its scenario and its settings.
KINDS = (
    ("Iridium, 30 minutes", 1, {}, {}),
    ("the same, `--time-sigma-s 30`", 0.25, {}, {"time_sigma_s": 30}),
    ("Iridium, 15 minutes", 0.5, {"duration_s": 900}, {}),
    ("Iridium, one pass", 0.25, {"max_passes": 1}, {}),
    ("Iridium, 12 hours", 0.02, {"duration_s": 43_200, "interval_s": 20}, {}),
    ("Orbcomm, 30 minutes", 0.25, {"constellation": "orbcomm"}, {}),
    ("cubesats, 30 minutes", 0.25, {"constellation": "cubesat"}, {}),
)


def dense(scene):
    """One solve of the SDP as printed. Its graduated weights take at least two."""
    return solve_dense(scene, np.ones(len(scene)), clock=True)


def is_tight(solution):
    return solution.relaxation is not None and solution.relaxation.tight


def sigmas(fix, other):
    """The Mahalanobis distance from a fix to the position of ``other``'s SDP."""
    offset_m = enu_axes(fix.ecef_m) @ (other.relaxation.ecef_m - fix.ecef_m)
    return float(np.sqrt(offset_m @ np.linalg.solve(fix.covariance_enu_m2, offset_m)))


def recordings():
    print("| recording | verdict | tight | duality gap | from the fix | `--method sdp` |")
    print("| --- " * 6 + "|")
    for name in NAMES:
        fix, alone = solve(*load(name)), solve(*load(name), NO_GUESS)
        cells = [name, fix.verdict, "no SDP", "", "", "not tight"]
        if fix.relaxation is not None:
            cells[2:4] = "yes" if is_tight(fix) else "no", f"{fix.relaxation.duality_gap:.0e}"
        if is_tight(fix):
            cells[4] = f"{sigmas(fix, fix):.3f}σ"
        if is_tight(alone):
            cells[5] = f"tight, {sigmas(fix, alone):.3f}σ"
        print(f"| {' | '.join(cells)} |")


def scenes(seeds, **scenario):
    for seed in seeds:
        try:
            scene = simulate(Scenario(seed=seed, **scenario))
        except InputError:  # no satellite came up
            continue
        yield scene.measurements, scene.catalog


def simulated(count, first_seed):
    print(
        "\n| scenes | certified | of those, tight | farthest from the fix | others that are tight |"
    )
    print("| --- " * 5 + "|")
    for name, share, scenario, settings in KINDS:
        seeds = range(first_seed, first_seed + max(round(share * count), 1))
        fixes = [solve(*each, Settings(**settings)) for each in scenes(seeds, **scenario)]
        certified = [fix for fix in fixes if fix.verdict == "certified"]
        tight = [sigmas(fix, fix) for fix in certified if is_tight(fix)]
        print(
            f"| {name} | {len(certified)} of {len(fixes)} | {len(tight)} "
            f"| {max(tight, default=0):.3f}σ | {sum(map(is_tight, fixes)) - len(tight)} |"
        )


def without_guess(count, first_seed):
    print("\n| `--method sdp` | scenes | tight | farthest from the default method's position |")
    print("| --- " * 4 + "|")
    for name, _, scenario, _ in KINDS[0], KINDS[3]:
        inputs = list(scenes(range(first_seed, first_seed + count), **scenario))
        pairs = [(solve(*each), solve(*each, NO_GUESS)) for each in inputs]
        tight = [sigmas(fix, alone) for fix, alone in pairs if is_tight(alone)]
        print(f"| {name} | {len(inputs)} | {len(tight)} | {max(tight, default=0):.3f}σ |")


def added_time(count, first_seed):
    """The CPU time that solves of 1,000 measurements spend in the SDP's rounds."""
    rounds, spent_s = relaxation._graduated, []

    def timed(*arguments):
        started = time.process_time()
        found = rounds(*arguments)
        spent_s[-1] += time.process_time() - started
        return found

    with patch.object(relaxation, "_graduated", timed):
        for measurements, catalog in scenes(range(first_seed, first_seed + count), interval_s=1):
            spent_s.append(0.0)
            solve(measurements[np.linspace(0, len(measurements) - 1, 1000).astype(int)], catalog)
    median_ms, most_ms = 1e3 * np.median(spent_s), 1e3 * max(spent_s)
    print(f"\nThe SDP of 1,000 measurements: median {median_ms:.0f} ms, at most {most_ms:.0f} ms.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=200, help="half hours of Iridium")
    parser.add_argument("--seed", type=int, default=1000, help="of the first scene")
    arguments = parser.parse_args()
    if DATA.exists():
        recordings()
    else:
        print(f"each recording {ABSENT}")
    simulated(arguments.scenes, arguments.seed)
    without_guess(max(arguments.scenes // 5, 1), arguments.seed)
    added_time(max(arguments.scenes // 10, 1), arguments.seed)


if __name__ == "__main__":
    main()
