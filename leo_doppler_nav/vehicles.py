"""What each kind of vehicle does, where the user states nothing more. Every size is a 1σ."""

from __future__ import annotations

from typing import NamedTuple


class Vehicle(NamedTuple):
    """Drift is what moves a vehicle unseen by its odometry: slip, current or wind.

    Attributes:
        max_speed_mps: How fast it may leave a fix while there is no odometry.
        speed_mps: Of its velocity on each axis, and of a change when it starts or turns.
        drift_mps: Of the drift on each axis.
        drift_walk_mps: Of the drift's change in ten minutes: the least, and the usual.
        climb_mps: Of its vertical speed, beside that of driving on a slope.
        grounded: Whether it stays on the terrain or the water.
    """

    max_speed_mps: float
    speed_mps: float
    drift_mps: float
    drift_walk_mps: tuple[float, float]
    climb_mps: float
    grounded: bool


VEHICLES = {
    "auto": Vehicle(30.0, 10.0, 10.0, (0.0003, 0.5), 1.0, False),
    "fixed": Vehicle(0.0, 0.0, 0.0, (0.0, 0.0), 0.0, True),
    "ground": Vehicle(30.0, 10.0, 0.05, (0.0003, 0.01), 0.0, True),
    "boat": Vehicle(15.0, 5.0, 0.7, (0.06, 0.2), 0.0, True),
    "air": Vehicle(100.0, 40.0, 10.0, (0.6, 2.0), 1.5, False),
}
