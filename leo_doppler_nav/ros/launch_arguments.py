"""Every launch argument, with its usual default. This module imports without ROS.

An argument whose default is None must be given. An empty one changes no parameter or topic.
"""

from __future__ import annotations

ARGUMENTS: dict[str, tuple[str | None, str]] = {
    "orbits": (
        "",
        "An orbit file, or a folder of orbit files. Iridium's ring alerts need no orbits.",
    ),
    "params_file": (
        "positioning.yaml",
        "A YAML file with the positioning node's parameters. Other arguments override it.",
    ),
    "namespace": ("", "The namespace of this receiver's nodes. Give each receiver its own."),
    "fix": (
        "fix",
        "The topic on which certified fixes are published. Change it if a GNSS driver also "
        "publishes on fix.",
    ),
    "vehicle": (
        "",
        "auto, fixed, ground, boat or air. It sets the defaults for motion and height.",
    ),
    "time_sigma_s": (
        "",
        "The 1σ error of the timestamps. If NTP or GNSS sets the clock, give 0.01, and fixes come "
        "sooner.",
    ),
    "max_speed_mps": (
        "",
        "The vehicle's top speed, which bounds its motion where odometry is absent or may have "
        "failed. Give 0 for a fixed antenna.",
    ),
    "fix_mode": (
        "",
        "How fixes are published: seed, independent, seed-independent or sliding. Empty: as "
        "params_file says.",
    ),
    "state_file": (
        "",
        "A file in which the node saves its state, so that it can go on after a restart.",
    ),
    "calibration": ("", "A calibration file, as written by leo-doppler calibrate."),
    "rviz": (
        "false",
        "Set it to true to show the track, the ellipse and the protection level in RViz.",
    ),
    "use_sim_time": (
        "false",
        "Set it to true to take the time from /clock, as when a bag is played.",
    ),
    "odometry": (
        "odometry",
        "The topic of the vehicle's odometry. It must not be computed from our fixes.",
    ),
    "gnss": ("", "The topic of the GNSS driver's NavSatFix, if the vehicle has GNSS."),
    "pressure": (
        "",
        "The topic of a barometer. Empty: pressure, or in mavros.launch.py that of mavros.",
    ),
    "base_doppler": ("", "The topic of a base station's measurements. Empty: base_doppler."),
    "base_fix": ("", "The topic of the base station's position. Empty: base_fix."),
    "start": ("", "The position at the first measurement, as LAT,LON,HEIGHT, if you know it."),
    "start_sigma_m": (
        "",
        "The 1σ error of start. If you set it, the protection level no longer allows for a wrong "
        "start.",
    ),
    "navigation_rate_hz": (
        "",
        "How often the navigator publishes a position. Empty: as params_file says.",
    ),
    "publish_tf": ("", "Set it to true to publish the transform from map to odom on /tf."),
    "protocol": (
        "nmea",
        "What the bridge sends: nmea for a chart plotter, ubx for a u-blox receiver, or mavlink "
        "for an autopilot.",
    ),
    "endpoint": (
        "",
        "Where the bridge sends: udp://HOST:PORT, tcp://HOST:PORT or a serial device. Empty: no "
        "bridge is started.",
    ),
    "baud": ("", "The baud rate of a serial endpoint. Empty: the protocol's usual rate."),
    "system_id": ("", "The vehicle's MAVLink system id. Empty: 1."),
    "max_age_s": ("", "The bridge sends no fix that is older than this, in s. Empty: 5."),
    "aid_limit_m": (
        None,
        "The largest protection level at which the boat may go on without GNSS. Beyond it the "
        "bridge stops aiding, and the boat goes to Hold.",
    ),
    "mavros": ("mavros", "The namespace of mavros. You must start mavros yourself."),
    "measurements": (None, "The bag or the measurement file to play."),
    "rate": ("1", "How many times faster than real time to play. 0 is as fast as possible."),
    "loop": ("false", "Set it to true to start again at the end of the recording."),
    "filters_file": (
        "filters.yaml",
        "A YAML file with the parameters of the two robot_localization filters.",
    ),
    "wheel_odometry": (
        "",
        "The topic of the wheels' odometry. Empty: the two filters are not started, and you run "
        "your own.",
    ),
    "imu": ("imu/data", "The topic of an IMU whose yaw is 0 when the robot faces east."),
    "filtered_odometry": ("odometry/filtered", "The topic on which the map filter publishes."),
    "robot_namespace": (
        "",
        "The namespace of the filters, of navsat_transform, and of the IMU's and the odometry's "
        "topics.",
    ),
}

RECEIVER = ("params_file", "namespace", "fix", "vehicle", "time_sigma_s", "max_speed_mps", "rviz")
ROBOT = (
    *("orbits", *RECEIVER, "state_file", "calibration", "use_sim_time"),
    *("odometry", "gnss", "pressure", "base_doppler", "base_fix"),
)
NAVIGATOR = ("start", "start_sigma_m", "navigation_rate_hz", "publish_tf")
FILTERS = ("filters_file", "wheel_odometry", "imu", "filtered_odometry", "robot_namespace")
BRIDGE = ("protocol", "endpoint", "baud", "system_id", "max_age_s")


def defaults_of(*names: str, **defaults: str) -> dict[str, str | None]:
    """The named arguments with their usual defaults, and the others with those given."""
    return {name: ARGUMENTS[name][0] for name in names} | defaults
