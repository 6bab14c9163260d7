"""Publishes iridium-toolkit's ring alerts on ``doppler``, from a file or a live pipe.

The module imports without ROS, so that a missing installation gets a message.
"""

from __future__ import annotations

import os
import time
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats.ephemeris.parsing import parse_orbits
from ..formats.iridium.findings import TOO_SHORT, UNCONFIRMED, UNMATCHED
from ..formats.iridium.lines import LineKind
from ..formats.labels import label_files
from ..formats.reading import read_orbits
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..reception.assessment import assess
from ..reception.satellites import alerts_per_s
from ..streaming.alert_feed import AlertFeed
from ..streaming.fix_messages import OK, WARN
from . import doppler_message
from .diagnostics import Diagnostics, ReceiverLog
from .options import IridiumOptions
from .run import every, run_node

_TICK_S = 1.0
_DELIVERY_S = 10.0
_REPEAT_WARNING_S = 30.0


def main() -> int:
    """Run the node until its input ends."""
    return run_node("iridium_node", lambda: _Driver().node)


class _Driver:
    """A timer publishes the feed's measurements, and the assessment of the receiver."""

    def __init__(self) -> None:
        from rclpy.node import Node
        from rclpy.qos import HistoryPolicy, QoSProfile
        from sensor_msgs.msg import PointCloud2
        from std_msgs.msg import String

        from .parameters import Parameters
        from .subscription import AnyQosSubscription

        self.node: Any = Node("iridium_node")
        self._log = self.node.get_logger()
        self._options = options = Parameters(self.node, IridiumOptions)[IridiumOptions]
        path = os.path.expanduser(options.input)
        start_s = label_files([path], None, None, options.start_time or None)[0].start_s
        self._catalog = read_orbits(map(os.path.expanduser, options.orbits.splitlines()))
        self._feed = AlertFeed(path, start_s)
        lossless = QoSProfile(history=HistoryPolicy.KEEP_ALL)
        self._publisher = self.node.create_publisher(PointCloud2, "doppler", lossless)
        self._ephemeris = AnyQosSubscription(self.node, String, "ephemeris", self._hear_orbits)
        self._diagnostics = Diagnostics(self.node)
        self._receiver_log = ReceiverLog(self.node)
        self._had_subscriber = False
        self._left_out = 0
        self._lag_s = 0.0
        self._finish_by_s: float | None = None
        every(self.node, _TICK_S, self._tick)

    def _hear_orbits(self, data: bytes) -> None:
        from rclpy.serialization import deserialize_message
        from std_msgs.msg import String

        try:
            element_sets, _ = parse_orbits(deserialize_message(data, String).data, "ephemeris")
        except InputError as error:
            self._log.warning(str(error), throttle_duration_sec=_REPEAT_WARNING_S)
            return
        renewed = {each.norad_id for each in element_sets}
        kept = [each for each in self._catalog if each.norad_id not in renewed]
        self._catalog = Catalog(kept + element_sets)

    def _tick(self) -> None:
        if self._finish_by_s is not None:
            self._exit_once_delivered(self._finish_by_s)
        elif self._had_subscriber:
            self._publish(self._feed.take(self._catalog))
            if self._feed.has_ended:
                self._finish_by_s = time.monotonic() + _DELIVERY_S
        else:
            # One more tick gives the subscriber time to discover this node in turn.
            self._had_subscriber = self._publisher.get_subscription_count() > 0
            self._log.info(
                "waiting for a subscriber on doppler, such as positioning_node", once=True
            )
        while self._feed.damaged:
            self._log.warning(self._feed.damaged.popleft(), throttle_duration_sec=_TICK_S)
        self._report()

    def _publish(self, measurements: Measurements) -> None:
        feed = self._feed
        if len(measurements):
            held_back_s = feed.stream.held_back_s if feed.stream and not feed.has_ended else 0.0
            cloud = doppler_message(measurements, self._options.frame_id, held_back_s=held_back_s)
            self._publisher.publish(cloud)
        if np.isfinite(measurements.time_sigma_s).any():
            self._log.info("Iridium's broadcast time gives the UTC of the timestamps", once=True)
        elif len(measurements) and feed.stream and feed.stream.has_broadcasts:
            self._log.warning(UNCONFIRMED, throttle_duration_sec=_REPEAT_WARNING_S)
        is_identified = np.isin(measurements.norad_id, self._catalog.norad_ids)
        if len(self._catalog) and len(measurements) and not is_identified.any():
            self._log.info(UNMATCHED, once=True)
        if feed.left_out > self._left_out:
            self._log.info(
                f"so far {feed.resolved} ring alerts are published. Another {feed.left_out} are "
                "left out, as their broadcast positions lie on no satellite's path",
                throttle_duration_sec=_REPEAT_WARNING_S,
            )
        self._left_out = feed.left_out
        lag_s = feed.stream.lag_s if feed.stream else 0.0
        if round(lag_s) != round(self._lag_s):
            self._log.info(
                f"the timestamps lag by {lag_s:+.1f} s, and are corrected",
                throttle_duration_sec=_REPEAT_WARNING_S,
            )
        self._lag_s = lag_s

    def _report(self) -> None:
        feed = self._feed
        observed = feed.observed()
        assessment = assess(observed)
        self._receiver_log.note(assessment)
        lines = observed.lines
        assert lines is not None and observed.arrivals is not None
        values = {
            "lines": sum(lines.counts.values()),
            "alerts": lines.counts.get(LineKind.ALERT, 0),
            "alerts_per_s": round(alerts_per_s(lines.alerts, observed.arrivals.since_alert_s), 2),
            "alerts_published": feed.resolved,
            "alerts_left_out": feed.left_out,
            "satellites_in_catalog": len(self._catalog),
            **assessment.values(),
        }
        problems = [str(finding) for finding in assessment.findings]
        if not self._had_subscriber:
            problems.append("Nothing subscribes to doppler yet; start positioning_node.")
        usual = "Ring alerts are coming in." if lines.alerts else "Waiting for ring alerts."
        self._diagnostics.publish(WARN if problems else OK, " ".join(problems) or usual, values)

    def _exit_once_delivered(self, finish_by_s: float) -> None:
        from rclpy.duration import Duration

        feed = self._feed
        if not feed.resolved:
            findings = assess(feed.observed()).findings
            cause = TOO_SHORT if feed.left_out or not findings else findings[0]
            raise InputError(f"{feed.source}: {cause}")
        is_delivered = self._publisher.wait_for_all_acked(Duration(seconds=0.1))
        if is_delivered or time.monotonic() > finish_by_s:
            self._log.info(
                f"the input has ended: {feed.resolved} ring alerts published, "
                f"{feed.left_out} left out"
            )
            raise SystemExit(0)
