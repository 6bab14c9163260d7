"""Fixes from the positions that Iridium broadcasts, through simulated logs and the real reader.

The satellites fly real element sets, and the elements that a solve is given are earlier real ones.
The history is of 13 days. For older elements the scene is dated after its end, and the satellites
fly its last sets. The error is then the real difference of two sets, run on to that date.
"""

import argparse
import logging
import tempfile
import time
import tracemalloc
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from typing import NamedTuple

import numpy as np

from leo_doppler_nav import (
    Catalog,
    InputError,
    Scenario,
    Settings,
    Verdict,
    read_measurements,
    read_orbits,
    simulate,
    solve,
)
from leo_doppler_nav.orbits import terrain
from leo_doppler_nav.orbits.frames import DAY_S
from leo_doppler_nav.orbits.geodesy import geodetic_to_ecef
from leo_doppler_nav.simulation.iridium_log import IridiumLogScenario, iridium_log_text

from . import vehicles
from .integrity import signed
from .navigation import line
from .orbit_history import first_epoch_s, flown_at, served_at
from .recordings import DATA, horizontal_error, require_data

FIRST_SEED = 70_000
LATITUDES_DEG = range(0, 71, 10)
DURATION_S = 1200.0
# One beam's ring alerts. A receiver often has those of two.
INTERVAL_S = 4.32
FIXED = Settings(vehicle="fixed")
# The days of the history on which scenes are set, as the orbits' priors were not fitted to them.
UNSEEN_DAYS = 10.5, 12.5
# The sets that are served at a moment are about this old.
SERVED_AGE_DAYS = 0.25
AGES_DAYS = 1, 7, 14, 30
FIRST_FIX_SIGMA_M = 2000.0
VOYAGE_S = 2400.0
SOLVE_PERIOD_S = 600.0
EXTRACTED = DATA / "iridium-extracted"
EXTRACTED_PLACE = 52.0, 4.4, 20.0

NO_TIME = {"broadcast_time_s": 0}
# Each clock's least and largest error in seconds, and the options of its log.
CLOCKS = {
    "right": (0, 0, NO_TIME),
    "seconds off": (2, 60, NO_TIME),
    "hours off": (3600, 43_200, NO_TIME),
    "undated": (0, 0, NO_TIME | {"undated": True}),
    "hours off, broadcast time for 2 minutes": (3600, 43_200, {"broadcast_time_s": 120}),
    "undated, broadcast time": (0, 0, {"undated": True}),
}
# The clocks that elements can be used with, which the scenes take in turn.
DATED_CLOCKS = "right", "seconds off", "undated, broadcast time"
ERRORS = {
    "a bias of 1 km a pass": {"position_bias_m": 1000},
    "all a frame late": {"position_delay_s": 0.09},
    "all a frame early": {"position_delay_s": -0.09},
    "5% corrupt": {"corrupt_position_fraction": 0.05},
    "5% of the numbers misdecoded": {"misdecoded_number_fraction": 0.05},
    "1% of the samples lost": {"lost_sample_fraction": 0.01},
}


class Case(NamedTuple):
    """A scene, whose catalogue holds the elements that were served, and its log."""

    scenario: Scenario
    scene: object
    log: str


@dataclass(frozen=True)
class Fix:
    """The horizontal error, M, the 1σ and the level. All are infinite unless it is certified."""

    error_m: float = np.inf
    distance: float = np.inf
    sigma_m: float = np.inf
    level_m: float = np.inf
    reason: str = ""

    @property
    def certified(self):
        return np.isfinite(self.level_m)

    @property
    def unsafe(self):
        return self.error_m > self.level_m


