"""A position or a track that the user gives, and the measurements' motion along it."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, float_array
from ..errors import InputError
from ..formats.tracks.rollover import is_rollover
from ..measurements import Measurements
from ..orbits.geodesy import enu_axes, geodetic_to_ecef

# A track is smoothed over this long on either side, and does not reach farther.
_HALF_WINDOW_S, _MOST_SMOOTHED = 5.0, 100
# One that stays within this of its median is a receiver that stands still, with GNSS's noise.
_STILL_M = 15.0


def ecef_of(position: ArrayLike, name: str = "position") -> Floats:
    """The ECEF position of latitude, longitude and height."""
    given = _numbers(position)
    if given.shape != (3,) or not _on_earth(given):
        raise InputError(
            f"{name} is {position!r}; give latitude (-90 to 90), longitude, and height above the "
            "ellipsoid (-12,000 to 100,000 m)"
        )
    return geodetic_to_ecef(*given)


def along_track(measurements: Measurements, position: ArrayLike) -> tuple[Measurements, Floats]:
    """The measurements that a position or a K×4 track covers, and its ECEF end.

    A track gives them the antenna's motion from that end. With a position they keep their own.
    """
    track = _numbers(_with_heights(position))
    if track.ndim != 2:
        return measurements, ecef_of(track if len(track) == 3 and _on_earth(track) else position)
    if track.shape[1] != 4 or not len(track) or not _on_earth(track[:, 1:]):
        raise InputError(
            "position is no track; give finite rows of Unix time, latitude, longitude and height"
        )
    track = track[np.argsort(track[:, 0], kind="stable")]
    times_s, points_m = track[:, 0], geodetic_to_ecef(*track[:, 1:].T)
    first, last = (
        np.searchsorted(times_s, measurements.time_s + s)
        for s in _HALF_WINDOW_S * np.array([-1, 1])
    )
    centre_m = np.median(points_m, axis=0)
    if np.linalg.norm(points_m - centre_m, axis=1).max() < _STILL_M:
        within = (first < len(track)) & (last > 0)
        return measurements[within].with_motion(0, 0), points_m.mean(axis=0)

    covered = times_s[np.maximum(last - 1, 0)] > times_s[np.minimum(first, len(track) - 1)]
    kept = measurements[covered]
    if not len(kept):
        return kept, points_m[-1]
    at_m, velocity_mps = _smoothed(times_s, points_m, kept.time_s, first[covered], last[covered])
    end_m = at_m[np.argmax(kept.time_s)]
    axes = enu_axes(end_m)
    return kept.with_motion((at_m - end_m) @ axes.T, velocity_mps @ axes.T), end_m


def lacks_heights(position: ArrayLike) -> bool:
    """Whether most of the heights of a position or a track are NaN."""
    return bool(np.isnan(float_array(position)[..., -1]).mean() > 0.5)


def _with_heights(position: ArrayLike) -> ArrayLike:
    """Heights that are NaN become those of the fixes around them, or 0 if there are none."""
    try:
        given = np.atleast_1d(float_array(position))
    except (TypeError, ValueError):
        return position
    rows = given.reshape(-1, given.shape[-1]) if given.size else np.zeros((0, 1))
    known = rows[~np.isnan(rows[:, -1])]
    known = known[np.argsort(known[:, 0])]
    filled_m = np.interp(rows[:, 0], known[:, 0], known[:, -1]) if len(known) else 0.0
    rows[:, -1] = np.where(np.isnan(rows[:, -1]), filled_m, rows[:, -1])
    return given


def _smoothed(
    times_s: Floats, points_m: Floats, at_s: Floats, first: Ints, last: Ints
) -> tuple[Floats, Floats]:
    """A parabola through each range of the points, or a line through a few, and its slope."""
    count = last - first
    step = np.ceil(count / _MOST_SMOOTHED).astype(int)[:, None]
    index = first[:, None] + step * np.arange(min(count.max(), _MOST_SMOOTHED))
    inside, index = index < last[:, None], np.minimum(index, last[:, None] - 1)
    terms = (times_s[index] - at_s[:, None])[..., None] ** np.arange(3) * inside[..., None]
    terms[..., 2] *= np.count_nonzero(np.diff(times_s[index]), axis=1)[:, None] > 3
    normal = terms.swapaxes(1, 2) @ terms + 1e-12 * np.eye(3)
    fitted = np.linalg.solve(
        normal, terms.swapaxes(1, 2) @ (points_m[index] - points_m[first, None])
    )
    return points_m[first] + fitted[:, 0], fitted[:, 1]


def no_overlap(measured_s: Floats, track_s: Floats) -> str | None:
    """A sentence with both spans, if the times of a track's fixes miss the measurements'."""
    measured_s, track_s = (each[np.abs(each) < 1e11] for each in (measured_s, track_s))
    if not (len(measured_s) and len(track_s)):
        return None
    apart_s = max(track_s.min() - measured_s.max(), measured_s.min() - track_s.max())
    if apart_s <= 0:
        return None
    remedy = "Give the track of that recording, and check the time zone and the clock of each."
    if is_rollover(apart_s):
        remedy = (
            "They are 1,024 weeks apart, as when an old receiver's GPS week number rolls over. Add "
            "7,168 days to the earlier dates."
        )
    return (
        f"The track runs {_span(track_s)} and the measurements {_span(measured_s)}, so they do not "
        f"overlap. {remedy}"
    )


def why_uncovered(measured_s: Floats, track_s: Floats) -> str:
    """Why ``along_track`` has kept none of the measurements, with both spans."""
    return no_overlap(measured_s, track_s) or (
        f"The track runs {_span(track_s)} and the measurements {_span(measured_s)}, but no "
        f"measurement has two of its fixes within {_HALF_WINDOW_S:g} s. Give a track with a fix "
        "every few seconds, or the position of an antenna at rest."
    )


def _span(time_s: Floats) -> str:
    known_s = time_s[np.abs(time_s) < 1e11]
    if not len(known_s):
        return "have no times"
    first, last = (np.datetime64(round(each), "s") for each in (known_s.min(), known_s.max()))
    return f"from {first}Z to {last}Z"


def _numbers(given: ArrayLike) -> Floats:
    try:
        numbers = float_array(given)
    except (TypeError, ValueError):
        return np.zeros(0)
    return numbers if np.isfinite(numbers).all() else np.zeros(0)


def _on_earth(geodetic: Floats) -> bool:
    latitude_deg, height_m = geodetic[..., 0], geodetic[..., 2]
    return bool(np.all((np.abs(latitude_deg) <= 90) & (height_m >= -12e3) & (height_m <= 100e3)))
