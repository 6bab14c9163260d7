"""The measurements that can be solved: checked, with satellite states, and sorted into passes."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints, evenly_spaced
from ..estimation.groups import labels, means
from ..limits import PASS_GAP_S
from ..measurements import SPEED_OF_LIGHT_MPS, Measurements
from ..orbits.catalog import Catalog
from ..orbits.dynamics import gravity_mps2
from ..orbits.frames import DAY_S
from ..orbits.geodesy import POLAR_RADIUS_M
from ..settings import Settings
from ..solution import Status
from .arc_orbits import ArcOrbits, arc_orbits

# Carriers further apart than this ratio may come from different front ends.
BAND_RATIO = 1.03
# Over a longer step, a parabola no longer tells one satellite's path from its neighbour's.
_LONGEST_STEP_S = 200.0
_EVEN_KNOTS, _KNOTS_IN_GAPS = 36, 12
# Over this distance odometry's random error is as large as its scale error.
_SLIP_LENGTH_M = 1e3


@dataclass(frozen=True, eq=False)
class Observations:
    """Solvable measurements with their satellites' states, sorted by band, satellite and time.

    Attributes:
        index: Each one's index in the measurements.
        from_start_s, from_middle_s, to_end_s: Its time less the rover's first, mean and last.
        sigma_mps: Its stated noise, or NaN.
        epoch_s, age_days: The orbit's epoch, and the time since; NaN for a state that was given.
        constellation, growth_m: An element set's, as in ``States``.
        orbit_sigma_m: N×3, the radial, along-track and cross-track 1σ of a precise orbit, or NaN.
        ut1_sigma_s: The 1σ of the Earth's angle in the satellite's state.
        on_arc: Whether its satellite's state is from the pass's broadcast positions. That state is
            then on the timestamps' own time scale, and ``age_days`` is of any elements that helped.
        arc_errors: N×6×m, the errors of that state, as in ``OrbitArc.states``; m may be 0.
        arc_time_offset_s: N×2, the timestamps' offset by those elements and its 1σ, or NaN.
        motion: N×2×3, the receiver's ENU offset and velocity.
        odometry_variance: N×2, the variance of that offset's random walk, and its rate.
        base: 0 for the rover's, and from 1 for each base station's.
        tuner: 0 for the rover's first and for each base's, and from 1 for the rover's others.
        tuner_id: As the measurements name it.
        station_m: N×3, the ECEF position from which it was heard, or NaN if that is sought.
        band, orbit_id, pass_id: Labels from 0 of the carrier band, element set and pass. Within a
            pass the rover's observations come first.
    """

    index: Ints
    time_s: Floats
    from_start_s: Floats
    from_middle_s: Floats
    to_end_s: Floats
    norad_id: Ints
    carrier_hz: Floats
    range_rate_mps: Floats
    sigma_mps: Floats
    position_m: Floats
    velocity_mps: Floats
    epoch_s: Floats
    age_days: Floats
    constellation: Ints
    growth_m: Floats
    orbit_sigma_m: Floats
    ut1_sigma_s: Floats
    on_arc: Bools
    arc_errors: Floats
    arc_time_offset_s: Floats
    motion: Floats
    odometry_variance: Floats
    base: Ints
    tuner: Ints
    tuner_id: Ints
    track_id: Ints
    station_m: Floats
    band: Ints
    orbit_id: Ints
    pass_id: Ints

    @classmethod
    def of(cls, measurements: Measurements, batch_s: Floats, **columns: Any) -> Observations:
        """Measurements of a batch with the times ``batch_s``, and the columns that they lack."""
        m = measurements
        known = {
            "time_s": m.time_s,
            "from_start_s": m.time_s - batch_s.min(initial=1e11),
            "to_end_s": m.time_s - batch_s.max(initial=-1e11),
            "from_middle_s": m.time_s - batch_s.sum() / max(len(batch_s), 1),
            "norad_id": m.norad_id,
            "carrier_hz": m.carrier_hz,
            "range_rate_mps": m.range_rate_mps,
            "sigma_mps": SPEED_OF_LIGHT_MPS * m.sigma_hz / m.carrier_hz,
            "motion": np.stack([m.receiver_offset_enu_m, m.receiver_velocity_enu_mps], axis=1),
            "epoch_s": np.full(len(m), np.nan),
            "on_arc": np.zeros(len(m), dtype=bool),
            "arc_errors": np.zeros((len(m), 6, 0)),
            "arc_time_offset_s": np.full((len(m), 2), np.nan),
            "odometry_variance": np.zeros((len(m), 2)),
            "base": np.zeros(len(m), dtype=np.int64),
            "tuner": np.zeros(len(m), dtype=np.int64),
            "tuner_id": m.tuner_id,
            "track_id": m.track_id,
            "station_m": np.full((len(m), 3), np.nan),
        }
        return cls(**{**known, **columns})

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, which: Ints | Bools) -> Observations:
        columns = {f.name: getattr(self, f.name)[which] for f in fields(self)}
        relabelled = {name: labels(columns[name]) for name in ("band", "orbit_id", "pass_id")}
        return Observations(**{**columns, **relabelled})

    @cached_property
    def of_rover(self) -> Bools:
        return self.base == 0

    @cached_property
    def needs_utc(self) -> Bools:
        """Which of the rover's depend on the timestamps' offset."""
        return self.of_rover & ~self.on_arc

    @cached_property
    def only_arcs(self) -> bool:
        """Whether every orbit is from broadcast positions, so that UTC does not matter."""
        return bool(self.on_arc.all())

    @cached_property
    def has_arcs(self) -> bool:
        """Whether any orbit is from broadcast positions."""
        return bool(self.on_arc.any())

    def unabsorbed(self, error_s: Floats) -> Floats:
        """N×m errors of the timestamps, less each arc's mean, which the arc has taken up."""
        if not self.has_arcs:
            return error_s
        absorbing = 1.0 * (self.on_arc & self.of_rover)
        first = np.flatnonzero(np.diff(self.pass_id, prepend=-1))
        count = np.maximum(np.add.reduceat(absorbing, first), 1)
        mean_s = np.add.reduceat(error_s * absorbing[:, None], first) / count[:, None]
        return np.asarray(error_s - mean_s[self.pass_id])

    @cached_property
    def latest_first(self) -> Ints:
        """The indices of the rover's, from the last back to the first."""
        return np.flatnonzero(self.of_rover)[np.argsort(-self.to_end_s[self.of_rover])]

    @cached_property
    def of_base(self) -> Bools:
        """N×B: which base station heard each."""
        return self.base[:, None] == np.arange(1, self.base.max(initial=0) + 1)

    @cached_property
    def of_front_end(self) -> Bools:
        """N×F: which of the rover's further tuners, or bands, heard each.

        The timestamps' offset is that of the first tuner's busiest band, which has no column.
        """
        front_end = np.where(self.of_rover, self.tuner * (self.band.max() + 1) + self.band, -1)
        found, counts = np.unique(front_end[self.of_rover], return_counts=True)
        return front_end[:, None] == found[np.lexsort((-counts, found > self.band.max()))[1:]]

    @property
    def first_tuner_id(self) -> int:
        """The tuner whose oscillator and timestamps count as the rover's."""
        return int(self.tuner_id[self.of_rover].min()) if self.of_rover.any() else 0

    @cached_property
    def unlocated(self) -> Bools:
        """Which were heard from the position that is sought."""
        return np.isnan(self.station_m[:, 0])

    @cached_property
    def arc_id(self) -> Ints:
        """Labels from 0 of each receiver's or tuner's part of a pass."""
        return labels(self.pass_id, self.base, self.tuner)

    @property
    def middle_s(self) -> float:
        return float(self.time_s[0] - self.from_middle_s[0])

    @cached_property
    def knots_s(self) -> Floats:
        """Times from the middle that cut the observations into like parts, and at their gaps.

        The first is the earliest time, and each other is that of the first one after a cut.
        """
        times_s = np.unique(self.from_middle_s[self.of_rover | (not self.of_rover.any())])
        gaps = 1 + np.argsort(-np.diff(times_s), kind="stable")[:_KNOTS_IN_GAPS]
        even = evenly_spaced(len(times_s), _EVEN_KNOTS + 1)[:-1]
        knots_s = times_s[np.union1d(gaps, even)] if len(gaps) else times_s
        return knots_s if len(knots_s) > 1 else np.repeat(knots_s, 2)

    @property
    def pass_time_s(self) -> Floats:
        """Time from the middle of each one's pass."""
        return self.to_end_s - means(self.pass_id, self.to_end_s)


