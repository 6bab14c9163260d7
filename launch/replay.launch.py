"""Plays a bag, or a table and its orbits, to the positioning node under simulated time."""

from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def generate_launch_description():
    defaults = [FindPackageShare("leo_doppler_nav"), "config", "positioning.yaml"]
    return LaunchDescription(
        [
            DeclareLaunchArgument("measurements", description="A bag or a measurement file."),
            DeclareLaunchArgument(
                "orbits",
                default_value="",
                description="A TLE or OMM file, unless the bag has them.",
            ),
            DeclareLaunchArgument(
                "rate", default_value="1", description="Speed of the replay; 0 for full speed."
            ),
            DeclareLaunchArgument("loop", default_value="false", description="Play for ever."),
            DeclareLaunchArgument(
                "params_file",
                default_value=PathJoinSubstitution(defaults),
                description="Parameters of the positioning node.",
            ),
            Node(
                package="leo_doppler_nav",
                executable="positioning_node",
                parameters=[LaunchConfiguration("params_file"), {"use_sim_time": True}],
                output="screen",
            ),
            Node(
                package="leo_doppler_nav",
                executable="replay_node",
                parameters=[
                    {
                        "measurements": _text("measurements"),
                        "orbits": _text("orbits"),
                        "rate": LaunchConfiguration("rate"),
                        "loop": LaunchConfiguration("loop"),
                        "clock": True,
                    }
                ],
                output="screen",
            ),
        ]
    )


def _text(argument):
    """The argument as it is, even if it looks like a number or a date."""
    return ParameterValue(LaunchConfiguration(argument), value_type=str)
