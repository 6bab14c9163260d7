"""What a log shows of its receiver beside the measurements, for a caller that asks for it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .lines import Alert


class LogNote(NamedTuple):
    """One run of the receiver in the file ``source``: each alert's ratio, and the time lost."""

    source: str
    snr_db: Floats
    lost_s: float


_notes: ContextVar[list[LogNote] | None] = ContextVar("notes", default=None)


@contextmanager
def collected_notes() -> Iterator[list[LogNote]]:
    """The list gets a note for each run that is read within this block."""
    notes: list[LogNote] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


def note_run(source: str, alerts: Sequence[Alert], lost_before_s: Floats) -> None:
    """``lost_before_s`` has the time lost before each usable alert, but for a constant."""
    if (notes := _notes.get()) is not None:
        lost_s = float(np.ptp(lost_before_s)) if len(lost_before_s) else 0.0
        notes.append(LogNote(source, np.array([alert.snr_db for alert in alerts]), lost_s))
