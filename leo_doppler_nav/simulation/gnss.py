"""What the robot's GNSS receiver says in a scene: the truth, nothing, or a lie."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..gnss import GnssFix
from ..options import check_options, option
from ..orbits.geodesy import at_height, ecef_to_geodetic, enu_axes
from .scenario import Scenario, stream
from .scene import Scene

# Most of a receiver's error changes slowly, with the satellites and the ionosphere.
_CORRELATION_S = 60.0
_VERTICAL_FACTOR = 2.0


@dataclass(frozen=True, kw_only=True)
class GnssScenario:
    """A GNSS receiver beside the Doppler antenna, and an attack on it."""

    gnss: str = option(
        "none",
        "Add a GNSS receiver, which is healthy or is attacked. It then has no fix (jammed), jumps "
        "away (spoofed), is led away slowly (dragged), or repeats its last fix (frozen).",
        choices=("none", "healthy", "jammed", "spoofed", "dragged", "frozen"),
    )
    gnss_interval_s: float = option(1.0, "The time between GNSS fixes, in s.", 0.05, 3600)
    gnss_sigma_m: float = option(
        2.0, "The 1σ of GNSS's error, in m on each horizontal axis.", 0.001, 1000
    )
    attack_start_s: float | None = option(
        None,
        "When the attack begins, in s after the first measurement. Unset: halfway through the "
        "scene.",
        0,
        3e6,
    )
    attack_duration_s: float | None = option(
        None, "How long the attack lasts, in s. Unset: to the end.", 0, 3e6
    )
    attack_outage_s: float = option(
        0.0, "The spoofer first jams the receiver for this many seconds.", 0, 3e6
    )
    spoof_jump_m: float = option(15_000.0, "How far a spoofed position jumps, in m.", 0, 1e6)
    spoof_speed_mps: float = option(
        5.0, "How fast a dragged position is led away, in m/s.", 0, 1000
    )
    spoof_bearing_deg: float | None = option(
        None,
        "The direction of the jump or the drag, in degrees clockwise from north. Unset: random.",
        -360,
        360,
    )
    spoof_time_s: float = option(
        0.0, "The spoofer also shifts GNSS's timestamps by this many seconds.", -2e9, 2e9
    )
    gnss_ahead_s: float = option(
        0.0,
        "GNSS's timestamps are always this many seconds ahead. Use 18 for a driver that stamps "
        "with GPS time.",
        -1e6,
        1e6,
    )
    gnss_altitude: bool = option(True, "Give the GNSS fixes a height.")
    gnss_hold_s: float = option(
        0.0, "The GNSS driver repeats its last fix for this many seconds before the attack.", 0, 3e6
    )
    gnss_multipath_m: float = option(
        0.0, "Just before the attack, multipath moves the GNSS fixes by this many metres.", 0, 1e5
    )
    gnss_multipath_s: float = option(20.0, "How long the multipath lasts, in s.", 0, 3e6)
    gnss_gap_s: float = option(
        0.0, "GNSS has gaps of this many seconds, in which it sends nothing.", 0, 3e6
    )
    gnss_gap_every_s: float = option(
        60.0, "The mean time from one gap of GNSS to the next, in s.", 1, 3e6
    )

    def __post_init__(self) -> None:
        check_options(self)


@dataclass(frozen=True, eq=False)
class GnssScene:
    """The receiver's messages, how far the attack has moved each, and when the attack starts.

    ``sent_s`` is each one's true time, on the clock of the measurements.
    """

    fixes: list[GnssFix]
    spoofed_m: Floats
    attack_s: float | None
    sent_s: Floats


def simulate_gnss(scene: Scene, scenario: Scenario, gnss: GnssScenario) -> GnssScene:
    """The fixes from the scene's first measurement to its last."""
    if gnss.gnss == "none" or not len(scene.measurements):
        return GnssScene([], np.zeros(0), None, np.zeros(0))
    random, step_s = stream(scenario, "gnss"), gnss.gnss_interval_s
    first_s, last_s = scene.measurements.time_s[[0, -1]].tolist()
    time_s = np.arange(math.floor(first_s), last_s + step_s, step_s)
    start_s = (last_s - first_s) / 2 if gnss.attack_start_s is None else gnss.attack_start_s
    since_s = time_s - first_s - start_s
    length_s = math.inf if gnss.attack_duration_s is None else gnss.attack_duration_s
    attacked = (since_s >= 0) & (since_s < length_s) & (gnss.gnss != "healthy")
    silent = attacked & ((since_s < gnss.attack_outage_s) | (gnss.gnss == "jammed"))
    dragged_m = gnss.spoof_speed_mps * (since_s - gnss.attack_outage_s)
    spoofed_m = (attacked & ~silent) * (dragged_m if gnss.gnss == "dragged" else gnss.spoof_jump_m)
    if gnss.gnss == "frozen":
        spoofed_m = np.zeros(len(time_s))

    anywhere_deg = random.uniform(0, 360)
    given_deg = gnss.spoof_bearing_deg
    bearing = math.radians(anywhere_deg if given_deg is None else given_deg)
    sigmas_m = gnss.gnss_sigma_m * np.array([1, 1, _VERTICAL_FACTOR])
    error_m = sigmas_m * _gauss_markov(random, len(time_s), math.exp(-step_s / _CORRELATION_S))
    error_m[:, :2] += np.outer(spoofed_m, [math.sin(bearing), math.cos(bearing)])
    reflected = (since_s < 0) & (since_s >= -gnss.gnss_multipath_s)
    towards = stream(scenario, "multipath").uniform(0, math.tau)
    error_m[reflected, :2] += gnss.gnss_multipath_m * np.array([np.sin(towards), np.cos(towards)])
    true_m = scene.truth.route.ecef_m(time_s)
    said_m = true_m + np.einsum("ni,nij->nj", error_m, enu_axes(true_m))
    said_m = at_height(said_m, ecef_to_geodetic(true_m)[2] + error_m[:, 2])
    rows = np.column_stack(
        [time_s, *ecef_to_geodetic(said_m), np.tile(sigmas_m[1:], (len(time_s), 1))]
    )
    held = (since_s < 0) & (since_s >= -gnss.gnss_hold_s)
    if gnss.gnss == "frozen":
        held |= attacked
    if held.any():
        rows[held, 1:] = rows[max(int(held.argmax()) - 1, 0), 1:]
    rows[silent, 1:] = np.nan
    rows[:, 0] += gnss.gnss_ahead_s + gnss.spoof_time_s * (attacked & ~silent)
    if not gnss.gnss_altitude:
        rows[:, 3] = np.nan
    attack_s = first_s + start_s if attacked.any() else None
    sent = ~_in_gaps(time_s - first_s, scenario, gnss)
    fixes = [GnssFix(*row) for row in rows[sent].tolist()]
    return GnssScene(fixes, spoofed_m[sent], attack_s, time_s[sent])


def _in_gaps(since_start_s: Floats, scenario: Scenario, gnss: GnssScenario) -> Bools:
    """Between two gaps it sends for 0.5 to 1.5 times the mean, so that no two gaps join."""
    if not gnss.gnss_gap_s:
        return np.zeros(len(since_start_s), dtype=bool)
    count = 2 + int(2 * since_start_s[-1] / gnss.gnss_gap_every_s)
    sending_s = gnss.gnss_gap_every_s * stream(scenario, "gnss gaps").uniform(0.5, 1.5, count)
    ends_s = np.cumsum(sending_s + gnss.gnss_gap_s)
    next_end_s = ends_s[np.searchsorted(ends_s, since_start_s, "right")]
    return next_end_s - since_start_s <= gnss.gnss_gap_s


def _gauss_markov(random: np.random.Generator, count: int, memory: float) -> Floats:
    """``count``×3 values of unit variance."""
    values = random.standard_normal((count, 3))
    for index in range(1, count):
        values[index] = memory * values[index - 1] + math.sqrt(1 - memory**2) * values[index]
    return values
