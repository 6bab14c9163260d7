"""The paper's published figures, through the public ``solve``."""

import numpy as np
import pytest
from paper_scenes import grid49, iridium

from leo_doppler_nav import Measurements, Settings, Verdict, solve
from leo_doppler_nav.measurements import SPEED_OF_LIGHT_MPS
from leo_doppler_nav.orbits.geodesy import ecef_to_geodetic


def solved(scene, method, **settings):
    measurements = Measurements(
        time_s=np.arange(len(scene)),
        doppler_hz=-scene.range_rate_mps * 1.626e9 / SPEED_OF_LIGHT_MPS,
        carrier_hz=1.626e9,
        norad_id=1,
        satellite_position_m=scene.position_m,
        satellite_velocity_mps=scene.velocity_mps,
    )
    chosen = Settings(profile="paper", method=method, clock="none", **settings)
    solution = solve(measurements, settings=chosen)
    assert solution.verdict is Verdict.UNCERTIFIED
    return solution


@pytest.mark.parametrize("method", ["sdp", "sdp-gn", "sdp-dl"])
def test_real_recording_gives_132_m(method):
    scene = iridium()
    assert scene.error_m(solved(scene, method).ecef_m) == pytest.approx(132, abs=0.5)


def test_sdp_alone_is_within_1_m_on_the_noiseless_scene():
    scene = grid49()
    assert scene.error_m(solved(scene, "sdp").ecef_m) < 1


@pytest.mark.parametrize("method", ["gn", "dl"])
def test_local_method_is_not_certified_even_at_the_optimum(method):
    scene = iridium()
    solution = solved(scene, method, initial=ecef_to_geodetic(scene.truth_m))
    assert scene.error_m(solution.ecef_m) == pytest.approx(132, abs=0.5)
    assert solution.certificate.lower_bound == 0