def prepare(
    measurements: Measurements,
    catalog: Catalog,
    settings: Settings,
    base: Ints | int = 0,
    stations_m: Floats | None = None,
    since_s: float = -np.inf,
) -> tuple[Observations, Ints]:
    """The solvable measurements, and the ``Status`` of every measurement so far.

    ``base`` is each one's receiver, and ``stations_m`` holds the position of each from 1 on.
    """
    status = np.full(len(measurements), int(Status.USED))
    status[(measurements.norad_id == 0) & ~measurements.has_state] = Status.UNIDENTIFIED
    status[measurements.time_s < since_s] = Status.BEFORE_TURN
    status[~is_valid(measurements)] = Status.INVALID
    index = np.flatnonzero(status == Status.USED)
    batch = measurements[index]
    band, satellite = _bands(batch.carrier_hz), _satellites(batch)
    order = np.lexsort((batch.doppler_hz, batch.time_s, satellite, band))
    index, batch, band, satellite = index[order], batch[order], band[order], satellite[order]
    gaps = np.cumsum(np.diff(batch.time_s, prepend=batch.time_s[:1]) > PASS_GAP_S)
    pass_id = labels(band, satellite, gaps)
    receiver = np.broadcast_to(base, len(measurements))[index]
    tuners = np.unique(batch.tuner_id[receiver == 0])
    tuner = np.searchsorted(tuners, batch.tuner_id) * (receiver == 0)
    if receiver.any() or tuner.any():
        order = np.lexsort((tuner, receiver, pass_id))
        index, batch, receiver, tuner = index[order], batch[order], receiver[order], tuner[order]

    given = batch.has_state
    arcs = arc_orbits(batch, pass_id, receiver == 0, catalog, settings)
    on_arc = np.zeros(len(batch), dtype=bool) if arcs is None else arcs.on_arc
    from_catalog = ~given & ~on_arc
    states = catalog.states(
        np.where(from_catalog, batch.norad_id, -1),
        batch.time_s,
        settings.ut1_utc_s,
        nearest_to_s=means(pass_id, batch.time_s),
    )
    age_days = (batch.time_s - states.epoch_s) / DAY_S
    from_elements = np.isnan(states.sigma_m[:, 0])
    repeated = labels(pass_id, receiver, tuner, batch.time_s, batch.doppler_hz, batch.carrier_hz)
    status[index[np.diff(repeated, prepend=-1) == 0]] = Status.DUPLICATE
    status[index[from_catalog & np.isnan(states.position_m[:, 0])]] = Status.PROPAGATION_FAILED
    status[index[(np.abs(age_days) > settings.max_orbit_age_days) & from_elements]] = (
        Status.STALE_ORBIT
    )
    status[index[from_catalog & np.isnan(states.epoch_s)]] = Status.UNKNOWN_SATELLITE
    if arcs is not None:
        status[index[arcs.unplaced]] = Status.UNKNOWN_SATELLITE

    solvable = status[index] == Status.USED
    observations = Observations.of(
        batch,
        batch.time_s[solvable & (receiver == 0)],
        index=index,
        position_m=np.where(given[:, None], batch.satellite_position_m, states.position_m),
        velocity_mps=np.where(given[:, None], batch.satellite_velocity_mps, states.velocity_mps),
        epoch_s=states.epoch_s,
        age_days=age_days,
        constellation=states.constellation,
        growth_m=np.nan_to_num(states.growth_m),
        orbit_sigma_m=np.where(given[:, None], settings.state_sigma_m or np.nan, states.sigma_m),
        ut1_sigma_s=np.where(given, 0.0, states.ut1_sigma_s),
        odometry_variance=_odometry_variance(batch, solvable & (receiver == 0), settings),
        base=receiver,
        tuner=tuner,
        station_m=np.vstack([np.full(3, np.nan), *(() if stations_m is None else stations_m)])[
            receiver
        ],
        band=band,
        orbit_id=labels(band, satellite, np.where(from_catalog, states.epoch_s, pass_id)),
        pass_id=pass_id,
    )
    if arcs is not None:
        observations = _on_arcs(observations, arcs)
    return observations[solvable], status


