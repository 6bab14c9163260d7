"""The package's shape: imports point one way, and the public names stay."""

import ast
import inspect
from collections import Counter
from functools import cache
from importlib.util import resolve_name
from xml.etree import ElementTree

import pytest
from recordings import ROOT

import leo_doppler_nav

# Each may import from its own line and those below; the rest is the top level.
LAYERS = [
    {"cli", "ros", "__main__", "__init__"},
    {"streaming", "report", "paper", "bridges"},
    {"navigation", "reception"},
    {"tasks"},
    {"association"},
    {"integrity"},
    {"positioning"},
    {"models"},
    {"estimation"},
    {"formats", "simulation"},
    {"odometry"},
    {"orbits"},
]
SOURCES = sorted((ROOT / "leo_doppler_nav").rglob("*.py"))


def depth(part):
    return next((index for index, layer in enumerate(LAYERS) if part in layer), len(LAYERS))


def statements_in(node):
    """Every statement at any depth. It skips expressions, which are most of a tree."""
    for field in "body", "orelse", "finalbody", "handlers", "cases":
        for statement in getattr(node, field, ()):
            yield statement
            yield from statements_in(statement)


@cache
def outline_of(path):
    """The file's import statements, and the names of its top-level classes."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    imports = [
        node for node in statements_in(tree) if isinstance(node, ast.Import | ast.ImportFrom)
    ]
    classes = [node.name for node in tree.body if isinstance(node, ast.ClassDef)]
    return imports, classes


def imports_of(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    imports, _ = outline_of(path)
    for node in imports:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        else:
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def test_imports_point_down_and_only_ros_imports_rclpy():
    wrong = []
    for path in SOURCES:
        home = path.relative_to(ROOT).with_suffix("").parts[1]
        for name in imports_of(path):
            top, *rest = name.split(".")
            upward = top == "leo_doppler_nav" and rest and depth(rest[0]) < depth(home)
            if upward or (home != "ros" and (top == "rclpy" or top.endswith("_msgs"))):
                wrong.append(f"{path.relative_to(ROOT)} imports {name}")
    assert len(SOURCES) > 50
    assert wrong == []


def test_no_two_classes_share_a_name():
    names = Counter(name for _, classes in map(outline_of, SOURCES) for name in classes)
    assert [name for name, count in names.items() if count > 1] == []


def test_the_public_names_load():
    assert [getattr(leo_doppler_nav, name).__name__ for name in leo_doppler_nav.__all__] == [
        *("Calibration", "Catalog", "Check", "Estimate", "InputError", "Measurements", "Scenario"),
        *("Score", "Settings", "Solution", "Track", "Verdict", "calibrate", "certify", "check"),
        *("navigate", "read_measurements", "read_orbits", "read_track", "simulate", "solve"),
        "write_report",
    ]


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("solve", ["measurements", "catalog", "settings", "previous"]),
        ("certify", ["ecef_m", "measurements", "catalog", "settings"]),
        ("simulate", ["scenario", "catalog"]),
    ],
)
def test_released_arguments_keep_their_names_and_places(name, arguments):
    parameters = list(inspect.signature(getattr(leo_doppler_nav, name)).parameters)
    assert parameters[: len(arguments)] == arguments


def test_the_version_is_that_of_package_xml():
    stated = ElementTree.parse(ROOT / "package.xml").findtext("version")
    assert leo_doppler_nav.__version__ == stated != "0.1.0"
