"""The Doppler cloud's layout, against points packed with struct."""

import struct
from types import SimpleNamespace as Record

import numpy as np
import pytest
from clouds import (
    FLOAT32,
    FLOAT64,
    INT16,
    UINT32,
    as_record,
    assert_same_columns,
    filled_measurements,
    packed_cloud,
)

from leo_doppler_nav import InputError, Measurements
from leo_doppler_nav.formats.rosmsg.cloud import MAX_POINTS, MessageError, cloud_fields, read_cloud

FIELDS = [("carrier_hz", FLOAT64), ("snr", INT16), ("norad_id", UINT32), ("doppler_hz", FLOAT32)]
POINTS = [(1626270833.0, -3, 43000 + n, 1000.5 * n) for n in range(6)]


@pytest.mark.parametrize("big_endian", [False, True])
@pytest.mark.parametrize(("height", "point_pad", "row_pad"), [(1, 0, 0), (2, 3, 0), (3, 1, 7)])
def test_fields_are_read_by_name_in_any_layout(big_endian, height, point_pad, row_pad):
    cloud = packed_cloud(
        FIELDS, POINTS, big_endian=big_endian, height=height, point_pad=point_pad, row_pad=row_pad
    )
    measurements = read_cloud(as_record(cloud))
    assert measurements.norad_id.tolist() == [point[2] for point in POINTS]
    assert measurements.doppler_hz.tolist() == [point[3] for point in POINTS]
    assert set(measurements.carrier_hz) == {1626270833.0}
    assert set(measurements.time_s) == {1_600_000_000.25}


@pytest.mark.parametrize("datatype", range(1, 11))
def test_every_numeric_type_is_read(datatype):
    fields = [("doppler_hz", datatype), ("carrier_hz", FLOAT64)]
    measurements = read_cloud(as_record(packed_cloud(fields, [(101, 1e9)])))
    assert (measurements.doppler_hz.tolist(), measurements.norad_id.tolist()) == ([101], [0])


@pytest.mark.parametrize("alone", [None, *vars(filled_measurements())])
def test_a_cloud_holds_every_column_exactly(alone):
    full = filled_measurements()
    names = ["time_s", "doppler_hz", "carrier_hz", alone] if alone else vars(full)
    measurements = Measurements(**{name: getattr(full, name) for name in names})
    assert_same_columns(read_cloud(as_record(cloud_fields(measurements, "mast"))), measurements)


def test_a_driver_may_give_its_motion_in_the_plane_only():
    names = ("doppler_hz", "carrier_hz", "receiver_north_m", "receiver_east_mps")
    read = read_cloud(as_record(packed_cloud([(n, FLOAT32) for n in names], [(1, 1e9, 2, 3)])))
    assert read.receiver_offset_enu_m.tolist() == [[0, 2, 0]]
    assert read.receiver_velocity_enu_mps.tolist() == [[3, 0, 0]]


def test_a_measurement_with_a_broken_id_is_invalid_rather_than_another_satellite():
    fields = [("norad_id", FLOAT64), ("doppler_hz", FLOAT64), ("carrier_hz", FLOAT64)]
    points = [(np.nan, 1, 1e9), (43000.5, 2, 1e9), (43000, 3, 1e9)]
    measurements = read_cloud(as_record(packed_cloud(fields, points)))
    np.testing.assert_array_equal(measurements.doppler_hz, [np.nan, np.nan, 3])


def test_positions_for_a_viewer_are_not_taken_for_states():
    fields = [(name, FLOAT32) for name in ("x", "y", "z", "doppler_hz", "carrier_hz")]
    assert not read_cloud(as_record(packed_cloud(fields, [(1, 2, 3, 4, 1e9)]))).has_state.any()


def test_a_zero_timestamp_will_do_where_the_offsets_are_utc():
    fields = [(name, FLOAT64) for name in ("time_offset_s", "doppler_hz", "carrier_hz")]
    cloud = packed_cloud(fields, [(1.6e9, 4, 1e9)], stamp=(0, 0))
    assert read_cloud(as_record(cloud)).time_s.tolist() == [1.6e9]


@pytest.mark.parametrize(
    ("cause", "damage"),
    [
        ("missing_field", lambda cloud: cloud["fields"].pop()),
        ("short_buffer", lambda cloud: cloud.update(data=cloud["data"][:-1])),
        ("oversized", lambda cloud: cloud.update(width=2**32 - 1, height=2**32 - 1)),
        ("zero_stamp", lambda cloud: cloud["header"].update(stamp={"sec": 0, "nanosec": 0})),
        ("bad_layout", lambda cloud: cloud.update(point_step=0)),
        ("bad_layout", lambda cloud: cloud.update(height=2, width=3, row_step=1)),
        ("bad_layout", lambda cloud: cloud["fields"][0].update(datatype=0)),
        ("bad_layout", lambda cloud: cloud["fields"][0].update(count=3)),
        ("bad_layout", lambda cloud: cloud["fields"][1].update(name="norad_id")),
    ],
)
def test_a_malformed_cloud_is_refused_by_cause(cause, damage):
    cloud = packed_cloud(FIELDS, POINTS)
    damage(cloud)
    with pytest.raises(MessageError) as refusal:
        read_cloud(as_record(cloud))
    assert refusal.value.cause == cause


def test_random_layouts_give_measurements_or_a_refusal():
    random = np.random.default_rng(0)
    names = ["doppler_hz", "carrier_hz", "norad_id", "time_offset_s", "track_id"]
    outcomes = set()
    for _ in range(2000):
        cloud = as_record(packed_cloud(FIELDS, POINTS))
        cloud.fields = [
            Record(name=name, offset=random.integers(12), datatype=random.integers(12), count=1)
            for name in names[: random.integers(1, 6)]
        ]
        cloud.height, cloud.width = random.integers(4, size=2)
        cloud.point_step, cloud.row_step = random.integers(24), random.integers(80)
        cloud.data = random.bytes(random.integers(200)) + 8 * struct.pack("<I", 0x7F800001)
        try:
            assert len(read_cloud(cloud)) == cloud.height * cloud.width
            outcomes.add("read")
        except MessageError as error:
            outcomes.add(error.cause)
    assert outcomes == {"read", "missing_field", "short_buffer", "bad_layout"}


def test_too_many_measurements_for_a_cloud_are_refused_at_the_sender():
    measurements = Measurements(time_s=1.6e9, doppler_hz=np.zeros(MAX_POINTS + 1), carrier_hz=1e9)
    with pytest.raises(InputError, match="too many"):
        cloud_fields(measurements, "")
