"""What the engine is told, and what it answers. ``now_s`` is any steady clock."""

from __future__ import annotations

import math
import re
from collections.abc import Set
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..formats.rosmsg.cloud import Fields
from ..settings import Settings
from .jobs import Answer, Job
from .navigation import Report
from .options import BatchOptions

_NUMBER = re.compile(r"[+-]?\d[\d,.]*")


class Heard(NamedTuple):
    """A message on an input topic, what reading it gives, or the ``MessageError`` from that."""

    now_s: float
    topic: str
    message: Any


class Tick(NamedTuple):
    """Time passes. ``clock_s`` runs as the timestamps do, and is 0 while that is unknown.

    ``ended`` says that no more input will come. An engine that is not ``active`` only keeps time.
    ``computer_s`` is what a driver on this computer would stamp a message with now.
    """

    now_s: float
    clock_s: float
    ended: bool = False
    active: bool = True
    computer_s: float = math.nan


class Done(NamedTuple):
    """The job that the engine gave out has ended."""

    now_s: float
    answer: Answer


class Audience(NamedTuple):
    """The ids of the fix's subscribers, and of those that get no latched message.

    With ``review``, once a second, the latched fix is brought up to date for them.
    """

    now_s: float
    subscribers: Set[bytes]
    volatile: Set[bytes]
    review: bool = True


class Configure(NamedTuple):
    """New settings, under which the window is solved again."""

    now_s: float
    options: BatchOptions
    settings: Settings


class SolveNow(NamedTuple):
    now_s: float


class Withdraw(NamedTuple):
    """Replace every valid fix by "no fix". With ``forget``, drop all but the orbits too."""

    now_s: float
    reason: str
    forget: bool = False


Event = Heard | Tick | Done | Audience | Configure | SolveNow | Withdraw


class LogLine(NamedTuple):
    is_warning: bool
    text: str


@dataclass
class Step:
    """What to do after an event.

    Attributes:
        messages: To publish, as (topic, fields).
        job: To run and answer with ``Done``. There is one at a time.
        problem: What was wrong with the event.
        reports: The navigator's, of which some of the messages are.
        news: For the log.
        switch: For the log too, if ``fix_selected`` has changed its source.
        save_first: Whether the state must be stored before the messages go, so that no restart
            gives a filter the same measurements twice.
    """

    messages: list[tuple[str, Fields]] = field(default_factory=list)
    job: Job | None = None
    problem: str | None = None
    reports: list[Report] = field(default_factory=list)
    news: list[LogLine] = field(default_factory=list)
    switch: str | None = None
    save_first: bool = False

    @property
    def warnings(self) -> list[str]:
        return [line.text for line in self.news if line.is_warning]

    def publish(self, topic: str, fields: Fields) -> None:
        self.messages.append((topic, fields))

    def warn(self, text: str) -> None:
        self.news.append(LogLine(True, text))

    def inform(self, text: str) -> None:
        self.news.append(LogLine(False, text))


class Repeats:
    """Keeps one subject from filling the log with the same news."""

    def __init__(self) -> None:
        self._last: object = None

    def is_new(self, gist: object) -> bool:
        is_new = gist != self._last
        self._last = gist
        return is_new

    def is_new_text(self, text: str) -> bool:
        """Whether a text differs from the last in more than its numbers."""
        return self.is_new(_NUMBER.sub("", text))

    def warn_once(self, text: str | None, out: Step) -> None:
        """Log a standing warning when it begins or changes."""
        if self.is_new(text) and text:
            out.warn(text)
