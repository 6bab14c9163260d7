"""Turns a run of assessments into the lines of a log."""

from __future__ import annotations

import math
from typing import NamedTuple

from .assessment import Assessment
from .findings import Symptom

# A finding that stands is repeated so often.
_REMINDER_S = 300.0
# A finding is over once it has been absent this long, so one at its threshold fills no log.
_CLEAR_S = 10.0


class ReceiverNews(NamedTuple):
    warnings: list[str]
    recoveries: list[str]


class FindingLog:
    """Says when a finding begins, now and then while it stands, and when it is over."""

    def __init__(self) -> None:
        self._said_at_s: dict[Symptom, float] = {}
        self._found_at_s: dict[Symptom, float] = {}

    def news(self, assessment: Assessment, now_s: float) -> ReceiverNews:
        news = ReceiverNews([], [])
        for finding in assessment.findings:
            self._found_at_s[finding.symptom] = now_s
            if now_s - self._said_at_s.get(finding.symptom, -math.inf) >= _REMINDER_S:
                self._said_at_s[finding.symptom] = now_s
                news.warnings.append(str(finding))
        for symptom, found_at_s in list(self._found_at_s.items()):
            if now_s - found_at_s >= _CLEAR_S:
                del self._found_at_s[symptom], self._said_at_s[symptom]
                news.recoveries.append(f'The warning "{symptom.value}" has cleared.')
        return news
