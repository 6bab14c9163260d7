"""The scenes that ``leo-doppler demo`` and the replay node's ``simulate`` play."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from ..odometry.track import OdometrySample
from .gnss import GnssScenario, GnssScene, simulate_gnss
from .scenario import Scenario
from .scene import Scene, simulate
from .voyage import odometry_samples

DEMO = Scenario(place=(52.0, 4.37, 50.0))
_LATE = replace(DEMO, duration_s=3000, time_offset_s=-2.5)
# A drag may take 20 minutes to show, and the demo should go on after the alarm.
_DRAG = GnssScenario(gnss="dragged", attack_start_s=1200)
_BOAT = {"speed_mps": 3, "survey_leg_s": 900, "drift_mps": 0.6, "drift_sigma_mps": 0.2}


class Demo(NamedTuple):
    scene: Scene
    gnss: GnssScene
    odometry: list[OdometrySample]
    vehicle: str


def demo_of(attack: str) -> Demo:
    """A receiver at rest, or under jamming a boat with a log and a compass in a current."""
    if attack != "jamming":
        scenario = DEMO if attack == "none" else _LATE
        scene = simulate(scenario)
        gnss = GnssScenario(gnss="none") if attack == "none" else _DRAG
        return Demo(scene, simulate_gnss(scene, scenario, gnss), [], "auto")
    scenario = replace(_LATE, place=(52.3, 4.0, 44.0), **_BOAT)  # type: ignore[arg-type]
    scene = simulate(scenario)
    said = simulate_gnss(scene, scenario, GnssScenario(gnss="jammed", attack_start_s=900))
    return Demo(scene, said, odometry_samples(scene.truth.route, said.sent_s), "boat")
