"""What every part of the engine reads."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ..formats.rosmsg.topics import DEFAULT_FRAME_ID
from ..odometry.track import OdometryTrack
from ..orbits.catalog import Catalog
from ..settings import Settings
from ..vehicles import VEHICLES
from .options import BatchOptions

# The navigator takes input in its stride that is up to a minute late. A cloud's stamp that is
# farther ahead of its measurements counts as this far.
_LONGEST_HOLD_S = 60.0


@dataclass
class Context:
    """The user's settings, the orbits, the odometry, and the stream's present time.

    Attributes:
        held_back_s: For how long its driver has held the newest measurement back.
        cloud_frame_id: That of the latest cloud that had one.
        frame_override: The user's, which wins over it.
        is_for_track: Whether only the navigator's track is wanted. The engine then leaves out what
            only messages show: the navigation topics, and each solve's relaxation.
    """

    options: BatchOptions = field(default_factory=BatchOptions)
    settings: Settings = field(default_factory=Settings)
    catalog: Catalog = field(default_factory=Catalog)
    odometry: OdometryTrack = field(default_factory=OdometryTrack)
    newest_measurement_s: float = -math.inf
    held_back_s: float = 0.0
    cloud_frame_id: str = DEFAULT_FRAME_ID
    frame_override: str | None = None
    is_for_track: bool = False
    # For how long the latest timestamp has stood at ``_silent_since_s``.
    _silence_s: float = 0.0
    _silent_since_s: float = -math.inf
    _clock_s: float | None = None

    @property
    def frame_id(self) -> str:
        """The antenna's frame."""
        return self.frame_override or self.cloud_frame_id

    @property
    def top_speed_mps(self) -> float:
        """The user's ``max_speed_mps``, or else the vehicle's."""
        if self.settings.motion == "static":
            return 0.0
        if self.options.max_speed_mps is None:
            return VEHICLES[self.settings.vehicle].max_speed_mps
        return self.options.max_speed_mps

    @property
    def driver_time_s(self) -> float:
        """The time at which the driver sent the newest measurement, on its own clock."""
        return self.newest_measurement_s + self.held_back_s

    @property
    def time_s(self) -> float:
        """The time now on the clock of the measurements, which need not be the computer's."""
        latest_s = self._latest_stamp_s()
        return latest_s + self._silence_s if latest_s == self._silent_since_s else latest_s

    def tick(self, clock_s: float) -> None:
        """Read a clock that runs at the rate of the timestamps, from any origin."""
        latest_s = self._latest_stamp_s()
        if latest_s != self._silent_since_s:
            self._silent_since_s = latest_s
            self._silence_s = 0.0
        elif self._clock_s is not None:
            self._silence_s += max(clock_s - self._clock_s, 0.0)
        self._clock_s = clock_s

    def note_cloud_stamp(self, stamp_s: float) -> None:
        """Take the stamp of the cloud that has brought the newest measurement."""
        held_back_s = max(stamp_s - self.newest_measurement_s, 0.0)
        self.held_back_s = min(held_back_s, _LONGEST_HOLD_S)

    def resume_at(self, time_s: float) -> None:
        """Set the present after a restart. The time that the node was down counts as silence."""
        self._silent_since_s = self._latest_stamp_s()
        self._silence_s = time_s - self._silent_since_s

    def _latest_stamp_s(self) -> float:
        return max(self.driver_time_s, self.odometry.latest_s)
