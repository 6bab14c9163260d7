"""Sudden changes of the states: turns, gusts, steps of a clock or a compass, bad satellites.

The navigator's elections say which states have jumped, but only after the fact. So each such jump
is first allowed at any time in the minutes before, and where its state began. Sparse Bayesian
learning (Tipping, 2001) then moves its variance to where the data from both sides put it, and takes
away what they do not need.
"""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from ...arrays import Floats
from ...estimation.kalman_smoother import SmoothedStep
from ..branching import START_SHARE, TURN_S
from ..inputs import vehicle_of
from ..state import DRIFT, FRAME, HORIZONTAL, OWN_VELOCITY, POSITION
from .model import NEW, VEHICLE, EpochModel

# The navigator's best filter has jumped if a state has moved by more than this many σ, or its
# variance has grown by more than the next factor.
_MOVED_SIGMAS = 2.0
_GROWN_FACTOR = 2.0
# The navigator elects a change after about this long.
_ELECTION_DELAY_S = 120.0
# Wheels that slip, or steel beside a compass, change the odometry's frame by about this share.
_HIDDEN_FRAME_STEP = 0.2
# A jump keeps its variance if its squared score is this many times what chance would give.
_NEEDED_RATIO = 2.0
# In one pass, a variance changes by at most this factor.
_LARGEST_FACTOR = 30.0
# The two axes of these jump together.
_VECTORS = (HORIZONTAL, DRIFT, OWN_VELOCITY)


def allow_jumps(earlier: EpochModel | None, models: list[EpochModel]) -> None:
    """Set each epoch's ``jumps``, from what the navigator did. The models must be linearised.

    ``earlier`` is the epoch before them, unless they begin a segment.
    """
    pairs = list(pairwise(models if earlier is None else [earlier, *models]))
    # What the later epochs ask of this one, and of the one in which each state began.
    recent: Floats = np.zeros(len(models[-1].source))
    largest = recent.copy()
    # What may have happened in each second of an outage, at whose end the navigator was wrong.
    hidden_per_s: Floats = np.zeros(VEHICLE.stop)
    for before, model in reversed(pairs):
        jump = _live_jump(before, model)
        largest = np.maximum(largest, jump)
        if jump[HORIZONTAL].any() and _ends_outage(before, model):
            outage_s = model.taped.time_s - before.taped.live.anchored_s
            hidden_per_s = _hidden_fault(jump) / max(outage_s, model.duration_s)
        elif model.taped.live.follows_gnss:
            hidden_per_s = np.zeros(VEHICLE.stop)
        jump[POSITION] = 0.0
        recent = np.maximum(recent, jump)
        share = min(model.duration_s / _ELECTION_DELAY_S, 1.0)
        is_new = model.source == NEW
        model.jumps = jump + np.where(is_new, largest, share * recent)
        model.jumps[VEHICLE] += hidden_per_s * model.duration_s
        _allow_turn(model)
        recent = _in_epoch_before(recent * math.exp(-share), model, before)
        largest = _in_epoch_before(largest, model, before)
    if earlier is None:
        largest[POSITION] = 0.0
        models[0].jumps = largest


def relearn_jumps(model: EpochModel, smoothed: SmoothedStep) -> None:
    """One step of MacKay's fixed-point iteration for the variances."""
    squares, expected = _score_squares(model, smoothed)
    ratio = squares / np.maximum(_NEEDED_RATIO * expected, np.finfo(float).tiny)
    model.jumps = model.jumps * np.minimum(ratio, _LARGEST_FACTOR)


def _score_squares(model: EpochModel, smoothed: SmoothedStep) -> tuple[Floats, Floats]:
    """For a jump of each state: the square of its score, and what the model expects that to be."""
    effect = model.jump_effect
    squares = smoothed.score**2
    squares[VEHICLE] = (smoothed.score[VEHICLE] @ effect) ** 2
    expected = smoothed.information.diagonal().copy()
    expected[VEHICLE] = (smoothed.information[VEHICLE, VEHICLE] @ effect * effect).sum(axis=0)
    squares[VEHICLE] = _POOLING @ squares[VEHICLE]
    expected[VEHICLE] = _POOLING @ expected[VEHICLE]
    return squares, np.abs(expected)


def _pooling() -> Floats:
    """The matrix that gives both axes of a vector their mean."""
    matrix = np.eye(VEHICLE.stop)
    for states in _VECTORS:
        matrix[states, states] = 0.5
    return matrix


_POOLING = _pooling()


def _live_jump(before: EpochModel, model: EpochModel) -> Floats:
    """The variance of each state's change in the best filter, where the model cannot explain it."""
    old = before.taped.live
    new = model.taped.live
    moved2 = (new.mean - model.transition @ old.mean - model.shift) ** 2
    predicted = model.transition**2 @ old.variance + model.noise.diagonal()
    jump = np.where(moved2 > _MOVED_SIGMAS**2 * predicted, moved2, 0.0)
    if not model.taped.is_restart:
        jump += np.where(new.variance > _GROWN_FACTOR * predicted, new.variance, 0.0)
    jump[VEHICLE] = _POOLING @ jump[VEHICLE]
    is_resolved = max(old.frame_sigma_rad, new.frame_sigma_rad) < math.inf
    jump[FRAME] = jump[FRAME].sum() if is_resolved else 0.0
    return jump


def _ends_outage(before: EpochModel, model: EpochModel) -> bool:
    return model.taped.gnss is not None and not before.taped.live.follows_gnss


def _hidden_fault(jump: Floats) -> Floats:
    """The variances of what may have put the position as far off as returning GNSS shows it."""
    variance = np.zeros(VEHICLE.stop)
    variance[HORIZONTAL] = jump[HORIZONTAL]
    variance[FRAME] = _HIDDEN_FRAME_STEP**2
    return variance


def _allow_turn(model: EpochModel) -> None:
    usual_mps = vehicle_of(model.taped.settings).speed_mps
    if model.coasts and usual_mps:
        speed_mps = math.hypot(*(model.reference[OWN_VELOCITY] + model.reference[DRIFT]))
        sigma_mps = max(speed_mps, START_SHARE * usual_mps)
        model.jumps[OWN_VELOCITY] += sigma_mps**2 * min(model.duration_s / TURN_S, 1.0)


def _in_epoch_before(values: Floats, model: EpochModel, before: EpochModel) -> Floats:
    is_kept = model.source != NEW
    moved = np.zeros(len(before.source))
    moved[model.source[is_kept]] = values[is_kept]
    return moved
