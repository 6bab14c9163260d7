"""A solution as text for people."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Mapping

from ..solution import Satellite, Solution

_MOST_SATELLITES = 20


def summary(solution: Solution) -> str:
    """The verdict and its reason, then one labelled line for each fact."""
    heading = textwrap.fill(f"{solution.verdict.value.upper()}: {solution.reason}", 100)
    lines = [f"  {label:<12} {text}" for label, text in _facts(solution)]
    return "\n".join([heading, "", *lines])


def _facts(s: Solution) -> Iterator[tuple[str, str]]:
    if s.latitude_deg is not None:
        label = "position" if s.verdict == "certified" else "best guess"
        yield label, f"{s.latitude_deg:.6f}°, {s.longitude_deg:.6f}°, height {s.height_m:,.0f} m"
    if s.covariance_enu_m2 is not None:
        east, north, up = (math.sqrt(max(v, 0)) for v in s.covariance_enu_m2.diagonal())
        yield "1σ", f"east {east:,.0f} m, north {north:,.0f} m, up {up:,.0f} m"
    if s.protection_level_m is not None:
        yield "protection", f"within {s.protection_level_m:,.0f} m, set by: {s.protection_threat}"
    if s.velocity_enu_mps is not None and s.velocity_covariance_enu_m2ps2 is not None:
        sigmas_mps = s.velocity_covariance_enu_m2ps2.diagonal() ** 0.5
        axes = zip(("east", "north"), s.velocity_enu_mps, sigmas_mps, strict=False)
        yield "velocity", ", ".join("{} {:+.2f} ± {:.2f} m/s".format(*axis) for axis in axes)
    if s.odometry_heading_deg is not None:
        angle = f"{s.odometry_heading_deg:+.1f} ± {s.odometry_heading_sigma_deg:.1f}°"
        yield "odometry", f"turn it {angle} anticlockwise for east-north-up"
    for other in s.alternatives:
        position = f"{other.latitude_deg:.6f}°, {other.longitude_deg:.6f}°"
        yield (
            "also fits",
            f"{position}, {other.distance_m / 1e3:,.0f} km away, cost {other.cost:.1f}",
        )
    if (proof := s.certificate) is not None and proof.cubes:
        bound = f"no position in scope costs under {proof.lower_bound:.2f}"
        yield "certificate", f"{bound} (this one {proof.cost:.2f}, gap {proof.gap:.3%})"
        if proof.unique_within_m is not None:
            yield "", f"none beyond {proof.unique_within_m / 1e3:,.1f} km is within rival_margin"
        yield "", f"by branch and bound ({proof.cubes:,} cubes), on the model linearised here"
    elif proof is not None and s.method == "sdp" and s.verdict == "certified":
        yield "certificate", "by the SDP alone; other minima were searched for, not excluded"
    if (sdp := s.relaxation) is not None:
        gap = "" if sdp.duality_gap is None else f"duality gap {sdp.duality_gap:.0e}, "
        yield "SDP", f"{'tight' if sdp.tight else 'not tight'}: {gap}spread {sdp.spread_m:,.0f} m"
        yield "", f"on {sdp.rows} normal points, with all other errors held at their estimates"
    if s.clock_offset_mps is not None:
        drift = "" if s.clock_drift_mps2 is None else f", drift {s.clock_drift_mps2:+.4f} m/s²"
        yield "oscillator", f"offset {s.clock_offset_mps:+.2f} m/s{drift}"
    if s.time_offset_s is not None:
        yield "timestamps", f"add {s.time_offset_s:+.2f} ± {s.time_offset_sigma_s:.2f} s for UTC"
    aids = "calibration", "base", "terrain"
    yield from ((aid, use) for aid in aids if (use := getattr(s, aid)))
    if s.track_constants:
        yield "tracks", "each has a frequency constant of its own"
    noise = "" if s.sigma_mps is None else f", noise {s.sigma_mps:.3g} m/s"
    yield "model", f"{s.profile} profile{noise}, solved in {s.solve_time_s:.2f} s"
    yield "measurements", f"{s.measurements_used:,} used{_rejected(s.rejections)}"
    # Satellites with rejections come first, as a long list is cut.
    satellites = sorted(s.satellites, key=lambda each: -sum(each.rejections.values()))
    for index, satellite in enumerate(satellites[:_MOST_SATELLITES]):
        yield "" if index else "satellites", _satellite(satellite)
    if len(satellites) > _MOST_SATELLITES:
        yield "", f"and {len(satellites) - _MOST_SATELLITES} more; --json lists all"


def _satellite(satellite: Satellite) -> str:
    name = "".join(letter for letter in satellite.name if letter.isprintable())
    text = f"{satellite.norad_id} {name}".strip() + f": {satellite.rows_used:,} used"
    if satellite.residual_rms_hz is not None:
        text += f", {satellite.residual_rms_hz:.1f} Hz RMS"
    if satellite.identified:
        margin = "" if satellite.margin is None else f" by a margin of {satellite.margin:,.0f}"
        text += f", identified{margin}"
    return text + _rejected(satellite.rejections)


def _rejected(rejections: Mapping[str, int]) -> str:
    causes = [f"{count:,} {cause.replace('_', ' ')}" for cause, count in rejections.items()]
    return "; rejected: " + ", ".join(causes) if causes else ""
