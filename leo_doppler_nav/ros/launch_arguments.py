"""Every launch argument, with its usual default. This module imports without ROS.

None is no default. An empty text leaves the parameter or the topic as it is.
"""

from __future__ import annotations

ARGUMENTS: dict[str, tuple[str | None, str]] = {
    "orbits": ("", "An orbit file, or a folder of them. Iridium's ring alerts need none."),
    "params_file": ("positioning.yaml", "Parameters of the positioning node."),
    "namespace": ("", "One for each receiver."),
    "fix": ("fix", "The topic of the Doppler fixes, if a GNSS driver has fix."),
    "vehicle": ("", "auto, fixed, ground, boat or air: the defaults for its motion and height."),
    "time_sigma_s": ("", "The clock's error, 0.01 under NTP or GNSS. Fixes then come sooner."),
    "max_speed_mps": ("", "Top speed without odometry; 0 for a fixed antenna."),
    "fix_mode": ("", "In place of that in params_file."),
    "state_file": ("", "Where to keep the window across a restart."),
    "calibration": ("", "A file from leo-doppler calibrate."),
    "rviz": ("false", "true to open RViz on the track, the ellipse and the protection level."),
    "use_sim_time": ("false", "Follow /clock."),
    "odometry": ("odometry", "The topic of the odometry, which must not use the fixes."),
    "gnss": ("", "The topic of a GNSS driver, if there is one."),
    "pressure": ("", "The topic of a barometer, if not pressure."),
    "base_doppler": ("", "The topic of a base's Doppler, if not base_doppler."),
    "base_fix": ("", "The topic of the base's position, if not base_fix."),
    "start": ("", "LAT,LON,HEIGHT at the first measurement, if it is known."),
    "start_sigma_m": ("", "The 1σ of start."),
    "navigation_rate_hz": ("", "How often navigation/fix is published."),
    "publish_tf": ("", "true to publish map to odom on /tf."),
    "protocol": ("nmea", "What the endpoint reads: nmea, ubx or mavlink."),
    "endpoint": ("", "udp://HOST:PORT, tcp://HOST:PORT or a serial device. Empty: no bridge."),
    "baud": ("", "Of a serial endpoint, if not the protocol's usual rate."),
    "system_id": ("", "The vehicle's MAVLink system id, if not 1."),
    "aid_limit_m": (None, "The protection level beyond which the boat is no longer aided."),
    "mavros": ("mavros", "The namespace of mavros, which you start yourself."),
    "measurements": (None, "A bag or a measurement file."),
    "rate": ("1", "Speed of the replay; 0 for full speed."),
    "loop": ("false", "Play for ever."),
    "filters_file": ("filters.yaml", "Parameters of the two filters."),
    "wheel_odometry": ("", "The wheels' odometry. Empty: you start the filters yourself."),
    "imu": ("imu/data", "An IMU that knows where east is."),
    "filtered_odometry": ("odometry/filtered", "The output of the filter in the map frame."),
    "robot_namespace": ("", "Of the filters, navsat_transform, the IMU and the odometry topics."),
}

RECEIVER = ("params_file", "namespace", "fix", "vehicle", "time_sigma_s", "max_speed_mps", "rviz")
ROBOT = (
    *("orbits", *RECEIVER, "state_file", "calibration", "use_sim_time"),
    *("odometry", "gnss", "pressure", "base_doppler", "base_fix"),
)
NAVIGATOR = ("start", "start_sigma_m", "navigation_rate_hz", "publish_tf")
FILTERS = ("filters_file", "wheel_odometry", "imu", "filtered_odometry", "robot_namespace")
BRIDGE = ("protocol", "endpoint", "baud", "system_id")


def defaults_of(*names: str, **defaults: str) -> dict[str, str | None]:
    """The named arguments with their usual defaults, and the others with those given."""
    return {name: ARGUMENTS[name][0] for name in names} | defaults
