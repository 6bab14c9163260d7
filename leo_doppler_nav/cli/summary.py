"""A solution as text for people."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from ..models import faults
from ..reception.findings import ReceiverFinding
from ..solution import Satellite, Solution, Verdict

_MOST_SATELLITES = 20
_WIDTH = 100
_LABEL_WIDTH = 12
_AIDS = ("calibration", "base", "terrain", "odometry")
_MORE_PASSES = "Record more passes, if possible on both sides of the sky."
# What lowers a protection level, by the threat that sets it.
_IMPROVEMENTS = {
    faults.MOTION: (
        "If the antenna stood still, say so with --vehicle fixed. If it moved, give its odometry."
    ),
    faults.TIMESTAMPS: (
        "If the clock follows NTP or GNSS, state its error with --time-sigma-s. Or record a pass "
        "that goes the other way."
    ),
    faults.OSCILLATOR: "If the oscillator had warmed up, say so with --clock drift.",
    faults.ODOMETRY: "If the odometry cannot slip or fail, say so with --trust-odometry.",
    faults.HEIGHT: "State the height and its 1σ with --height-m and --height-sigma-m.",
    faults.BASE: "State the 1σ of the base station's position with --base-sigma-m.",
    faults.BROADCAST: "Record for longer. If you gave no --orbits, add that day's elements.",
    faults.SATELLITE: "Record more passes, so that no one satellite can move the fix so far.",
}

Fact = tuple[str, str]


def summary(
    solution: Solution, findings: Sequence[ReceiverFinding] = (), *, verbose: bool = False
) -> str:
    """The verdict and its reason, then one labelled line for each fact, and what to do."""
    heading = textwrap.fill(f"{solution.verdict.value.upper()}: {solution.reason}", _WIDTH)
    facts = [*_position(solution), *_certificate(solution)]
    if verbose:
        facts += [*_proofs(solution), *_states(solution), *_measurements(solution)]
    else:
        facts += [
            (aid, "contradicted by the measurements")
            for aid in _AIDS
            if getattr(solution, aid) == "contradicted"
        ]
    facts += [("warning", str(finding)) for finding in findings]
    if solution.protection_level_m is not None:
        facts.append(
            ("to improve", _IMPROVEMENTS.get(solution.protection_threat or "", _MORE_PASSES))
        )
    return "\n".join([heading, "", *map(_line, facts)]).rstrip()


def _line(fact: Fact) -> str:
    label, text = fact
    start = f"  {label:<{_LABEL_WIDTH}} "
    indent = " " * len(start)
    return textwrap.fill(
        text, _WIDTH, initial_indent=start, subsequent_indent=indent, break_on_hyphens=False
    )


def _position(s: Solution) -> Iterator[Fact]:
    if s.latitude_deg is not None:
        label = "position" if s.verdict is Verdict.CERTIFIED else "best guess"
        yield label, f"{s.latitude_deg:.6f}°, {s.longitude_deg:.6f}°, height {s.height_m:,.0f} m"
    if s.covariance_enu_m2 is not None:
        east, north, up = (math.sqrt(max(v, 0)) for v in s.covariance_enu_m2.diagonal())
        yield "1σ", f"east {east:,.0f} m, north {north:,.0f} m, up {up:,.0f} m"
    if s.protection_level_m is not None:
        yield "protection", f"within {s.protection_level_m:,.0f} m, set by: {s.protection_threat}"
    for other in s.alternatives:
        position = f"{other.latitude_deg:.6f}°, {other.longitude_deg:.6f}°"
        distance = f"{other.distance_m / 1e3:,.0f} km away"
        yield "also fits", f"{position}, {distance}, cost {other.cost:.1f}"


def _certificate(s: Solution) -> Iterator[Fact]:
    if (proof := s.certificate) is not None and proof.cubes:
        bound = f"no position in scope costs under {proof.lower_bound:.2f}"
        yield "certificate", f"{bound} (this one {proof.cost:.2f}, gap {proof.gap:.3%})"
    elif proof is not None and s.method == "sdp" and s.verdict is Verdict.CERTIFIED:
        yield "certificate", "by the SDP alone; other minima were searched for, not excluded"


def _proofs(s: Solution) -> Iterator[Fact]:
    if (proof := s.certificate) is not None and proof.cubes:
        if proof.unique_within_m is not None:
            distance = f"{proof.unique_within_m / 1e3:,.1f} km"
            yield "", f"every position more than {distance} away fits clearly worse"
        yield "", f"by branch and bound ({proof.cubes:,} cubes), on the model linearised here"
    if (sdp := s.relaxation) is not None:
        gap = "" if sdp.duality_gap is None else f"duality gap {sdp.duality_gap:.0e}, "
        yield "SDP", f"{'tight' if sdp.tight else 'not tight'}: {gap}spread {sdp.spread_m:,.0f} m"
        yield "", f"on {sdp.rows} normal points, with all other errors held at their estimates"


def _states(s: Solution) -> Iterator[Fact]:
    if s.velocity_enu_mps is not None and s.velocity_covariance_enu_m2ps2 is not None:
        sigmas_mps = s.velocity_covariance_enu_m2ps2.diagonal() ** 0.5
        axes = zip(("east", "north"), s.velocity_enu_mps, sigmas_mps, strict=False)
        yield "velocity", ", ".join("{} {:+.2f} ± {:.2f} m/s".format(*axis) for axis in axes)
    if s.odometry_heading_deg is not None:
        angle = f"{s.odometry_heading_deg:+.1f} ± {s.odometry_heading_sigma_deg:.1f}°"
        yield "odometry", f"its frame is east-north-up when turned {angle} anticlockwise"
    if s.clock_offset_mps is not None:
        drift = "" if s.clock_drift_mps2 is None else f", drift {s.clock_drift_mps2:+.4f} m/s²"
        yield "oscillator", f"offset {s.clock_offset_mps:+.2f} m/s{drift}"
    if s.time_offset_s is not None:
        yield "timestamps", f"add {s.time_offset_s:+.2f} ± {s.time_offset_sigma_s:.2f} s for UTC"
    aids = "calibration", "base", "terrain"
    yield from ((aid, use) for aid in aids if (use := getattr(s, aid)))
    if s.track_constants:
        yield "tracks", "a separate frequency offset was estimated for each"


def _measurements(s: Solution) -> Iterator[Fact]:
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
