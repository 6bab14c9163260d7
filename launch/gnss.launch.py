"""fusion.launch.py behind a GNSS driver: GNSS while it is trusted, and Doppler when it is not."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

from launch import LaunchDescription
from leo_doppler_nav.ros.launching import config


def generate_launch_description():
    fusion = Path(__file__).with_name("fusion.launch.py")
    return LaunchDescription(
        [
            DeclareLaunchArgument("orbits", description="An orbit file, or a folder of them."),
            DeclareLaunchArgument("gnss", default_value="/fix", description="The driver's topic."),
            DeclareLaunchArgument(
                "fix", default_value="doppler_fix", description="The topic of the Doppler fixes."
            ),
            DeclareLaunchArgument(
                "params_file",
                default_value=config("gnss.yaml"),
                description="Parameters of the positioning node and of navsat_transform.",
            ),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(fusion)),
                launch_arguments=[("orbits", LaunchConfiguration("orbits"))],
            ),
        ]
    )
