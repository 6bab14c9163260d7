"""Real successive element sets: fly a satellite on a later one, and solve with an earlier one."""

from dataclasses import replace
from functools import cache

import numpy as np

from leo_doppler_nav import Catalog, read_orbits, simulate
from leo_doppler_nav.orbits.frames import DAY_S

from .recordings import DATA

# A set is about this old when it is fetched.
_USUAL_AGE_S = 0.25 * DAY_S


@cache
def history(name):
    return read_orbits(DATA / "orbit-history" / f"{name}.tle.gz")


def first_epoch_s(name):
    """When the history begins: some satellites' first sets are far older than the rest."""
    first = {each.norad_id: each.epoch_s for each in reversed(list(history(name)))}
    return float(np.median(list(first.values())))


def served_at(name, time_s):
    """The catalogue that a user had who fetched it then: each satellite's latest set."""
    return Catalog({e.norad_id: e for e in history(name) if e.epoch_s <= time_s}.values())


def flown_at(name, time_s):
    """The sets whose epochs are nearest to a time, as the truth."""
    nearest = (history(name).nearest(n, time_s) for n in history(name).norad_ids.tolist())
    return Catalog(each for each in nearest if abs(each.epoch_s - time_s) < DAY_S)


def real_scene(name, scenario, age_days, days=(10.5, 12.5)):
    """A scene on real orbits, with the sets that were served that long before.

    By default it is on the days that the priors' fit has not seen.
    """
    time_s = round(
        first_epoch_s(name) + DAY_S * np.random.default_rng([scenario.seed, 8]).uniform(*days)
    )
    scenario = replace(scenario, constellation=name, start_utc=f"{np.datetime64(time_s, 's')}Z")
    served = served_at(name, time_s - age_days * DAY_S + _USUAL_AGE_S)
    return scenario, simulate(scenario, served, flown=flown_at(name, time_s))
