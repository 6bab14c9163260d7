"""The smoothed track beside the live one, through the whole engine.

GNSS is there for the first five minutes of a voyage and, unless ``--no-return``, for the last two.
"""

import argparse
import logging
import resource
import time
from dataclasses import dataclass
from functools import partial
from multiprocessing import Pool

import numpy as np

from leo_doppler_nav import Scenario, Settings, navigate, simulate
from leo_doppler_nav.navigation.records import AidState
from leo_doppler_nav.orbits.geodesy import at_height, ecef_to_geodetic
from leo_doppler_nav.streaming.context import Context
from leo_doppler_nav.streaming.engine import Engine
from leo_doppler_nav.streaming.offline import navigated
from leo_doppler_nav.streaming.options import BatchOptions

from . import vehicles
from .montecarlo import ELLIPSE_95
from .navigation import VOYAGES, errors_m, line
from .orbit_history import real_scene
from .recordings import DATA, require_data

GNSS_S = 300.0
JAMMED_S = 1_800.0
RETURNED_S = 120.0
SOLVE_PERIOD_S = 1_200.0
FIRST_SEED = 90_000
KINDS = "ground", "boat", "air"
# Each fault of ``vehicles.FAULTS`` that is tried, with its vehicle.
FAULTS = {
    "wheels frozen": "ground_car",
    "wheels slip": "ground_car",
    "on a ferry": "ground",
    "gyro drifts": "ground_car",
    "compass off": "boat",
    "odometry in NED": "boat",
    "GNSS frozen": "boat",
    "GNSS multipath before the jam": "ground",
    "barometer sticks": "air",
    "start is wrong": "boat",
}


def jamming(duration_s, returns, **more):
    gnss = {"attack_start_s": GNSS_S}
    if returns:
        gnss["attack_duration_s"] = duration_s - GNSS_S - RETURNED_S
    return vehicles.Failure(GNSS_S, np.inf, gnss=gnss, **more)


def real_case(name, odometry, returns, seed):
    options = {"duration_s": GNSS_S + JAMMED_S + RETURNED_S, "odometry_velocity_sigma_mps": 0}
    route = DATA / "vehicles" / f"{name}.csv"
    scenario = Scenario(seed=seed, route=route, **options | vehicles.LOGS[name])
    scenario, scene = real_scene("iridium", scenario, 1.0, (3, 12))
    duration_s = scene.truth.route.arrival_s - scene.truth.route.start_s
    failure = jamming(duration_s, returns, barometer=name.startswith("air"))
    return vehicles.case_of(scenario, scene, name, failure, odometry=odometry)


def simulated_case(kind, odometry, returns, seed):
    duration_s = GNSS_S + JAMMED_S + RETURNED_S
    failure = jamming(duration_s, returns, scenario={"duration_s": duration_s})
    # The voyages without odometry are other ones.
    case = vehicles.simulated_case(kind, seed if odometry else seed + 1_000, failure)
    messages = [each for each in case.messages if odometry or each[1] != "odometry"]
    return case._replace(messages=messages)


@dataclass
class Judged:
    """One track, with an entry for each second."""

    times_s: np.ndarray
    error_m: np.ndarray
    distance: np.ndarray
    level_m: np.ndarray
    length_ratio: float

    @classmethod
    def of(cls, case, estimates):
        route = case.scene.truth.route
        estimates = [each for each in estimates if each.time_s <= route.arrival_s]
        times_s = np.array([each.time_s for each in estimates])
        ecef_m = np.array([each.ecef_m for each in estimates])
        error_m = errors_m(case.trip(), times_s, ecef_m)
        covariance_m2 = np.array([each.covariance_enu_m2[:2, :2] for each in estimates])
        whitened = np.linalg.solve(covariance_m2, error_m[..., None])[..., 0]
        return cls(
            times_s=times_s,
            error_m=np.hypot(*error_m.T),
            distance=np.sqrt(np.sum(error_m * whitened, axis=1)),
            level_m=np.array([each.protection_level_m for each in estimates]),
            length_ratio=length_m(ecef_m) / length_m(route.ecef_m(times_s)),
        )


@dataclass
class Outcome:
    """``alone_s`` are the times at which the smoothed track does without GNSS."""

    live: Judged
    smoothed: Judged
    alone_s: np.ndarray

    def alone(self, track, name):
        return getattr(track, name)[np.isin(track.times_s, self.alone_s)]

    def median_m(self, track):
        return np.median(self.alone(track, "error_m"))

    @property
    def ratio(self):
        return self.median_m(self.smoothed) / self.median_m(self.live)


def length_m(ecef_m):
    return np.linalg.norm(np.diff(at_height(ecef_m, 0.0), axis=0), axis=1).sum()


