"""How a stream is batched and which fixes count. Each option is a node parameter and a flag."""

from __future__ import annotations

from dataclasses import dataclass

from ..formats.odometry_track import MAX_GAP_S
from ..options import check_options, option


@dataclass(frozen=True, kw_only=True)
class BatchOptions:
    """Every time here is measurement time, except ``settle_s``."""

    fix_mode: str = option(
        "sliding",
        "sliding: each fix uses the whole window. independent: no two fixes share a measurement. "
        "seed: sliding until the first valid fix, then silent.",
        choices=("sliding", "independent", "seed"),
    )
    window_s: float = option(3600.0, "Span of the measurements that one fix uses.", 1, 1e7)
    max_rows: int = option(5000, "Beyond this many measurements, passes are thinned.", 20, 200_000)
    solve_period_s: float = option(
        60.0, "Measurement time between solves, in the sliding and seed modes.", 0.1, 1e7
    )
    settle_s: float = option(
        2.0, "A pause of the input this long, in real time, also starts a sliding solve.", 0.05, 1e7
    )
    max_horizontal_sigma_m: float = option(
        20_000.0, "A certified fix is valid only if its horizontal 1σ is within this.", 0, 1e7
    )
    use_odometry: bool = option(True, "Use odometry once any arrives.")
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
    def period_s(self) -> float:
        """Measurement time from one batch to the next."""
        return self.window_s if self.fix_mode == "independent" else self.solve_period_s
