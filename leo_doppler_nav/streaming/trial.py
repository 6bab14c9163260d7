"""A trial without a jammer: hide GNSS from the engine, and score the track against the truth.

The hidden fixes and the truth stay here. Nothing of them reaches the engine.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..gnss import GnssFix, track_of
from ..models.known_track import no_overlap
from ..navigation.estimate import Estimate
from ..vehicles import VEHICLES
from .alignment.time_alignment import TimeAlignment
from .inputs import decode
from .outages import follows_gnss
from .playback import Recorded
from .reckoning import dead_reckoning_m
from .score import Score, score_of
from .timeline import Timeline

log = logging.getLogger(__name__)

SMOOTHED = "smoothed"
LIVE = "live"
DEAD_RECKONING = "dead reckoning"
# The recording's minutes count from its first message on one of these.
_TIMED_TOPICS = "doppler", "odometry"
_NS_PER_MIN = 60e9


@dataclass
class TrackTrial:
    """``withheld_min`` is from and to, in minutes. ``truth`` is as ``track_of`` gives it."""

    withheld_min: tuple[float, float] | None = None
    truth: Floats | None = None
    _hidden: list[GnssFix] = field(default_factory=list)

    def passed(self, messages: Recorded, alignment: TimeAlignment | None = None) -> Recorded:
        """The messages that the engine may have.

        With the engine's ``alignment``, each hidden fix gets the timestamp that it would have had
        there, which is on the clock of the measurements and so of the track.
        """

        def gnss_shift_s() -> float:
            return 0.0 if alignment is None else alignment.gnss.shift_s

        if self.withheld_min is None:
            yield from messages
        else:
            yield from self._without_hidden(messages, self.withheld_min, gnss_shift_s)
        if self.truth is not None and gnss_shift_s():
            log.warning(
                "GNSS's timestamps were shifted by %+.0f s to match the measurements', but the "
                "truth's were not; if the truth is on GNSS's clock, shift it likewise",
                -gnss_shift_s(),
            )

    def _without_hidden(
        self, messages: Recorded, span_min: tuple[float, float], gnss_shift_s: Callable[[], float]
    ) -> Recorded:
        from_min, to_min = span_min
        start_ns = None
        minute = 0.0
        for time_ns, topic, message in messages:
            if start_ns is None and topic in _TIMED_TOPICS:
                start_ns = time_ns
            if start_ns is not None:
                minute = (time_ns - start_ns) / _NS_PER_MIN
            if topic != "gnss" or not from_min <= minute < to_min:
                yield time_ns, topic, message
            elif fix := _valid_fix(message):
                self._hidden.append(fix._replace(time_s=fix.time_s - gnss_shift_s()))
        if not self._hidden and self.truth is None:
            raise InputError(
                f"there is no GNSS fix to withhold from minute {from_min:g} of the recording, "
                f"which lasts {minute:,.1f} minutes; give a recording with GNSS, and a minute at "
                "which it has a fix"
            )
        if not self._hidden:
            log.warning("no GNSS is withheld, as those minutes of the recording have no fix")

    def score(self, timeline: Timeline, vehicle: str) -> None:
        """Set the timeline's scores, once all messages have been played."""
        truth = self._truth_within(timeline)
        if truth is None:
            return
        live = timeline.estimates
        scored = truth[self._is_scored(truth[:, 0], timeline.all_estimates)]
        # Wheels slip, but nothing steady carries them along.
        drifts = vehicle != "ground" and VEHICLES[vehicle].drift_mps > 0
        scores: dict[str, Score | None] = {
            SMOOTHED: score_of(timeline.smoothed or (), scored),
            LIVE: score_of(live, scored),
            DEAD_RECKONING: score_of(live, scored, dead_reckoning_m(live, drifts=drifts)),
        }
        if self.truth is not None and len(scored) < len(truth):
            name = LIVE if timeline.smoothed is None else SMOOTHED
            scores[f"{name}, whole track"] = score_of(timeline.best, truth)
        timeline.scores = {name: score for name, score in scores.items() if score}
        timeline.truth = truth
        timeline.is_gnss_withheld = bool(self._hidden)
        timeline.scored_against = self._description(scored, len(truth), timeline.start_s)

    def _truth_within(self, timeline: Timeline) -> Floats | None:
        truth = self.truth
        if truth is None and self.withheld_min is None:
            return None
        if truth is None:
            truth = track_of(self._hidden)
        if problem := no_overlap(np.array([timeline.start_s, timeline.end_s]), truth[:, 0]):
            log.warning("the track is not scored. %s", problem)
            return None
        # The navigator reports on whole intervals, so a time at either end may have no estimate.
        first_s = math.ceil(timeline.start_s)
        last_s = math.floor(timeline.end_s)
        return truth[(truth[:, 0] >= first_s) & (truth[:, 0] <= last_s)]

    def _is_scored(self, times_s: Floats, live: list[Estimate]) -> np.ndarray:
        """The withheld minutes. Otherwise the times without GNSS, or all if there are none."""
        if self._hidden:
            hidden_s = [fix.time_s for fix in self._hidden]
            return (times_s >= min(hidden_s)) & (times_s <= max(hidden_s))
        if not live:
            return np.ones(len(times_s), dtype=bool)
        live_s, order = np.unique([each.time_s for each in live], return_index=True)
        is_alone = np.interp(times_s, live_s, follows_gnss(live)[order].astype(float)) < 1
        return is_alone if is_alone.any() else ~is_alone

    def _description(self, scored: Floats, truths: int, start_s: float) -> str:
        against = "the withheld GNSS" if self.truth is None else "the truth"
        if not len(scored):
            return f"{against}, which has no position at those times"
        first_min, last_min = np.maximum(scored[[0, -1], 0] - start_s, 0.0) / 60
        without = " without GNSS" if len(scored) < truths else ""
        span = f"from minute {first_min:,.1f} to {last_min:,.1f}"
        return f"{against}, at {len(scored):,} times{without} {span}"


def withheld_minutes(given: Any, name: str, example: str) -> tuple[float, float]:
    """From one number or a pair, of which the second may be None for the end of the recording."""
    try:
        from_min, to_min = given if np.ndim(given) else (given, None)
        span = float(from_min), math.inf if to_min is None else float(to_min)
    except (TypeError, ValueError):
        span = math.nan, math.nan
    if not 0 <= span[0] < span[1]:
        raise InputError(
            f"{name} is not a span of minutes; give the minute from which to hide GNSS, and "
            f"optionally a later one at which it returns, like {example}"
        )
    return span


def _valid_fix(message: Any) -> GnssFix | None:
    try:
        fix: GnssFix = decode("gnss", message).content
    except InputError:
        return None
    return fix if fix.valid else None
