"""A solve that starts from the previous fix: the same answer, whatever that fix is."""

from dataclasses import replace

import numpy as np
import pytest

from leo_doppler_nav import Scenario, Settings, Verdict, simulate, solve
from leo_doppler_nav.integrity import diagnosis
from leo_doppler_nav.orbits import terrain
from leo_doppler_nav.orbits.geodesy import geodetic_to_ecef
from leo_doppler_nav.tasks.aids import Aids
from leo_doppler_nav.tasks.solve import solve_with

CAR = Scenario(
    place=(52.2, 5.5, 60),
    duration_s=900,
    time_offset_s=0,
    speed_mps=12,
    survey_leg_s=300,
    odometry=True,
    odometry_heading_deg=70,
)
GROUND = Settings(vehicle="ground")


@pytest.fixture(scope="module")
def drive():
    scene = simulate(CAR)
    return scene, solve(scene.measurements, scene.catalog, GROUND)


def assert_same(found, afresh):
    assert (found.verdict, found.terrain, found.odometry) == ("certified", afresh.terrain, "used")
    assert np.linalg.norm(found.ecef_m - afresh.ecef_m) < 0.05 * afresh.horizontal_sigma_m
    assert found.protection_level_m == pytest.approx(afresh.protection_level_m, rel=0.05)
    assert found.certificate.cubes and found.certificate.gap <= GROUND.gap


def test_the_previous_fix_spares_the_search_of_the_earth(drive, monkeypatch):
    scene, afresh = drive
    monkeypatch.setattr(diagnosis, "grid_search", lambda _: pytest.fail("searched the Earth"))
    earlier = replace(afresh, ecef_m=geodetic_to_ecef(52.22, 5.47, 60))
    found = solve(scene.measurements, scene.catalog, GROUND, previous=earlier)
    assert_same(found, afresh)
    assert found.relaxation is not None and (found.terrain == "used") == terrain.available()


@pytest.mark.parametrize(
    "wrong",
    [
        {"ecef_m": geodetic_to_ecef(53, 7, 0)},
        {"ecef_m": geodetic_to_ecef(52, -15, 0)},
        {"ecef_m": geodetic_to_ecef(-52, -175, 0)},
        {"odometry_heading_deg": -110.0},
    ],
    ids=["130 km", "1,400 km", "the antipode", "the opposite heading"],
)
def test_a_wrong_previous_fix_changes_nothing(drive, wrong):
    scene, afresh = drive
    found = solve(scene.measurements, scene.catalog, GROUND, previous=replace(afresh, **wrong))
    assert_same(found, afresh)


def test_a_previous_fix_does_not_choose_between_mirror_images():
    scene = simulate(Scenario(duration_s=600, max_passes=1, noise_mps=5, warm_up_ppm=0.3))
    afresh = solve(scene.measurements, scene.catalog)
    assert afresh.verdict == "ambiguous"
    other = afresh.alternatives[0]
    for at_m in afresh.ecef_m, geodetic_to_ecef(other.latitude_deg, other.longitude_deg, 0):
        previous = replace(afresh, verdict=Verdict.CERTIFIED, ecef_m=at_m)
        assert solve(scene.measurements, scene.catalog, previous=previous).verdict == "ambiguous"


def test_a_solve_without_the_sdp_has_the_same_fix_and_proof(drive):
    scene, afresh = drive
    found = solve_with(scene.measurements, scene.catalog, GROUND, Aids(with_sdp=False), None)
    assert_same(found, afresh)
    assert found.relaxation is None
