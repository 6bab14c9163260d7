"""One track from a log that several receivers share."""

from __future__ import annotations

import logging

import numpy as np

from ...arrays import Bools, Floats
from ...odometry.compass import gaps_s

_LONGEST_GAP_S = 3.0  # in a longer gap of the best receiver, another stands in
_JITTER = 1.5  # of the usual step between fixes: no fix is missing in a shorter one
_USUAL_STEP_S = 1.0

log = logging.getLogger(__name__)


def rows_of_one_track(time_s: Floats, places: Floats, receivers: list[str], source: str) -> Bools:
    """The best receiver's fixes, another's in its gaps, and "no fix" only where none has one.

    Their antennas and delays differ, so a track that took from each in turn would zigzag.
    """
    names = np.array(receivers)
    has_fix = np.isfinite(places[:, 0])
    has_height = np.isfinite(places[:, 2])

    def merit(name: str) -> int:
        """The seconds with a fix, and again those with a height."""
        is_own = names == name
        return sum(len(np.unique(time_s[is_own & each] // 1)) for each in (has_fix, has_height))

    def gap_s() -> Floats:
        return gaps_s(time_s, np.unique(time_s[is_kept]))

    ranked = sorted(dict.fromkeys(names[has_fix].tolist()), key=merit, reverse=True)
    is_best = names == ranked[0]
    is_kept = is_best & has_fix
    steps_s = np.diff(np.unique(time_s[is_kept]))
    step_s = float(np.median(steps_s)) if len(steps_s) else _USUAL_STEP_S
    for name in ranked[1:]:
        is_own = (names == name) & has_fix
        longest_gap_s = _JITTER * step_s
        # One receiver may change its name with the satellites that it uses, but not have both.
        if np.any(gap_s()[is_own] <= longest_gap_s):
            longest_gap_s = max(longest_gap_s, _LONGEST_GAP_S)
        is_kept |= is_own & (gap_s() > longest_gap_s)
    if others := sorted(set(receivers) - {ranked[0]}):
        log.info(
            "%s: the log has several receivers; %s is read, and %s only in its gaps (%d fixes)",
            *(source, ranked[0], ", ".join(others), np.sum(is_kept & ~is_best)),
        )
    # A receiver that has no fix may share the best one's name.
    shortest_gap_s = _JITTER * np.where(is_best, min(step_s, _USUAL_STEP_S), step_s)
    return is_kept | (~has_fix & (gap_s() > shortest_gap_s))
