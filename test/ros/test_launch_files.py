"""What the launch files and the parameter files name exists."""

import ast
import re

import pytest
from parameter_pages import NODES, ROOT, parameters_of

from leo_doppler_nav.ros import launch_arguments
from leo_doppler_nav.ros.options import UNSET
from leo_doppler_nav.ros.utm import utm_warning
from leo_doppler_nav.streaming.options import BatchOptions

LAUNCH_FILES = sorted((ROOT / "launch").glob("*.launch.py"))
# From robot_localization's src/navsat_transform.cpp, in both Humble's branch and the newest.
NAVSAT_PARAMETERS = {
    "broadcast_cartesian_transform": bool,
    "delay": float,
    "frequency": float,
    "magnetic_declination_radians": float,
    "publish_filtered_gps": bool,
    "transform_timeout": float,
    "use_local_cartesian": bool,
    "use_odometry_yaw": bool,
    "wait_for_datum": bool,
    "yaw_offset": float,
    "zero_altitude": bool,
}


def calls(tree, *names):
    found = [each for each in ast.walk(tree) if isinstance(each, ast.Call)]
    return [each for each in found if getattr(each.func, "id", None) in names]


@pytest.mark.parametrize("path", LAUNCH_FILES, ids=lambda path: path.name)
def test_all_that_a_launch_file_names_exists(path):
    text, shared = path.read_text(), (ROOT / "leo_doppler_nav/ros/launching.py").read_text()
    tree = ast.parse(text)
    (call,) = calls(tree, "declare")
    names = {**vars(launch_arguments), "declare": launch_arguments.defaults_of}
    declared = eval(ast.unparse(call), names)
    assert set(declared) <= set(launch_arguments.ARGUMENTS)
    files = [each for each in declared.values() if each and each.endswith(".yaml")]
    assert files and all((ROOT / "config" / name).is_file() for name in files)
    if calls(tree, "IncludeLaunchDescription"):
        return
    (imported,) = [e.names for e in tree.body if getattr(e, "module", "").endswith("launching")]
    functions = {e.name: e for e in ast.parse(shared).body if isinstance(e, ast.FunctionDef)}
    reached = [functions[each.name] for each in imported]
    for function in reached:
        called = (functions[each.func.id] for each in calls(function, *functions))
        reached += [each for each in called if each not in reached]
    code = "".join(map(ast.unparse, [tree, *reached]))
    read = set(launch_arguments.NAVIGATOR) if "in NAVIGATOR" in code else set()
    assert {"namespace", "vehicle"} <= set(declared)
    assert {"namespace"} <= set(re.findall(r"arguments\['(\w+)'\]", code)) <= set(declared)
    for name in set(declared) - read:
        assert f'"{name}"' in shared or f"'{name}'" in code.partition("def nodes")[2], name
    for name in re.findall(r"\bnode\('(\w+)'", code):
        assert (ROOT / "scripts" / name).is_file()


@pytest.mark.parametrize(
    ("version", "warned"),
    [
        *((each, True) for each in ("3.5.4", "3.7.0", "3.8.0", "3.9.0", "new", None)),
        *((each, False) for each in ("3.7.1", "3.8.1", "3.9.1", "3.10.0")),
    ],
)
def test_only_versions_with_a_working_tangent_plane_get_no_utm_warning(tmp_path, version, warned):
    manifest = tmp_path / "package.xml"
    if version:
        manifest.write_text(f'<?xml version="1.0"?><package><version>{version}</version></package>')
    assert bool(utm_warning(manifest)) == warned


def test_the_filters_start_unsure_and_remember_the_oldest_fix():
    yaml = pytest.importorskip("yaml")
    sections = yaml.safe_load((ROOT / "config" / "filters.yaml").read_text())
    local, world = (sections[f"/**/{name}"]["ros__parameters"] for name in ("ekf_odom", "ekf_map"))
    for name, value in (*local.items(), *world.items()):
        if name.endswith(("_config", "_covariance")):
            size, kind = (15, bool) if name.endswith("_config") else (225, float)
            assert len(value) == size and {type(each) for each in value} == {kind}, name
    limits = BatchOptions()
    variances_m2 = world["initial_estimate_covariance"][0:17:16]
    assert min(variances_m2) >= 25 * limits.max_horizontal_sigma_m**2
    assert world["smooth_lagged_data"] and world["history_length"] > limits.max_fix_age_s
    assert "odometry/gps" in world.values() and "odometry/gps" not in local.values()


def test_the_fusion_parameters_exist_and_have_their_types():
    yaml = pytest.importorskip("yaml")
    sections = yaml.safe_load((ROOT / "config" / "fusion.yaml").read_text())
    for name, value in sections.pop("/**/navsat_transform")["ros__parameters"].items():
        assert type(value) is NAVSAT_PARAMETERS[name]
    for name, value in sections.pop("/**/positioning_node")["ros__parameters"].items():
        value = None if value == UNSET else value
        assert parameters_of("positioning_node")[name].checked(name, value) == value
    assert not sections


def test_the_mavros_parameters_exist_and_have_their_types():
    yaml = pytest.importorskip("yaml")
    (section,) = yaml.safe_load((ROOT / "config" / "mavros.yaml").read_text()).values()
    for name, value in section["ros__parameters"].items():
        assert parameters_of("positioning_node")[name].checked(name, value) == value


def test_the_manifest_has_the_version_and_every_ros_package_imported():
    from leo_doppler_nav import __version__

    manifest = (ROOT / "package.xml").read_text()
    assert f"<version>{__version__}</version>" in manifest
    sources = "".join(path.read_text() for path in (ROOT / "leo_doppler_nav").rglob("*.py"))
    used = set(re.findall(r"\b(rclpy|rcl_interfaces|[a-z]+_(?:msgs|srvs))[./]", sources))
    used |= {"robot_localization", "launch", "launch_ros", "ament_index_python"}
    assert "rclpy" in used and used <= set(re.findall(r"<exec_depend>(\w+)<", manifest))
    assert set(NODES) <= {path.name for path in (ROOT / "scripts").iterdir()}
