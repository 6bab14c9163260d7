"""From a scenario to a recording, the orbits that its user would have, and the truth."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..formats.catalogs import Orbits, catalog_of
from ..formats.tracks.route import read_route
from ..measurements import SPEED_OF_LIGHT_MPS, Measurements
from ..orbits.catalog import Catalog
from ..orbits.ephemeris import Ephemeris
from ..orbits.frames import DAY_S
from .base_station import base_measurements, base_route
from .constellations import generate, with_spares
from .logged_voyage import along_log, within_log
from .odometry_driver import published_motion
from .passes import Pass, find_passes, pick_satellites
from .receiver import SEARCH_RANGE_MPS, oscillator_mps, pass_errors_mps, with_faults
from .route import Route
from .scenario import Scenario, stream, unix_s
from .signal import Conditions, antenna_at, draw_conditions, path_rate_mps
from .smoothing import SmoothedLog, smoothed
from .truth import Fault, Truth
from .voyage import route_of

_NEIGHBOURS = 5
_USABLE_AGE_S = 7 * DAY_S  # older elements would swamp the errors that the scenario sets
_ORBIT_ERRORS = (
    *("along_track_sigma_m", "along_track_growth_m_per_day"),
    *("cross_track_sigma_m", "radial_sigma_m"),
)
_RECORD = np.dtype(
    [(name, float) for name in ("time_s", "carrier_hz", "path_mps", "rate_mps", "sigma_mps")]
    + [(name, np.int64) for name in ("norad_id", "label", "pass_id", "fault", "tuner")]
)


@dataclass(frozen=True, eq=False)
class Scene:
    """A simulated recording in order of time, the published orbits, and the truth.

    ``base`` holds the measurements of a base station at ``truth.base_position``, if there is one.
    """

    measurements: Measurements
    catalog: Catalog
    truth: Truth
    base: Measurements | None = None

    def __repr__(self) -> str:
        return f"<Scene: {self.measurements!r}, {self.catalog!r}>"


def simulate(
    scenario: Scenario | None = None,
    catalog: Orbits = None,
    *,
    flown: Orbits = None,
) -> Scene:
    """Simulate a recording of the catalogue's satellites, or of a generated constellation.

    With ``flown``, such as later element sets, the satellites fly those orbits, and only the errors
    that the scenario sets are added. The scene has no measurements if no satellite rises.
    """
    scenario = scenario or Scenario()
    catalog = None if catalog is None else catalog_of(catalog)
    flown = None if flown is None else catalog_of(flown)
    log = None
    if scenario.route is not None:
        log = smoothed(read_route(scenario.route), scenario)
        scenario = within_log(scenario, log)
    start_s = _start_s(scenario, catalog, log)
    middle_s = start_s + scenario.duration_s / 2
    if catalog is None:
        catalog = generate(scenario, start_s)
    table = [catalog.earth_table] if catalog.earth_table else []
    catalog = Catalog([*(catalog.nearest(n, middle_s) for n in catalog.norad_ids.tolist()), *table])
    lots = stream(scenario, "dead").permutation(len(catalog))
    dead = round(scenario.dead_fraction * len(catalog))
    alive = [elements for elements, lot in zip(catalog, lots, strict=True) if lot >= dead]
    if flown is not None:
        alive = [flown.nearest(e.norad_id, middle_s) for e in alive if e.norad_id in flown]
        unset = (name for name in _ORBIT_ERRORS if getattr(scenario, name) is None)
        scenario = replace(scenario, **dict.fromkeys(unset, 0.0))  # type: ignore[arg-type]
    catalog = with_spares(catalog, scenario)

    arrival_s = start_s + scenario.duration_s
    route = route_of(scenario, arrival_s) if log is None else along_log(log, scenario, arrival_s)
    conditions = draw_conditions(scenario, route.place[2], middle_s, catalog.earth)
    passes = find_passes(alive, start_s, route, conditions, scenario)
    if passes:
        route = route.ending_at(float(max(each.time_s[-1] for each in passes)))

    parts = [_heard(each, n, route, conditions, scenario) for n, each in enumerate(passes, 1)]
    records = np.concatenate([np.zeros(0, _RECORD), *parts])
    _mislabel(records, passes, catalog, route, conditions, scenario)
    records = np.concatenate([records, _clutter(records, scenario)])
    records = records[np.argsort(records["time_s"], kind="stable")]
    records["rate_mps"] += oscillator_mps(records["time_s"], start_s, conditions, scenario)
    base, base_position = None, None
    if scenario.base_distance_m is not None:
        station = base_route(scenario, route)
        base = base_measurements(passes, station, conditions, catalog.earth, scenario)
        base_position = station.place
    received = stream(scenario, "uncatalogued").permutation(
        np.unique(records["norad_id"][records["pass_id"] > 0])
    )
    catalog = Catalog(
        each for each in catalog if each.norad_id not in received[: scenario.uncatalogued]
    )

    truth = Truth(
        route=route,
        conditions=conditions,
        catalog=Catalog(each.elements for each in passes),
        norad_id=records["norad_id"],
        pass_id=records["pass_id"],
        fault=records["fault"],
        range_rate_mps=records["path_mps"],
        base_position=base_position,
        pass_orbits=tuple(each.elements for each in passes),
    )
    return Scene(_measurements(records, route, scenario), catalog, truth, base)


def _start_s(scenario: Scenario, catalog: Catalog | None, log: SmoothedLog | None) -> float:
    if catalog is not None and not len(catalog):
        raise InputError("the catalogue is empty; pass orbits, or none to have them generated")
    if scenario.start_utc is not None:
        return unix_s(scenario.start_utc)
    if log is not None and log.dated_s is not None:
        logged_s = log.dated_s + scenario.route_from_s
        if catalog is None or _has_orbits_for(catalog, logged_s):
            return logged_s
    share = stream(scenario, "start").random()
    if catalog is None:
        return round(unix_s("2026-01-01") + share * 30 * DAY_S)
    if precise := [each for each in catalog if isinstance(each, Ephemeris)]:
        longest = max(precise, key=lambda each: each.stop_s - each.start_s)
        spare_s = max(longest.stop_s - longest.start_s - scenario.duration_s, 0)
        return math.ceil(longest.start_s + share * min(spare_s, DAY_S))
    return round(np.median([each.epoch_s for each in catalog]) + share * DAY_S)


def _has_orbits_for(catalog: Catalog, time_s: float) -> bool:
    return any(
        each.start_s <= time_s <= each.stop_s
        if isinstance(each, Ephemeris)
        else abs(each.epoch_s - time_s) < _USABLE_AGE_S
        for each in catalog
    )


def _heard(
    pass_: Pass, number: int, route: Route, conditions: Conditions, scenario: Scenario
) -> np.ndarray:
    """The measurements of one pass, before the receiver's oscillator."""
    carrier_hz = pass_.carrier_hz(scenario)
    records = np.zeros(len(pass_.time_s), _RECORD)
    records["time_s"], records["carrier_hz"], records["pass_id"] = pass_.time_s, carrier_hz, number
    records["norad_id"] = records["label"] = pass_.elements.norad_id
    error_mps, records["sigma_mps"] = pass_errors_mps(pass_, number, scenario)
    constant_hz = scenario.track_constant_hz * stream(scenario, f"constant {number}").normal()
    error_mps += SPEED_OF_LIGHT_MPS * constant_hz / carrier_hz
    if scenario.tuner_latency_s is not None and number % 2 == 0:
        late_s = conditions.time_offset_s - scenario.tuner_latency_s
        conditions = replace(conditions, time_offset_s=late_s)
        records["tuner"] = 1
        error_mps += 1e-6 * SPEED_OF_LIGHT_MPS * stream(scenario, "tuner").normal()
    records["path_mps"] = path_rate_mps(pass_.elements, pass_.time_s, carrier_hz, route, conditions)
    records["rate_mps"], records["fault"] = with_faults(
        records["path_mps"] + error_mps, pass_, carrier_hz, number, scenario
    )
    return records[np.isfinite(records["path_mps"])]


