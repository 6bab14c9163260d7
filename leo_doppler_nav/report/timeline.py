"""The page of a voyage: what happened, the track, and the fixes and GNSS over time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..gnss import CONSISTENT, CONTRADICTED, UNDECIDED
from ..orbits.geodesy import chord_m
from ..streaming.score_table import SCORE_COLUMNS, score_rows
from ..streaming.selection import FixSource
from ..streaming.timeline import Timeline
from . import coastlines
from .drawing import ALERT, INK, MUTED, distance_text, house_style
from .markup import card, cells, document, figure_card, table
from .story import Story
from .voyage import WITH_GNSS, WITHOUT_GNSS, draw_accuracy, region_map, track_map

_SOURCES = {FixSource.GNSS: WITH_GNSS, FixSource.DOPPLER: WITHOUT_GNSS, FixSource.NONE: "#c9d1d9"}
_VERDICTS = {CONSISTENT: (WITH_GNSS, "o"), UNDECIDED: (MUTED, "."), CONTRADICTED: (ALERT, "x")}
_OF_TIMELINE = (
    "The bar shows which source was published on fix_selected. Each check of GNSS is plotted at "
    "the smallest error that it could have detected."
)
_OF_TRACK = (
    "The bands show the error bounds while there was no GNSS, and may reach beyond the map. The "
    "coastline is accurate only to about a kilometre."
)
# A GNSS fix is compared with a Doppler fix that is this near in time.
_SAME_TIME_S = 15.0


def timeline_page(timeline: Timeline, sources: Sequence[str]) -> str:
    story = Story(timeline)
    cards = []
    with house_style():
        if timeline.best:
            title = "Track" if timeline.smoothed is None else "Smoothed track"
            cards.append(figure_card(track_map(timeline), "track", title, "wide", _OF_TRACK))
            cards.append(figure_card(region_map(timeline), "region", "Region", "", ""))
        if timeline.scores:
            title = escape(f"Against {timeline.scored_against}")
            cards.append(_listed(title, SCORE_COLUMNS, score_rows(timeline.scores)))
        cards.append(figure_card(_figure(timeline), "timeline", "Timeline", "full", _OF_TIMELINE))
    cards += _event_cards(story, timeline)
    tiles = "".join(
        f"<div><dt>{escape(title)}</dt><dd>{escape(value)}<small>{escape(remark)}</small></dd></div>"
        for title, value, remark in story.tiles()
    )
    body = (
        f"<header><h1>{escape(story.headline)}</h1><p>{escape(story.lead)}</p></header>\n"
        f'<dl class="tiles voyage">{tiles}</dl>\n<div class="cards">{"".join(cards)}</div>\n'
        f'<p class="note">{escape(", ".join(sources))}</p>'
    )
    credit = coastlines.CREDIT if timeline.best and coastlines.land() else ""
    return document("voyage", story.tone, body, credit)


def _event_cards(story: Story, timeline: Timeline) -> list[str]:
    minute = story.minute
    outages = [
        [
            minute(each.start_s),
            minute(each.end_s),
            "-" if each.level_m is None else distance_text(each.level_m),
            "-" if each.error_m is None else distance_text(each.error_m),
        ]
        for each in story.outages
    ]
    failures = [[minute(e.start_s), minute(e.end_s), e.aid, e.what] for e in story.failures]
    switches = [[minute(each.time_s), each.source, each.reason] for each in timeline.switches]
    warnings = [[minute(time_s), text] for time_s, text in timeline.warnings]
    span = "from minute", "to"
    return [
        _listed("Without GNSS", (*span, "live level at the end", "off when it returned"), outages),
        _listed("Aids that failed", (*span, "aid", "what the navigator found"), failures),
        _listed("Switches", ("minute", "source", "reason"), switches),
        _listed("Warnings", ("minute", "warning"), warnings),
    ]


def _listed(title_html: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A card with a table, or nothing without rows."""
    return card(title_html, table(columns, [*map(cells, rows)]), "full scroll") if rows else ""


def _figure(timeline: Timeline) -> Figure:
    figure = Figure(figsize=(12.4, 4.4))
    bar, sizes = figure.subplots(2, sharex=True, height_ratios=[1, 9])
    start_s = timeline.start_s
    switches = timeline.switches
    bar.set(yticks=[], ylim=(0, 1))
    ends_s = [*(each.time_s for each in switches[1:]), timeline.end_s]
    for each, end_s in zip(switches, ends_s, strict=False):
        left = (each.time_s - start_s) / 60
        right = (end_s - start_s) / 60
        bar.axvspan(left, right, color=_SOURCES[each.source], alpha=0.45, lw=0)
        if end_s - each.time_s > (timeline.end_s - start_s) / 20:
            bar.text((left + right) / 2, 0.45, each.source, ha="center", va="center")
    if timeline.best:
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
    figure.legend(loc="outside lower center", ncol=5)
    return figure


def _draw_fixes(axes: Axes, timeline: Timeline) -> None:
    minutes = [(fix.time_s - timeline.start_s) / 60 for fix in timeline.fixes]
    rows = []
    for fix in timeline.fixes:
        found = fix.solution
        away_m = math.nan
        near = min(timeline.gnss, key=lambda each: abs(each.time_s - fix.time_s), default=None)
        if fix.valid and near and abs(near.time_s - fix.time_s) <= _SAME_TIME_S:
            away_m = chord_m(near[1:3], (found.latitude_deg or 0.0, found.longitude_deg or 0.0))
        sizes_m = found.horizontal_sigma_m, found.protection_level_m, away_m
        rows.append(sizes_m if fix.valid else (None, None, None))
    sigma_m, level_m, distance_m = np.array(rows, dtype=float).reshape(-1, 3).T
    if np.isfinite(sigma_m).any():
        axes.plot(minutes, sigma_m, ".", color=WITHOUT_GNSS, ms=3, label="fix: 1σ")
        axes.plot(minutes, level_m, "_", color=WITHOUT_GNSS, ms=5, label="fix: protection level")
    if np.isfinite(distance_m).any():
        axes.plot(minutes, distance_m, "+", color=INK, ms=4, label="fix: distance from GNSS")