def run(make, seed):
    case = make(seed)
    options = BatchOptions(solve_period_s=SOLVE_PERIOD_S)
    engine = Engine(Context(options, case.settings, case.scene.catalog))
    track = navigated(case.messages, engine, smooth=True)
    alone_s = [e.time_s for e in track.estimates if e.aids["gnss"].state is not AidState.USED]
    live = Judged.of(case, track.timeline.estimates)
    return Outcome(live, Judged.of(case, track.estimates), np.array(alone_s))


def span(ratios):
    return f"{min(ratios):.2f}" if len(ratios) == 1 else f"{min(ratios):.2f} to {max(ratios):.2f}"


def in_ellipse(found):
    distance = np.concatenate([each.alone(each.smoothed, "distance") for each in found])
    return f"{np.mean(distance**2 < ELLIPSE_95):.0%}"


COLUMNS = {
    "voyages": len,
    "live error": lambda found: vehicles.metres([e.median_m(e.live) for e in found]),
    "smoothed error": lambda found: vehicles.metres([e.median_m(e.smoothed) for e in found]),
    "median ratio": lambda found: f"{np.median([each.ratio for each in found]):.2f}",
    "ratios": lambda found: span([each.ratio for each in found]),
    "in the 95% ellipse": in_ellipse,
    "largest M": lambda found: f"{max(each.smoothed.distance.max() for each in found):.1f}",
    "s beyond the level": lambda found: sum(
        np.sum(each.smoothed.error_m > each.smoothed.level_m) for each in found
    ),
    "median level": lambda found: vehicles.metres(
        np.concatenate([each.alone(each.smoothed, "level_m") for each in found])
    ),
    "length over the truth's": lambda found: span([e.smoothed.length_ratio for e in found]),
    "the live length's": lambda found: span([each.live.length_ratio for each in found]),
}


def rows_of(study, returns):
    """Each row's label, and the makers of its cases."""
    if study == "faults":
        rows = {name: [partial(vehicles.fault_case, name, kind)] for name, kind in FAULTS.items()}
        return rows | {"GNSS is dragged": [partial(vehicles.drag_case, 45)]}
    rows = {}
    for kind in KINDS:
        for said, odometry in ("with", True), ("without", False):
            makers = [partial(simulated_case, kind, odometry, returns)]
            if study == "real":
                logs = [name for name in vehicles.LOGS if name.startswith(kind)]
                makers = [partial(real_case, name, odometry, returns) for name in logs]
            rows[f"{kind}, {said} odometry"] = makers
    return rows


def cost(hours, seed):
    """The CPU time of a boat's track with the defaults, and the process's peak memory."""
    scenario = Scenario(seed=seed, duration_s=3_600 * hours, odometry=True, **VOYAGES["boat"])
    scene = simulate(scenario)
    route = scene.truth.route
    times_s = np.arange(np.ceil(route.start_s), route.start_s + GNSS_S)
    gnss = np.column_stack([times_s, *ecef_to_geodetic(route.ecef_m(times_s))])
    line("track", "positions", "CPU time", "peak memory")
    line(*["---"] * 4)
    for smooth in False, True:
        before_s = time.process_time()
        given = scene.measurements, scene.catalog, Settings(vehicle="boat")
        count = len(navigate(*given, gnss=gnss, smooth=smooth).estimates)
        spent_s = time.process_time() - before_s
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        line("smoothed" if smooth else "live", count, f"{spent_s:.1f} s", f"{peak_mb:.0f} MB")


def main():
    # For each row of a study: how many seeds each of its makers gets.
    seed_counts = {"simulated": 4, "real": 1, "faults": 1}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(seed_counts)}, cost")
    parser.add_argument("--only", action="append", metavar="TEXT", help="rows that hold this text")
    parser.add_argument("--seeds", type=int, help="unset: the study's own number")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--no-return", action="store_true", help="GNSS stays jammed to the end")
    parser.add_argument("--hours", type=float, default=0.5, help="the length of the cost's log")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - {*seed_counts, "cost"}:
        parser.error(f"there is no study {unknown.pop()}")
    logging.disable(logging.WARNING)
    for study in arguments.studies or seed_counts:
        if study == "cost":
            cost(arguments.hours, arguments.first_seed)
            continue
        if study == "real":
            require_data()
        count = arguments.seeds or seed_counts[study]
        seeds = range(arguments.first_seed, arguments.first_seed + count)
        line(study, *COLUMNS)
        line(*["---"] * (1 + len(COLUMNS)))
        every = []
        with Pool(arguments.jobs) as pool:
            for label, makers in rows_of(study, not arguments.no_return).items():
                if any(text in label for text in arguments.only or [""]):
                    found = pool.starmap(run, [(make, s) for make in makers for s in seeds], 1)
                    every += found
                    line(label, *(cell(found) for cell in COLUMNS.values()))
        line("all", *(cell(every) for cell in COLUMNS.values()))
        print()


if __name__ == "__main__":
    main()
