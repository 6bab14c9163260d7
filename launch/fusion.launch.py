"""Feeds robot_localization: its navsat_transform_node and, given wheel_odometry, two filters."""

from launch.actions import DeclareLaunchArgument

from launch import LaunchDescription
from leo_doppler_nav import InputError
from leo_doppler_nav.ros.launching import (
    config,
    from_arguments,
    node,
    positioning_node,
    topic,
    value,
)


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("orbits", description="An orbit file, or a folder of them."),
            DeclareLaunchArgument(
                "params_file",
                default_value=config("fusion.yaml"),
                description="Parameters of the positioning node and of navsat_transform.",
            ),
            DeclareLaunchArgument(
                "filters_file",
                default_value=config("filters.yaml"),
                description="Parameters of the two filters.",
            ),
            DeclareLaunchArgument(
                "wheel_odometry",
                default_value="",
                description="The wheels' odometry. Empty: you start the filters yourself.",
            ),
            DeclareLaunchArgument(
                "imu", default_value="imu/data", description="An IMU that knows where east is."
            ),
            DeclareLaunchArgument(
                "odometry",
                default_value="odometry",
                description="The output of the filter that works in the odom frame.",
            ),
            DeclareLaunchArgument(
                "filtered_odometry",
                default_value="odometry/filtered",
                description="The output of the filter that works in the map frame.",
            ),
            DeclareLaunchArgument(
                "robot_namespace",
                default_value="",
                description="Of the filters, navsat_transform and the four topics above.",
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
                "fix_mode", default_value="", description="In place of that in params_file."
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
                "gnss",
                default_value="",
                description="A GNSS driver's topic. If set, navsat_transform gets fix_selected.",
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
    robot, receiver = arguments["robot_namespace"], arguments["namespace"]
    clock = {"use_sim_time": value(arguments["use_sim_time"])}
    imu, wheels, local, filtered = (
        topic(arguments, robot, arguments[name])
        for name in ("imu", "wheel_odometry", "odometry", "filtered_odometry")
    )
    fixes = "fix_selected" if arguments["gnss"] else arguments["fix"]

    def localization(executable, name, file, remappings):
        package = "robot_localization"
        return node(executable, robot, clock, file, remappings, package=package, name=name)

    actions = [
        *positioning_node(arguments, local, **clock),
        *node("ephemeris_node", receiver, {"orbits": arguments["orbits"], **clock}),
        *localization(
            "navsat_transform_node",
            "navsat_transform",
            arguments["params_file"],
            [
                ("gps/fix", topic(arguments, receiver, fixes)),
                ("imu", imu),
                ("odometry/filtered", filtered),
            ],
        ),
    ]
    if not arguments["wheel_odometry"]:
        return actions
    if len({wheels, local, filtered}) < 3:
        raise InputError(
            f"wheel_odometry, odometry and filtered_odometry are {wheels}, {local} and {filtered}, "
            "so a filter would hear itself; give each a topic of its own"
        )
    for name, output in (("ekf_odom", local), ("ekf_map", filtered)):
        remappings = [
            ("wheel/odometry", wheels),
            ("imu/data", imu),
            ("odometry/filtered", output),
            *((each, f"{name}/{each}") for each in ("set_pose", "reset", "toggle", "enable")),
        ]
        actions += localization("ekf_node", name, arguments["filters_file"], remappings)
    return actions
