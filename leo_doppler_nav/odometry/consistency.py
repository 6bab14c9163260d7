"""Whether the odometry's pose and twist agree, and if not, which of them is at fault.

They are compared over legs of a second. A run of legs must show a defect before it counts, so a
jump of the pose is none.
"""

from __future__ import annotations

import math
from enum import IntEnum
from statistics import mode

from .integration import LONGEST_STEP_S, trapezoid
from .sample import ZERO, OdometrySample, Vector, added, dot, subtracted, turn_between

LEG_S = 0.9
_LONGEST_LEG_S = 1.2  # one step at 1 Hz, with its jitter
_STILL_MPS = 0.1  # slower is jitter, and moves a fix by some tens of metres
_CREEP_MPS = 0.3  # slower is no defect of odometry that has been seen to work
# What slip, lag and a turn within one step explain.
_SLIP_MPS = 0.2
_SLIP_SHARE = 0.15
_CLEARLY = 4.0  # how much better one frame must fit than the other
# The legs that show a defect: at first, and where noise could explain it or the parts have agreed.
_FEW_LEGS = 3
_MANY_LEGS = 8
_STEADY_COSINE = 0.5  # a defect's residual keeps its direction to 60°, and a pose's noise does not


class Defect(IntEnum):
    """What a leg can show. State files hold these numbers."""

    NONE = 0
    NO_TWIST = 1
    WORLD_TWIST = 2
    NO_POSE = 3
    MISMATCH = 4
    CLOCKWISE_YAW = 5


class ConsistencyCheck:
    """Takes samples in order of time.

    Attributes:
        defect: The one that the legs have shown.
        is_proven: Whether a later leg has confirmed a finding.
        cleared_s: Up to this time, no sample is in doubt.
    """

    def __init__(self) -> None:
        self.defect = Defect.NONE
        self.is_proven = False
        self.cleared_s = -math.inf
        self._leg: _Leg | None = None
        self._in_doubt = True
        self._against: list[Defect] = []
        self._residual_m = ZERO

    @property
    def latest_s(self) -> float:
        return -math.inf if self._leg is None else self._leg.last.time_s

    def start_again(self) -> None:
        """Forget the times, after the clock has gone back."""
        self._leg = None
        self.cleared_s = -math.inf

    def add(self, sample: OdometrySample) -> None:
        if self._leg is None:
            self._leg = _Leg(sample)
            return
        if sample.time_s - self._leg.last.time_s > LONGEST_STEP_S:
            self._begin_leg(sample)
        else:
            self._extend(self._leg, sample)
        if not self._in_doubt:
            self.cleared_s = sample.time_s

    def _begin_leg(self, sample: OdometrySample) -> None:
        self._leg = _Leg(sample)
        self._in_doubt = False

    def _extend(self, leg: _Leg, sample: OdometrySample) -> None:
        step_s = sample.time_s - leg.last.time_s
        is_repeat = sample.position_enu_m == leg.last.position_enu_m
        leg.extend(sample)
        # Towards the north-east a heading and a yaw are alike, which must not clear a suspicion.
        suspected = Defect.CLOCKWISE_YAW if Defect.CLOCKWISE_YAW in self._against else self.defect
        shown = leg.shows(suspected)
        has_worked = self.is_proven and self.defect is Defect.NONE
        if has_worked and shown is not Defect.NONE and leg.is_slower_than(_CREEP_MPS):
            shown = None
        # A pose may be renewed less often than it is sent, so a leg waits for the next.
        waits = is_repeat and leg.span_s + step_s < _LONGEST_LEG_S
        if leg.span_s >= LEG_S and not waits:
            if shown is not None:
                self._count(leg, shown)
            self._begin_leg(sample)
        if shown not in (None, self.defect):
            self._in_doubt = True

    def _count(self, leg: _Leg, shown: Defect) -> None:
        """Count a whole leg for or against the present finding."""
        if shown is self.defect:
            self._against = []
            self.is_proven = True
            return
        residual_m = subtracted(leg.moved_m, leg.by_body_m)
        lengths_m2 = math.hypot(*residual_m) * math.hypot(*self._residual_m)
        is_steady = dot(residual_m, self._residual_m) > _STEADY_COSINE * lengths_m2
        # The residual of a clockwise yaw does turn back, where the heading passes north-east.
        is_noise = not is_steady and shown is not Defect.CLOCKWISE_YAW
        if self.defect is Defect.NONE and self._against and is_noise:
            self._against = []
            self.cleared_s = leg.first.time_s
        self._against.append(shown)
        self._residual_m = residual_m
        likeliest = mode(self._against)
        could_be_noise = likeliest in (Defect.MISMATCH, Defect.CLOCKWISE_YAW)
        if len(self._against) >= (_MANY_LEGS if self.is_proven or could_be_noise else _FEW_LEGS):
            self.defect = likeliest
            self._against = []


