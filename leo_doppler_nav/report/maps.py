"""Where the solution is: on the world, in its region, and with its ellipse."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from ..arrays import Floats
from ..orbits.geodesy import at_height, ecef_to_geodetic, enu_axes, geodetic_to_ecef
from ..solution import Solution, Verdict
from .coastlines import land, shores
from .drawing import ALERT, COLOURS, COMPETING, INK, distance_text

# 95% of a plane Gaussian lies within this many σ.
ELLIPSE_95 = float(np.sqrt(-2 * np.log(0.05)))
_COST_COLOURS = LinearSegmentedColormap.from_list(
    "cost", ["#fffbd6", "#c9eeb4", "#6cc9b9", "#2f93c0", "#28589f", "#1b2a5c"]
)
_ANGLES = np.linspace(0, 2 * np.pi, 121)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_SEA, _LAND = "#e7f0f7", "#c5d0d9"
# Measurements × points for which a map may evaluate the cost: a second or two.
_WORK = 4e7


def draw_world(axes: Axes, over_colour: bool = False) -> None:
    """The land, in degrees of longitude and latitude."""
    face, edge = ("#ffffff33", "#ffffffc0") if over_colour else (_LAND, "#9fadb9")
    if not over_colour:
        axes.fill([-180, 180, 180, -180], [-90, -90, 90, 90], color=_SEA, zorder=0)
    axes.add_collection(PolyCollection(land(), fc=face, lw=0, zorder=2))
    axes.plot(*shores().T, color=edge, lw=0.45, zorder=2)
    axes.set(xlim=(-180, 180), ylim=(-90, 90), aspect="equal")
    longitudes = range(-120, 121, 60)
    latitudes = range(-60, 61, 30)
    axes.set_xticks(longitudes, [_degrees(each, "EW") for each in longitudes])
    axes.set_yticks(latitudes, [_degrees(each, "NS") for each in latitudes])
    axes.grid(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def world_map(solution: Solution) -> Figure | None:
    """The estimate, its ellipse and competing minima, over the cost where that is known."""
    if solution.ecef_m is None:
        return None
    figure = Figure(figsize=(8.2, 3.95))
    axes = figure.subplots()
    side = _grid_side(solution, 128)
    longitude = np.linspace(-180, 180, side * 3 // 2)
    latitude = np.linspace(-90, 90, side * 3 // 4)
    grid_m = geodetic_to_ecef(latitude[:, None], longitude, _height_m(solution))
    draw_world(axes, _draw_cost(figure, axes, solution, longitude, latitude, grid_m))

    def project(points_m: Floats) -> Floats:
        return np.column_stack(ecef_to_geodetic(points_m)[1::-1])

    for local_m, colour in (_ellipse_m(solution, ELLIPSE_95), INK), (_circle_m(solution), ALERT):
        if local_m is not None:
            outline = project(solution.ecef_m + local_m @ enu_axes(solution.ecef_m)[:2])
            outline[1:][np.abs(np.diff(outline[:, 0])) > 180] = np.nan
            axes.plot(*outline.T, color=colour, lw=0.9, zorder=3)
    _draw_minima(axes, solution, project)
    return figure


def region_map(solution: Solution) -> Figure | None:
    """The cost for some thousands of kilometres around the estimate."""
    if solution.ecef_m is None or _cost_of(solution) is None:
        return None
    farthest_km = max((other.distance_m / 1000 for other in solution.alternatives), default=0)
    half_km = float(np.clip(1.3 * farthest_km, 2500, 4400))
    centre_m = at_height(solution.ecef_m, _height_m(solution))
    steps_km = np.linspace(-half_km, half_km, _grid_side(solution, 100) | 1)
    east, north = np.meshgrid(steps_km * 1000, steps_km * 1000)
    radius_m = np.linalg.norm(centre_m)
    drop = np.sqrt(radius_m**2 - east**2 - north**2) - radius_m
    grid_m = centre_m + np.stack([east, north, drop], -1) @ enu_axes(centre_m)

    def project(points_m: Floats) -> Floats:
        """As seen from far above, with NaN for the far side and what is well off the map."""
        local_km = (points_m - centre_m) @ enu_axes(centre_m).T / 1000
        return np.where(
            np.abs(local_km).max(axis=1)[:, None] < 1.3 * half_km, local_km[:, :2], np.nan
        )

    figure = Figure(figsize=(3.9, 3.7))
    axes = figure.subplots()
    _draw_cost(figure, axes, solution, steps_km, steps_km, at_height(grid_m, _height_m(solution)))
    longitude, latitude = shores().T
    axes.plot(*project(geodetic_to_ecef(latitude, longitude, 0.0)).T, color="white", lw=0.6)
    if (circle_m := _circle_m(solution)) is not None:
        axes.plot(*circle_m.T / 1000, color=ALERT, lw=0.9, zorder=3)
    _draw_minima(axes, solution, project)
    axes.set(xlim=(-half_km, half_km), ylim=(-half_km, half_km), aspect="equal")
    axes.set(xlabel="km east", ylabel="km north")
    axes.locator_params(nbins=5)
    axes.grid(False)
    return figure


def ellipse_plot(solution: Solution) -> Figure | None:
    """The horizontal 1σ and 95% ellipses, and the protection level."""
    unit_ellipse_m = _ellipse_m(solution, 1.0)
    if unit_ellipse_m is None:
        return None
    half_m = 1.35 * max(
        ELLIPSE_95 * np.abs(unit_ellipse_m).max(), protection_level_m(solution) or 0
    )
    unit, unit_m = ("km", 1000) if half_m > 2000 else ("m", 1)
    figure = Figure(figsize=(3.9, 3.7))
    axes = figure.subplots()
    for sigmas, label, alpha in (ELLIPSE_95, "95%", "24"), (1.0, "1σ", "55"):
        outline = sigmas * unit_ellipse_m.T / unit_m
        axes.fill(*outline, fc=COLOURS[0] + alpha, ec=COLOURS[0], lw=1, label=label)
    if (circle_m := _circle_m(solution)) is not None:
        axes.plot(*circle_m.T / unit_m, "--", color=ALERT, lw=1.2, label="protection level")
    axes.plot(0, 0, "+", color=INK, ms=9)
    limits = -half_m / unit_m, half_m / unit_m
    axes.set(xlim=limits, ylim=limits, aspect="equal")
    axes.set(xlabel=f"{unit} east", ylabel=f"{unit} north")
    axes.locator_params(nbins=5)
    axes.legend(loc="upper center", ncol=3, borderaxespad=0, columnspacing=1, handlelength=1.5)
    return figure


def meaningful_covariance_m2(solution: Solution) -> Floats | None:
    """The covariance, unless the model does not fit or the ellipse spans a continent."""
    covariance_m2 = solution.covariance_enu_m2
    if covariance_m2 is None or solution.verdict is Verdict.INCONSISTENT:
        return None
    usable = np.isfinite(covariance_m2).all() and np.trace(covariance_m2[:2, :2]) < 2e6**2
    return covariance_m2 if usable else None


def protection_level_m(solution: Solution) -> float | None:
    """The protection level, unless it is unset or unbounded."""
    level_m = solution.protection_level_m
    return level_m if level_m is not None and np.isfinite(level_m) else None


def _cost_of(solution: Solution) -> Callable[[Floats], Floats] | None:
    return solution.evidence.cost_at if solution.evidence and solution.measurements_used else None


def _degrees(angle: int, signs: str) -> str:
    return f"{abs(angle)}°{signs[angle < 0] if angle else ''}"


def _height_m(solution: Solution) -> float:
    """The estimate's height, unless a local method left it far from the ground."""
    height_m = solution.height_m or 0.0
    return height_m if abs(height_m) <= 1e5 else 0.0


