"""The page's HTML. Users' text is escaped here, and never enters a figure."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from matplotlib.figure import Figure

from ..measurements import Measurements
from ..reception.assessment import Assessment
from ..solution import Solution
from . import charts, coastlines, facts, maps, reception
from .drawing import house_style, inline_svg
from .markup import card, cells, document, figure_card, pairs, table
from .tracks import SkyTrack, tracks_of

_MOST_PANELS = 24
# For each figure: its title, its width, and how to read it.
_CARDS = {
    "world": (
        "On the Earth",
        "wide",
        "Any shading is the cost: how badly a receiver at each position would fit the "
        "measurements. Lighter is better.",
    ),
    "ellipse": (
        "Uncertainty",
        "",
        "The uncertainty around the estimate. It holds only if the error model is right and no "
        "other position fits.",
    ),
    "track": (
        "The track",
        "",
        "The antenna's path during the recording, from its odometry or velocity.",
    ),
    "region": (
        "The cost nearby",
        "",
        "A solver that only goes downhill can stop in any of these valleys. The deepest is often "
        "too narrow to show.",
    ),
    "sky": (
        "The sky",
        "",
        "The satellites, seen from the estimate. Passes on all sides give the best fix.",
    ),
    "coverage": (
        "Heard against expected",
        "",
        "Each mark is 20 s of one Iridium satellite above 15°. Misses on one side mean an "
        "obstacle. Misses all over the sky mean a weak signal.",
    ),
    "bound": (
        "Branch and bound",
        "",
        "The search raises a lower bound on the cost of every position that it covers. The proof "
        "is complete where that bound meets the best cost found.",
    ),
    "doppler": (
        "Doppler and residuals",
        "full",
        "Dots are measurements, in their satellite's colour, and lines are the model. Red crosses "
        "were rejected. Residuals beyond the scale are drawn at its edge. A good fit leaves no "
        "pattern.",
    ),
}
_ABSENT = {
    "ellipse": "No ellipse: the measurements do not fit, or do not determine a position.",
    "region": "There is no cost to show.",
    "bound": "No proof was attempted.",
}


def page(
    solution: Solution, measurements: Measurements, sources: Sequence[str], assessment: Assessment
) -> str:
    tracks = tracks_of(solution, measurements)
    with house_style():
        figures = {
            "world": maps.world_map(solution),
            "ellipse": maps.ellipse_plot(solution),
            "region": maps.region_map(solution),
            "sky": charts.sky_plot(tracks),
            "bound": charts.bound_plot(solution),
            "doppler": charts.doppler_plot(tracks, (12.4, 4.4)),
        }
        # Beside a map, a missing figure keeps its card and says why.
        shown = {name: figure for name, figure in figures.items() if figure or figures["world"]}
        if track := charts.track_plot(solution, measurements):
            shown["track"] = track
            shown["doppler"] = shown.pop("doppler", None)
        cards = [_figure(figure, name) for name, figure in shown.items()]
        cards.append(reception.figures_card(assessment))
        if coverage := reception.coverage_plot(assessment.sky):
            cards.append(_figure(coverage, "coverage"))
        panels = _satellite_panels(solution, tracks)
    if solution.alternatives:
        listed = table(facts.ALTERNATIVE_COLUMNS, [*map(cells, facts.alternative_rows(solution))])
        cards.insert(0, card("Competing minima", listed, "full scroll"))
    inputs = pairs(facts.input_facts(solution, measurements, sources))
    tiles = "".join(
        f"<div><dt>{escape(title)}</dt><dd>{escape(value)}<small>{escape(remark)}</small></dd></div>"
        for title, value, remark in facts.tiles(solution)
    )
    credit = coastlines.CREDIT if figures["world"] and coastlines.land() else ""
    body = f"""
<header><h1>{facts.HEADLINES[solution.verdict]}</h1><p>{escape(solution.reason)}</p></header>
<dl class="tiles">{tiles}</dl>
<div class="cards">{reception.findings_card(assessment)}{"".join(cards)}
{_proof("Proof by branch and bound", *facts.bound_facts(solution))}
{_proof("Proof by semidefinite relaxation", *facts.sdp_facts(solution))}
{card("Input and fit", inputs, "")}</div>
{panels}"""
    return document(solution.verdict, solution.verdict, body, credit)


def _satellite_panels(solution: Solution, tracks: Sequence[SkyTrack]) -> str:
    """A table of all satellites, and a figure for each of those that matter most."""
    if not tracks:
        return ""
    swatch = {t.norad_id: f'<i class="swatch" style="background:{t.colour}"></i>' for t in tracks}
    names = {satellite.norad_id: satellite.name for satellite in solution.satellites}
    rows = [cells(facts.satellite_row(each)) for each in solution.satellites]
    for row, satellite in zip(rows, solution.satellites, strict=True):
        row[0] = swatch.get(satellite.norad_id, "") + row[0]
    listed = table(facts.SATELLITE_COLUMNS, rows)
    cards = [f'<section class="card full scroll">{listed}</section>'] if rows else []

    ranked = sorted(tracks, key=lambda track: (-track.rejected.sum(), -len(track.time_s)))
    for track in sorted(ranked[:_MOST_PANELS], key=lambda track: track.norad_id):
        title = escape(facts.satellite_title(track.norad_id, names.get(track.norad_id, "")))
        if len(tracks) > 1 and (figure := charts.doppler_plot([track], (3.9, 3.0))):
            svg = inline_svg(figure, f"satellite{track.norad_id}")
            cards.append(card(swatch[track.norad_id] + title, svg, ""))
    note = ""
    if len(tracks) > _MOST_PANELS:
        note = (
            f'<p class="note">Curves are shown for {_MOST_PANELS} of {len(tracks)} satellites: '
            "those with most rejected measurements, then those with most measurements.</p>"
        )
    return f'<h2>Satellites</h2><div class="cards">{"".join(cards)}</div>{note}'


def _figure(figure: Figure | None, name: str) -> str:
    title, width, caption = _CARDS[name]
    if figure is None:
        return card(title, f'<p class="absent">{_ABSENT.get(name, "Nothing to show.")}</p>', width)
    return figure_card(figure, name, title, width, caption)


def _proof(title: str, claim: str, figures: Sequence[tuple[str, str]]) -> str:
    return card(title, f'<p class="claim">{escape(claim)}</p>{pairs(figures)}', "")
