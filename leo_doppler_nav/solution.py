"""What a solve returns: the verdict, the fix, its certificate and the evidence behind them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from enum import Enum, IntEnum
from typing import Any

import numpy as np

from .arrays import Floats, Ints

# Beyond this protection level a fix is called coarse.
COARSE_M = 20_000.0


class Verdict(str, Enum):
    """How far a solution can be trusted. Only ``CERTIFIED`` is a fix."""

    CERTIFIED = "certified"
    AMBIGUOUS = "ambiguous"
    INCONSISTENT = "inconsistent"
    UNCERTIFIED = "uncertified"
    INSUFFICIENT = "insufficient"

    def __str__(self) -> str:
        return self.value


class Status(IntEnum):
    """A measurement's status. The lower-case names are the keys of ``Solution.rejections``."""

    USED = 0
    INVALID = 1
    DUPLICATE = 2
    UNKNOWN_SATELLITE = 3
    STALE_ORBIT = 4
    PROPAGATION_FAILED = 5
    UNIDENTIFIED = 6
    LOW_ELEVATION = 7
    OUTLIER = 8
    BAD_PASS = 9
    BEFORE_TURN = 10


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """No position within ``scope`` costs less than ``lower_bound``.

    ``gap`` is ``(cost − lower_bound) / max(cost, 1)``. Every position within ``rival_margin``
    of the cost lies within ``unique_within_m``, which is None unless branch and bound has shown
    that with the timestamps' offset free.
    """

    cost: float
    lower_bound: float = 0.0
    gap: float = 1.0
    scope: str = "no proof was attempted"
    cubes: int = 0
    unique_within_m: float | None = None


@dataclass(frozen=True, kw_only=True)
class Relaxation:
    """The SDP's figures. ``value`` bounds the cost of ``rows`` normal points, as ``scope`` says.

    ``cost`` is theirs at the position, and ``duality_gap`` is relative to it.
    """

    value: float
    eigenvalue_ratio: float
    spread_m: float
    tight: bool
    iterations: int
    rows: int
    ecef_m: tuple[float, float, float]
    duality_gap: float | None = None
    scope: str = ""
    cost: float = math.nan


@dataclass(frozen=True, kw_only=True)
class Alternative:
    """Another position that fits, with a cost comparable to the certificate's."""

    latitude_deg: float
    longitude_deg: float
    height_m: float
    cost: float
    distance_m: float


