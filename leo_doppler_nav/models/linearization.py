"""The error model, frozen at an estimate so that the cost depends on the position alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..estimation.cost import Cost
from ..estimation.groups import indicators, means
from ..estimation.noise import wander_columns
from ..estimation.range_rate import dot
from ..estimation.whitening import FREE_MPS, Level, Whitener
from ..orbits.dynamics import advance, correct_light_time
from ..orbits.frames import spin
from ..orbits.geodesy import EQUATORIAL_RADIUS_M, enu_axes, height_and_up
from .line_of_sight import LineOfSight
from .observations import Rows
from .priors import Priors

# The order of the batch's own columns. An offset for each band follows, then any others.
TIME, UT1, ALONG, DRIFT, OFFSET = range(5)
# A pass's columns are five of the orbit, then the transmitter's offset.
TRANSMITTER = 5
_LONGEST_SHIFT_S = 300.0


@dataclass(frozen=True, eq=False)
class Shift:
    """By how much each row's satellite, and the Earth, are ahead of where the stamps put them."""

    orbit_s: Floats
    earth_s: float


@dataclass(frozen=True, eq=False)
class Noise:
    """The parts of the model that are estimated from the data.

    ``scatter_mps`` is how far single rows stray. ``sigma_mps`` is what they count for: more,
    where neighbours stray together.
    """

    scatter_mps: Floats
    sigma_mps: Floats
    wander_mps: Floats
    clock_drift_sigma_mps2: float


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """Corrected states and rates, and the nuisance columns of passes, element sets and batch.

    The first column of a pass and of an element set is the along-track error, whose prior in
    seconds is ``along_sigma_s``. Satellites age alike, so the batch has one too, with
    ``common_sigma_s``.
    """

    rows: Rows
    priors: Priors
    receiver_m: Floats
    sight: LineOfSight
    range_rate_mps: Floats
    pass_columns: Floats
    orbit_columns: Floats
    batch_columns: Floats
    wander_columns: Floats
    along_sigma_s: Floats
    common_sigma_s: Floats

    def cost(self, noise: Noise, used: Bools) -> Cost:
        """The cost of the used rows."""
        of_pass = self.pass_columns
        if noise.wander_mps.any():
            of_pass = np.hstack([of_pass, self.wander_columns * noise.wander_mps[:, None]])
        of_batch = self.batch_columns.copy()
        of_batch[:, DRIFT] *= noise.clock_drift_sigma_mps2
        levels = [
            Level(of_pass, self.rows.pass_id),
            Level(self.orbit_columns, self.rows.orbit_id),
            Level(of_batch, np.zeros_like(self.rows.band)),
        ]
        return Cost(
            self.sight.position_m,
            self.sight.velocity_mps,
            self.range_rate_mps,
            Whitener(used / noise.sigma_mps, levels),
            self.priors.height_m,
            self.priors.height_sigma_m,
        )

    def shift(self, nuisances: list[Floats]) -> Shift:
        """The shift that the estimated nuisances amount to."""
        of_pass, of_orbit, of_batch = nuisances
        along = of_pass[:, :1].sum(axis=1) + of_orbit[:, :1].sum(axis=1)
        time_s = of_batch[0, TIME] * self.priors.time_sigma_s
        orbit_s = time_s + along * self.along_sigma_s + of_batch[0, ALONG] * self.common_sigma_s
        orbit_s = np.clip(orbit_s, -_LONGEST_SHIFT_S, _LONGEST_SHIFT_S)
        return Shift(orbit_s, time_s + of_batch[0, UT1] * self.priors.ut1_sigma_s)