def place_of(seed, latitude_deg=None):
    """On the ground, at each latitude in turn."""
    rng = np.random.default_rng([seed, 21])
    if latitude_deg is None:
        latitude_deg = LATITUDES_DEG[seed % len(LATITUDES_DEG)]
    latitude_deg = signed(rng, latitude_deg)
    longitude_deg = rng.uniform(-180, 180)
    height_m = 0.0
    if terrain.available():
        height_m, _ = terrain.ground_at(geodetic_to_ecef(latitude_deg, longitude_deg, 0.0), 0.0)
    return latitude_deg, longitude_deg, float(height_m)


def case_of(seed, clock, age_days=1, log_options=None, **options):
    rng = np.random.default_rng([seed, 22])
    least_s, most_s, of_clock = CLOCKS[clock]
    offset_s = signed(rng, rng.uniform(least_s, most_s))
    day = max(rng.uniform(*UNSEEN_DAYS), age_days + rng.uniform(0.5, 1.5))
    first_s = first_epoch_s("iridium")
    utc_s = first_s + day * DAY_S
    scenario = Scenario(
        seed=seed,
        constellation="iridium",
        start_utc=f"{np.datetime64(round(utc_s - offset_s), 's')}Z",
        time_offset_s=offset_s,
        interval_s=INTERVAL_S,
        **{"place": place_of(seed), "duration_s": DURATION_S} | options,
    )
    served = served_at("iridium", utc_s - (age_days - SERVED_AGE_DAYS) * DAY_S)
    flown = flown_at("iridium", min(utc_s, first_s + UNSEEN_DAYS[1] * DAY_S))
    scene = simulate(scenario, served, flown=flown)
    log = iridium_log_text(scene, scenario, IridiumLogScenario(**of_clock | (log_options or {})))
    return Case(scenario, scene, log)


def read_log(text, catalog=None):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "site.log"
        path.write_text(text)
        return read_measurements(path, catalog=catalog)


def fix_of(read, truth_m, catalog=None):
    """The fix from the measurements that ``read`` gives for a catalogue."""
    try:
        solution = solve(read(catalog=catalog), catalog, FIXED)
    except InputError as error:
        return Fix(reason=str(error))
    if solution.verdict is not Verdict.CERTIFIED:
        return Fix(reason=solution.reason)
    error_m, distance = horizontal_error(solution, truth_m)
    return Fix(error_m, distance, solution.horizontal_sigma_m, solution.protection_level_m)


def solved(case, catalog=None):
    return fix_of(partial(read_log, case.log), case.scene.truth.ecef_m, catalog)


def at_rest(clock, seed):
    return [solved(case_of(seed, clock))]


def with_elements(age_days, seed):
    """The fix with the elements, and that of the same log without them."""
    case = case_of(seed, DATED_CLOCKS[seed % len(DATED_CLOCKS)], age_days)
    return [solved(case, case.scene.catalog), solved(case)]


def with_errors(name, seed):
    """With no elements, and with day-old ones. Half of the logs have the broadcast time."""
    if seed // len(LATITUDES_DEG) % 2:
        case = case_of(seed, "undated, broadcast time", log_options=ERRORS[name])
    else:
        case = case_of(seed, "seconds off", log_options=ERRORS[name])
    return [solved(case), solved(case, case.scene.catalog)]


def first_fix(latitude_deg, seed):
    """The first fix with a small enough 1σ, in steps of a minute, and its minute."""
    case = case_of(seed, "undated", place=place_of(seed, latitude_deg))
    lines = case.log.splitlines(keepends=True)
    elapsed_min = np.array([float(each.split()[2]) for each in lines]) / 60e3
    for minutes in range(1, round(DURATION_S / 60) + 1):
        log = "".join(lines[: np.searchsorted(elapsed_min, minutes)])
        fix = solved(case._replace(log=log))
        if fix.sigma_m < FIRST_FIX_SIGMA_M:
            return [fix, minutes]
    return [Fix(reason=fix.reason or "the 1σ stays too large"), np.inf]


