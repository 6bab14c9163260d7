"""What a node prints for ``--help``. This module imports without ROS."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

from ..options import Option, options_of
from .options import (
    UNSET,
    EphemerisOptions,
    IridiumOptions,
    NodeOptions,
    ReplayOptions,
    StartOptions,
)

_WIDTH = 100
SUMMARIES = {
    "positioning_node": (
        "Finds and certifies a position from the clouds on doppler. It publishes fix, "
        "navigation/fix and fix_selected, and says on /diagnostics what is wrong."
    ),
    "iridium_node": "Publishes the ring alerts in iridium-parser.py's output on doppler.",
    "ephemeris_node": "Publishes orbit files on ephemeris, and again whenever they change.",
    "replay_node": "Plays a recording or a simulated scene on doppler and the other input topics.",
    "bridge_node": "Sends the position on fix to a plotter, a GNSS receiver or an autopilot.",
    "dead_reckoning_node": "Publishes odometry from the velocity on autopilot_odometry.",
}


def asks_for_help(words: Sequence[str]) -> bool:
    """Whether a command line has the flag, before or among ROS's own arguments."""
    return "--help" in words or "-h" in words


def usage(name: str) -> str:
    """How to start the node, what it does, and each of its parameters."""
    lines = [f"usage: {name} [--ros-args [-p NAME:=VALUE]... [-r TOPIC:=OTHER]...]", ""]
    lines += textwrap.wrap(SUMMARIES[name], _WIDTH)
    option_classes = _option_classes(name)
    if option_classes:
        lines += ["", "parameters, with their defaults:"]
    for option_class in option_classes:
        for parameter, described in options_of(option_class).items():
            lines.append(f"  {parameter}:={_default(described)}")
            lines.append(textwrap.indent(textwrap.fill(_meaning(described), _WIDTH - 6), " " * 6))
    return "\n".join(lines)


def _option_classes(name: str) -> Sequence[type]:
    # These load numpy, which a node must not do before it has set the number of threads.
    from ..bridges.options import BridgeOptions
    from ..settings import Settings
    from ..streaming.options import BatchOptions

    by_node: dict[str, Sequence[type]] = {
        "positioning_node": (StartOptions, NodeOptions, BatchOptions, Settings),
        "iridium_node": (IridiumOptions,),
        "ephemeris_node": (EphemerisOptions,),
        "replay_node": (ReplayOptions,),
        "bridge_node": (BridgeOptions,),
    }
    return by_node.get(name, ())


def _default(described: Option) -> str:
    if described.default is None:
        return UNSET
    if described.kind is bool:
        return str(described.default).lower()
    return str(described.default) or '""'


def _meaning(described: Option) -> str:
    if described.choices:
        return f"{described.description} Set it to {described.allowed}."
    return described.description
