"""SP3, OEM and Starlink files: against Skyfield, and with the faults that real ones have."""

import logging

import numpy as np
import pytest
from ephemerides import AHEAD_S, NODES_S, SCENE, START_S, date, oem, rows_km, sp3, states
from recordings import recording
from skyfield.framelib import itrs

from benchmarks import precise_orbits
from leo_doppler_nav import (
    InputError,
    Scenario,
    Settings,
    read_measurements,
    read_orbits,
    simulate,
    solve,
)
from leo_doppler_nav.formats.ephemeris.writing import orbit_text
from leo_doppler_nav.formats.writers import tle_text
from leo_doppler_nav.orbits.celestial import to_teme
from leo_doppler_nav.orbits.earth_orientation import installed_table
from leo_doppler_nav.orbits.frames import teme_to_ecef
from leo_doppler_nav.orbits.time_scales import utc_to_tai


@pytest.fixture
def read(tmp_path):
    def catalog_of(*texts):
        (tmp_path / "orbits").write_text("".join(texts))
        return read_orbits(tmp_path / "orbits")

    return catalog_of


@pytest.mark.parametrize(
    "text",
    [*(oem(scale=each) for each in AHEAD_S), oem(xml=True), sp3(), sp3("TAI", "c"), sp3("UTC")],
    ids=[*AHEAD_S, "xml", "sp3-gps", "sp3-tai", "sp3-utc"],
)
def test_each_format_and_time_scale_gives_the_true_states_also_after_a_topic(read, text):
    between_s = NODES_S[8:-8] + 23.4
    for catalog in read(text), read(orbit_text(read(text))):
        found = states(catalog, between_s, catalog.norad_ids[0])
        assert np.abs(found.position_m - 1e3 * rows_km(between_s)[:, :3]).max() < 0.05
        assert np.abs(found.velocity_mps - 1e3 * rows_km(between_s)[:, 3:]).max() < 0.002


def test_nothing_is_extrapolated_or_interpolated_across_a_gap_or_a_burn(read):
    gapped = read(oem(np.delete(NODES_S, [70, 71, 72])))
    asked_s = [NODES_S[0] - 1, NODES_S[20], NODES_S[71], NODES_S[120], NODES_S[-1] + 1]
    assert np.isnan(states(gapped, asked_s).position_m[:, 0]).tolist() == [1, 0, 1, 0, 1]
    rows, since_s = rows_km(NODES_S), NODES_S - NODES_S[70] - 30
    rows[:, 0] += 0.002 * np.maximum(since_s, 0)
    rows[:, 3] += 0.002 * (since_s > 0)
    burnt = states(read(oem(rows=rows)), NODES_S[[20, 70, 120]] + 30)
    assert np.isnan(burnt.position_m[:, 0]).tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (oem(START_S + np.arange(0.0, 86_400, 1800)), "too far apart"),
        (oem(frame="EME2000"), "check the frame"),
        (oem(rows=1e3 * rows_km(NODES_S)), "in km"),
        (oem().replace("EARTH", "MOON"), "about the Earth"),
        (oem().replace("= UTC", "= MET"), "MET"),
    ],
    ids=["coarse", "frame", "metres", "centre", "scale"],
)
def test_an_unusable_ephemeris_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_the_best_source_wins_for_each_pass_and_sets_its_priors(read):
    heard, elements = SCENE.measurements, tle_text(SCENE.catalog)
    precise = [oem(number=each) for each in np.unique(heard.norad_id).tolist()]
    mixed = read(precise[0], elements)
    covered = states(mixed, [NODES_S[50], NODES_S[-1] + 3600], int(heard.norad_id.min()))
    assert np.isfinite(covered.position_m).all()
    assert np.isfinite(covered.sigma_m[:, 0]).tolist() == [True, False]
    settings = Settings(time_sigma_s=0, height_m=40, clock="drift", motion="static")
    rough, fine = (
        solve(heard, each, settings) for each in (read(elements), read(elements, *precise))
    )
    assert fine.verdict == "certified" and fine.horizontal_sigma_m < rough.horizontal_sigma_m / 5
    assert (
        np.linalg.norm(fine.ecef_m - SCENE.truth.ecef_m)
        < 4 * np.trace(fine.covariance_enu_m2) ** 0.5
    )


def test_a_table_may_use_an_sp3_name_and_gps_time(read, tmp_path):
    catalog = read(sp3())
    stamp = f"{date(START_S + 18):%Y-%m-%dT%H:%M:%S}"
    (tmp_path / "t.csv").write_text(
        f"time_gps,satellite,doppler_hz,carrier_hz\n{stamp},L40,1,2e9\n"
    )
    heard = read_measurements(tmp_path / "t.csv", catalog=catalog)
    assert (heard.time_s[0], heard.norad_id[0]) == (START_S, catalog.norad_ids[0])


def test_a_time_beyond_the_iers_table_is_said_and_counted(caplog):
    with caplog.at_level(logging.WARNING, "leo_doppler_nav"):
        scene = simulate(Scenario(start_utc="2050-01-01T00:00:00Z", duration_s=600))
        late = scene.catalog.states(scene.measurements.norad_id, scene.measurements.time_s)
    assert "astropy-iers-data" in caplog.text
    assert late.ut1_sigma_s.min() > 0.3 > 100 * states(SCENE.catalog, NODES_S).ut1_sigma_s.max()


@pytest.mark.parametrize(("pattern", "limit_m"), [("*.sp3.gz", 0.5), ("MEME_48430*", 5)])
def test_doppler_from_skyfield_on_real_files_gives_the_position(pattern, limit_m):
    [path] = recording("precise-orbits").glob(pattern)
    for fix, error_m, distance in precise_orbits.fixes(path, precise_orbits.PLACES[::2]):
        assert fix.verdict == "certified" and error_m < limit_m and distance < 3.4


def test_one_trajectory_in_two_frames_agrees_to_a_centimetre():
    def table(name):
        lines = recording(f"precise-orbits/{name}.txt").read_text().splitlines()
        rows = [line.split() for line in lines if line.startswith("2017")]
        time_s = np.array([row[0][:26] for row in rows], "datetime64[us]").astype(float) / 1e6
        return time_s, 1e3 * np.array([row[1:7] for row in rows], float).reshape(-1, 2, 3)

    (time_s, celestial), (_, fixed) = table("OEMExample5"), table("OEMExample5ITRF")
    teme = celestial @ np.swapaxes(to_teme("GCRF", utc_to_tai(time_s)), 1, 2)
    # The Earth-fixed file was made with UT1 = UTC and no polar motion, which is 225 m off.
    assert np.abs(teme_to_ecef(teme[:, 0], teme[:, 1], time_s, 0.0)[0] - fixed[:, 0]).max() < 0.01
    ut1_s, _, pole, _ = installed_table().at(time_s)
    times = precise_orbits.timescale().from_datetimes([date(each) for each in time_s])
    skyfield_m = np.einsum("ijn,nj->ni", itrs.rotation_at(times), celestial[:, 0])
    assert (
        np.abs(teme_to_ecef(teme[:, 0], teme[:, 1], time_s, ut1_s, pole)[0] - skyfield_m).max()
        < 0.01
    )


def test_a_velocity_without_a_position_costs_no_other_satellite(read):
    stray = "VL99" + f"{1:14.6f}" * 4
    assert read(sp3().replace("EOF", f"{stray}\nEOF")).norad_ids == read(sp3()).norad_ids
