"""What a node keeps in its state file, and how a restarted one resumes from it."""

from __future__ import annotations

import json
import math
import zlib
from dataclasses import fields

import numpy as np

from ..calibration import Calibration
from ..formats.ephemeris.parsing import parse_orbits
from ..formats.ephemeris.writing import orbit_text
from ..measurements import Measurements
from ..navigation.stored import from_arrays, to_arrays
from ..odometry.track import OdometryTrack
from ..orbits.catalog import Catalog
from .batcher import Period
from .calibrations import CalibrationPoint
from .engine import Engine
from .monitor import Alarm
from .state_file import LARGEST_BYTES, Section, StateFile

# The text of orbits packs to about a tenth.
_MOST_PACKING = 100
_COLUMNS = [each.name for each in fields(Measurements)]


class Checkpoint:
    """Saves the input that is still needed. Fixes are not saved, but solved again.

    ``wall_s`` is a clock that runs on while the node is down, such as Unix time.
    """

    def __init__(self, file: StateFile, engine: Engine) -> None:
        self.file, self._engine = file, engine
        self._saved_catalog: Catalog | None = None

    def save(self, wall_s: float) -> None:
        """Write the file."""
        batcher, context = self._engine.batcher, self._engine.context
        sections: dict[str, Section] = {}
        window, periods = batcher.window, batcher.unsolved_periods()
        if context.catalog is not self._saved_catalog:
            text = orbit_text(context.catalog).encode()
            # Packed once, as the text of a large constellation would slow every write.
            sections["orbits"] = {"omm_json_zlib": np.frombuffer(zlib.compress(text), np.uint8)}
        sections["window"] = {
            **_columns(window.measurements()),
            "bounds_s": np.array([window.start_s, window.newest_s, window.next_batch_s]),
        }
        sections["periods"] = {
            **_columns(Measurements.concatenate([each.measurements for each in periods])),
            "count": np.array([len(each.measurements) for each in periods], dtype=int),
            "end_s": np.array([each.end_s for each in periods]),
        }
        sections["odometry"] = context.odometry.to_arrays(batcher.needed_times_s())
        sections["stream"] = {
            "saved_s": np.array(wall_s),
            "present_s": np.array(context.time_s),
            "frame_id": np.array(self._engine.cloud_frame_id),
            "seed_given": np.array(batcher.seed_given),
            "heard_by": np.array([each.hex() for each in self._engine.latched.heard_by], dtype=str),
        }
        monitor = self._engine.monitor
        stored = {
            "lessons": [[e.calibration.to_dict(), e.height_m] for e in monitor.calibrations.points],
            "alarm": monitor.alarm,
        }
        sections["gnss"] = {"json": np.frombuffer(json.dumps(stored).encode(), np.uint8)}
        navigation = self._engine.navigation
        sections["navigator"] = to_arrays(f) if (f := navigation.navigator.filter) else {}
        places = {"known_m": navigation.known_m, "map_origin_m": navigation.origin_m}
        sections["places"] = {name: each for name, each in places.items() if each is not None}
        self.file.write(sections)
        self._saved_catalog = context.catalog

    def resume(self, wall_s: float, now_s: float, max_age_s: float) -> str:
        """Fill an empty batcher from the file, and say what came of it."""
        batcher, age_s = self._engine.batcher, 0.0

        def restore(sections: dict[str, Section]) -> None:
            nonlocal age_s
            text = _unpacked(sections["orbits"]["omm_json_zlib"].tobytes()).decode()
            if text != orbit_text(Catalog()):
                self._engine.context.catalog = Catalog(parse_orbits(text, str(self.file.path))[0])
            age_s = abs(wall_s - float(sections["stream"]["saved_s"]))
            if "gnss" in sections:
                self._restore_gnss(sections["gnss"], with_alarm=age_s <= max_age_s)
            navigation, places = self._engine.navigation, sections.get("places", {})
            navigation.known_m = places["known_m"].reshape(3) if "known_m" in places else None
            if age_s <= max_age_s:
                self._restore_stream(sections, age_s, now_s)
                if "map_origin_m" in places:
                    navigation.origin_m = places["map_origin_m"].reshape(3)
                if "navigator" in sections and (stored := from_arrays(sections["navigator"])):
                    navigation.navigator.resume(stored)

        if not self.file.read(restore):
            self._engine.forget()
            return f"starting afresh; the state is kept in {self.file.path}"
        if age_s > max_age_s:
            return (
                f"{self.file.path} is {age_s:,.0f} s old, more than state_max_age_s, and the robot "
                "may have been moved: only its orbits and calibrations are used"
            )
        count = len(batcher.window) + sum(len(p.measurements) for p in batcher.unsolved_periods())
        return f"resumed {count} measurements from {self.file.path}, saved {age_s:,.0f} s ago"

    def _restore_gnss(self, section: Section, *, with_alarm: bool) -> None:
        """The robot may have been carried far in a long pause, so the heights go with the alarm."""
        monitor, stored = self._engine.monitor, json.loads(section["json"].tobytes())
        for content, height_m in stored["lessons"]:
            calibration = Calibration.from_dict(content)
            monitor.calibrations.add(
                CalibrationPoint(calibration, height_m if with_alarm else math.nan)
            )
        if with_alarm and stored["alarm"]:
            monitor.raise_alarm(Alarm(*stored["alarm"]))
            self._engine.gnss.note_undone()

    def _restore_stream(self, sections: dict[str, Section], age_s: float, now_s: float) -> None:
        batcher, stream, stored = self._engine.batcher, sections["stream"], sections["periods"]
        context, window = self._engine.context, batcher.window
        time_s = float(stream["present_s"]) + age_s
        if len(held := _measurements(sections["window"])):
            window.add(held, batcher.options, batcher.dropped)
        window.start_s, window.newest_s, window.next_batch_s = sections["window"][
            "bounds_s"
        ].tolist()
        context.odometry = OdometryTrack.from_arrays(sections["odometry"])
        queued, ends = _measurements(stored), np.cumsum(stored["count"]).tolist()
        periods = [
            Period(queued[end - count : end], end_s, now_s - (time_s - end_s))
            for end, count, end_s in zip(
                ends, stored["count"], stored["end_s"].tolist(), strict=True
            )
        ]
        batcher.seed_given = bool(stream["seed_given"])
        context.heard_s = window.newest_s
        if math.isfinite(time_s):
            context.silent_since_s, context.silence_s = context.latest_s, time_s - context.latest_s
            batcher.resume(periods, now_s - max(time_s - window.newest_s, 0))
        self._engine.cloud_frame_id = str(stream["frame_id"])
        self._engine.latched.heard_by = {
            bytes.fromhex(each) for each in stream["heard_by"].tolist()
        }


def _unpacked(packed: bytes) -> bytes:
    unpacker = zlib.decompressobj()
    text = unpacker.decompress(packed, min(_MOST_PACKING * len(packed) + 1, LARGEST_BYTES))
    if not unpacker.eof:
        raise ValueError("the orbits are cut short, or too large")
    return text


def _columns(measurements: Measurements) -> Section:
    return {name: getattr(measurements, name) for name in _COLUMNS}


def _measurements(section: Section) -> Measurements:
    return Measurements(**{name: section[name] for name in _COLUMNS if name in section})
