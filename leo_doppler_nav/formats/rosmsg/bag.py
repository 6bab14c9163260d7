"""Reads rosbag2 bags, sqlite3 or MCAP, with no ROS installed."""

from __future__ import annotations

import logging
import math
import posixpath
from array import array
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ... import progress
from ...errors import InputError, require
from ...measurements import Measurements
from ...odometry.repair import OdometryRepair
from ...odometry.sample import ROW_LENGTH, OdometrySample
from ...odometry.track import OdometryTrack, has_motion
from ...orbits.catalog import Catalog, Source
from ..ephemeris.parsing import parse_orbits
from .cloud import MessageError, read_cloud
from .odometry import read_odometry, speed_sigma_mps
from .sensors import is_computed_fix, is_corrected_odometry, is_ours_or_anothers
from .storage import Part, open_storages, storage_files, unpacked
from .topics import BESIDE_DOPPLER, DEFAULT_FRAME_ID, TYPES

_FOUND_BY_TYPE = "gnss", "odometry", "pressure"

log = logging.getLogger(__name__)


def is_bag(path: str | PathLike[str]) -> bool:
    """Whether the path is a bag's folder or one of its storage files. Pipes are not read."""
    return bool(storage_files(Path(path))) or Path(path, "metadata.yaml").is_file()


def read_bag(path: str | PathLike[str]) -> tuple[Measurements, Catalog]:
    """All of a bag's measurements, with the motion that its odometry gives, and its orbits."""
    parts: list[Measurements] = []
    element_sets: list[Source] = []
    odometry = array("d")
    frames = "", ""
    problems = []
    text = None
    for _, topic, data in bag_messages(path, need_doppler=False):
        try:
            message = deserialize(topic, data)
            if topic == "doppler":
                parts.append(read_cloud(message))
            elif topic == "odometry":
                odometry.extend([*read_odometry(message).to_row(), speed_sigma_mps(message)])
                frames = message.header.frame_id, message.child_frame_id
            elif topic == "ephemeris" and message.data != text:
                text = message.data
                found, bad_entries = parse_orbits(text, "ephemeris")
                element_sets += found
                problems += bad_entries
        except InputError as error:
            problems.append(f"{topic}: {error}")
    if problems:
        log.warning("%s: %s (problem 1 of %d)", path, problems[0], len(problems))
    measurements = Measurements.concatenate(parts)
    if has_motion(measurements):
        return measurements, Catalog(element_sets)
    moved = _repaired_track(odometry, frames, path).with_motion(measurements)
    if len(moved) < len(measurements):
        log.warning(
            "%s: %d measurements left out, as the odometry does not cover their times",
            path,
            len(measurements) - len(moved),
        )
    return moved, Catalog(element_sets)


def _repaired_track(
    odometry: array[float], frames: tuple[str, str], path: str | PathLike[str]
) -> OdometryTrack:
    """The track of samples that are packed as rows, each with its twist's σ, in any order."""
    rows = np.reshape(odometry, (-1, ROW_LENGTH + 1))
    repair = OdometryRepair()
    track = OdometryTrack(mend_reach_s=math.inf)
    for at in np.argsort(rows[:, 0], kind="stable"):
        *row, sigma_mps = rows[at].tolist()
        for sample in repair.add(OdometrySample.from_row(row), sigma_mps, frames):
            track.add(sample)
    for sample in repair.flush():
        track.add(sample)
    if repair.warning:
        log.warning("%s: %s", path, repair.warning)
    return track


def bag_messages(
    path: str | PathLike[str], names: Mapping[str, str] | None = None, *, need_doppler: bool = True
) -> Iterator[tuple[int, str, bytes]]:
    """The node's input in a bag, as (nanoseconds, topic, serialised message).

    ``names`` maps the node's topics to those of the bag, where those differ.
    """
    typestore()
    with open_storages(Path(path)) as parts:
        topics = _choose_topics(parts, path, names or {})
        if "doppler" not in topics.values() and (need_doppler or not topics):
            raise InputError(
                f"{path}: no topic holds PointCloud2 messages with a doppler_hz field; record the "
                "topic `doppler`"
            )
        is_empty = True
        total = sum(part.count(topics) for part in parts)
        for message in progress.tracked(_messages(parts, topics), "Going through the bag", total):
            is_empty = False
            yield message
        if is_empty and (errors := [part.error for part in parts if part.error]):
            raise errors[0]


def has_odometry(path: str | PathLike[str]) -> bool:
    """Whether a bag has any topic of odometry."""
    typestore()
    with open_storages(Path(path)) as parts:
        return any(each.msgtype == TYPES["odometry"] for it in parts for each in it.connections)


def deserialize(topic: str, data: bytes) -> Any:
    """The message of one of the node's topics."""
    try:
        return typestore().deserialize_cdr(data, TYPES[topic])
    except MemoryError:
        raise
    except Exception as error:  # rosbags lets struct, index and Unicode errors through
        raise MessageError(
            "unreadable", f"the message cannot be read as {TYPES[topic]} ({error})"
        ) from None


def decoded(messages: Iterator[tuple[int, str, bytes]]) -> Iterator[tuple[int, str, Any]]:
    """The same, with each message, or the error that reading it gave, in place of its bytes."""
    for time_ns, topic, data in messages:
        try:
            yield time_ns, topic, deserialize(topic, data)
        except MessageError as error:
            yield time_ns, topic, error


