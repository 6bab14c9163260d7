"""Writes rosbag2 bags, with no ROS installed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any, Final

import numpy as np

from ...errors import InputError
from ...outputs import drafts_of
from .bag import typestore
from .cloud import Fields
from .topics import TYPES

_VERSION: Final = 8  # the newest whose QoS profiles Humble can read
_BAG_FILES = (".db3", ".mcap", ".zstd", ".db3-shm", ".db3-wal")


def write_bag(
    path: str | PathLike[str],
    messages: Iterable[tuple[int, str, Fields]],
    *,
    storage: str = "sqlite3",
    overwrite: bool = False,
) -> Counter[str]:
    """Write (nanoseconds, topic, fields) into a new bag folder, and count them by topic.

    The folder appears only once it is whole. ``overwrite`` replaces a bag, and nothing else.
    """
    store = typestore()
    from rosbags.rosbag2 import StoragePlugin, Writer

    target = Path(path)
    _check_free(target, overwrite)
    counts: Counter[str] = Counter()
    with drafts_of([target]) as (draft,):
        connections = {}
        plugin = StoragePlugin[storage.upper()]
        with Writer(draft, version=_VERSION, storage_plugin=plugin) as writer:
            for time_ns, topic, fields in messages:
                if topic not in connections:
                    connections[topic] = writer.add_connection(
                        f"/{topic}",
                        TYPES[topic],
                        typestore=store,
                        offered_qos_profiles=[_qos(topic)],
                    )
                data = store.serialize_cdr(_message(TYPES[topic], fields), TYPES[topic])
                writer.write(connections[topic], time_ns, data)
                counts[topic] += 1
        _check_free(target, overwrite)
    return counts


def _check_free(target: Path, overwrite: bool) -> None:
    if not target.exists():
        return
    if not overwrite:
        raise InputError(f"{target} exists; choose another name, or pass --overwrite")
    if not target.is_dir() or not all(
        each.is_file() and (each.name == "metadata.yaml" or each.suffix in _BAG_FILES)
        for each in target.iterdir()
    ):
        raise InputError(f"{target} holds something other than a bag; choose another name")


def _qos(topic: str) -> Any:
    from rosbags import interfaces as ros

    latched = topic == "ephemeris"
    default = ros.QosTime(0, 0)
    return ros.Qos(
        history=ros.QosHistory.KEEP_LAST,
        depth=100,
        reliability=ros.QosReliability.RELIABLE,
        durability=ros.QosDurability.TRANSIENT_LOCAL if latched else ros.QosDurability.VOLATILE,
        deadline=default,
        lifespan=default,
        liveliness=ros.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=default,
        avoid_ros_namespace_conventions=False,
    )


def _message(type_name: str, fields: Fields) -> Any:
    """A rosbags message from all of its fields."""
    store = typestore()
    values = {name: _value(kind, fields[name]) for name, kind in store.fielddefs[type_name][1]}
    return store.types[type_name](**values)


def _value(kind: Any, value: Any) -> Any:
    shape, detail = kind
    if shape.name == "BASE":
        return value
    if shape.name == "NAME":
        return _message(detail, value)
    element = detail[0]
    if element[0].name == "NAME":
        return [_value(element, each) for each in value]
    if isinstance(value, bytes):
        return np.frombuffer(value, np.uint8)
    return np.array(value, dtype=element[1][0]).ravel()
