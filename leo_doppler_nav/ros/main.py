"""The nodes' entry points. Each imports ROS late, so that a missing one gets a message."""

from __future__ import annotations

from importlib import import_module

from .run import run_node


def positioning_node() -> int:
    """Run the positioning node."""
    return _run("positioning_node", "PositioningNode")


def ephemeris_node() -> int:
    """Run the node that publishes orbit files."""
    return _run("ephemeris_node", "EphemerisNode")


def replay_node() -> int:
    """Run the node that plays a recording."""
    return _run("replay_node", "ReplayNode")


def bridge_node() -> int:
    """Run the node that sends the fix as NMEA, UBX or MAVLink."""
    return _run("bridge_node", "BridgeNode")


def dead_reckoning_node() -> int:
    """Run the node that integrates an autopilot's velocity."""
    return _run("dead_reckoning_node", "DeadReckoningNode")


def _run(module: str, name: str) -> int:
    return run_node(module, lambda: getattr(import_module(f".{module}", __package__), name)())
