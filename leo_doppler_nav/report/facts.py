"""A solution in words and numbers. Everything here is plain text, not yet escaped."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime, timezone

import numpy as np

from ..measurements import Measurements
from ..solution import Satellite, Solution, Verdict
from .drawing import distance_text
from .local_map import place_text
from .maps import ELLIPSE_95, meaningful_covariance_m2, protection_level_m

HEADLINES = {
    Verdict.CERTIFIED: "Certified fix",
    Verdict.AMBIGUOUS: "Ambiguous: no fix, because more than one position fits",
    Verdict.INCONSISTENT: "Inconsistent: no fix, because the position does not explain the data",
    Verdict.UNCERTIFIED: "Uncertified: no fix, because nothing proves that this position is best",
    Verdict.INSUFFICIENT: "Insufficient: no fix, because the data do not determine a position",
}
SATELLITE_COLUMNS = ("Satellite", "Profile", "Used", "Rejected", "Residual RMS", "Orbit age")
ALTERNATIVE_COLUMNS = ("Position", "Height", "Distance", "Cost")
_UNKNOWN = "–"


def tiles(solution: Solution) -> list[tuple[str, str, str]]:
    """The main figures, each as a title, a value and a remark."""
    found = []
    if solution.latitude_deg is not None and solution.longitude_deg is not None:
        title = "Fix" if solution.verdict is Verdict.CERTIFIED else "Best estimate, not a fix"
        position = place_text(solution.latitude_deg, solution.longitude_deg)
        found.append((title, position, f"height {_number(solution.height_m, ',.0f', 'm')}, WGS 84"))
    covariance = meaningful_covariance_m2(solution)
    if covariance is not None:
        variances = [*np.linalg.eigvalsh(covariance[:2, :2]), covariance[2, 2]]
        minor_m, major_m, up_m = np.sqrt(np.maximum(variances, 0))
        axes = " × ".join(distance_text(ELLIPSE_95 * each) for each in (major_m, minor_m))
        found.append(("95% ellipse, half axes", axes, f"height 1σ {distance_text(up_m)}"))
    if (level_m := protection_level_m(solution)) is not None:
        threat = (solution.protection_threat or "").replace("_", " ")
        remark = f"horizontal; set by: {threat}" if threat else "horizontal"
        found.append(("Protection level", distance_text(level_m), remark))
    if solution.velocity_enu_mps is not None and covariance is not None:
        east_mps, north_mps = solution.velocity_enu_mps[:2]
        course = f"towards {np.degrees(np.arctan2(east_mps, north_mps)) % 360:.0f}° from north"
        found.append(("Velocity", f"{np.hypot(east_mps, north_mps):.1f} m/s", course))
    if solution.odometry_heading_deg is not None and covariance is not None:
        angle = f"{solution.odometry_heading_deg:.1f}° ± {solution.odometry_heading_sigma_deg:.1f}°"
        found.append(("Odometry's heading", angle, "to east-north-up, anticlockwise"))
    aids = {
        "Calibration": "calibration",
        "Base station": "base",
        "Terrain": "terrain",
        "Odometry": "odometry",
    }
    found += [(title, use, "") for title, name in aids.items() if (use := getattr(solution, name))]
    if solution.track_constants:
        found.append(("Track constants", "estimated", "each track has a frequency of its own"))
    certificate = solution.certificate
    if certificate and certificate.cubes:
        between = f"cost {certificate.cost:,.1f}, bound {certificate.lower_bound:,.1f}"
        found.append(("Optimality gap", f"{certificate.gap:.2%}", between))
    total = solution.measurements_used + solution.measurements_rejected
    heard = sum(satellite.rows_used > 0 for satellite in solution.satellites)
    used = f"{solution.measurements_used:,} of {total:,}"
    satellites = "1 satellite" if heard == 1 else f"{heard} satellites"
    return [*found, ("Measurements used", used, f"from {satellites}")]


def alternative_rows(solution: Solution) -> list[tuple[str, ...]]:
    return [
        (
            place_text(other.latitude_deg, other.longitude_deg),
            _number(other.height_m, ",.0f", "m"),
            distance_text(other.distance_m),
            f"{other.cost:,.1f}",
        )
        for other in solution.alternatives
    ]


def satellite_title(norad_id: int, name: str = "") -> str:
    if not norad_id:
        return "No satellite"
    return f"{name} ({norad_id})" if name else f"Satellite {norad_id}"


def satellite_row(satellite: Satellite) -> tuple[str, ...]:
    title = satellite_title(satellite.norad_id, satellite.name)
    if satellite.identified:
        title += f", identified by a margin of {_number(satellite.margin, ',.0f')}"
    return (
        title,
        satellite.profile or _UNKNOWN,
        f"{satellite.rows_used:,}",
        _causes(satellite.rejections),
        _number(satellite.residual_rms_hz, ",.1f", "Hz"),
        _number(satellite.orbit_age_days, ".1f", "days"),
    )


def bound_facts(solution: Solution) -> tuple[str, list[tuple[str, str]]]:
    """What branch and bound proves, as a sentence, and its figures."""
    proof = solution.certificate
    if proof is None or not proof.cubes:
        claim = "Branch and bound was not run, so it proves nothing."
        return claim, [("Cost", f"{proof.cost:,.3f}")] if proof else []
    found = [
        ("Cost", f"{proof.cost:,.3f}"),
        ("Lower bound", f"{proof.lower_bound:,.3f}, from {proof.cubes:,} cubes"),
    ]
    if proof.unique_within_m is not None:
        found.append(("Unique within", distance_text(proof.unique_within_m)))
    claim = (
        f"No position has a cost under {proof.lower_bound:,.3f}, even with the other unknowns "
        f"refitted there. That holds for {proof.scope}."
    )
    return claim, found


def sdp_facts(solution: Solution) -> tuple[str, list[tuple[str, str]]]:
    """What the SDP proves, as a sentence, and its figures."""
    sdp = solution.relaxation
    if sdp is None:
        return "No SDP was solved, so it proves nothing.", []
    return sdp.scope, [
        ("Result", "tight" if sdp.tight else "not tight"),
        ("Lower bound", f"{sdp.value:,.3f}, from {sdp.rows:,} normal points"),
        ("Duality gap", _number(sdp.duality_gap, ".1e")),
        ("Eigenvalue ratio", f"{sdp.eigenvalue_ratio:.1e}"),
        ("Spread", distance_text(sdp.spread_m)),
    ]


def input_facts(
    solution: Solution, measurements: Measurements, sources: Sequence[str]
) -> list[tuple[str, str]]:
    offset = _number(solution.time_offset_s, "+.2f", "s")
    if solution.time_offset_sigma_s is not None:
        offset += f" ± {solution.time_offset_sigma_s:.2f} s"
    found = [
        ("Files", ", ".join(map(str, sources)) or _UNKNOWN),
        ("Recorded", _period(measurements)),
        ("Method", solution.method or _UNKNOWN),
        ("Profile", solution.profile or _UNKNOWN),
        ("Rejected", _causes(solution.rejections)),
        ("Likely cause", (solution.cause or _UNKNOWN).replace("_", " ")),
        ("Noise", _number(solution.sigma_mps, ".3g", "m/s")),
        ("Clock offset", _number(solution.clock_offset_mps, "+,.2f", "m/s")),
        ("Clock drift", _number(solution.clock_drift_mps2, "+.2g", "m/s²")),
        ("Timestamp offset", offset),
        ("Solved in", f"{solution.solve_time_s:.2f} s"),
    ]
    return [fact for fact in found if fact[1] != _UNKNOWN]


def _period(measurements: Measurements) -> str:
    """From first to last timestamp. Those before 1973 or after 2286 are on some other clock."""
    time_s = measurements.time_s[(measurements.time_s > 1e8) & (measurements.time_s < 1e10)]
    if not len(time_s):
        return _UNKNOWN
    first, last = (datetime.fromtimestamp(t, timezone.utc) for t in (time_s.min(), time_s.max()))
    day = "" if last.date() == first.date() else f"{last:%Y-%m-%d} "
    return f"{first:%Y-%m-%d %H:%M:%S} to {day}{last:%H:%M:%S} UTC"


def _number(value: float | None, form: str, unit: str = "") -> str:
    return _UNKNOWN if value is None or np.isnan(value) else f"{value:{form}} {unit}".rstrip()


def _causes(rejections: Mapping[str, int]) -> str:
    causes = (f"{cause.replace('_', ' ')}: {count:,}" for cause, count in rejections.items())
    return ", ".join(causes) or "none"
