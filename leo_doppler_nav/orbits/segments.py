"""From a file's table of states to the stretches of it that can be trusted between the nodes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Bools, Floats, Ints
from .celestial import to_teme
from .dynamics import advance, gravity_mps2
from .ephemeris import Ephemeris
from .geodesy import POLAR_RADIUS_M
from .interpolation import TERMS, interpolate, velocity_error_mps
from .time_scales import tai_to_utc

EARTH_FIXED = "ITRF"
# An orbit is that of the centre of mass, and the antenna is about this far from it on each axis.
ANTENNA_SIGMA_M = 0.5

_RADIUS_M = (POLAR_RADIUS_M, 1e8)
_GAP_RATIO = 1.75  # of a step to its neighbours' median; one missing state makes it 2
_SHORTEST_STEP_S = 20.0  # closer nodes only cost memory, and turn rounding into velocity
# A step is used if its interpolation error is below the first, or at most a multiple of its run's
# usual error and below the second.
_NEGLIGIBLE_MPS, _TOLERABLE_MPS, _USUAL_RATIO = 0.005, 0.1, 8.0
_RADIAN_S = 1000.0  # a low orbit turns a radian in this time, which relates velocity to position
_FRAME_MISTAKE_MPS2 = 0.1  # the wrong frame adds up to 1 m/s², and any other force far less


@dataclass(frozen=True, eq=False, kw_only=True)
class StateTable:
    """A satellite's states as a file lists them, in metres, seconds and TAI.

    Attributes:
        frame: ``EARTH_FIXED`` or one of ``celestial.CELESTIAL_FRAMES``.
        states: N×3 positions, or N×6 with velocities.
        sigma_m: N×3, the radial, along-track and cross-track 1σ.
        usable_tai_s: The span that the file allows.
        after_burn: The states that the file marks as the first after a manoeuvre.
    """

    norad_id: int
    name: str
    designator: str = ""
    frame: str
    dated_in_utc: bool
    tai_s: Floats
    states: Floats
    sigma_m: Floats
    usable_tai_s: tuple[float, float] = (-np.inf, np.inf)
    after_burn: Bools | None = None


def segments_of(table: StateTable) -> list[Ephemeris]:
    """The stretches between gaps, manoeuvres and damaged states. ValueError if there is none."""
    if len(table.tai_s) < 2:
        raise ValueError("has fewer than two states; give a longer ephemeris")
    if np.any(np.diff(table.tai_s) < 0):
        raise ValueError("has states out of order; sort them by time")
    in_range = np.asarray((np.abs(table.states) < _RADIUS_M[1]).all(axis=1))
    radius_m = np.linalg.norm(np.where(in_range[:, None], table.states[:, :3], 0), axis=1)
    in_range &= radius_m > _RADIUS_M[0]
    if not in_range.any():
        raise ValueError("is not an orbit about the Earth; check that its positions are in km")
    segments: list[Ephemeris] = []
    refusal = "has no states within its usable span; check the start and stop times"
    for run in _runs(table, np.flatnonzero(in_range)):
        try:
            segments += _smooth_stretches(table, _thinned(table.tai_s, run))
        except ValueError as error:
            refusal = str(error)
    if not segments:
        raise ValueError(refusal)
    return segments


def trimmed(ephemeris: Ephemeris, start_s: float, stop_s: float) -> Ephemeris:
    """The ephemeris within a part of its span, with only the nodes that this part needs."""
    first, last = np.searchsorted(tai_to_utc(ephemeris.tai_s), [start_s, stop_s])
    kept = slice(max(first - TERMS, 0), last + TERMS)
    return replace(
        ephemeris,
        start_s=max(start_s, ephemeris.start_s),
        stop_s=min(stop_s, ephemeris.stop_s),
        tai_s=ephemeris.tai_s[kept].copy(),
        nodes=ephemeris.nodes[kept].copy(),
        sigma_m=ephemeris.sigma_m[kept].copy(),
    )


def _runs(table: StateTable, index: Ints) -> list[Ints]:
    """The states between gaps, marked manoeuvres, and times that come twice as at a burn."""
    step_s = np.diff(table.tai_s[index])
    if not len(step_s):
        return []
    usual_s = np.median(sliding_window_view(np.pad(step_s, 4, mode="symmetric"), 9), axis=1)
    breaks = (step_s > _GAP_RATIO * usual_s) | (step_s < 1e-3) | (np.diff(index) > 1)
    if table.after_burn is not None:
        breaks |= table.after_burn[index[1:]]
    return [run for run in np.split(index, np.flatnonzero(breaks) + 1) if len(run) > 1]


def _thinned(tai_s: Floats, run: Ints) -> Ints:
    count = max(TERMS, int((tai_s[run[-1]] - tai_s[run[0]]) / _SHORTEST_STEP_S) + 1)
    if 2 * count > len(run):
        return run
    wanted_s = np.linspace(tai_s[run[0]], tai_s[run[-1]], count)
    return run[np.unique(np.rint(np.interp(wanted_s, tai_s[run], np.arange(len(run))))).astype(int)]


def _smooth_stretches(table: StateTable, run: Ints) -> Iterator[Ephemeris]:
    tai_s, nodes = table.tai_s[run], table.states[run]
    if table.frame != EARTH_FIXED:
        vectors = nodes.reshape(len(run), -1, 3)
        nodes = (vectors @ np.swapaxes(to_teme(table.frame, tai_s), 1, 2)).reshape(nodes.shape)
    # Velocities help only if they are the positions' derivative, which SGP4's are not.
    widths = sorted({3, nodes.shape[1]})
    errors_mps = [velocity_error_mps(tai_s, nodes[:, :width]) for width in widths]
    best = int(np.argmin(np.median(errors_mps, axis=1)))
    nodes, error_mps = nodes[:, : widths[best]], errors_mps[best]
    usual_mps = float(np.median(error_mps))
    if usual_mps > _TOLERABLE_MPS:
        raise ValueError(
            f"cannot be interpolated: its states are too far apart, too few or too rounded "
            f"({len(run)} states, {np.median(np.diff(tai_s)):g} s apart); give a state every "
            "minute or two, to the millimetre"
        )
    _check_dynamics(tai_s, nodes, table.frame)
    utc_s = tai_to_utc(tai_s)
    whole = Ephemeris(
        norad_id=table.norad_id,
        name=table.name,
        designator=table.designator,
        earth_fixed=table.frame == EARTH_FIXED,
        dated_in_utc=table.dated_in_utc,
        start_s=float(utc_s[0]),
        stop_s=float(utc_s[-1]),
        tai_s=tai_s,
        nodes=nodes,
        sigma_m=np.maximum(table.sigma_m[run], max(ANTENNA_SIGMA_M, _RADIAN_S * usual_mps)),
    )
    smooth = error_mps <= np.clip(_USUAL_RATIO * usual_mps, _NEGLIGIBLE_MPS, _TOLERABLE_MPS)
    usable_s = tai_to_utc(np.array(table.usable_tai_s))
    for start_s, stop_s in np.clip(utc_s[_stretches(smooth)], usable_s[0], usable_s[1]).tolist():
        if start_s < stop_s:
            yield trimmed(whole, start_s, stop_s)
    # A long rough stretch may be of another making, as the last day of Starlink's files is.
    for first, last in _stretches(~smooth).tolist():
        if last - first > 4 * TERMS:
            with suppress(ValueError):
                yield from _smooth_stretches(table, run[first : last + 1])


def _stretches(steps: Bools) -> Ints:
    """The first and last node of each stretch of the chosen steps."""
    return np.flatnonzero(np.diff(steps, prepend=False, append=False)).reshape(-1, 2)


def _check_dynamics(tai_s: Floats, nodes: Floats, frame: str) -> None:
    """Raise unless the path curves as gravity has it, which a wrong frame or unit does not."""
    sample_s = np.linspace(tai_s[0], tai_s[-1], 23)[1:-1]
    position_m, velocity_mps = interpolate(tai_s, nodes, sample_s)
    if frame == EARTH_FIXED:
        expected_mps = advance(position_m, velocity_mps, np.ones(len(sample_s)), 1.0)[1]
    else:
        expected_mps = velocity_mps + gravity_mps2(position_m + velocity_mps / 2)
    miss_mps = np.linalg.norm(interpolate(tai_s, nodes, sample_s + 1)[1] - expected_mps, axis=1)
    if not np.median(miss_mps) < _FRAME_MISTAKE_MPS2:
        raise ValueError(
            f"does not move as a satellite does in {frame}; check the frame, the units and the "
            "spacing of the states"
        )
