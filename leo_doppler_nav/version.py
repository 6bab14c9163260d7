"""The version, which package.xml alone states."""

from __future__ import annotations

import re
from pathlib import Path


def version() -> str:
    """That of the checkout which holds this file, or else of the installed distribution."""
    manifest = Path(__file__).resolve().parents[1] / "package.xml"
    text = manifest.read_text(encoding="utf-8") if manifest.is_file() else ""
    if found := re.search(r"<name>leo_doppler_nav</name>\s*<version>(.*?)</version>", text):
        return found[1]
    from importlib import metadata

    try:
        return metadata.version(__package__)
    except metadata.PackageNotFoundError:
        return "unknown"
