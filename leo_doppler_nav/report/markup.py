"""The HTML that the pages share. Text is escaped here; an argument named ``_html`` is not."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from matplotlib.figure import Figure

from .. import __version__
from .drawing import inline_svg
from .style import CSS

# The browser is told to run and fetch nothing.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def document(title: str, verdict: str, body_html: str, credit: str = "") -> str:
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>Doppler positioning: {title}</title>
<style>{CSS}</style>
</head>
<body class="{verdict}"><main>
{body_html}
<footer>A certificate proves that a position is optimal for these measurements and this error
model, not that it is accurate. Made by leo-doppler {__version__}. {credit}</footer>
</main></body>
</html>
"""


def figure_card(figure: Figure, name: str, title: str, width: str, caption: str) -> str:
    svg = inline_svg(figure, name).replace("<svg", f'<svg role="img" aria-label="{title}"', 1)
    return (
        f'<figure class="card {width}" id="{name}"><h3>{title}</h3>{svg}'
        f"<figcaption>{caption}</figcaption></figure>\n"
    )


def card(title_html: str, body_html: str, classes: str) -> str:
    return f'<section class="card {classes}"><h3>{title_html}</h3>{body_html}</section>\n'


def cells(texts: Sequence[str]) -> list[str]:
    return [escape(text) for text in texts]


def table(columns: Sequence[str], rows_html: Sequence[Sequence[str]]) -> str:
    head = "".join(f"<th>{column}</th>" for column in columns)
    body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows_html)
    return f"<table><tr>{head}</tr>{body}</table>"


def pairs(entries: Sequence[tuple[str, str]]) -> str:
    rows = (f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>" for name, value in entries)
    return f"<table>{''.join(rows)}</table>"
