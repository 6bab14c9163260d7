"""The navigator on a robot, with no other filter. Given an endpoint, it starts a bridge too."""

from launch import LaunchDescription
from leo_doppler_nav.ros.launch_arguments import BRIDGE, NAVIGATOR, ROBOT
from leo_doppler_nav.ros.launching import declare, from_arguments, navigator_nodes


def generate_launch_description():
    declared = declare(*ROBOT, *NAVIGATOR, *BRIDGE)
    return LaunchDescription([*declared, from_arguments(navigator_nodes)])
