"""The fix that stands on the latched topics, and what replaces it as it ages."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import replace

from ..settings import Settings
from .batcher import Batcher
from .carrying import carried, is_outdated, widened
from .fix import Fix, no_fix

# A best-effort subscriber may miss what is sent just after it appears.
_REPEATS = 3


class StandingFix:
    """Keeps a late subscriber from taking an old fix for the present position.

    In the sliding mode an outdated fix is carried forward. The other modes feed filters, which
    would count a carried copy as new evidence. They repeat the fix with a wider covariance, and
    carry it only for subscribers that have never had it. Beyond the limits, it is withdrawn.
    Each method returns the fix to publish, if there is one.

    Attributes:
        fix: What was last published.
        heard_by: The ids of the subscribers that have had the latest valid fix.
    """

    def __init__(self, batcher: Batcher) -> None:
        self._batcher = batcher
        self.fix: Fix | None = None
        self.heard_by: set[bytes] = set()
        self._carriable: Fix | None = None
        # The carried fix that the standing one was last brought up to.
        self._checked: Fix | None = None
        self._since_s = 0.0
        self._repeats_left = 0

    def replace(self, fix: Fix, subscribers: Set[bytes], now_s: float) -> Fix:
        """Let a new fix stand."""
        self.fix, self._since_s, self._repeats_left = fix, now_s, 0
        self._carriable = self._checked = fix if fix.valid else None
        if fix.valid:
            self.heard_by = set(subscribers)
        return fix

    def withdraw(self, reason: str) -> Fix | None:
        """Take a valid fix back for good."""
        self._carriable = None
        if self.fix is None or not self.fix.valid:
            return None
        self.fix = no_fix(max(self._batcher.present_s, self.fix.time_s), reason)
        return self.fix

    def review(
        self, settings: Settings, subscribers: Set[bytes], volatile: Set[bytes], now_s: float
    ) -> Fix | None:
        """Call once a second. ``volatile`` are the subscribers that get no latched message."""
        batcher, fix, given = self._batcher, self.fix, self._carriable
        if fix is None or not fix.valid or given is None or self._checked is None:
            return self._offer(settings, subscribers, now_s)
        options, missed_it = batcher.options, volatile - self.heard_by
        self.heard_by |= subscribers - volatile
        if is_outdated(self._checked, batcher.present_s, batcher.track, options):
            if batcher.busy and now_s - self._since_s < options.max_fix_age_s:
                return None  # a newer fix is on its way
            self._checked = later = self._carried(given, settings)
            if batcher.mode == "sliding":
                return self.replace(later, subscribers, now_s)
            fix = replace(widened(given, later, options), repeat=fix.repeat)
            if not fix.valid:
                hint = " Call solve_now for another seed." if batcher.seeded else ""
                self.fix = replace(fix, reason=fix.reason + hint, repeat=0)
                return self.fix
            grown = fix.solution.horizontal_sigma_m != given.solution.horizontal_sigma_m
            self._repeats_left = max(self._repeats_left, grown)
        if missed_it:
            self._repeats_left = _REPEATS
            self.heard_by |= missed_it
        if not self._repeats_left:
            return None
        self._repeats_left -= 1
        self.fix = replace(fix, repeat=fix.repeat + 1)
        return self.fix

    def _offer(self, settings: Settings, subscribers: Set[bytes], now_s: float) -> Fix | None:
        """Serve subscribers of which none has had the withdrawn fix."""
        if not subscribers or subscribers & self.heard_by:
            return None
        fix = self._carriable and self._carried(self._carriable, settings)
        if fix is not None and fix.valid:
            self.replace(fix, subscribers, now_s)
            self._repeats_left = _REPEATS
            return fix
        self._carriable = None
        if self._batcher.seed_given:
            self._batcher.reseed(now_s)
        return None

    def _carried(self, fix: Fix, settings: Settings) -> Fix:
        batcher = self._batcher
        return carried(fix, batcher.present_s, batcher.track, batcher.options, settings)