def freeze(rows: Rows, priors: Priors, receiver_m: Floats, shift: Shift) -> ErrorModel:
    """The model about a place, with the satellites propagated on by ``shift``."""
    axes = enu_axes(receiver_m)
    offset_m, moving_mps = rows.motion[:, 0] @ axes, rows.motion[:, 1] @ axes
    position_m, velocity_mps = rows.position_m, rows.velocity_mps
    if shift.earth_s or shift.orbit_s.any():
        position_m, velocity_mps = advance(position_m, velocity_mps, shift.orbit_s, shift.earth_s)
    as_given = np.isnan(rows.age_days)[:, None] & priors.white
    if not as_given.all():
        sent_m, sent_mps = correct_light_time(position_m, velocity_mps, receiver_m + offset_m)
        position_m = np.where(as_given, position_m, sent_m)
        velocity_mps = np.where(as_given, velocity_mps, sent_mps)
    sight = LineOfSight.of(position_m - offset_m, velocity_mps - moving_mps, receiver_m, axes[2])

    zero, none = np.zeros(len(rows)), np.zeros((len(rows), 0))
    clock = _clock_columns(rows, priors)
    odometry = _odometry_columns(rows, priors, sight, axes) if rows.motion.any() else none
    if priors.white:
        of_batch = np.column_stack([zero, zero, zero, clock, odometry])
        return ErrorModel(
            rows,
            priors,
            receiver_m,
            sight,
            rows.range_rate_mps,
            none,
            none,
            of_batch,
            none,
            zero,
            zero,
        )

    along, turned = sight.along_orbit(), sight.earth_turned()
    # The shift is in the states now, so it goes into the rates too: the priors stay centred on 0.
    range_rate_mps = rows.range_rate_mps + along * shift.orbit_s + turned * shift.earth_s
    if priors.settings.troposphere:
        range_rate_mps -= sight.troposphere(float(height_and_up(receiver_m)[0]))

    # Passes that share elements share half the variance of their orbit error.
    shared = rows.orbit_id[-1] < rows.pass_id[-1]
    share = np.sqrt(0.5) if shared else 1.0
    speed_mps = np.linalg.norm(rows.velocity_mps + spin(rows.position_m), axis=1)
    along_sigma_s = share * means(rows.pass_id, priors.along_track_m / speed_mps)
    common_sigma_s = means(rows.pass_id, priors.common_along_track_m / speed_mps)
    elapsed_s = rows.time_s - rows.time_s[0]
    radial, across = sight.off_orbit(elapsed_s - means(rows.orbit_id, elapsed_s))
    of_orbit = np.column_stack(
        [
            along * along_sigma_s,
            radial * share * priors.radial_m[:, None],
            across * share * priors.cross_track_m[:, None],
        ]
    )
    of_pass = np.column_stack(
        [
            of_orbit,
            priors.transmitter_offset_mps,
            priors.transmitter_drift_mps2 * rows.pass_time_s,
            priors.ionosphere_sigma_tecu * sight.ionosphere(rows.carrier_hz),
        ]
    )
    bend = _bend_column(
        sight, receiver_m, min(priors.time_sigma_s**2 + along_sigma_s.max() ** 2, 4)
    )
    timing = (along + turned) * priors.time_sigma_s, turned * priors.ut1_sigma_s
    return ErrorModel(
        rows=rows,
        priors=priors,
        receiver_m=receiver_m,
        sight=sight,
        range_rate_mps=range_rate_mps,
        pass_columns=of_pass,
        orbit_columns=of_orbit if shared else none,
        batch_columns=np.column_stack([*timing, along * common_sigma_s, clock, odometry, bend]),
        wander_columns=wander_columns(rows.time_s, rows.pass_id),
        along_sigma_s=along_sigma_s,
        common_sigma_s=common_sigma_s,
    )


def _bend_column(sight: LineOfSight, receiver_m: Floats, variance_s2: float) -> Floats:
    """The second-order effect of a shift in time, which the frozen columns leave out.

    A move along parallel tracks trades against the stamps' offset. Without this column, precise
    data would seem to tell the two apart by that bend alone.
    """
    second = np.ones(len(sight.rate_mps))
    later = advance(sight.position_m, sight.velocity_mps, second, 0.0)
    return (
        (LineOfSight.of(*later, receiver_m, sight.up).along_orbit() - sight.along_orbit())
        * variance_s2
        / 2
    )


def _clock_columns(rows: Rows, priors: Priors) -> Floats:
    """The receiver's drift, not yet scaled, and a free offset for each band."""
    drift = (rows.time_s - rows.time_s.mean()) * (priors.clock == "drift")
    return np.column_stack([drift, indicators(rows.band) * FREE_MPS * (priors.clock != "none")])


def _odometry_columns(rows: Rows, priors: Priors, sight: LineOfSight, axes: Floats) -> Floats:
    """Errors of scale, of heading and its drift over the batch, and of velocity.

    The last column is the Earth's curve, which a robot's flat frame may or may not follow.
    """
    settings, up = priors.settings, axes[2]
    offset_m, moving_mps = rows.motion[:, 0] @ axes, rows.motion[:, 1] @ axes
    time_s = rows.time_s - rows.time_s.max()
    age = time_s[:, None] / (time_s.min() - 1e-9)
    turned_m, turned_mps = np.cross(up, offset_m), np.cross(up, moving_mps)
    heading_rad = np.radians(settings.odometry_heading_sigma_deg)
    drop_m = dot(offset_m, offset_m)[:, None] / (2 * EQUATORIAL_RADIUS_M) * up
    drop_mps = dot(offset_m, moving_mps)[:, None] / EQUATORIAL_RADIUS_M * up
    return np.column_stack(
        [
            sight.displaced(offset_m, moving_mps) * settings.odometry_scale_sigma,
            sight.displaced(turned_m, turned_mps) * heading_rad,
            sight.displaced(turned_m * age / 2, turned_mps * age) * heading_rad,
            sight.receiver_velocity(axes, time_s) * settings.odometry_velocity_sigma_mps,
            sight.displaced(drop_m, drop_mps),
        ]
    )
