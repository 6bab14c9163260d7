"""The record of a navigator's run: each epoch's linearised input, and what the bank made of it.

An epoch that the navigator processes again replaces its record. So the tape holds neither GNSS that
an alarm has discredited, nor odometry in a frame that has since been mended.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...gnss import GnssFix
from ...settings import Settings
from ..bank import BEST, Flag
from ..estimate import Estimate, estimate_of
from ..filter import GNSS_MONITORS, INDEPENDENT, Filter
from ..frame import frame_angle_rad
from ..fusion import Fused, Linearised, Recorder
from ..history import EPOCH_S, epoch_of
from ..inputs import NavigatorInputs
from ..motion import MotionInput
from ..prediction import follow_odometry, predict
from ..records import GNSS, AidState, AidStatus
from ..separation import gnss_is_believed
from ..solutions import solutions_of
from ..state import HORIZONTAL, POSITION, VEHICLE_STATES, Layout, StateEntry

# A filter goes on from the one that it has replaced if they are within so many of their joint σ.
_AGREEING_SIGMAS = 4.0
# The odometry is kept at so many evenly spaced times of an epoch, with both of its ends.
_POSES = round(EPOCH_S) + 1


class Birth(NamedTuple):
    """The prior of the states that were added last."""

    entries: tuple[StateEntry, ...]
    mean: Floats
    covariance: Floats


class TapedMeasurement(NamedTuple):
    """A ``gated`` measurement may be an outlier.

    ``jacobians`` and ``variances`` are for a filter that follows the odometry, and one that coasts.
    """

    aid: str
    value: float
    jacobians: Floats
    variances: tuple[float, float]
    accepted: bool
    gated: bool


class LiveResult(NamedTuple):
    """What the navigator held at the end of an epoch.

    Attributes:
        mean, variance, levels: Of the most likely filter.
        odometry_failure: The probability that the odometry has failed.
        independent_evidence: For the sub-filter that does without the odometry.
        gnss_bias_m: The 1σ of an error that all GNSS fixes so far may have shared.
    """

    mean: Floats
    variance: Floats
    levels: Floats
    frame_sigma_rad: float
    odometry_failure: float
    independent_evidence: float
    ecef_m: Floats
    protection_level_m: float
    protection_threat: str
    follows_gnss: bool
    gnss_bias_m: float
    anchor: str
    anchored_s: float
    aids: dict[str, AidStatus]


@dataclass(eq=False, slots=True)
class TapedEpoch:
    """All states count from ``origin_m``, along ``axes``.

    Attributes:
        vehicle_prior: The mean and covariance of the vehicle's states, where a segment begins.
        step: The motion since the epoch before, if any time has passed.
        origin_shift_m: Where the origin lies from that epoch's, along that epoch's axes.
        is_restart: Whether a certified fix has replaced a filter that it agrees with.
        frame_turn: How far a restart of the odometry has turned its frame, and the 1σ.
        poses: The odometry's position, velocity and yaw, at times that evenly divide the step.
    """

    number: int
    time_s: float
    settings: Settings
    origin_m: Floats = field(init=False)
    axes: Floats = field(init=False)
    layout: Layout = field(init=False)
    live: LiveResult = field(init=False)
    vehicle_prior: tuple[Floats, Floats] | None = None
    step: MotionInput | None = None
    origin_shift_m: Floats = field(default_factory=lambda: np.zeros(3))
    is_restart: bool = False
    frame_turn: tuple[float, float] | None = None
    poses: Floats | None = None
    births: list[Birth] = field(default_factory=list)
    measurements: list[TapedMeasurement] = field(default_factory=list)
    gnss: GnssFix | None = None


class Distrust(NamedTuple):
    """An alarm has taken the ``fixes`` since a time out of the navigator."""

    after_s: float
    fixes: list[GnssFix]


class Tape(Recorder):
    """Give it to one ``Navigator``.

    Attributes:
        biases_m: By epoch, any horizontal error that was allowed for beyond the filter's own.
        gnss_reports: By time, the live estimates that rested on GNSS. An alarm may have discredited
            that GNSS since.
    """

    def __init__(self) -> None:
        self.epochs: list[TapedEpoch] = []
        self.distrusts: list[Distrust] = []
        self.biases_m: dict[int, float] = {}
        self.gnss_reports: dict[float, Estimate] = {}
        self._open: TapedEpoch
        # The layout whose entries all have a prior on the tape.
        self._known = Layout()
        # A replaced filter, predicted to the end of the epoch, if the new one goes on from it.
        self._carried: Filter | None = None
        self._coasting = False

    def segments(self) -> list[list[TapedEpoch]]:
        """The runs of epochs that each follow from the one before."""
        found: list[list[TapedEpoch]] = []
        for epoch in self.epochs:
            if epoch.vehicle_prior is not None:
                found.append([])
            found[-1].append(epoch)
        return found

    def forget_from(self, number: int) -> None:
        while self.epochs and self.epochs[-1].number >= number:
            self.epochs.pop()

    def note_distrust(self, after_s: float) -> None:
        fixes = [each.gnss for each in self.epochs if each.gnss and each.gnss.time_s > after_s]
        self.distrusts.append(Distrust(after_s, fixes))

    def note_bias(self, time_s: float, bias_m: float) -> None:
        """It counts at both ends of that time's epoch."""
        for number in (epoch_of(time_s) - 1, epoch_of(time_s)) if bias_m else ():
            self.biases_m[number] = max(self.biases_m.get(number, 0.0), bias_m)

    def note_report(self, estimate: Estimate) -> None:
        if estimate.aids[GNSS].state is AidState.USED:
            self.gnss_reports[estimate.time_s] = estimate

    def begin_epoch(
        self, number: int, f: Filter, replaced: Filter | None, inputs: NavigatorInputs
    ) -> None:
        end_s = number * EPOCH_S
        self._carried = None
        if replaced is not None and self._is_last_of(replaced) and _agree(replaced, f, inputs):
            self._carried = replaced.of_vehicle()
            predict(self._carried, end_s, inputs)
        elif not self._is_last_of(f):
            self._begin_segment(number, f, inputs)
        self._known = self.epochs[-1].layout
        self._open = TapedEpoch(number, end_s, inputs.settings)

    def note_prediction(self, f: Filter, inputs: NavigatorInputs) -> None:
        epoch = self._open
        epoch.step = f.last_step
        epoch.origin_shift_m = f.best[POSITION].copy()
        if self._carried is not None:
            epoch.is_restart = True
            epoch.step = self._carried.last_step
            [epoch.origin_shift_m] = self._carried.offset_m(f.ecef_m(f.best[POSITION])[None])
        since_s = self.epochs[-1].time_s
        epoch.frame_turn = inputs.odometry.turn_across_jumps(since_s, epoch.time_s)
        if epoch.step is not None:
            epoch.step = replace(epoch.step, manoeuvre_mps=epoch.step.manoeuvre_mps[[BEST]])
            if epoch.step.odometry is not None:
                epoch.poses = _poses(since_s, epoch.time_s, inputs)
        self._coasting = not f.uses_odometry

    def note_states(self, f: Filter) -> None:
        if f.layout is self._known:
            return
        known = {id(entry) for entry in self._known.entries}
        if new := tuple(entry for entry in f.layout.entries if id(entry) not in known):
            last = slice(-len(new), None)
            covariance = f.bank.covariance[BEST, last, last].copy()
            self._open.births.append(Birth(new, f.best[last].copy(), covariance))
        self._known = f.layout

    def note_measurement(self, aid: str, measurement: Linearised, fused: Fused) -> None:
        # These sub-filters keep to one model of the motion, whichever the best filter has.
        rows = [GNSS_MONITORS[0], BEST] if self._coasting else [BEST, INDEPENDENT]
        jacobian = measurement.jacobian
        jacobians = jacobian[rows] if jacobian.ndim == 2 else np.array([jacobian, jacobian])
        variance = np.atleast_1d(measurement.variance)
        following, coasting = variance[rows if len(variance) > 1 else [0, 0]].tolist()
        taped = TapedMeasurement(
            aid=aid,
            value=float(measurement.value),
            jacobians=jacobians,
            variances=(following, coasting),
            accepted=fused.accepted,
            gated=measurement.outlier_density > 0,
        )
        self._open.measurements.append(taped)

    def end_epoch(self, f: Filter, fixes: list[GnssFix], inputs: NavigatorInputs) -> None:
        self.note_states(f)
        epoch = self._open
        epoch.origin_m = f.origin_m
        epoch.axes = f.axes
        epoch.layout = f.layout
        epoch.gnss = fixes[-1] if fixes else None
        epoch.live = _live_result(f, inputs.settings)
        if self.epochs and epoch.live.aids == self.epochs[-1].live.aids:
            # One copy for a run of epochs saves a tenth of the tape's memory.
            epoch.live = epoch.live._replace(aids=self.epochs[-1].live.aids)
        self.epochs.append(epoch)

    def _is_last_of(self, f: Filter) -> bool:
        """Whether the tape ends with this filter, or with a copy of it."""
        return bool(self.epochs) and self.epochs[-1].origin_m is f.origin_m

    def _begin_segment(self, number: int, f: Filter, inputs: NavigatorInputs) -> None:
        vehicle = f.bank.copy(slice(VEHICLE_STATES))
        self._open = TapedEpoch(number, f.time_s, inputs.settings)
        self._open.vehicle_prior = vehicle.mean[BEST].copy(), vehicle.covariance[BEST].copy()
        self._known = Layout()
        self.end_epoch(f, [], inputs)


