"""The rows of one stretch of measurement time: each once, and bounded in number."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from ..measurements import Measurements
from .options import BatchOptions
from .thinning import row_keys, thin

_MAX_PARTS = 200
# Thinning goes below the limit, so that it does not run again for every message.
_THIN_TO = 0.8


class Window:
    """What it holds depends on the rows added, never on when it is read.

    Attributes:
        newest_s: The latest time of any row so far.
        start_s: Rows before this have left, and are late if they come now.
        next_batch_s: A row at or after this time completes a batch.
    """

    def __init__(self) -> None:
        self.newest_s = self.start_s = -math.inf
        self.next_batch_s = math.inf
        self._parts: list[Measurements] = []
        self._keys: set[int] = set()

    def __len__(self) -> int:
        return sum(int(np.sum(part.time_s >= self.start_s)) for part in self._parts)

    def is_near(self, rows: Measurements, window_s: float) -> bool:
        """Whether rows in order of time continue this window, rather than another time."""
        if self.newest_s == -math.inf:
            return True
        return bool(rows.time_s[0] - window_s <= self.newest_s <= rows.time_s[-1] + window_s)

    def add(self, rows: Measurements, options: BatchOptions, dropped: Counter[str]) -> bool:
        """Take rows in order of time, and count those dropped. Returns whether any was new."""
        fresh = []
        in_time = (rows.time_s >= self.start_s).tolist()
        for index, key in enumerate(row_keys(rows).tolist()):
            if not in_time[index]:
                dropped["late"] += 1
            elif key in self._keys:
                dropped["repeated"] += 1
            else:
                self._keys.add(key)
                fresh.append(index)
        if not fresh:
            return False
        self._parts.append(rows if len(fresh) == len(rows) else rows[np.array(fresh)])
        self.newest_s = max(self.newest_s, float(rows.time_s[-1]))
        self.bound(options, dropped)
        return True

    def bound(self, options: BatchOptions, dropped: Counter[str]) -> None:
        """Let old rows leave, and thin the rest if there are too many."""
        self.start_s = max(self.start_s, self.newest_s - options.window_s)
        if len(self._keys) <= options.max_rows and len(self._parts) <= _MAX_PARTS:
            return
        rows = self.rows()
        if len(rows) > options.max_rows:
            count = int(_THIN_TO * options.max_rows)
            dropped["thinned"] += len(rows) - count
            # The newest row stays, as it stamps the fix.
            rows = rows[np.append(thin(rows[:-1], count - 1), len(rows) - 1)]
        self._parts = [rows]
        self._keys = set(row_keys(rows).tolist())

    def rows(self) -> Measurements:
        """The rows held, in an order of time that does not depend on their arrival."""
        rows = Measurements.concatenate(self._parts)
        order = np.lexsort((rows.doppler_hz, rows.norad_id, rows.time_s))
        return rows[order[rows.time_s[order] >= self.start_s]]

    def close(self) -> None:
        """Let every row leave, so that no later batch shares one."""
        self.start_s = math.nextafter(self.newest_s, math.inf)
        self._parts, self._keys = [], set()
