"""The sky plot, the Doppler curves with their residuals, and the progress of the proof."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from ..arrays import Floats, evenly_spaced
from ..limits import PASS_GAP_S
from ..measurements import Measurements
from ..solution import Solution, Status
from .drawing import ALERT, COLOURS, INK, MUTED
from .tracks import SkyTrack

# Beyond these many marks a figure holds a bitmap, and then only some measurements.
_MOST_VECTOR_MARKS, _MOST_MARKS = 300, 20_000


def sky_plot(tracks: Sequence[SkyTrack]) -> Figure | None:
    """Each measurement's direction from the estimate. Those under the horizon sit on the rim."""
    if not any(np.isfinite(track.elevation_deg).any() for track in tracks):
        return None
    figure = Figure(figsize=(3.9, 3.7))
    axes = sky_axes(figure)
    _draw_marks(
        axes, tracks, lambda t: (np.radians(t.azimuth_deg), np.minimum(90 - t.elevation_deg, 90))
    )
    return figure


def sky_axes(figure: Figure) -> Axes:
    """Polar axes of the azimuth in radians, and of the angle from the zenith in degrees."""
    axes = figure.add_subplot(projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    axes.set_ylim(0, 92)
    axes.set_xticks(np.radians(range(0, 360, 45)), ["N", "", "E", "", "S", "", "W", ""])
    axes.set_yticks([30, 60], ["60°", "30°"])
    axes.tick_params(pad=-1)
    return axes


def track_plot(solution: Solution, measurements: Measurements) -> Figure | None:
    """East and north of the fix at each measurement used, if the receiver moved."""
    if solution.evidence is None or not solution.measurements_used:
        return None
    used = measurements[solution.evidence.status == Status.USED]
    used = used[np.argsort(used.time_s)[evenly_spaced(len(used), _MOST_VECTOR_MARKS)]]
    way_m = used.receiver_offset_enu_m[:, :2] @ [1, 1j]
    way_m = way_m * np.exp(1j * np.radians(solution.odometry_heading_deg or 0.0))
    if solution.velocity_enu_mps is not None:
        way_m += complex(*solution.velocity_enu_mps[:2]) * (used.time_s - used.time_s[-1])
    if not way_m.any():
        return None
    figure = Figure(figsize=(3.9, 3.7))
    axes = figure.subplots()
    axes.plot(way_m.real / 1e3, way_m.imag / 1e3, color=COLOURS[0])
    axes.plot(way_m.real[0] / 1e3, way_m.imag[0] / 1e3, "o", color=COLOURS[0], label="start")
    axes.plot(0, 0, "+", color=INK, ms=9, label="fix")
    axes.set(xlabel="km east", ylabel="km north")
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend()
    return figure


def doppler_plot(tracks: Sequence[SkyTrack], size: tuple[float, float]) -> Figure | None:
    """Measured and modelled Doppler and, below, the residuals. Far ones sit on the edge."""
    if not tracks:
        return None
    figure = Figure(figsize=size)
    fitted = any(np.isfinite(track.residual_hz).any() for track in tracks)
    panels = figure.subplots(1 + fitted, sharex=True, squeeze=False)[:, 0]
    along = _time_axis(panels[-1], np.concatenate([track.time_s for track in tracks]))
    _draw_marks(panels[0], tracks, lambda t: (along(t.time_s), t.doppler_hz / 1000))
    panels[0].set_ylabel("Doppler, kHz")
    if fitted:
        for track in tracks:
            _draw_model(panels[0], track, along)
        limit_hz = _residual_limit_hz(tracks)
        _draw_marks(
            panels[1], tracks, lambda t: (along(t.time_s), t.residual_hz.clip(-limit_hz, limit_hz))
        )
        panels[1].axhline(0, color=MUTED, lw=0.6)
        panels[1].set(ylabel="residual, Hz", ylim=(-1.1 * limit_hz, 1.1 * limit_hz))
        figure.align_ylabels()
    return figure


def bound_plot(solution: Solution) -> Figure | None:
    """The lower bound and the best cost after each level of the branch and bound."""
    if solution.evidence is None or not solution.evidence.progress:
        return None
    cubes, lower, best = np.array(solution.evidence.progress, dtype=float).T
    figure = Figure(figsize=(3.9, 3.7))
    axes = figure.subplots()
    axes.fill_between(cubes, lower, best, step="post", color=COLOURS[0], alpha=0.12, lw=0)
    axes.step(cubes, best, where="post", color=INK, lw=1.3, label="best cost found")
    axes.step(cubes, lower, ".-", where="post", color=COLOURS[0], label="proven lower bound")
    axes.set(xlabel="cubes of space bounded", ylabel="cost", xlim=(0, None))
    if best.max() > 20 * max(best.min(), 1):
        axes.set_yscale("symlog", linthresh=max(best.min(), 1))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.set_ylim(bottom=-0.02 * best.min())
    axes.locator_params(axis="x", nbins=5)
    figure.legend(loc="upper center", ncol=2, fontsize=8, columnspacing=1)
    axes.set_title(" ")
    return figure


def _draw_marks(
    axes: Axes, tracks: Sequence[SkyTrack], project: Callable[[SkyTrack], tuple[Floats, Floats]]
) -> None:
    """Dots for the measurements that were used, and crosses for the others."""
    total = sum(len(track.time_s) for track in tracks)
    size = 3.2 if total < 1500 else 1.8
    for track in tracks:
        x, y = project(track)
        for chosen, style in (~track.rejected, "o"), (track.rejected, "x"):
            picked = np.flatnonzero(chosen)
            picked = picked[evenly_spaced(len(picked), _MOST_MARKS // len(tracks) + 1)]
            (marks,) = axes.plot(x[picked], y[picked], style, color=track.colour, ms=size, mew=0)
            marks.set_rasterized(total > _MOST_VECTOR_MARKS)
            if style == "x":
                marks.set(color=ALERT, markersize=size + 1, markeredgewidth=0.9)


def _draw_model(axes: Axes, track: SkyTrack, along: Callable[[Floats], Floats]) -> None:
    picked = np.flatnonzero(np.isfinite(track.residual_hz))
    picked = picked[evenly_spaced(len(picked), 2000)]
    time_s, model_khz = track.time_s[picked], (track.doppler_hz - track.residual_hz)[picked] / 1000
    step_s = np.diff(time_s)
    breaks = np.flatnonzero((step_s < 0) | (step_s > PASS_GAP_S)) + 1
    x, y = (np.insert(each, breaks, np.nan) for each in (along(time_s), model_khz))
    axes.plot(x, y, color=track.colour, lw=0.7, alpha=0.7, zorder=1.5)


def _residual_limit_hz(tracks: Sequence[SkyTrack]) -> float:
    """Room for the measurements that were used, and for the nearer outliers."""
    size_hz = np.abs(np.concatenate([track.residual_hz for track in tracks]))
    known = np.isfinite(size_hz)
    used = known & ~np.concatenate([track.rejected for track in tracks])
    usual_hz = size_hz[used if used.any() else known].max()
    return float(max(min(2 * usual_hz, size_hz[known].max()), 1e-3))


def _time_axis(axes: Axes, time_s: Floats) -> Callable[[Floats], Floats]:
    """Label the axis, and give the map from times onto it, which closes long silences."""
    times_s = np.unique(time_s)
    step_s = np.diff(times_s, prepend=times_s[0])
    silent = step_s > PASS_GAP_S
    unit, unit_s = next(
        (name, size)
        for name, size in (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1))
        if times_s[-1] >= 3 * size or size == 1
    )
    if not silent.any():
        axes.set_xlabel(f"{unit} from the start")
        return lambda each_s: each_s / unit_s
    ticks = np.cumsum(np.where(silent, PASS_GAP_S / 10, step_s))
    starts = np.append(0, np.flatnonzero(silent))
    starts = starts[np.unique(ticks[starts] // (ticks[-1] / 5), return_index=True)[1]]
    starts = starts[np.diff(ticks[starts], prepend=-np.inf) > ticks[-1] / 10]
    axes.set_xticks(ticks[starts], [f"{each:.1f}" for each in times_s[starts] / unit_s])
    axes.set_xlabel(f"{unit} from the start, silences left out")
    return lambda each_s: np.interp(each_s, times_s, ticks)
