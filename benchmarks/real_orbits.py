"""Fixes on real orbit errors, real Starlink, and terrain."""

import argparse
from dataclasses import replace
from functools import partial
from multiprocessing import Pool

import numpy as np

from leo_doppler_nav import Scenario, Settings, check, simulate
from leo_doppler_nav.orbits.geoid import undulation_m

from .integrity import HEADER, outcome_of, row, spread
from .orbit_history import real_scene
from .recordings import require_data

NTP = Settings(time_sigma_s=0.01)
DURATIONS_S = {"iridium": 1800, "orbcomm": 7200, "oneweb": 1800}
# Real places: latitude, longitude, the height above sea level, and the vehicle.
PLACES = {
    "mountains": [
        (45.977, 7.658, 4478),  # the Matterhorn
        (45.924, 6.870, 1035),  # Chamonix
        (36.107, -112.095, 750),  # the floor of the Grand Canyon
        (28.002, 86.852, 5364),  # Everest's base camp
        (-3.076, 37.353, 5895),  # Kilimanjaro
        (35.361, 138.727, 3776),  # Fuji
    ],
    "coasts": [(62.101, 7.206, 0), (-44.672, 167.926, 0), (43.735, 7.421, 0), (-22.98, -43.19, 0)],
    "lakes": [(-15.8, -69.4, 3812), (46.45, 6.55, 372), (31.5, 35.5, -430), (53.5, 108.2, 456)],
    "roofs": [(25.197, 55.274, 585), (40.748, -73.986, 390), (31.236, 121.501, 560)],
}


def aged(name, seed):
    age_days = spread(np.random.default_rng([seed, 9]), 0.5, 10)
    scene = real_scene(name, Scenario(seed=seed, duration_s=DURATIONS_S[name]), age_days)[1]
    return outcome_of(scene, seed)


def fresh(seed):
    return outcome_of(
        real_scene("iridium", Scenario(seed=seed, time_offset_s=0), 0.5)[1], seed, NTP
    )


def stormy(seed):
    """Errors ten times the usual, as after a solar storm."""
    errors = {"along_track_sigma_m": 3000, "along_track_growth_m_per_day": 2000}
    return outcome_of(simulate(Scenario(seed=seed, **errors)), seed)


def starlink_scene(seed, **options):
    """The history holds a tenth of the satellites, so the mask is lower than a dish's."""
    place = (*np.random.default_rng([seed, 10]).uniform([-55, -180], [55, 180]), 50)
    scenario = Scenario(seed=seed, place=place, duration_s=600, elevation_mask_deg=25, channels=8)
    return real_scene("starlink", replace(scenario, time_offset_s=0, tracks=True, **options), 1.0)[
        1
    ]


def starlink(seed, **options):
    return outcome_of(starlink_scene(seed, **options), seed)


def starlink_check(seed):
    scene = starlink_scene(seed)
    return check(scene.measurements, scene.catalog, position=scene.truth.route.place).verdict


def on_terrain(kind, seed):
    latitude_deg, longitude_deg, height_m = PLACES[kind][seed % len(PLACES[kind])]
    place = latitude_deg, longitude_deg, height_m + float(undulation_m(latitude_deg, longitude_deg))
    scene = simulate(
        Scenario(seed=seed, place=place, duration_s=600 + 400 * (seed % 3), time_offset_s=0)
    )
    return outcome_of(scene, seed, replace(NTP, vehicle="fixed"))


STUDIES = {
    **{f"{name}, 0.5 to 10 days old": partial(aged, name) for name in DURATIONS_S},
    "iridium, half a day old, `--time-sigma-s 0.01`": fresh,
    "iridium, errors ten times the usual": stormy,
    "starlink, a day old": starlink,
    "starlink, with a constant in each track": partial(starlink, track_constant_hz=150e3),
    "starlink, unlabelled": partial(starlink, unlabelled_fraction=1),
    **{f"terrain: {kind}": partial(on_terrain, kind) for kind in PLACES},
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help="words in their names; default all")
    parser.add_argument("--scenes", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    require_data()
    seeds, words = range(70_000, 70_000 + arguments.scenes), arguments.studies or [""]
    print(HEADER)
    with Pool(arguments.jobs) as pool:
        found = {name: each for name, each in STUDIES.items() if any(w in name for w in words)}
        for name, study in found.items():
            found[name] = pool.map(study, seeds, 2)
            print(row(name, found[name]), flush=True)
        if outcomes := found.get("starlink, a day old"):
            good = sum(each.error_m < 5e3 for each in outcomes)
            alarms = pool.map(starlink_check, seeds, 2).count("contradicted")
            print(f"Starlink: {good} certified within 5 km, and {alarms} false alarms of check")
    for name, outcomes in found.items():
        print(*(f"unsafe: {name}: {each}\n" for each in outcomes if each.unsafe), end="")


if __name__ == "__main__":
    main()
