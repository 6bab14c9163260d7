"""Joins the GNSS monitor and the selector, and makes the messages of their three topics."""

from __future__ import annotations

from typing import Any

from ..calibration import Calibration
from ..formats.rosmsg.cloud import Fields
from ..formats.rosmsg.navsat import copied_fields, read_navsat
from ..formats.rosmsg.topics import DEFAULT_FRAME_ID
from ..gnss import CONTRADICTED, Check
from ..solution import Solution, Verdict
from .batcher import Batcher
from .checking import Checked, CheckJob
from .fix import Batch, Fix
from .fix_messages import check_message, fix_messages, time_message
from .monitor import GnssMonitor
from .selection import Selector

# The timestamps' offset counts as observed if its 1σ is below this.
_OBSERVED_S = 0.5


class Takeover:
    """Messages wait in ``outbox``, as (topic, fields), until they are taken with ``sent``."""

    def __init__(self, batcher: Batcher, calibration: Calibration | None = None) -> None:
        self.monitor = GnssMonitor(batcher, calibration)
        self.selector = Selector(batcher, self.monitor)
        self.frame_id = DEFAULT_FRAME_ID
        self.outbox: list[tuple[str, Fields]] = []

    def sent(self) -> list[tuple[str, Fields]]:
        """Empty the outbox."""
        waiting, self.outbox = self.outbox, []
        return waiting

    def add_gnss(self, message: Any, now_s: float) -> None:
        """Pass a GNSS message on if it is trusted, and tell of an alarm that it raises."""
        before = self.monitor.alarm
        if self.selector.passes(read_navsat(message), now_s):
            self.outbox.append(("fix_selected", copied_fields(message)))
        if before is None and (alarm := self.monitor.alarm):
            self._tell(Check(CONTRADICTED, alarm.reason, error_m=alarm.size_m), alarm.time_s)

    def review(self, now_s: float, clock_s: float) -> None:
        """Select the Doppler fix, if one is due."""
        self._select(self.selector.review(now_s, clock_s))

    def withdraw(self, reason: str) -> None:
        """End a selected fix."""
        self._select(self.selector.withdraw(reason))

    def checked(self, job: CheckJob, result: Checked, now_s: float) -> None:
        """Take the outcome of a check."""
        if (check := self.monitor.finish(job, result, now_s)) is not None:
            self._tell(check, job.time_s)
            if result.lesson is not None:
                learnt = result.lesson.calibration
                self._time(learnt.end_s, learnt.time_offset_s, learnt.time_offset_sigma_s)

    def solved(self, batch: Batch, solution: Solution, now_s: float) -> None:
        """Take the outcome of a solve."""
        self.monitor.note_solution(batch, solution, now_s)
        if solution.verdict is Verdict.CERTIFIED:
            time_s = float(batch.measurements.time_s[-1])
            self._time(time_s, solution.time_offset_s, solution.time_offset_sigma_s)

    def _time(self, time_s: float, offset_s: float | None, sigma_s: float | None) -> None:
        if offset_s is not None and sigma_s is not None and 0 < sigma_s < _OBSERVED_S:
            self.outbox.append(("time_reference", time_message(time_s, offset_s, self.frame_id)))

    def _tell(self, check: Check, time_s: float) -> None:
        self.outbox.append(("gnss_check", check_message(check, time_s, self.frame_id)))

    def _select(self, fix: Fix | None) -> None:
        if fix is not None:
            self.outbox.append(("fix_selected", fix_messages(fix, self.frame_id)["fix"]))
