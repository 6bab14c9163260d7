"""The positioning node on a robot, with a node that publishes its orbit files."""

from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def generate_launch_description():
    defaults = [FindPackageShare("leo_doppler_nav"), "config", "positioning.yaml"]
    sim_time = {"use_sim_time": LaunchConfiguration("use_sim_time")}
    return LaunchDescription(
        [
            DeclareLaunchArgument("orbits", description="A TLE or OMM file, or a folder of them."),
            DeclareLaunchArgument(
                "params_file",
                default_value=PathJoinSubstitution(defaults),
                description="Parameters of the positioning node.",
            ),
            DeclareLaunchArgument(
                "namespace", default_value="", description="One for each receiver."
            ),
            DeclareLaunchArgument(
                "odometry", default_value="odometry", description="The topic of the odometry."
            ),
            DeclareLaunchArgument(
                "use_sim_time", default_value="false", description="Follow /clock."
            ),
            Node(
                package="leo_doppler_nav",
                executable="positioning_node",
                namespace=LaunchConfiguration("namespace"),
                parameters=[LaunchConfiguration("params_file"), sim_time],
                remappings=[("odometry", LaunchConfiguration("odometry"))],
                output="screen",
            ),
            Node(
                package="leo_doppler_nav",
                executable="ephemeris_node",
                namespace=LaunchConfiguration("namespace"),
                parameters=[
                    {"orbits": ParameterValue(LaunchConfiguration("orbits"), value_type=str)},
                    sim_time,
                ],
                output="screen",
            ),
        ]
    )
