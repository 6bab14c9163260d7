"""Measurements as a ``sensor_msgs/PointCloud2``, one point each.

Readers take a message of rclpy or of rosbags, which have the same attributes. Writers return
the message's fields as nested dictionaries, from which either kind is built.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...measurements import Measurements

MAX_POINTS = 100_000

Fields = dict[str, Any]

_DATATYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), 1))
_FLOAT64 = 8
_REQUIRED = ("doppler_hz", "carrier_hz")
_STATE = ("x", "y", "z", "vx", "vy", "vz")
_STATE_COLUMNS = {"satellite_position_m", "satellite_velocity_mps"}
_ENU = ("east", "north", "up")
# What each column of Measurements holds where it is not given.
_UNSTATED = vars(Measurements(time_s=0.0, doppler_hz=0.0, carrier_hz=0.0))
# The cloud's fields for each column. Any column that is not listed goes under its own name.
_NAMES = {
    column: (column,) if default.ndim == 1 else tuple(f"{column}_{axis}" for axis in "xyz")
    for column, default in _UNSTATED.items()
} | {
    "time_s": ("time_offset_s",),
    "satellite_position_m": _STATE[:3],
    "satellite_velocity_mps": _STATE[3:],
    "broadcast_position_m": tuple(f"broadcast_{axis}_m" for axis in "xyz"),
    "receiver_offset_enu_m": tuple(f"receiver_{axis}_m" for axis in _ENU),
    "receiver_velocity_enu_mps": tuple(f"receiver_{axis}_mps" for axis in _ENU),
}
_KNOWN = {name for names in _NAMES.values() for name in names}
_FIRST_SATELLITE_S = 1e8  # an offset beyond this is a Unix time itself


class MessageError(InputError):
    """A message that cannot be used. ``cause`` is the name under which it is counted."""

    def __init__(self, cause: str, text: str) -> None:
        super().__init__(text)
        self.cause = cause


def stamp_s(header: Any) -> float:
    """A header's stamp in seconds."""
    return float(header.stamp.sec + header.stamp.nanosec * 1e-9)


def nanoseconds(time_s: float) -> int:
    """A time in whole nanoseconds, without the rounding of a product with 1e9."""
    return math.floor(time_s) * 10**9 + round(time_s % 1 * 1e9)


def header_fields(time_ns: int, frame_id: str) -> Fields:
    """A ``std_msgs/Header``."""
    sec, nanosec = divmod(time_ns, 10**9)
    return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame_id}


def read_cloud(cloud: Any) -> Measurements:
    """The cloud's measurements. One whose id is no whole number gets a NaN Doppler shift."""
    if cloud.width * cloud.height == 0:
        return Measurements.concatenate([])
    # Widening a signalling NaN raises the invalid flag.
    with np.errstate(invalid="ignore"):
        given = _columns(cloud)
        # A viewer's x, y and z alone are no state, and nor are six zeros.
        state = np.column_stack(
            [given.pop(name, np.zeros_like(given["doppler_hz"])) for name in _STATE]
        )
        if {field.name for field in cloud.fields}.issuperset(_STATE):
            state[~state.any(axis=1)] = np.nan
            given.update(zip(_STATE, state.T, strict=True))
        columns = {column: _column(given, column) for column in _NAMES if _is_given(given, column)}
        for column, ids in columns.items():
            if _UNSTATED[column].dtype.kind == "i":
                whole = (np.abs(ids) < 2**53) & (ids == np.round(ids))
                columns["doppler_hz"][~whole] = np.nan
                ids[~whole] = 0
        columns["time_s"] = stamp_s(cloud.header) + columns.get("time_s", np.zeros(len(state)))
    points = Measurements(**columns)
    if stamp_s(cloud.header) == 0 and not np.any(
        points.has_state | (points.time_s > _FIRST_SATELLITE_S)
    ):
        raise MessageError("zero_stamp", "header.stamp is zero; set it to the UTC of reception")
    return points


