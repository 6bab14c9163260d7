"""What GNSS has left for the solves: a calibration, the timestamps' offset and the last height."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, evenly_spaced
from ..calibration import Calibration
from .calibrations import CalibrationHistory
from .carrying import reach_m
from .context import Context
from .gnss_alarm import Alarm
from .jobs import Batch
from .monitor import CHECK_SPAN_S
from .navigation import Navigation

# A navigator that knows the timestamps' offset less well is not tracking it.
_TRACKED_SIGMA_S = 0.5
# It is asked at so many times of a batch, as it loses track of the offset between passes.
_OFFSET_SAMPLES = 9
# The 1σ of a height from GNSS allows for the geoid, which many drivers leave in.
_HEIGHT_SIGMA_M = 100.0
# It grows with the distance by a usual slope of the ground, up to that of an unknown height.
_SLOPE = 0.03
_UNKNOWN_HEIGHT_SIGMA_M = 3000.0


class TimeOffset(NamedTuple):
    """What to add to the timestamps at ``time_s`` to get UTC."""

    time_s: float
    offset_s: float
    sigma_s: float


def with_height(batch: Batch, calibrations: CalibrationHistory, context: Context) -> Batch:
    """The batch with the last height from GNSS that has passed, unless the user states one."""
    last_s = float(batch.measurements.time_s[-1])
    newest = calibrations.latest(last_s)
    if newest is None or math.isnan(newest.height_m) or context.settings.height_m is not None:
        return batch
    climb_m = _SLOPE * reach_m(newest.end_s, last_s, context)
    sigma_m = min(math.hypot(_HEIGHT_SIGMA_M, climb_m), _UNKNOWN_HEIGHT_SIGMA_M)
    return replace(batch, height_m=(newest.height_m, sigma_m))


def with_calibration(
    batch: Batch, calibrations: CalibrationHistory, navigation: Navigation, alarm: Alarm | None
) -> Batch:
    """The batch with a calibration, if there is one, and without the measurements behind that.

    The solve keeps about half of its measurements, or at least a check's span of them.
    """
    time_s = batch.measurements.time_s
    last_s = float(time_s[-1])
    point = calibrations.latest(max(float(np.median(time_s)), last_s - CHECK_SPAN_S))
    if point is None:
        return batch
    if point is calibrations.given:
        return replace(batch, calibration=point.calibration)
    if point.end_s >= last_s:
        return batch
    later = batch.measurements[time_s > point.end_s]
    calibration = point.calibration
    clock_is_suspect = alarm is not None and alarm.relies_on_calibration
    if not clock_is_suspect and (offset := _tracked_offset(later.time_s, navigation)):
        calibration = with_time_offset(calibration, offset)
        # A step may lie between the earlier measurements and that offset.
        later = later[later.time_s >= offset.time_s]
    return replace(batch, measurements=later, calibration=calibration)


def with_time_offset(calibration: Calibration, offset: TimeOffset) -> Calibration:
    """The calibration with an offset that the navigator has tracked, in place of its own."""
    states = list(calibration.states)
    correlation = calibration.correlation.copy()
    for index, state in enumerate(calibration.states):
        if state.name == "time_offset":
            states[index] = replace(
                state, value=offset.offset_s, sigma=offset.sigma_s, time_s=offset.time_s
            )
            correlation[index, :] = 0.0
            correlation[:, index] = 0.0
            correlation[index, index] = 1.0
    return replace(
        calibration, states=tuple(states), correlation=correlation, watched_until_s=offset.time_s
    )


def _tracked_offset(time_s: Floats, navigation: Navigation) -> TimeOffset | None:
    """The timestamps' offset at or soon after a batch's start, if the navigator has tracked it.

    One noisy measurement may look like a step until the next comes, so the start may be a later
    one. A solve may miss an early step, by rejecting what came before it. So the navigator must
    have known the offset in the later half too, and the 1σ covers half of the largest change.
    """
    until_second_sample_s = time_s[: math.ceil(len(time_s) / (_OFFSET_SAMPLES - 1))]
    first = next(filter(None, _sampled_offsets(until_second_sample_s, navigation)), None)
    samples = _sampled_offsets(time_s, navigation)
    later_half = samples[math.ceil(len(samples) / 2) :]
    if first is None or not any(later_half):
        return None
    change_s = max(abs(each.offset_s - first.offset_s) for each in samples if each)
    return first._replace(sigma_s=math.hypot(first.sigma_s, change_s / 2))


def _sampled_offsets(time_s: Floats, navigation: Navigation) -> list[TimeOffset | None]:
    """The navigator's offset at some of the times, or None where it was not tracking it."""
    samples: list[TimeOffset | None] = []
    for sample_s in time_s[evenly_spaced(len(time_s), _OFFSET_SAMPLES)].tolist():
        epoch = navigation.past(sample_s)
        if epoch is not None and epoch.time_sigma_s < _TRACKED_SIGMA_S:
            samples.append(TimeOffset(sample_s, epoch.time_offset_s, epoch.time_sigma_s))
        else:
            samples.append(None)
    return samples
