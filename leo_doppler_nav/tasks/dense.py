"""Very many measurements: averaged into normal points first, so that memory stays bounded."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..estimation.groups import labels, medians, robust_sigmas
from ..estimation.normal_points import averaged
from ..measurements import SPEED_OF_LIGHT_MPS, Measurements
from ..models.observations import is_valid, prepare
from ..models.problem import Problem
from ..orbits.catalog import Catalog
from ..positioning.gating import GATE_SIGMAS
from ..positioning.grid_search import Candidate, grid_search
from ..settings import Settings
from ..solution import Solution, Status
from .accounts import counts
from .aids import Aids
from .labelled import solve_labelled
from .thinning import MOST_MEASUREMENTS, by_satellite_and_time, thinned

_AT_ONCE = 50_000
# Over this long the residual at a rough position is straight, and so is any oscillator's error.
_LONGEST_BIN_S = 5.0
_LEAST_PER_BIN = 4


def solve_dense(
    measurements: Measurements, catalog: Catalog, settings: Settings, aids: Aids
) -> Solution:
    """``solve_labelled``, by way of normal points if the measurements are many and dense."""
    many = len(measurements) > MOST_MEASUREMENTS and settings.profile != "paper"
    solution = _of_means(measurements, catalog, settings, aids) if many else None
    return solution or solve_labelled(measurements, catalog, settings, aids)


def _of_means(
    measurements: Measurements, catalog: Catalog, settings: Settings, aids: Aids
) -> Solution | None:
    """The solution of the normal points, told of all measurements; None if they are not dense."""
    order = by_satellite_and_time(measurements)
    order = order[is_valid(measurements)[order] & (measurements.norad_id[order] > 0)]
    steps_s = np.diff(measurements.time_s[order])
    if len(order) <= MOST_MEASUREMENTS:
        return None
    usual_s = np.median(steps_s[steps_s > 0]) if np.any(steps_s > 0) else np.inf
    bin_s = min(usual_s * 4 * len(order) / MOST_MEASUREMENTS, _LONGEST_BIN_S)
    sample = prepare(thinned(measurements, MOST_MEASUREMENTS // 4), catalog, settings)[0]
    if bin_s < _LEAST_PER_BIN * usual_s or not len(sample) or sample.motion.any():
        return None
    start = grid_search(Problem.of(sample, settings))[0]

    status = np.where(is_valid(measurements), Status.UNIDENTIFIED, Status.INVALID)
    residual_mps = np.full(len(measurements), np.nan)
    for part in np.array_split(order, 1 + len(order) // _AT_ONCE):
        status[part], residual_mps[part] = _residuals_mps(
            measurements[part], catalog, settings, start
        )
    order = order[status[order] == Status.USED]
    if not len(order):
        return None
    slot = (measurements.time_s[order] - measurements.time_s[order].min()) // bin_s
    band = np.round(np.log(measurements.carrier_hz[order]), 2)
    point = labels(measurements.norad_id[order], band, slot)
    points, deviation_mps, inlier = _normal_points(measurements, order, point, residual_mps[order])

    solution = solve_labelled(points, catalog, settings, aids)
    evidence = solution.evidence
    assert evidence is not None
    status[order] = np.where(inlier, evidence.status[point], Status.OUTLIER)
    columns = {}
    for name in "residual_hz", "azimuth_deg", "elevation_deg":
        columns[name] = np.full(len(measurements), np.nan)
        columns[name][order] = getattr(evidence, name)[point]
    columns["residual_hz"][order] -= (
        deviation_mps * measurements.carrier_hz[order] / SPEED_OF_LIGHT_MPS
    )
    whole = replace(evidence, status=status, norad_id=measurements.norad_id, **columns)  # type: ignore
    certificate = solution.certificate
    if certificate is not None:
        scope = f"{certificate.scope}; those measurements are means over {bin_s:.2g} s"
        certificate = replace(certificate, scope=scope)
    sigma_mps = solution.sigma_mps and solution.sigma_mps * np.sqrt(np.median(np.bincount(point)))
    recounted = counts(whole, catalog, solution.satellites)
    return replace(solution, **recounted, certificate=certificate, sigma_mps=sigma_mps)


def _residuals_mps(
    part: Measurements, catalog: Catalog, settings: Settings, start: Candidate
) -> tuple[Ints, Floats]:
    seen, status = prepare(part, catalog, settings)
    residual_mps = np.full(len(part), np.nan)
    if len(seen):
        geometry = Problem.of(seen, settings).geometry(start.receiver_m, start.values, coarse=True)
        residual_mps[seen.index] = geometry.measured_mps - geometry.sight.rate_mps
    return status, residual_mps


def _normal_points(
    measurements: Measurements, order: Ints, point: Ints, residual_mps: Floats
) -> tuple[Measurements, Floats, np.ndarray]:
    """Each bin's middle measurement, moved to the bin's mean; and each one's deviation and gate."""
    every = np.ones(len(order), dtype=bool)
    deviation_mps = residual_mps - medians(point, residual_mps, every)
    satellite = labels(measurements.norad_id[order])
    sigma_mps = robust_sigmas(satellite, deviation_mps, deviation_mps != 0) + 1e-6
    inlier = np.abs(deviation_mps) <= GATE_SIGMAS * sigma_mps
    weight, mean_mps = averaged(point, 1.0 * inlier, deviation_mps)
    deviation_mps -= mean_mps[point]
    middle = np.searchsorted(point, np.arange(len(weight))) + np.bincount(point) // 2
    # A measurement with a broadcast position stands for its bin, so that the arcs keep theirs.
    located = np.flatnonzero(np.isfinite(measurements.broadcast_position_m[order, 0]))
    middle[point[located]] = located
    points = measurements[order[middle]]
    hz_per_mps = points.carrier_hz / SPEED_OF_LIGHT_MPS
    sigma_hz = np.fmax(points.sigma_hz, sigma_mps[middle] * hz_per_mps) / np.maximum(weight, 1)
    doppler_hz = points.doppler_hz + deviation_mps[middle] * hz_per_mps
    return replace(points, doppler_hz=doppler_hz, sigma_hz=sigma_hz), deviation_mps, inlier
