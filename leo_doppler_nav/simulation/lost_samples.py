"""A receiver that loses chunks of samples, so that timestamps which count samples fall behind."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError

_MOST_CHUNKS = 5_000_000  # 80 MB


@dataclass(frozen=True, eq=False)
class LostSamples:
    """The chunks that are lost, by the times at which each begins and ends, in ascending order."""

    begin_s: Floats
    end_s: Floats

    def spares(self, time_s: Floats, length_s: float) -> Bools:
        """Whether all samples are there of each burst of this length."""
        begun = np.searchsorted(self.begin_s, time_s + length_s)
        return np.asarray(begun == np.searchsorted(self.end_s, time_s))

    def lost_s(self, time_s: Floats) -> Floats:
        """The length of all chunks that end before each time."""
        total_s = np.append(0.0, np.cumsum(self.end_s - self.begin_s))
        return total_s[np.searchsorted(self.end_s, time_s)]


def draw_losses(
    first_s: float, span_s: float, fraction: float, chunk_s: float, random: np.random.Generator
) -> LostSamples:
    """That share of the span, lost at random times in chunks of exponential length."""
    if not fraction:
        return LostSamples(np.zeros(0), np.zeros(0))
    count = max(round(fraction * span_s / chunk_s), 1)
    if count > _MOST_CHUNKS:
        raise InputError(
            f"the log would lose {count:,} chunks, over the limit of {_MOST_CHUNKS:,}; "
            "raise lost_chunk_s or lower duration_s"
        )
    lengths_s = fraction * span_s * random.dirichlet(np.ones(count))
    counted_s = np.sort(random.uniform(0, (1 - fraction) * span_s, count))
    end_s = first_s + counted_s + np.cumsum(lengths_s)
    return LostSamples(end_s - lengths_s, end_s)
