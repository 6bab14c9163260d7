"""What public element sets miss by, against age: the grounds of ``orbits/element_errors.py``.

Each set is compared with every later one, over one orbit about the later one's epoch. The fit sees
the first ten days of the history, and the table's last columns the days after.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.stats import t as student

from leo_doppler_nav.orbits.element_errors import constellation_of, disagreement, growth_m
from leo_doppler_nav.orbits.elements import teme_states
from leo_doppler_nav.orbits.frames import DAY_S

from .orbit_history import first_epoch_s, history
from .recordings import require_data

NAMES = "iridium", "orbcomm", "globalstar", "oneweb", "starlink", "cubesats"
FITTED_DAYS, MOST_SATELLITES = 10.0, 300
# Beyond this age Starlink's elements are of no use.
OLDEST_DAYS = {"starlink": 3.0}
# A Gaussian with this many times the scale of Student's t, of 3 degrees of freedom, holds 95% too.
TO_SIGMA = 1.6


def misses_m(earlier, later):
    """For each earlier set: its mean along-track miss, and its RMS radial and cross-track ones."""
    time_s = later.epoch_s + DAY_S / later.mean_motion_rev_per_day * (np.arange(8) / 8 - 0.5)
    (*said_m, true_m), (*_, true_mps) = teme_states(
        [*earlier, later], np.tile(time_s, (len(earlier) + 1, 1))
    )
    radius_m, across = np.linalg.norm(true_m, axis=1), np.cross(true_m, true_mps)
    up, across = true_m / radius_m[:, None], across / np.linalg.norm(across, axis=1)[:, None]
    ahead, above, aside = (np.sum(said_m * axis, -1) for axis in (np.cross(across, up), up, across))
    radial_m = np.linalg.norm(said_m, axis=-1) - radius_m
    rms_m = (np.sqrt(np.mean(each**2, axis=1)) for each in (radial_m, aside))
    return np.mean(-radius_m * np.arctan2(ahead, above), axis=1), *rms_m


def pairs(name):
    """Columns: the day, the age, drag's shift, and the along-track, radial and cross-track miss."""
    by_satellite, sets, rows = {}, [], []
    for each in history(name):
        by_satellite.setdefault(each.norad_id, []).append(each)
    for own in list(by_satellite.values())[:: 1 + len(by_satellite) // MOST_SATELLITES]:
        for k, later in enumerate(own[1:], 1):
            day = (later.epoch_s - first_epoch_s(name)) / DAY_S
            ages = [(later.epoch_s - each.epoch_s) / DAY_S for each in own[:k]]
            drags_m = [each.drag_shift_m(later.epoch_s) for each in own[:k]]
            rows += zip([day] * k, ages, drags_m, *misses_m(own[:k], later), strict=True)
            sets += own[:k]
    table = np.array(rows)
    kept = np.isfinite(table).all(axis=1) & (table[:, 1] > 0.2)
    kept &= table[:, 1] < OLDEST_DAYS.get(name, 11.0)
    return [each for each, keep in zip(sets, kept, strict=True) if keep], table[kept]


def fitted(age, drag_m, along_m):
    """σ² = (a·t)² + (b·t²)² + (k·drag)², by maximum likelihood under heavy tails."""
    terms = np.column_stack([age, age**2, drag_m])

    def deviance(logs):
        scale_m = np.linalg.norm(terms * np.exp(logs), axis=1)
        return -np.mean(student.logpdf(along_m, 3, scale=scale_m))

    return TO_SIGMA * np.exp(minimize(deviance, [5, 4, -1], method="Nelder-Mead").x)


def shared(day, ratio):
    """The RMS over the days of the satellites' median miss, in σ."""
    days = np.floor(day)
    return np.sqrt(np.mean([np.median(ratio[days == each]) ** 2 for each in np.unique(days)]))


def main():
    require_data()
    print(
        "| satellites | a, m/day | b, m/day² | k | shared, old sets | radial, m/day | cross-track, "
        "m/day | later days: within 2σ, beyond 5σ, median | the same with earlier sets |\n"
        + "| --- " * 9
        + "|"
    )
    for name in NAMES:
        sets, table = pairs(name)
        seen = table[:, 0] < FITTED_DAYS
        day, age, drag_m, along_m, radial_m, cross_m = table[seen].T
        a, b, k = fitted(age, drag_m, along_m)
        ratio = along_m / np.linalg.norm([a * age, b * age**2, k * drag_m], axis=0)
        old = age > age.max() / 2
        cells = [name, f"{a:.0f}", f"{b:.0f}", f"{k:.2f}", f"{shared(day[old], ratio[old]):.2f}"]
        cells += [f"{np.percentile(each / age, 68):.0f}" for each in (radial_m, cross_m)]
        print("| " + " | ".join([*cells, *carried_over(name, sets, table, ~seen)]) + " |")


def carried_over(name, sets, table, later):
    """How the priors hold on the later days: for a lone set, and with those before it."""
    sets, (_, age, _, along_m, *_) = [sets[k] for k in np.flatnonzero(later)], table[later].T
    at_s = np.array([each.epoch_s for each in sets]) + age * DAY_S
    alone_m = [growth_m(e, constellation_of(e), at) for e, at in zip(sets, at_s, strict=True)]
    earlier = {}
    for each in history(name):
        earlier.setdefault(each.norad_id, []).append(each)
    factor = {
        e: disagreement(e, [o for o in earlier[e.norad_id] if o.epoch_s < e.epoch_s])
        for e in set(sets)
    }
    ratios = np.abs(along_m / alone_m), np.abs(along_m / alone_m / [factor[each] for each in sets])
    return [
        f"{np.mean(each < 2):.1%}, {np.mean(each > 5):.1%}, {np.median(each):.2f}"
        for each in ratios
    ]


if __name__ == "__main__":
    main()
