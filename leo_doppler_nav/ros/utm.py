"""Which versions of robot_localization can cross a UTM boundary. It imports without ROS."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

# Before these, use_local_cartesian sets the datum on a tangent plane but projects fixes in UTM.
_FIRST = (3, 7, 1)
_UNREPAIRED = ((3, 8, 0), (3, 9, 0))


def utm_warning(manifest: Path) -> str | None:
    """What to tell the user, unless the version in this package.xml can work without UTM."""
    name = "of an unknown version"
    with suppress(OSError):
        text = manifest.read_text(errors="replace")
        if found := re.search(r"<version[^>]*>\s*(\d+)\.(\d+)\.(\d+)", text):
            version = tuple(map(int, found.groups()))
            name = ".".join(found.groups())
            if version >= _FIRST and version not in _UNREPAIRED:
                return None
    return (
        f"robot_localization {name} works in UTM. If a fix crosses the equator or the boundary of "
        "a UTM zone (every 6 degrees of longitude), the filter's position will be hundreds or "
        "thousands of kilometres off. Near such a line, use navigate.launch.py instead, or upgrade "
        "robot_localization to 3.8.1 or later."
    )
