"""What the node would publish for a bag's messages, with no ROS and no solve skipped."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ..errors import InputError
from ..formats.rosmsg.bag import deserialize
from ..formats.rosmsg.cloud import Fields, MessageError
from .checking import run_check
from .fix import solve_batch
from .fix_messages import fix_messages
from .intake import Intake
from .timeline import Timeline

log = logging.getLogger(__name__)

# A period may end in a silence, so time also passes between messages, in steps of at least this.
_STEP_NS = 5 * 10**9
_MAX_STEPS = 1000


def fix_stream(
    messages: Iterable[tuple[int, str, bytes]], intake: Intake, timeline: Timeline | None = None
) -> Iterator[tuple[int, str, Fields]]:
    """The output as (nanoseconds, topic, fields). The bag's own times stand in for real time.

    It holds each solve's fix once. What the node sends for late subscribers is left out.
    """
    batcher, takeover = intake.batcher, intake.takeover
    seen = timeline or Timeline()
    sliding = batcher.mode == "sliding"
    if sliding:
        # The gaps between a sparse receiver's measurements are not worth a solve each.
        batcher.options = replace(batcher.options, settle_s=batcher.options.solve_period_s)

    def solved(time_ns: int, ended: bool) -> Iterator[tuple[int, str, Fields]]:
        now_s = time_ns * 1e-9
        if not sliding:
            batcher.tick(now_s)
        takeover.frame_id = intake.frame_id
        while (job := takeover.monitor.take(ended=ended)) is not None:
            result = run_check(job, batcher.settings)
            takeover.checked(job, result, now_s)
            seen.checks.append((job.time_s, result.check))
        while (batch := batcher.take(now_s, ended=ended)) is not None:
            solution = solve_batch(batch, batcher.settings)
            takeover.solved(batch, solution, now_s)
            if (fix := batcher.finish(batch, solution, now_s)) is not None:
                seen.fixes.append(fix)
                seen.gnss += filter(None, [takeover.monitor.track.last])
                for topic, fields in fix_messages(fix, intake.frame_id).items():
                    yield time_ns, topic, fields
        if intake.messages["gnss"]:
            takeover.review(now_s, now_s)
        seen.cover(batcher.present_s)
        seen.switches += takeover.selector.news
        takeover.selector.news.clear()
        for topic, fields in takeover.sent():
            yield time_ns, topic, fields

    time_ns, first_problem = 0, None
    for next_ns, topic, data in messages:
        if intake.messages and not sliding:
            step_ns = max(_STEP_NS, (next_ns - time_ns) // _MAX_STEPS)
            for between_ns in range(time_ns + step_ns, next_ns, step_ns):
                yield from solved(between_ns, ended=False)
        time_ns = next_ns
        try:
            problem = intake.feed(topic, deserialize(topic, data), time_ns * 1e-9)
        except MessageError as error:
            problem = intake.refuse(topic, error.cause, str(error))
        first_problem = first_problem or problem
        yield from solved(time_ns, ended=False)
    yield from solved(time_ns, ended=True)
    if first_problem:
        log.warning("messages refused: %s; first %s", _listed(intake.refused), first_problem)
    dropped = batcher.dropped
    dropped["no_odometry"] = batcher.without_odometry
    if +dropped:
        log.warning("measurements dropped: %s", _listed(+dropped))
    if batcher.fix is None:
        raise InputError(
            "the bag gives nothing to solve; it needs measurements, orbits (on ephemeris, or from "
            "--orbits) and, if it has odometry, odometry of the measurements' times"
        )


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {cause}" for cause, count in sorted(counts.items()))
