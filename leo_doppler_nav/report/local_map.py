"""A map around one place, with the coast, a graticule and a scale.

The projection is azimuthal equidistant, so the poles and the date line are like anywhere else.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from ..arrays import Floats
from ..orbits.geodesy import at_height, ecef_to_geodetic, enu_axes, geodetic_to_ecef
from .coastlines import Area, areas_within
from .drawing import INK, distance_text

_WATER = "#e3eef7"
_LAND = "#f3f0e6"
_SHORE = "#b9c3cd"
_GRATICULE = "#00000018"
# The coast is cut off at this many times the map's size, where its edges do not show.
_CUT_FACTOR = 1.05
# An area that is all further off is on the far side. Around the antipode it would be inside out.
_FAR_SIDE_M = 1e7
# Each line of the graticule, and each side of the map, is followed at so many points.
_POINTS = 65
_ROUND_STEPS = [1, 2, 5, 10]
# The scale is at most this share of the map's width, and this share of it from the corner.
_SCALE_SHARE = 0.25
_SCALE_MARGIN = 0.03
# A place is written to about ten metres.
_PLACE_DECIMALS = 4


@dataclass(frozen=True, eq=False)
class LocalMap:
    """Its coordinates are metres east and north of ``centre_m``, out to ``half_m`` on each axis."""

    centre_m: Floats
    half_m: tuple[float, float] = (1.0, 1.0)

    def project(self, ecef_m: Floats) -> Floats:
        ground_m = at_height(self.centre_m, 0.0)
        radius_m = np.linalg.norm(ground_m)
        east, north, up = enu_axes(ground_m) @ (at_height(ecef_m, 0.0) - ground_m).T
        across_m = np.maximum(np.hypot(east, north), np.finfo(float).tiny)
        arc_m = radius_m * np.arctan2(across_m, radius_m + up)
        return np.column_stack([east, north]) * (arc_m / across_m)[:, None]

    def project_degrees(self, latitude_deg: Floats, longitude_deg: Floats) -> Floats:
        return self.project(geodetic_to_ecef(latitude_deg, longitude_deg, 0.0))

    def unproject(self, points_m: Floats) -> Floats:
        """To ECEF, on the sphere that touches the ground at the centre."""
        ground_m = at_height(self.centre_m, 0.0)
        radius_m = np.linalg.norm(ground_m)
        angle = np.hypot(*points_m.T) / radius_m
        level_m = points_m * np.sinc(angle / np.pi)[:, None]
        local_m = np.column_stack([level_m, radius_m * (np.cos(angle) - 1)])
        return np.asarray(ground_m + local_m @ enu_axes(ground_m))

    def draw(self, axes: Axes, lines: int) -> None:
        """The empty map, with about so many lines of the graticule each way."""
        east_m, north_m = self.half_m
        latitudes_deg, longitudes_deg = self._bounds_deg()
        self._draw_coast(axes, areas_within(latitudes_deg, longitudes_deg))
        self._draw_graticule(axes, latitudes_deg, longitudes_deg, lines)
        self._draw_scale(axes)
        axes.set(xlim=(-east_m, east_m), ylim=(-north_m, north_m), aspect="equal")
        axes.set_autoscale_on(False)
        axes.grid(False)
        axes.spines[:].set_visible(True)

    def _bounds_deg(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The longitudes run on through the date line."""
        side = np.linspace(-1, 1, _POINTS)
        grid_m = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2) * self.half_m
        latitude_deg, longitude_deg, _ = ecef_to_geodetic(self.unproject(grid_m))
        centre_deg = float(ecef_to_geodetic(self.centre_m)[1])
        longitude_deg = centre_deg + (longitude_deg - centre_deg + 180) % 360 - 180
        return (latitude_deg.min(), latitude_deg.max()), (longitude_deg.min(), longitude_deg.max())

    def _draw_coast(self, axes: Axes, areas: list[Area] | None) -> None:
        if areas is None:
            return
        east_m, north_m = self.half_m
        axes.fill_between([-east_m, east_m], -north_m, north_m, color=_WATER, lw=0, zorder=0)
        box = Bbox([[-east_m, -north_m], [east_m, north_m]]).expanded(_CUT_FACTOR, _CUT_FACTOR)
        for area in areas:
            longitude_deg, latitude_deg = area.outline_deg.T
            outline_m = self.project_degrees(latitude_deg, longitude_deg)
            if np.hypot(*outline_m.T).min() > _FAR_SIDE_M:
                continue
            outline = Path(np.vstack([outline_m, outline_m[:1]]), closed=True).clip_to_bbox(box)
            colour = _LAND if area.is_land else _WATER
            axes.add_artist(PathPatch(outline, color=colour, lw=0.3, zorder=0))
            axes.plot(*area.without_cuts(outline_m).T, color=_SHORE, lw=0.6, zorder=0.5)

    def _draw_graticule(
        self,
        axes: Axes,
        latitudes_deg: tuple[float, float],
        longitudes_deg: tuple[float, float],
        lines: int,
    ) -> None:
        """Each parallel is labelled at the left edge, and each meridian at the lower one."""
        along_deg = [np.linspace(*each, _POINTS) for each in (latitudes_deg, longitudes_deg)]
        locator = MaxNLocator(lines, steps=_ROUND_STEPS)
        for which, axis, signs in (0, axes.yaxis, "NS"), (1, axes.xaxis, "EW"):
            values_deg = np.asarray(locator.tick_values(*along_deg[which][[0, -1]]))
            decimals = max(-math.floor(math.log10(1.001 * (values_deg[1] - values_deg[0]))), 0)
            ticks = {}
            for value_deg in values_deg[np.abs(values_deg) < (90, math.inf)[which]]:
                line_deg = list(along_deg)
                line_deg[which] = np.full(_POINTS, value_deg)
                line_m = self.project_degrees(*line_deg)
                axes.plot(*line_m.T, color=_GRATICULE, lw=0.6, zorder=1)
                if (at_m := self._crossing_m(line_m, which)) is not None:
                    ticks[at_m] = degrees_text((value_deg + 180) % 360 - 180, signs, decimals)
            axis.set_ticks(list(ticks), list(ticks.values()))

    def _crossing_m(self, line_m: Floats, across: int) -> float | None:
        """Where a line meets the edge at which one coordinate is least."""
        inside_m = line_m[:, across] + self.half_m[across] * (1 - 1e-3)
        steps = np.flatnonzero(inside_m[:-1] * inside_m[1:] <= 0)
        if not len(steps):
            return None
        step = steps[0]
        share = inside_m[step] / (inside_m[step] - inside_m[step + 1])
        start_m, end_m = line_m[step : step + 2, 1 - across]
        at_m = float(start_m + share * (end_m - start_m))
        return at_m if abs(at_m) < self.half_m[1 - across] else None

    def _draw_scale(self, axes: Axes) -> None:
        east_m, north_m = self.half_m
        longest_m = _SCALE_SHARE * 2 * east_m
        decade_m = 10 ** math.floor(math.log10(longest_m))
        length_m = max(step * decade_m for step in _ROUND_STEPS if step * decade_m <= longest_m)
        margin_m = _SCALE_MARGIN * 2 * east_m
        left_m = margin_m - east_m
        low_m = margin_m - north_m
        axes.plot([left_m, left_m + length_m], [low_m, low_m], color=INK, lw=2, zorder=6)
        middle = left_m + length_m / 2, low_m
        text = distance_text(length_m)
        axes.annotate(text, middle, (0, 4), textcoords="offset points", ha="center", zorder=6)


def place_text(latitude_deg: float, longitude_deg: float) -> str:
    latitude = degrees_text(latitude_deg, "NS", _PLACE_DECIMALS)
    return f"{latitude} {degrees_text(longitude_deg, 'EW', _PLACE_DECIMALS)}"


def degrees_text(angle_deg: float, signs: str, decimals: int) -> str:
    """``signs`` is NS or EW."""
    return f"{abs(angle_deg):.{decimals}f}°{signs[int(round(angle_deg, decimals) < 0)]}"
