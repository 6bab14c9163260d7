"""The positioning node on a robot, with a node that publishes its orbit files."""

from launch import LaunchDescription
from leo_doppler_nav.ros.launch_arguments import ROBOT
from leo_doppler_nav.ros.launching import declare, from_arguments, receiver_nodes


def generate_launch_description():
    return LaunchDescription([*declare(*ROBOT), from_arguments(receiver_nodes)])
