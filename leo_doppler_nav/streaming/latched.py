"""The fix on the latched topics, and what replaces it as it ages."""

from __future__ import annotations

import math
from collections.abc import Set
from dataclasses import replace

import numpy as np

from ..solution import Verdict
from .carrying import Carrier, widened
from .context import Context
from .events import Audience, Repeats, Step
from .fix import Fix, no_fix
from .fix_messages import describe, fix_messages
from .options import FixMode
from .state_file import Restart, Sections

# A best-effort subscriber may miss what is sent just after it appears.
_REPEATS = 3
# A new fix is due after one solve_period_s. The rest is for the solve itself.
_OVERDUE_PERIODS = 1.5


class LatchedFix:
    """Publishes the fix, and keeps a late subscriber from taking an old one for the present.

    In the sliding mode an outdated fix is carried forward. The other modes feed filters, which
    would count a carried copy as new evidence. They repeat the fix with a wider covariance, and
    carry it only for subscribers that have never had it. Beyond the limits, it is withdrawn.

    Attributes:
        fix: What was last published.
        subscribers: The ids of the fix's present subscribers.
    """

    def __init__(self, context: Context, carrier: Carrier) -> None:
        self._context = context
        self._carrier = carrier
        self._log = Repeats()
        self.fix: Fix | None = None
        self.subscribers: Set[bytes] = set()
        # The subscribers that have had the latest valid fix.
        self._served: set[bytes] = set()
        self._latched_at_s = 0.0
        self._repeats_left = 0
        # The latest valid fix as it was latched, while it may still be carried.
        self._original: Fix | None = None
        # That fix, carried to the last time that the published one has been made to cover.
        self._covered: Fix | None = None

    @property
    def is_overdue(self) -> bool:
        """Whether the fix is valid, but has been carried past the time when a new one was due."""
        if self.fix is None or not self.fix.valid:
            return False
        options = self._context.options
        due_s = max(options.max_fix_age_s, _OVERDUE_PERIODS * options.solve_period_s)
        return self.fix.carried_s > due_s

    def latch(self, fix: Fix, now_s: float, out: Step) -> None:
        """Publish a new fix."""
        self._latched_at_s = now_s
        self._repeats_left = 0
        self._original = fix if fix.valid else None
        self._covered = self._original
        if fix.valid:
            self._served = set(self.subscribers)
        self._publish(fix, out)

    def withdraw(self, reason: str, out: Step) -> None:
        """Take a valid fix back for good."""
        self._original = None
        if self.fix is not None and self.fix.valid:
            self._publish(no_fix(max(self._context.time_s, self.fix.time_s), reason), out)

    def lacks_fix_for(self, audience: Audience) -> bool:
        """Whether there are subscribers, of which none has had a fix, and none is latched."""
        if self.fix is not None and self.fix.valid:
            return False
        return bool(audience.subscribers) and not audience.subscribers & self._served

    def review(self, audience: Audience, mode: FixMode, out: Step, *, is_busy: bool) -> None:
        """Bring the fix up to date. ``is_busy`` says that a newer one is about to come."""
        fix = self.fix
        original = self._original
        if fix is None or original is None or self._covered is None:
            return
        if not fix.valid:
            if self.lacks_fix_for(audience):
                self._offer(original, audience.now_s, out)
            return
        self._served |= self.subscribers - audience.volatile
        context = self._context
        if self._carrier.is_outdated(self._covered, context.time_s):
            if is_busy and audience.now_s - self._latched_at_s < context.options.max_fix_age_s:
                return
            self._covered = self._carrier.carried(original, context.time_s)
            if mode is FixMode.SLIDING:
                self.latch(self._covered, audience.now_s, out)
                return
            fix = replace(widened(original, self._covered, context.options), repeat=fix.repeat)
            if not fix.valid:
                hint = " Call solve_now for another seed." if mode is FixMode.SEED else ""
                self._publish(replace(fix, reason=fix.reason + hint, repeat=0), out)
                return
            if fix.solution.horizontal_sigma_m != original.solution.horizontal_sigma_m:
                self._repeats_left = max(self._repeats_left, 1)
        self._repeat(fix, audience, out)

    def save(self) -> Sections:
        return {"stream": {"heard_by": np.array([each.hex() for each in self._served], dtype=str)}}

    def restore(self, sections: Sections, restart: Restart) -> None:
        if restart.is_recent:
            self._served = {bytes.fromhex(each) for each in sections["stream"]["heard_by"].tolist()}

    def _repeat(self, fix: Fix, audience: Audience, out: Step) -> None:
        if newcomers := audience.volatile - self._served:
            self._repeats_left = _REPEATS
            self._served |= newcomers
        if self._repeats_left:
            self._repeats_left -= 1
            self._publish(replace(fix, repeat=fix.repeat + 1), out)

    def _offer(self, original: Fix, now_s: float, out: Step) -> None:
        """Serve subscribers of which none has had the withdrawn fix."""
        self._original = None
        fix = self._carrier.carried(original, self._context.time_s)
        if fix.valid:
            self.latch(fix, now_s, out)
            self._repeats_left = _REPEATS

    def _publish(self, fix: Fix, out: Step) -> None:
        """The log gets a line when the reason changes, or an uncertainty halves or doubles."""
        self.fix = fix
        for_filter = self._context.options.fix_mode != FixMode.SLIDING.value
        out.messages += fix_messages(fix, self._context.frame_id, for_filter=for_filter).items()
        if fix.valid:
            self._log_valid(fix, out)
        elif self._log.is_new_text(fix.reason):
            verdict = fix.solution.verdict
            # A certified position is refused by a limit, which its reason names.
            heading = "no fix" if verdict is Verdict.CERTIFIED else f"no fix ({verdict})"
            out.inform(f"{heading}: {fix.reason}")

    def _log_valid(self, fix: Fix, out: Step) -> None:
        solution = fix.solution
        sizes_m = solution.horizontal_sigma_m, solution.protection_level_m
        binary_exponents = [math.frexp(size_m or 0)[1] for size_m in sizes_m]
        is_overdue = self.is_overdue
        if not self._log.is_new((is_overdue, binary_exponents)):
            return
        if is_overdue:
            out.warn(f"no new fix has been solved; check the receiver. Old fix: {describe(fix)}")
        elif fix.origin and not fix.carried_s:
            out.inform(f"old fix, widened to cover the motion since: {describe(fix)}")
        else:
            used = solution.measurements_used
            out.inform(f"certified fix: {describe(fix)}, from {used} measurements")
