"""Moves an estimate on by a few seconds, where that hardly changes its bounds.

To predict the whole bank costs ten times as much, so it is done only about once an epoch.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..estimation.overbound import risk_multiples
from ..gnss import GnssFix
from ..models.odometry_errors import as_enu
from ..odometry.track import Followed
from ..orbits.geodesy import ecef_to_geodetic, enu_axes, geodetic_to_ecef
from .aids.gnss import sigmas_m
from .estimate import Estimate
from .inputs import NavigatorInputs
from .motion import as_complex
from .prediction import follow_odometry
from .solutions import FilterSolutions

# Without GNSS, the bounds may grow by this share before the bank is predicted again.
_LARGEST_GROWTH = 0.1
# A sub-filter allows for a manoeuvre that the odometry shows, at about this many σ.
_MANOEUVRE_SIGMAS = 6.0
# Timestamps that are this close are the same, but for their jitter.
_JITTER_S = 0.05


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """An estimate from the whole bank, and what it takes to move it on.

    Attributes:
        frame: Turns the odometry into east and north; None unless the odometry is believed.
        fix: The latest GNSS fix that it has used, if any.
        follows_gnss: Whether its bounds rest on that fix.
    """

    estimate: Estimate
    solutions: FilterSolutions
    frame: complex | None
    fix: GnssFix | None
    follows_gnss: bool

    def at(self, time_s: float, fix: GnssFix | None, inputs: NavigatorInputs) -> Estimate | None:
        """None if the bank must be predicted. ``fix`` is the latest by that time."""
        start = self.estimate
        step_s = time_s - start.time_s
        odometry = None
        if inputs.settings.vehicle != "fixed":
            odometry = follow_odometry(np.array([start.time_s, time_s]), inputs)
        if step_s < 0 or (odometry is None) != (start.odometry is None):
            return None

        moved_m = start.velocity_enu_mps * step_s
        velocity_mps = start.velocity_enu_mps.copy()
        manoeuvre_m = 0j
        if odometry is not None:
            velocities_mps = as_complex(odometry.velocity_mps)
            displacement_m = np.diff(as_complex(odometry.position_m))[0]
            manoeuvre_m = displacement_m - velocities_mps[0] * step_s
            if self.frame is not None:
                moved_m += as_enu(np.asarray(self.frame * manoeuvre_m))
                velocity_mps += as_enu(self.frame * (velocities_mps[1] - velocities_mps[0]))
        ecef_m = start.ecef_m + moved_m @ self._axes

        if self.follows_gnss:
            growth_m = self._departure_m(fix, time_s, ecef_m, velocity_mps)
        else:
            growth_m = self._growth_mps * step_s + _MANOEUVRE_SIGMAS * abs(manoeuvre_m)
            if fix is not self.fix or growth_m > _LARGEST_GROWTH * start.protection_level_m:
                return None
        if growth_m is None:
            return None
        moved = _widened(start, growth_m, time_s, ecef_m, velocity_mps)
        if self.follows_gnss and fix is not None:
            moved = replace(moved, anchored_s=fix.time_s)
        return moved if odometry is None else self._turned(moved, odometry)

    @cached_property
    def _axes(self) -> Floats:
        return enu_axes(self.estimate.ecef_m)

    @cached_property
    def _growth_mps(self) -> float:
        """How fast the bound of any hypothesis can grow."""
        solutions = self.solutions
        risk = solutions.settings.integrity_risk
        multiple = risk_multiples(solutions.weight, solutions.worst_case, risk)
        sigma_mps = np.sqrt(np.abs(solutions.covariance[:, 3:5, 3:5].trace(axis1=1, axis2=2)))
        rates_mps = np.abs(as_complex(solutions.separation[:, 3:5])) + multiple * sigma_mps
        return float(rates_mps[multiple > 0].max())

    @cached_property
    def _residual_m(self) -> Floats:
        assert self.fix is not None
        start = self.estimate
        return self._from_fix_m(self.fix, start.time_s, start.ecef_m, start.velocity_enu_mps)

    def _departure_m(
        self, fix: GnssFix | None, time_s: float, ecef_m: Floats, velocity_mps: Floats
    ) -> float | None:
        """How far a position has left GNSS, if a fix as fresh as before shows that to be little."""
        before = self.fix
        if fix is None or before is None:
            return None
        if time_s - fix.time_s > self.estimate.time_s - before.time_s + _JITTER_S:
            return None
        residual_m = self._from_fix_m(fix, time_s, ecef_m, velocity_mps)
        departure_m = math.dist(residual_m, self._residual_m)
        return departure_m if departure_m < sigmas_m(fix)[0] else None

    def _from_fix_m(
        self, fix: GnssFix, time_s: float, ecef_m: Floats, velocity_mps: Floats
    ) -> Floats:
        """East and north."""
        fix_m = geodetic_to_ecef(fix.latitude_deg, fix.longitude_deg, self.estimate.height_m)
        return self._axes[:2] @ (ecef_m - fix_m) - velocity_mps[:2] * (time_s - fix.time_s)

    def _turned(self, moved: Estimate, odometry: Followed) -> Estimate:
        """With the odometry's pose, and the heading turned as the odometry has."""
        assert self.estimate.odometry is not None
        heading_deg = moved.heading_deg
        if heading_deg is not None and self.frame is not None and odometry.yaw_rad is not None:
            turned_rad = odometry.yaw_rad - self.estimate.odometry[3]
            heading_deg = (heading_deg - math.degrees(turned_rad)) % 360
        pose = (*odometry.position_m[1].tolist(), odometry.yaw_rad or 0.0)
        return replace(moved, heading_deg=heading_deg, odometry=pose)


def _widened(
    start: Estimate, growth_m: float, time_s: float, ecef_m: Floats, velocity_mps: Floats
) -> Estimate:
    """At another place, with the covariance widened as the protection level is."""
    factor = 1 + growth_m / start.protection_level_m
    latitude_deg, longitude_deg, height_m = map(float, ecef_to_geodetic(ecef_m))
    return replace(
        start,
        time_s=time_s,
        latitude_deg=latitude_deg,
        longitude_deg=longitude_deg,
        height_m=height_m,
        ecef_m=ecef_m,
        covariance_enu_m2=factor**2 * start.covariance_enu_m2,
        horizontal_sigma_m=factor * start.horizontal_sigma_m,
        velocity_enu_mps=velocity_mps,
        protection_level_m=factor * start.protection_level_m,
    )
