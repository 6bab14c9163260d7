"""What calibration, the position check and base stations share: data from a known position."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..association.identify import Identifier, distinct, has_orbits, named_by_track
from ..measurements import Measurements
from ..models.known_track import lacks_heights
from ..models.observations import is_valid
from ..models.problem import Problem
from ..models.states import CLAIMED_HEIGHT
from ..orbits.catalog import Catalog
from ..settings import Settings


def labelled_near(
    receiver_m: Floats, measurements: Measurements, catalog: Catalog, settings: Settings
) -> Measurements:
    """The measurements with satellites for those that name none, as far as they can be found."""
    if not len(catalog) or measurements.norad_id.all():
        return measurements
    given = replace(measurements, norad_id=named_by_track(measurements))
    index = np.flatnonzero(
        is_valid(given) & has_orbits(given, catalog, settings) & ~given.has_state
    )
    if given.norad_id[index].all():
        return given
    unique, went_to = distinct(given[index])
    finding = Identifier(unique, catalog, replace(settings, time_sigma_s=None)).near(receiver_m)
    if finding is None:
        return given
    norad_id = given.norad_id.copy()
    norad_id[index] = np.where(norad_id[index] == 0, finding.norad_id[went_to], norad_id[index])
    return replace(given, norad_id=norad_id)


def for_known_motion(settings: Settings, *, of_track: bool) -> Settings:
    """The settings for the default method and error model; a track has no odometry's errors."""
    settings = replace(
        settings,
        method="certified",
        profile=settings.profile.replace("paper", "auto"),
        motion="static" if of_track or settings.vehicle == "fixed" else "auto",
        vehicle="auto",
    )
    if not of_track:
        return settings
    errors = "odometry_scale_sigma", "odometry_heading_sigma_deg", "odometry_velocity_sigma_mps"
    return replace(settings, **dict.fromkeys(errors, 0.0))  # type: ignore[arg-type]


def for_claim(problem: Problem, position: ArrayLike) -> Problem:
    """The problem with a free height, if the position has none."""
    if not lacks_heights(position):
        return problem
    stated_m = problem.settings.height_m or 0.0
    return problem.with_prior(CLAIMED_HEIGHT, float(problem.height.sigma), stated_m)
