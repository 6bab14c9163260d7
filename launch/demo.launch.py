"""Plays a simulated half hour of Iridium to the positioning node. It needs no files."""

from launch.actions import DeclareLaunchArgument

from launch import LaunchDescription
from leo_doppler_nav.ros.launching import config, from_arguments, node, positioning_node, value


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "rate", default_value="100", description="Speed of the replay; 0 for full speed."
            ),
            DeclareLaunchArgument(
                "params_file",
                default_value=config("positioning.yaml"),
                description="Parameters of the positioning node.",
            ),
            DeclareLaunchArgument(
                "namespace", default_value="", description="One for each receiver."
            ),
            DeclareLaunchArgument(
                "fix",
                default_value="fix",
                description="The topic of the fixes, if a GNSS driver has fix.",
            ),
            from_arguments(nodes),
        ]
    )


def nodes(arguments):
    replay = {"simulate": True, "rate": value(arguments["rate"])}
    return [
        *positioning_node(arguments),
        *node("replay_node", arguments["namespace"], replay, respawn=False),
    ]
