"""The API as a notebook uses it: dates for times, paths for orbits, and short results."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

import leo_doppler_nav as leo
from leo_doppler_nav.formats.writers import tle_text

NOON_S = 1_783_771_200.0


@pytest.mark.parametrize(
    "noon",
    [
        *(np.array(["2026-07-11T12:00"], f"datetime64[{unit}]") for unit in ("m", "us", "ns")),
        [datetime(2026, 7, 11, 12)],
        [datetime(2026, 7, 11, 14, tzinfo=timezone(timedelta(hours=2)))],
    ],
)
def test_dates_become_unix_seconds(noon):
    assert leo.Measurements(time_s=noon, doppler_hz=[0], carrier_hz=1e9).time_s[0] == NOON_S


def test_a_path_serves_for_orbits_and_a_solution_has_its_residuals(tmp_path):
    scene = leo.simulate(leo.Scenario(seed=2, max_passes=3, false_burst_fraction=0.05))
    (tmp_path / "orbits.tle").write_text(tle_text(scene.catalog))
    solution = leo.solve(scene.measurements, tmp_path / "orbits.tle", leo.Settings(vehicle="fixed"))
    residuals = solution.residuals
    is_used = residuals["status"] == "used"
    assert is_used.sum() == solution.measurements_used > 0
    assert np.sum(residuals["status"] == "outlier") == solution.rejections["outlier"]
    first = solution.satellites[0]
    own_hz = residuals["residual_hz"][is_used & (residuals["norad_id"] == first.norad_id)]
    assert np.sqrt(np.mean(own_hz**2)) == pytest.approx(first.residual_rms_hz)
    for result in scene, scene.measurements, scene.catalog, solution:
        assert len(repr(result)) < 300 and " at 0x" not in repr(result)
    with pytest.raises(leo.InputError, match="give those that were solved"):
        leo.write_report(tmp_path / "fix.html", solution, scene.measurements[:5])
    with pytest.raises(leo.InputError, match="read_orbits"):
        leo.solve(scene.measurements, leo.Settings())
