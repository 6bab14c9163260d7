"""The positioning node on a robot, with a node that publishes its orbit files."""

from launch.actions import DeclareLaunchArgument

from launch import LaunchDescription
from leo_doppler_nav.ros.launching import config, from_arguments, node, positioning_node, value


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("orbits", description="An orbit file, or a folder of them."),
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
                "odometry", default_value="odometry", description="The topic of the odometry."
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
            DeclareLaunchArgument(
                "state_file",
                default_value="",
                description="Where to keep the window across a restart.",
            ),
            DeclareLaunchArgument(
                "use_sim_time", default_value="false", description="Follow /clock."
            ),
            DeclareLaunchArgument(
                "gnss", default_value="", description="The topic of a GNSS driver, if not gnss."
            ),
            DeclareLaunchArgument(
                "calibration", default_value="", description="A file from leo-doppler calibrate."
            ),
            DeclareLaunchArgument(
                "base_doppler",
                default_value="",
                description="The topic of a base's Doppler, if not that.",
            ),
            DeclareLaunchArgument(
                "base_fix", default_value="", description="The topic of its position, if not that."
            ),
            from_arguments(nodes),
        ]
    )


def nodes(arguments):
    clock = {"use_sim_time": value(arguments["use_sim_time"])}
    return [
        *positioning_node(arguments, arguments["odometry"], **clock),
        *node("ephemeris_node", arguments["namespace"], {"orbits": arguments["orbits"], **clock}),
    ]
