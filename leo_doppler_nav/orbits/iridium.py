"""Iridium's nominal orbit, and its placing through the positions that a satellite broadcasts.

All satellites in service keep the same mean elements, but for the node and the phase. So a few
positions give a whole pass's path. That needs neither elements nor UTC.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats
from .elements import ElementSet, consistent_states, teme_states
from .frames import DAY_S, EARTH_RATE_RADPS, spin, turn_axes

# Each coordinate is broadcast in steps of this size.
POSITION_STEP_M = 4000.0
# Iridium flies at 7,160 km, and its spares lower. Any other position is a beam's, or corrupt.
_ORBIT_RADIUS_M = (6.95e6, 7.25e6)
_RADIUS_M = 7.16e6
SPEED_MPS = 7460.0

# The means of the 66 satellites in service. They have been the same since 2019.
MEAN_MOTION_REV_PER_DAY = 14.34218
_INCLINATION_DEG = 86.3965
_ECCENTRICITY = 0.00022
_PERIGEE_ARGUMENT_DEG = 90.0

# Two positions always lie on some path, so a third must confirm it.
FEWEST_POSITIONS = 3
# Over less than 30 km the rounding hides the path's direction.
_SHORTEST_PATH_S = 4.0
# 7 km from cutting three axes to 4 km steps, and the difference between Iridium's orbits.
_ON_PATH_M = 10e3
# A satellite that is this far from the nominal height is a spare, with a path of its own.
_SPARE_BEYOND_M = 3e3
# The plane through two good positions is inclined within this of Iridium's.
_INCLINATION_SLACK_DEG = 10.0
# The first guess of the Earth's angle is this good. Near the poles the positions say little more.
_ANGLE_SIGMA_RAD = 0.05
_PLACING_ROUNDS = 10
_PLACED_WITHIN_M = 300.0
# Pairs of positions are tried at these shares of a pass, until so many positions lie on the path.
_PAIRS_AT = ((0.3, 0.7), (0.55, 0.9), (0.1, 0.45), (0.0, 1.0), (0.2, 0.6), (0.45, 0.8))
_GOOD_SHARE = 0.75

# A satellite that no elements identify is known by Iridium's own number, added to this.
_FIRST_OWN_NUMBER = 999_999_000


def own_number_id(number: int) -> int:
    """What stands in for the NORAD number of a satellite with this number of Iridium's."""
    return _FIRST_OWN_NUMBER + number


def own_number_name(norad_id: int) -> str:
    """The name, as iridium-parser.py prints it, of such a stand-in; "" for any other number."""
    number = norad_id - _FIRST_OWN_NUMBER
    return f"Iridium sat:{number:03d}" if 0 <= number < 1000 else ""


def is_in_orbit(position_m: Floats) -> Bools:
    """Which of N positions are at the height of an Iridium satellite."""
    with np.errstate(all="ignore"):
        radius_m = np.linalg.norm(position_m, axis=1)
    return np.asarray((radius_m > _ORBIT_RADIUS_M[0]) & (radius_m < _ORBIT_RADIUS_M[1]))


@dataclass(frozen=True)
class IridiumPath:
    """A nominal orbit over the turning Earth, on the time scale of a receiver's timestamps.

    Attributes:
        node_time_s: The timestamp at which the satellite crosses the equator northwards.
        node_longitude_rad: Where it does.
    """

    node_time_s: float
    node_longitude_rad: float
    mean_motion_rev_per_day: float = MEAN_MOTION_REV_PER_DAY

    @property
    def is_in_service(self) -> bool:
        """Whether it is at the height of the satellites in service."""
        return self.mean_motion_rev_per_day == MEAN_MOTION_REV_PER_DAY

    def states(self, time_s: Floats, *, rough: bool = False) -> tuple[Floats, Floats]:
        """ECEF positions and velocities. ``rough`` is as in ``Catalog.states``."""
        since_s = time_s - self.node_time_s
        propagate = teme_states if rough else consistent_states
        [inertial_m], [inertial_mps] = propagate([self._elements], since_s[None])
        angle_rad = EARTH_RATE_RADPS * since_s - self.node_longitude_rad
        position_m = turn_axes(inertial_m, angle_rad)
        return position_m, turn_axes(inertial_mps, angle_rad) - spin(position_m)

    @cached_property
    def _elements(self) -> ElementSet:
        # A spare is inclined so that its plane precesses with those in service.
        slower = MEAN_MOTION_REV_PER_DAY / self.mean_motion_rev_per_day
        cos_inclination = math.cos(math.radians(_INCLINATION_DEG)) * slower ** (7 / 3)
        return ElementSet(
            norad_id=0,
            epoch_s=0.0,
            mean_motion_rev_per_day=self.mean_motion_rev_per_day,
            eccentricity=_ECCENTRICITY,
            inclination_deg=math.degrees(math.acos(cos_inclination)),
            ascending_node_deg=0.0,
            perigee_argument_deg=_PERIGEE_ARGUMENT_DEG,
            mean_anomaly_deg=360 - _PERIGEE_ARGUMENT_DEG,
        )


