"""The parameters that belong to the nodes alone. This module imports without ROS."""

from __future__ import annotations

from dataclasses import dataclass

from ..options import check_options, option

UNSET = "unset"


@dataclass(frozen=True, kw_only=True)
class _Checked:
    def __post_init__(self) -> None:
        check_options(self)


@dataclass(frozen=True, kw_only=True)
class NodeOptions(_Checked):
    """Of positioning_node, beside the solver's settings and the batching options."""

    frame_id: str | None = option(
        None,
        "The name of the antenna's frame, for the header of each fix. Unset: the frame of the "
        "messages on doppler.",
        kind=str,
    )
    solve_timeout_s: float = option(
        120.0,
        "The node gives up a solve that has taken this many seconds. Raise it on a slow computer.",
        0.01,
        86_400,
    )
    state_period_s: float = option(
        10.0,
        "The time between writes of state_file, in s. Lengthen it to spare flash memory.",
        0.05,
        86_400,
    )


@dataclass(frozen=True, kw_only=True)
class StartOptions(_Checked):
    """Of positioning_node, and read only at its start."""

    autostart: bool = option(
        True,
        "Start working at once. Turn it off if a lifecycle manager configures and activates the "
        "node.",
    )
    calibration: str = option(
        "",
        "The path of a file that leo-doppler calibrate wrote. Empty: the node starts without a "
        "calibration.",
    )
    state_file: str = option(
        "",
        "The path of a file in which the node saves its state, so that it can go on after a "
        "restart. Empty: nothing is saved.",
    )
    state_max_age_s: float = option(
        600.0,
        "If the state file is older than this many seconds, the robot may have been moved. The "
        "node then restores only the orbits and the calibrations.",
        0,
        1e9,
    )


@dataclass(frozen=True, kw_only=True)
class EphemerisOptions(_Checked):
    """Of ephemeris_node."""

    orbits: str = option(
        "", "The orbit files to publish, or folders of them. Give one path, or a list."
    )
    check_period_s: float = option(
        2.0, "How often the node looks for changed files, in s.", 0.05, 86_400
    )


@dataclass(frozen=True, kw_only=True)
class ReplayOptions(_Checked):
    """Of replay_node."""

    measurements: str = option(
        "", "The measurement files to play, or one bag. Give one path, or a list."
    )
    orbits: str = option(
        "", "The orbit files to publish with the measurements. Give one path, or a list."
    )
    simulate: bool = option(False, "Play a simulated half hour of Iridium instead of files.")
    attack: str = option(
        "none",
        "With simulate, add a GNSS receiver that is jammed or spoofed. The jammed one is on a "
        "moving boat.",
        choices=("none", "jamming", "spoofing"),
    )
    rate: float = option(
        1.0,
        "The speed of the replay: 1 is real time, 10 is ten times as fast, and 0 is as fast as "
        "possible.",
        0,
        1e6,
    )
    loop: bool = option(False, "At the end of the recording, start again instead of exiting.")
    clock: bool = option(
        False, "Publish the recording's time on /clock, for nodes that have use_sim_time set."
    )
    wait_for_subscriber: bool = option(
        True, "Wait until doppler has a subscriber before playing, so that no measurement is lost."
    )
    carrier_hz: float | None = option(
        None, "The nominal frequency, in Hz, for files that do not state one.", 1, 1e12
    )
    satellite: int | None = option(
        None, "The satellite's NORAD number, for files that do not state one.", 1, 1e9, kind=int
    )
    start_time: str | None = option(
        None,
        "The UTC at which the recording began, as ISO 8601, for files whose times count from their "
        "start.",
        kind=str,
    )
    doppler_topic: str = option(
        "", "The bag's topic that has the measurements. Set it if the bag has several such topics."
    )
    odometry_topic: str = option(
        "", "The bag's topic that has the odometry. Empty: it is found automatically."
    )
    gnss_topic: str = option(
        "", "The bag's topic that has the GNSS fixes. Empty: it is found automatically."
    )
    pressure_topic: str = option(
        "", "The bag's topic that has the barometer's readings. Empty: it is found automatically."
    )


@dataclass(frozen=True, kw_only=True)
class IridiumOptions(_Checked):
    """Of iridium_node."""

    input: str = option(
        "-",
        "The file or named pipe that has the output of iridium-parser.py. Use - for standard "
        "input.",
    )
    orbits: str = option(
        "",
        "Iridium's orbit files, if you have any. The node also uses the orbits on the ephemeris "
        "topic.",
    )
    start_time: str = option(
        "",
        "The UTC at which the recording began, as ISO 8601, for a log that has no absolute time. "
        "Empty: input from a pipe is taken to be live.",
    )
    frame_id: str = option(
        "leo_antenna", "The name of the antenna's frame, for the header of each message."
    )
