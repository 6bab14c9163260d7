"""What the filter keeps of each receiver, pass and aid, beside their states."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from ..arrays import Floats
from ..orbits.iridium import IridiumPath
from .state import ReceiverKey

DOPPLER = "doppler"
GNSS = "gnss"
ODOMETRY = "odometry"
BAROMETER = "barometer"
HEIGHT = "height"
START = "start"
BROADCAST = "broadcast_positions"


class OffsetCandidates(NamedTuple):
    """The offsets of the oscillator that would explain one measurement."""

    time_s: float
    offsets_mps: Floats


@dataclass(frozen=True)
class ReceiverRecord:
    """A receiver's noise, and how well the filter tracks it.

    Attributes:
        noise_samples: How many samples the noise is estimated from.
        fused_s: When the most likely filter last accepted one of its measurements.
        candidates: From its measurements since then.
        surprises_s: When its latest innovations were far beyond their σ.
    """

    noise_mps: float = 1.0
    noise_samples: int = 0
    fused_s: float = -math.inf
    candidates: tuple[OffsetCandidates, ...] = ()
    surprises_s: tuple[float, ...] = ()


class PassPoint(NamedTuple):
    """A receiver's range rate at a time, less what the geometry explains."""

    receiver: ReceiverKey
    time_s: float
    residual_mps: float


class BroadcastPosition(NamedTuple):
    """Where a satellite said that it was. ``spacing_s`` is the time since the one before."""

    receiver: ReceiverKey
    time_s: float
    spacing_s: float
    position_m: Floats


class PathPrior(NamedTuple):
    """A pass's path, with the mean and the 1σ of its perturbations before any position is fused.

    Attributes:
        middle_s: From which the perturbations count their age.
        common_sigma_s: The 1σ of the along-track error that its elements share with others.
    """

    path: IridiumPath
    middle_s: float
    mean: Floats
    sigmas: Floats
    common_sigma_s: float = 0.0


@dataclass(frozen=True)
class BroadcastRecord:
    """A satellite's positions that wait to be fused, and its path once they have placed one."""

    waiting: tuple[BroadcastPosition, ...] = ()
    latest_s: float = -math.inf
    prior: PathPrior | None = None


@dataclass(frozen=True)
class PassRecord:
    """A pass under way.

    Attributes:
        shared_sigmas: The 1σ, for this pass, of each of the states that all passes share.
        points: The last two of each receiver.
        prior: Its path, if it is on one and not on the catalogue's orbit.
    """

    received_s: float
    shared_sigmas: tuple[float, ...]
    points: tuple[PassPoint, ...] = ()
    prior: PathPrior | None = None


@dataclass(frozen=True)
class AidRecord:
    """The same for every aid, as in PX4's ``EstimatorAidSource``.

    Attributes:
        test_ratio: Its last innovation over that innovation's 1σ.
        gated_from_s: Since when the gate has rejected all of its measurements, if it has.
        fault: Why it is rejected, or empty.
        fault_size: Its innovation when it was found to have failed, or 0.
        remark, remarked_s: A fault that has been mended, and when.
    """

    received_s: float = -math.inf
    fused_s: float = -math.inf
    test_ratio: float = 0.0
    gated_from_s: float = math.inf
    fault: str = ""
    fault_size: float = 0.0
    remark: str = ""
    remarked_s: float = -math.inf


class AidState(str, Enum):
    USED = "used"
    REJECTED = "rejected"
    ABSENT = "absent"


class AidStatus(NamedTuple):
    """What the navigator does with an aid. A ``used`` one has a reason if a fault was mended."""

    state: AidState
    reason: str = ""

    def __str__(self) -> str:
        return f"{self.state.value}: {self.reason}" if self.reason else self.state.value


# An aid is absent after this long without a sample. The height is read once a minute.
_ABSENT_AFTER_S = {
    DOPPLER: 120.0,
    GNSS: 15.0,
    ODOMETRY: 10.0,
    BAROMETER: 30.0,
    HEIGHT: 130.0,
    START: math.inf,
}
_USUALLY_ABSENT_AFTER_S = 60.0
# A mended fault is shown for this long.
_REMARK_S = 120.0


def statuses(records: dict[str, AidRecord], time_s: float) -> dict[str, AidStatus]:
    """Every aid's, by name."""
    found = dict.fromkeys(_ABSENT_AFTER_S, AidStatus(AidState.ABSENT))
    for name, record in records.items():
        absent_after_s = _ABSENT_AFTER_S.get(name, _USUALLY_ABSENT_AFTER_S)
        if time_s - record.received_s > absent_after_s:
            found[name] = AidStatus(AidState.ABSENT)
        elif record.fault:
            found[name] = AidStatus(AidState.REJECTED, record.fault)
        elif record.received_s - record.gated_from_s > absent_after_s:
            found[name] = AidStatus(AidState.REJECTED, "none of its recent measurements fits")
        elif time_s - record.remarked_s < _REMARK_S:
            found[name] = AidStatus(AidState.USED, record.remark)
        else:
            found[name] = AidStatus(AidState.USED)
    return found
