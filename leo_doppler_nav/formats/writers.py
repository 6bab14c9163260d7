"""Measurements and orbits as text that the readers, and other tools, take."""

from __future__ import annotations

import json
import math
from datetime import datetime, timedelta

import numpy as np
from sgp4.alpha5 import to_alpha5
from sgp4.io import compute_checksum

from ..arrays import Floats, Ints
from ..errors import InputError
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..orbits.elements import ElementSet
from ..orbits.frames import DAY_S

__all__ = ["omm_json_text", "table_text", "tle_text"]

LARGEST_TLE_ID = 339_999
_TLE_YEARS = range(1957, 2057)
_UNIX_EPOCH = datetime(1970, 1, 1)
_STATE = ("x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps")
_MOTION = ("east_m", "north_m", "up_m", "east_mps", "north_mps", "up_mps")


def table_text(measurements: Measurements) -> str:
    """The measurement table as CSV. An optional column is there if it has any value."""
    columns = {"time_utc": _iso_times(measurements.time_s)}
    if measurements.norad_id.any():
        columns["norad_id"] = _cells(measurements.norad_id)
    columns["doppler_hz"] = _cells(measurements.doppler_hz)
    columns["carrier_hz"] = _cells(measurements.carrier_hz)
    if np.isfinite(measurements.sigma_hz).any():
        columns["sigma_hz"] = _cells(measurements.sigma_hz)
    if np.isfinite(measurements.time_sigma_s).any():
        columns["time_sigma_s"] = _cells(measurements.time_sigma_s)
    if measurements.track_id.any():
        columns["track_id"] = _cells(measurements.track_id)
    if measurements.tuner_id.any():
        columns["tuner_id"] = _cells(measurements.tuner_id)
    if measurements.has_state.any():
        state = np.hstack([measurements.satellite_position_m, measurements.satellite_velocity_mps])
        columns.update(zip(_STATE, map(_cells, state.T), strict=True))
    if np.isfinite(measurements.broadcast_position_m).any():
        names = [f"broadcast_{axis}_m" for axis in "xyz"]
        columns.update(zip(names, map(_cells, measurements.broadcast_position_m.T), strict=True))
    motion = np.hstack([measurements.receiver_offset_enu_m, measurements.receiver_velocity_enu_mps])
    if motion.any():
        names = [f"receiver_{name}" for name in _MOTION]
        columns.update(zip(names, map(_cells, motion.T), strict=True))
    if np.isfinite(measurements.odometry_sigma_m).any():
        columns["odometry_sigma_m"] = _cells(measurements.odometry_sigma_m)
    lines = [",".join(columns), *map(",".join, zip(*columns.values(), strict=True))]
    return "\n".join(lines) + "\n"


def tle_text(catalog: Catalog) -> str:
    """Every element set as a TLE, after a line with its name if it has one."""
    lines = []
    for elements in _element_sets(catalog):
        if name := " ".join(elements.name.split()):
            lines.append(name)
        lines += [f"{line}{compute_checksum(line)}" for line in _tle_lines(elements)]
    return "".join(line + "\n" for line in lines)


def omm_json_text(catalog: Catalog) -> str:
    """Every element set as an OMM in CelesTrak's JSON, which holds any number and all digits."""
    records = [
        {
            "OBJECT_NAME": elements.name,
            "OBJECT_ID": elements.designator,
            "EPOCH": _datetime(elements.epoch_s).isoformat(timespec="microseconds"),
            "MEAN_MOTION": elements.mean_motion_rev_per_day,
            "ECCENTRICITY": elements.eccentricity,
            "INCLINATION": elements.inclination_deg,
            "RA_OF_ASC_NODE": elements.ascending_node_deg,
            "ARG_OF_PERICENTER": elements.perigee_argument_deg,
            "MEAN_ANOMALY": elements.mean_anomaly_deg,
            "EPHEMERIS_TYPE": 0,
            "CLASSIFICATION_TYPE": "U",
            "NORAD_CAT_ID": elements.norad_id,
            "ELEMENT_SET_NO": 999,
            "REV_AT_EPOCH": 0,
            "BSTAR": elements.bstar,
            "MEAN_MOTION_DOT": 0,
            "MEAN_MOTION_DDOT": 0,
        }
        for elements in _element_sets(catalog)
    ]
    return "[" + ",\n".join(map(json.dumps, records)) + "]\n"


def _element_sets(catalog: Catalog) -> list[ElementSet]:
    return [each for each in catalog if isinstance(each, ElementSet)]


def _cells(values: Floats | Ints) -> list[str]:
    """Numbers with all their digits, and nothing for an unknown one."""
    return [repr(v).removesuffix(".0") if math.isfinite(v) else "" for v in values.tolist()]


def _iso_times(time_s: Floats) -> list[str]:
    known = np.isfinite(time_s)
    microseconds = np.round(1e6 * np.where(known, time_s, 0)).astype("datetime64[us]")
    return np.where(known, np.datetime_as_string(microseconds, timezone="UTC"), "").tolist()


def _datetime(time_s: float) -> datetime:
    return _UNIX_EPOCH + timedelta(seconds=time_s)


def _tle_lines(elements: ElementSet) -> tuple[str, str]:
    """The two lines without their checksums."""
    day = round(elements.epoch_s / DAY_S, 8)
    year = _datetime(day * DAY_S).year
    if elements.norad_id > LARGEST_TLE_ID or year not in _TLE_YEARS:
        raise InputError(
            f"satellite {elements.norad_id} with an epoch in {year} does not fit in a TLE; "
            "write it as OMM"
        )
    number = to_alpha5(elements.norad_id)
    day_of_year = 1 + day - (datetime(year, 1, 1) - _UNIX_EPOCH).days
    node, perigee, anomaly = (
        f"{round(angle_deg, 4) % 360:8.4f}"
        for angle_deg in (
            elements.ascending_node_deg,
            elements.perigee_argument_deg,
            elements.mean_anomaly_deg,
        )
    )
    return (
        f"1 {number}U          {year % 100:02d}{day_of_year:012.8f}  .00000000  00000+0 "
        f"{_exponent_form(elements.bstar)} 0  999",
        f"2 {number} {elements.inclination_deg:8.4f} {node} "
        f"{round(1e7 * elements.eccentricity):07d} {perigee} {anomaly} "
        f"{elements.mean_motion_rev_per_day:11.8f}    0",
    )


def _exponent_form(value: float) -> str:
    """A TLE's eight columns for 0.12345e-3: `` 12345-3``."""
    if abs(value) < 1e-10:
        return " 00000+0"
    digits, exponent = f"{value: .4e}".split("e")
    return f"{digits.replace('.', '')}{int(exponent) + 1:+d}"
