"""Smooths a segment of the tape: a Kalman smoother, repeated while it learns the jumps.

The mixed bank cannot be smoothed as it is. So one filter goes through the navigator's linearised
measurements again, with the levels of noise that won and without the aids that failed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats
from ...estimation.kalman_smoother import NO_STATES, Moments, filtered, smoothed_backwards
from ..frame import RESOLVED_RAD
from ..state import DRIFT, FRAME, HORIZONTAL, OWN_VELOCITY, VEHICLE_STATES
from .jumps import allow_jumps, relearn_jumps
from .model import VEHICLE, EpochModel
from .onsets import Exclusions
from .tape import TapedEpoch


class PassSchedule(NamedTuple):
    """How many passes there are at most, and how many of them come before those that count.

    Each pass places the jumps a little differently. The result is the mixture of those that count,
    so its covariance also holds what they disagree on.
    """

    passes: int
    settling: int


FULL = PassSchedule(passes=10, settling=4)
# It learns nothing, so it allows for every jump at once.
CONSERVATIVE = PassSchedule(passes=1, settling=0)
# The motion is linearised anew before these passes, if there is odometry to make it non-linear.
_RELINEARISED = (1, 3, 6)
# Passes have converged once they move no position by this share of its 1σ.
_CONVERGED_SIGMAS = 0.03
# A window's matrices take at most about this much memory. That is some hours of Iridium.
_WINDOW_BYTES = 150e6
# For each epoch a window holds so many matrices over all states, and over the vehicle's.
_MATRICES = 3
_VEHICLE_MATRICES = 6
# The rest of a window only looks ahead, and is smoothed again in the next.
_KEPT_SHARE = 0.8


class SmoothedEpoch(NamedTuple):
    """The vehicle's states, from the taped origin. ``left_out`` names the aids that had failed."""

    taped: TapedEpoch
    mean: Floats
    covariance: Floats
    coasts: bool
    left_out: frozenset[str]

    @property
    def velocity_mps(self) -> Floats:
        """The horizontal one."""
        return self.mean[OWN_VELOCITY] + self.mean[DRIFT]


def smoothed_epochs(
    epochs: list[TapedEpoch],
    exclusions: Exclusions,
    schedule: PassSchedule = FULL,
    report_done: Callable[[float], None] = lambda epochs: None,
) -> Iterator[SmoothedEpoch]:
    """In order of time. ``report_done`` is told how many epochs' worth of work is done."""
    references = _references(epochs)
    before: EpochModel | None = None
    estimate = NO_STATES
    first = 0
    while first < len(epochs):
        stop = _window_stop(epochs, first)
        kept = stop - first if stop == len(epochs) else max(int(_KEPT_SHARE * (stop - first)), 1)
        models = [
            EpochModel.of(
                epochs[index],
                epochs[index - 1] if index else None,
                exclusions.at(index),
                references[index],
            )
            for index in range(first, stop)
        ]
        window = _Window(before, estimate, models, kept)
        for count in range(schedule.passes):
            window.smooth(count, is_mixed=count > schedule.settling)
            if window.has_converged:
                break
            report_done(first + kept * (count + 1) / schedule.passes)
        yield from window.results()
        before = models[kept - 1]
        estimate = window.filtered_at_cut
        first += kept
        del window, models


class _Window:
    """Some epochs, of which the first ``kept`` are wanted. ``estimate`` is that of ``before``."""

    def __init__(
        self, before: EpochModel | None, estimate: Moments, models: list[EpochModel], kept: int
    ) -> None:
        self._before = before
        self._estimate = estimate
        self._models = models
        self._kept = kept
        self._counted = 0
        self._positions_m = np.full((kept, 2), np.inf)
        self.has_converged = False
        self._mean = np.zeros((kept, VEHICLE_STATES))
        self._covariance = np.zeros((kept, VEHICLE_STATES, VEHICLE_STATES))
        self.filtered_at_cut = NO_STATES
        self._linearise()
        allow_jumps(before, models)

    def smooth(self, count: int, *, is_mixed: bool) -> None:
        """One pass forwards and back, which also improves the model for the next.

        Its result replaces that of the passes before, unless it ``is_mixed`` with them.
        """
        if count in _RELINEARISED and not all(model.coasts for model in self._models):
            self._linearise()
        steps = filtered((model.step() for model in self._models), self._estimate)
        self.filtered_at_cut = steps[self._kept - 1].estimate
        means = np.empty_like(self._mean)
        covariances = np.empty_like(self._covariance)
        indices = reversed(range(len(steps)))
        for index, smoothed in zip(indices, smoothed_backwards(steps), strict=True):
            model = self._models[index]
            model.reference = smoothed.mean[VEHICLE]
            model.reweigh(smoothed.mean)
            relearn_jumps(model, smoothed)
            if index < self._kept:
                means[index] = model.reference
                covariances[index] = smoothed.covariance(VEHICLE_STATES)
        self._counted = self._counted + 1 if is_mixed else 1
        self._mix_in(means, covariances)
        moved_m2 = np.sum((means[:, HORIZONTAL] - self._positions_m) ** 2, axis=1)
        variance_m2 = covariances[:, HORIZONTAL, HORIZONTAL].trace(axis1=1, axis2=2)
        self.has_converged = bool(np.all(moved_m2 < _CONVERGED_SIGMAS**2 * variance_m2))
        self._positions_m = means[:, HORIZONTAL]

    def results(self) -> Iterator[SmoothedEpoch]:
        for model, mean, covariance in zip(
            self._models, self._mean, self._covariance, strict=False
        ):
            yield SmoothedEpoch(model.taped, mean, covariance, model.coasts, model.left_out)

    def _linearise(self) -> None:
        for before, model in zip([self._before, *self._models], self._models, strict=False):
            model.linearise(before)

    def _mix_in(self, means: Floats, covariances: Floats) -> None:
        """Keep the moments of the mixture of the passes that count, which have equal weights."""
        share = 1 / self._counted
        apart = means - self._mean
        self._mean += share * apart
        spread = (1 - share) * apart[:, :, None] * apart[:, None]
        self._covariance += share * (covariances + spread - self._covariance)


def _window_stop(epochs: list[TapedEpoch], first: int) -> int:
    numbers = 0
    for index in range(first, len(epochs)):
        numbers += _MATRICES * epochs[index].layout.size ** 2
        numbers += _VEHICLE_MATRICES * VEHICLE_STATES**2
        if numbers * np.dtype(float).itemsize > _WINDOW_BYTES:
            return index + 1
    return len(epochs)


def _references(epochs: list[TapedEpoch]) -> Floats:
    """The navigator's own states, but with the frame that it found later where it had none."""
    references = np.array([each.live.mean[VEHICLE] for each in epochs])
    is_resolved: Bools = np.array([each.live.frame_sigma_rad < RESOLVED_RAD for each in epochs])
    later = np.array([1.0, 0.0])
    for reference, has_frame in zip(references[::-1], is_resolved[::-1], strict=True):
        if has_frame:
            later = reference[FRAME]
        reference[FRAME] = later
    return references
