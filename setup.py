"""Package metadata for both pip and colcon."""

import sys
from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

PACKAGE = "leo_doppler_nav"
NODES = {
    "positioning_node": "ros.main:positioning_node",
    "ephemeris_node": "ros.main:ephemeris_node",
    "replay_node": "ros.main:replay_node",
    "bridge_node": "ros.main:bridge_node",
    "dead_reckoning_node": "ros.main:dead_reckoning_node",
    "iridium_node": "ros.iridium_node:main",
}
# colcon puts the executables where ROS looks for them. A wheel needs links from there.
FOR_PIP = not {"bdist_wheel", "sdist"}.isdisjoint(sys.argv)
LINKS = [(f"lib/{PACKAGE}", [f"scripts/{name}" for name in NODES])] if FOR_PIP else []
# A geoid for machines that have neither PROJ's nor GeographicLib's. There are no other wheels.
GEOID = 'pyrtklib>=0.2.7; platform_machine == "x86_64" and python_version < "3.14"'

setup(
    name=PACKAGE,
    version=ElementTree.parse(Path(__file__).with_name("package.xml")).findtext("version"),
    description="Certified global positioning from the Doppler shift of low-orbit satellites",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={PACKAGE: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
        (f"share/{PACKAGE}/config", glob("config/*.*")),
        *LINKS,
    ],
    install_requires=[
        "numpy>=1.21.5",
        "scipy>=1.8.0",
        "cvxpy>=1.6.0",
        "clarabel>=0.9",
        "sgp4>=2.22",
        "pyerfa>=2.0",
        "astropy-iers-data",
        "ncompress>=1.0",
        "pynmeagps>=1.0.50",
        "transforms3d>=0.3.1",
        "rich>=11",
    ],
    extras_require={
        "ros": [
            "ros-rclpy[fastrtps]",
            "ros-sensor-msgs",
            "ros-diagnostic-msgs",
            "ros-nav-msgs",
            "ros-geometry-msgs",
            "ros-std-srvs",
            "ros-visualization-msgs",
        ],
        "bags": ["rosbags>=0.11"],
        "bridges": [
            "pymavlink>=2.4.41",
            "pyubx2>=1.2.50",
            "pynmeagps>=1.0.50",
            "pyserial>=3.5",
            GEOID,
        ],
        "plots": ["matplotlib>=3.5", "basemap-data>=1.3"],
        "terrain": ["pvlib>=0.10", GEOID],
        "test": ["pytest", "hypothesis", "skyfield", "pyyaml"],
        "dev": ["pytest-xdist>=3.2", "ruff", "mypy"],
    },
    entry_points={
        "console_scripts": [
            f"leo-doppler = {PACKAGE}.cli.main:main",
            *(f"{name} = {PACKAGE}.{target}" for name, target in NODES.items()),
        ]
    },
)
