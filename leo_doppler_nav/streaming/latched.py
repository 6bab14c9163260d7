"""The fix on the latched topics, and what replaces it as it ages."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import replace

from .carrying import carried, is_outdated, widened
from .context import Context
from .events import Audience
from .fix import Fix, no_fix

# A best-effort subscriber may miss what is sent just after it appears.
_REPEATS = 3


class LatchedFix:
    """Keeps a late subscriber from taking an old fix for the present position.

    In the sliding mode an outdated fix is carried forward. The other modes feed filters, which
    would count a carried copy as new evidence. They repeat the fix with a wider covariance, and
    carry it only for subscribers that have never had it. Beyond the limits, it is withdrawn.
    Each method returns the fix to publish, if there is one.

    Attributes:
        fix: What was last published.
        heard_by: The ids of the subscribers that have had the latest valid fix.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._since_s, self._repeats_left = context, 0.0, 0
        self.fix: Fix | None = None
        self.heard_by: set[bytes] = set()
        self.subscribers: Set[bytes] = set()
        self._carriable: Fix | None = None
        # The carried fix that the latched one was last brought up to.
        self._checked: Fix | None = None

    def replace(self, fix: Fix, now_s: float) -> Fix:
        """Latch a new fix."""
        self.fix, self._since_s, self._repeats_left = fix, now_s, 0
        self._carriable = self._checked = fix if fix.valid else None
        if fix.valid:
            self.heard_by = set(self.subscribers)
        return fix

    def withdraw(self, reason: str) -> Fix | None:
        """Take a valid fix back for good."""
        self._carriable = None
        if self.fix is None or not self.fix.valid:
            return None
        self.fix = no_fix(max(self._context.time_s, self.fix.time_s), reason)
        return self.fix

    def unserved(self, audience: Audience) -> bool:
        """Whether there are subscribers, of which none has had a fix, and none is to be had."""
        strangers = audience.subscribers and not audience.subscribers & self.heard_by
        return bool(strangers) and not (self.fix and self.fix.valid)

    def review(self, audience: Audience, mode: str, *, busy: bool) -> Fix | None:
        """``busy`` says that a newer fix is on its way."""
        context, fix, given = self._context, self.fix, self._carriable
        now_s, volatile = audience.now_s, audience.volatile
        if fix is None or not fix.valid or given is None or self._checked is None:
            return self._offer(given, now_s) if given and self.unserved(audience) else None
        missed_it = volatile - self.heard_by
        self.heard_by |= self.subscribers - volatile
        if is_outdated(self._checked, context.time_s, context):
            if busy and now_s - self._since_s < context.options.max_fix_age_s:
                return None
            self._checked = later = carried(given, context.time_s, context)
            if mode == "sliding":
                return self.replace(later, now_s)
            fix = replace(widened(given, later, context.options), repeat=fix.repeat)
            if not fix.valid:
                hint = " Call solve_now for another seed." if mode == "seed" else ""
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

    def _offer(self, given: Fix, now_s: float) -> Fix | None:
        """Serve subscribers of which none has had the withdrawn fix."""
        fix, self._carriable = carried(given, self._context.time_s, self._context), None
        if not fix.valid:
            return None
        self.replace(fix, now_s)
        self._repeats_left = _REPEATS
        return fix
