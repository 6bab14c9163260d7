"""The scenes that ``leo-doppler demo`` and the replay node's ``simulate`` play."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from ..formats.iridium.log_file import read_frame_log
from ..formats.labels import FileLabels
from ..formats.text_file import TextFile
from ..measurements import Measurements
from ..odometry.track import OdometrySample
from ..orbits.catalog import Catalog
from .gnss import GnssScenario, GnssScene, simulate_gnss
from .iridium_log import IridiumLogScenario, iridium_log_text
from .scenario import Scenario
from .scene import Scene, simulate
from .voyage import odometry_samples

DEMO = Scenario(place=(52.0, 4.37, 50.0))
_LATE = replace(DEMO, time_offset_s=-2.5)
_ATTACK_S = 600.0
# Eastwards, across Iridium's tracks. Along them a drag looks like a drifting clock for much longer.
_DRAG = GnssScenario(gnss="dragged", attack_start_s=_ATTACK_S, spoof_bearing_deg=90)
_BOAT = {"speed_mps": 3, "survey_leg_s": 900, "drift_mps": 0.6, "drift_sigma_mps": 0.2}


class Demo(NamedTuple):
    """``measurements`` and ``catalog`` are what the nodes are given of the scene."""

    scene: Scene
    measurements: Measurements
    catalog: Catalog
    gnss: GnssScene
    odometry: list[OdometrySample]
    vehicle: str


def demo_of(attack: str) -> Demo:
    """A receiver at rest, or under jamming a boat with a log and a compass in a current.

    With no attack, the receiver has only its log of Iridium's bursts, and no orbits.
    """
    if attack == "none":
        scene = simulate(DEMO)
        no_gnss = simulate_gnss(scene, DEMO, GnssScenario(gnss="none"))
        return Demo(scene, _from_its_log(scene, DEMO), Catalog(), no_gnss, [], "auto")
    if attack == "spoofing":
        scene = simulate(_LATE)
        dragged = simulate_gnss(scene, _LATE, _DRAG)
        return Demo(scene, scene.measurements, scene.catalog, dragged, [], "auto")
    scenario = replace(_LATE, place=(52.3, 4.0, 44.0), **_BOAT)  # type: ignore[arg-type]
    scene = simulate(scenario)
    jammed = simulate_gnss(scene, scenario, GnssScenario(gnss="jammed", attack_start_s=_ATTACK_S))
    odometry = odometry_samples(scene.truth.route, jammed.sent_s)
    return Demo(scene, scene.measurements, scene.catalog, jammed, odometry, "boat")


def _from_its_log(scene: Scene, scenario: Scenario) -> Measurements:
    """The scene's log, from a receiver with no clock, through the reader of a user's files."""
    lines = iridium_log_text(scene, scenario, IridiumLogScenario(undated=True)).splitlines()
    return read_frame_log(TextFile("the simulated log", lines, FileLabels(), Catalog(), {}, []))
