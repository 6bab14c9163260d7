"""Voyages with 15 minutes of GNSS and 90 without, beside dead reckoning and a plain EKF."""

import argparse
import pickle
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import Pool
from types import SimpleNamespace

import numpy as np

from leo_doppler_nav import Scenario, Settings, simulate
from leo_doppler_nav.navigation.inputs import NavigatorInputs
from leo_doppler_nav.navigation.navigator import Navigator
from leo_doppler_nav.odometry.track import OdometryTrack
from leo_doppler_nav.orbits.geodesy import ecef_to_geodetic, enu_axes
from leo_doppler_nav.simulation.gnss import GnssScenario, simulate_gnss
from leo_doppler_nav.simulation.voyage import odometry_samples, route_of

from . import integrity
from .aids import REAL_IRIDIUM
from .montecarlo import ELLIPSE_95
from .orbit_history import real_scene
from .plain_filter import LIGHT_MPS, dead_reckoning, plain_filter
from .recordings import load, require_data, truth_ecef_m

GNSS_S, JAMMED_S, EVERY_S = 900, 5400, 10
MARKS_MIN = 1, 10, 90
# Iridium's real along-track, cross-track and radial errors at a day: the RMS of the middle 95%.
REAL_ORBIT_SIGMAS_M = 220.0, 25.0, 70.0
FIRST_SEED = 80_000
VOYAGES = {
    "ground": {
        "speed_mps": 2,
        "survey_leg_s": 300,
        "stopped_fraction": 0.3,
        "slip_m": 3,
        "odometry_heading_walk_deg": 0.1,
        "climb_m": 10,
    },
    "boat": {"speed_mps": 3, "survey_leg_s": 900, "drift_mps": 0.6, "drift_sigma_mps": 0.2},
    "air": {
        "speed_mps": 30,
        "survey_leg_s": 600,
        "drift_mps": 8,
        "drift_sigma_mps": 2,
        "climb_m": 100,
    },
}
# Faults that begin once GNSS has gone, beside those of the integrity benchmark's scenes.
LATER = "time_step_s", "time_slew_ppm"
FAULTS = [
    kind
    for kind in integrity.KINDS
    if not any(w in kind for w in ("short", "one pass", "clean", "height", "driving", "motion"))
    and kind not in integrity.ODOMETRY_KINDS
]


@dataclass
class Trip:
    scenario: Scenario
    scene: object
    fixes: list
    odometry: list


def trip_of(vehicle, seed, *, odometry, real=True, gnss_s=GNSS_S, jammed_s=JAMMED_S, **options):
    rng = np.random.default_rng([seed, 12])
    place = (
        np.degrees(np.arcsin(rng.uniform(-1, 1))),
        rng.uniform(-180, 180),
        1000.0 * (vehicle == "air"),
    )
    scenario = Scenario(
        seed=seed, place=place, duration_s=gnss_s + jammed_s + 60, odometry_velocity_sigma_mps=0
    )
    scenario = replace(scenario, **VOYAGES.get(vehicle, {}) | options)
    scenario, scene = (
        real_scene("iridium", scenario, 1.0, (3, 12)) if real else (scenario, simulate(scenario))
    )
    said = simulate_gnss(scene, scenario, GnssScenario(gnss="jammed", attack_start_s=gnss_s))
    seconds = np.array([fix.time_s for fix in said.fixes])
    samples = odometry_samples(scene.truth.route, seconds) if odometry and len(seconds) else []
    return Trip(scenario, scene, [fix for fix in said.fixes if fix.valid], samples)


def navigated(trip, settings, times_s):
    """The navigator alone, with no audit: its estimate at each time, from the input until then."""
    navigator, track, heard = Navigator(), OdometryTrack(), trip.scene.measurements
    world, samples, since_s = (
        NavigatorInputs(settings, trip.scene.catalog, track),
        trip.odometry[::-1],
        -np.inf,
    )
    for fix in trip.fixes:
        navigator.add_gnss(fix)
    for time_s in times_s:
        while samples and samples[-1].time_s <= time_s:
            track.add(samples.pop())
        navigator.add_measurements(heard[(heard.time_s > since_s) & (heard.time_s <= time_s)])
        since_s = time_s
        yield navigator.estimate(time_s, world)


def errors_m(trip, times_s, positions_m):
    truth_m = trip.scene.truth.route.ecef_m(times_s)
    return np.einsum("nij,nj->ni", enu_axes(truth_m), positions_m - truth_m)[:, :2]


