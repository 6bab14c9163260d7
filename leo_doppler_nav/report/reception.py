"""The receiver's part of the page: what is wrong with it, and the sky heard against expected."""

from __future__ import annotations

from html import escape

import numpy as np
from matplotlib.figure import Figure

from ..reception.assessment import Assessment
from ..reception.sky import SkyCoverage
from .charts import sky_axes
from .drawing import ALERT, COLOURS
from .markup import card, pairs

_ARC_POINTS = 60


def findings_card(assessment: Assessment) -> str:
    """Nothing for a healthy receiver."""
    entries = "".join(
        f'<p class="claim"><strong>{finding.title}.</strong> {escape(finding.evidence)} '
        f"{escape(finding.remedy)}</p>"
        for finding in assessment.findings
    )
    return card("What is wrong with the receiver", entries, "full") if entries else ""


def figures_card(assessment: Assessment) -> str:
    forms = {
        "Sky heard": (assessment.sky_heard_share, "{:.0%} of the time expected"),
        "Signal-to-noise ratio": (assessment.snr_db, "{:.0f} dB, median"),
        "Oscillator": (assessment.oscillator_ppm, "{:+.2f} ppm"),
        "Its largest change": (assessment.oscillator_change_ppm, "{:.2f} ppm in ten minutes"),
        "Lost samples": (assessment.lost_s, "{:,.1f} s"),
    }
    known = [
        (name, form.format(value)) for name, (value, form) in forms.items() if value is not None
    ]
    titles = ", ".join(finding.symptom.value for finding in assessment.findings)
    return card("The receiver", pairs([("Warnings", titles or "none"), *known]), "")


def coverage_plot(sky: SkyCoverage | None) -> Figure | None:
    """Where satellites were heard and where they were missed, with any blocked sector shaded."""
    if sky is None or not len(sky.heard):
        return None
    figure = Figure(figsize=(3.9, 3.7))
    axes = sky_axes(figure)
    angle_rad = np.radians(sky.azimuth_deg)
    radius_deg = 90 - sky.elevation_deg
    heard = sky.heard
    axes.plot(angle_rad[heard], radius_deg[heard], "o", color=COLOURS[0], ms=3, label="heard")
    axes.plot(angle_rad[~heard], radius_deg[~heard], "x", color=ALERT, ms=4, label="missed")
    if (sector := sky.blocked) is not None:
        arc_rad = np.radians(sector.start_deg + np.linspace(0, sector.width_deg, _ARC_POINTS))
        inner_deg = 90 - sector.top_deg
        axes.fill_between(arc_rad, inner_deg, 90, color=ALERT, alpha=0.12, lw=0, label="blocked")
    figure.legend(loc="lower left", fontsize=8)
    return figure
