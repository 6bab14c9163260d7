"""Plays a simulated half hour of Iridium to the positioning node. It needs no files."""

from launch import LaunchDescription
from leo_doppler_nav.ros.launching import declare, from_arguments, node, positioning_node, value


def generate_launch_description():
    declared = declare("params_file", "namespace", "fix", "vehicle", "rviz", rate="100")
    return LaunchDescription([*declared, from_arguments(nodes)])


def nodes(arguments):
    replay = {"simulate": True, "rate": value(arguments["rate"])}
    return [
        *positioning_node(arguments),
        *node("replay_node", arguments["namespace"], replay, respawn=False),
    ]
