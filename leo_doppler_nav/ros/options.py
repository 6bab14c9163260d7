"""The parameters that belong to the nodes alone. This module imports without ROS."""

from __future__ import annotations

from dataclasses import dataclass

from ..options import check_options, option

UNSET = "unset"

_PATHS = "One path, or a list."


@dataclass(frozen=True, kw_only=True)
class _Checked:
    def __post_init__(self) -> None:
        check_options(self)


@dataclass(frozen=True, kw_only=True)
class NodeOptions(_Checked):
    """Of positioning_node, beside the solver's settings and the batching options."""

    frame_id: str | None = option(
        None, "The antenna's frame, for the fix. Unset: that of the clouds.", kind=str
    )
    solve_timeout_s: float = option(120.0, "A solve is given up after this long.", 0.01, 86_400)
    state_period_s: float = option(10.0, "Time between writes of state_file.", 0.05, 86_400)


@dataclass(frozen=True, kw_only=True)
class StartOptions(_Checked):
    """Of positioning_node, and read only at its start."""

    autostart: bool = option(True, "Configure and activate without a lifecycle manager.")
    calibration: str = option("", "A file from leo-doppler calibrate. Empty: none.")
    state_file: str = option("", "Where to keep the window, for a restarted node. Empty: nowhere.")
    state_max_age_s: float = option(
        600.0, "Of a state file older than this, only the orbits and calibrations are used.", 0, 1e9
    )


@dataclass(frozen=True, kw_only=True)
class EphemerisOptions(_Checked):
    """Of ephemeris_node."""

    orbits: str = option("", f"Orbit files, or folders of them. {_PATHS}")
    check_period_s: float = option(2.0, "Time between looks for changed files.", 0.05, 86_400)


@dataclass(frozen=True, kw_only=True)
class ReplayOptions(_Checked):
    """Of replay_node."""

    measurements: str = option("", f"Measurement files, or one bag. {_PATHS}")
    orbits: str = option("", f"Orbit files. {_PATHS}")
    simulate: bool = option(False, "Play a simulated half hour of Iridium instead of files.")
    attack: str = option(
        "none",
        "With simulate: add a GNSS receiver that is attacked. Under jamming it is on a boat.",
        choices=("none", "jamming", "spoofing"),
    )
    rate: float = option(1.0, "Seconds of the recording per second; 0 for full speed.", 0, 1e6)
    loop: bool = option(False, "Start again at the end, instead of exiting.")
    clock: bool = option(False, "Publish the recording's time on /clock.")
    wait_for_subscriber: bool = option(True, "Begin only once doppler has a subscriber.")
    carrier_hz: float | None = option(None, "Carrier of files that name none.", 1, 1e12)
    satellite: int | None = option(None, "NORAD id of files that name none.", 1, 1e9, kind=int)
    start_time: str | None = option(None, "UTC from which a file's relative times count.", kind=str)
    doppler_topic: str = option("", "A bag's topic of Doppler clouds, if it has several.")
    odometry_topic: str = option("", "A bag's odometry topic, if not odometry beside doppler.")
    gnss_topic: str = option("", "A bag's GNSS topic, if not gnss beside doppler.")
    pressure_topic: str = option("", "A bag's barometer topic, if not pressure beside doppler.")


@dataclass(frozen=True, kw_only=True)
class IridiumOptions(_Checked):
    """Of iridium_node."""

    input: str = option("-", "File or named pipe of parsed frames; - is standard input.")
    orbits: str = option("", "Orbit files. Orbits on the ephemeris topic are added to them.")
    start_time: str = option(
        "", "Start of a recording with no absolute time, as ISO 8601. Empty: a pipe is live."
    )
    frame_id: str = option("leo_antenna", "The antenna's frame.")
