"""A new filter: at a position, from a GNSS fix, or from an old filter under other settings."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..gnss import GnssFix
from ..orbits.geodesy import enu_axes, geodetic_to_ecef
from ..settings import Settings
from .aids.gnss import sigmas_m
from .assumptions import assumed_by, still_holds
from .bank import CONSERVATIVE, Bank
from .filter import INDEPENDENT, SUB_FILTERS, Filter
from .frame import forget_odometry
from .hypotheses import hypotheses_of
from .inputs import vehicle_of
from .noise import level_limits
from .priors import vehicle_prior
from .records import GNSS
from .separation import gnss_is_believed, set_assumptions
from .state import (
    OWN_VELOCITY,
    POSITION,
    UP,
    VEHICLE_STATES,
)

# A first fix may be worse than it says, and one without a height may be on any mountain.
_FIRST_FIX_FACTOR = 2.0
_UNKNOWN_HEIGHT_SIGMA_M = 3_000.0


def filter_at(
    time_s: float, ecef_m: Floats, covariance_enu_m2: Floats, anchor: str, settings: Settings
) -> Filter:
    """A filter that knows a position, and of the motion only what the vehicle implies."""
    mean, variance = vehicle_prior(settings)
    covariance = np.diag(variance)
    covariance[POSITION, POSITION] = covariance_enu_m2
    levels = level_limits(settings).first
    bank = Bank.of(mean, covariance, levels, len(hypotheses_of(settings)), SUB_FILTERS)
    f = Filter(
        time_s=time_s,
        origin_m=ecef_m,
        axes=enu_axes(ecef_m),
        bank=bank,
        anchor=anchor,
        anchored_s=time_s,
        born_s=time_s,
        assumed=assumed_by(settings),
    )
    forget_odometry(f, settings)
    set_assumptions(f, settings)
    return f


def filter_from_gnss(fix: GnssFix, settings: Settings) -> Filter:
    sigma_m = sigmas_m(fix)
    height_m = fix.height_m
    if math.isnan(height_m):
        height_m = settings.height_m or 0.0
        sigma_m[UP] = _UNKNOWN_HEIGHT_SIGMA_M
    ecef_m = geodetic_to_ecef(fix.latitude_deg, fix.longitude_deg, height_m)
    f = filter_at(fix.time_s, ecef_m, np.diag((_FIRST_FIX_FACTOR * sigma_m) ** 2), GNSS, settings)
    f.new_gnss_s = fix.time_s
    f.record(GNSS, received_s=fix.time_s)
    return f


def filter_under(f: Filter, settings: Settings) -> Filter:
    """The filter itself, or for other settings a new one with its position and velocity."""
    assumed = assumed_by(settings)
    if f.assumed is assumed:
        return f
    if still_holds(f.assumed, settings):
        f.bank = f.bank.with_mixture_of(len(hypotheses_of(settings)))
        f.acceleration_mps2 = 0.0
        f.assumed = assumed
        set_assumptions(f, settings)
        return f
    to_enu = f.to_enu
    apart_m = (f.bank.mean[:, POSITION] - f.best[POSITION]) @ to_enu.T
    moments_m2 = to_enu @ f.bank.covariance[:, POSITION, POSITION] @ to_enu.T
    moments_m2 += apart_m[:, :, None] * apart_m[:, None]
    covariance_m2 = np.tensordot(f.bank.weight, moments_m2[f.bank.mixture], 1)
    covariance_m2 += moments_m2[CONSERVATIVE]
    ecef_m = f.ecef_m(f.best[POSITION])
    made = filter_at(f.time_s, ecef_m, covariance_m2, f.anchor, settings)
    if vehicle_of(settings).speed_mps:
        _pass_on_velocity(f, made)
    if not gnss_is_believed(f):
        independent_m2 = np.zeros((VEHICLE_STATES, VEHICLE_STATES))
        independent_m2[POSITION, POSITION] = moments_m2[INDEPENDENT]
        made.bank.add_covariance(independent_m2, [INDEPENDENT])
    return replace(made, anchored_s=f.anchored_s, bias_m=f.bias_m, new_gnss_s=f.new_gnss_s)


def _pass_on_velocity(old: Filter, new: Filter) -> None:
    """The new filter keeps its wide prior, but about the velocity that the old one had."""
    new.bank.mean[:, OWN_VELOCITY] = old.to_enu[:2, :2] @ old.velocity_mps
    new.top_speed_mps = old.top_speed_mps
