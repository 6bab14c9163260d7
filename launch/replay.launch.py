"""Plays a bag, or a table and its orbits, to the positioning node under simulated time."""

from launch.actions import DeclareLaunchArgument

from launch import LaunchDescription
from leo_doppler_nav.ros.launching import config, from_arguments, node, positioning_node, value


def generate_launch_description():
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
            DeclareLaunchArgument(
                "time_sigma_s",
                default_value="",
                description="The clock's error, 0.01 under NTP or GNSS. Fixes then come sooner.",
            ),
            DeclareLaunchArgument(
                "max_speed_mps",
                default_value="",
                description="Top speed without odometry; 0 for a fixed antenna.",
            ),
            from_arguments(nodes),
        ]
    )


def nodes(arguments):
    replay = {
        "measurements": arguments["measurements"],
        "orbits": arguments["orbits"],
        "rate": value(arguments["rate"]),
        "loop": value(arguments["loop"]),
        "clock": True,
    }
    return [
        *positioning_node(arguments, use_sim_time=True),
        *node("replay_node", arguments["namespace"], replay, respawn=False),
    ]