def _mislabel(
    records: np.ndarray,
    passes: Sequence[Pass],
    catalog: Catalog,
    route: Route,
    conditions: Conditions,
    scenario: Scenario,
) -> None:
    """Give some satellites' measurements the number of another that is then near the receiver."""
    random = stream(scenario, "labels")
    for number in sorted(pick_satellites(passes, scenario.mislabelled_fraction, random)):
        mine = records["norad_id"] == number
        others = [each for each in catalog if each.norad_id != number]
        if not others:
            raise InputError("mislabelled_fraction needs two satellites or more; add orbits")
        times_s = records["time_s"][mine]
        antenna = antenna_at(times_s[[len(times_s) // 2]], route, conditions)
        ranges_m = [np.linalg.norm(antenna.sight_m(each)) for each in others]
        records["label"][mine] = others[random.choice(np.argsort(ranges_m)[:_NEIGHBOURS])].norad_id
        records["fault"][mine] = Fault.MISLABELLED


def _clutter(records: np.ndarray, scenario: Scenario) -> np.ndarray:
    """Measurements of no satellite, on the carriers and within the span of the real ones."""
    count = round(len(records) * scenario.junk_fraction / (1 - scenario.junk_fraction))
    if not count:
        return records[:0]
    random = stream(scenario, "junk")
    clutter = records[random.integers(len(records), size=count)]
    time_s = random.uniform(records["time_s"].min(), records["time_s"].max(), count)
    clutter["time_s"] = np.round(time_s, 6)
    clutter["rate_mps"] = random.uniform(-SEARCH_RANGE_MPS, SEARCH_RANGE_MPS, count)
    clutter["norad_id"] = clutter["label"] = clutter["pass_id"] = 0
    clutter["path_mps"], clutter["fault"] = np.nan, Fault.JUNK
    return clutter


def _measurements(records: np.ndarray, route: Route, scenario: Scenario) -> Measurements:
    hz_per_mps: Floats = records["carrier_hz"] / SPEED_OF_LIGHT_MPS
    labelled = stream(scenario, "unlabelled").random(len(records)) >= scenario.unlabelled_fraction
    extra: dict[str, Any] = {}
    if scenario.row_sigmas:
        extra["sigma_hz"] = records["sigma_mps"] * hz_per_mps
    if scenario.tracks:
        extra["track_id"] = records["pass_id"]
    if scenario.odometry:
        offset_m, velocity_mps = published_motion(route, scenario, records["time_s"])
        extra.update(receiver_offset_enu_m=offset_m, receiver_velocity_enu_mps=velocity_mps)
    return Measurements(
        time_s=records["time_s"],
        doppler_hz=-records["rate_mps"] * hz_per_mps,
        carrier_hz=records["carrier_hz"],
        norad_id=records["label"] * labelled,
        tuner_id=records["tuner"],
        **extra,
    )
