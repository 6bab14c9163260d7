"""How a stream is batched and which fixes count. Each option is a node parameter and a flag."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from ..odometry.track import MAX_GAP_S
from ..options import check_options, option


class FixMode(Enum):
    """The parts of which ``fix_mode`` is made."""

    SLIDING = "sliding"
    INDEPENDENT = "independent"
    SEED = "seed"


@dataclass(frozen=True, kw_only=True)
class BatchOptions:
    """Every time here is measurement time, except ``settle_s``."""

    fix_mode: str = option(
        "sliding",
        "Which fixes are published. With sliding, each fix uses the whole window, so successive "
        "fixes share measurements. With independent, no two fixes share a measurement, as a Kalman "
        "filter requires. With seed, the node publishes one valid fix and then stops solving. With "
        "seed-independent, independent fixes follow that first one.",
        choices=("sliding", "independent", "seed", "seed-independent"),
    )
    window_s: float = option(
        3600.0,
        "How many seconds of measurements one fix uses. In the independent mode, it is also the "
        "time between fixes. Lengthen it if passes are rare.",
        1,
        1e7,
    )
    max_rows: int = option(
        5000,
        "The most measurements that the window holds. If there are more, each pass is thinned "
        "evenly. Lower it to save CPU time.",
        20,
        200_000,
    )
    solve_period_s: float = option(
        60.0,
        "The time between solves in the sliding and seed modes, in s on the clock of the "
        "measurements. Lengthen it to save CPU time.",
        0.1,
        1e7,
    )
    settle_s: float = option(
        2.0,
        "The shortest silence, in s of real time, that counts as a pause of the input. In the "
        "sliding mode a pause starts a solve, so the end of a replay gets its fix.",
        0.05,
        1e7,
    )
    max_horizontal_sigma_m: float = option(
        20_000.0, "A position is valid only if its horizontal 1σ is at most this, in m.", 0, 1e7
    )
    max_protection_level_m: float | None = option(
        None,
        "A position is valid only if its protection level is at most this, in m. This is the alert "
        "limit: set it to the largest error that the vehicle can tolerate. Unset: there is no "
        "limit.",
        0,
        1e8,
    )
    max_fix_age_s: float = option(
        90.0,
        "A certified fix that is older than this, in s, is carried forward with wider bounds, or "
        "withdrawn. If the fixes go to a filter, keep this shorter than the history that the "
        "filter keeps.",
        1,
        1e9,
    )
    max_speed_mps: float | None = option(
        None,
        "The vehicle's top speed, in m/s. It bounds the motion while there is no odometry. Use 0 "
        "for an antenna that never moves. Unset: 0 if the vehicle is fixed, 15 for boat, 100 for "
        "air, and otherwise 30.",
        0,
        1e4,
    )
    navigation_rate_hz: float = option(
        1.0,
        "How many positions the navigator reports each second. At 0 it reports none, but keeps "
        "running.",
        0,
        100,
    )
    publish_tf: bool = option(
        False,
        "Publish the navigator's transform from map to odom on /tf. Leave it off if another node "
        "publishes that transform.",
    )
    use_odometry: bool = option(
        True, "Use the odometry, if any arrives. Turn it off to ignore the odometry."
    )
    use_gnss: bool = option(
        True, "Check GNSS and calibrate on it, if any fixes arrive. Turn it off to ignore GNSS."
    )
    use_base: bool = option(
        True,
        "Use a base station, if its measurements and its position arrive. Turn it off to ignore "
        "the base.",
    )
    gnss_timeout_s: float = option(
        3.0,
        "How long GNSS may be silent, in s, before the navigator's position takes its place. A "
        "slow receiver is given three of its usual intervals instead. After three times this "
        "timeout, GNSS counts as absent. When it then returns, it must work for the length of the "
        "timeout before it is selected.",
        0.1,
        3600,
    )
    gnss_recovery_s: float = option(
        300.0,
        "After a spoofing alarm, GNSS must pass the check for this many seconds before it is "
        "trusted again.",
        0,
        1e7,
    )
    odometry_gap_s: float = option(
        MAX_GAP_S,
        "The longest gap between odometry messages that is bridged, in s. A certified fix leaves "
        "out the measurements in a longer gap. Raise it for odometry that comes less often.",
        0.2,
        600,
    )
    antenna_x_m: float = option(
        0.0,
        "How far the antenna is ahead of the origin of the odometry's child frame, in m.",
        -1e3,
        1e3,
    )
    antenna_y_m: float = option(
        0.0,
        "How far the antenna is to the left of the origin of the odometry's child frame, in m.",
        -1e3,
        1e3,
    )
    antenna_z_m: float = option(
        0.0,
        "How far the antenna is above the origin of the odometry's child frame, in m.",
        -1e3,
        1e3,
    )

    def __post_init__(self) -> None:
        check_options(self)

    @property
    def antenna_m(self) -> tuple[float, float, float]:
        """The antenna in the odometry's child frame."""
        return self.antenna_x_m, self.antenna_y_m, self.antenna_z_m