def _agree(replaced: Filter, new: Filter, inputs: NavigatorInputs) -> bool:
    old = replaced.of_vehicle()
    predict(old, new.time_s, inputs)
    [new_m] = old.offset_m(new.origin_m[None])
    apart_m = (old.to_enu @ (new_m - old.best[POSITION]))[HORIZONTAL]
    joint_m2 = sum(
        (f.to_enu @ f.bank.covariance[BEST, POSITION, POSITION] @ f.to_enu.T)[:2, :2]
        for f in (old, new)
    )
    # The offset drops the chord's dip, which would make the antipode seem near.
    is_near = old.axes[2] @ new.axes[2] > 0
    return bool(is_near and apart_m @ np.linalg.solve(joint_m2, apart_m) < _AGREEING_SIGMAS**2)


def _poses(start_s: float, end_s: float, inputs: NavigatorInputs) -> Floats | None:
    poses = []
    for time_s in np.linspace(start_s, end_s, _POSES):
        followed = follow_odometry(np.array([time_s]), inputs)
        if followed is None:
            return None
        yaw_rad = math.nan if followed.yaw_rad is None else followed.yaw_rad
        poses.append([*followed.position_m[0], *followed.velocity_mps[0], yaw_rad])
    return np.array(poses)


def _live_result(f: Filter, settings: Settings) -> LiveResult:
    estimate = estimate_of(solutions_of(f, settings))
    return LiveResult(
        mean=f.best.copy(),
        variance=np.abs(f.bank.covariance[BEST].diagonal()),
        levels=f.bank.levels[BEST].copy(),
        frame_sigma_rad=frame_angle_rad(f)[1] if f.odometry_m is not None else math.inf,
        odometry_failure=f.bank.probability(Flag.FAILED),
        independent_evidence=float(f.bank.evidence[INDEPENDENT]),
        ecef_m=estimate.ecef_m,
        protection_level_m=estimate.protection_level_m,
        protection_threat=estimate.protection_threat,
        follows_gnss=gnss_is_believed(f),
        gnss_bias_m=f.bias_m,
        anchor=f.anchor,
        anchored_s=f.anchored_s,
        aids=dict(estimate.aids),
    )
