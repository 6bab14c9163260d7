"""The kinds of satellite: their signals, their typical errors, and orbits like theirs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ..errors import InputError
from ..orbits.catalog import Catalog, Orbit
from ..orbits.elements import ElementSet
from ..orbits.frames import DAY_S
from .mean_elements import drift_deg_per_day, semi_major_axis_m
from .scenario import Scenario, stream


@dataclass(frozen=True)
class Shell:
    """Planes of evenly spaced satellites. Steps are from plane to plane; None is random."""

    planes: int
    per_plane: int
    inclination_deg: float
    mean_motion_rev_per_day: float
    node_step_deg: float | None = None
    phase_step_deg: float | None = None


@dataclass(frozen=True, kw_only=True)
class Family:
    """One kind of satellite. The errors are the typical values of the options of their names."""

    first_id: int
    shells: tuple[Shell, ...]
    carriers_hz: tuple[float, ...]
    channel_spacing_hz: float
    interval_s: float
    elevation_mask_deg: float
    along_track_sigma_m: float = 300.0
    along_track_growth_m_per_day: float = 200.0
    cross_track_sigma_m: float = 120.0
    radial_sigma_m: float = 80.0
    transmitter_offset_sigma_mps: float = 0.5
    transmitter_drift_sigma_mps2: float = 0.0


FAMILIES = {
    "iridium": Family(
        first_id=90_001,
        shells=(Shell(6, 11, 86.4, 14.342, 31.6, 15.06),),
        carriers_hz=(1_626_270_833.0,),
        channel_spacing_hz=1e6 / 24,
        interval_s=8.64,
        elevation_mask_deg=8.0,
    ),
    "orbcomm": Family(
        first_id=90_201,
        shells=(Shell(4, 3, 47.0, 14.588, 90.0), Shell(3, 1, 45.0, 14.39)),
        carriers_hz=(137.25e6, 137.44e6, 137.46e6, 137.6625e6, 137.7125e6, 137.8e6),
        channel_spacing_hz=25e3,
        interval_s=5.0,
        elevation_mask_deg=5.0,
    ),
    "cubesat": Family(
        first_id=90_301,
        shells=(Shell(16, 1, 97.5, 15.15), Shell(16, 1, 97.8, 14.9), Shell(8, 1, 51.6, 15.4)),
        carriers_hz=(437.15e6, 437.425e6, 435.6e6, 145.87e6),
        channel_spacing_hz=25e3,
        interval_s=5.0,
        elevation_mask_deg=5.0,
        along_track_sigma_m=4000.0,
        along_track_growth_m_per_day=3000.0,
        cross_track_sigma_m=2000.0,
        radial_sigma_m=500.0,
        transmitter_offset_sigma_mps=2000.0,
        transmitter_drift_sigma_mps2=1.0,
    ),
    "oneweb": Family(
        first_id=91_001,
        shells=(Shell(12, 49, 87.9, 13.16, 15.2),),
        carriers_hz=(11.075e9,),
        channel_spacing_hz=250e6,
        along_track_growth_m_per_day=450.0,
        interval_s=5.0,
        elevation_mask_deg=40.0,
    ),
    "starlink": Family(
        first_id=92_001,
        shells=(
            Shell(72, 22, 53.05, 15.064, 5.0, 8.86),
            Shell(72, 22, 53.22, 15.088, 5.0, 3.86),
            Shell(36, 20, 70.0, 14.983, 10.0, 5.5),
            Shell(10, 52, 97.6, 15.013, 36.0),
        ),
        carriers_hz=(11.325e9,),
        channel_spacing_hz=43.9e3,
        along_track_sigma_m=1000.0,
        along_track_growth_m_per_day=7000.0,
        cross_track_sigma_m=250.0,
        radial_sigma_m=300.0,
        interval_s=5.0,
        elevation_mask_deg=40.0,
    ),
}
_MIXED = ("iridium", "orbcomm", "cubesat")
# How far satellites stray from their slots and planes: about as much as Iridium's do.
_SLOT_SIGMA_DEG, _PLANE_SIGMA_DEG = 0.03, 0.05


def family_of(elements: Orbit, scenario: Scenario) -> Family:
    """The kind that the scenario names, else the one in the satellite's name, else Iridium."""
    if scenario.constellation in FAMILIES:
        return FAMILIES[scenario.constellation]
    name = elements.name.lower()
    return next((family for key, family in FAMILIES.items() if key in name), FAMILIES["iridium"])


