"""TLE and OMM text, against python-sgp4's own parsers and values written out here."""

import json
import re

import numpy as np
import pytest
from element_sets import (
    EPOCH_S,
    FIRST,
    OMM,
    SECOND,
    TLE,
    WRITERS,
    as_csv,
    as_json,
    as_kvn,
    as_xml,
    assert_is_the_test_orbit,
    tle,
)
from recordings import recording
from sgp4.api import Satrec
from sgp4.io import fix_checksum

from leo_doppler_nav import InputError, Measurements, Settings, Verdict, read_orbits, solve
from leo_doppler_nav.formats.ephemeris.parsing import parse_orbits
from leo_doppler_nav.orbits.catalog import Catalog
from leo_doppler_nav.orbits.frames import julian_date

SPELLINGS = {
    "three lines": TLE,
    "two lines": tle(name=""),
    "line 0": "0 " + TLE,
    "CRLF, padding and a mark": "\ufeff" + TLE.replace("\n", "   \r\n"),
    "non-breaking spaces": TLE.replace(" ", "\xa0"),
    "collapsed spaces": "\n".join(" ".join(line.split()) for line in TLE.splitlines()),
    "tabs": "\n".join("\t".join(line.split()) for line in TLE.splitlines()),
    "one line": " ".join(TLE.split()),
    "blank lines between": TLE.replace("\n", "\n\n"),
    "space-padded id": tle("00900", "  900"),
    "blank designator": tle("26001A", "      "),
    "old designator": tle("26001A  ", "26  1  A"),
    "blank second derivative": tle("00000+0", "       "),
    "signs and zeros": tle("  00000+0", " +00000+0").replace("  86.", " 086."),
    "no checksums": f"{FIRST}\n{SECOND}\n",
    "mail": "Hi all,\n2 new objects:\n" + "".join(f"> {x}\n" for x in TLE.splitlines()) + "73",
    "web page": "<html><body><pre>" + TLE.replace(" ", "&nbsp;").replace("\n", "<br>") + "</pre>",
    "lines in JSON": json.dumps(
        [dict(zip(["tle0", "tle1", "tle2"], TLE.splitlines(), strict=True))]
    ),
    **{writer.__name__: writer(OMM) for writer in WRITERS},
    "JSON numbers as strings": as_json({key: str(value) for key, value in OMM.items()}),
    "JSON object": json.dumps(OMM),
    "JSON wrapper": json.dumps({"count": 1, "data": [OMM | {"COMMENT": 'a "}" [', "X": None}]}),
    "JSON with TLE lines": as_json(OMM | {"TLE_LINE1": FIRST, "TLE_LINE2": SECOND}),
    "epoch with Z": as_json(OMM | {"EPOCH": "2026-04-27T12:00:00.864Z"}),
    "epoch by day of year": as_kvn(OMM | {"EPOCH": "2026-117T12:00:00.864"}),
    "KVN units and comments": as_kvn(OMM | {"INCLINATION": "86.3928 [deg]", "COMMENT": "a = b"}),
    "CSV resaved": "Orbits\n" + as_csv(OMM).lower().replace(",", ";").replace(".", ","),
    "XML namespaces": as_xml(OMM).replace("<", "<n:").replace("<n:/", "</n:").replace("<n:?", "<?"),
    "XML comment": as_xml(OMM).replace("<ndm>", "<ndm><!-- <omm><EPOCH>1</EPOCH></omm> -->"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spelling_gives_the_same_orbit(name):
    (elements,), problems = parse_orbits(SPELLINGS[name], "topic")
    assert (elements.norad_id, problems) == (900, [])
    assert_is_the_test_orbit(elements)


@pytest.mark.parametrize("name", ["three lines", "line 0", "web page", "as_json", "as_xml"])
def test_name_is_kept(name):
    assert parse_orbits(SPELLINGS[name], "topic")[0][0].name == "TEST 1"


@pytest.mark.parametrize(
    ("text", "number"),
    [
        (tle("00900", "A0000"), 100_000),
        (tle("00900", "J2931"), 182_931),
        (tle("00900", "Z9999"), 339_999),
        (as_json(OMM | {"NORAD_CAT_ID": "B5544"}), 115_544),
        *[(writer(OMM | {"NORAD_CAT_ID": 799_500_001}), 799_500_001) for writer in WRITERS],
    ],
)
def test_long_catalogue_numbers(text, number):
    (elements,), problems = parse_orbits(text, "topic")
    assert (elements.norad_id, problems) == (number, [])
    assert_is_the_test_orbit(elements)


def test_two_digit_years_turn_at_1957():
    years = [parse_orbits(tle("26117", f"{year}001"), "")[0][0].epoch_s for year in (56, 57)]
    assert (
        np.array(years).astype("datetime64[s]").astype("datetime64[Y]").astype(str).tolist()
    ) == ["2056", "1957"]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (TLE.replace("276.0044", "276.0054"), "line 6: .*checksum"),
        (TLE.replace("276.0044", "276.044"), "line 6: .*damaged"),
        (TLE.replace("26117.5", "2611x.5"), "line 5: .*damaged"),
        (TLE[:-70], "line 5: .*no line 2"),
        (TLE[-70:], "line 4: .*no line 1"),
        (tle("2 00900", "2 00901"), "line 5: .*line 2 is of satellite 00901"),
        (tle("26117", "26400"), "line 5: .*day 400"),
        (tle(" 0  999", " 4  999"), "line 5: .*SGP4-XP"),
        (tle(" 86.3", "186.3"), "line 5: .*inclination"),
    ],
)
def test_one_bad_tle_costs_no_other(bad, cause):
    found, (problem,) = parse_orbits(tle("00900", "00001") + bad + tle("00900", "00003"), "f")
    assert [each.norad_id for each in found] == [1, 3]
    assert re.search(cause, problem)


