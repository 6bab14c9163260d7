"""A whole catalogue as one text that the readers take back: for the topic, bags and files."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...orbits.catalog import Catalog
from ...orbits.earth_orientation import EarthTable
from ...orbits.elements import ElementSet
from ...orbits.ephemeris import Ephemeris
from ...orbits.frames import DAY_S, UNIX_EPOCH_MJD
from ...orbits.interpolation import interpolate
from ...orbits.time_scales import tai_to_utc, utc_to_tai
from ..writers import omm_json_text

_SIGMA_RATIO = 1.02  # a covariance is written where a σ has changed by this


def orbit_text(catalog: Catalog) -> str:
    """Element sets as OMM in JSON, then ephemerides as OEM, then the user's IERS table."""
    sources = catalog.sources
    has_elements = any(isinstance(each, ElementSet) for each in sources)
    parts = [omm_json_text(catalog)] if has_elements or not sources else []
    parts += [_oem_text(each) for each in sources if isinstance(each, Ephemeris)]
    return "".join(parts) + (_finals_text(catalog.earth_table) if catalog.earth_table else "")


def _oem_text(orbit: Ephemeris) -> str:
    tai_s, states = orbit.tai_s, orbit.nodes
    if states.shape[1] == 3:
        states = np.hstack([states, interpolate(tai_s, states, tai_s)[1]])
    utc_s = tai_to_utc(tai_s)
    span_s = np.array([orbit.start_s, orbit.stop_s])
    in_utc = orbit.dated_in_utc and np.ptp(tai_s - utc_s) < 0.5
    times = _iso(utc_s if in_utc else tai_s)
    start, stop = _iso(span_s if in_utc else utc_to_tai(span_s))
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        f"CREATION_DATE = {times[0]}",
        "ORIGINATOR = leo_doppler_nav",
        "META_START",
        f"COMMENT NORAD_CAT_ID = {orbit.norad_id}",
        f"OBJECT_NAME = {orbit.name or orbit.norad_id}",
        f"OBJECT_ID = {orbit.designator or 'UNKNOWN'}",
        "CENTER_NAME = EARTH",
        f"REF_FRAME = {'ITRF' if orbit.earth_fixed else 'TEME'}",
        f"TIME_SYSTEM = {'UTC' if in_utc else 'TAI'}",
        f"START_TIME = {times[0]}",
        f"USEABLE_START_TIME = {start}",
        f"USEABLE_STOP_TIME = {stop}",
        f"STOP_TIME = {times[-1]}",
        "META_STOP",
    ]
    row = "{} {:.8f} {:.8f} {:.8f} {:.10f} {:.10f} {:.10f}"
    lines += [row.format(t, *km) for t, km in zip(times, (states / 1e3).tolist(), strict=True)]
    level = np.floor(np.log(orbit.sigma_m) / np.log(_SIGMA_RATIO))
    changes = np.flatnonzero(np.diff(level, axis=0).any(axis=1))
    lines.append("COVARIANCE_START")
    for at in np.unique([0, *changes, *(changes + 1), len(times) - 1]):
        radial, along, across = (orbit.sigma_m[at] / 1e3) ** 2
        lines += [f"EPOCH = {times[at]}", "COV_REF_FRAME = RTN"]
        lines += [f"{radial:.5e}", f"0 {along:.5e}", f"0 0 {across:.5e}"]
        lines += ["0 0 0 0", "0 0 0 0 0", "0 0 0 0 0 0"]
    return "\n".join([*lines, "COVARIANCE_STOP", ""])


def _iso(time_s: Floats) -> list[str]:
    """To the nanosecond, as a satellite moves 7 mm in a microsecond."""
    whole_s, part_s = np.divmod(time_s, 1)
    nanoseconds = whole_s.astype(np.int64) * 10**9 + np.rint(1e9 * part_s).astype(np.int64)
    return list(np.datetime_as_string(nanoseconds.astype("datetime64[ns]")))


def _finals_text(table: EarthTable) -> str:
    dates = ((table.days[:, 0] - UNIX_EPOCH_MJD) * DAY_S).astype("datetime64[s]").tolist()
    return "".join(
        f"{date.year % 100:2}{date.month:2}{date.day:2} {mjd:08.2f} I {x:9.6f}{0:9.6f} "
        f"{y:9.6f}{0:9.6f}  I{ut1_s:10.7f}{sigma_s:10.7f}\n"
        for date, (mjd, ut1_s, sigma_s, x, y) in zip(dates, table.days.tolist(), strict=True)
    )
