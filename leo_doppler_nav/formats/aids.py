"""The logs of a vehicle's other sensors, as the rows that the navigator takes."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Mapping
from typing import Any

from .pressures import read_pressures
from .tracks.odometry import read_odometry
from .tracks.reading import read_track, read_track_and_odometry

log = logging.getLogger(__name__)


def read_aids(
    given: Mapping[str, Any], has_odometry: Callable[[], bool], heights: str | None = None
) -> dict[str, Any]:
    """The rows of ``gnss``, ``odometry`` and ``pressure``, each given as rows, a path or None.

    The odometry in GNSS's NMEA log is taken unless another is given, or the recording has one.
    """
    aids = {topic: each for topic, each in given.items() if each is not None}
    paths = {
        topic: os.fspath(each)
        for topic, each in aids.items()
        if isinstance(each, str | os.PathLike)
    }
    if "gnss" in paths and "odometry" in aids:
        aids["gnss"] = read_track(paths["gnss"], heights)
    elif "gnss" in paths:
        aids["gnss"], odometry = read_track_and_odometry(paths["gnss"], heights)
        if len(odometry) and has_odometry():
            log.info(
                "%s: the speed and heading in this log are not used, because the measurements "
                "come with their own odometry",
                paths["gnss"],
            )
        elif len(odometry):
            aids["odometry"] = odometry
    if "odometry" in paths:
        aids["odometry"] = read_odometry(paths["odometry"])
    if "pressure" in paths:
        aids["pressure"] = read_pressures(paths["pressure"])
    return aids
