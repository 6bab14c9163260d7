"""Every candidate satellite's state at every measurement's time, and which can be seen."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ..arrays import Bools, Floats, Ints, groups
from ..estimation.range_rate import dot
from ..limits import HORIZON_DEG
from ..measurements import Measurements
from ..models.observations import BAND_RATIO, Observations
from ..models.problem import LOOSE_OFFSET_MPS, Problem
from ..models.states import CLOCK_OFFSET, TIME_DRIFT, TIME_OFFSET, TRANSMITTER_OFFSET
from ..orbits.catalog import Catalog
from ..orbits.frames import DAY_S
from ..settings import Settings

_SCREEN_STEP_S = 180.0
# No satellite climbs from here to the horizon in half a step.
_SCREEN_DEG = -10.0
_SAME_ELEMENTS_S = DAY_S / 4
_STATES_AT_ONCE = 200_000
# A cubic between two states so far apart errs by 2 m and 0.06 m/s.
_KNOT_STEP_S = 90.0
# The receiver's offset is within some 30 ppm, and another band's within 10 ppm of that.
_CLOCK_SIGMA_MPS, _OTHER_BAND_SIGMA_MPS = 10_000.0, 3_000.0
# With its heavy tail this covers both a good clock and one that is a minute off.
_TIME_SIGMA_S = 10.0
# Under more noise than this, pieces of any curves pass for a fit. Stated noise raises the limit.
_MOST_NOISE_MPS, _MOST_NOISE_IF_DRIFTING_MPS = 25.0, 80.0


class SkyModel:
    """What association assumes of a batch. The receiver's offset is that at its main carrier.

    ``time_drift_sigma`` is the 1σ of the rate at which the timestamps fall behind.
    """

    def __init__(
        self,
        batch: Measurements,
        catalog: Catalog,
        settings: Settings,
        time_drift_sigma: float = 0.0,
    ) -> None:
        self.time_drift_sigma = time_drift_sigma
        self.catalog, self.batch_s = catalog, batch.time_s
        # Association needs the states' tails, which the paper's model does not have.
        self.settings = replace(settings, profile=settings.profile.replace("paper", "auto"))
        alone = Problem.of(self.unpaired(batch), self.settings)
        self.height, self.drifting = alone.height, bool(alone.drifting.all())
        carriers_hz = np.sort(batch.carrier_hz[alone.drifting == self.drifting])
        self.main_carrier_hz = float(carriers_hz[len(carriers_hz) // 2])
        stated_mps = settings.sigma_mps or np.median(np.nan_to_num(alone.observations.sigma_mps))
        usual_mps = _MOST_NOISE_IF_DRIFTING_MPS if self.drifting else _MOST_NOISE_MPS
        self.most_noise_mps = max(usual_mps, 1.5 * float(stated_mps))

    def sky(self, measurements: Measurements, norad_ids: Ints) -> Sky:
        """The sky of some measurements, with these of the catalogue's satellites as candidates."""
        time_s = measurements.time_s
        position_m, *others = _interpolated_states(time_s, self.catalog, norad_ids, self.settings)
        named = measurements.norad_id[:, None]
        position_m[(named != 0) & (named != norad_ids)] = np.nan
        return Sky(self, measurements, norad_ids, position_m, *others)

    def unpaired(self, measurements: Measurements) -> Observations:
        """The measurements as observations of one band, each of an unknown satellite of its own."""
        each, unknown = np.arange(len(measurements)), np.ones((len(measurements), 3))
        return Observations.of(
            measurements,
            self.batch_s,
            **dict.fromkeys(("index", "orbit_id", "pass_id"), each),
            **dict.fromkeys(("position_m", "velocity_mps"), unknown),
            **dict.fromkeys(
                ("band", "age_days", "constellation", "growth_m", "ut1_sigma_s"), 0 * each
            ),
            orbit_sigma_m=np.nan * unknown,
        )

    def problem(self, observations: Observations) -> Problem:
        """The solver's priors, with another band's offset counted as the transmitter's."""
        problem = Problem.of(observations, self.settings)
        if self.settings.time_sigma_s is None:
            problem = problem.with_prior(TIME_OFFSET, _TIME_SIGMA_S)
        problem = problem.with_prior(TIME_DRIFT, self.time_drift_sigma)
        if CLOCK_OFFSET not in problem.states:
            return problem
        apart = np.abs(np.log(observations.carrier_hz / self.main_carrier_hz)) > np.log(BAND_RATIO)
        offset_mps = np.hypot(problem.sigma(TRANSMITTER_OFFSET), apart * _OTHER_BAND_SIGMA_MPS)
        problem = problem.with_prior(TRANSMITTER_OFFSET, offset_mps[:, None])
        return problem.with_prior(CLOCK_OFFSET, _CLOCK_SIGMA_MPS)