def generate(scenario: Scenario, start_s: float) -> Catalog:
    """The scenario's constellation, in formation at ``start_s``, with earlier epochs."""
    name = scenario.constellation or "iridium"
    names = _MIXED if name == "mixed" else (name,)
    return Catalog(each for name in names for each in _element_sets(name, scenario, start_s))


def with_spares(catalog: Catalog, scenario: Scenario) -> Catalog:
    """The catalogue with further satellites, each ahead of or behind one of its own."""
    random = stream(scenario, "spares")
    leaders = [each for each in catalog if isinstance(each, ElementSet)]
    if scenario.spares and not leaders:
        raise InputError(
            "spares are made by copying element sets, and the orbits have none; add TLEs, or set "
            "spares to 0"
        )
    spares = []
    for number in range(1, scenario.spares + 1):
        leader = leaders[random.integers(len(leaders))]
        gap_m = random.choice([-1, 1]) * random.uniform(50e3, 1500e3)
        anomaly_deg = leader.mean_anomaly_deg + math.degrees(gap_m / semi_major_axis_m(leader))
        spares.append(
            replace(
                leader,
                norad_id=int(catalog.norad_ids[-1]) + number,
                name=f"SPARE {number}",
                mean_anomaly_deg=_angle_deg(anomaly_deg),
            )
        )
    return catalog.merged(spares)


def _element_sets(name: str, scenario: Scenario, start_s: float) -> Iterator[ElementSet]:
    """Elements rounded as a TLE holds them, so that a written scene is the same scene."""
    random = stream(scenario, name)
    planes = stream(scenario, f"{name} planes")
    first_id = FAMILIES[name].first_id
    for index, (shell, node_deg, phase_deg) in enumerate(_slots(name, scenario)):
        epoch_day = round(start_s / DAY_S - random.uniform(0, scenario.max_orbit_age_days), 8)
        age_days = start_s / DAY_S - epoch_day
        node_rate, phase_rate = drift_deg_per_day(
            shell.mean_motion_rev_per_day, shell.inclination_deg
        )
        phase_deg += random.normal(0, _SLOT_SIGMA_DEG) - phase_rate * age_days
        node_deg += planes.normal(0, _PLANE_SIGMA_DEG) - node_rate * age_days
        yield ElementSet(
            norad_id=first_id + index,
            name=f"SIM {name.upper()} {index + 1}",
            epoch_s=epoch_day * DAY_S,
            mean_motion_rev_per_day=shell.mean_motion_rev_per_day,
            eccentricity=0.0002,
            inclination_deg=shell.inclination_deg,
            ascending_node_deg=_angle_deg(node_deg),
            perigee_argument_deg=90.0,
            mean_anomaly_deg=_angle_deg(phase_deg - 90.0),
        )


def _slots(name: str, scenario: Scenario) -> Iterator[tuple[Shell, float, float]]:
    """Each satellite's shell, ascending node and argument of latitude at the start."""
    random = stream(scenario, f"{name} slots")
    for shell in FAMILIES[name].shells:
        node_deg, phase_deg = random.uniform(0, 360, 2).tolist()
        for _ in range(shell.planes):
            node_deg += shell.node_step_deg or random.uniform(0, 360)
            phase_deg += shell.phase_step_deg or random.uniform(0, 360)
            for slot in range(shell.per_plane):
                yield shell, node_deg, phase_deg + 360 * slot / shell.per_plane


def _angle_deg(angle_deg: float) -> float:
    return round(angle_deg % 360, 4) % 360
