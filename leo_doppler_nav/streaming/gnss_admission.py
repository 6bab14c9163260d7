"""Which GNSS fixes the navigator may take, where the fault is too small for an alarm.

After a step of GNSS, either side of it may be the wrong one. So the later side is rejected only for
a while. It is then admitted, and the protection level covers the step.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from ..gnss import GnssFix
from ..solution import in_words
from .gnss_screen import GnssScreen, Travelled

# Multipath mostly passes within this time.
_MULTIPATH_S = 60.0
# A step that lasts this long after readmission is taken as a correction, and is no longer covered.
_STEP_STANDS_S = 600.0
# After a silence this long, GNSS is tested anew as one that returns.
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


class _Rejection(NamedTuple):
    """``returned_m`` is how far off GNSS was at the end of a gap, if it is rejected for that."""

    since_s: float
    at_least_until_s: float
    returned_m: float


class GnssAdmission:
    """Give it each valid fix whose timestamp is on the clock of the measurements.

    Attributes:
        reason: Why the latest fix was rejected, or empty.
        covered_m: How far off the fixes that are in use may be, beyond their stated errors.
    """

    def __init__(self) -> None:
        self.reason = ""
        self.covered_m = 0.0
        self._screen = GnssScreen()
        self._last_s = -math.inf
        self._rejection: _Rejection | None = None
        self._covered_from_s: float | None = None

    def cover(self, error_m: float) -> None:
        """Allow for an error, from the next fix on."""
        self.covered_m = error_m
        self._covered_from_s = None

    def end_rejection(self) -> None:
        """Forget the steps of the fixes that were rejected. What was admitted stays covered."""
        if self._rejection is not None:
            self._screen.forget_offset()
        self._rejection = None
        self.reason = ""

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
        self._pass_time(fix.time_s)
        continuity = self._screen.add(fix, travelled_m)
        if continuity.is_frozen:
            self.reason = "it repeats one position while the vehicle moves"
            return Admission.FROZEN
        if continuity.confirms_step:
            self._note_step(fix.time_s)
        if (rejection := self._rejection) is None:
            self.reason = ""
            if continuity.may_have_stepped:
                return Admission.HELD
            return Admission.STALE if continuity.is_stale else Admission.USED

        is_overdue = fix.time_s - rejection.since_s >= longest_s
        if not is_overdue and (fix.time_s < rejection.at_least_until_s or is_beyond_level()):
            return Admission.REJECTED
        self.cover(max(self.covered_m, rejection.returned_m + self._screen.offset_size_m))
        self._rejection = None
        self.reason = ""
        return Admission.READMITTED

    def reject(self, time_s: float, error_m: float) -> None:
        """A fix that ends a gap is beyond the navigator's protection level."""
        self.reason = (
            f"it came back {in_words(error_m)} from the navigator's position, which is more than "
            "the protection level allows"
        )
        self._rejection = _Rejection(time_s, time_s, error_m)

    def _pass_time(self, time_s: float) -> None:
        if abs(time_s - self._last_s) > _OUTAGE_S:
            self.end_rejection()
        self._last_s = time_s
        if self._covered_from_s is None:
            self._covered_from_s = time_s
        has_stood = abs(time_s - self._covered_from_s) > _STEP_STANDS_S
        if self.covered_m and has_stood and self._rejection is None:
            self.covered_m = 0.0
            self._screen.forget_offset()

    def _note_step(self, time_s: float) -> None:
        offset_m = self._screen.offset_size_m
        if offset_m:
            self.reason = f"its position has stepped by {in_words(offset_m)}, as from multipath"
            self._rejection = self._rejection or _Rejection(time_s, time_s + _MULTIPATH_S, 0.0)
        elif self._rejection is None or not self._rejection.returned_m:
            # It has stepped back.
            self._rejection = None