@dataclass(frozen=True, eq=False)
class Sky:
    """ECEF states, N measurements by S satellites, in single precision.

    A state is NaN where the measurement cannot be of that satellite: it names another, or the
    elements are too old.
    """

    model: SkyModel
    measurements: Measurements
    norad_ids: Ints
    position_m: Floats
    velocity_mps: Floats
    age_days: Floats
    growth_m: Floats
    constellation: Floats

    def states(self, index: Ints, column: Ints) -> tuple[Floats, Floats]:
        """Positions and velocities for pairs of a measurement and a satellite."""
        position_m, velocity_mps = self.position_m[index, column], self.velocity_mps[index, column]
        return position_m.astype(float), velocity_mps.astype(float)

    def problem(self, index: Ints, column: Ints, block: Ints) -> Problem:
        """The problem of such pairs, with each block as a pass."""
        position_m, velocity_mps = self.states(index, column)
        observations = replace(
            self._unpaired[index],
            norad_id=self.norad_ids[column],
            position_m=position_m,
            velocity_mps=velocity_mps,
            age_days=self.age_days[index, column].astype(float),
            growth_m=self.growth_m[index, column].astype(float),
            constellation=self.constellation[index, column].astype(int),
            orbit_id=block,
            pass_id=block,
        )
        return self.model.problem(observations)

    @cached_property
    def carrier_key(self) -> Floats:
        """Each measurement's carrier if its transmitter's offset must be found, and else 0."""
        loose = self.model.problem(self._unpaired).sigma(TRANSMITTER_OFFSET) > LOOSE_OFFSET_MPS
        return np.round(self.measurements.carrier_hz, -4) * loose

    def in_view(self, receivers_m: Floats, index: int) -> tuple[Ints, Ints]:
        """Which of K positions see which satellites at a measurement's time, as index pairs."""
        return _nonzero(_above(receivers_m, self.position_m[index], HORIZON_DEG))

    def seen_from(self, receiver_m: Floats) -> tuple[Ints, Ints]:
        """The pairs of a measurement and a satellite that one position sees."""
        above = _above(receiver_m[None], self.position_m.reshape(-1, 3), HORIZON_DEG)
        return _nonzero(above.reshape(self.age_days.shape))

    def antenna(self, receiver_m: Floats, index: Ints, axes: Floats) -> tuple[Floats, Floats]:
        """The antenna's ECEF position and velocity, for positions with these ENU axes."""
        # Odometry of unknown heading is on average no motion.
        motion = self._unpaired.motion * (
            self.model.settings.odometry_heading_sigma_deg is not None
        )
        offset_m, velocity_mps = (
            np.einsum("...i,...ij->...j", enu[index], axes) if enu.any() else np.zeros(3)
            for enu in (motion[:, 0], motion[:, 1])
        )
        return receiver_m + offset_m, velocity_mps

    @cached_property
    def _unpaired(self) -> Observations:
        return self.model.unpaired(self.measurements)


def ever_in_view(receiver_m: Floats, time_s: Floats, catalog: Catalog, settings: Settings) -> Ints:
    """The satellites that may be above a position's horizon at any of the times."""
    knots_s = np.unique(np.round(time_s / _SCREEN_STEP_S)) * _SCREEN_STEP_S
    seen = []
    for norad_ids in _batches(catalog.norad_ids, len(knots_s)):
        position_m = _states(knots_s, knots_s, catalog, norad_ids, settings)[0]
        above = _above(receiver_m[None], position_m.reshape(-1, 3), _SCREEN_DEG)
        seen.append(norad_ids[above.reshape(len(knots_s), -1).any(axis=0)])
    return np.concatenate(seen)


