"""Diagnosis names the likeliest cause, on simulated mistakes."""

from dataclasses import replace

import pytest

from leo_doppler_nav import Scenario, Settings, simulate, solve

TRUSTED_CLOCK = Settings(time_sigma_s=1)


@pytest.mark.slow
def test_a_minute_of_error_is_not_called_local_time():
    scenes = (simulate(Scenario(seed=seed, time_offset_s=60)) for seed in range(8))
    causes = [solve(each.measurements, each.catalog, TRUSTED_CLOCK).cause for each in scenes]
    assert "local_time" not in causes
    assert causes.count("time_offset") >= 7


@pytest.mark.parametrize("seed", range(8, 14))
@pytest.mark.slow
def test_local_time_is_named_also_where_other_zones_fit_the_coarse_grid(seed):
    scene = simulate(Scenario(seed=seed))
    hours = 1 + seed % 2
    local = replace(scene.measurements, time_s=scene.measurements.time_s + 3600 * hours)
    assert f"UTC+{hours} h" in solve(local, scene.catalog).reason


@pytest.mark.parametrize(
    ("column", "change", "cause", "words"),
    [
        ("doppler_hz", lambda x: -x, "flipped_sign", "sign"),
        ("time_s", lambda x: x + 8 * 3600, "local_time", "UTC+8 h"),
        ("carrier_hz", lambda x: x / 1.02, "wrong_carrier", "1.02"),
        ("carrier_hz", lambda x: x / 1.3, "wrong_carrier", "1.3"),
        ("doppler_hz", lambda x: x / 1000, "wrong_carrier", "0.001"),
    ],
)
@pytest.mark.parametrize("seed", [0, 1])
def test_the_usual_mistakes_are_named(seed, column, change, cause, words):
    scene = simulate(Scenario(seed=seed, place=(60, 20, 0), interval_s=15))
    spoilt = replace(scene.measurements, **{column: change(getattr(scene.measurements, column))})
    solution = solve(spoilt, scene.catalog)
    assert (solution.verdict, solution.cause) == ("inconsistent", cause)
    if cause == "wrong_carrier":
        factor = float(solution.reason.split(" times")[0].split()[-1])
        assert factor == pytest.approx(float(words), rel=2e-3)
    else:
        assert words in solution.reason
