"""Navigation over recorded data: the engine, played from the start to the end."""

from __future__ import annotations

import heapq
import logging
import math
import os
from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import progress
from ..arrays import Floats, float_array
from ..calibration import Calibration
from ..errors import InputError
from ..formats.aids import read_aids
from ..formats.catalogs import Orbits, catalog_of
from ..formats.pressures import PRESSURE_RANGE_PA, Pressure
from ..formats.rosmsg.cloud import nanoseconds
from ..formats.tracks.reading import read_track
from ..gnss import GnssFix, track_of
from ..measurements import Measurements
from ..models.known_track import ecef_of, no_overlap
from ..odometry.compass import compass_samples
from ..odometry.track import OdometrySample, has_motion
from ..settings import Settings
from .context import Context
from .engine import Engine
from .options import BatchOptions
from .playback import Recorded, play
from .timeline import Timeline
from .track import Track
from .trial import TrackTrial, withheld_minutes
from .window import LARGEST_TIME_S, usable_in_order

log = logging.getLogger(__name__)

_ODOMETRY = (
    "time, speed and heading in degrees; or time, x, y and z, yaw in radians, and the velocity "
    "along x, y and z"
)


def navigate(
    measurements: Measurements,
    catalog: Orbits = None,
    settings: Settings | None = None,
    *,
    gnss: ArrayLike | os.PathLike[str] | None = None,
    odometry: ArrayLike | os.PathLike[str] | None = None,
    pressure: ArrayLike | os.PathLike[str] | None = None,
    calibration: Calibration | str | os.PathLike[str] | None = None,
    base: Measurements | None = None,
    base_position: ArrayLike | None = None,
    rate_hz: float = 1.0,
    smooth: bool = False,
    withhold_gnss: float | tuple[float, float | None] | None = None,
    truth: ArrayLike | os.PathLike[str] | None = None,
) -> Track:
    """Follow a vehicle as the node would have: each estimate uses only the data up to its time.

    Each aid is rows that begin with Unix time, on the clock of the measurements. ``gnss`` goes on
    with latitude, longitude and height, and perhaps the horizontal and vertical 1σ; NaN is no fix.
    ``odometry`` goes on with x, y and z, the yaw in radians, and the velocity along x, y and z, all
    in one level frame; or with a speed and a heading in degrees. Without it, the measurements' own
    motion is used. ``pressure`` has pascals. Each aid may also be the path of a file.

    With ``smooth``, each estimate uses all the data instead. ``withhold_gnss`` hides GNSS from a
    minute of the recording on, or between two, and scores the track against it. ``truth`` is
    another track to score it against.
    """
    if calibration is not None and not isinstance(calibration, Calibration):
        calibration = Calibration.load(calibration)
    context = Context(
        BatchOptions(navigation_rate_hz=rate_hz), settings or Settings(), catalog_of(catalog)
    )
    given = {"gnss": gnss, "odometry": odometry, "pressure": pressure}
    rows = read_aids(given, lambda: has_motion(measurements))
    aids = aid_messages(measurements.time_s, **rows, base=base, base_position=base_position)
    trial = TrackTrial()
    if withhold_gnss is not None:
        trial.withheld_min = withheld_minutes(withhold_gnss, "withhold_gnss", "10 or (10, 50)")
    if truth is not None:
        trial.truth = true_track(truth, measurements.time_s)
    messages = merged(*aids, doppler_messages(measurements))
    return navigated(messages, Engine(context, calibration), trial, smooth=smooth)


def navigated(
    messages: Recorded, engine: Engine, trial: TrackTrial | None = None, *, smooth: bool = False
) -> Track:
    if not engine.context.options.navigation_rate_hz:
        raise InputError(
            "the navigator's rate is 0, so it would give no positions; give a positive rate"
        )
    timeline = Timeline()
    engine.context.is_for_track = True
    trial = trial or TrackTrial()
    if smooth:
        engine.navigation.record_for_smoothing()
    deque(play(trial.passed(messages, engine.alignment), engine, timeline), maxlen=0)
    if smooth:
        timeline.smoothed = engine.navigation.smoothed()
    trial.score(timeline, engine.context.settings.vehicle)
    return Track(tuple(timeline.best), _why_no_position(engine), timeline)


def true_track(given: ArrayLike | os.PathLike[str], measured_s: Floats) -> Floats:
    """The rows of a track or of its file, as a trial takes them."""
    name = "truth"
    if isinstance(given, str | os.PathLike):
        name = os.fspath(given)
        given = read_track(name)
    rows = _track_rows(name, given, measured_s)
    truth = track_of(GnssFix(*row) for row in rows.tolist())
    if not len(truth):
        raise InputError(f"{name} holds no fix; give a track with positions to score against")
    return truth


def _why_no_position(engine: Engine) -> str:
    """Empty if the navigator's last report is valid."""
    report = engine.navigation.latest
    if report is not None and report.fix.valid:
        return ""
    causes = []
    if report is not None:
        causes.append(report.fix.reason)
    if obstacle := engine.solves.obstacle():
        causes.append(obstacle)
    if engine.solves.fix is not None:
        causes.append(engine.solves.fix.reason)
    return " ".join(causes)