def _above(receivers_m: Floats, satellites_m: Floats, elevation_deg: float) -> Bools:
    """K×S: whether each satellite is above an elevation, on a sphere through the receivers."""
    radius_m = np.linalg.norm(receivers_m, axis=1, keepdims=True)
    ground_m = float(radius_m.mean())
    sine = np.sin(np.radians(elevation_deg))
    cosine2 = 1 - sine**2
    slant_m = np.sqrt(dot(satellites_m, satellites_m) - ground_m**2 * cosine2) - ground_m * sine
    lowest_m = (ground_m + slant_m * sine).astype(np.float32)
    return (receivers_m / radius_m).astype(np.float32) @ satellites_m.T > lowest_m


def _nonzero(mask: Bools) -> tuple[Ints, Ints]:
    return np.divmod(np.flatnonzero(mask), max(mask.shape[1], 1))


def _batches(norad_ids: Ints, times: int) -> list[Ints]:
    return np.array_split(norad_ids, 1 + len(norad_ids) * times // _STATES_AT_ONCE)


def _interpolated_states(
    time_s: Floats, catalog: Catalog, norad_ids: Ints, settings: Settings
) -> tuple[Floats, ...]:
    """As ``_states``, but propagated only to the first and last time of each short stretch."""
    stretch = np.unique((time_s - time_s.min()) // _KNOT_STEP_S, return_inverse=True)[1]
    members = [rows for _, rows in groups(stretch)]
    knots_s = np.array([(time_s[rows].min(), time_s[rows].max()) for rows in members])
    knots_s[:, 1] = np.maximum(knots_s[:, 1], knots_s[:, 0] + 0.01)
    first_s = np.repeat(knots_s[:, 0], 2)
    knots_m, knots_mps, *others = _states(knots_s.ravel(), first_s, catalog, norad_ids, settings)
    position_m, velocity_mps = np.empty((2, len(time_s), len(norad_ids), 3), np.float32)
    for k, rows in enumerate(members):
        ends = slice(2 * k, 2 * k + 2)
        basis = CubicHermiteSpline(knots_s[k], np.eye(4)[:2], np.eye(4)[2:])
        known = np.concatenate([knots_m[ends], knots_mps[ends]])
        position_m[rows] = np.tensordot(basis(time_s[rows]), known, 1)
        velocity_mps[rows] = np.tensordot(basis(time_s[rows], 1), known, 1)
    return position_m, velocity_mps, *(each[2 * stretch] for each in others)


def _states(
    time_s: Floats, pick_s: Floats, catalog: Catalog, norad_ids: Ints, settings: Settings
) -> tuple[Floats, ...]:
    """Positions, velocities, the elements' ages, growths and constellations, by time and satellite.

    ``pick_s`` chooses the elements for each time.
    """
    position_m, velocity_mps = np.empty((2, len(time_s), len(norad_ids), 3))
    age_days, growth_m, constellation = np.empty((3, len(time_s), len(norad_ids)), np.float32)
    pick_s = pick_s - (pick_s - pick_s.min()) % _SAME_ELEMENTS_S
    for columns in _batches(np.arange(len(norad_ids)), len(time_s)):
        count = len(columns)
        states = catalog.states(
            np.tile(norad_ids[columns], len(time_s)),
            np.repeat(time_s, count),
            settings.ut1_utc_s,
            nearest_to_s=np.repeat(pick_s, count),
            rough=True,
        )
        position_m[:, columns] = states.position_m.reshape(len(time_s), count, 3)
        velocity_mps[:, columns] = states.velocity_mps.reshape(len(time_s), count, 3)
        epoch_s = states.epoch_s.reshape(len(time_s), count)
        # A precise orbit counts as elements of that moment, which is ample for association.
        from_elements = np.isnan(states.sigma_m[:, 0]).reshape(len(time_s), count)
        age_days[:, columns] = np.abs(time_s[:, None] - epoch_s) / DAY_S * from_elements
        growth_m[:, columns] = states.growth_m.reshape(len(time_s), count)
        constellation[:, columns] = states.constellation.reshape(len(time_s), count)
    position_m[age_days > settings.max_orbit_age_days] = np.nan
    return position_m, velocity_mps, age_days, growth_m, constellation