def cloud_fields(measurements: Measurements, frame_id: str, held_back_s: float = 0.0) -> Fields:
    """A cloud of float64 fields that holds the measurements exactly.

    It is stamped ``held_back_s`` after the latest of them.
    """
    if len(measurements) > MAX_POINTS:
        raise InputError(f"{len(measurements)} points are too many; send {MAX_POINTS} at most")
    usable_s = measurements.time_s[(measurements.time_s > 0) & (measurements.time_s < 2**31 - 1)]
    sent_s = float(usable_s.max(initial=0.0)) + held_back_s
    stated = {"time_s", "norad_id", *_REQUIRED}
    for column, default in _UNSTATED.items():
        values = getattr(measurements, column)
        if np.any((values != default) & ~(np.isnan(values) & np.isnan(default))):
            stated.add(column)
    if stated & _STATE_COLUMNS:
        stated |= _STATE_COLUMNS
    columns: dict[str, Any] = {}
    for column, names in _NAMES.items():
        if column in stated:
            values = getattr(measurements, column).reshape(len(measurements), len(names))
            columns.update(zip(names, values.T, strict=True))
    columns["time_offset_s"] = measurements.time_s - sent_s
    table = np.column_stack(list(columns.values())).astype("<f8")
    return {
        "header": header_fields(nanoseconds(sent_s), frame_id),
        "height": 1,
        "width": len(measurements),
        "fields": [
            {"name": name, "offset": 8 * index, "datatype": _FLOAT64, "count": 1}
            for index, name in enumerate(columns)
        ],
        "is_bigendian": False,
        "point_step": 8 * len(columns),
        "row_step": table.nbytes,
        "data": table.tobytes(),
        "is_dense": bool(np.isfinite(table).all()),
    }


def _is_given(given: dict[str, Floats], column: str) -> bool:
    return any(name in given for name in _NAMES[column])


def _column(given: dict[str, Floats], column: str) -> Floats:
    """A column of Measurements from its fields. An axis that is not given takes the default."""
    if len(_NAMES[column]) == 1:
        return given[_NAMES[column][0]]
    unstated = np.full_like(given["doppler_hz"], _UNSTATED[column].flat[0])
    return np.column_stack([given.get(name, unstated) for name in _NAMES[column]])


def _columns(cloud: Any) -> dict[str, Floats]:
    """The known fields as float64 arrays, whatever their type, byte order and padding."""
    height = int(cloud.height)
    width = int(cloud.width)
    point_step = int(cloud.point_step)
    if height * width > MAX_POINTS:
        raise MessageError(
            "oversized", f"{height * width} points are too many; send {MAX_POINTS} at most"
        )
    fields = [field for field in cloud.fields if field.name in _KNOWN]
    names = [field.name for field in fields]
    for name in _REQUIRED:
        if name not in names:
            raise MessageError("missing_field", f"the cloud has no field {name}; add it")
    row_step = int(cloud.row_step) if height > 1 else width * point_step
    if row_step < width * point_step:
        raise MessageError("bad_layout", "row_step is less than width × point_step; correct it")
    needed = (height - 1) * row_step + width * point_step
    if len(cloud.data) < needed:
        raise MessageError(
            "short_buffer",
            f"data has {len(cloud.data)} bytes, but the points take {needed}; check width, height "
            "and point_step",
        )
    columns = {}
    for field in fields:
        if field.datatype not in _DATATYPES or field.count > 1 or names.count(field.name) > 1:
            raise MessageError(
                "bad_layout",
                f"field {field.name} must be listed once, with a numeric datatype and a count of 1",
            )
        dtype = np.dtype((">" if cloud.is_bigendian else "<") + _DATATYPES[field.datatype])
        if field.offset + dtype.itemsize > point_step:
            raise MessageError(
                "bad_layout",
                f"field {field.name} ends beyond point_step; correct its offset or point_step",
            )
        view: Any = np.ndarray(
            (height, width), dtype, cloud.data, field.offset, (row_step, point_step)
        )
        columns[field.name] = view.astype(np.float64).ravel()
    return columns