def _on_arcs(observations: Observations, arcs: ArcOrbits) -> Observations:
    """An arc's errors are all in ``arc_errors``, so it counts as a precise orbit with a σ of 0."""
    mine = arcs.on_arc[:, None]
    return replace(
        observations,
        position_m=np.where(mine, arcs.position_m, observations.position_m),
        velocity_mps=np.where(mine, arcs.velocity_mps, observations.velocity_mps),
        age_days=np.where(arcs.on_arc, arcs.age_days, observations.age_days),
        orbit_sigma_m=np.where(mine, 0.0, observations.orbit_sigma_m),
        on_arc=arcs.on_arc,
        arc_errors=arcs.errors,
        arc_time_offset_s=arcs.time_offset_s,
    )


def _odometry_variance(batch: Measurements, mine: Bools, settings: Settings) -> Floats:
    """What the odometry says it has added since each measurement, or more for the way since."""
    variance = np.zeros((len(batch), 2))
    times_s, first, which = np.unique(batch.time_s[mine], return_index=True, return_inverse=True)
    if len(times_s) < 2 or not batch.receiver_offset_enu_m.any():
        return variance
    steps_m = np.linalg.norm(np.diff(batch.receiver_offset_enu_m[mine][first], axis=0), axis=1)
    stated_m2 = np.diff(np.clip(batch.odometry_sigma_m[mine][first], 0, 1e7) ** 2)
    added_m2 = np.fmax(settings.odometry_scale_sigma**2 * _SLIP_LENGTH_M * steps_m, stated_m2)
    to_go_m2 = np.append(np.cumsum(added_m2[::-1])[::-1], 0)
    # A step in the stated variance is no speed, so the rate is taken over some seconds.
    before, after = (np.interp(times_s + s, times_s, to_go_m2) for s in (-5.0, 5.0))
    variance[mine] = np.column_stack([to_go_m2, (after - before) / 10])[which]
    return variance


