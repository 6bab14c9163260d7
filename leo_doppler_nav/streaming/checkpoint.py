"""What a node keeps in its state file, and how a restarted one resumes from it.

Each part of the engine saves and restores its own sections:

    section      holds                                              part
    orbits       the catalogue, as packed OMM text                  OrbitStore
    window       the measurements, and the window's bounds          Batcher
    periods      independent periods that have given no fix yet     Batcher
    odometry     the samples at the measurements' times             OdometryInput
    repair       the odometry's fault, and its dead-reckoned pose   OdometryInput
    gnss         the calibrations and the alarm, as JSON            GnssMonitor
    gnss_step    the step of GNSS that the level covers             GnssInput
    navigator    the filter                                         Navigation
    places       the last known position, and the map's origin      Navigation
    stream       ``saved_s``, ``present_s`` and ``frame_id``        Checkpoint
                 ``seed_given``                                     Batcher
                 ``heard_by``, the subscribers that have the fix    LatchedFix

Only ``orbits``, ``window``, ``periods``, ``odometry`` and ``stream`` are in every release's file.
"""

from __future__ import annotations

import math

import numpy as np

from .engine import Engine
from .state_file import Restart, Sections, StateFile


class Checkpoint:
    """Saves the input that is still needed. Fixes are not saved, but solved again.

    ``wall_s`` is a clock that runs on while the node is down, such as Unix time.
    """

    def __init__(self, file: StateFile, engine: Engine) -> None:
        self.file = file
        self._engine = engine

    def save(self, wall_s: float) -> None:
        """Write the file."""
        context = self._engine.context
        sections: Sections = {
            "stream": {
                "saved_s": np.array(wall_s),
                "present_s": np.array(context.time_s),
                "frame_id": np.array(context.cloud_frame_id),
            }
        }
        for part in self._engine.stored_parts:
            for name, section in part.save().items():
                sections.setdefault(name, {}).update(section)
        self.file.write(sections)

    def resume(self, wall_s: float, now_s: float, max_age_s: float) -> str:
        """Fill a new engine from the file, and say what came of it."""
        age_s = 0.0

        def restore(sections: Sections) -> None:
            nonlocal age_s
            age_s = abs(wall_s - float(sections["stream"]["saved_s"]))
            time_s = float(sections["stream"]["present_s"]) + age_s
            self._restore(sections, Restart(age_s <= max_age_s, time_s, now_s))

        if not self.file.read(restore):
            self._engine.forget()
            return f"no saved state was read; this run's state will be saved in {self.file.path}"
        if age_s > max_age_s:
            return (
                f"{self.file.path} is {age_s:,.0f} s old, which is more than state_max_age_s. The "
                "vehicle may have moved since, so only the file's orbits and calibrations are "
                "used."
            )
        count = self._engine.batcher.measurements_held
        return f"resumed {count} measurements from {self.file.path}, saved {age_s:,.0f} s ago"

    def _restore(self, sections: Sections, restart: Restart) -> None:
        for part in self._engine.stored_parts:
            part.restore(sections, restart)
        context = self._engine.context
        if restart.is_recent:
            context.cloud_frame_id = str(sections["stream"]["frame_id"])
            if math.isfinite(restart.time_s):
                context.resume_at(restart.time_s)