def merged(*streams: Recorded) -> Recorded:
    return heapq.merge(*streams, key=itemgetter(0))


def doppler_messages(given: Measurements, topic: str = "doppler") -> Iterator[tuple[int, str, Any]]:
    """A message for each second."""
    measurements = usable_in_order(given)
    if left_out := len(given) - len(measurements):
        log.warning("%d measurements left out, as they are not valid", left_out)
    starts = np.flatnonzero(np.diff(np.floor(measurements.time_s), prepend=-np.inf)).tolist()
    seconds = pairwise([*starts, len(measurements)])
    for start, end in progress.tracked(seconds, "Navigating", len(starts)):
        yield nanoseconds(measurements.time_s[end - 1]), topic, measurements[start:end]


def aid_messages(
    measured_s: Floats,
    gnss: ArrayLike | None = None,
    odometry: ArrayLike | None = None,
    pressure: ArrayLike | None = None,
    base: Measurements | None = None,
    base_position: ArrayLike | None = None,
) -> list[Recorded]:
    """The aids of ``navigate``, each as messages. One that misses the measurements is an error."""
    fixes = _track_rows("gnss", gnss, measured_s)
    samples = _odometry_samples(_rows("odometry", odometry, (8, 3), _ODOMETRY, measured_s))
    readings = _rows("pressure", pressure, (2,), "time and pascals", measured_s)
    lowest_pa, highest_pa = PRESSURE_RANGE_PA
    if not np.all((readings[:, 1] >= lowest_pa) & (readings[:, 1] <= highest_pa)):
        raise InputError("pressure holds a value that cannot be an air pressure; give pascals")
    streams: list[Recorded] = [
        ((nanoseconds(row[0]), "gnss", GnssFix(*row)) for row in _listed(fixes)),
        ((nanoseconds(each.time_s), "odometry", each) for each in samples),
        ((nanoseconds(row[0]), "pressure", Pressure(*row)) for row in _listed(readings)),
    ]
    if (base is None) != (base_position is None):
        raise InputError("base and base_position go together; give both or neither")
    if base is not None and base_position is not None and len(base):
        ecef_of(base_position, "base_position")
        first_s = float(np.nanmin(base.time_s))
        place = np.asarray(base_position, float).tolist()
        streams.append([(nanoseconds(first_s), "base_fix", GnssFix(first_s, *place))])
        streams.append(doppler_messages(base, "base_doppler"))
    return streams


def _track_rows(name: str, given: ArrayLike | None, measured_s: Floats) -> Floats:
    fixes = _rows(name, given, (4, 5, 6), "time, latitude, longitude and height", measured_s)
    if np.any(np.abs(fixes[:, 1]) > 90) or np.isinf(fixes).any():
        raise InputError(
            f"{name} has a position that is not on Earth; give degrees and metres, or NaN"
        )
    fixes[(fixes[:, 1] == 0) & (fixes[:, 2] == 0), 1:] = np.nan
    return fixes


def _rows(
    name: str, given: ArrayLike | None, widths: tuple[int, ...], columns: str, measured_s: Floats
) -> Floats:
    try:
        rows = float_array([] if given is None else given)
    except (TypeError, ValueError):
        rows = np.zeros(1)
    if not rows.size:
        return np.zeros((0, widths[0]))
    has_shape = rows.ndim == 2 and rows.shape[1] in widths
    if not has_shape or not np.all(np.abs(rows[:, 0]) < LARGEST_TIME_S):
        raise InputError(
            f"{name} has the wrong shape, or is not numbers; give rows of Unix {columns}"
        )
    if problem := no_overlap(measured_s, rows[:, 0]):
        raise InputError(f"{name}: {problem}")
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _listed(rows: Floats) -> Iterator[list[float]]:
    """One at a time, as the lists of a day's rows would take hundreds of megabytes."""
    return (row.tolist() for row in rows)


def _odometry_samples(rows: Floats) -> Iterator[OdometrySample]:
    is_of_compass = rows.shape[1] == 3
    if np.isinf(rows).any() or (np.isnan(rows).any() and not is_of_compass):
        raise InputError("odometry holds a number that is not finite; leave such rows out")
    return compass_samples(rows) if is_of_compass else (_sample(*row) for row in _listed(rows))


def _sample(
    time_s: float, x: float, y: float, z: float, yaw_rad: float, *mps: float
) -> OdometrySample:
    cos = math.cos(yaw_rad)
    sin = math.sin(yaw_rad)
    facing = math.cos(yaw_rad / 2), 0.0, 0.0, math.sin(yaw_rad / 2)
    body_mps = cos * mps[0] + sin * mps[1], cos * mps[1] - sin * mps[0], mps[2]
    return OdometrySample(time_s, (x, y, z), facing, body_mps, (0.0, 0.0, 0.0))
