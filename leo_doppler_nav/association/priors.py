"""How large the errors may be while rows are matched: the solver's priors, in the model's units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..measurements import SPEED_OF_LIGHT_MPS, Measurements
from ..models.observations import BAND_RATIO
from ..models.priors import Priors, resolve
from ..settings import Settings

# No prior, but the longest step east or north that one round of fitting should take.
STEP_M = 300e3
_CLOCK_SIGMA_MPS = 10_000.0
# Under more noise than this, pieces of any curves pass for a fit. Stated noise raises the limit.
_MOST_NOISE_MPS, _MOST_NOISE_IF_DRIFTING_MPS = 25.0, 80.0
_ORBITAL_SPEED_MPS = 7500.0
_OTHER_BAND_SIGMA_MPS = 3000.0


@dataclass(frozen=True, eq=False)
class Allowance:
    """The priors of one batch.

    ``shared_sigma`` is in the order of ``Model.shared``. The receiver's offset is that at
    ``main_carrier_hz``.
    """

    settings: Settings
    height_m: float
    shared_sigma: Floats
    main_carrier_hz: float
    most_noise_mps: float

    @classmethod
    def of(cls, rows: Measurements, settings: Settings) -> Allowance:
        """The allowance for rows, of which there is at least one."""
        unknown = np.zeros(len(rows))
        priors = _solver_priors(rows, np.arange(len(rows)), unknown, unknown, settings)
        carriers_hz = np.sort(rows.carrier_hz[priors.drifting == priors.drifting.all()])
        shared_sigma = [
            STEP_M,
            STEP_M,
            priors.height_sigma_m,
            _CLOCK_SIGMA_MPS * (priors.clock != "none"),
            priors.clock_drift_sigma_mps2 * (priors.clock == "drift"),
            priors.time_sigma_s,
            priors.ionosphere_sigma_tecu,
        ]
        main_hz = float(carriers_hz[len(carriers_hz) // 2])
        stated_mps = SPEED_OF_LIGHT_MPS * np.nan_to_num(rows.sigma_hz / rows.carrier_hz)
        most_noise_mps = max(
            _MOST_NOISE_IF_DRIFTING_MPS if priors.drifting.all() else _MOST_NOISE_MPS,
            1.5 * (settings.sigma_mps or float(np.median(stated_mps))),
        )
        return cls(settings, priors.height_m, np.array(shared_sigma), main_hz, most_noise_mps)

    def own_sigma(self, rows: Measurements, row: Ints, age_days: Floats, drag_m: Floats) -> Floats:
        """The priors of ``Model.own``, for some of the rows and elements of these ages."""
        priors = _solver_priors(rows, row, age_days, drag_m, self.settings)
        elsewhere = np.abs(np.log(rows.carrier_hz[row] / self.main_carrier_hz)) > np.log(BAND_RATIO)
        band_mps = _OTHER_BAND_SIGMA_MPS * (elsewhere & (priors.clock != "none"))
        # What the odometry gets wrong looks, within one pass, like an error of the orbit.
        slip = self.settings.odometry_scale_sigma + np.radians(
            self.settings.odometry_heading_sigma_deg
        )
        slip_m = slip * np.linalg.norm(rows.receiver_offset_enu_m, axis=1)[row]
        slip_mps = slip * np.linalg.norm(rows.receiver_velocity_enu_mps, axis=1)[row]
        return np.column_stack(
            [
                np.hypot(priors.along_track_m, slip_m) / _ORBITAL_SPEED_MPS,
                np.hypot(priors.cross_track_m, slip_m),
                priors.radial_m,
                np.hypot(priors.transmitter_offset_mps, band_mps + slip_mps),
                priors.transmitter_drift_mps2,
            ]
        )


def _solver_priors(
    rows: Measurements, row: Ints, age_days: Floats, drag_m: Floats, settings: Settings
) -> Priors:
    """What the solver would assume for these rows, each taken as a pass of its own."""
    each = np.arange(len(row))
    return resolve(settings, rows.carrier_hz[row], age_days, drag_m, np.zeros_like(each), each)
