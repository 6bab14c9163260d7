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
        "sliding: each fix uses the whole window. independent: no two fixes share a measurement. "
        "seed: sliding until the first valid fix, then silent. seed-independent: a seed, then "
        "independent fixes.",
        choices=("sliding", "independent", "seed", "seed-independent"),
    )
    window_s: float = option(3600.0, "Span of the measurements that one fix uses.", 1, 1e7)
    max_rows: int = option(5000, "Beyond this many measurements, passes are thinned.", 20, 200_000)
    solve_period_s: float = option(
        60.0, "Measurement time between solves, in the sliding and seed modes.", 0.1, 1e7
    )
    settle_s: float = option(
        2.0,
        "A pause of the input also starts a sliding solve, once it has lasted this long in real "
        "time and three times the longest gap so far.",
        0.05,
        1e7,
    )
    max_horizontal_sigma_m: float = option(
        20_000.0, "A fix is valid only if its horizontal 1σ is within this.", 0, 1e7
    )
    max_protection_level_m: float | None = option(
        None,
        "Alert limit: a fix is valid only if its protection level is within this. Unset: no limit.",
        0,
        1e8,
    )
    max_fix_age_s: float = option(
        90.0,
        "An older fix is carried forward or withdrawn. Keep it below a filter's history.",
        1,
        1e9,
    )
    max_speed_mps: float | None = option(
        None,
        "How fast the robot may go while there is no odometry; 0 for an antenna that never moves. "
        "Unset: by vehicle.",
        0,
        1e4,
    )
    navigation_rate_hz: float = option(
        1.0, "How often the navigator reports. 0 only silences it.", 0, 100
    )
    publish_tf: bool = option(False, "Also give the navigator's map to odom transform on /tf.")
    use_odometry: bool = option(True, "Use odometry once any arrives.")
    use_gnss: bool = option(True, "Check GNSS and learn from it once any arrives.")
    use_base: bool = option(True, "Use a base station once its Doppler and its fix arrive.")
    gnss_timeout_s: float = option(
        3.0,
        "The navigator fills in for GNSS after this long, or three of its usual intervals, without "
        "a fix. After three times this long GNSS is absent, and when it returns it must last this "
        "long before it is selected.",
        0.1,
        3600,
    )
    gnss_recovery_s: float = option(
        300.0, "After an alarm, GNSS must pass the check for this long.", 0, 1e7
    )
    odometry_gap_s: float = option(
        MAX_GAP_S, "Measurements in a longer gap of the odometry are left out.", 0.2, 600
    )
    antenna_x_m: float = option(
        0.0, "The antenna, forward of the odometry's child frame.", -1e3, 1e3
    )
    antenna_y_m: float = option(0.0, "The antenna, left of the odometry's child frame.", -1e3, 1e3)
    antenna_z_m: float = option(0.0, "The antenna, above the odometry's child frame.", -1e3, 1e3)

    def __post_init__(self) -> None:
        check_options(self)

    @property
    def antenna_m(self) -> tuple[float, float, float]:
        """The antenna in the odometry's child frame."""
        return self.antenna_x_m, self.antenna_y_m, self.antenna_z_m
