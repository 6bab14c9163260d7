"""What is published at each tick: the navigator's reports, and ``fix_selected`` without GNSS."""

from __future__ import annotations

from .aid_log import AidLog
from .batcher import Batcher
from .context import Context
from .events import Repeats, Step, Tick
from .fix import Fix
from .fix_messages import nav_sat_fix
from .gnss_alarm import Alarm
from .map_transform import MapTransform
from .navigation import Navigation
from .navigation_messages import Frames, map_to_odom, navigation_messages
from .options import FixMode
from .selection import GnssPresence, Selector
from .solves import Solves


class PositionOutput:
    """Publishes the positions that come from the Doppler between solves."""

    def __init__(
        self,
        context: Context,
        batcher: Batcher,
        solves: Solves,
        navigation: Navigation,
        selector: Selector,
    ) -> None:
        self._context = context
        self._batcher = batcher
        self._solves = solves
        self._navigation = navigation
        self._selector = selector
        self._warnings = Repeats()
        self._aid_log = AidLog()
        self._map_transform = MapTransform()

    def report(self, odometry_frames: tuple[str, ...], out: Step, odometry_shift_s: float) -> None:
        """Publish the navigator's reports whose time has come.

        ``odometry_shift_s`` has been added to the odometry's timestamps.
        """
        navigation = self._navigation
        out.reports = navigation.due()
        self._warnings.warn_once(navigation.warning, out)
        for report in out.reports:
            if report.estimate is not None:
                self._aid_log.note(report.estimate.aids, out)
        if self._context.is_for_track:
            return
        frames = Frames(self._context.frame_id, *odometry_frames)
        for report in out.reports:
            out.messages += navigation_messages(report, navigation, frames, self._context.options)
        if self._context.options.publish_tf and frames.odom:
            self._publish_transform(frames.odom, self._context.time_s - odometry_shift_s, out)

    def stand_in_for_gnss(self, tick: Tick, alarm: Alarm | None, out: Step) -> None:
        """Select the reports just made, or else the certified fix, if GNSS is not to be had."""
        selector = self._selector
        presence = selector.presence(tick, alarm)
        if presence is GnssPresence.PRESENT:
            return
        rejection = self._navigation.gnss_rejection
        # The other modes feed filters, which must get nothing but each fix's own measurements.
        is_sliding = self._batcher.mode is FixMode.SLIDING
        if is_sliding and self._navigation.is_reporting_positions:
            for report in out.reports:
                if presence is GnssPresence.DROPOUT:
                    self._publish(selector.fill_in(report.fix), out)
                else:
                    self._publish(selector.select(report.fix, alarm, rejection), out)
        elif presence is GnssPresence.ABSENT:
            time_s = selector.due_s(tick, self._solves.fix, repeats=is_sliding)
            if time_s is not None:
                fix = self._solves.fix_at(time_s)
                self._publish(selector.select(fix, alarm, rejection), out)

    def withdraw(self, reason: str, out: Step) -> None:
        self._publish(self._selector.withdraw(reason), out)

    def _publish(self, fix: Fix | None, out: Step) -> None:
        # In any mode this topic takes the place of a GNSS driver's, which may feed a filter.
        if fix is not None:
            out.publish("fix_selected", nav_sat_fix(fix, self._context.frame_id, for_filter=True))

    def _publish_transform(self, odom_frame: str, time_s: float, out: Step) -> None:
        navigation = self._navigation
        if navigation.latest is None or not navigation.is_reporting_positions:
            return
        if transform := map_to_odom(navigation.latest, navigation.origin_m):
            self._map_transform.publish(transform, odom_frame, time_s, out)
