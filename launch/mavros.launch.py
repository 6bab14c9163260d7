"""The navigator beside mavros: the autopilot's velocity, raw GNSS and pressure in, the fix out."""

from launch import LaunchDescription
from leo_doppler_nav.ros.autopilot_topics import refuse_fused_inputs
from leo_doppler_nav.ros.launch_arguments import BRIDGE, NAVIGATOR, ROBOT
from leo_doppler_nav.ros.launching import declare, from_arguments, navigator_nodes, node, topic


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

    refuse_fused_inputs(arguments)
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
