"""Drives the engine over recorded messages, with no ROS and no solve skipped."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from ..formats.rosmsg.cloud import Fields
from .engine import Engine
from .events import Done, Event, Heard, Tick
from .jobs import run_job
from .timeline import Timeline

log = logging.getLogger(__name__)

# Time also passes in a silence, in steps of at least this. Odometry alone gets no more ticks.
_STEP_NS = 10**9
_MOST_STEPS = 10_000


def play(
    messages: Iterable[tuple[int, str, Any]], engine: Engine, timeline: Timeline | None = None
) -> Iterator[tuple[int, str, Fields]]:
    """The output as (nanoseconds, topic, fields). The messages' times stand in for real time.

    It holds each solve's fix once, as nobody subscribes late.
    """
    context, problems = engine.context, list[str]()
    if engine.batcher.mode == "sliding":
        # The gaps between a sparse receiver's measurements are not worth a solve each.
        context.options = replace(context.options, settle_s=context.options.solve_period_s)

    def stepped(time_ns: int, event: Event) -> Iterator[tuple[int, str, Fields]]:
        events = [event]
        while events:
            step = engine.step(events.pop())
            events += [event, Done(event.now_s, run_job(step.job))] if step.job else []
            problems.extend(filter(None, [step.problem] * (not problems)))
            for text in step.warnings:
                log.warning("%s", text)
            if timeline is not None:
                timeline.note(engine, step)
            for topic, fields in step.messages:
                if topic != "fix_selected" or engine.heard["gnss"]:
                    yield time_ns, topic, fields

    def ticked(time_ns: int, *, ended: bool = False) -> Iterator[tuple[int, str, Fields]]:
        return stepped(
            time_ns, Tick(time_ns * 1e-9, time_ns * 1e-9, ended, computer_s=time_ns * 1e-9)
        )

    time_ns, ticked_ns = 0, None
    for time_ns, topic, message in messages:
        if ticked_ns is not None:
            step_ns = max(_STEP_NS, (time_ns - ticked_ns) // _MOST_STEPS)
            for ticked_ns in range(ticked_ns + step_ns, time_ns, step_ns):  # noqa: B020
                yield from ticked(ticked_ns)
        yield from stepped(time_ns, Heard(time_ns * 1e-9, topic, message))
        if topic != "odometry" or ticked_ns is None or time_ns >= ticked_ns + _STEP_NS // 2:
            yield from ticked(ticked_ns := time_ns)
    yield from ticked(time_ns, ended=True)
    if problems:
        log.warning("messages refused: %s; first %s", _listed(engine.refused), problems[0])
    dropped = engine.batcher.dropped
    dropped["no_odometry"] = engine.batcher.without_odometry
    if +dropped:
        log.warning("measurements dropped: %s", _listed(+dropped))


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {cause}" for cause, count in sorted(counts.items()))