@dataclass(frozen=True, eq=False)
class Placed:
    """A path through N positions.

    Attributes:
        on_path: Which of them lie on it.
        lag_s: How long after its timestamp the path reaches each. The median is 0.
    """

    path: IridiumPath
    on_path: Bools
    lag_s: Floats


def place_path(time_s: Floats, position_m: Floats) -> Placed | None:
    """The path through most of one pass's positions, which are in orbit and in order of time.

    It is placed by their geometry alone, so timestamps that lose time do not disturb it.
    """
    count = len(time_s)
    if count < FEWEST_POSITIONS:
        return None
    pairs = [(round(a * (count - 1)), round(b * (count - 1))) for a, b in _PAIRS_AT]
    best: Placed | None = None
    for first, second in dict.fromkeys(pairs):
        guess = _path_through(time_s[[first, second]], position_m[[first, second]])
        if guess is None:
            continue
        placed = _refined(guess, time_s, position_m)
        if placed and (best is None or placed.on_path.sum() > best.on_path.sum()):
            best = placed
        if best and best.on_path.mean() >= _GOOD_SHARE:
            break
    return best if best and 2 * best.on_path.sum() > count else None


def _path_through(time_s: Floats, position_m: Floats) -> IridiumPath | None:
    """The path in the plane of two positions, or None if that is no plane of Iridium's."""
    flown_s = math.dist(*position_m) / SPEED_MPS
    if not flown_s:
        return None
    first_m = position_m[0]
    normal = np.cross(first_m, turn_axes(position_m[1], -EARTH_RATE_RADPS * flown_s))
    normal /= np.linalg.norm(normal) + 1e-9
    if abs(math.degrees(math.acos(normal[2])) - _INCLINATION_DEG) > _INCLINATION_SLACK_DEG:
        return None
    node_rad = math.atan2(normal[0], -normal[1])
    to_node = np.array([math.cos(node_rad), math.sin(node_rad), 0.0])
    latitude_argument_rad = math.atan2(first_m @ np.cross(normal, to_node), first_m @ to_node)
    since_node_s = latitude_argument_rad / (2 * math.pi) * DAY_S / MEAN_MOTION_REV_PER_DAY
    return IridiumPath(time_s[0] - since_node_s, node_rad + EARTH_RATE_RADPS * since_node_s)


def _refined(path: IridiumPath, time_s: Floats, position_m: Floats) -> Placed | None:
    """Gauss-Newton steps on the node's longitude, and on each position's time along the path."""
    lag_s = np.zeros(len(time_s))
    for _ in range(_PLACING_ROUNDS):
        path_m, velocity_mps = path.states(time_s + lag_s, rough=True)
        speed_mps = np.linalg.norm(velocity_mps, axis=1)
        out = path_m / np.linalg.norm(path_m, axis=1, keepdims=True)
        left = np.cross(out, velocity_mps / speed_mps[:, None])
        ahead = np.cross(left, out)
        along_rad = np.arctan2(np.sum(position_m * ahead, axis=1), np.sum(position_m * out, axis=1))
        along_m = _RADIUS_M * along_rad
        across_m = np.sum(position_m * left, axis=1)
        above_m = np.linalg.norm(position_m, axis=1) - np.linalg.norm(path_m, axis=1)

        east_m_per_rad = spin(path_m) / EARTH_RATE_RADPS
        across_m_per_rad = np.sum(east_m_per_rad * left, axis=1)
        scale_m = max(POSITION_STEP_M, 2 * float(np.median(np.abs(across_m))))
        # These weights of a Geman-McClure loss leave a corrupt position next to none.
        weight = 1 / (scale_m * (1 + (across_m / scale_m) ** 2)) ** 2
        information = weight @ across_m_per_rad**2 + _ANGLE_SIGMA_RAD**-2
        turn_rad = float(weight @ (across_m_per_rad * across_m) / information)
        across_m -= turn_rad * across_m_per_rad
        lag_s += (along_m - turn_rad * np.sum(east_m_per_rad * ahead, axis=1)) / speed_mps
        path = replace(path, node_longitude_rad=path.node_longitude_rad + turn_rad)

        moved_m = max(np.quantile(np.abs(along_m), _GOOD_SHARE), abs(turn_rad) * _RADIUS_M)
        if moved_m > _ON_PATH_M:
            continue
        height_m = float(np.median(above_m))
        if abs(height_m) < (_SPARE_BEYOND_M if path.is_in_service else _PLACED_WITHIN_M):
            break
        faster = (1 + height_m / _RADIUS_M) ** -1.5  # Kepler's third law
        path = replace(path, mean_motion_rev_per_day=faster * path.mean_motion_rev_per_day)

    on_path = np.hypot(across_m, above_m) < _ON_PATH_M
    if on_path.sum() < FEWEST_POSITIONS or np.ptp((time_s + lag_s)[on_path]) < _SHORTEST_PATH_S:
        return None
    usual_s = float(np.median(lag_s[on_path]))
    return Placed(replace(path, node_time_s=path.node_time_s - usual_s), on_path, lag_s - usual_s)
