"""Feeds robot_localization: its navsat_transform_node and, given wheel_odometry, two filters."""

from pathlib import Path

from ament_index_python import get_package_prefix
from launch.logging import get_logger

from launch import LaunchDescription
from leo_doppler_nav import InputError
from leo_doppler_nav.ros.launch_arguments import FILTERS, ROBOT
from leo_doppler_nav.ros.launching import (
    declare,
    from_arguments,
    node,
    receiver_nodes,
    require_executable,
    topic,
    value,
)
from leo_doppler_nav.ros.utm import utm_warning

PACKAGE = "robot_localization"


def generate_launch_description():
    declared = declare(*ROBOT, "fix_mode", *FILTERS, params_file="fusion.yaml")
    return LaunchDescription([*declared, from_arguments(nodes)])


def projection():
    """A tangent plane in place of UTM, where the installed version can work on one."""
    require_executable(PACKAGE, "navsat_transform_node")
    warning = utm_warning(Path(get_package_prefix(PACKAGE), "share", PACKAGE, "package.xml"))
    if warning:
        get_logger("leo_doppler_nav").warning(warning)
    return {"use_local_cartesian": not warning}


def nodes(arguments):
    robot, receiver = arguments["robot_namespace"], arguments["namespace"]
    clock = {"use_sim_time": value(arguments["use_sim_time"])}
    imu, wheels, local, filtered = (
        topic(arguments, robot, arguments[name])
        for name in ("imu", "wheel_odometry", "odometry", "filtered_odometry")
    )
    fixes = "fix_selected" if arguments["gnss"] else arguments["fix"]

    def localization(executable, name, file, remappings, **more):
        return node(executable, robot, clock, file, remappings, package=PACKAGE, name=name, **more)

    actions = [
        *receiver_nodes(arguments | {"odometry": local}),
        *localization(
            "navsat_transform_node",
            "navsat_transform",
            arguments["params_file"],
            [
                ("gps/fix", topic(arguments, receiver, fixes)),
                ("imu", imu),
                ("odometry/filtered", filtered),
            ],
            defaults=projection(),
        ),
    ]
    if not arguments["wheel_odometry"]:
        return actions
    if len({wheels, local, filtered}) < 3:
        raise InputError(
            f"wheel_odometry, odometry and filtered_odometry are {wheels}, {local} and {filtered}, "
            "so a filter would read its own output; give each a topic of its own"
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
