"""The proven fix beside what a user would do instead, and slow cases beside usual ones."""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from leo_doppler_nav import Scenario, Settings, simulate, solve
from leo_doppler_nav.orbits.geodesy import at_height
from leo_doppler_nav.paper.scene import PaperScene

from .recordings import DATA, ROOT, load, require_data, truth_ecef_m
from .relaxations import dense

STARTS = 100
REPEATS = 15
RELEASE = "dad3fc7"


def levenberg_marquardt(rows, start_m):
    """SciPy's, for position and clock offset, with an analytic Jacobian."""
    position_m, velocity_mps = rows.satellite_position_m, rows.satellite_velocity_mps
    measured_mps = rows.range_rate_mps

    def geometry(x):
        sight_m = position_m - x[:3]
        range_m = np.linalg.norm(sight_m, axis=1, keepdims=True)
        return sight_m / range_m, range_m, np.einsum("ij,ij->i", sight_m / range_m, velocity_mps)

    def residual(x):
        return geometry(x)[2] + x[3] - measured_mps

    def jacobian(x):
        direction, range_m, rate_mps = geometry(x)
        slopes = (direction * rate_mps[:, None] - velocity_mps) / range_m
        return np.column_stack([slopes, np.ones(len(slopes))])

    return least_squares(residual, np.append(start_m, 0), jacobian, method="lm", x_scale="jac").x[
        :3
    ]


def medians_s(jobs, repeats=REPEATS):
    """The jobs take turns, so that a busy spell of the machine slows them all."""
    times_s = []
    for _ in range(repeats):
        marks = [time.perf_counter()]
        for job in jobs:
            job()
            marks.append(time.perf_counter())
        times_s.append(np.diff(marks))
    return np.median(times_s, axis=0)


def command(*words, cwd=None):
    """The command's output and its wall time."""
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "leo_doppler_nav", *words], capture_output=True, cwd=cwd
    )
    return done.stdout, time.perf_counter() - started


def certified(solution):
    assert solution.verdict == "certified", solution.reason


def bag_of_an_hour():
    """``bag solve`` with GNSS and odometry, beside the release that git has."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True)
        if archive.returncode:
            return f"needs the commit {RELEASE}"
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        drive = "--duration-s 3600 --speed-mps 3 --turn-rate-degps 0.1 --odometry --gnss healthy"
        command("simulate", folder, "--place", "52,4.4,20", *drive.split())
        files = f"{folder}/doppler.csv --orbits {folder}/orbits.tle --gnss {folder}/gnss.csv"
        command("bag", "write", *files.split(), "-o", f"{folder}/in")
        words = "bag", "solve", f"{folder}/in", "-o", f"{folder}/out", "--overwrite"
        now_s, then_s = np.min(
            [[command(*words, cwd=at)[1] for at in (ROOT, folder)] for _ in "12"], 0
        )
    return f"{now_s:.1f} s, or {now_s / then_s:.2f} of the {then_s:.1f} s of {RELEASE}"


def mistakes(heard):
    yield "flipped sign", replace(heard, doppler_hz=-heard.doppler_hz)
    yield "wrong carrier", replace(heard, carrier_hz=2 * heard.carrier_hz)
    yield "local time", replace(heard, time_s=heard.time_s + 3600)
    yield "wrong satellites", replace(heard, norad_id=np.roll(heard.norad_id, len(heard) // 2))


def ratios(seed):
    """A mistake's solve against the clean one, and a window's next solve against a fresh one."""
    scene = simulate(Scenario(seed=seed, duration_s=1860))
    heard, catalog = scene.measurements, scene.catalog
    pairs = {
        f"{name}, against a clean batch": (partial(solve, spoilt), partial(solve, heard))
        for name, spoilt in mistakes(heard)
    }
    for name, batch in ("labelled", heard), ("unlabelled", replace(heard, norad_id=0)):
        earlier = solve(batch[batch.time_s < batch.time_s[0] + 1800], catalog)
        afresh = partial(solve, batch[batch.time_s > batch.time_s[0] + 60])
        pairs[f"next {name} window, against afresh"] = partial(afresh, previous=earlier), afresh
    return {
        name: np.divide(*medians_s([partial(job, catalog) for job in jobs], 1))
        for name, jobs in pairs.items()
    }


def simulated():
    found = [ratios(seed) for seed in range(9)]
    print("\n| half an hour of Iridium, 9 scenes | median ratio | largest |\n| --- | --- | --- |")
    for name in found[0]:
        each = [scene[name] for scene in found]
        print(f"| {name} | {np.median(each):.2g} | {max(each):.2g} |")


def main():
    require_data()
    rows, truth_m = load("paper-iridium")[0], truth_ecef_m("paper-iridium")
    starts_m = at_height(6.4e6 * np.random.default_rng(0).normal(size=(STARTS, 3)), 0.0)
    paper = Settings(profile="paper")

    def multistart():
        return np.array([levenberg_marquardt(rows, start_m) for start_m in starts_m])

    right = np.sum(np.linalg.norm(multistart() - truth_m, axis=1) < 1e3)
    jobs = {
        f"{STARTS} random starts of Levenberg-Marquardt ({right} end at the place)": multistart,
        "one start from the truth": lambda: levenberg_marquardt(rows, truth_m),
        "SDP, refinement and certificate, `--profile paper`": lambda: solve(rows, None, paper),
        "the same with the default error model": lambda: solve(rows),
        "`--method sdp`, certified": lambda: certified(solve(rows, None, Settings(method="sdp"))),
    }
    times_s = dict(zip(jobs, medians_s(jobs.values()), strict=True))
    words = "solve", str(DATA / "paper-iridium" / "Iridium.csv"), "--profile", "paper", "--json"
    times_s["`--profile paper`, first solve of a process"] = np.median(
        [json.loads(command(*words)[0])["solve_time_s"] for _ in range(5)]
    )
    for count in 10, 20, 30:
        scene, started = PaperScene.of(rows, truth_m).thinned(count), time.perf_counter()
        dense(scene)
        times_s[f"the paper's dense SDP, one solve on {count} rows"] = time.perf_counter() - started

    print("| on paper-iridium | time | of the multistart |\n| --- | --- | --- |")
    reference_s = next(iter(times_s.values()))
    for name, time_s in times_s.items():
        print(f"| {name} | {1e3 * time_s:,.1f} ms | {time_s / reference_s:.3g} |")
    print(f"\n`leo-doppler --help`: {np.median([command('--help')[1] for _ in range(5)]):.2f} s")
    print(f"`bag solve` of an hour with GNSS and odometry: {bag_of_an_hour()}")
    simulated()


if __name__ == "__main__":
    main()
