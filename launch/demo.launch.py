"""Plays a simulated half hour of Iridium to the positioning node. It needs no files."""

from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "rate", default_value="100", description="Speed of the replay; 0 for full speed."
            ),
            Node(package="leo_doppler_nav", executable="positioning_node", output="screen"),
            Node(
                package="leo_doppler_nav",
                executable="replay_node",
                parameters=[{"simulate": True, "rate": LaunchConfiguration("rate")}],
                output="screen",
            ),
        ]
    )
