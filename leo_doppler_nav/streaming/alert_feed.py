"""The parser's lines, from a pipe or a file, as measurements. For the monitor and the driver."""

from __future__ import annotations

import os
import queue
import stat
import threading
import time
from collections import deque
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ..errors import InputError
from ..formats.iridium.lines import Alert, Broadcast
from ..formats.iridium.stream import AlertStream
from ..formats.iridium.tally import RECENT_S, LineTally
from ..formats.text import STANDARD_INPUT, follow_lines, quote, source_name
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..reception.assessment import Observed, orbit_age_days
from ..reception.input_checks import Arrivals

Frame = Alert | Broadcast

_FRAMES_PER_TAKE = 20_000
# Hours of frames, so that the receiver is not held up while a subscriber is awaited.
_MAX_QUEUED = 400_000


class AlertFeed:
    """A thread reads and counts the lines, and ``take`` resolves those that have come.

    Args:
        path: A file or a named pipe, or "-" for standard input.
        start_s: The start of a recording that states none. A pipe's is otherwise its arrival.
        growing: Whether to wait for more at the end of a plain file.

    Attributes:
        stream: That of the latest run of the receiver.
        has_ended: Whether the input has ended, and all of it has been taken.
        resolved, left_out: How many ring alerts have become measurements, and how many will not.
        damaged: The latest lines that were left out, each with why. The caller removes them.
    """

    def __init__(self, path: str, start_s: float | None = None, *, growing: bool = False) -> None:
        self.source = source_name(path)
        self.stream: AlertStream | None = None
        self.has_ended = False
        self.resolved = 0
        self.left_out = 0
        self.damaged: deque[str] = deque(maxlen=5)
        self._is_live = _is_pipe(path)
        self._start_s = start_s
        self._lost_s = 0.0
        # Each loss of the last ten minutes, as the time of a measurement and the seconds lost.
        self._losses: deque[tuple[float, float]] = deque()
        self._orbit_age_days: float | None = None
        # After the frames comes None, or the error that ended the reading.
        self._queue: queue.Queue[Frame | InputError | None] = queue.Queue(_MAX_QUEUED)
        # The reading thread writes the next four, under the lock.
        self._lock = threading.Lock()
        self._tally = LineTally()
        self._line_at_s = time.monotonic()
        self._alert_at_s = self._line_at_s
        self._read_all = False
        lines = follow_lines(path, growing=growing and not self._is_live)
        threading.Thread(target=self._read, args=[lines], daemon=True).start()

    def take(self, catalog: Catalog) -> Measurements:
        """Those that are resolved by now. InputError if the input cannot be read."""
        parts = []
        for run, grouped in groupby(self._queued(), key=lambda frame: frame.run):
            frames = list(grouped)
            if self.stream is None or self.stream.run != run:
                parts.append(self._resolve([], catalog, last=True))
                self.stream = AlertStream(run, frames[0].start_s)
            parts.append(self._resolve(frames, catalog, last=False))
        if self.has_ended:
            parts.append(self._resolve([], catalog, last=True))
        return Measurements.concatenate(parts)

    def observed(self) -> Observed:
        """What the lines show of the receiver."""
        with self._lock:
            now_s = time.monotonic()
            lines = self._tally.report()
            arrivals = Arrivals(
                since_input_s=now_s - self._line_at_s,
                since_alert_s=now_s - self._alert_at_s,
                has_ended=self._read_all,
            )
        return Observed(
            arrivals=arrivals,
            lines=lines,
            burst_times_s=np.array([alert.elapsed_s for alert in lines.alerts]),
            snr_db=np.array([alert.snr_db for alert in lines.alerts]),
            lost_s=self._lost_s,
            recently_lost_s=sum(lost_s for _, lost_s in self._losses),
            orbit_age_days=self._orbit_age_days,
        )

    def _read(self, lines: Iterator[str]) -> None:
        run = None
        start_s = None
        try:
            for number, line in enumerate(lines, 1):
                frame = self._parse(number, line)
                if frame is None:
                    continue
                if frame.run != run:
                    run = frame.run
                    start_s = self._start_of(frame)
                self._queue.put(frame._replace(start_s=start_s))
        except InputError as error:
            self._queue.put(error)
            return
        with self._lock:
            self._read_all = True
        self._queue.put(None)

    def _parse(self, number: int, line: str) -> Frame | None:
        with self._lock:
            self._line_at_s = time.monotonic()
            try:
                frame = self._tally.parse(line)
            except ValueError as error:
                where = f"{self.source}, line {number}"
                self.damaged.append(f"{where}: {quote(line)} {error} (line left out)")
                return None
            if isinstance(frame, Alert):
                self._alert_at_s = self._line_at_s
        return frame

    def _start_of(self, frame: Frame) -> float | None:
        by_arrival_s = time.time() - frame.elapsed_s if self._is_live else None
        return frame.start_s or self._start_s or by_arrival_s

    def _queued(self) -> Iterator[Frame]:
        for _ in range(min(self._queue.qsize(), _FRAMES_PER_TAKE)):
            item = self._queue.get()
            if isinstance(item, InputError):
                raise item
            if item is None:
                self.has_ended = True
            else:
                yield item

    def _resolve(self, frames: list[Frame], catalog: Catalog, *, last: bool) -> Measurements:
        stream = self.stream
        if stream is None:
            return Measurements.concatenate([])
        left_out = stream.left_out
        lost_s = stream.lost_s
        measurements = stream.add(frames, catalog, last=last)
        self.resolved += len(measurements)
        self.left_out += stream.left_out - left_out
        if len(measurements):
            self._note_loss(float(measurements.time_s.max()), stream.lost_s - lost_s)
            self._orbit_age_days = orbit_age_days(measurements, catalog)
        return measurements

    def _note_loss(self, time_s: float, lost_s: float) -> None:
        self._lost_s += lost_s
        if lost_s:
            self._losses.append((time_s, lost_s))
        while self._losses and abs(time_s - self._losses[0][0]) > RECENT_S:
            self._losses.popleft()


def _is_pipe(path: str) -> bool:
    try:
        return not stat.S_ISREG(os.stat(0 if path == STANDARD_INPUT else path).st_mode)
    except OSError as error:
        raise InputError(
            f"{source_name(path)}: {error.strerror}; give a file or a pipe of the parser's lines"
        ) from None
