"""Drives the engine over recorded messages, with no ROS and no solve skipped."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from typing import Any

from ..formats.rosmsg.cloud import Fields
from .engine import Engine
from .events import Done, Event, Heard, Tick
from .jobs import run_job
from .timeline import Timeline

log = logging.getLogger(__name__)

# Time also passes in a silence, in ticks at least this far apart.
_TICK_NS = 10**9
# A silence of any length takes at most so many.
_MOST_TICKS = 10_000
# Odometry may come at hundreds of hertz, so it gets a tick only this long after the last.
_ODOMETRY_TICK_NS = _TICK_NS // 2

# Each message is its arrival in nanoseconds, its topic and its content.
Recorded = Iterable[tuple[int, str, Any]]
Output = Iterator[tuple[int, str, Fields]]


def play(messages: Recorded, engine: Engine, timeline: Timeline | None = None) -> Output:
    """The output as (nanoseconds, topic, fields). The messages' times stand in for real time.

    It holds each solve's fix once, as nobody subscribes late.
    """
    player = _Player(engine, timeline)
    time_ns = 0
    for time_ns, topic, message in messages:
        yield from player.deliver(time_ns, topic, message)
    yield from player.tick(time_ns, ended=True)
    player.log_losses()


class _Player:
    def __init__(self, engine: Engine, timeline: Timeline | None) -> None:
        self._engine = engine
        self._timeline = timeline
        self._ticked_ns: int | None = None
        self._first_problem: str | None = None

    def deliver(self, time_ns: int, topic: str, message: Any) -> Output:
        if self._ticked_ns is not None:
            interval_ns = max(_TICK_NS, (time_ns - self._ticked_ns) // _MOST_TICKS)
            for silent_ns in range(self._ticked_ns + interval_ns, time_ns, interval_ns):
                yield from self.tick(silent_ns)
        yield from self._step(time_ns, Heard(time_ns * 1e-9, topic, message))
        just_ticked = self._ticked_ns is not None and time_ns < self._ticked_ns + _ODOMETRY_TICK_NS
        if topic != "odometry" or not just_ticked:
            yield from self.tick(time_ns)

    def tick(self, time_ns: int, *, ended: bool = False) -> Output:
        """Tick, and again after each job, until the engine has no more."""
        self._ticked_ns = time_ns
        time_s = time_ns * 1e-9
        return self._step(time_ns, Tick(time_s, time_s, ended, computer_s=time_s))

    def log_losses(self) -> None:
        engine = self._engine
        if self._first_problem:
            refused = _listed(engine.refused)
            log.warning(
                "messages that could not be used: %s; the first was %s",
                refused,
                self._first_problem,
            )
        dropped = engine.dropped
        if engine.solves.without_odometry:
            dropped["no_odometry"] = engine.solves.without_odometry
        if dropped:
            log.warning("measurements dropped: %s", _listed(dropped))

    def _step(self, time_ns: int, event: Event) -> Output:
        engine = self._engine
        pending = [event]
        while pending:
            step = engine.step(pending.pop())
            if step.job:
                pending += [event, Done(event.now_s, run_job(step.job))]
            self._first_problem = self._first_problem or step.problem
            for text in step.warnings:
                log.warning("%s", text)
            if self._timeline is not None:
                self._timeline.note(engine, step)
            for topic, fields in step.messages:
                if topic != "fix_selected" or engine.received["gnss"]:
                    yield time_ns, topic, fields


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {cause}" for cause, count in sorted(counts.items()))
