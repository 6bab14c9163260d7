"""What the lines of a log or a pipe say of the receiver, whether or not they give measurements."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass

from ..text import quote
from .lines import Alert, Broadcast, LineKind, classify, goes_back, parse_frame

# About one pass: long enough for a median, and short enough to show a change of the antenna.
RECENT_S = 600.0
_MOST_RECENT_ALERTS = 30_000


@dataclass(frozen=True, kw_only=True)
class LineReport:
    """The lines so far.

    Attributes:
        counts: All of them by kind.
        since_alert: Those after the last ring alert.
        without_alert_s: The time that those span, by their own timestamps.
        example: The last of those, quoted, with what is wrong if it is a damaged alert.
        alerts: The last ten minutes of ring alerts, by their timestamps.
    """

    counts: Mapping[LineKind, int]
    since_alert: Mapping[LineKind, int]
    without_alert_s: float
    example: str
    alerts: tuple[Alert, ...]


class LineTally:
    """Parses lines, and counts them by kind, in bounded memory."""

    def __init__(self) -> None:
        self._counts: Counter[LineKind] = Counter()
        self._since_alert: Counter[LineKind] = Counter()
        self._first_without_s: float | None = None
        self._without_alert_s = 0.0
        self._example = ""
        self._alerts: deque[Alert] = deque(maxlen=_MOST_RECENT_ALERTS)

    def parse(self, line: str) -> Alert | Broadcast | None:
        """As ``parse_frame``."""
        try:
            frame = parse_frame(line)
        except ValueError as error:
            self._count(LineKind.DAMAGED_ALERT, None)
            self._example = f"{quote(line)}, which {error}"
            raise
        if isinstance(frame, Alert):
            self._add_alert(frame)
        elif line.strip():
            self._count(*classify(line))
            if not self._since_alert[LineKind.DAMAGED_ALERT]:
                self._example = quote(line)
        return frame

    def report(self) -> LineReport:
        return LineReport(
            counts=self._counts.copy(),
            since_alert=self._since_alert.copy(),
            without_alert_s=self._without_alert_s,
            example=self._example,
            alerts=tuple(self._alerts),
        )

    def _count(self, kind: LineKind, elapsed_s: float | None) -> None:
        self._counts[kind] += 1
        self._since_alert[kind] += 1
        if elapsed_s is None:
            return
        if self._first_without_s is None or elapsed_s < self._first_without_s:
            self._first_without_s = elapsed_s
        self._without_alert_s = elapsed_s - self._first_without_s

    def _add_alert(self, alert: Alert) -> None:
        self._counts[LineKind.ALERT] += 1
        self._since_alert.clear()
        self._first_without_s = None
        self._without_alert_s = 0.0
        alerts = self._alerts
        if alerts and (alert.run != alerts[-1].run or goes_back(alerts[-1], alert)):
            alerts.clear()
        alerts.append(alert)
        while alerts[0].elapsed_s < alert.elapsed_s - RECENT_S:
            alerts.popleft()
