"""The navigator's track with its bound, and its accuracy over time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ..arrays import Floats
from ..estimation.sampling import evenly_spaced
from ..navigation.estimate import Estimate
from ..orbits.geodesy import enu_axes, geodetic_to_ecef
from ..streaming.timeline import Timeline
from .drawing import ALERT, COLOURS, INK

_MOST_POINTS, _CIRCLES = 800, 12
# GNSS leads while its last fix is no older than this.
_LED_S = 5.0


def track_map(timeline: Timeline) -> Figure:
    """East and north of the middle of the track."""
    figure = Figure(figsize=(12.4, 6.0))
    axes, shown = figure.subplots(), sample(timeline.estimates)
    centre_m = shown[len(shown) // 2].ecef_m

    def km(ecef_m: Floats) -> Floats:
        return np.asarray((ecef_m - centre_m) @ enu_axes(centre_m)[:2].T / 1e3)

    way_km, led = km(np.array([each.ecef_m for each in shown])), led_by_gnss(shown)
    alone = np.flatnonzero(~led)
    for k in alone[evenly_spaced(len(alone), _CIRCLES)] if len(alone) else ():
        label = "protection level" if k == alone[0] else None
        radius_km = shown[k].protection_level_m / 1e3
        axes.add_artist(Circle(way_km[k], radius_km, color=ALERT, alpha=0.07, lw=0, label=label))
    for part, colour, label in (led, COLOURS[2], "with GNSS"), (~led, COLOURS[0], "without GNSS"):
        if part.any():
            axes.plot(*np.where(part[:, None], way_km, np.nan).T, color=colour, lw=1.6, label=label)
    solved = [fix.solution.ecef_m for fix in timeline.fixes if fix.valid]
    if solved:
        at_km = km(np.array(solved))
        axes.plot(
            *at_km.T, ".", color=INK, ms=3, label="certified fixes", scalex=False, scaley=False
        )
    if timeline.gnss:
        said_km = km(np.array([geodetic_to_ecef(*fix[1:3], 0.0) for fix in timeline.gnss]))
        axes.plot(*said_km.T, "x", color=COLOURS[1], ms=3, label="GNSS", scalex=False, scaley=False)
    reach_km = np.median([shown[k].protection_level_m for k in alone] or [10.0]) / 1e3
    axes.ignore_existing_data_limits = True
    axes.update_datalim([way_km.min(axis=0) - reach_km, way_km.max(axis=0) + reach_km])
    axes.autoscale_view()
    axes.set(xlabel="km east", ylabel="km north")
    axes.set_aspect("equal", adjustable="datalim")
    figure.legend(loc="outside lower center", ncol=5)
    return figure


def draw_accuracy(axes: Axes, timeline: Timeline) -> None:
    shown = sample(timeline.estimates)
    minutes = [(each.time_s - timeline.start_s) / 60 for each in shown]
    sigmas_m = [each.horizontal_sigma_m for each in shown]
    levels_m = [each.protection_level_m for each in shown]
    axes.fill_between(
        minutes,
        sigmas_m,
        levels_m,
        color=COLOURS[3],
        alpha=0.2,
        lw=0,
        label="navigator: 1σ to level",
    )


def sample(estimates: Sequence[Estimate]) -> list[Estimate]:
    return [estimates[k] for k in evenly_spaced(len(estimates), _MOST_POINTS)]


def led_by_gnss(estimates: Sequence[Estimate]) -> np.ndarray:
    return np.array([e.anchor == "gnss" and e.time_s - e.anchored_s <= _LED_S for e in estimates])
