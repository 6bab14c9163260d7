"""The paper's published figures, through the public ``solve``."""

from dataclasses import replace

import numpy as np
import pytest
from paper_scenes import grid49, iridium, least_squares_optimum

from leo_doppler_nav import Measurements, Settings, Verdict, solve
from leo_doppler_nav.measurements import SPEED_OF_LIGHT_MPS
from leo_doppler_nav.orbits.geodesy import ecef_to_geodetic


def solved(scene, method, clock="none", **settings):
    measurements = Measurements(
        time_s=np.arange(len(scene)),
        doppler_hz=-scene.range_rate_mps * 1.626e9 / SPEED_OF_LIGHT_MPS,
        carrier_hz=1.626e9,
        norad_id=1,
        satellite_position_m=scene.position_m,
        satellite_velocity_mps=scene.velocity_mps,
    )
    chosen = Settings(profile="paper", method=method, clock=clock, **settings)
    solution = solve(measurements, settings=chosen)
    proven = method == "sdp" and solution.relaxation.tight
    assert (solution.verdict is Verdict.CERTIFIED) == proven
    return solution


@pytest.mark.parametrize("method", ["sdp", "sdp-gn", "sdp-dl"])
def test_real_recording_gives_132_m(method):
    scene = iridium()
    assert scene.error_m(solved(scene, method).ecef_m) == pytest.approx(132, abs=0.5)


@pytest.mark.parametrize("offset_mps", [0.0, 6000.0])
def test_sdp_with_a_clock_gives_135_m_even_20_ppm_off(offset_mps):
    scene = iridium()
    optimum_m = least_squares_optimum(scene, clock=True)[0]
    shifted = replace(scene, range_rate_mps=scene.range_rate_mps + offset_mps)
    solution = solved(shifted, "sdp", "offset")
    assert solution.relaxation.tight
    assert scene.error_m(solution.ecef_m) == pytest.approx(135.3, abs=0.5)
    assert np.linalg.norm(solution.relaxation.ecef_m - optimum_m) < 1


@pytest.mark.parametrize("clock", ["none", "offset"])
def test_sdp_is_within_1_m_on_the_noiseless_scene(clock):
    scene = grid49()
    assert scene.error_m(solved(scene, "sdp", clock).ecef_m) < 1


def test_part_of_one_pass_is_not_tight():
    assert not solved(iridium(satellite=35, count=40), "sdp", "offset").relaxation.tight


@pytest.mark.parametrize("method", ["gn", "dl"])
def test_local_method_is_not_certified_even_at_the_optimum(method):
    scene = iridium()
    solution = solved(scene, method, initial=ecef_to_geodetic(scene.truth_m))
    assert scene.error_m(solution.ecef_m) == pytest.approx(132, abs=0.5)
    assert solution.certificate.lower_bound == 0