def test_renumbered_tle_is_kept_with_a_warning():
    (elements,), (problem,) = parse_orbits(TLE.replace("00900", "99901"), "f")
    assert elements.norad_id == 99901 and "checksums" in problem
    assert_is_the_test_orbit(elements)


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"EPOCH": "2026-04-27"}, "cut short"),
        ({"EPOCH": "2026-04-27 12:00"}, "cut short"),
        ({"EPOCH": "04/05/2026 12:00:00"}, "ambiguous"),
        ({"MEAN_MOTION": ""}, "no MEAN_MOTION"),
        ({"MEAN_MOTION": "fast"}, "not a number"),
        ({"ECCENTRICITY": "NaN"}, "eccentricity nan"),
        ({"ECCENTRICITY": 2517}, "eccentricity 2517"),
        ({"NORAD_CAT_ID": "I0001"}, "not a NORAD"),
    ],
)
def test_one_bad_omm_costs_no_other(writer, change, cause):
    found, (problem,) = parse_orbits(writer(OMM, OMM | change, OMM | {"NORAD_CAT_ID": 3}), "f")
    assert [each.norad_id for each in found] == [900, 3]
    assert problem.startswith("f, line ") and cause in problem


@pytest.mark.parametrize(
    "change", [{"REF_FRAME": "EME2000"}, {"TIME_SYSTEM": "TAI"}, {"MEAN_ELEMENT_THEORY": "DSST"}]
)
def test_omm_that_is_not_for_sgp4_is_refused(change):
    with pytest.raises(InputError, match=f"line 1: .*{next(iter(change))}"):
        parse_orbits(as_kvn(OMM | change), "f")


@pytest.mark.parametrize(
    "text",
    [
        as_json(OMM, OMM, OMM).replace("86.3928,", "86.3928", 1),
        as_json(OMM, OMM, OMM).replace("},", ",", 1),
        as_xml(OMM, OMM, OMM).replace("TEST 1", "R&D", 1),
        as_xml(OMM, OMM, OMM).replace("</omm>", "", 1),
    ],
)
def test_broken_syntax_costs_one_entry(text):
    found, problems = parse_orbits(text, "f")
    assert (len(found), len(problems)) == (2, 1)


def test_epoch_at_midnight_is_kept_with_a_warning():
    found, (problem,) = parse_orbits(as_csv(OMM | {"EPOCH": "2026-04-27T00:00:00.000000"}), "f")
    assert len(found) == 1 and "line 2: EPOCH is exactly midnight" in problem


@pytest.mark.parametrize("text", [TLE + TLE, *(writer(OMM, OMM) for writer in WRITERS)])
def test_file_cut_anywhere_gives_no_wrong_elements(text):
    whole = parse_orbits(text, "f")[0][0]
    for length in range(int(0.75 * len(text)), len(text)):
        found, problems = parse_orbits(text[:length], "f")
        assert set(found) == {whole}
        assert len(found) == 2 or problems


def test_joined_formats_are_both_read():
    found, _ = parse_orbits(as_json(OMM) + "\n" + tle("00900", "00001"), "f")
    assert [each.norad_id for each in found] == [900, 1]


def test_japanese_code_page_costs_no_json_entry(tmp_path):
    (tmp_path / "f").write_bytes(as_json(OMM).replace("TEST 1", "試験表匿噴").encode("cp932"))
    assert_is_the_test_orbit(read_orbits(tmp_path / "f").nearest(900, EPOCH_S))


