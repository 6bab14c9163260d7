"""The figures of the experiments, each drawn from its table alone."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..report.drawing import ALERT, COLOURS, INK, MUTED, distance_text
from ..report.maps import draw_world
from .methods import METHODS
from .sweeps import PUBLISHED_BOUND
from .table import Table

_LOCAL_NAMES = {"gn": "Gauss-Newton", "dl": "Dog-Leg"}
_NOISE_LABELS = {
    "doppler_mps": "Doppler noise, m/s",
    "velocity_mps": "satellite velocity noise, m/s",
    "position_m": "satellite position noise, m",
}
_TESTS = {
    "ratio_test": "the paper's test: λ₁/λ₂ > 10⁵",
    "exactly_tight": "the paper's SDP has no gap",
    "tightened": "the tightened SDP has no gap",
    "proposition": "the Proposition as printed",
    "proposition_next_eigenvalue": "with the next eigenvalue",
}
_BASIN_COLOURS = COLOURS[0], COLOURS[1], ALERT, COLOURS[3], COLOURS[5]


def success(table: Table) -> Figure:
    figure = Figure(figsize=(9, 3.6))
    layouts = {"space": "starts in any direction", "ground": "starts on the ground"}
    for axes, layout in zip(figure.subplots(1, 2, sharey=True), layouts, strict=True):
        part = table.where("starts", layout)
        names = {**_LOCAL_NAMES, "certified": "certified"}
        for (column, label), colour, style in zip(names.items(), COLOURS, "os^", strict=False):
            axes.semilogx(part["initial_km"], part[column], f"{style}-", color=colour, label=label)
        axes.set(title=layouts[layout], xlabel="initial distance, km", ylim=(-0.04, 1.04))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="lower left")
    figure.suptitle(table.title)
    return figure


def sweeps(table: Table) -> Figure:
    figure = Figure(figsize=(11, 3.8))
    panels = figure.subplots(1, 3)
    for axes, (kind, label) in zip(panels, _NOISE_LABELS.items(), strict=True):
        part = table.where("noise", kind)
        axes.loglog(part["sigma"], part["cramer_rao_m"], color=INK, lw=1, label="Cramér-Rao bound")
        for method, colour, style in zip(
            METHODS, COLOURS, ("o", "s", "^--", "+", "x"), strict=False
        ):
            name = method.upper().replace("_", "-")
            errors_m = part[f"{method}_rms_m"]
            axes.loglog(part["sigma"], errors_m, style, color=colour, mfc="none", ms=7, label=name)
        axes.set_xlabel(label)
    panels[0].set_ylabel("RMS error, m")
    panels[0].legend()
    figure.suptitle(table.title)
    return figure


def tightness(table: Table) -> Figure:
    figure = Figure(figsize=(15, 3.7))
    sigmas = np.unique(table["velocity_mps"])
    half_step = np.sqrt(sigmas[1] / sigmas[0])
    edges = np.append(sigmas / half_step, sigmas[-1] * half_step)
    velocity, doppler = PUBLISHED_BOUND.velocity_mps, PUBLISHED_BOUND.doppler_mps
    panels = figure.subplots(1, len(_TESTS), sharey=True)
    for axes, (column, title) in zip(panels, _TESTS.items(), strict=True):
        axes.grid(False)
        shares = table[column].reshape(len(sigmas), -1).T
        cells = axes.pcolormesh(edges, edges, shares, vmin=0, vmax=1, cmap="Blues")
        axes.plot([edges[0], velocity, velocity], [doppler, doppler, edges[0]], color=COLOURS[1])
        axes.set(xscale="log", yscale="log", title=title, xlabel=_NOISE_LABELS["velocity_mps"])
    panels[0].set_ylabel(_NOISE_LABELS["doppler_mps"])
    figure.colorbar(cells, ax=panels, format=PercentFormatter(1), pad=0.01)
    figure.suptitle(f"{table.title}. The line is the paper's bound.")
    return figure


def minima(table: Table) -> Figure:
    """Every start, coloured by where it leads, and the minima themselves."""
    figure = Figure(figsize=(10.5, 8.4))
    for axes, (method, title) in zip(figure.subplots(2), _LOCAL_NAMES.items(), strict=True):
        part = table.where("method", method)
        draw_world(axes)
        _draw_basins(axes, part)
        axes.set_title(f"{title}, from {len(part.rows):,} starts on the ground")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    figure.suptitle(table.title)
    return figure


def _draw_basins(axes: Axes, table: Table) -> None:
    starts = np.array([table["start_longitude_deg"], table["start_latitude_deg"]])
    left = table["outcome"] != "diverged"
    axes.plot(*starts[:, ~left], ".", ms=2, color=MUTED, label=f"{1 - left.mean():.1%} diverge")
    cost = table["cost"]
    for colour in _BASIN_COLOURS:
        if not left.any():
            return
        best = np.flatnonzero(left)[cost[left].argmin()]
        end = table.rows[best]
        # The ends at one minimum agree in cost.
        members = left & np.isclose(cost, cost[best], rtol=1e-5, atol=1e-3)
        left &= ~members
        is_global = end["outcome"] == "global"
        which = "the global" if is_global else "a local"
        height_km = round(end["end_height_m"] / 1000)
        label = (
            f"{members.mean():.1%} end at {which} minimum:\nerror "
            f"{distance_text(round(end['error_m']))}, height {height_km:,} km"
        )
        axes.plot(*starts[:, members], ".", ms=4, color=colour)
        position = end["end_longitude_deg"], end["end_latitude_deg"]
        style, size, depth = ("*", 14, 5) if is_global else ("D", 9, 4)
        axes.plot(*position, style, ms=size, mfc=colour, mec=INK, zorder=depth, label=label)
    if left.any():
        axes.plot(*starts[:, left], ".", ms=3, color=INK, label=f"{left.mean():.1%} at others")
