"""What happened on a voyage, in words. Everything here is plain text, not yet escaped."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import datetime, timezone
from typing import NamedTuple

import numpy as np

from ..arrays import runs
from ..navigation.estimate import Estimate
from ..navigation.records import BAROMETER, DOPPLER, GNSS, ODOMETRY, AidState
from ..solution import Verdict
from ..streaming.audit import AGREES
from ..streaming.outages import LONGEST_DROPOUT_S, outages_of
from ..streaming.timeline import Timeline
from ..streaming.trial import DEAD_RECKONING, LIVE, SMOOTHED
from .drawing import distance_text
from .local_map import place_text

# A sensor has failed if it falls silent for this long. Gaps between passes are shorter.
_SILENT_S = 600.0
_SENSORS = ODOMETRY, BAROMETER, DOPPLER
_TITLES = {GNSS: "GNSS", DOPPLER: "Doppler"}
# The years that a date can have. A table with satellites' states may count time from anywhere.
_DATED_S = 1e8, 1e11


class Tile(NamedTuple):
    title: str
    value: str
    remark: str = ""


class AidFailure(NamedTuple):
    start_s: float
    end_s: float
    aid: str
    what: str


class Story:
    """The outages and the failures are as the live navigator found them."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self.outages = outages_of(timeline.reported)
        self.failures = sorted(_failures(timeline.all_estimates))
        returns = [each for each in self.outages if each.error_m is not None]
        # The return of GNSS that found the navigator furthest off.
        self._worst = max(returns, key=lambda each: each.error_m or 0.0, default=None)
        self._alone_s = sum(each.end_s - each.start_s for each in self.outages)

    @property
    def tone(self) -> Verdict:
        """The verdict whose colour the page has."""
        timeline = self._timeline
        if not timeline.best:
            has_fix = any(fix.valid for fix in timeline.fixes)
            return Verdict.CERTIFIED if has_fix else Verdict.INSUFFICIENT
        if self._broke_level:
            return Verdict.INCONSISTENT
        if self.failures or self._final_level_m is None:
            return Verdict.AMBIGUOUS
        return Verdict.CERTIFIED

    @property
    def headline(self) -> str:
        timeline = self._timeline
        if not timeline.best:
            return "The navigator gave no position"
        if not self.outages:
            return f"{duration_text(timeline.end_s - timeline.start_s)} with GNSS throughout"
        text = f"{duration_text(self._alone_s)} without GNSS"
        if self._worst is not None:
            several = "at most " if len(self.outages) > 1 else ""
            text += (
                f", and {several}{distance_text(self._worst.error_m or 0.0)} off when it returned"
            )
        elif score := timeline.scores.get(SMOOTHED) or timeline.scores.get(LIVE):
            text += f", with a median error of {distance_text(score.median_m)}"
        elif (level_m := self._final_level_m) is not None:
            text += f", and within {distance_text(level_m)} at the end"
        else:
            text += ", and no valid position at the end"
        return text

    @property
    def lead(self) -> str:
        timeline = self._timeline
        sentences = []
        if timeline.best:
            share = min(len(timeline.best) / timeline.reports, 1.0)
            kind = "live" if timeline.smoothed is None else "smoothed"
            sentences.append(f"The {kind} track has a position for {share:.0%} of the time.")
        if timeline.is_gnss_withheld:
            sentences.append("GNSS was withheld for a trial.")
        if self._broke_level:
            sentences.append("The error was beyond the protection level at some time.")
        valid = sum(fix.valid for fix in timeline.fixes)
        sentences.append(f"{valid:,} of {len(timeline.fixes):,} Doppler fixes are valid.")
        if audits := timeline.audits:
            agreed = sum(each.verdict == AGREES for each in audits)
            sentences.append(
                f"The navigator passed {agreed:,} of {len(audits):,} audits against them."
            )
        if not timeline.best and timeline.fixes:
            sentences.append(timeline.fixes[-1].reason)
        return " ".join(sentences)

    def tiles(self) -> list[Tile]:
        found = [self._when(), self._where()]
        if self._timeline.estimates:
            found += [self._without_gnss(), self._on_return(), self._trial(), self._aids()]
        return [each for each in [*found, self._orbits()] if each is not None]

    def minute(self, time_s: float) -> str:
        return f"{max(time_s - self._timeline.start_s, 0.0) / 60:,.1f}"

    @property
    def _final_level_m(self) -> float | None:
        """The track's protection level at the end of the run, if it reaches that far."""
        timeline = self._timeline
        if not timeline.best:
            return None
        last = timeline.best[-1]
        if timeline.reported[-1].time_s - last.time_s > LONGEST_DROPOUT_S:
            return None
        return last.protection_level_m

    @property
    def _broke_level(self) -> bool:
        shares = [score.within_level for score in self._timeline.scores.values()]
        if any(share is not None and share < 1 for share in shares):
            return True
        return any((each.error_m or 0.0) > (each.level_m or 0.0) for each in self.outages)

    def _when(self) -> Tile | None:
        timeline = self._timeline
        if not _DATED_S[0] < timeline.start_s <= timeline.end_s < _DATED_S[1]:
            return None
        start = datetime.fromtimestamp(timeline.start_s, timezone.utc)
        end = datetime.fromtimestamp(timeline.end_s, timezone.utc)
        until = f"{end:%H:%M}" if end.date() == start.date() else f"{end:%Y-%m-%d %H:%M}"
        duration = duration_text(timeline.end_s - timeline.start_s)
        return Tile("When", f"{start:%Y-%m-%d %H:%M} UTC", f"until {until}, {duration}")

    def _where(self) -> Tile | None:
        timeline = self._timeline
        if timeline.best:
            first = timeline.best[0]
            last = timeline.best[-1]
            start = place_text(first.latitude_deg, first.longitude_deg)
            return Tile(
                "Where", start, f"ends at {place_text(last.latitude_deg, last.longitude_deg)}"
            )
        for solution in (fix.solution for fix in reversed(timeline.fixes) if fix.valid):
            place = place_text(solution.latitude_deg or 0.0, solution.longitude_deg or 0.0)
            return Tile("Where", place, "by the last valid fix")
        return None

    def _without_gnss(self) -> Tile:
        if not self.outages:
            return Tile("Without GNSS", "never")
        longest = max(self.outages, key=lambda each: each.end_s - each.start_s)
        remark = f"from minute {self.minute(longest.start_s)} to {self.minute(longest.end_s)}"
        if len(self.outages) > 1:
            remark = f"{len(self.outages)} times; the longest {remark}"
        return Tile("Without GNSS", duration_text(self._alone_s), remark)

    def _on_return(self) -> Tile | None:
        if (worst := self._worst) is not None:
            level = distance_text(worst.level_m or 0.0)
            error = distance_text(worst.error_m or 0.0)
            return Tile("Off when GNSS returned", error, f"live, at a protection level of {level}")
        ends_without_gnss = self.outages and self.outages[-1].stop == self._timeline.reports
        if not ends_without_gnss:
            return None
        title = "Protection level at the end"
        if (level_m := self._final_level_m) is None:
            return Tile(title, "none", "there was no valid position")
        return Tile(title, distance_text(level_m), "no GNSS returned to show the error")

    def _trial(self) -> Tile | None:
        scores = self._timeline.scores
        names = [name for name in (SMOOTHED, LIVE, DEAD_RECKONING) if name in scores]
        if not names:
            return None
        others = [f"{name} {distance_text(scores[name].median_m)}" for name in names[1:]]
        median = distance_text(scores[names[0]].median_m)
        return Tile(f"Median error, {names[0]}", median, ", ".join(others))

    def _aids(self) -> Tile:
        if not self.failures:
            return Tile("Aids that failed", "none found")
        names = ", ".join(dict.fromkeys(each.aid for each in self.failures))
        first = self.minute(self.failures[0].start_s)
        return Tile("Aids that failed", names, f"first found at minute {first}")

    def _orbits(self) -> Tile:
        ages_days = {
            satellite.norad_id: abs(satellite.orbit_age_days)
            for fix in self._timeline.fixes
            for satellite in fix.solution.satellites
            if satellite.orbit_age_days is not None
        }
        if not ages_days:
            return Tile("Age of the orbits", "unknown", "no solve used an orbit with an epoch")
        median_days = np.median(list(ages_days.values()))
        remark = f"median of {len(ages_days)} satellites; at most {max(ages_days.values()):.1f}"
        return Tile("Age of the orbits", f"{median_days:.1f} days", remark)


