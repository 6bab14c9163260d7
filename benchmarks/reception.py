"""How often the assessment names a fault of the antenna, and how often a healthy one is warned.

The position is the true one, so nothing is solved. Run: python -m benchmarks.reception
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from leo_doppler_nav import Catalog, Scenario, Solution, Verdict, simulate
from leo_doppler_nav.arrays import Bools, Floats
from leo_doppler_nav.orbits.geodesy import look_angles
from leo_doppler_nav.orbits.iridium import POSITION_STEP_M
from leo_doppler_nav.reception.assessment import Assessment, assess, observed_in
from leo_doppler_nav.simulation.scene import Scene

SCENES = 40
# Which bursts are heard, from their azimuths, their elevations, their times and a generator.
Antenna = Callable[[Floats, Floats, Floats, np.random.Generator], Bools]
ANTENNAS: dict[str, Antenna] = {
    "healthy": lambda az, el, t, random: el > 0,
    "loses a fifth of the bursts": lambda az, el, t, random: random.random(len(t)) > 0.2,
    "dead for 200 s": lambda az, el, t, random: np.abs(t - t.mean()) > 100,
    "hears one burst in 15": lambda az, el, t, random: random.random(len(t)) < 1 / 15,
    "a wall to the east": lambda az, el, t, random: az > 180,
    "a wall to the north": lambda az, el, t, random: np.abs(az - 180) < 90,
    "a yard, with walls up to 30°": lambda az, el, t, random: el > 30,
}


def assessed(scene: Scene, antenna: Antenna, *, with_orbits: bool = True) -> Assessment:
    """Of a scene as an antenna hears it."""
    measurements = scene.measurements
    states = scene.truth.catalog.states(measurements.norad_id, measurements.time_s)
    azimuth_deg, elevation_deg = look_angles(scene.truth.ecef_m, states.position_m)
    random = np.random.default_rng(len(measurements))
    heard = antenna(azimuth_deg, elevation_deg, measurements.time_s, random)
    fix = Solution(verdict=Verdict.CERTIFIED, reason="", ecef_m=scene.truth.ecef_m)
    if with_orbits:
        return assess(observed_in(measurements[heard], fix, scene.catalog))
    broadcast_m = POSITION_STEP_M * np.round(states.position_m / POSITION_STEP_M)
    broadcast_m[1::2] = np.nan
    alerts = replace(measurements, broadcast_position_m=broadcast_m)
    return assess(observed_in(alerts[heard], fix, Catalog()))


def main() -> None:
    places = np.linspace((-70, -180, 0), (70, 170, 0), SCENES)
    scenes = [simulate(Scenario(seed=seed, place=tuple(at))) for seed, at in enumerate(places)]
    for with_orbits in (True, False):
        for name, antenna in ANTENNAS.items():
            named: Counter[str] = Counter()
            for scene in scenes:
                findings = assessed(scene, antenna, with_orbits=with_orbits).findings
                named[" and ".join(each.symptom.value for each in findings) or "nothing"] += 1
            print(f"{'with' if with_orbits else 'no'} orbits, {name}: {dict(named)}")


if __name__ == "__main__":
    main()
