"""Plays a bag, or a table and its orbits, to the positioning node under simulated time."""

from launch import LaunchDescription
from leo_doppler_nav.ros.launch_arguments import RECEIVER
from leo_doppler_nav.ros.launching import declare, from_arguments, node, positioning_node, value


def generate_launch_description():
    declared = declare("measurements", "rate", "loop", *RECEIVER, orbits="")
    return LaunchDescription([*declared, from_arguments(nodes)])


def nodes(arguments):
    replay = {
        "measurements": arguments["measurements"],
        "orbits": arguments["orbits"],
        "rate": value(arguments["rate"]),
        "loop": value(arguments["loop"]),
        "clock": True,
    }
    return [
        *positioning_node(arguments, use_sim_time=True),
        *node("replay_node", arguments["namespace"], replay, respawn=False),
    ]
