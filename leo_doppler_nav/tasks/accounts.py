"""What became of each measurement, counted in all and by satellite."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, groups
from ..measurements import SPEED_OF_LIGHT_MPS, Measurements
from ..models.profiles import profile_name
from ..orbits.catalog import Catalog
from ..orbits.geodesy import look_angles
from ..positioning.fit import Fit
from ..settings import Settings
from ..solution import Evidence, Satellite, Status


@dataclass(frozen=True, eq=False)
class Inputs:
    """What a solve was given, and the status of each measurement before any fit.

    ``with_sdp`` is false where nobody reads the relaxation. The method ``sdp`` solves it anyway.
    """

    measurements: Measurements
    catalog: Catalog
    settings: Settings
    status: Ints
    with_sdp: bool = True

    def status_after(self, fit: Fit) -> Ints:
        return _by_measurement(fit, fit.status, self.status)


def accounts(inputs: Inputs, fit: Fit | None) -> dict[str, Any]:
    """A Solution's fields that say what became of the measurements."""
    unknown, norad_id = np.full(len(inputs.status), np.nan), inputs.measurements.norad_id
    columns = dict.fromkeys(("residual_hz", "azimuth_deg", "elevation_deg"), unknown)
    evidence, described = Evidence(status=inputs.status, norad_id=norad_id, **columns), []  # type: ignore[arg-type]
    if fit is not None:
        residual_hz = -fit.residual_mps * fit.problem.observations.carrier_hz / SPEED_OF_LIGHT_MPS
        found = residual_hz, *look_angles(fit.receiver_m, fit.model.geometry.sight.position_m)
        columns = {n: _by_measurement(fit, f, unknown) for n, f in zip(columns, found, strict=True)}
        status = inputs.status_after(fit)
        evidence = replace(evidence, status=status, cost_at=fit.cost.values, **columns)  # type: ignore[arg-type]
        described = _described(fit)
    return {"method": inputs.settings.method, **counts(evidence, inputs.catalog, described)}


def counts(evidence: Evidence, catalog: Catalog, described: Iterable[Satellite]) -> dict[str, Any]:
    """The fields that follow from the evidence. ``described`` has the rest of what is known."""
    used, known = evidence.status == Status.USED, {each.norad_id: each for each in described}
    satellites = []
    for norad_id, mine in groups(evidence.norad_id):
        if norad_id > 0:
            residual_hz = evidence.residual_hz[mine[used[mine]]]
            rms_hz = np.sqrt(np.mean(residual_hz**2)) if len(residual_hz) else np.nan
            satellites.append(
                replace(
                    known.get(norad_id, Satellite(norad_id=norad_id)),
                    name=catalog.name(norad_id),
                    rows_used=len(residual_hz),
                    rejections=_rejections(evidence.status[mine]),
                    residual_rms_hz=_or_none(rms_hz),
                )
            )
    return {
        "measurements_used": int(used.sum()),
        "measurements_rejected": int((~used).sum()),
        "rejections": _rejections(evidence.status),
        "satellites": tuple(satellites),
        "evidence": evidence,
    }


def _described(fit: Fit) -> list[Satellite]:
    problem, satellites = fit.problem, []
    for norad_id, mine in groups(problem.observations.norad_id):
        drifting = problem.drifting[mine[fit.used[mine]]]
        profile = profile_name(problem.settings, drifting) if len(drifting) else ""
        age_days = _or_none(np.fmax.reduce(np.abs(problem.observations.age_days[mine])))
        satellites.append(Satellite(norad_id=norad_id, profile=profile, orbit_age_days=age_days))
    return satellites


def _by_measurement(fit: Fit, values: Floats | Ints, others: Floats | Ints) -> np.ndarray:
    seen, whole = fit.problem.observations, others.copy()
    whole[seen.index[seen.of_rover]] = values[seen.of_rover]
    return whole


def _rejections(status: Ints) -> dict[str, int]:
    counted = np.bincount(status).tolist()
    return {
        Status(code).name.lower(): count for code, count in enumerate(counted) if code and count
    }


def _or_none(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
