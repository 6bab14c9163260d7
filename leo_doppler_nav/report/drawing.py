"""The look that all figures share, and their conversion to inline SVG."""

from __future__ import annotations

import io
import re
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

INK, MUTED, RULE, ALERT, COMPETING = "#1c2733", "#5d6b7a", "#dfe5eb", "#d02f3c", "#f59e0b"
# No red, which marks rejected measurements.
COLOURS = (
    "#1f6fd0",
    "#e08a00",
    "#14936f",
    "#8a55c9",
    "#17a5c4",
    "#8c6239",
    "#d867b0",
    "#7f9b14",
    "#27408b",
    "#5f7184",
)
_STYLE = {
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": "#b9c3cd",
    "axes.labelcolor": MUTED,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 160,
    "svg.fonttype": "none",
    "svg.hashsalt": "leo",
}


def house_style() -> AbstractContextManager[Any]:
    """Draw and save inside this, so that the user's own matplotlib settings do not apply."""
    return matplotlib.style.context(["default", _STYLE])


def inline_svg(figure: Figure, name: str) -> str:
    """The figure as an ``<svg>`` element whose ids start with ``name``."""
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", transparent=True)
    text = buffer.getvalue()
    text = re.sub(r"<metadata>.*?</metadata>", "", text[text.index("<svg") :], flags=re.DOTALL)
    text = re.sub(r' xmlns(:xlink)?="[^"]*"', "", text)
    text = re.sub(r'( id="|url\(#|href="#)', rf"\1{name}-", text)
    return re.sub(r"\s+", " ", re.sub(r"(?<=[ \"]\d\d\d\.\d\d)\d+(?=[ \"\n])", "", text))


def distance_text(distance_m: float) -> str:
    """A distance to about three digits."""
    if distance_m >= 1000:
        return f"{distance_m / 1000:,.0f} km" if distance_m >= 1e5 else f"{distance_m / 1e3:.3g} km"
    return f"{distance_m:.0f} m" if distance_m >= 10 else f"{distance_m:.2g} m"
