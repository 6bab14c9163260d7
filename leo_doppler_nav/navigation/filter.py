"""The navigator's filter at one time: its bank, where its axes are, and what its states mean."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..models.state import State
from ..orbits.geodesy import at_height, enu_axes, height_and_up
from ..settings import Settings
from . import layout as at
from .bank import WARY, Bank
from .layout import CHANNELS, FIXED
from .motion import Way, dynamics, walk
from .threats import level_limits, threats_of, vehicle_of

# A barometer's height may be off by this much at first.
_PRESSURE_SIGMA_M = 300.0
# The frame's length is set to the odometry's scale once its angle is known this well.
_RESOLVED_RAD = 0.35
# An air speed or a log is this many times less exact than a wheel.
_LOOSE_SCALE = 3.0
# The chance that the vehicle has no drift at all.
_NO_DRIFT = {"ground": 0.8, "auto": 0.1}


class Slot(NamedTuple):
    """One number of a state of the table, for a receiver's front end or for a pass."""

    state: State
    owner: tuple
    # Of the random walk in ten minutes, at a level of 1.
    walk: float = 0.0


@dataclass(eq=False)
class Filter:
    """The states of motion come first, and then one for each of ``slots``.

    Attributes:
        origin_m, axes: Where the position counts from, and the rows of its level and vertical axes.
        anchor, anchored_s: What last told it where it is (gnss, start or fix), and when.
        made_for: The key of the settings that its bank follows.
        odometry_m: The odometry's position at ``time_s``, if there is any.
        resolved_rad: The 1σ of the frame's angle when its length was last set.
        notes: For each front end and pass, what is kept of it beside its states.
        top_speed_mps: The highest speed that it has been sure of, slowly forgotten.
        bias_m: The 1σ on each axis of an error that all GNSS fixes so far may have shared.
        height_miss_m: How far above the vehicle the stated height was found, or 0 if it was not.
        misses: By how much the leader has missed each front end's measurements since it took one.
        ballots: Recent unlabelled measurements, while their oscillator is searched for.
        strangers: The times and range rates of recent ones that are of no known satellite.
    """

    time_s: float
    origin_m: Floats
    axes: Floats
    bank: Bank
    anchor: str
    anchored_s: float
    born_s: float
    made_for: str
    slots: tuple[Slot, ...] = ()
    odometry_m: Floats | None = None
    resolved_rad: float = math.inf
    notes: dict[tuple, tuple] = field(default_factory=dict)
    passes_opened: int = 0
    top_speed_mps: float = 0.0
    bias_m: float = 0.0
    height_miss_m: float = 0.0
    misses: tuple[tuple[tuple, float], ...] = ()
    ballots: tuple[tuple[float, Floats], ...] = ()
    strangers: tuple[tuple[float, float], ...] = ()

    @classmethod
    def at(
        cls,
        time_s: float,
        ecef_m: Floats,
        covariance_enu_m2: Floats,
        anchor: str,
        settings: Settings,
    ) -> Filter:
        """A filter that knows a position, and of the motion only what the vehicle implies."""
        vehicle, count = vehicle_of(settings), len(threats_of(settings))
        mean, sigma = np.zeros(at.MOTION_STATES), np.ones(at.MOTION_STATES)
        bias_mps = settings.odometry_velocity_sigma_mps * (settings.vehicle != "fixed")
        sigma[at.DRIFT] = max(
            vehicle.drift_mps * (settings.vehicle != "ground"), bias_mps * bool(vehicle.speed_mps)
        )
        sigma[at.OWN_VELOCITY] = vehicle.speed_mps * (3 if settings.vehicle == "auto" else 1)
        sigma[at.CLIMB] = vehicle.climb_mps
        mean[at.MERIDIAN] = sigma[at.MERIDIAN] = 0.5
        sigma[at.PRESSURE_ERROR] = _PRESSURE_SIGMA_M
        covariance = np.diag(sigma**2)
        covariance[at.POSITION, at.POSITION] = covariance_enu_m2
        each = (
            np.tile(a, (count, *[1] * a.ndim))
            for a in (mean, covariance, np.ones(()), level_limits(settings)[1])
        )
        made = cls(
            time_s, ecef_m, enu_axes(ecef_m), Bank(*each), anchor, time_s, time_s, key_of(settings)
        )
        made.bank.weight[1:], made.bank.weight[WARY] = 1e-100, 0.01
        if settings.vehicle in ("ground", "auto"):
            made._let_it_have_no_drift(_NO_DRIFT[settings.vehicle], settings)
        stated_deg = settings.odometry_heading_sigma_deg
        made.set_frame(0.0, math.inf if stated_deg is None else math.radians(stated_deg), settings)
        return made

    def under(self, settings: Settings) -> Filter:
        """Itself, or for other settings a new filter that keeps only the position."""
        if self.made_for == key_of(settings):
            return self
        rows = np.zeros((3, len(self.leader)))
        rows[:, at.POSITION] = self.to_enu
        _, apart, each = self.bank.seen_through(rows)
        moments = each + apart[:, :, None] * apart[:, None]
        covariance_m2 = np.tensordot(self.bank.weight, moments, 1) + moments[WARY]
        made = Filter.at(self.time_s, self.origin_m, covariance_m2, self.anchor, settings)
        return replace(made, anchored_s=self.anchored_s, bias_m=self.bias_m)

    def copy(self, *, motion_only: bool = False) -> Filter:
        if motion_only:
            return replace(self, bank=self.bank.copy(slice(at.MOTION_STATES)), slots=(), notes={})
        return replace(self, bank=self.bank.copy(), notes=dict(self.notes))

    @property
    def leader(self) -> Floats:
        return self.bank.mean[0]

    @property
    def to_enu(self) -> Floats:
        """The rotation from its axes to east, north and up."""
        return enu_axes(self.origin_m) @ self.axes.T

    def ecef_m(self, offset_m: Floats) -> Floats:
        """A position from the origin, over the curved ground."""
        height_m = height_and_up(self.origin_m)[0] + offset_m[at.UP]
        return at_height(self.origin_m + offset_m @ self.axes, height_m)

    def offset_m(self, ecef_m: Floats) -> Floats:
        """The inverse of ``ecef_m``, for K×3 positions."""
        offset_m = (ecef_m - self.origin_m) @ self.axes.T
        offset_m[:, at.UP] = height_and_up(ecef_m)[0] - height_and_up(self.origin_m)[0]
        return offset_m

    def index(self, state: State, owner: tuple | None = None) -> list[int]:
        """Where a state's numbers are: one owner's, or those of all."""
        mine = (slot.state is state and owner in (None, slot.owner) for slot in self.slots)
        return [at.MOTION_STATES + k for k, found in enumerate(mine) if found]

    def add(self, slots: list[Slot], mean: Floats, variance: Floats) -> None:
        self.slots = (*self.slots, *slots)
        self.bank.append(mean, variance)

    def drop(self, owners: set[tuple]) -> None:
        """Marginalise the states of passes that have ended."""
        kept = [k for k, slot in enumerate(self.slots) if slot.owner not in owners]
        self.bank = self.bank.copy(
            np.append(np.arange(at.MOTION_STATES), at.MOTION_STATES + np.array(kept, int))
        )
        self.slots = tuple(self.slots[k] for k in kept)
        self.notes = {owner: note for owner, note in self.notes.items() if owner not in owners}

    def set_frame(self, angle_rad: float, sigma_rad: float, settings: Settings) -> None:
        """Start the odometry's frame anew, at an angle in the filter's axes."""
        # A point anywhere on the unit circle has a variance of a half on each axis.
        self.bank.forget(at.FRAME, 0.0, math.sqrt(0.5))
        self.resolved_rad = math.inf
        if sigma_rad < _RESOLVED_RAD:
            cos, sin = math.cos(angle_rad), math.sin(angle_rad)
            axes = np.array([[cos, sin], [-sin, cos]])
            variance = np.square([math.hypot(_scale_sigma(settings), sigma_rad**2), sigma_rad])
            self.bank.mean[:, at.FRAME], self.resolved_rad = axes[0], sigma_rad
            self.bank.covariance[:, at.FRAME, at.FRAME] = axes.T * variance @ axes

    def frame_rad(self) -> tuple[float, float]:
        """The angle that turns the odometry into the filter's axes, and its 1σ."""
        x, y = self.leader[at.FRAME].tolist()
        left, length2 = np.array([-y, x]), x * x + y * y + 1e-12
        variance = left @ self.bank.covariance[0, at.FRAME, at.FRAME] @ left / length2**2
        return math.atan2(y, x), math.sqrt(max(variance, 0)) if length2 > 0.25 else math.inf

    def predict(self, time_s: float, way: Way | None, settings: Settings) -> None:
        """Go on to a time, and move the origin to where the leader is then."""
        step_s, vehicle = time_s - self.time_s, vehicle_of(settings)
        if way is not None and settings.vehicle == "boat":
            way = replace(way, to_end_m=way.to_end_m * [1, 1, 0])
        transition, shift, noise = dynamics(
            self.leader, step_s, way, vehicle, self._turned_rad(step_s)
        )
        for k, slot in enumerate(self.slots, at.MOTION_STATES):
            rate_of, channel = slot.state.dynamics.rate_of, slot.state.dynamics.channel
            integral = self.index(rate_of, slot.owner)[0] if rate_of else -1
            if rate_of:
                transition[integral, k] = step_s
            if slot.walk:
                walk(
                    noise[CHANNELS.index(channel) if channel else FIXED],
                    k,
                    slot.walk,
                    step_s,
                    integral,
                )
        self.bank.predict(transition, shift, noise)
        self.time_s = time_s
        self.recentre()

    def recentre(self) -> None:
        offset_m = self.leader[at.POSITION].copy()
        self.origin_m = self.ecef_m(offset_m)
        self.bank.mean[:, at.POSITION] -= offset_m
        up = height_and_up(self.origin_m)[1]
        first = self.axes[0] - up * (self.axes[0] @ up)
        (x, y, z), (a, b, c) = (first / math.hypot(*first)).tolist(), up.tolist()
        self.axes = np.array([[x, y, z], [b * z - c * y, c * x - a * z, a * y - b * x], [a, b, c]])

    def _let_it_have_no_drift(self, chance: float, settings: Settings) -> None:
        """Wheels on firm ground have no drift at all, which no wide prior would ever learn."""
        bank, still, drift = self.bank, WARY + 1, CHANNELS.index("drift")
        bank.weight[[0, still]], bank.covariance[still, at.DRIFT, at.DRIFT] = (
            (1 - chance, chance),
            0,
        )
        bank.levels[still, drift] = level_limits(settings)[0, drift]
        bank.elect()

    def _turned_rad(self, step_s: float) -> float:
        """How far east turns anticlockwise in the filter's axes, at the leader's velocity."""
        x, y, z = self.origin_m.tolist()
        velocity_mps = (self.leader[at.OWN_VELOCITY] + self.leader[at.DRIFT]) @ self.axes[:2]
        longitude_radps = (x * velocity_mps[1] - y * velocity_mps[0]) / (x * x + y * y + 1.0)
        return float(longitude_radps * step_s * z / math.hypot(x, y, z))

    def resolve_frame(self, settings: Settings) -> None:
        """The frame is a rotation, so its length is 1 but for the odometry's scale error."""
        angle_rad, sigma_rad = self.frame_rad()
        if self.resolved_rad > 0.03 and sigma_rad < min(_RESOLVED_RAD, self.resolved_rad / 2):
            row = np.zeros(len(self.leader))
            row[at.FRAME], self.resolved_rad = (math.cos(angle_rad), math.sin(angle_rad)), sigma_rad
            # A scale far from 1, as of a wrong unit, is left as the data show it.
            self.bank.update(row, 1.0, _scale_sigma(settings) ** 2 + sigma_rad**4, 0.01)


@lru_cache(maxsize=4)
def key_of(settings: Settings) -> str:
    return f"{zlib.crc32(repr((settings, len(threats_of(settings)))).encode()):x}"


def _scale_sigma(settings: Settings) -> float:
    return (
        settings.odometry_scale_sigma * (1 if settings.vehicle == "ground" else _LOOSE_SCALE) + 1e-5
    )