def test_xml_is_read_in_the_encoding_that_it_declares(tmp_path):
    xml = as_xml(OMM | {"OBJECT_NAME": "Гонец"}).replace("UTF-8", "windows-1251")
    (tmp_path / "f").write_bytes(xml.encode("cp1251"))
    assert read_orbits(tmp_path / "f").name(900) == "Гонец"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<!DOCTYPE html><html><title>403 Forbidden</title></html>", "HTML page.*403 Forbidden"),
        ("<html><title>Sign in</title>" + "<p>" * 30_000, "HTML page.*Sign in"),
        ("No GP data found", "No GP data found"),
        ('{"error": "You must be logged in"}', "logged in"),
        ("", "empty"),
    ],
)
def test_failed_download_is_named(text, cause):
    with pytest.raises(InputError, match=f"^f: .*{cause}"):
        parse_orbits(text, "f")


def test_decayed_satellite_has_no_state_where_sgp4_reports_no_error():
    text = tle("-83853-5", " 30000-2").replace(
        TLE.splitlines()[2], fix_checksum(SECOND.replace("14.342", "15.542"))
    )
    (elements,), _ = parse_orbits(text, "f")
    time_s = EPOCH_S + 86_400 * np.arange(0, 900, 0.25)
    errors, position_km, _ = Satrec.twoline2rv(*text.splitlines()[1:]).sgp4_array(
        *julian_date(time_s)
    )
    radius_km = np.linalg.norm(position_km, axis=1)
    ghosts = np.flatnonzero((errors == 0) & np.maximum.accumulate(errors != 0))
    assert radius_km[ghosts].max() > 1e5 and np.any(abs(radius_km[ghosts] - radius_km[0]) < 100)
    assert np.isfinite(elements.teme_states(time_s[:40])[0]).all()
    for row in ghosts[radius_km[ghosts] < 8000].tolist() + ghosts[::100].tolist():
        assert np.isnan(elements.teme_states(time_s[row : row + 1])[0]).all()

    measurements = Measurements(
        time_s=time_s[ghosts[0]] + np.arange(50),
        doppler_hz=np.arange(50),
        carrier_hz=1e9,
        norad_id=900,
    )
    solution = solve(measurements, Catalog([elements]), Settings(max_orbit_age_days=3650))
    assert solution.verdict == Verdict.INSUFFICIENT and sum(solution.rejections.values()) == 50


SATELLITES = {
    "alpha5.tle": 2,
    "globalstar.tle": 28,
    "iridium-NEXT.json": 80,
    "iridium-NEXT.tle": 80,
    "oneweb.tle": 651,
    "orbcomm.json": 15,
    "orbcomm.tle": 15,
    "starlink.tle": 10_238,
    "starlink_supgp.tle": 120,
    "stations.csv": 27,
    "stations.json": 27,
    "stations.kvn": 2,
    "stations.tle": 27,
    "vanguard_omm.xml": 1,
}


@pytest.mark.parametrize("name", SATELLITES)
def test_real_catalogue_loads_and_agrees_with_python_sgp4(name, caplog):
    path = recording(f"catalogs/{name}")
    catalog = read_orbits(path)
    assert len(catalog) == SATELLITES[name]
    assert not caplog.text or name == "alpha5.tle"
    lines = path.read_text().splitlines() if name.endswith(".tle") else []
    for first, second in list(zip(lines[1::3], lines[2::3], strict=True))[:: 1 + len(lines) // 900]:
        reference = Satrec.twoline2rv(first, second)
        elements = catalog.nearest(reference.satnum, 0)
        time_s = np.array([elements.epoch_s + 3600])
        expected_m = 1e3 * reference.sgp4_array(*julian_date(time_s))[1]
        np.testing.assert_allclose(elements.teme_states(time_s)[0], expected_m, rtol=0, atol=0.01)


@pytest.mark.parametrize(
    "names",
    [
        ("iridium-NEXT.tle", "iridium-NEXT.json"),
        ("orbcomm.tle", "orbcomm.json"),
        ("stations.tle", "stations.json"),
        ("stations.csv", "stations.json"),
    ],
)
def test_same_elements_in_two_formats_give_the_same_states(names):
    one, other = (read_orbits(recording(f"catalogs/{name}")) for name in names)
    time_s = np.array([each.epoch_s + 3600 for each in one])
    positions_m = [each.states(one.norad_ids, time_s).position_m for each in (one, other)]
    # A TLE drops the eccentricity's eighth decimal, which is worth up to 2·a·10⁻⁷ = 1.5 m.
    assert np.linalg.norm(positions_m[0] - positions_m[1], axis=1).max() < 1.5
