"""True orbits from published ones: element errors and manoeuvres."""

from __future__ import annotations

import math
from dataclasses import replace

from sgp4.earth_gravity import wgs72

from ..orbits.elements import ElementSet
from ..orbits.frames import DAY_S


def semi_major_axis_m(elements: ElementSet) -> float:
    """Kepler's semi-major axis."""
    return _axis_m(elements.mean_motion_rev_per_day)


def drift_deg_per_day(rev_per_day: float, inclination_deg: float) -> tuple[float, float]:
    """Secular rates of the ascending node and of the argument of latitude, under J2."""
    rate = 360 * rev_per_day
    bulge = 1.5 * wgs72.j2 * (1e3 * wgs72.radiusearthkm / _axis_m(rev_per_day)) ** 2 * rate
    cosine = math.cos(math.radians(inclination_deg))
    return -bulge * cosine, rate + bulge * (2.5 * cosine**2 - 0.5)


def moved_along(elements: ElementSet, at_epoch_m: float, m_per_day: float) -> ElementSet:
    """Elements of a satellite that is ahead by so much at the epoch, and gains so much a day."""
    axis_m = semi_major_axis_m(elements)
    return replace(
        elements,
        mean_anomaly_deg=(elements.mean_anomaly_deg + math.degrees(at_epoch_m / axis_m)) % 360,
        mean_motion_rev_per_day=elements.mean_motion_rev_per_day + m_per_day / axis_m / math.tau,
    )


def tilted(elements: ElementSet, sine_m: float, cosine_m: float) -> ElementSet:
    """Elements that are off across the track by these two harmonics of the orbit."""
    axis_m = semi_major_axis_m(elements)
    inclination_rad = math.radians(elements.inclination_deg)
    node_deg = math.degrees(cosine_m / axis_m) / max(math.sin(inclination_rad), 0.01)
    return replace(
        elements,
        inclination_deg=elements.inclination_deg + math.degrees(sine_m / axis_m),
        ascending_node_deg=elements.ascending_node_deg + node_deg,
        perigee_argument_deg=elements.perigee_argument_deg - node_deg * math.cos(inclination_rad),
    )


def stretched(elements: ElementSet, sine_m: float, cosine_m: float) -> ElementSet:
    """Elements that are off radially by these two harmonics of the orbit."""
    axis_m = semi_major_axis_m(elements)
    along, across = elements.eccentricity + cosine_m / axis_m, sine_m / axis_m
    turn_deg = math.degrees(math.atan2(across, along))
    return replace(
        elements,
        eccentricity=math.hypot(along, across),
        perigee_argument_deg=elements.perigee_argument_deg + turn_deg,
        mean_anomaly_deg=elements.mean_anomaly_deg - turn_deg,
    )


def after_burn(elements: ElementSet, burn_mps: float, time_s: float) -> ElementSet:
    """Elements after a burn along the track, which makes it fall behind at three times that."""
    m_per_day = -3 * burn_mps * DAY_S
    return moved_along(elements, -m_per_day * (time_s - elements.epoch_s) / DAY_S, m_per_day)


def _axis_m(rev_per_day: float) -> float:
    return float(1e3 * (wgs72.mu / (rev_per_day * math.tau / DAY_S) ** 2) ** (1 / 3))