def extracted(name, elements, _):
    catalog = None if elements == "none" else read_orbits(EXTRACTED / f"{elements}.tle")
    read = partial(read_measurements, EXTRACTED / f"{name}.log.gz")
    return [fix_of(read, geodetic_to_ecef(*EXTRACTED_PLACE), catalog)]


def voyage(vehicle, with_time, seed):
    """The outcome with no elements, and with day-old ones. GNSS is jammed after ten minutes."""
    options = vehicles.VEHICLES[vehicle] | {
        "place": (*place_of(seed)[:2], 1000.0 if vehicle == "air" else 0.0),
        "duration_s": VOYAGE_S,
        "odometry_velocity_sigma_mps": 0,
    }
    # The clock is right, so that the log's times are the route's. The engine is not told so.
    case = case_of(seed, "right", log_options={"broadcast_time_s": VOYAGE_S * with_time}, **options)
    outcomes = []
    for catalog in Catalog(), case.scene.catalog:
        scene = replace(case.scene, measurements=read_log(case.log, catalog), catalog=catalog)
        jamming = vehicles.Failure(vehicles.GNSS_S, np.inf)
        jammed = vehicles.case_of(case.scenario, scene, vehicle, jamming)
        outcomes.append(vehicles.played(jammed, solve_period_s=SOLVE_PERIOD_S))
    return outcomes


class Cost(NamedTuple):
    alerts: int
    read_s: float
    solve_s: float
    peak_mb: float
    verdict: Verdict


def cost_of(read, catalog):
    """The CPU time, and in a second run the most memory that the solve allocates."""
    started_s = time.process_time()
    measurements = read()
    read_s = time.process_time() - started_s
    solution = solve(measurements, catalog, FIXED)
    solve_s = time.process_time() - started_s - read_s
    tracemalloc.start()
    solve(measurements, catalog, FIXED)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return Cost(len(measurements), read_s, solve_s, peak / 1e6, solution.verdict)


def cost(duration_s, source, seed):
    case = case_of(seed, "right", place=place_of(seed, 50), duration_s=duration_s)
    catalog = None if source == "log, no elements" else case.scene.catalog
    # The first solve of a process also loads the terrain and the solvers.
    measurements = case.scene.measurements
    solve(
        measurements[measurements.time_s < measurements.time_s[0] + 600], case.scene.catalog, FIXED
    )
    if source == "table, elements":
        return [cost_of(lambda: measurements, catalog)]
    return [cost_of(partial(read_log, case.log, catalog), catalog)]


def metres(values_m):
    """The median, in which no fix counts as the worst."""
    median_m = np.median(list(values_m))
    return f"{median_m:,.0f} m" if np.isfinite(median_m) else "no fix"


def fix_cells(fixes):
    certified = [each for each in fixes if each.certified]
    return {
        "certified": f"{len(certified)} of {len(fixes)}",
        "median error": metres(each.error_m for each in fixes),
        "median 1σ": metres(each.sigma_m for each in fixes),
        "median level": metres(each.level_m for each in fixes),
        "largest M": f"{max((each.distance for each in certified), default=0):.1f}",
        "unsafe": sum(each.unsafe for each in fixes),
    }


def compared_cells(suffix, fixes, others):
    theirs = fix_cells(others)
    shown = "certified", "median error", "median level", "unsafe"
    return fix_cells(fixes) | {f"{name}, {suffix}": theirs[name] for name in shown}


def first_fix_cells(fixes, minutes):
    times = {"median, min": f"{np.median(minutes):g}", "longest, min": f"{max(minutes):g}"}
    return times | fix_cells(fixes)


def voyage_cells(without, with_elements):
    none_m, fresh_m = (np.median([v.median_m for v in each]) for each in (without, with_elements))
    errors = {
        "median error": metres([none_m]),
        "with day-old elements": metres([fresh_m]),
        "ratio": f"{none_m / fresh_m:.2f}",
    }
    return errors | {name: vehicles.COLUMNS[name](without) for name in vehicles.SAFETY}


