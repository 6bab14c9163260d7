"""Fixes from real SP3 and Starlink files, on Doppler that is made with Skyfield and SciPy alone."""

import gzip
from datetime import datetime
from functools import cache

import numpy as np
from astropy_iers_data import IERS_A_FILE
from scipy.interpolate import make_interp_spline
from skyfield.api import wgs84
from skyfield.data import iers
from skyfield.framelib import ICRS_to_J2000, itrs
from skyfield.timelib import Timescale

from leo_doppler_nav import Measurements, Settings, read_orbits, solve

from .recordings import DATA, horizontal_error, require_data

FOLDER = DATA / "precise-orbits"
LIGHT_MPS, CARRIER_HZ, NOISE_MPS = 299_792_458.0, 11.325e9, 0.002
PLACES = (52.0, 4.4, 30.0), (-33.9, 151.2, 80.0), (35.0, -106.6, 1600.0), (1.3, 103.8, 20.0)
# Starlink's first two days are integrated; the third is of a rougher making.
SPAN_S = 86_400


@cache
def timescale():
    with open(IERS_A_FILE, "rb") as file:
        table = iers.parse_x_y_dut1_from_finals_all(file)
    daily_tt, delta_t, *leaps = iers.build_timescale_arrays(table["utc_mjd"], table["dut1"])
    scale = Timescale((daily_tt, delta_t), *leaps)
    iers.install_polar_motion_table(scale, table)
    return scale


def lines_of(path):
    return gzip.decompress(path.read_bytes()).decode().splitlines()


def sp3_states(path):
    """The times, and the positions in the celestial frame."""
    lines = lines_of(path)
    epochs = np.array([line.split()[1:] for line in lines if line.startswith("*")], float)
    fixed_m = 1e3 * np.array([line[4:46].split() for line in lines if line.startswith("P")], float)
    times = timescale().tai(*epochs[:1600, :5].T.astype(int), epochs[:1600, 5])
    return times, np.einsum("jin,nj->ni", itrs.rotation_at(times), fixed_m[:1600])


def starlink_states(path):
    rows = [line.split() for line in lines_of(path)[4::4]][:1600]
    dates = np.array([datetime.strptime(r[0], "%Y%j%H%M%S.%f").timetuple()[:6] for r in rows])
    return timescale().utc(*dates.T), 1e3 * np.array([r[1:4] for r in rows], float) @ ICRS_to_J2000


def doppler(times, positions_m, place, satellite, seed=0):
    """A day of measurements above 15°: the rate of the light path in a vacuum, with noise."""
    start, site = times[0], wgs84.latlon(*place)
    orbit = make_interp_spline((times - start) * 86_400, positions_m, k=9)
    start_s = round(start.utc_datetime().timestamp(), 3)

    def at(since_s):
        return timescale().tt_jd(start.whole, start.tt_fraction + since_s / 86_400)

    def path_m(since_s):
        antenna_m, range_m = site.at(at(since_s)).position.m.T, 0.0
        for _ in range(3):
            range_m = np.linalg.norm(orbit(since_s - range_m / LIGHT_MPS) - antenna_m, axis=1)
        return range_m

    since_s = np.arange(600.0, SPAN_S, 10)
    antenna_m = site.at(at(since_s)).position.m.T
    sight_m = orbit(since_s) - antenna_m
    sine = np.sum(sight_m * antenna_m, 1) / np.linalg.norm([sight_m, antenna_m], axis=2).prod(0)
    since_s = since_s[sine > np.sin(np.radians(15))]
    near, far = (path_m(since_s + step) - path_m(since_s - step) for step in (0.5, 1))
    rate_mps = (8 * near - far) / 6 + np.random.default_rng(seed).normal(0, NOISE_MPS, len(near))
    heard = Measurements(
        time_s=start_s + since_s,
        norad_id=satellite,
        doppler_hz=-(rate_mps + 40) * CARRIER_HZ / LIGHT_MPS,
        carrier_hz=CARRIER_HZ,
    )
    return heard, site.itrs_xyz.m


def fixes(path, places=PLACES):
    """Each place's solution, its error in metres, and its Mahalanobis distance."""
    catalog = read_orbits(path)
    states = (sp3_states if "sp3" in path.name else starlink_states)(path)
    for place in places:
        heard, truth_m = doppler(*states, place, int(catalog.norad_ids[0]))
        fix = solve(heard, catalog, Settings(time_sigma_s=0, height_m=place[2], clock="offset"))
        yield fix, *horizontal_error(fix, truth_m)


def main():
    require_data()
    print("| file | verdict, error and 1σ at four places |\n| --- | --- |")
    for path in sorted(FOLDER.glob("*.gz")):
        found = (f"{f.verdict} {m:.2f} ± {f.horizontal_sigma_m:.1f} m" for f, m, _ in fixes(path))
        print(f"| {path.name[:24]} | {'; '.join(found)} |", flush=True)


if __name__ == "__main__":
    main()
