"""The navigator's track on a map, with its bound, and its accuracy over time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from ..arrays import Floats, evenly_spaced
from ..navigation.estimate import Estimate
from ..streaming.outages import follows_gnss
from ..streaming.timeline import Timeline
from ..streaming.trial import DEAD_RECKONING, LIVE, SMOOTHED
from .coastlines import shores
from .drawing import COLOURS, INK, MUTED
from .local_map import LocalMap
from .maps import ELLIPSE_95

WITHOUT_GNSS = COLOURS[0]
WITH_GNSS = COLOURS[2]
_FALSE_GNSS = COLOURS[1]
# Blue would pass for water.
_BAND = COLOURS[3]
_ERROR_COLOURS = {SMOOTHED: INK, LIVE: COLOURS[4], DEAD_RECKONING: COLOURS[5]}
# So many points draw a glider's circles for an hour. The band is the union of fewer discs.
_MOST_POINTS = 3_000
_MOST_DISCS = 200
_DISC = Path.unit_regular_polygon(48)
# The map's height over its width, its least half width, and its largest.
_MAP_SHAPE = 0.66
_LEAST_HALF_M = 50.0
_LARGEST_HALF_M = 5e6
# The track keeps this share of the map's half size free, and the band may take this much more.
_MARGIN_SHARE = 0.15
_BAND_SHARE = 0.4
# The map of the region reaches this far, and this many times as far as the track or the coast.
_REGION_HALF_M = 300e3
_REGION_FACTOR = 3.0
# Its width over its height.
_REGION_SHAPE = 0.55


def track_map(timeline: Timeline) -> Figure:
    figure = Figure(figsize=(8.2, 6.0))
    axes = figure.subplots()
    shown = sample(timeline.best)
    view = _view_of(shown)
    view.draw(axes, lines=6)
    track_m = view.project(_ecef_m(shown))
    follows = follows_gnss(shown)
    levels_m = np.array([each.protection_level_m for each in shown])
    sigmas_m = np.array([each.horizontal_sigma_m for each in shown])
    _draw_band(axes, track_m[~follows], levels_m[~follows], "protection level", alpha=0.06)
    _draw_band(axes, track_m[~follows], ELLIPSE_95 * sigmas_m[~follows], "95% region", alpha=0.16)

    if timeline.smoothed is not None and timeline.estimates:
        live_m = view.project(_ecef_m(sample(timeline.estimates)))
        axes.plot(*live_m.T, color=MUTED, lw=0.6, alpha=0.55, label="live track")
    steps_s = np.diff([each.time_s for each in shown], prepend=shown[0].time_s)
    is_joined = np.abs(steps_s) <= 3 * np.median(steps_s)
    for part, colour, label in (
        (follows, WITH_GNSS, "with GNSS"),
        (~follows, WITHOUT_GNSS, "without GNSS"),
    ):
        # Each part reaches to the first point of the next.
        is_drawn = (part | np.append(False, part[:-1])) & is_joined
        if part.any():
            line_m = np.where(is_drawn[:, None], track_m, np.nan)
            axes.plot(*line_m.T, color=colour, lw=1.8, label=label, zorder=3)
    if timeline.truth is not None and len(timeline.truth):
        truth = timeline.truth[evenly_spaced(len(timeline.truth), _MOST_POINTS)]
        true_m = view.project_degrees(truth[:, 1], truth[:, 2])
        axes.plot(*true_m.T, color=INK, lw=0.7, dashes=(4, 2), label="truth", zorder=4)
    _draw_false_gnss(axes, view, timeline)
    axes.plot(*track_m[0], "o", mfc="white", mec=INK, ms=6, label="start", zorder=5)
    axes.plot(*track_m[-1], "s", color=INK, ms=5, label="end", zorder=5)
    figure.legend(loc="outside lower center", ncol=4)
    return figure


def region_map(timeline: Timeline) -> Figure:
    figure = Figure(figsize=(3.9, 6.3))
    axes = figure.subplots()
    shown = sample(timeline.best)
    near = _view_of(shown)
    longitude_deg, latitude_deg = shores().T
    to_shores_m = np.hypot(*near.project_degrees(latitude_deg, longitude_deg).T)
    to_coast_m = np.nanmin(to_shores_m) if len(to_shores_m) > 1 else 0.0
    half_m = max(_REGION_HALF_M, _REGION_FACTOR * max(near.half_m[0], to_coast_m))
    half_m = min(half_m, _LARGEST_HALF_M)
    view = LocalMap(near.centre_m, (_REGION_SHAPE * half_m, half_m))
    view.draw(axes, lines=4)
    axes.plot(*view.project(_ecef_m(shown)).T, color=WITHOUT_GNSS, lw=1.2)
    axes.plot(0, 0, "o", mfc="none", mec=INK, ms=14)
    return figure


def draw_accuracy(axes: Axes, timeline: Timeline) -> None:
    """The track's bounds, and a trial's errors."""
    shown = sample(timeline.best)
    minutes = [(each.time_s - timeline.start_s) / 60 for each in shown]
    sigmas_m = [each.horizontal_sigma_m for each in shown]
    levels_m = [each.protection_level_m for each in shown]
    label = "track: 1σ to protection level"
    axes.fill_between(
        minutes, sigmas_m, levels_m, color=WITHOUT_GNSS, alpha=0.13, lw=0, label=label
    )
    for name, colour in _ERROR_COLOURS.items():
        if score := timeline.scores.get(name):
            kept = evenly_spaced(len(score.time_s), _MOST_POINTS)
            at_min = (score.time_s[kept] - timeline.start_s) / 60
            # The scale is logarithmic, and less than a metre is of no interest.
            error_m = np.maximum(score.error_m[kept], 1.0)
            axes.plot(at_min, error_m, color=colour, lw=1.1, label=f"error: {name}")


def sample(estimates: Sequence[Estimate]) -> list[Estimate]:
    return [estimates[k] for k in evenly_spaced(len(estimates), _MOST_POINTS)]


def _ecef_m(estimates: Sequence[Estimate]) -> Floats:
    return np.array([each.ecef_m for each in estimates])


def _view_of(shown: Sequence[Estimate]) -> LocalMap:
    """It holds the track, and as much of the band as leaves the track large."""
    ecef_m = _ecef_m(shown)
    rough = LocalMap(ecef_m[len(ecef_m) // 2])
    track_m = rough.project(ecef_m)
    [centre_m] = rough.unproject((track_m.min(axis=0) + track_m.max(axis=0))[None] / 2)
    offsets_m = np.abs(LocalMap(centre_m).project(ecef_m))
    levels_m = np.array([[each.protection_level_m] for each in shown])
    of_track_m = float((offsets_m / [1, _MAP_SHAPE]).max())
    of_band_m = float(((offsets_m + levels_m) / [1, _MAP_SHAPE]).max())
    half_m = min(of_band_m, (1 + _BAND_SHARE) * of_track_m) + _MARGIN_SHARE * of_track_m
    half_m = min(max(half_m, _LEAST_HALF_M), _LARGEST_HALF_M)
    return LocalMap(centre_m, (half_m, _MAP_SHAPE * half_m))


def _draw_band(axes: Axes, track_m: Floats, radii_m: Floats, label: str, alpha: float) -> None:
    """The discs are one path, so the shade is even where they overlap."""
    if not len(track_m):
        return
    discs = [
        Path(track_m[k] + radii_m[k] * np.asarray(_DISC.vertices), _DISC.codes)
        for k in evenly_spaced(len(track_m), _MOST_DISCS)
    ]
    band = Path.make_compound_path(*discs)
    patch = PathPatch(band, color=_BAND, alpha=alpha, lw=0, label=label)
    axes.add_artist(patch)


def _draw_false_gnss(axes: Axes, view: LocalMap, timeline: Timeline) -> None:
    """Where GNSS put the vehicle while it was rejected."""
    if timeline.rejected_gnss:
        fixes = np.array(timeline.rejected_gnss)
        fixes = fixes[evenly_spaced(len(fixes), _MOST_DISCS)]
        said_m = view.project_degrees(fixes[:, 1], fixes[:, 2])
        axes.plot(*said_m.T, ".", color=_FALSE_GNSS, ms=2, label="rejected GNSS")