def is_valid(batch: Measurements) -> Bools:
    """Measurements whose numbers are finite and physically possible. Comparisons fail for NaN."""
    with np.errstate(all="ignore"):
        radius_m = np.linalg.norm(batch.satellite_position_m, axis=1)
        speed_mps = np.linalg.norm(batch.satellite_velocity_mps, axis=1)
        sigma = batch.sigma_hz / batch.carrier_hz
    in_orbit = (radius_m > POLAR_RADIUS_M) & (radius_m < 1e8) & (speed_mps < 2e4)
    # Under 50 m/s this low, the velocity can only be in km/s.
    in_orbit &= (speed_mps > 50) | (radius_m > 2e7)
    return (
        (np.abs(batch.time_s) < 1e11)
        & (batch.carrier_hz > 1e5)
        & (batch.carrier_hz < 1e15)
        & (np.abs(batch.doppler_hz) < batch.carrier_hz / 2)
        & (batch.norad_id >= 0)
        & (np.isnan(batch.sigma_hz) | ((sigma > 1e-16) & (sigma < 1)))
        & (in_orbit | ~batch.has_state)
        & (np.abs(batch.receiver_offset_enu_m) < 1e7).all(axis=1)
        & (np.abs(batch.receiver_velocity_enu_mps) < 1e4).all(axis=1)
    )


def _bands(carrier_hz: Floats) -> Ints:
    distinct_hz, which = np.unique(carrier_hz, return_inverse=True)
    return np.append(0, np.cumsum(distinct_hz[1:] > BAND_RATIO * distinct_hz[:-1]))[which]


def _satellites(batch: Measurements) -> Ints:
    """The NORAD ids; states without one get a negative number for each trajectory."""
    satellite = batch.norad_id.copy()
    nameless = np.flatnonzero(satellite == 0)
    position_m, velocity_mps = batch.satellite_position_m, batch.satellite_velocity_mps
    pull_mps2 = np.zeros(position_m.shape)
    pull_mps2[nameless] = gravity_mps2(position_m[nameless])
    ends = np.zeros(0, dtype=np.int64)
    for each in nameless[np.argsort(batch.time_s[nameless], kind="stable")]:
        ends = ends[batch.time_s[each] - batch.time_s[ends] < _LONGEST_STEP_S]
        step_s = batch.time_s[each] - batch.time_s[ends]
        flown_m = step_s[:, None] * (velocity_mps[ends] + step_s[:, None] * pull_mps2[ends] / 2)
        miss_m = np.linalg.norm(position_m[ends] + flown_m - position_m[each], axis=1)
        # The allowance covers the Coriolis force and the turning of gravity.
        follows = np.flatnonzero(miss_m < 3e3 + step_s**2)
        if len(follows):
            satellite[each], ends[follows[0]] = satellite[ends[follows[0]]], each
        else:
            satellite[each], ends = -1 - each, np.append(ends, each)
    return satellite
