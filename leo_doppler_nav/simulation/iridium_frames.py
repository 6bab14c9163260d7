"""Iridium's 90 ms frames and its 48 beams: when a burst is sent, and where it is aimed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..measurements import SPEED_OF_LIGHT_MPS
from ..orbits.catalog import Orbit
from ..orbits.geodesy import at_height
from ..orbits.time_scales import tai_to_utc, utc_to_tai
from .signal import antenna_at, satellite_ecef_m
from .truth import Truth

FRAME_S = 0.09
# From the start of the frame to a burst's timestamp, which is the end of its preamble.
RING_SLOT_S = 3.58e-3
BROADCAST_SLOTS_S = (59.16e-3, 84.30e-3)

# A frame began at 2025-02-14T18:14:17Z, when TAI was 37 s ahead. Frames ignore leap seconds.
_FRAME_ZERO_TAI_S = 1_739_556_857 + 37
# Each turn leaves the clock's error of rate, 1% at most, of the last one's error.
_TURNS = 4
_ON_TIME_S = 1e-6  # four steps of a Unix time in floating point
# The beams in each ring, and about the angle at the Earth's centre from the satellite to them.
_BEAM_RINGS = ((3, 2.0), (9, 5.0), (15, 9.0), (21, 15.0))


@dataclass(frozen=True, eq=False)
class Bursts:
    """One satellite's bursts.

    Attributes:
        index: Which of the times asked for each one is nearest to.
        frame: Its frame's number.
        sent_s: The UTC at which it left the satellite.
        time_s: Its arrival on the scene's clock.
        range_m: The length of its path.
    """

    index: Ints
    frame: Ints
    sent_s: Floats
    time_s: Floats
    range_m: Floats


def frame_start_s(frame: Ints) -> Floats:
    """The UTC at which each frame begins."""
    return tai_to_utc(_FRAME_ZERO_TAI_S + frame * FRAME_S)


def bursts_near(time_s: Floats, slot_s: float, orbit: Orbit, truth: Truth) -> Bursts:
    """The bursts in one slot of the frame that arrive nearest to times on the scene's clock.

    A frame has one burst at most, and none if the clock steps over its arrival.
    """
    left_s, _ = _departure(time_s, orbit, truth)
    frame = np.round((utc_to_tai(left_s) - _FRAME_ZERO_TAI_S - slot_s) / FRAME_S).astype(np.int64)
    frame, index = np.unique(frame, return_index=True)
    sent_s = frame_start_s(frame) + slot_s
    time_s = time_s[index]
    left_s = left_s[index]
    for _ in range(_TURNS):
        time_s = time_s + (sent_s - left_s)
        left_s, range_m = _departure(time_s, orbit, truth)
    kept: Bools = np.abs(sent_s - left_s) < _ON_TIME_S
    return Bursts(index[kept], frame[kept], sent_s[kept], time_s[kept], range_m[kept])


def nearest_beams(bursts: Bursts, orbit: Orbit, truth: Truth) -> tuple[Ints, Floats]:
    """The number of the beam that covers the antenna, and its centre on the ground in ECEF."""
    up = _unit(satellite_ecef_m(orbit, bursts.sent_s, truth.conditions))
    later = _unit(satellite_ecef_m(orbit, bursts.sent_s + 1, truth.conditions))
    left = _unit(np.cross(up, later))
    axes = np.stack([np.cross(left, up), left, up], axis=1)
    centres = _beam_directions() @ axes
    antenna_m = truth.route.ecef_m(bursts.time_s)
    beam = np.einsum("nbi,ni->nb", centres, antenna_m).argmax(axis=1)
    radius_m = np.linalg.norm(antenna_m, axis=1, keepdims=True)
    return beam + 1, at_height(radius_m * centres[np.arange(len(beam)), beam], 0.0)


def _departure(time_s: Floats, orbit: Orbit, truth: Truth) -> tuple[Floats, Floats]:
    """The UTC of sending and the range, of signals that arrive at times on the scene's clock."""
    antenna = antenna_at(time_s, truth.route, truth.conditions)
    range_m = np.linalg.norm(antenna.sight_m(orbit), axis=1)
    return antenna.utc_s - range_m / SPEED_OF_LIGHT_MPS, range_m


def _beam_directions() -> Floats:
    """From the Earth's centre to each beam's, on the satellite's axes: forward, left and up."""
    bearing = np.concatenate([np.arange(count) * 2 * np.pi / count for count, _ in _BEAM_RINGS])
    angle = np.radians([angle_deg for count, angle_deg in _BEAM_RINGS for _ in range(count)])
    across = np.sin(angle)
    return np.column_stack([across * np.cos(bearing), across * np.sin(bearing), np.cos(angle)])


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
