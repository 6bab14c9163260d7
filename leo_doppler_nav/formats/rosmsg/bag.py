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

from ...errors import InputError, require
from ...measurements import Measurements
from ...odometry.repair import OdometryRepair
from ...odometry.sample import ROW_LENGTH, OdometrySample
from ...odometry.track import OdometryTrack, has_motion
from ...orbits.catalog import Catalog, Source
from ..ephemeris.parsing import parse_orbits
from .cloud import MessageError, read_cloud
from .odometry import read_odometry, speed_sigma_mps
from .storage import open_storages, storage_files, unpacked
from .topics import BESIDE_DOPPLER, DEFAULT_FRAME_ID, NAVIGATION_OUTPUTS, TYPES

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
    with open_storages(Path(path)) as readers:
        topics = _choose_topics(readers, path, names or {})
        if "doppler" not in topics.values() and (need_doppler or not topics):
            raise InputError(
                f"{path}: no topic holds clouds with a doppler_hz field; record `doppler`"
            )
        yield from _messages(readers, topics)


def deserialize(topic: str, data: bytes) -> Any:
    """The message of one of the node's topics."""
    try:
        return typestore().deserialize_cdr(data, TYPES[topic])
    except MemoryError:
        raise
    except Exception as error:  # rosbags lets struct, index and Unicode errors through
        raise MessageError("unreadable", f"the bytes are no {TYPES[topic]} ({error})") from None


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
    readers: list[Any], path: str | PathLike[str], names: Mapping[str, str]
) -> dict[tuple[str, str], str]:
    """The node's topic for each (name, type) in the bag that feeds one."""
    connections = [each for reader in readers for each in reader.connections]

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
            and (posixpath.basename(name) == "doppler" or _has_doppler(readers, name))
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
        if doppler and not chosen[topic]:
            others = [name for name in of_type(topic) if name not in taken]
            sensors = [name for name in others if _is_a_sensors(readers, name, topic, doppler[0])]
            chosen[topic] = _if_alone(sensors, topic, path)
    return {(name, TYPES[topic]): topic for topic, found in chosen.items() for name in found}


def _if_alone(candidates: list[str], topic: str, path: str | PathLike[str]) -> list[str]:
    if len(candidates) == 1:
        log.info("%s: %s is read as %s, being the only such topic", path, candidates[0], topic)
        return candidates
    if candidates:
        log.warning(
            "%s: none of %s is read as %s; choose one with --%s-topic in `navigate` and `bag "
            "solve`, or the replay node's %s_topic",
            *(path, ", ".join(candidates), topic, topic, topic),
        )
    return []


def _is_a_sensors(readers: list[Any], name: str, topic: str, doppler: str) -> bool:
    """Whether a topic may be this robot's sensor: not a base's, another robot's, or our output."""
    base_name = posixpath.basename(name)
    if base_name == "base_fix" or "/base/" in name or "/base_station/" in name:
        return False
    # A name of ours in another namespace than the clouds' is another robot's.
    if base_name == topic and posixpath.dirname(doppler) != "/":
        return False
    if base_name == "fix_selected" or name.endswith(tuple(f"/{n}" for n in NAVIGATION_OUTPUTS)):
        return False
    first = _first_message(readers, name, topic)
    if first is None:
        return False
    if topic == "gnss" and not first.status.service:
        # Our fix names no GNSS service. Where it has been remapped, it has the clouds' frame.
        cloud = _first_message(readers, doppler, "doppler")
        our_frames = {DEFAULT_FRAME_ID, cloud.header.frame_id} if cloud else {DEFAULT_FRAME_ID}
        is_beside = name == posixpath.join(posixpath.dirname(doppler), "fix")
        return not (is_beside or first.header.frame_id in our_frames)
    # A pose in the map's frame has been corrected by fixes, perhaps by ours.
    return topic != "odometry" or first.header.frame_id != "map"


def _has_doppler(readers: list[Any], name: str) -> bool:
    """Whether the first cloud on a topic has Doppler shifts, which a lidar's has not."""
    cloud = _first_message(readers, name, "doppler")
    return cloud is not None and any(field.name == "doppler_hz" for field in cloud.fields)


def _first_message(readers: list[Any], name: str, topic: str) -> Any:
    """The first that can be read, or None."""
    for _, _, data in _messages(readers, {(name, TYPES[topic]): topic}):
        with suppress(MessageError):
            return deserialize(topic, data)
    return None


def _messages(
    readers: list[Any], topics: Mapping[tuple[str, str], str]
) -> Iterator[tuple[int, str, bytes]]:
    for reader in readers:
        wanted = [each for each in reader.connections if (each.topic, each.msgtype) in topics]
        # To rosbags, no connections means all.
        for connection, time_ns, data in reader.messages(wanted) if wanted else ():
            yield time_ns, topics[connection.topic, connection.msgtype], unpacked(bytes(data))
