"""The page's HTML. Users' text is escaped here, and never enters a figure."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from matplotlib.figure import Figure

from .. import __version__
from ..measurements import Measurements
from ..solution import Solution
from . import charts, coastlines, facts, maps
from .drawing import house_style, inline_svg
from .style import CSS
from .tracks import Track, tracks_of

_MOST_PANELS = 24
# The browser is told to run and fetch nothing.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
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
        "Around the estimate. It holds only if the error model does and no other position fits.",
    ),
    "region": (
        "The cost nearby",
        "",
        "A local method can end in any valley. The deepest is often too narrow to show.",
    ),
    "sky": (
        "The sky",
        "",
        "The satellites, seen from the estimate. Passes on all sides give the best fix.",
    ),
    "bound": (
        "Branch and bound",
        "",
        "No position in scope costs less than the bound. Where the lines meet, the proof is done.",
    ),
    "doppler": (
        "Doppler and residuals",
        "full",
        "Dots are measurements, in their satellite's colour, and lines the model. Red crosses "
        "were rejected; residuals off the scale sit on its edge. A good fit leaves no pattern.",
    ),
}
_ABSENT = {
    "ellipse": "No ellipse: the measurements do not fit, or leave the position open.",
    "region": "There is no cost to show.",
    "bound": "No proof was attempted.",
}


def page(solution: Solution, measurements: Measurements, sources: Sequence[str]) -> str:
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
        cards = [_figure(figure, name) for name, figure in shown.items()]
        panels = _satellite_panels(solution, tracks)
    if solution.alternatives:
        table = _table(facts.ALTERNATIVE_COLUMNS, [*map(_cells, facts.alternative_rows(solution))])
        cards.insert(0, _card("Competing minima", table, "full scroll"))
    inputs = _pairs(facts.input_facts(solution, measurements, sources))
    tiles = "".join(
        f"<div><dt>{escape(title)}</dt><dd>{escape(value)}<small>{escape(remark)}</small></dd></div>"
        for title, value, remark in facts.tiles(solution)
    )
    credit = coastlines.CREDIT if figures["world"] and coastlines.land() else ""
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>Doppler positioning: {solution.verdict}</title>
<style>{CSS}</style>
</head>
<body class="{solution.verdict}"><main>
<header><h1>{facts.HEADLINES[solution.verdict]}</h1><p>{escape(solution.reason)}</p></header>
<dl class="tiles">{tiles}</dl>
<div class="cards">{"".join(cards)}
{_proof("Proof by branch and bound", *facts.bound_facts(solution))}
{_proof("Proof by semidefinite relaxation", *facts.sdp_facts(solution))}
{_card("Input and fit", inputs, "")}</div>
{panels}
<footer>A certificate proves that a position is optimal for these measurements and this error
model, not that it is accurate. Made by leo-doppler {__version__}. {credit}</footer>
</main></body>
</html>
"""


def _satellite_panels(solution: Solution, tracks: Sequence[Track]) -> str:
    """A table of all satellites, and a figure for each of those that matter most."""
    if not tracks:
        return ""
    swatch = {t.norad_id: f'<i class="swatch" style="background:{t.colour}"></i>' for t in tracks}
    names = {satellite.norad_id: satellite.name for satellite in solution.satellites}
    rows = [_cells(facts.satellite_row(each)) for each in solution.satellites]
    for row, satellite in zip(rows, solution.satellites, strict=True):
        row[0] = swatch.get(satellite.norad_id, "") + row[0]
    table = _table(facts.SATELLITE_COLUMNS, rows)
    cards = [f'<section class="card full scroll">{table}</section>'] if rows else []

    ranked = sorted(tracks, key=lambda track: (-track.rejected.sum(), -len(track.time_s)))
    for track in sorted(ranked[:_MOST_PANELS], key=lambda track: track.norad_id):
        title = escape(facts.satellite_title(track.norad_id, names.get(track.norad_id, "")))
        if len(tracks) > 1 and (figure := charts.doppler_plot([track], (3.9, 3.0))):
            svg = inline_svg(figure, f"satellite{track.norad_id}")
            cards.append(_card(swatch[track.norad_id] + title, svg, ""))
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
        return _card(title, f'<p class="absent">{_ABSENT.get(name, "Nothing to show.")}</p>', width)
    svg = inline_svg(figure, name).replace("<svg", f'<svg role="img" aria-label="{title}"', 1)
    return (
        f'<figure class="card {width}" id="{name}"><h3>{title}</h3>{svg}'
        f"<figcaption>{caption}</figcaption></figure>\n"
    )


def _proof(title: str, claim: str, figures: Sequence[tuple[str, str]]) -> str:
    return _card(title, f'<p class="claim">{escape(claim)}</p>{_pairs(figures)}', "")


def _card(title_html: str, body_html: str, classes: str) -> str:
    return f'<section class="card {classes}"><h3>{title_html}</h3>{body_html}</section>\n'


def _cells(texts: Sequence[str]) -> list[str]:
    return [escape(text) for text in texts]


def _table(columns: Sequence[str], rows_html: Sequence[Sequence[str]]) -> str:
    head = "".join(f"<th>{column}</th>" for column in columns)
    body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows_html)
    return f"<table><tr>{head}</tr>{body}</table>"


def _pairs(pairs: Sequence[tuple[str, str]]) -> str:
    rows = (f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>" for name, value in pairs)
    return f"<table>{''.join(rows)}</table>"
