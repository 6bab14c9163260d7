"""All that an estimate needs of a filter: its solution under each hypothesis that is covered."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..settings import Settings
from .bank import CONSERVATIVE
from .filter import Filter
from .frame import frame_angle_rad
from .hypotheses import hypotheses_of
from .inputs import odometry_may_fail
from .records import GNSS, ODOMETRY, START, AidRecord
from .separation import covered_sub_filters, gnss_is_believed
from .state import CLIMB, DRIFT, OWN_VELOCITY, POSITION, VEHICLE_STATES

# The weights are raised to this power, so that a filter that is unlikely and far off does not pull
# the estimate.
_WEIGHT_POWER = 3

# The position and the velocity, as rows over the vehicle's states.
OUTPUTS = np.zeros((6, VEHICLE_STATES))
OUTPUTS[:3, POSITION] = np.eye(3)
OUTPUTS[3:5, DRIFT] = np.eye(2)
OUTPUTS[3:5, OWN_VELOCITY] = np.eye(2)
OUTPUTS[5, CLIMB] = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class FilterSolutions:
    """K solutions for the position and the velocity, in east, north and up.

    Attributes:
        separation: K×6, each one's difference from the estimate.
        worst_case: Those under which the level must hold, whatever their weight.
        last_threat: That of the solutions beyond those of the mixture.
        frame_rad: The angle from the odometry's frame to east-north-up, and its 1σ.
    """

    time_s: float
    ecef_m: Floats
    velocity_mps: Floats
    separation: Floats
    covariance: Floats
    weight: Floats
    worst_case: Bools
    settings: Settings
    last_threat: str
    frame_rad: tuple[float, float]
    odometry_m: Floats | None
    anchor: str
    anchored_s: float
    aids: dict[str, AidRecord]

    def threat(self, index: int) -> str:
        hypotheses = hypotheses_of(self.settings)
        return hypotheses[index].threat if index < len(hypotheses) else self.last_threat


def solutions_of(f: Filter, settings: Settings, *, trust_aids: bool = False) -> FilterSolutions:
    """With ``trust_aids``, no sub-filter is among them."""
    bank = f.bank
    rows = list(range(len(bank.weight)))
    sub_filters = [] if trust_aids else covered_sub_filters(f)
    rows += sub_filters
    weight = np.append(bank.weight, np.zeros(len(sub_filters)))
    worst_case = np.zeros(len(rows), dtype=bool)
    worst_case[[int(weight.argmax()), CONSERVATIVE]] = True
    worst_case[len(bank.weight) :] = True

    to_enu = f.to_enu
    outputs = np.vstack([to_enu @ OUTPUTS[:3], to_enu @ OUTPUTS[3:]])
    each = bank.mean[rows, :VEHICLE_STATES] @ outputs.T
    covariance = outputs @ bank.covariance[rows, :VEHICLE_STATES, :VEHICLE_STATES] @ outputs.T
    covariance[:, :3, :3] += f.bias_m**2 * np.eye(3)
    sharpened = weight**_WEIGHT_POWER
    mean = sharpened @ each / sharpened.sum()
    angle_rad, sigma_rad = frame_angle_rad(f)
    return FilterSolutions(
        time_s=f.time_s,
        ecef_m=f.ecef_m(mean[:3] @ to_enu),
        velocity_mps=mean[3:],
        separation=each - mean,
        covariance=covariance,
        weight=weight,
        worst_case=worst_case,
        settings=settings,
        last_threat=_lacking(f, settings),
        frame_rad=(angle_rad + float(np.arctan2(to_enu[1, 0], to_enu[0, 0])), sigma_rad),
        odometry_m=f.odometry_m,
        anchor=f.anchor,
        anchored_s=f.anchored_s,
        aids=dict(f.aids),
    )


def _lacking(f: Filter, settings: Settings) -> str:
    """The aid whose absence matters most to the sub-filters that are covered."""
    if gnss_is_believed(f):
        return GNSS
    if f.anchor == START and settings.start_sigma_m is None:
        return START
    if ODOMETRY in f.aids and odometry_may_fail(settings):
        return ODOMETRY
    return GNSS if f.anchor == GNSS else hypotheses_of(settings)[CONSERVATIVE].threat