class _Leg:
    """The displacement since a sample: by the pose, and by the twist in either frame."""

    def __init__(self, first: OdometrySample) -> None:
        self.first = first
        self.last = first
        self.moved_m: Vector = ZERO
        self.by_body_m: Vector = ZERO
        self.by_world_m: Vector = ZERO
        self._last_mps = first.velocity_world_mps

    @property
    def span_s(self) -> float:
        return self.last.time_s - self.first.time_s

    @property
    def distance_m(self) -> float:
        return max(math.hypot(*self.moved_m), math.hypot(*self.by_body_m))

    def extend(self, sample: OdometrySample) -> None:
        last, velocity_mps = self.last, sample.velocity_world_mps
        step_s = sample.time_s - last.time_s
        self.moved_m = subtracted(sample.position_enu_m, self.first.position_enu_m)
        self.by_body_m = added(self.by_body_m, trapezoid(self._last_mps, velocity_mps, step_s))
        unturned_m = trapezoid(last.velocity_body_mps, sample.velocity_body_mps, step_s)
        self.by_world_m = added(self.by_world_m, unturned_m)
        self.last = sample
        self._last_mps = velocity_mps
        has_twist = any(self.by_body_m) or any(sample.turn_rate_body_radps)
        if any(sample.position_enu_m) and not has_twist:
            # With no twist at all, a turn on the spot is motion too: a metre for a radian.
            self.moved_m = added(self.moved_m, turn_between(self.first, sample))

    def is_slower_than(self, speed_mps: float) -> bool:
        return self.distance_m < speed_mps * max(self.span_s, 1.0)

    def shows(self, present: Defect) -> Defect | None:
        """The defect so far, or None at rest. Where two explanations fit, the present one stays."""
        if self.is_slower_than(_STILL_MPS):
            return None
        span_s = max(self.span_s, 1.0)
        distance_m = self.distance_m
        if not any(self.by_body_m):
            return Defect.NO_TWIST
        x_m, y_m, z_m = self.by_body_m
        if not any(self.moved_m[:2]) and math.hypot(x_m, y_m) > distance_m / 2:
            return Defect.NO_POSE
        allowed_m = _SLIP_MPS * span_s + _SLIP_SHARE * distance_m
        in_body_m = math.dist(self.moved_m, self.by_body_m)
        in_world_m = math.dist(self.moved_m, self.by_world_m)
        less_m, more_m = sorted((in_body_m, in_world_m))
        # A heading from north that is read as a yaw from east exchanges x and y.
        fits_heading = math.dist(self.moved_m, (y_m, x_m, z_m)) <= allowed_m
        if fits_heading and (present is Defect.CLOCKWISE_YAW or less_m > allowed_m):
            return Defect.CLOCKWISE_YAW
        if less_m > allowed_m:
            return Defect.MISMATCH
        if more_m > min(allowed_m, max(_CLEARLY * less_m, _STILL_MPS * span_s)):
            return Defect.NONE if in_body_m <= in_world_m else Defect.WORLD_TWIST
        return present if present is Defect.WORLD_TWIST else Defect.NONE