def cost_cells(costs):
    alerts, read_s, solve_s, peak_mb = np.median([each[:-1] for each in costs], axis=0)
    return {
        "alerts": f"{alerts:,.0f}",
        "reading, s": f"{read_s:.2f}",
        "solving, s": f"{solve_s:.2f}",
        "its memory, MB": f"{peak_mb:,.0f}",
        "certified": vehicles.of_all([each.verdict is Verdict.CERTIFIED for each in costs]),
    }


class Study(NamedTuple):
    """A table. Each row's function gives a list for a seed, and ``cells`` takes its columns."""

    labels: tuple
    rows: dict
    cells: object
    seeds: int


STUDIES = {
    "rest": Study(("clock",), {(each,): partial(at_rest, each) for each in CLOCKS}, fix_cells, 20),
    "elements": Study(
        ("age",),
        {(f"{each} d",): partial(with_elements, each) for each in AGES_DAYS},
        partial(compared_cells, "with none"),
        20,
    ),
    "first": Study(
        ("latitude",),
        {("0° to 70°",): partial(first_fix, None), ("equator",): partial(first_fix, 0)},
        first_fix_cells,
        20,
    ),
    "extracted": Study(
        ("log", "elements"),
        {
            (name, elements): partial(extracted, name, elements)
            for name in ("18-minutes", "time-for-2-minutes", "no-time", "128-hz-steps")
            for elements in ("none", "1-day-old", "7-days-old", "11-days-old")
        },
        fix_cells,
        1,
    ),
    **{
        vehicle: Study(
            ("broadcast time",),
            {
                ("none",): partial(voyage, vehicle, False),
                ("throughout",): partial(voyage, vehicle, True),
            },
            voyage_cells,
            8,
        )
        for vehicle in ("boat", "air")
    },
    "errors": Study(
        ("positions",),
        {(each,): partial(with_errors, each) for each in ERRORS},
        partial(compared_cells, "with elements"),
        20,
    ),
    "cost": Study(
        ("length", "input"),
        {
            (f"{minutes} min", source): partial(cost, 60.0 * minutes, source)
            for minutes in (20, 120, 480, 1440)
            for source in ("table, elements", "log, elements", "log, no elements")
        },
        cost_cells,
        1,
    ),
}


def failures(labels, seeds, results):
    """A line for each fix that is unsafe or missing."""
    for seed, result in zip(seeds, results, strict=True):
        for index, fix in enumerate(result):
            if isinstance(fix, Fix) and (fix.unsafe or not fix.certified):
                yield f"{', '.join(labels)}; seed {seed}, solve {index + 1}: {fix.reason or fix}"


def print_study(study, seeds, only, pool):
    rows = {
        labels: run
        for labels, run in study.rows.items()
        if any(text in " ".join(labels) for text in only)
    }
    notes = []
    for index, (labels, run) in enumerate(rows.items()):
        results = pool.map(run, seeds, 1)
        cells = study.cells(*zip(*results, strict=True))
        if not index:
            line(*study.labels, *cells)
            line(*["---"] * (len(study.labels) + len(cells)))
        line(*labels, *cells.values())
        notes += failures(labels, seeds, results)
    print("", *notes, "", sep="\n", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(STUDIES)}; unset: all")
    parser.add_argument("--only", action="append", metavar="TEXT", help="rows that hold this text")
    parser.add_argument("--seeds", type=int, help="for each row; unset: the study's own number")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"there is no study {unknown.pop()}")
    require_data()
    logging.disable(logging.WARNING)
    with Pool(arguments.jobs) as pool:
        for name in arguments.studies or STUDIES:
            study = STUDIES[name]
            count = 1 if name == "extracted" else arguments.seeds or study.seeds
            print(f"{name}:\n")
            seeds = range(arguments.first_seed, arguments.first_seed + count)
            print_study(study, seeds, arguments.only or [""], pool)


if __name__ == "__main__":
    main()
