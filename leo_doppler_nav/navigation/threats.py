"""The navigator's hypotheses, one for each filter of its bank, and its levels of noise.

The rates are round orders of magnitude; docs/navigation.md lists them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..models import states
from ..models.faults import MOTION, OSCILLATOR, SATELLITE, TIMESTAMPS
from ..models.state import State
from ..positioning.hypotheses import FAULT_FREE
from ..settings import Settings
from ..vehicles import VEHICLES, Vehicle
from .bank import RIVALS
from .layout import CHANNELS

# Each other level has this chance where the data do not tell, and lasts for so long: at the start
# for as long as the filter is old.
_LEVEL_CHANCE, _LEVEL_S, _YOUNG_S = 0.04, 3_000.0, 100.0
_CLIMB_S = 300.0
SATELLITE_SLOTS = 3
TURN, CLIMB = "turn", "climb"


class Threat(NamedTuple):
    """A level times a factor, or states that jump once in ``every_s``.

    Attributes:
        channel: "motion" is the drift where there is odometry, and else the manoeuvres.
        jumps: The 1σ by which each state of every receiver jumps.
        of_motion: ``TURN`` or ``CLIMB``, whose size and rate follow the vehicle's speed.
    """

    name: str
    every_s: float = np.inf
    channel: str = ""
    factor: float = 1.0
    jumps: tuple[tuple[State, float], ...] = ()
    of_motion: str = ""

    def chances(self, step_s: float, age_s: float) -> tuple[float, float]:
        """That it begins in a step, and that it ends in it."""
        if not self.channel:
            return step_s / self.every_s, min(step_s / _CLIMB_S, 1.0) * (self.of_motion == CLIMB)
        ends = min(step_s / min(_LEVEL_S, _YOUNG_S + age_s), 1.0)
        return _LEVEL_CHANCE * ends, ends


@dataclass(frozen=True, kw_only=True)
class Assumed(Settings):
    """The settings with a stream's ``max_speed_mps``, which wins over the vehicle's."""

    max_speed_mps: float | None = None


def vehicle_of(settings: Settings) -> Vehicle:
    """A receiver that the user calls static moves only as its odometry says."""
    vehicle = VEHICLES[settings.vehicle]
    top_mps = settings.max_speed_mps if isinstance(settings, Assumed) else None
    if settings.motion != "static" and top_mps != 0:
        return vehicle._replace(speed_mps=top_mps / 3) if top_mps else vehicle
    return vehicle._replace(speed_mps=0.0, drift_mps=0.0, drift_walk_mps=(0.0, 0.0), climb_mps=0.0)


@lru_cache(maxsize=4)
def level_limits(settings: Settings) -> Floats:
    """3×C: the logarithm of each channel's least, first and largest level."""
    vehicle, (least, usual) = vehicle_of(settings), vehicle_of(settings).drift_walk_mps
    moves, sails = bool(vehicle.speed_mps), settings.vehicle == "boat"
    scale = settings.orbit_error_scale == 1 and settings.along_track_sigma_m is None
    limits: dict[str, Any] = {
        "drift": (least, usual, 30 * usual),
        "manoeuvre": np.multiply((max(least, 0.01), vehicle.speed_mps / 5, 300.0), moves),
        "odometry": (0.02, 0.3, 20.0),
        "climb": np.multiply((0.02, 1.0, 20.0), moves and not sails),
        "oscillator": {"auto": (0.03, 0.3, 100), "drift": (0.03, 0.1, 1)}.get(
            settings.clock, (0, 0, 0)
        ),
        "transmitter": (0.25, 1.0, 30.0),
        "orbit": (0.3, 1.0, 40.0) if scale else (1.0, 1.0, 1.0),
    }
    return np.log(np.maximum([limits[name] for name in CHANNELS], 1e-9)).T


@lru_cache(maxsize=4)
def threats_of(settings: Settings) -> tuple[Threat, ...]:
    """The leader, the wary filter, a start with no drift and the rivals come first."""
    least, _, most = level_limits(settings)
    free = {name for name, low, high in zip(CHANNELS, least, most, strict=True) if low < high}
    found = [Threat(FAULT_FREE), *[Threat(MOTION)] * RIVALS[-1]]
    for channel, name, factor in (
        ("motion", MOTION, 2.5),
        ("odometry", MOTION, 3.0),
        ("climb", MOTION, 4.0),
        ("oscillator", OSCILLATOR, 5.0),
        ("transmitter", SATELLITE, 4.0),
        ("orbit", SATELLITE, 2.0),
    ):
        if channel.replace("motion", "manoeuvre") in free:
            found += [Threat(name, channel=channel, factor=each) for each in (factor, 1 / factor)]
    if "manoeuvre" in free:
        found += [Threat(MOTION, channel="motion", factor=0.1)]
        found += [Threat(MOTION, factor=each, of_motion=TURN) for each in (1.0, 4.0)]
    if vehicle_of(settings).climb_mps:
        found.append(Threat(MOTION, 2_000.0, of_motion=CLIMB))
    # A receiver that is restarted comes back at another frequency, mostly within a few ppm.
    found.append(Threat(OSCILLATOR, 1e6, jumps=((states.CLOCK_OFFSET, 500.0),)))
    if settings.clock == "auto":
        found.append(Threat(OSCILLATOR, 2e4, jumps=((states.CLOCK_OFFSET, 40.0),)))
    if settings.clock in ("auto", "drift"):
        found.append(Threat(OSCILLATOR, 2e4, jumps=((states.CLOCK_DRIFT, 0.1),)))
    if settings.time_sigma_s is None:
        found += [
            Threat(TIMESTAMPS, 5e4, jumps=((states.TIME_OFFSET, 1.5),)),
            Threat(TIMESTAMPS, 5e5, jumps=((states.TIME_OFFSET, 30.0),)),
            Threat(TIMESTAMPS, 1e5, jumps=((states.TIME_DRIFT, 4e-4),)),
        ]
    slots = SATELLITE_SLOTS * (not settings.trust_satellites)
    return (*found, *[Threat(SATELLITE)] * slots)


def turn_of(
    settings: Settings, speed_mps: float, factor: float, *, odometry: bool
) -> tuple[float, float]:
    """How often the horizontal velocity jumps unseen, and by what 1σ. Larger jumps are rarer."""
    vehicle = vehicle_of(settings)
    if not odometry:
        every_s, size_mps = 300 if speed_mps > 0.5 else 1_500, max(speed_mps, vehicle.speed_mps / 4)
    elif settings.vehicle == "ground":  # carried off, or its wheels spin: found, but not foreseen
        every_s, size_mps = 10**11, 1.0
    else:
        every_s, size_mps = 20_000, min(vehicle.drift_mps / 2, 3.0)
    return every_s * factor**2, size_mps * factor