def judged(trip, times_s, estimates):
    """Columns: the error, M, the 1σ and the level. NaN where there is no valid fix."""
    table = np.full((len(times_s), 4), np.nan)
    for k, each in enumerate(estimates):
        if each is not None and each.horizontal_sigma_m <= 20e3:
            [error_m] = errors_m(trip, times_s[k : k + 1], each.ecef_m)
            distance = np.sqrt(error_m @ np.linalg.solve(each.covariance_enu_m2[:2, :2], error_m))
            table[k] = (
                np.hypot(*error_m),
                distance,
                each.horizontal_sigma_m,
                each.protection_level_m,
            )
    return table


def jammed_times_s(trip, jammed_s=JAMMED_S):
    times_s = trip.fixes[-1].time_s + np.arange(EVERY_S, jammed_s + 1, EVERY_S)
    return times_s[times_s < trip.scene.measurements.time_s[-1] + 60]


def voyage(vehicle, odometry, seed, stated=(True, False)):
    trip = trip_of(vehicle, seed, odometry=odometry)
    times_s = jammed_times_s(trip)
    others = dead_reckoning(trip, times_s), plain_filter(trip, times_s, REAL_ORBIT_SIGMAS_M)
    found = dict(
        zip(
            ("reckoned", "plain"),
            (np.hypot(*errors_m(trip, times_s, each).T) for each in others),
            strict=True,
        )
    )
    for each in stated:
        settings = Settings(vehicle=vehicle if each else "auto")
        found[each] = judged(trip, times_s, navigated(trip, settings, times_s))
    return found


def faulty(kind, seed, jammed_s=1800, gnss_s=GNSS_S):
    """Each vehicle in turn, with and without odometry, stated and not."""
    vehicle, rng = ("ground", "boat", "air", "fixed")[seed % 4], np.random.default_rng([seed, 13])
    if kind == "driving off unreported":
        vehicle, options = (
            "fixed",
            {
                "speed_mps": integrity.spread(rng, 0.5, 20),
                "moving_for_s": rng.uniform(60, jammed_s),
            },
        )
    else:
        options = integrity.KINDS[kind][1](rng)
        options = {
            name: each for name, each in options.items() if name not in ("duration_s", "speed_mps")
        }
    if any(name in options for name in LATER):
        options["time_fault_at_s"] = gnss_s + rng.uniform(0, jammed_s)
    trip = trip_of(
        vehicle,
        seed,
        odometry=vehicle != "fixed" and seed // 4 % 2 == 0,
        real=False,
        gnss_s=gnss_s,
        jammed_s=jammed_s,
        **options,
    )
    if len(trip.fixes) < gnss_s:
        return np.zeros((0, 4))
    stated = vehicle if seed // 8 % 2 == 0 and "moving_for_s" not in options else "auto"
    times_s = jammed_times_s(trip, jammed_s)
    return judged(trip, times_s, navigated(trip, Settings(vehicle=stated), times_s))


def real_voyage(name, vehicle):
    """A real recording with GNSS for its first third. Simulated motion is added to its Doppler."""
    (heard, catalog), truth_m = load(name), truth_ecef_m(name)
    heard, place = heard[np.argsort(heard.time_s)], tuple(map(float, ecef_to_geodetic(truth_m)))
    first_s, last_s = heard.time_s[[0, -1]]
    scenario = Scenario(place=place, duration_s=last_s - first_s, **VOYAGES.get(vehicle, {}))
    route, seconds = route_of(scenario, last_s), np.arange(np.floor(first_s), last_s)
    found = [catalog.states(heard.norad_id, heard.time_s + s).position_m for s in (-0.05, 0.05)]
    further_m = [
        np.linalg.norm(at_m - route.ecef_m(heard.time_s + s), axis=1)
        - np.linalg.norm(at_m - truth_m, axis=1)
        for at_m, s in zip(found, (-0.05, 0.05), strict=True)
    ]
    shift_hz = -np.diff(further_m, axis=0)[0] / 0.1 * heard.carrier_hz / LIGHT_MPS
    heard = replace(heard, doppler_hz=heard.doppler_hz + np.nan_to_num(shift_hz))
    scene = SimpleNamespace(measurements=heard, catalog=catalog, truth=SimpleNamespace(route=route))
    jammed = GnssScenario(gnss="jammed", attack_start_s=(last_s - first_s) / 3)
    fixes = [fix for fix in simulate_gnss(scene, scenario, jammed).fixes if fix.valid]
    trip = Trip(
        scenario, scene, fixes, odometry_samples(route, seconds) if vehicle in VOYAGES else []
    )
    times_s = np.arange(fixes[-1].time_s + EVERY_S, last_s, EVERY_S)
    return judged(trip, times_s, navigated(trip, Settings(vehicle=vehicle), times_s))


