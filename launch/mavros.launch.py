"""The navigator beside mavros: the autopilot's velocity, raw GNSS and pressure in, the fix out."""

from launch import LaunchDescription
from leo_doppler_nav import InputError
from leo_doppler_nav.ros.launch_arguments import BRIDGE, NAVIGATOR, ROBOT
from leo_doppler_nav.ros.launching import declare, from_arguments, navigator_nodes, node, topic

# The topics of mavros that hold the autopilot's fused position, and so any that it was sent.
FUSED = ("local_position/odom", "global_position/local", "global_position/global")


def generate_launch_description():
    declared = declare(
        *ROBOT,
        *NAVIGATOR,
        *BRIDGE,
        "mavros",
        params_file="mavros.yaml",
        odometry="velocity_odometry",
        protocol="mavlink",
    )
    return LaunchDescription([*declared, from_arguments(nodes)])


def nodes(arguments):
    def of_mavros(name):
        return topic(arguments, arguments["mavros"], name)

    for name in ("odometry", "gnss"):
        if arguments[name].endswith(FUSED):
            raise InputError(
                f"{name} is {arguments[name]}, which holds the position that the autopilot is "
                f"sent; leave {name} out"
            )
    inputs = {
        "gnss": arguments["gnss"] or of_mavros("global_position/raw/fix"),
        "pressure": arguments["pressure"] or of_mavros("imu/static_pressure"),
    }
    remappings = [
        ("autopilot_odometry", of_mavros("local_position/odom")),
        ("odometry", arguments["odometry"]),
    ]
    return [
        *navigator_nodes(arguments | inputs),
        *node("dead_reckoning_node", arguments["namespace"], {}, remappings=remappings),
    ]
