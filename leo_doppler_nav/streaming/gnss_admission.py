"""Which GNSS fixes the navigator may take, where the fault is too small for an alarm.

After a step of GNSS, either side of it may be the wrong one. So the later side is rejected only for
a while. It is then admitted, and the protection level covers the step.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum, auto

from ..gnss import GnssFix
from ..solution import in_words
from .gnss_screen import GnssScreen, Travelled

# Multipath mostly passes within this time.
_MULTIPATH_S = 60.0
# A step that has stood for this long after that has mended an earlier error, and is forgotten.
_STEP_STANDS_S = 600.0
# GNSS that has been silent for this long starts with a clean record.
_OUTAGE_S = 15.0


class Admission(Enum):
    USED = auto()
    # It is passed on, but tells the navigator nothing.
    STALE = auto()
    # The next fix will tell whether it has stepped.
    HELD = auto()
    FROZEN = auto()
    REJECTED = auto()
    # It is the first to be used after some were rejected.
    READMITTED = auto()


class GnssAdmission:
    """Give it each valid fix whose timestamp is on the clock of the measurements.

    Attributes:
        reason: Why the latest fix was rejected, or empty.
        covered_m: How far off the fixes that are in use may be, beyond their stated errors.
    """

    def __init__(self) -> None:
        self._screen = GnssScreen()
        self._last_s = -math.inf
        self.forget()

    def forget(self) -> None:
        """Start with a clean record."""
        self._screen.forget_offset()
        self.reason = ""
        self.covered_m = 0.0
        self._error_m = 0.0
        self._rejected_from_s: float | None = None
        self._earliest_readmission_s = -math.inf
        self._readmitted_s = -math.inf

    def skip(self) -> None:
        """A fix has come that is not reviewed."""
        self._screen.interrupt()

    def review(
        self,
        fix: GnssFix,
        travelled_m: Travelled,
        is_beyond_level: Callable[[], bool],
        longest_s: float,
    ) -> Admission:
        """No step is rejected for longer than ``longest_s``, as the error may be our own."""
        has_returned = abs(fix.time_s - self._last_s) > _OUTAGE_S
        self._last_s = fix.time_s
        is_rejecting = self._rejected_from_s is not None
        has_stood = self.covered_m and fix.time_s - self._readmitted_s > _STEP_STANDS_S
        if has_returned or (has_stood and not is_rejecting):
            self.forget()

        offset_before_m = self._screen.offset_m
        continuity = self._screen.add(fix, travelled_m)
        if continuity.frozen_s:
            self.reason = "it repeats one position while the vehicle moves"
            return Admission.FROZEN
        if self._screen.offset_m is not offset_before_m:
            self._note_step(fix.time_s)
        if self._rejected_from_s is not None:
            return self._review_rejected(fix.time_s, is_beyond_level, longest_s)
        self.reason = ""
        if continuity.may_have_stepped:
            return Admission.HELD
        return Admission.STALE if continuity.is_stale else Admission.USED

    def reject(self, time_s: float, error_m: float) -> None:
        """A fix that ends a gap is beyond the navigator's protection level."""
        self.reason = f"it has returned {in_words(error_m)} from the navigator, beyond its bound"
        self._error_m = error_m
        self._rejected_from_s = time_s

    def _note_step(self, time_s: float) -> None:
        offset_m = math.hypot(*self._screen.offset_m)
        if not offset_m:
            self.forget()
            return
        self.reason = f"its position has stepped by {in_words(offset_m)}, as from multipath"
        self._error_m = offset_m
        if self._rejected_from_s is None:
            self._rejected_from_s = time_s
            self._earliest_readmission_s = time_s + _MULTIPATH_S

    def _review_rejected(
        self, time_s: float, is_beyond_level: Callable[[], bool], longest_s: float
    ) -> Admission:
        assert self._rejected_from_s is not None
        is_overdue = time_s - self._rejected_from_s >= longest_s
        if not is_overdue and (time_s < self._earliest_readmission_s or is_beyond_level()):
            return Admission.REJECTED
        self.reason = ""
        self.covered_m = self._error_m
        self._rejected_from_s = None
        self._readmitted_s = time_s
        return Admission.READMITTED