def safety(tables):
    """Cells: the valid share, the 95% ellipse, the largest M, unsafe voyages, and level over 1σ."""
    error_m, distance, sigma_m, level_m = np.concatenate(tables).T
    unsafe = sum(bool(np.any((each[:, 1] > 6) | (each[:, 0] > each[:, 3]))) for each in tables)
    valid = np.isfinite(error_m)
    inside = np.mean(distance[valid] ** 2 < ELLIPSE_95)
    return [
        f"{valid.mean():.1%}",
        f"{inside:.1%}",
        f"{np.nanmax(distance):.1f}",
        unsafe,
        f"{np.nanmedian(level_m / sigma_m):.1f}",
    ]


def line(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "studies", nargs="*", default=[*VOYAGES, "faults", "real"], help="vehicles, faults or real"
    )
    parser.add_argument("--voyages", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--keep", metavar="FILE", help="pickle every outcome there")
    arguments = parser.parse_args()
    seeds, kept = range(arguments.first_seed, arguments.first_seed + arguments.voyages), {}
    safe = "valid", "in the 95% ellipse", "largest M", "unsafe voyages", "median level over 1σ"
    marks = np.array(MARKS_MIN) * 60 // EVERY_S - 1
    with Pool(arguments.jobs) as pool:
        headings = (
            "vehicle",
            "odometry",
            "stated",
            "median error",
            "the plain EKF's",
            "at 1, 10, 90 min",
            "dead reckoning's",
            "median level",
            *safe,
        )
        line(*headings)
        line(*["---"] * len(headings))
        for vehicle in (each for each in VOYAGES if each in arguments.studies):
            require_data()
            for odometry in True, False:
                found = kept[vehicle, odometry] = pool.map(
                    partial(voyage, vehicle, odometry), seeds, 1
                )
                plain_m = np.median([np.median(each["plain"]) for each in found])
                reckoned_m = np.median(
                    [each["reckoned"].take(marks, mode="clip") for each in found], axis=0
                )
                for stated in True, False:
                    tables = [each[stated] for each in found]
                    own_m = [np.nan_to_num(each[:, 0], nan=np.inf) for each in tables]
                    median_m = np.median([np.median(each) for each in own_m])
                    at_m = np.median([each.take(marks, mode="clip") for each in own_m], axis=0)
                    at, reckoned = (
                        ", ".join(f"{m:,.0f}" for m in each) + " m" for each in (at_m, reckoned_m)
                    )
                    *_, level_m = np.concatenate(tables).T
                    said = ("yes" if each else "no" for each in (odometry, stated))
                    line(
                        vehicle,
                        *said,
                        f"{median_m:,.0f} m",
                        f"{plain_m:,.0f} m",
                        at,
                        reckoned,
                        f"{np.nanmedian(level_m):,.0f} m",
                        *safety(tables),
                    )
        if "faults" in arguments.studies:
            print()
            line("fault", "median error", *safe)
            line(*["---"] * 7)
            for kind in *FAULTS, "driving off unreported":
                found = kept[kind] = pool.map(partial(faulty, kind), seeds, 1)
                line(kind, f"{np.nanmedian(np.concatenate(found)[:, 0]):,.0f} m", *safety(found))
        if "real" in arguments.studies:
            require_data()
            print()
            line("real Iridium", "median error of each recording", *safe)
            line(*["---"] * 7)
            for vehicle in "fixed", "auto", *VOYAGES:
                found = pool.map(partial(real_voyage, vehicle=vehicle), REAL_IRIDIUM)
                medians = ", ".join(f"{np.nanmedian(each[:, 0]):,.0f}" for each in found)
                line(vehicle, f"{medians} m", *safety(found))
    if arguments.keep:
        with open(arguments.keep, "wb") as file:
            pickle.dump(kept, file)


if __name__ == "__main__":
    main()