@dataclass(frozen=True, kw_only=True)
class Satellite:
    """One satellite's share of a solution.

    ``margin`` is set where the satellite was identified: how much worse ``runner_up``, the
    next candidate, fits the same measurements.
    """

    norad_id: int
    name: str = ""
    profile: str = ""
    rows_used: int = 0
    rejections: Mapping[str, int] = field(default_factory=dict)
    residual_rms_hz: float | None = None
    orbit_age_days: float | None = None
    identified: bool = False
    margin: float | None = None
    runner_up: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """What reports draw. Arrays have an entry for each measurement, and NaN for no value.

    Attributes:
        status: Its ``Status``.
        norad_id: Its satellite, given or identified.
        residual_hz: Measured minus modelled Doppler, after every fitted nuisance.
        cost_at: The certified cost at K×3 ECEF positions.
        progress: ``(cubes so far, lower bound, best cost)`` after each level of the proof.
    """

    status: Ints
    norad_id: Ints
    residual_hz: Floats
    azimuth_deg: Floats
    elevation_deg: Floats
    cost_at: Callable[[Floats], Floats] | None = None
    progress: tuple[tuple[int, float, float], ...] = ()

    @property
    def fate(self) -> Ints:
        """``status``, by its name in version 0.1."""
        return self.status


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """The outcome of a solve. The position is the best estimate whatever the verdict, or None.

    ``time_offset_s`` is what to add to the timestamps to get UTC. ``cause`` is set for an
    ``inconsistent`` verdict whose cause was found. The protection level bounds the horizontal error
    of a certified fix, and ``protection_threat`` says what sets it. ``odometry_heading_deg`` turns
    the odometry anticlockwise into east-north-up. ``calibration``, ``base`` and ``terrain`` say
    what became of those aids, if they apply: "used", "unused" or "contradicted". ``odometry`` is
    "used", "contradicted" if it has failed at some time, or "mended" if a mirror or a drift was
    undone. ``gyro_drift_deg_per_min`` is that drift of its heading, clockwise.
    ``position_per_time_offset_mps`` is how far east, north and up the fix moves for each second of
    the timestamps' offset. ``clock_change_mps`` is the oscillator's largest change in ten minutes.
    """

    verdict: Verdict
    reason: str
    cause: str | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    height_m: float | None = None
    ecef_m: Floats | None = None
    covariance_enu_m2: Floats | None = None
    protection_level_m: float | None = None
    protection_threat: str | None = None
    velocity_enu_mps: Floats | None = None
    velocity_covariance_enu_m2ps2: Floats | None = None
    odometry_heading_deg: float | None = None
    odometry_heading_sigma_deg: float | None = None
    gyro_drift_deg_per_min: float | None = None
    clock_offset_mps: float | None = None
    clock_drift_mps2: float | None = None
    clock_change_mps: float | None = None
    time_offset_s: float | None = None
    time_offset_sigma_s: float | None = None
    position_per_time_offset_mps: Floats | None = None
    sigma_mps: float | None = None
    profile: str = ""
    method: str = ""
    calibration: str | None = None
    base: str | None = None
    terrain: str | None = None
    odometry: str | None = None
    track_constants: bool = False
    measurements_used: int = 0
    measurements_rejected: int = 0
    rejections: Mapping[str, int] = field(default_factory=dict)
    satellites: tuple[Satellite, ...] = ()
    certificate: Certificate | None = None
    relaxation: Relaxation | None = None
    alternatives: tuple[Alternative, ...] = ()
    solve_time_s: float = 0.0
    evidence: Evidence | None = field(default=None, repr=False)

    @property
    def horizontal_sigma_m(self) -> float | None:
        """The semi-major axis of the horizontal 1σ ellipse."""
        if self.covariance_enu_m2 is None:
            return None
        return math.sqrt(np.linalg.eigvalsh(self.covariance_enu_m2[:2, :2])[-1])

    @property
    def residuals(self) -> dict[str, np.ndarray]:
        """Columns with an entry for each measurement, in their order. Empty if nothing was fitted.

        ``status`` is "used", or else a key of ``rejections``.
        """
        if (evidence := self.evidence) is None:
            return {}
        names = np.array([each.name.lower() for each in Status])
        return {
            "norad_id": evidence.norad_id,
            "residual_hz": evidence.residual_hz,
            "azimuth_deg": evidence.azimuth_deg,
            "elevation_deg": evidence.elevation_deg,
            "status": names[evidence.status],
        }

    def __repr__(self) -> str:
        if self.verdict is not Verdict.CERTIFIED or self.latitude_deg is None:
            return f"<Solution {self.verdict}: {self.reason}>"
        place = f"{self.latitude_deg:.5f}°, {self.longitude_deg:.5f}°, {self.height_m:.0f} m"
        level_m = self.protection_level_m
        bound = f", within {in_words(level_m)}" if level_m and math.isfinite(level_m) else ""
        return f"<Solution certified: {place}{bound}, from {self.measurements_used:,} measurements>"

    @property
    def coarse(self) -> bool:
        """Whether its protection level is so wide that it can seed a receiver, but not guide."""
        return bool((self.protection_level_m or 0.0) > COARSE_M)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the evidence, in types that make strictly valid JSON."""
        return {f.name: _plain(getattr(self, f.name)) for f in fields(self) if f.name != "evidence"}


def in_words(distance_m: float) -> str:
    """A bound on a distance, rounded up."""
    if distance_m <= 999:
        return f"{math.ceil(distance_m)} m"
    return f"{math.ceil(distance_m / 100) / 10:,.1f} km"


def _plain(value: Any) -> Any:
    if isinstance(value, Enum):
        return value.value
    if is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name)) for f in fields(value)}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
