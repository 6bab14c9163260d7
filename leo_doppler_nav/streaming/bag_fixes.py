"""What the node would publish for a bag's messages, with no ROS and no solve skipped."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ..errors import InputError
from ..formats.rosmsg.bag import deserialize
from ..formats.rosmsg.cloud import Fields, MessageError
from ..settings import Settings
from ..streaming.intake import Intake
from .fix import solve_batch
from .fix_messages import fix_messages

log = logging.getLogger(__name__)


def fix_stream(
    messages: Iterable[tuple[int, str, bytes]], intake: Intake, settings: Settings
) -> Iterator[tuple[int, str, Fields]]:
    """The output as (nanoseconds, topic, fields). The bag's own times stand in for real time."""
    batcher = intake.batcher
    # The gaps between a sparse receiver's measurements are not worth a solve each.
    batcher.options = replace(batcher.options, settle_s=batcher.options.solve_period_s)

    def solved(time_ns: int, ended: bool) -> Iterator[tuple[int, str, Fields]]:
        while (batch := batcher.take(time_ns * 1e-9, ended=ended)) is not None:
            if (fix := batcher.finish(batch, solve_batch(batch, settings))) is not None:
                for topic, fields in fix_messages(fix, intake.frame_id).items():
                    yield time_ns, topic, fields

    time_ns, first_problem = 0, None
    for time_ns, topic, data in messages:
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
