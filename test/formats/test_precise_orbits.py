"""SP3, OEM and Starlink files: against Skyfield, and with the faults that real ones have."""

import logging
import re

import ncompress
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
from leo_doppler_nav.formats import text as text_limits
from leo_doppler_nav.formats.ephemeris.writing import orbit_text
from leo_doppler_nav.formats.writers import tle_text
from leo_doppler_nav.orbits import earth_orientation
from leo_doppler_nav.orbits.celestial import to_teme
from leo_doppler_nav.orbits.earth_orientation import EarthTable, installed_table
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
    earth_orientation._warn_once.cache_clear()  # an earlier test may have had the warning
    with caplog.at_level(logging.WARNING, "leo_doppler_nav"):
        scene = simulate(Scenario(start_utc="2050-01-01T00:00:00Z", duration_s=600))
        late = scene.catalog.states(scene.measurements.norad_id, scene.measurements.time_s)
    assert "astropy-iers-data" in caplog.text
    assert late.ut1_sigma_s.min() > 0.3 > 100 * states(SCENE.catalog, NODES_S).ut1_sigma_s.max()


@pytest.mark.parametrize(("pattern", "limit_m"), [("*.sp3.gz", 0.5), ("MEME_48430*", 5)])
@pytest.mark.slow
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


@pytest.mark.parametrize(
    ("pattern", "replacement", "sigma_m"),
    [
        ("%c", "++         0\n%c", (3, 10, 3)),
        ("TEST", "GSFC", (0.5, 0.5, 0.5)),
        (r"(PL40.*)", r"\1\nEP  5000 4000 3000   88888  1234567 -1234567", (5, 5, 5)),
        (r"(PL40.*)", r"\1\nEP                   88888", (3, 10, 3)),
        (r"(PL40.*)", r"\1\nEP    20 9999   20", (1000, 1000, 1000)),
        ("%c", "++        11\n%c", (2.048, 2.048, 2.048)),
    ],
    ids=["unstated", "analysis centre", "EP", "blank EP", "too large", "header"],
)
def test_an_sp3_has_the_accuracy_that_it_states(read, pattern, replacement, sigma_m):
    catalog = read(re.sub(pattern, replacement, sp3()))
    found = states(catalog, NODES_S[50:51], catalog.norad_ids[0])
    assert found.sigma_m[0] == pytest.approx(sigma_m)


def test_glonass_time_is_utc_with_a_warning(read, caplog):
    assert read(sp3("UTC").replace("UTC", "GLO")).sources == read(sp3("UTC")).sources
    assert ["GLO is read as UTC" in each for each in caplog.messages] == [True]


def test_unix_compress_is_unpacked_within_the_limit(read, tmp_path, monkeypatch):
    path, packed = tmp_path / "orbit.sp3.Z", ncompress.compress(sp3().encode())
    path.write_bytes(packed)
    assert read_orbits(path).sources == read(sp3()).sources
    path.write_bytes(packed[:3] + b"\xff" * 99)
    with pytest.raises(InputError, match="damaged compressed data"):
        read_orbits(path)
    monkeypatch.setattr(text_limits, "MAX_BYTES", 2**20)
    path.write_bytes(ncompress.compress(b" " * 2**22))
    with pytest.raises(InputError, match=r"sp3\.Z, unpacked: more than the limit"):
        read_orbits(path)


# The header, the hour, and a row from MJD, UT1 − UTC and the pole's x and y.
IERS_TABLES = {
    "csv": (
        "MJD;Year;Month;Day;Type;x_pole;sigma_x_pole;y_pole;sigma_y_pole;Type;UT1-UTC;"
        "sigma_UT1-UTC;LOD",
        0,
        "{0:.0f};2017;01;01;final;{2:.6f};0.000032;{3:.6f};0.000027;final;{1:.7f};0.0000100;",
    ),
    "celestrak": (
        "DATE,MJD,X,Y,UT1-UTC,LOD,DATA_TYPE",
        0,
        "2017-01-01,{0:.0f},{2:.6f},{3:.6f},{1:.7f},0.0008094,O",
    ),
    "noon": (
        "# YR  MM  DD  HH       MJD        x        y  UT1-UTC(s)",
        12,
        "2017   1   1  12  {0:.2f} {2:11.6f} {3:11.6f} {1:11.7f}" + "    0.000100" * 13,
    ),
}


@pytest.mark.parametrize("name", IERS_TABLES)
def test_an_iers_table_as_csv_or_at_noon_across_a_leap_second(read, caplog, name):
    header, hour, row = IERS_TABLES[name]
    mjd = np.arange(57_750, 57_759) + hour / 24
    ut1_s, _, pole, _ = installed_table().at((mjd - 40_587) * 86_400)
    rows = [row.format(*each) for each in zip(mjd, ut1_s, *pole.T, strict=True)]
    catalog = read("\n".join([header, *rows, ""]), tle_text(SCENE.catalog))
    time_s = 1_483_228_800 + np.arange(-2e5, 2e5, 1e4)
    found, true = catalog.earth_table.at(time_s), installed_table().at(time_s)
    # 0.1 ms and 0.001" are 5 and 3 cm.
    assert np.abs(found.ut1_utc_s - true.ut1_utc_s).max() < 1e-4
    assert np.abs(found.pole_arcsec - true.pole_arcsec).max() < 1e-3
    assert catalog.earth_table.leaps[0].tolist() == [1_483_228_800]
    assert catalog.norad_ids.tolist() == SCENE.catalog.norad_ids.tolist() and not caplog.messages


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<Finals xmlns="http://www.iers.org/2003/schema/iers"><data/></Finals>', "IERS table as"),
        ("MJD;x_pole;y_pole;UT1-UTC\n57750;81.2;263.1;-407.7\n57751;80.5;263.2;-408.7\n", "arcsec"),
    ],
    ids=["xml", "milliseconds"],
)
def test_another_iers_table_is_named(read, text, cause):
    with pytest.raises(InputError, match=cause + r".*finals2000A\.all"):
        read(text)


def test_a_table_is_stale_after_its_end_and_in_its_gaps():
    days = np.array([0, 1, 2, 10, 11])
    table = EarthTable(np.column_stack([days + 61_041, np.zeros((5, 4))]))

    def at(*since):
        return table.staleness((20_454 + np.array(since)) * 86_400.0)

    assert at(-9, 0, 1.5, 2, 10, 11, np.nan) is None
    assert "ends on 2026-01-03" in at(1, 5) and "ends on 2026-01-12" in at(11.1)
    assert "pip install -U astropy-iers-data" in at(400)
