"""The one log of the navigator's input and of its checkpoints, by epoch.

It lets input come late and in any order, and lets the navigator go back and do without an aid.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from .epoch_record import EpochRecord
from .filter import Filter
from .seeding import Seed

EPOCH_S = 5.0
# Input is kept for two hours.
LOGGED_EPOCHS = 1_440
# There is a checkpoint at each epoch of the last minute, and before that every five minutes.
RECENT_EPOCHS = 12
_CHECKPOINT_EPOCHS = 60
_MOST_CHECKPOINTS = RECENT_EPOCHS + LOGGED_EPOCHS // _CHECKPOINT_EPOCHS + 1
# Input with wild timestamps may fill the log up to the first size. It is then cut to the second.
_FULL_LOG = 2 * LOGGED_EPOCHS
_CUT_LOG = 3 * LOGGED_EPOCHS // 2
# Late input replays at most this many old epochs for each new one, which bounds the CPU time.
_REPLAYS_PER_EPOCH = 8


def epoch_of(time_s: float) -> int:
    """An epoch is numbered by its end."""
    return math.ceil(time_s / EPOCH_S)


@dataclass
class Epoch:
    """One epoch's input, and what came of it. ``samples`` are by the aid's name."""

    samples: dict[str, list] = field(default_factory=dict)
    seed: Seed | None = None
    record: EpochRecord | None = None


class History:
    """A checkpoint is the filter at the end of an epoch, or None while the position was unknown.

    Attributes:
        processed: The last epoch that the filter has processed, once it has begun.
    """

    def __init__(self) -> None:
        self.processed: int | None = None
        self._epochs: dict[int, Epoch] = {}
        self._checkpoints: dict[int, Filter | None] = {}
        # The first epoch that has changed since it was processed.
        self._changed = math.inf
        # How many epochs may be replayed now.
        self._replay_budget = 0.0

    def get(self, number: int) -> Epoch | None:
        return self._epochs.get(number)

    def since(self, first: float) -> Iterator[Epoch]:
        return (epoch for number, epoch in self._epochs.items() if number >= first)

    def between(self, first: int, last: int) -> list[Epoch]:
        """In order, with both ends."""
        return [self._epochs[number] for number in range(first, last + 1) if number in self._epochs]

    def next_with_input(self, after: int, last: int) -> int:
        return min((number for number in self._epochs if after < number <= last), default=last)

    def to_process(self, number: int) -> Epoch:
        return self._epochs.setdefault(number, Epoch())

    def to_change(self, number: int) -> Epoch:
        """An epoch that is about to get input. If it has been processed, it will be again."""
        processed = self.processed
        if processed is not None and processed - LOGGED_EPOCHS < number <= processed:
            self._changed = min(self._changed, number)
        if number not in self._epochs and len(self._epochs) > _FULL_LOG:
            present = number if processed is None else processed
            nearest = sorted(self._epochs, key=lambda each: abs(each - present))[:_CUT_LOG]
            self._epochs = {each: self._epochs[each] for each in nearest}
        return self.to_process(number)

    def replay_at_once(self, first: float = math.inf) -> None:
        """Process what has changed again, and all from an epoch on, whatever that costs."""
        self._changed = min(self._changed, first)
        self._replay_budget = math.inf

    def drop_filters_unless_one_precedes(self, first: float) -> None:
        """With no checkpoint before an epoch, no filter is free of what has happened since."""
        if not any(number < first for number in self._checkpoints):
            self._checkpoints = dict.fromkeys(sorted(self._checkpoints)[:1])

    def begin(self, last: int) -> None:
        """Start before the first input, or at most two hours before an epoch."""
        self.begin_at(max(min(self._epochs, default=last), last - LOGGED_EPOCHS) - 1, None)

    def begin_at(self, number: int, f: Filter | None) -> None:
        self.processed = number
        self._checkpoints = {number: None if f is None else f.copy()}

    def replay_from(self, last: int) -> float | None:
        """The epoch to go back before, on the way to ``last``. None if there is no need yet."""
        assert self.processed is not None
        self._replay_budget += _REPLAYS_PER_EPOCH * max(last - self.processed, 0)
        if last < self.processed - RECENT_EPOCHS:
            # The stream itself has gone back.
            if not any(number <= last for number in self._checkpoints):
                self._checkpoints = {last: None}
            return last + 1
        if 0 <= self.processed - self._changed <= self._replay_budget:
            return self._changed
        return None

    def go_back(self, first: float) -> Filter | None:
        """The filter from before an epoch, or else the oldest one."""
        assert self.processed is not None
        earlier = [number for number in self._checkpoints if number < first]
        target = max(earlier) if earlier else min(self._checkpoints)
        if self._replay_budget == math.inf:
            self._replay_budget = 0.0
        self._replay_budget = max(self._replay_budget - (self.processed - target), 0.0)
        self._checkpoints = {n: each for n, each in self._checkpoints.items() if n <= target}
        self.processed = target
        if self._changed > target or not earlier:
            self._changed = math.inf
        stored = self._checkpoints[target]
        return None if stored is None else stored.copy()

    def checkpoint(self, number: int, f: Filter | None) -> None:
        """Keep the filter after an epoch, and forget what no replay will need."""
        self.processed = number
        self._checkpoints[number] = None if f is None else f.copy()
        numbers = sorted(self._checkpoints)
        if len(numbers) > RECENT_EPOCHS + 1:
            older, leaving = numbers[-RECENT_EPOCHS - 2 : -RECENT_EPOCHS]
            if leaving - older < _CHECKPOINT_EPOCHS:
                del self._checkpoints[leaving]
        if len(numbers) > _MOST_CHECKPOINTS:
            del self._checkpoints[numbers[0]]
            self._epochs = {n: epoch for n, epoch in self._epochs.items() if n > numbers[1]}
