"""Seeds robot_localization's navsat_transform_node. It takes live.launch.py's arguments too."""

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def generate_launch_description():
    share = FindPackageShare("leo_doppler_nav")
    return LaunchDescription(
        [
            DeclareLaunchArgument("orbits", description="A TLE or OMM file, or a folder of them."),
            DeclareLaunchArgument(
                "params_file",
                default_value=PathJoinSubstitution([share, "config", "fusion.yaml"]),
                description="Parameters of the positioning node and of navsat_transform.",
            ),
            DeclareLaunchArgument(
                "filtered_odometry",
                default_value="odometry/filtered",
                description="The output of the filter that works in the map frame.",
            ),
            DeclareLaunchArgument(
                "imu", default_value="imu/data", description="An IMU that knows where east is."
            ),
            IncludeLaunchDescription(
                PathJoinSubstitution([share, "launch", "live.launch.py"]),
                launch_arguments=[("orbits", LaunchConfiguration("orbits"))],
            ),
            Node(
                package="robot_localization",
                executable="navsat_transform_node",
                name="navsat_transform",
                namespace=LaunchConfiguration("namespace"),
                parameters=[
                    LaunchConfiguration("params_file"),
                    {"use_sim_time": LaunchConfiguration("use_sim_time")},
                ],
                remappings=[
                    ("gps/fix", "fix"),
                    ("imu", LaunchConfiguration("imu")),
                    ("odometry/filtered", LaunchConfiguration("filtered_odometry")),
                ],
                output="screen",
            ),
        ]
    )
