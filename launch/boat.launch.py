"""Keeps an ArduPilot boat on its mission without GNSS, by the navigator's velocity and fixes."""

from launch import LaunchDescription
from leo_doppler_nav import InputError
from leo_doppler_nav.ros.autopilot_topics import refuse_fused_inputs
from leo_doppler_nav.ros.launch_arguments import BRIDGE, NAVIGATOR, ROBOT
from leo_doppler_nav.ros.launching import declare, from_arguments, navigator_nodes, topic, value


def generate_launch_description():
    declared = declare(
        *ROBOT,
        *NAVIGATOR,
        *BRIDGE,
        "mavros",
        "aid_limit_m",
        params_file="boat.yaml",
        vehicle="boat",
        odometry="throttle_odometry",
        protocol="mavlink",
    )
    return LaunchDescription([*declared, from_arguments(nodes)])


def nodes(arguments):
    refuse_fused_inputs(arguments)
    if not arguments["endpoint"]:
        raise InputError("endpoint is empty; set it to the autopilot's link, such as /dev/ttyUSB0")
    gnss = arguments["gnss"] or topic(arguments, arguments["mavros"], "global_position/raw/fix")
    limit_m = value(arguments["aid_limit_m"])
    return navigator_nodes(arguments | {"gnss": gnss}, aid_limit_m=limit_m)
