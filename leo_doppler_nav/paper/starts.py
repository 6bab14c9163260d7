"""How the start decides where a local method ends: the paper's two tables and its map."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..estimation.branch_and_bound import prove
from ..estimation.local import dog_leg
from ..orbits.geodesy import at_height, ecef_to_geodetic, enu_axes, sphere_grid
from .methods import LOCAL_METHODS, METHODS, sdp_errors_m
from .reduced import reduced_sdp
from .scene import HEIGHT_SIGMA_M, PaperScene
from .table import Progress, Row, Table

# The paper's errors in km, by initial distance in km, in the order of METHODS. NaN: no result.
Published = Mapping[int, tuple[float, ...]]
PUBLISHED_SIMULATED: Published = {
    **dict.fromkeys((1, 10, 100), (0.0, 0.0, 0.71, 0.0, 0.0)),
    580: (1839.60, 91.65, 0.71, 0.0, 0.0),
    1000: (np.nan, 892.23, 0.71, 0.0, 0.0),
}
PUBLISHED_REAL: Published = {
    **dict.fromkeys((10, 100, 500), (0.13, 0.13, 0.14, 0.13, 0.13)),
    1000: (2342.50, 2069.00, 0.14, 0.13, 0.13),
    5000: (np.nan, 8445.10, 0.14, 0.13, 0.13),
}
_DISTANCES_KM = (100, 300, 580, 1000, 2000, 3000, 5000, 10_000)
_SAME_POSITION_M = 10.0


def error_table(scene: PaperScene, name: str, published: Published, directions: int) -> Table:
    """The error against the initial distance. The paper has one direction, and does not give it."""
    cost, without_start = scene.cost(), sdp_errors_m(scene)
    rows = []
    for distance_km, theirs_km in published.items():
        row: Row = {"initial_km": distance_km}
        starts_m = _in_space(scene, distance_km, directions)
        for label, method in LOCAL_METHODS.items():
            errors_m = [scene.error_m(method(cost, start_m)) for start_m in starts_m]
            row[f"{label}_median_m"], row[f"{label}_worst_m"] = np.median(errors_m), max(errors_m)
        row |= {f"{label}_m": error_m for label, error_m in without_start.items()}
        row |= {f"paper_{m}_m": 1000 * km for m, km in zip(METHODS, theirs_km, strict=True)}
        rows.append(row)
    title = f"Error against initial distance, {name} scene, {directions} directions"
    return Table(f"errors_{name}", title, rows)


def success_table(scene: PaperScene, name: str, directions: int, progress: Progress) -> Table:
    """The share of starts from which each method ends at the global optimum.

    The certified method takes no start. So that it can fail, its proof is handed each start
    instead of the grid search's candidates.
    """
    free, bounded = scene.cost(), scene.cost(height_sigma_m=HEIGHT_SIGMA_M)
    proven_m = proven_optimum_m(scene)
    optimum_m = dog_leg(free, proven_m)
    layouts = {"space": _in_space, "ground": _on_ground}
    rows = []
    for layout, distance_km in progress(list(product(layouts, _DISTANCES_KM)), f"starts, {name}"):
        starts_m = layouts[layout](scene, distance_km, directions)
        row: Row = {"starts": layout, "initial_km": distance_km}
        for label, method in LOCAL_METHODS.items():
            row[label] = np.mean([_same(method(free, each), optimum_m) for each in starts_m])
        proofs = (prove(bounded, [start_m]) for start_m in starts_m)
        row["certified"] = np.mean(
            [proof.finished and _same(proof.minima[0].ecef_m, proven_m) for proof in proofs]
        )
        rows.append(row)
    title = f"Share of {directions} starts that end at the global optimum, {name} scene"
    return Table(f"success_{name}", title, rows)


def minima_table(scene: PaperScene, name: str, starts: int, progress: Progress) -> Table:
    """Where each local method ends from starts all over the ground."""
    cost = scene.cost()
    optimum_m = dog_leg(cost, proven_optimum_m(scene))
    rows = []
    for start_m in progress(list(at_height(sphere_grid(starts) * 6.4e6, 0.0)), f"minima, {name}"):
        for label, method in LOCAL_METHODS.items():
            end_m = method(cost, start_m)
            if _same(end_m, optimum_m):
                outcome = "global"
            else:
                at_rest = scene.error_m(end_m) < 1e8 and _same(dog_leg(cost, end_m), end_m)
                outcome = "local" if at_rest else "diverged"
            row: Row = {"method": label, "outcome": outcome}
            for prefix, receiver_m in ("start", start_m), ("end", end_m):
                latitude, longitude, _ = map(float, ecef_to_geodetic(receiver_m))
                row[f"{prefix}_latitude_deg"], row[f"{prefix}_longitude_deg"] = latitude, longitude
            height_m = float(ecef_to_geodetic(end_m)[2])
            rows.append(
                row
                | {"end_height_m": height_m, "error_m": scene.error_m(end_m), "cost": cost(end_m)}
            )
    return Table(f"minima_{name}", f"Local minima and the global one, {name} scene", rows)


def proven_optimum_m(scene: PaperScene) -> Floats:
    start_m = np.array(reduced_sdp(scene).ecef_m)
    proof = prove(scene.cost(height_sigma_m=HEIGHT_SIGMA_M), [start_m])
    if not proof.finished or len(proof.minima) > 1:
        raise InputError(
            "these measurements have no single proven optimum to compare with; "
            "see why with leo-doppler solve --profile paper --clock none"
        )
    return proof.minima[0].ecef_m


def _same(one_m: Floats, other_m: Floats) -> bool:
    return bool(np.linalg.norm(one_m - other_m) < _SAME_POSITION_M)


def _in_space(scene: PaperScene, distance_km: float, count: int) -> Floats:
    return scene.truth_m + 1000 * distance_km * sphere_grid(count)


def _on_ground(scene: PaperScene, distance_km: float, count: int) -> Floats:
    """Starts on all bearings, that far along the ground."""
    east, north, up = enu_axes(scene.truth_m)
    bearing = np.linspace(0, 2 * np.pi, count, endpoint=False)[:, None]
    radius_m = np.linalg.norm(scene.truth_m)
    angle = 1000 * distance_km / radius_m
    away = np.sin(angle) * (np.sin(bearing) * east + np.cos(bearing) * north)
    return at_height(scene.truth_m + radius_m * (away + (np.cos(angle) - 1) * up), 0.0)