def duration_text(duration_s: float) -> str:
    if duration_s < 120:
        return f"{math.ceil(duration_s)} seconds"
    minutes = round(duration_s / 60)
    return f"{minutes} minutes" if minutes < 120 else f"{minutes // 60} h {minutes % 60} min"


def _failures(estimates: Sequence[Estimate]) -> list[AidFailure]:
    """Each time that an aid was rejected or corrected, or that a sensor fell silent."""
    found = []
    for aid in dict.fromkeys(name for each in estimates for name in each.aids):
        statuses = [each.aids.get(aid) for each in estimates]
        for state in AidState:
            is_so = np.array([each is not None and each.state is state for each in statuses])
            if state is not AidState.ABSENT:
                is_so &= [bool(each and each.reason) for each in statuses]
            for first, stop in runs(is_so):
                start_s = estimates[first].time_s
                end_s = estimates[stop - 1].time_s
                # The last reason rests on the most evidence.
                what = estimates[stop - 1].aids[aid].reason.rstrip(".")
                if state is not AidState.ABSENT:
                    what = f"{'rejected' if state is AidState.REJECTED else 'corrected'}: {what}"
                elif aid in _SENSORS and first and end_s - start_s > _SILENT_S:
                    what = "silent"
                if what:
                    found.append(AidFailure(start_s, end_s, _TITLES.get(aid, aid), what))
    return found
