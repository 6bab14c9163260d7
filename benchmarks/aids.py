"""What each thing buys that a user can add: time, height, a calibration, a base, precise orbits."""

import argparse
import json
from dataclasses import replace

import numpy as np

from leo_doppler_nav import (
    Scenario,
    Settings,
    calibrate,
    read_measurements,
    read_orbits,
    simulate,
    solve,
)
from leo_doppler_nav.orbits.geodesy import geodetic_to_ecef

from .cramer_rao import cramer_rao
from .montecarlo import ELLIPSE_95, share
from .recordings import DATA, horizontal_error, load, truth_ecef_m

DORIS = DATA / "doris-cryosat2"
REAL_IRIDIUM = "iridium-20191113", "iridium-20200102", "iridium-20200904"


def place_of(truth):
    return truth["lat_deg"], truth["lon_deg"], truth["height_m"]


def described(solution, truth_m):
    error_m, distance = horizontal_error(solution, truth_m)
    return f"{solution.verdict.value}, {error_m:,.1f} m at {distance:.1f}σ"


def calibrated_on_a_third(name):
    """The rest of a real recording, solved with its height and a calibration from its start."""
    heard, catalog = load(name)
    place = place_of(json.loads((DATA / name / "truth.json").read_text()))
    first = heard.time_s < heard.time_s.min() + np.ptp(heard.time_s) / 3
    calibration = calibrate(heard[first], catalog, position=place)
    return solve(heard[~first], catalog, Settings(height_m=place[2]), calibration=calibration)


def doris_sites():
    sites = json.loads((DORIS / "truth.json").read_text())
    return {name: place_of(site) for name, site in sites.items()}


def doris(site, *, base=None, precise=False, height_sigma_m=None):
    """A DORIS beacon's fix, with time, height and a steady oscillator stated."""
    places = doris_sites()
    height = {"height_m": places[site][2], "height_sigma_m": height_sigma_m}
    settings = Settings(time_sigma_s=0, clock="offset", **height)
    if precise:
        heard = read_measurements(DORIS / f"{site}-states.csv")
        return solve(heard, None, replace(settings, state_sigma_m=1))
    aid = base and {"base": read_measurements(DORIS / f"{base}.csv"), "base_position": places[base]}
    heard = read_measurements(DORIS / f"{site}.csv")
    return solve(heard, read_orbits(DORIS / "orbits.tle"), settings, **(aid or {}))


def real(_):
    for name in REAL_IRIDIUM:
        yield f"{name}, calibrated", described(calibrated_on_a_third(name), truth_ecef_m(name))
    truths_m = {site: geodetic_to_ecef(*place) for site, place in doris_sites().items()}
    for site, base in ("GR4B", "TLSB"), ("TLSB", "GR4B"):
        yield f"{site} with the base {base}", described(doris(site, base=base), truths_m[site])
    for site, truth_m in truths_m.items():
        ways = {}, {"precise": True}, {"precise": True, "height_sigma_m": 1}
        results = "; ".join(described(doris(site, **way), truth_m) for way in ways)
        yield f"{site} with a TLE; with precise states; and the height to 1 m", results


def calibration_from_afar(scenario, scene):
    """From a quarter of an hour that ended three hours earlier, 300 km nearer to the equator."""
    latitude_deg, longitude_deg, height_m = scene.truth.route.place
    there = latitude_deg - np.copysign(2.7, latitude_deg), longitude_deg, height_m
    start = np.datetime64(int(scene.measurements.time_s.min()) - 3 * 3600 - 900, "s")
    earlier = replace(scenario, place=there, start_utc=f"{start}Z", duration_s=900)
    heard = simulate(earlier, scene.catalog)
    return calibrate(heard.measurements, scene.catalog, position=there)


def rungs(seed):
    """Each way to solve one half hour of Iridium, with the scene that it is of."""
    scenario = Scenario(seed=seed, time_offset_s=0, base_distance_m=50e3)
    scene, late = simulate(scenario), simulate(replace(scenario, time_offset_s=-2.5))
    drawn = simulate(replace(scenario, time_offset_s=None))
    timed = Settings(time_sigma_s=0)
    stated = replace(timed, height_m=scene.truth.route.place[2])
    steady = replace(stated, clock="drift", motion="static")
    calibration = calibration_from_afar(replace(scenario, time_offset_s=-2.5), late)
    base = {"base": scene.base, "base_position": scene.truth.base_position}

    def solved(which, settings, **aids):
        return which, solve(which.measurements, which.catalog, settings, **aids)

    yield "nothing; timestamps off by 1 s (1σ)", solved(drawn, Settings())
    yield "timestamps 2.5 s late, calibrated", solved(late, Settings(), calibration=calibration)
    yield "exact timestamps", solved(scene, timed)
    yield "and the height", solved(scene, stated)
    yield "and a settled oscillator, at rest", solved(scene, steady)
    yield "and a base 50 km away", solved(scene, steady, **base)
    precise = scene.truth.catalog
    yield (
        "or exact orbits",
        (scene, solve(scene.measurements, precise, replace(steady, orbit_error_scale=0))),
    )


def ladder(seeds):
    results = {}
    for seed in seeds:
        for rung, (scene, fix) in rungs(seed):
            if fix.verdict == "certified":
                error_m, distance = horizontal_error(fix, scene.truth.ecef_m)
                bound_m = cramer_rao(scene, height_sigma_m=100)[0] if fix.base else np.nan
                row = error_m, distance, fix.horizontal_sigma_m, fix.protection_level_m, bound_m
                results.setdefault(rung, []).append(row)
    for rung, rows in results.items():
        error_m, distance, sigma_m, level_m, bound_m = np.transpose(rows)
        ratio = np.sqrt(np.mean((error_m / bound_m) ** 2))
        yield (
            rung,
            (
                f"{len(rows)} certified; medians: error {np.median(error_m):,.0f} m, "
                f"1σ {np.median(sigma_m):,.0f} m, protection level {np.median(level_m):,.0f} m; "
                f"95% ellipse holds in {share(distance**2 < ELLIPSE_95)}; "
                f"{np.sum(error_m > level_m)} beyond the level"
                + f"; RMS over the Cramér-Rao bound {ratio:.2f}"
                * bool(np.isfinite(ratio))
            ),
        )


def main():
    studies = {"real": real, "ladder": ladder} if DATA.exists() else {"ladder": ladder}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(studies)}; default all")
    parser.add_argument("--scenes", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=30_000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.scenes)
    print("| case | result |\n| --- | --- |")
    for name in arguments.studies or studies:
        for case, result in studies[name](seeds):
            print(f"| {case} | {result} |", flush=True)


if __name__ == "__main__":
    main()