def _grid_side(solution: Solution, most: int) -> int:
    return int(np.clip(np.sqrt(_WORK / max(solution.measurements_used, 1)), 24, most))


def _ellipse_m(solution: Solution, sigmas: float) -> Floats | None:
    """Its outline, in metres east and north."""
    covariance_m2 = meaningful_covariance_m2(solution)
    if covariance_m2 is None:
        return None
    variance, axes = np.linalg.eigh(covariance_m2[:2, :2])
    return sigmas * _CIRCLE * np.sqrt(np.maximum(variance, 1e-12)) @ axes.T


def _circle_m(solution: Solution) -> Floats | None:
    """The protection level's outline, in metres east and north."""
    level_m = protection_level_m(solution)
    return None if level_m is None else level_m * _CIRCLE


def _draw_cost(
    figure: Figure, axes: Axes, solution: Solution, x: Floats, y: Floats, grid_m: Floats
) -> bool:
    """Contours of the cost's logarithm, if there is a cost."""
    cost_at = _cost_of(solution)
    if cost_at is None:
        return False
    cost = cost_at(grid_m.reshape(-1, 3)).reshape(len(y), len(x))
    decades = np.log10(np.clip(np.nan_to_num(cost, nan=1e30), 1, 1e30))
    # The basin of the optimum is far narrower than the grid: spend the colours on the rest.
    low = max(float(np.quantile(decades, 0.0005)) - 0.1, 0)
    high = decades.max() + 0.01
    levels = np.linspace(low, high, 20)
    shades = axes.contourf(x, y, decades, levels, cmap=_COST_COLOURS, extend="min", zorder=1)
    if len(x) == len(y):
        bar = figure.colorbar(shades, location="top", aspect=35, pad=0.02, shrink=0.8)
    else:
        bar = figure.colorbar(shades, aspect=35, pad=0.012, shrink=0.85, label="cost")
    ticks = np.arange(np.ceil(low), high) if high - low > 2 else levels[2::7]
    bar.set_ticks(ticks.tolist(), labels=[_power_text(each) for each in ticks])
    bar.outline.set_visible(False)
    return True


def _power_text(decades: float) -> str:
    power = "10" + str(int(decades)).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if decades % 1 == 0 else f"{10 ** (decades % 1):.1f}·{power}"


def _draw_minima(axes: Axes, solution: Solution, project: Callable[[Floats], Floats]) -> None:
    assert solution.ecef_m is not None
    for number, other in enumerate(solution.alternatives):
        point = project(geodetic_to_ecef([other.latitude_deg], [other.longitude_deg], 0.0))
        named = len(solution.alternatives) == 1
        label = f"also fits, {distance_text(other.distance_m)} away" if named else "also fit"
        axes.plot(
            *point.T, "D", ms=6, mfc=COMPETING, mec=INK, zorder=4, label=None if number else label
        )
    point = project(solution.ecef_m[None])
    label = "fix" if solution.verdict is Verdict.CERTIFIED else "best estimate"
    axes.plot(*point.T, "o", ms=7, mfc="white", mec=INK, mew=1.8, zorder=5, label=label)
    axes.legend(loc="lower left", frameon=True, framealpha=0.92, edgecolor="none", fontsize=8)