@cache
def typestore() -> Any:
    """The standard message types. Those used here are alike in every distribution."""
    require("rosbags", "bags", "A ROS bag")
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS2_JAZZY)


def _choose_topics(
    parts: list[Part], path: str | PathLike[str], names: Mapping[str, str]
) -> dict[tuple[str, str], str]:
    """The node's topic for each (name, type) in the bag that feeds one."""
    connections = [each for part in parts for each in part.connections]

    def of_type(topic: str) -> list[str]:
        found = sorted({each.topic for each in connections if each.msgtype == TYPES[topic]})
        if not names.get(topic):
            return found
        named = [name for name in found if name.strip("/") == names[topic].strip("/")]
        if not named:
            raise InputError(
                f"{path} has no {TYPES[topic]} on {names[topic]}; it has {found or 'none'}"
            )
        return named

    doppler = [
        name
        for name in of_type("doppler")
        if names.get("doppler")
        or (
            posixpath.basename(name) != "base_doppler"
            and name.strip("/") != (names.get("base_doppler") or "").strip("/")
            and (posixpath.basename(name) == "doppler" or _has_doppler(parts, name))
        )
    ]
    if len(doppler) > 1:
        raise InputError(
            f"{path} holds several receivers ({', '.join(doppler)}); choose one with "
            "`leo-doppler bag solve --doppler-topic`, or the replay node's doppler_topic"
        )
    chosen = {
        "doppler": doppler,
        "ephemeris": [n for n in of_type("ephemeris") if posixpath.basename(n) == "ephemeris"],
    }
    for topic in BESIDE_DOPPLER:
        beside = [posixpath.join(posixpath.dirname(name), topic) for name in doppler]
        chosen[topic] = [name for name in of_type(topic) if names.get(topic) or name in beside]
    taken = {name for found in chosen.values() for name in found}
    for topic in _FOUND_BY_TYPE:
        has_data = any(_has_messages(parts, name, topic) for name in chosen[topic])
        if doppler and not (names.get(topic) or has_data):
            others = [name for name in of_type(topic) if name not in taken]
            sensors = _sensors_among(others, parts, topic, doppler[0], path)
            chosen[topic] = _if_alone(sensors, topic, path)
    return {(name, TYPES[topic]): topic for topic, found in chosen.items() for name in found}


def _if_alone(candidates: list[str], topic: str, path: str | PathLike[str]) -> list[str]:
    if len(candidates) == 1:
        log.info(
            "%s: %s is read as %s, because it is the only topic of that type",
            path,
            candidates[0],
            topic,
        )
        return candidates
    if candidates:
        log.warning(
            "%s: any of %s could be the %s topic, so none is read; choose one with --%s-topic in "
            "`navigate` and `bag solve`, or the replay node's %s_topic",
            *(path, ", ".join(candidates), topic, topic, topic),
        )
    return []


def _sensors_among(
    names: list[str], parts: list[Part], topic: str, doppler: str, path: str | PathLike[str]
) -> list[str]:
    """The topics that may be this robot's sensor. If there is none, fused ones are named."""
    cloud = _first_message(parts, doppler, "doppler")
    our_frames = {DEFAULT_FRAME_ID, cloud.header.frame_id} if cloud else {DEFAULT_FRAME_ID}
    all_names = {each.topic for part in parts for each in part.connections}
    sensors: list[str] = []
    fused: list[str] = []
    for name in names:
        if is_ours_or_anothers(name, topic, doppler) or not _has_messages(parts, name, topic):
            continue
        messages = _readable_messages(parts, name, topic)
        is_fused = False
        if topic == "gnss":
            is_fused = is_computed_fix(name, messages, doppler, our_frames)
        elif topic == "odometry":
            is_fused = is_corrected_odometry(name, next(messages), all_names)
        (fused if is_fused else sensors).append(name)
    if fused and not sensors:
        log.info(
            "%s: %s is not read as %s, because it may have been computed from this package's "
            "positions; if it comes straight from a sensor, give it with --%s-topic",
            *(path, ", ".join(fused), topic, topic),
        )
    return sensors


def _has_doppler(parts: list[Part], name: str) -> bool:
    """Whether the first cloud on a topic has Doppler shifts, which a lidar's has not."""
    cloud = _first_message(parts, name, "doppler")
    return cloud is not None and any(field.name == "doppler_hz" for field in cloud.fields)


def _has_messages(parts: list[Part], name: str, topic: str) -> bool:
    return _first_message(parts, name, topic) is not None


def _first_message(parts: list[Part], name: str, topic: str) -> Any:
    """The first that can be read, or None."""
    return next(_readable_messages(parts, name, topic), None)


def _readable_messages(parts: list[Part], name: str, topic: str) -> Iterator[Any]:
    for _, _, data in _messages(parts, {(name, TYPES[topic]): topic}):
        with suppress(MessageError):
            yield deserialize(topic, data)


def _messages(
    parts: list[Part], topics: Mapping[tuple[str, str], str]
) -> Iterator[tuple[int, str, bytes]]:
    for part in parts:
        wanted = [each for each in part.connections if (each.topic, each.msgtype) in topics]
        for connection, time_ns, data in part.messages(wanted):
            yield time_ns, topics[connection.topic, connection.msgtype], unpacked(bytes(data))
