"""The page of a run over a bag: the fixes over time, and what became of GNSS."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..gnss import CONSISTENT, CONTRADICTED, UNDECIDED
from ..orbits.geodesy import chord_m
from ..streaming.audit import AGREES
from ..streaming.selection import FixSource
from ..streaming.timeline import Timeline
from .drawing import ALERT, COLOURS, INK, MUTED, distance_text, house_style
from .markup import card, cells, document, figure_card, table
from .voyage import draw_accuracy, led_by_gnss, track_map

_SOURCES = {FixSource.GNSS: COLOURS[2], FixSource.DOPPLER: COLOURS[0], FixSource.NONE: "#c9d1d9"}
_VERDICTS = {CONSISTENT: (COLOURS[2], "o"), UNDECIDED: (MUTED, "."), CONTRADICTED: (ALERT, "x")}
_CAPTION = (
    "The bar is the source of fix_selected. Each mark is a check of GNSS, at the size of error "
    "that it could have seen. Lines are of the valid Doppler fixes."
)
_OF_TRACK = "The navigator's track. Circles show its protection level at some times without GNSS."
# A GNSS fix is compared with a Doppler fix that is this near in time.
_SAME_TIME_S = 15.0


def timeline_page(timeline: Timeline, sources: Sequence[str]) -> str:
    with house_style():
        cards = figure_card(_figure(timeline), "timeline", "Timeline", "full", _CAPTION)
        if timeline.estimates:
            cards = figure_card(track_map(timeline), "track", "Track", "full", _OF_TRACK) + cards
    for title, columns, events in (
        ("Switches", ("source", "reason"), timeline.switches),
        ("Warnings", ("warning",), timeline.warnings),
    ):
        rows = [
            cells([f"{max(0.0, time_s - timeline.start_s) / 60:.1f}", *texts])
            for time_s, *texts in events
        ]
        if rows:
            cards += card(title, table(("minute", *columns), rows), "full scroll")
    valid = sum(fix.valid for fix in timeline.fixes)
    body = (
        f"<header><h1>{valid:,} of {len(timeline.fixes):,} Doppler fixes are valid</h1>"
        f"{_navigated_html(timeline)}<p>{escape(', '.join(sources))}</p></header>\n"
        f'<div class="cards">{cards}</div>'
    )
    return document("timeline", "certified" if valid else "insufficient", body)


def _navigated_html(timeline: Timeline) -> str:
    if not timeline.estimates:
        return ""
    levels_m = np.array([each.protection_level_m for each in timeline.estimates])
    alone_m, audits = levels_m[~led_by_gnss(timeline.estimates)], timeline.audits
    text = f"The navigator has a position for {len(levels_m) / timeline.reports:.0%} of the time."
    if len(alone_m):
        text += (
            f" It is without GNSS for {len(alone_m) / timeline.reports:.0%}, with a median "
            f"protection level of {distance_text(float(np.median(alone_m)))}."
        )
    agreed = sum(each.verdict == AGREES for each in audits)
    return f"<p>{text} {agreed:,} of {len(audits):,} audits by a certified fix agree with it.</p>"


def _figure(timeline: Timeline) -> Figure:
    figure = Figure(figsize=(12.4, 4.4))
    bar, sizes = figure.subplots(2, sharex=True, height_ratios=[1, 9])
    start_s, switches = timeline.start_s, timeline.switches
    bar.set(yticks=[], ylim=(0, 1))
    ends_s = [*(each.time_s for each in switches[1:]), timeline.end_s]
    for each, end_s in zip(switches, ends_s, strict=False):
        left, right = (each.time_s - start_s) / 60, (end_s - start_s) / 60
        bar.axvspan(left, right, color=_SOURCES[each.source], alpha=0.45, lw=0)
        if end_s - each.time_s > (timeline.end_s - start_s) / 20:
            bar.text((left + right) / 2, 0.45, each.source, ha="center", va="center")
    if timeline.estimates:
        draw_accuracy(sizes, timeline)
    _draw_fixes(sizes, timeline)
    for verdict, (colour, marker) in _VERDICTS.items():
        marks = [
            ((time_s - start_s) / 60, check.detectable_m)
            for time_s, check in timeline.checks
            if check.verdict == verdict and check.detectable_m
        ]
        if marks:
            sizes.plot(*np.transpose(marks), marker, color=colour, ms=4, label=f"GNSS {verdict}")
    sizes.set(yscale="log", xlabel="minutes from the start", ylabel="metres")
    figure.legend(loc="outside lower center", ncol=4)
    return figure


def _draw_fixes(axes: Axes, timeline: Timeline) -> None:
    minutes = [(fix.time_s - timeline.start_s) / 60 for fix in timeline.fixes]
    rows = []
    for fix in timeline.fixes:
        found, away_m = fix.solution, math.nan
        near = min(timeline.gnss, key=lambda each: abs(each.time_s - fix.time_s), default=None)
        if fix.valid and near and abs(near.time_s - fix.time_s) <= _SAME_TIME_S:
            away_m = chord_m(near[1:3], (found.latitude_deg or 0.0, found.longitude_deg or 0.0))
        sizes_m = found.horizontal_sigma_m, found.protection_level_m, away_m
        rows.append(sizes_m if fix.valid else (None, None, None))
    sigma_m, level_m, distance_m = np.array(rows, dtype=float).reshape(-1, 3).T
    axes.plot(minutes, sigma_m, ".-", color=COLOURS[0], ms=3, label="1σ")
    axes.plot(minutes, level_m, "--", color=ALERT, lw=1.2, label="protection level")
    if timeline.gnss:
        axes.plot(minutes, distance_m, ".-", color=INK, ms=3, lw=1, label="distance from GNSS")
