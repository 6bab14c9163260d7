"""Fixes from rows that name no satellite: real recordings, simulated scenes, and false leads.

Name sections to run only those: ``python -m benchmarks.identification real iridium``.
"""

import resource
import sys
import time
from collections import Counter
from dataclasses import replace

import numpy as np

from leo_doppler_nav import Catalog, Scenario, read_measurements, read_orbits, simulate, solve
from leo_doppler_nav.orbits.geodesy import enu_axes

from .recordings import DATA, require_data, truth_ecef_m

# Another set of identities puts the receiver thousands of kilometres away.
SAME_PLACE_M = 100e3
QUARTER_HOUR = Scenario(duration_s=900, junk_fraction=0.1, unlabelled_fraction=1)


def timed(*arguments, **options):
    started = time.process_time()
    return solve(*arguments, **options), time.process_time() - started


def head(*titles):
    print()
    line(*titles)
    line(*["---"] * len(titles))


def line(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def real():
    head(
        *("recording", "added", "verdict", "matched", "from the labelled fix", "its 1σ"),
        *("from the truth", "CPU"),
    )
    for folder in sorted(each.parent for each in DATA.glob("iridium-*/unlabelled.csv")):
        catalog = read_orbits(folder / "orbits.tle")
        labelled = solve(read_measurements(folder / "doppler.csv"), catalog)
        rows = read_measurements(folder / "unlabelled.csv")
        level = enu_axes(labelled.ecef_m)[:2]
        for added_hz in 0, 16e3:
            fix, cpu_s = timed(replace(rows, doppler_hz=rows.doppler_hz + added_hz), catalog)
            apart_m, error_m = (
                np.linalg.norm(level @ (fix.ecef_m - receiver_m))
                for receiver_m in (labelled.ecef_m, truth_ecef_m(folder.name))
            )
            line(
                f"{folder.name}, {len(catalog)} satellites",
                f"{added_hz / 1e3:g} kHz",
                fix.verdict,
                f"{np.count_nonzero(fix.evidence.norad_id):,} of {len(rows):,}",
                *(f"{m:,.0f} m" for m in (apart_m, labelled.horizontal_sigma_m, error_m)),
                f"{cpu_s:.1f} s",
            )
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def scenes_head():
    head(
        *("scenes", "number", "best position right", "certified, right", "certified, wrong"),
        *("ambiguous", "other", "median CPU"),
    )


def scenes(title, count, catalog=None, spoil=None, **options):
    """One row of results for the first ``count`` seeds in which a satellite is heard."""
    tally, cpu_s, seed = Counter(), [], 0
    while len(cpu_s) < count:
        scenario = replace(QUARTER_HOUR, seed=seed, **options)
        scene, seed = simulate(scenario, catalog), seed + 1
        if not len(scene.measurements):
            continue
        fix, spent_s = timed(scene.measurements, spoil(scene, scenario) if spoil else scene.catalog)
        cpu_s.append(spent_s)
        right = fix.ecef_m is not None
        right = right and np.linalg.norm(fix.ecef_m - scene.truth.ecef_m) < SAME_PLACE_M
        tally["best"] += right
        if fix.verdict == "certified":
            tally["right" if right else "wrong"] += 1
        else:
            tally["ambiguous" if fix.verdict == "ambiguous" else "other"] += 1
    counts = [tally[key] for key in ("best", "right", "wrong", "ambiguous", "other")]
    line(title, count, *counts, f"{np.median(cpu_s):.1f} s")


def real_catalog(name):
    return read_orbits(DATA / "catalogs" / f"{name}.tle")


def iridium():
    scenes_head()
    scenes("Iridium, real catalogue", 200, real_catalog("iridium-NEXT"))
    scenes("Iridium, generated", 40)
    hard = {"clock_offset_ppm": 20, "time_offset_s": 3, "dead_fraction": 0.1, "spares": 15}
    scenes("Iridium, generated, 20 ppm, 3 s, 10% dead, 15 spares", 20, **hard)


def orbits_of(constellation):
    return lambda _, scenario: simulate(replace(scenario, constellation=constellation)).catalog


def without_one_heard(scene, scenario):
    heard = scene.truth.catalog.norad_ids
    missing = heard[scenario.seed % len(heard)]
    return Catalog(each for each in scene.catalog if each.norad_id != missing)


def false_leads():
    scenes_head()
    scenes("pure noise", 10, false_burst_fraction=1)
    scenes("Iridium with Orbcomm's orbits", 10, spoil=orbits_of("orbcomm"))
    scenes("Iridium with OneWeb's orbits", 5, spoil=orbits_of("oneweb"))
    scenes("Iridium with Starlink's orbits", 3, spoil=orbits_of("starlink"))
    scenes("Orbcomm with Iridium's orbits", 10, spoil=orbits_of("iridium"), constellation="orbcomm")
    catalog = real_catalog("iridium-NEXT")
    scenes("Iridium, one satellite heard is not in the orbits", 30, catalog, without_one_heard)
    scenes("Iridium, timestamps 2 hours off", 30, catalog, time_offset_s=7200)


def others():
    scenes_head()
    orbcomm, oneweb, starlink = map(real_catalog, ("orbcomm", "oneweb", "starlink"))
    scenes("Orbcomm, tracks", 20, orbcomm, tracks=True)
    scenes("Orbcomm, tracks, 2 hours", 20, orbcomm, tracks=True, duration_s=7200)
    scenes("OneWeb, tracks", 10, oneweb, tracks=True)
    scenes("OneWeb, tracks, 3 minutes", 10, oneweb, tracks=True, duration_s=180)
    scenes("OneWeb, no tracks", 10, oneweb)
    scenes("Starlink, tracks", 5, starlink, tracks=True)
    scenes("Starlink, tracks, 1 minute", 3, starlink, tracks=True, duration_s=60)
    scenes("Starlink, no tracks", 3, starlink)


def previous():
    """Half-hour windows, solved afresh and from the fix of an earlier window."""
    catalog, same, cpu_s = real_catalog("iridium-NEXT"), 0, []
    for seed in range(12):
        rows = simulate(replace(QUARTER_HOUR, seed=seed, duration_s=2100), catalog).measurements
        earlier = solve(rows[rows.time_s < rows.time_s[0] + 1800], catalog)
        window = rows[rows.time_s > rows.time_s[0] + 300]
        afresh, afresh_s = timed(window, catalog)
        hinted, hinted_s = timed(window, catalog, previous=earlier)
        cpu_s.append((afresh_s, hinted_s))
        same += afresh.verdict == hinted.verdict and np.array_equal(afresh.ecef_m, hinted.ecef_m)
    head("windows", "same verdict and position", "median CPU afresh", "from the previous fix")
    line(len(cpu_s), same, *(f"{each:.2f} s" for each in np.median(cpu_s, axis=0)))


def main():
    sections = {each.__name__: each for each in (real, iridium, false_leads, others, previous)}
    require_data()
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"No section {', '.join(sorted(unknown))}; choose from {', '.join(sections)}")
    for name in sys.argv[1:] or sections:
        sections[name]()


if __name__ == "__main__":
    main()
