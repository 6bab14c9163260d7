"""The parameter file and the manual's parameter tables, from the options. Run it to write them."""

import re
import textwrap
from pathlib import Path

from leo_doppler_nav.bridges.options import BridgeOptions
from leo_doppler_nav.options import options_of
from leo_doppler_nav.ros.options import (
    UNSET,
    EphemerisOptions,
    IridiumOptions,
    NodeOptions,
    ReplayOptions,
    StartOptions,
)
from leo_doppler_nav.settings import Settings
from leo_doppler_nav.streaming.options import BatchOptions

ROOT = Path(__file__).resolve().parents[1]
NODES = {
    "positioning_node": (StartOptions, NodeOptions, BatchOptions, Settings),
    "bridge_node": (BridgeOptions,),
    "ephemeris_node": (EphemerisOptions,),
    "replay_node": (ReplayOptions,),
    "iridium_node": (IridiumOptions,),
}
HEADER = f"""\
# Every parameter of positioning_node, at its default. Copy this file, and pass the copy as
# params_file. The word {UNSET} is a value too: each comment says what the node then does.

/**:
  ros__parameters:
"""


def parameters_of(node):
    return {name: each for kind in NODES[node] for name, each in options_of(kind).items()}


def spelled(default):
    if default is None:
        return UNSET
    text = str(default).lower() if isinstance(default, bool) else str(default)
    # YAML 1.1 takes 1e-06 for text.
    return re.sub(r"^(\d)e", r"\1.0e", text) or '""'


def parameter_file():
    entries = []
    for name, each in parameters_of("positioning_node").items():
        text = f"{each.description} Set it to {each.allowed}."
        comment = textwrap.fill(text, 100, initial_indent="    # ", subsequent_indent="    # ")
        entries.append(f"{comment}\n    {name}: {spelled(each.default)}\n")
    return HEADER + "\n".join(entries)


def table(node):
    """The parameter file has the ranges of the numbers."""
    lines = ["| parameter | default | meaning |", "| --- | --- | --- |"]
    for name, each in parameters_of(node).items():
        choices = each.allowed.removeprefix("one of ").split(", ")
        unnamed = each.allowed.startswith("one of") and any(
            c not in each.description for c in choices
        )
        meaning = each.description + f" Set it to {each.allowed}." * unnamed
        lines.append(f"| `{name}` | `{spelled(each.default)}` | {meaning} |")
    return "\n".join(lines)


def pages():
    """What each file should hold."""
    manual = ROOT / "docs" / "reference.md"
    text, tables = re.subn(
        r"(?m)^(### `(\w+)` parameters\n\n)(?:\|.*\n)+",
        lambda match: f"{match[1]}{table(match[2])}\n",
        manual.read_text(encoding="utf-8"),
    )
    assert tables == len(NODES), "docs/reference.md has lost a parameter table"
    return {manual: text, ROOT / "config" / "positioning.yaml": parameter_file()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
