"""Package metadata for both pip and colcon."""

from glob import glob

from setuptools import find_packages, setup

PACKAGE = "leo_doppler_nav"

setup(
    name=PACKAGE,
    version="0.1.0",
    description="Certified global positioning from the Doppler shift of low-orbit satellites",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={PACKAGE: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
        (f"share/{PACKAGE}/config", glob("config/*.yaml")),
    ],
    install_requires=[
        "numpy>=1.21.5",
        "scipy>=1.8.0",
        "cvxpy>=1.6.0",
        "clarabel>=0.9",
        "sgp4>=2.22",
        "transforms3d>=0.3.1",
    ],
    extras_require={
        "ros": [
            "ros-rclpy[fastrtps]",
            "ros-sensor-msgs",
            "ros-diagnostic-msgs",
            "ros-nav-msgs",
            "ros-geometry-msgs",
            "ros-std-srvs",
        ],
        "bags": ["rosbags>=0.10"],
        "plots": ["matplotlib>=3.5", "rich>=11"],
        "test": ["pytest", "hypothesis", "skyfield"],
        "dev": ["pytest-xdist", "ruff", "mypy"],
    },
    entry_points={"console_scripts": [f"leo-doppler = {PACKAGE}.cli.main:main"]},
)
