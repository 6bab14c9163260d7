"""From a scenario to a recording, the orbits that its user would have, and the truth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..measurements import SPEED_OF_LIGHT_MPS, Measurements
from ..orbits.catalog import Catalog
from ..orbits.frames import DAY_S
from .constellations import generate, with_spares
from .passes import Pass, find_passes, pick_satellites
from .receiver import SEARCH_RANGE_MPS, pass_errors_mps, with_faults
from .route import Route, draw_route
from .scenario import Scenario, stream, unix_s
from .signal import Conditions, antenna_at, draw_conditions, path_rate_mps
from .truth import Fault, Truth

_NEIGHBOURS = 5
_ROW = np.dtype(
    [(name, float) for name in ("stamp_s", "carrier_hz", "path_mps", "rate_mps", "sigma_mps")]
    + [(name, np.int64) for name in ("norad_id", "label", "pass_id", "fault")]
)


@dataclass(frozen=True, eq=False)
class Scene:
    """A simulated recording in order of time, the published orbits, and the truth."""

    measurements: Measurements
    catalog: Catalog
    truth: Truth


def simulate(scenario: Scenario | None = None, catalog: Catalog | None = None) -> Scene:
    """Simulate a recording of the catalogue's satellites, or of a generated constellation.

    The scene has no rows if no satellite rises.
    """
    scenario = scenario or Scenario()
    start_s = _start_s(scenario, catalog)
    middle_s = start_s + scenario.duration_s / 2
    if catalog is None:
        catalog = generate(scenario, start_s)
    catalog = Catalog(catalog.nearest(number, middle_s) for number in catalog.norad_ids.tolist())
    lots = stream(scenario, "dead").permutation(len(catalog))
    dead = round(scenario.dead_fraction * len(catalog))
    alive = [elements for elements, lot in zip(catalog, lots, strict=True) if lot >= dead]
    catalog = with_spares(catalog, scenario)

    route = draw_route(scenario, start_s + scenario.duration_s)
    conditions = draw_conditions(scenario, route.place[2])
    passes = find_passes(alive, start_s, route, conditions, scenario)
    if passes:
        route = replace(route, arrival_s=float(max(each.stamp_s[-1] for each in passes)))

    parts = [_heard(each, n, route, conditions, scenario) for n, each in enumerate(passes, 1)]
    rows = np.concatenate([np.zeros(0, _ROW), *parts])
    _mislabel(rows, passes, catalog, route, conditions, scenario)
    rows = np.concatenate([rows, _junk(rows, scenario)])
    rows = rows[np.argsort(rows["stamp_s"], kind="stable")]
    rows["rate_mps"] += conditions.clock_offset_mps
    rows["rate_mps"] += conditions.clock_drift_mps2 * (rows["stamp_s"] - middle_s)

    truth = Truth(
        route=route,
        conditions=conditions,
        catalog=Catalog(each.elements for each in passes),
        norad_id=rows["norad_id"],
        pass_id=rows["pass_id"],
        fault=rows["fault"],
        range_rate_mps=rows["path_mps"],
    )
    return Scene(_measurements(rows, route, scenario), catalog, truth)


def _start_s(scenario: Scenario, catalog: Catalog | None) -> float:
    if catalog is not None and not len(catalog):
        raise InputError("the catalogue is empty; pass orbits, or none to have them generated")
    if scenario.start_utc is not None:
        return unix_s(scenario.start_utc)
    share = stream(scenario, "start").random()
    if catalog is None:
        return round(unix_s("2026-01-01") + share * 30 * DAY_S)
    return round(np.median([each.epoch_s for each in catalog]) + share * DAY_S)


def _heard(
    heard: Pass, number: int, route: Route, conditions: Conditions, scenario: Scenario
) -> np.ndarray:
    """The rows of one pass, before the receiver's oscillator."""
    carriers_hz = heard.family.carriers_hz
    carrier_hz = scenario.carrier_hz or carriers_hz[heard.elements.norad_id % len(carriers_hz)]
    rows = np.zeros(len(heard.stamp_s), _ROW)
    rows["stamp_s"], rows["carrier_hz"], rows["pass_id"] = heard.stamp_s, carrier_hz, number
    rows["norad_id"] = rows["label"] = heard.elements.norad_id
    rows["path_mps"] = path_rate_mps(heard.elements, heard.stamp_s, carrier_hz, route, conditions)
    error_mps, rows["sigma_mps"] = pass_errors_mps(heard, number, scenario)
    rows["rate_mps"], rows["fault"] = with_faults(
        rows["path_mps"] + error_mps, heard, carrier_hz, number, scenario
    )
    return rows[np.isfinite(rows["path_mps"])]


def _mislabel(
    rows: np.ndarray,
    passes: Sequence[Pass],
    catalog: Catalog,
    route: Route,
    conditions: Conditions,
    scenario: Scenario,
) -> None:
    """Give some satellites' rows the number of another that is then near the receiver."""
    random = stream(scenario, "labels")
    for number in sorted(pick_satellites(passes, scenario.mislabelled_fraction, random)):
        mine = rows["norad_id"] == number
        others = [each for each in catalog if each.norad_id != number]
        if not others:
            raise InputError("mislabelled_fraction needs two satellites or more; add orbits")
        stamps_s = rows["stamp_s"][mine]
        antenna = antenna_at(stamps_s[[len(stamps_s) // 2]], route, conditions)
        ranges_m = [np.linalg.norm(antenna.sight_m(each)) for each in others]
        rows["label"][mine] = others[random.choice(np.argsort(ranges_m)[:_NEIGHBOURS])].norad_id
        rows["fault"][mine] = Fault.MISLABELLED


def _junk(rows: np.ndarray, scenario: Scenario) -> np.ndarray:
    """Rows of no satellite, on the carriers and within the span of the real ones."""
    count = round(len(rows) * scenario.junk_fraction / (1 - scenario.junk_fraction))
    if not count:
        return rows[:0]
    random = stream(scenario, "junk")
    junk = rows[random.integers(len(rows), size=count)]
    stamp_s = random.uniform(rows["stamp_s"].min(), rows["stamp_s"].max(), count)
    junk["stamp_s"] = np.round(stamp_s, 6)
    junk["rate_mps"] = random.uniform(-SEARCH_RANGE_MPS, SEARCH_RANGE_MPS, count)
    junk["norad_id"] = junk["label"] = junk["pass_id"] = 0
    junk["path_mps"], junk["fault"] = np.nan, Fault.JUNK
    return junk


def _measurements(rows: np.ndarray, route: Route, scenario: Scenario) -> Measurements:
    hz_per_mps: Floats = rows["carrier_hz"] / SPEED_OF_LIGHT_MPS
    labelled = stream(scenario, "unlabelled").random(len(rows)) >= scenario.unlabelled_fraction
    extra: dict[str, Any] = {}
    if scenario.row_sigmas:
        extra["sigma_hz"] = rows["sigma_mps"] * hz_per_mps
    if scenario.tracks:
        extra["track_id"] = rows["pass_id"]
    if scenario.odometry:
        offset_m, velocity_mps = route.odometry_enu(rows["stamp_s"])
        extra.update(receiver_offset_enu_m=offset_m, receiver_velocity_enu_mps=velocity_mps)
    return Measurements(
        time_s=rows["stamp_s"],
        doppler_hz=-rows["rate_mps"] * hz_per_mps,
        carrier_hz=rows["carrier_hz"],
        norad_id=rows["label"] * labelled,
        **extra,
    )
