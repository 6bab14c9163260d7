"""fusion.launch.py behind a GNSS driver: GNSS while it is trusted, and Doppler when it is not."""

from pathlib import Path

from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

from launch import LaunchDescription
from leo_doppler_nav.ros.launching import declare


def generate_launch_description():
    fusion = Path(__file__).with_name("fusion.launch.py")
    return LaunchDescription(
        [
            *declare("orbits", gnss="/fix", fix="doppler_fix", params_file="gnss.yaml"),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(fusion)),
                launch_arguments=[("orbits", LaunchConfiguration("orbits"))],
            ),
        ]
    )
