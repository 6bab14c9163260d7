"""Clouds packed with struct, as a driver that does not use this package would."""

import struct
from dataclasses import fields as columns_of
from types import SimpleNamespace

import numpy as np

from leo_doppler_nav import Measurements

INT16, UINT32, FLOAT32, FLOAT64 = 3, 6, 7, 8
CODES = dict(enumerate("bBhHiIfdqQ", 1))


def packed_cloud(
    fields,
    points,
    *,
    stamp=(1_600_000_000, 250_000_000),
    big_endian=False,
    height=1,
    point_pad=0,
    row_pad=0,
):
    """A PointCloud2's fields, for (name, datatype) pairs and a tuple for each point."""
    codes = "".join(CODES[datatype] for _, datatype in fields)
    layout = struct.Struct((">" if big_endian else "<") + codes + "x" * point_pad)
    width = len(points) // height
    rows = [points[row * width : (row + 1) * width] for row in range(height)]
    return {
        "header": {"stamp": {"sec": stamp[0], "nanosec": stamp[1]}, "frame_id": "mast"},
        "height": height,
        "width": width,
        "fields": [
            {"name": name, "offset": struct.calcsize("<" + codes[:n]), "datatype": kind, "count": 1}
            for n, (name, kind) in enumerate(fields)
        ],
        "is_bigendian": big_endian,
        "point_step": layout.size,
        "row_step": width * layout.size + row_pad,
        "data": b"".join(
            b"".join(layout.pack(*point) for point in row) + b"\xff" * row_pad for row in rows
        ),
        "is_dense": False,
    }


def packed_measurements(measurements, **layout):
    """Measurements as such a cloud."""
    start_s = int(measurements.time_s[0])
    fields = [
        ("doppler_hz", FLOAT64),
        ("norad_id", UINT32),
        ("time_offset_s", FLOAT64),
        ("carrier_hz", FLOAT64),
    ]
    columns = (
        measurements.doppler_hz,
        measurements.norad_id,
        measurements.time_s - start_s,
        measurements.carrier_hz,
    )
    points = list(zip(*(column.tolist() for column in columns), strict=True))
    return packed_cloud(fields, points, stamp=(start_s, 0), **layout)


def filled_measurements(count=50):
    """Random values in every column that Measurements has, whatever it gains later."""
    random = np.random.default_rng(0)
    blank = Measurements(time_s=0, doppler_hz=np.zeros(count), carrier_hz=0)
    columns = {}
    for name in (each.name for each in columns_of(Measurements)):
        column = getattr(blank, name)
        columns[name] = random.uniform(1, 1e4, column.shape).astype(column.dtype)
    return Measurements(**{**columns, "time_s": 1.6e9 + np.sort(random.uniform(0, 60, count))})


def assert_same_columns(read, expected):
    for name, column in vars(expected).items():
        np.testing.assert_array_equal(getattr(read, name), column, err_msg=name)


def as_record(fields):
    """Nested fields as an object with attributes, like a message."""
    if isinstance(fields, dict):
        return SimpleNamespace(**{name: as_record(value) for name, value in fields.items()})
    return [as_record(each) for each in fields] if isinstance(fields, list) else fields
