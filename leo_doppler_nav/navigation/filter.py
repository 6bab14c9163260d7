"""The navigator's filter at one time: its bank, where its axes are, and what its states mean."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..estimation.range_rate import cross
from ..orbits.geodesy import at_height, enu_axes, height_and_up
from .assumptions import Assumed
from .bank import BEST, Bank
from .motion import (
    Coasting,
    DeadReckoning,
    MotionInput,
    MotionModel,
    OdometryIncrement,
    Propagation,
    as_complex,
    climb_effort,
)
from .noise import Channel, walk_variance
from .records import AidRecord, BroadcastRecord, PassRecord, ReceiverRecord
from .state import (
    DRIFT,
    FRAME,
    OWN_VELOCITY,
    POSITION,
    UP,
    VEHICLE_STATES,
    Key,
    Layout,
    PassKey,
    ReceiverKey,
    StateEntry,
)

# The sub-filters, counted from the end of the bank. ``separation.py`` says what each does without.
GNSS_MONITORS = (-6, -5, -4, -3)
NEXT_INDEPENDENT = -2
INDEPENDENT = -1
SUB_FILTERS = 6
# A filter coasts if failed odometry is the likelier part of it.
_COASTING = 0.5


class GnssFault(NamedTuple):
    """GNSS is ``distance_m`` from a sub-filter that last used it at ``since_s``."""

    since_s: float
    distance_m: float


@dataclass(eq=False)
class Filter:
    """The vehicle's states come first, and then those of ``layout``.

    Attributes:
        origin_m, axes: Where the position counts from, and the rows of its level and vertical axes.
        anchor, anchored_s: What last told it where it is (gnss, start or fix), and when.
        assumed: The settings that it was made for.
        broadcasts: The broadcast positions of each satellite that is being received.
        odometry_m: The odometry's position at ``time_s``, if odometry has covered the last step.
        odometry_mps: The odometry's velocity then.
        last_step: The input of the last prediction, unless that took no time.
        acceleration_mps2: For each filter, what the odometry has hinted at in that step.
        climb_effort: The factor on the level of the climb's noise, in that step.
        travelled_s: For how long in all the odometry has shown motion.
        usual_step_mps: The recent RMS of the sudden steps of the odometry's velocity.
        steady_frame: The most likely frame, when last no step of it was suspected.
        frame_sigma_rad: The 1σ of the frame's angle when its length was last set.
        top_speed_mps: The highest speed that it has been sure of, slowly forgotten.
        bias_m: The 1σ on each axis of an error that all GNSS fixes so far may have shared.
        last_gnss_deg: The latitude and longitude of the last GNSS fix.
        new_gnss_s: The time of the last GNSS fix that was no repeat of the one before.
        branched_s: For each sub-filter, when it was copied from the most likely filter.
        unassociated: The times and range rates of recent measurements of no known satellite.
    """

    time_s: float
    origin_m: Floats
    axes: Floats
    bank: Bank
    anchor: str
    anchored_s: float
    born_s: float
    assumed: Assumed
    layout: Layout = field(default_factory=Layout)
    receivers: dict[ReceiverKey, ReceiverRecord] = field(default_factory=dict)
    passes: dict[PassKey, PassRecord] = field(default_factory=dict)
    broadcasts: dict[int, BroadcastRecord] = field(default_factory=dict)
    aids: dict[str, AidRecord] = field(default_factory=dict)
    odometry_m: Floats | None = None
    odometry_mps: complex = 0j
    last_step: MotionInput | None = None
    acceleration_mps2: Floats | float = 0.0
    climb_effort: float = 0.0
    travelled_s: float = 0.0
    usual_step_mps: float = 0.0
    steady_frame: complex = 0j
    frame_sigma_rad: float = math.inf
    passes_opened: int = 0
    top_speed_mps: float = 0.0
    bias_m: float = 0.0
    last_gnss_deg: tuple[float, float] | None = None
    new_gnss_s: float = -math.inf
    branched_s: tuple[float, ...] = (-math.inf,) * SUB_FILTERS
    gnss_fault: GnssFault | None = None
    unassociated: tuple[tuple[float, float], ...] = ()

    def copy(self) -> Filter:
        return replace(
            self,
            bank=self.bank.copy(),
            receivers=dict(self.receivers),
            passes=dict(self.passes),
            broadcasts=dict(self.broadcasts),
            aids=dict(self.aids),
        )

    def of_vehicle(self) -> Filter:
        """A copy with only the vehicle's states."""
        return replace(
            self,
            bank=self.bank.copy(slice(VEHICLE_STATES)),
            layout=Layout(),
            receivers={},
            passes={},
            broadcasts={},
            aids=dict(self.aids),
        )

    @property
    def best(self) -> Floats:
        """The state of the most likely filter, as of the last election."""
        return self.bank.mean[BEST]

    @property
    def velocity_mps(self) -> Floats:
        """Its horizontal velocity, in the filter's axes."""
        return self.best[OWN_VELOCITY] + self.best[DRIFT]

    @property
    def uses_odometry(self) -> bool:
        """Whether there is odometry, and the most likely filter believes it."""
        return self.odometry_m is not None and self.bank.coasting[BEST] <= _COASTING

    @property
    def height_m(self) -> float:
        """That of the origin."""
        return float(height_and_up(self.origin_m)[0])

    @property
    def to_enu(self) -> Floats:
        """The rotation from its axes to east, north and up."""
        return enu_axes(self.origin_m) @ self.axes.T

    def ecef_m(self, offset_m: Floats) -> Floats:
        """A position from the origin, over the curved ground."""
        return at_height(self.origin_m + offset_m @ self.axes, self.height_m + offset_m[UP])

    def offset_m(self, ecef_m: Floats) -> Floats:
        """The inverse of ``ecef_m``, for N×3 positions."""
        offset_m = (ecef_m - self.origin_m) @ self.axes.T
        offset_m[:, UP] = height_and_up(ecef_m)[0] - self.height_m
        return offset_m

    def record(self, aid: str, **changes: Any) -> None:
        """Change some fields of an aid's record."""
        self.aids[aid] = replace(self.aid(aid), **changes)

    def aid(self, name: str) -> AidRecord:
        return self.aids.get(name, _NEVER_RECEIVED)

    def add(self, entries: list[StateEntry], variance: Floats) -> None:
        """Add independent states with a mean of 0."""
        self.layout = Layout((*self.layout.entries, *entries))
        self.bank.append(np.zeros(len(entries)), variance)

    def marginalise(self, keys: set[Key]) -> None:
        """Remove all states of some keys."""
        entries = self.layout.entries
        kept = [index for index, entry in enumerate(entries) if entry.key not in keys]
        states = np.append(np.arange(VEHICLE_STATES), VEHICLE_STATES + np.array(kept, dtype=int))
        self.bank = self.bank.copy(states)
        self.layout = Layout(tuple(entries[index] for index in kept))
        self.passes = {key: record for key, record in self.passes.items() if key not in keys}

    def is_coasting(self, with_odometry: bool) -> Bools:
        """Which filters do without odometry."""
        if with_odometry:
            return self.bank.coasting > _COASTING
        return np.ones(len(self.bank.mean), dtype=bool)

    def motion_models(self, increment: OdometryIncrement | None) -> tuple[list[MotionModel], Ints]:
        """The models of the vehicle's recent motion, and which of them each filter has."""
        models: list[MotionModel] = [Coasting()]
        if increment is not None:
            models.append(DeadReckoning(increment, complex(as_complex(self.best[FRAME]))))
        return models, np.where(self.is_coasting(increment is not None), 0, 1)

    def manoeuvre_variance(self, ago_s: float, with_odometry: bool) -> Floats:
        """By how much each filter's velocity may have differed a little earlier."""
        variance = walk_variance(np.exp(self.bank.levels[:, Channel.MANOEUVRE]), abs(ago_s))
        variance += (self.acceleration_mps2 * ago_s) ** 2
        return np.where(self.is_coasting(with_odometry), variance, 0.0)

    def climb_variance(self, ago_s: float) -> Floats:
        """The same for the rate of climb."""
        walk_mps = self.climb_effort * np.exp(self.bank.levels[:, Channel.CLIMB])
        return walk_variance(walk_mps, abs(ago_s))

    def predict(self, step: MotionInput) -> None:
        self.climb_effort = climb_effort(step.vehicle, math.hypot(*self.velocity_mps))
        coasting = self.is_coasting(step.odometry is not None)
        mean = self.bank.mean[:, :VEHICLE_STATES]
        self.bank.predict(*Propagation.of(mean, self.bank.levels, coasting, step))
        if self.layout.entries:
            self._predict_signals(step.duration_s)
        self.time_s += step.duration_s

    def recentre(self) -> None:
        """Move the origin to the most likely position, and level the axes there."""
        offset_m = self.best[POSITION].copy()
        self.origin_m = self.ecef_m(offset_m)
        self.bank.mean[:, POSITION] -= offset_m
        up = height_and_up(self.origin_m)[1]
        first = self.axes[0] - up * (self.axes[0] @ up)
        first /= math.hypot(*first)
        self.axes = np.array([first, cross(up, first), up])

    def meridian_turn_rad(self, step_s: float) -> float:
        """How far east turns anticlockwise in the filter's axes, at the most likely velocity."""
        x, y, z = self.origin_m.tolist()
        velocity_mps = self.velocity_mps @ self.axes[:2]
        # A square metre keeps the quotient finite at a pole.
        longitude_radps = (x * velocity_mps[1] - y * velocity_mps[0]) / (x * x + y * y + 1.0)
        return float(longitude_radps * step_s * z / math.hypot(x, y, z))

    def _predict_signals(self, step_s: float) -> None:
        dynamics = signal_dynamics(self.layout)
        variance = dynamics.walk_variances(self.bank.levels, step_s)
        of_rates = variance[:, dynamics.rates - VEHICLE_STATES]
        self.bank.integrate(dynamics.integrals, dynamics.rates, of_rates, step_s)
        self.bank.inflate(slice(VEHICLE_STATES, None), variance)


_NEVER_RECEIVED = AidRecord()


class SignalDynamics(NamedTuple):
    """Each entry's walk and channel, and which states are the rates of which."""

    walk: Floats
    channel: Ints
    rates: Ints
    integrals: Ints

    def walk_variances(self, levels: Floats, step_s: float) -> Floats:
        """What each entry gains in a step, for each row of levels."""
        # The last column is the level of the walks that have no channel.
        levels = np.column_stack([levels, np.zeros(len(levels))])
        return walk_variance(self.walk * np.exp(levels[:, self.channel]), step_s)


@lru_cache(maxsize=8)
def signal_dynamics(layout: Layout) -> SignalDynamics:
    channels = []
    rates = []
    integrals = []
    for index, entry in enumerate(layout.entries, VEHICLE_STATES):
        dynamics = entry.state.dynamics
        channels.append(Channel[dynamics.channel.upper()] if dynamics.channel else len(Channel))
        if dynamics.rate_of:
            rates.append(index)
            integrals.append(layout.of(dynamics.rate_of, entry.key)[0])
    walks = np.array([entry.walk for entry in layout.entries])
    return SignalDynamics(
        walks, np.array(channels), np.array(rates, dtype=int), np.array(integrals, dtype=int)
    )
