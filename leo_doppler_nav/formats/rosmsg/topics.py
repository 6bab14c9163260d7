"""The topics, and the messages that a recording becomes."""

from __future__ import annotations

import heapq
import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from operator import itemgetter

import numpy as np

from ...errors import InputError
from ...gnss import GnssFix
from ...measurements import Measurements
from ...odometry.track import OdometrySample, has_motion, samples_of
from ...orbits.catalog import Catalog
from ..ephemeris.writing import orbit_text
from ..pressures import Pressure
from .cloud import MAX_POINTS, Fields, cloud_fields, nanoseconds
from .navsat import navsat_fields
from .odometry import odometry_fields
from .pressure import pressure_fields

log = logging.getLogger(__name__)

TYPES = {
    "doppler": "sensor_msgs/msg/PointCloud2",
    "ephemeris": "std_msgs/msg/String",
    "odometry": "nav_msgs/msg/Odometry",
    "fix": "sensor_msgs/msg/NavSatFix",
    "certificate": "diagnostic_msgs/msg/DiagnosticArray",
    "pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "velocity": "geometry_msgs/msg/TwistWithCovarianceStamped",
    "gnss": "sensor_msgs/msg/NavSatFix",
    "base_doppler": "sensor_msgs/msg/PointCloud2",
    "base_fix": "sensor_msgs/msg/NavSatFix",
    "fix_selected": "sensor_msgs/msg/NavSatFix",
    "gnss_check": "diagnostic_msgs/msg/DiagnosticArray",
    "time_reference": "sensor_msgs/msg/TimeReference",
    "pressure": "sensor_msgs/msg/FluidPressure",
    "navigation/fix": "sensor_msgs/msg/NavSatFix",
    "navigation/status": "diagnostic_msgs/msg/DiagnosticArray",
    "navigation/odometry": "nav_msgs/msg/Odometry",
    "tf": "tf2_msgs/msg/TFMessage",
}
BESIDE_DOPPLER = ("odometry", "gnss", "pressure", "base_doppler", "base_fix")
INPUTS = ("doppler", "ephemeris", *BESIDE_DOPPLER)
OUTPUTS = ("fix", "certificate", "pose", "velocity")
GNSS_OUTPUTS = ("fix_selected", "gnss_check", "time_reference")
NAVIGATION_OUTPUTS = ("navigation/fix", "navigation/status", "navigation/odometry")
DEFAULT_FRAME_ID = "leo_antenna"

Message = tuple[int, str, Fields]


def recorded_messages(
    batch: Measurements, catalog: Catalog, frame_id: str = DEFAULT_FRAME_ID
) -> Iterator[Message]:
    """What a robot would have sent, as (nanoseconds, topic, fields): a cloud for each second.

    Measurements that hold the receiver's motion keep it, and are preceded by odometry too.
    """
    timed = np.flatnonzero(np.abs(batch.time_s) < 2**31 - 1)
    if not len(timed):
        raise InputError("no measurement has a time that fits a ROS stamp; check the time column")
    if len(timed) < len(batch):
        log.warning(
            "%d measurements are left out, because their times do not fit in a ROS stamp",
            len(batch) - len(timed),
        )
    batch = batch[timed[np.argsort(batch.time_s[timed], kind="stable")]]
    moving = has_motion(batch)
    time_s = np.maximum(batch.time_s, 0)
    if catalog.sources:
        yield nanoseconds(time_s[0]), "ephemeris", {"data": orbit_text(catalog)}
    new_second = np.flatnonzero(np.diff(np.floor(time_s))) + 1
    starts = np.union1d(new_second, np.arange(0, len(batch), MAX_POINTS)).tolist()
    for start, end in pairwise([*starts, len(batch)]):
        time_ns = nanoseconds(time_s[end - 1])
        cloud = batch[start:end]
        if moving:
            for sample in samples_of(cloud):
                yield time_ns, "odometry", odometry_fields(sample)
        yield time_ns, "doppler", cloud_fields(cloud, frame_id)


def with_gnss(messages: Iterable[Message], fixes: Iterable[GnssFix]) -> Iterator[Message]:
    """A recording's messages, with a GNSS receiver's among them."""
    theirs = ((nanoseconds(fix.time_s), "gnss", navsat_fields(fix, "gnss")) for fix in fixes)
    return heapq.merge(messages, theirs, key=itemgetter(0))


def with_odometry(
    messages: Iterable[Message], samples: Iterable[OdometrySample]
) -> Iterator[Message]:
    """A recording's messages, with odometry among them."""
    theirs = ((nanoseconds(each.time_s), "odometry", odometry_fields(each)) for each in samples)
    return heapq.merge(theirs, messages, key=itemgetter(0))


def with_pressure(messages: Iterable[Message], readings: Iterable[Pressure]) -> Iterator[Message]:
    """A recording's messages, with a barometer's among them."""
    theirs = ((nanoseconds(each.time_s), "pressure", pressure_fields(each)) for each in readings)
    return heapq.merge(messages, theirs, key=itemgetter(0))


def with_base(
    messages: Iterable[Message], base: Measurements, position: Sequence[float]
) -> Iterator[Message]:
    """A recording's messages, with a base station's among them. Its fix comes with each cloud."""

    def theirs() -> Iterator[Message]:
        for time_ns, _, cloud in recorded_messages(base.with_motion(0, 0), Catalog(), "base"):
            yield time_ns, "base_fix", navsat_fields(GnssFix(time_ns * 1e-9, *position), "base")
            yield time_ns, "base_doppler", cloud

    return heapq.merge(messages, theirs(), key=itemgetter(0))
