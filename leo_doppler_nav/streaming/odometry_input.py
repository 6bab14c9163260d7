"""The path of an odometry sample: through its repair, into the track that all parts read."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..formats.rosmsg.odometry import speed_sigma_mps
from ..gnss import GnssFix
from ..measurements import Measurements
from ..odometry.repair import OdometryRepair
from ..odometry.track import OdometrySample, OdometryTrack, has_motion
from .batcher import Batcher
from .context import Context
from .events import Repeats, Step
from .navigation import Navigation
from .state_file import Restart, Sections

# The names of REP 105, for odometry that states none.
_ODOM_FRAME = "odom"
_BODY_FRAME = "base_link"


class OdometryInput:
    """Fills the context's odometry, and tells the batcher and the navigator of late samples.

    Attributes:
        frames: The names of the odometry's frame and of the body's, once there is any odometry.
            A frame that has been mended is not the driver's, so no transform may lead to it.
    """

    def __init__(self, context: Context, batcher: Batcher, navigation: Navigation) -> None:
        self._context = context
        self._batcher = batcher
        self._navigation = navigation
        self._repair = OdometryRepair()
        self._warnings = Repeats()
        self.frames: tuple[str, ...] = ()

    def reset(self) -> None:
        self._context.odometry = OdometryTrack()
        self._repair = OdometryRepair()

    def add(self, sample: OdometrySample, message: Any, now_s: float, out: Step) -> None:
        """Take a sample on the measurements' clock, with the message that it came in, if any."""
        if message is None:
            names = _ODOM_FRAME, _BODY_FRAME
            sigma_mps = 0.0
        else:
            odom_frame = message.header.frame_id or _ODOM_FRAME
            names = odom_frame, message.child_frame_id or _BODY_FRAME
            sigma_mps = speed_sigma_mps(message)
        self._store(self._repair.add(sample, sigma_mps, names), now_s, out)
        self.frames = self._repair.frames.world, self._repair.frames.body or _BODY_FRAME

    def add_fix(self, fix: GnssFix) -> None:
        """Take a trusted fix, against which mirrored odometry shows."""
        self._repair.add_fix(fix)

    def flush(self, now_s: float, out: Step) -> None:
        """Release the samples that the repair holds, as no more are coming."""
        self._store(self._repair.flush(), now_s, out)

    def save(self) -> Sections:
        return {
            "odometry": self._context.odometry.to_arrays(self._batcher.needed_times_s()),
            "repair": self._repair.to_arrays(),
        }

    def restore(self, sections: Sections, restart: Restart) -> None:
        if restart.is_recent:
            self._context.odometry = OdometryTrack.from_arrays(sections["odometry"])
            self._repair = OdometryRepair.from_arrays(sections.get("repair", {}))

    def _store(self, samples: list[OdometrySample], now_s: float, out: Step) -> None:
        track = self._context.odometry
        for sample in samples:
            extends_from_s = min(sample.time_s, track.latest_s)
            is_kept = track.add(sample)
            if sample.mend is not None:
                self._batcher.note_new_aid(now_s)
                self._navigation.replay_from(track.mended_from_s)
            if not is_kept:
                continue
            self._batcher.note_odometry(now_s)
            if extends_from_s < self._context.newest_measurement_s:
                self._batcher.note_new_aid(now_s)
            self._navigation.note_odometry(sample.time_s)
            if track.full:
                track.prune(self._batcher.needed_times_s())
        self._warnings.warn_once(self._repair.warning, out)


def with_motion(measurements: Measurements, context: Context) -> Measurements:
    """Those whose motion is known, with the antenna's offset from where it was at the last."""
    if has_motion(measurements):
        offset_m = measurements.receiver_offset_enu_m
        return replace(measurements, receiver_offset_enu_m=offset_m - offset_m[-1])
    options = context.options
    if not options.use_odometry:
        return measurements
    return context.odometry.with_motion(measurements, options.antenna_m, options.odometry_gap_s)
