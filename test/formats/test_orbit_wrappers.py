"""Element sets inside other services' formats, and formats joined in one file."""

import json
from itertools import permutations
from pathlib import Path

import pytest
from element_sets import (
    EPOCH_S,
    OMM,
    TLE,
    WRITERS,
    as_csv,
    as_json,
    as_kvn,
    as_xml,
    assert_is_the_test_orbit,
    tle,
)

from leo_doppler_nav import InputError, read_orbits
from leo_doppler_nav.formats.ephemeris.parsing import parse_orbits

INPUTS = Path(__file__).with_name("inputs")
NAME, ONE, TWO = TLE.splitlines()
OLDER = OMM | {"EPOCH": "2026-04-27 12:00:00", "EPOCH_MICROSECONDS": "864000"}
LINES = {"TLE_LINE0": f"0 {NAME}", "TLE_LINE1": ONE, "TLE_LINE2": TWO}


def quoted_csv(entry):
    return ",".join(entry) + "\r\n" + ",".join(f'"{each}"' for each in entry.values()) + "\r\n"


def satnogs(text):
    name, one, two = text.splitlines()
    return {"tle0": f"0 {name}", "tle1": one, "tle2": two, "norad_cat_id": int(one[2:7])}


def gpredict(text):
    name, one, two = text.splitlines()
    return f"[Satellite]\nVERSION=1.1\nNAME={name}\nNICKNAME=T\nTLE1={one}\nTLE2={two}\nSTATUS=0\n"


IN_JSON = {
    "Space-Track, older": [OLDER | LINES],
    "Space-Track, no microseconds": [OMM | {"EPOCH": "2026-04-27 12:00:00"} | LINES],
    "microseconds twice": [OMM | {"EPOCH_MICROSECONDS": 864000}],
    "Space-Track, lines only": [{"NORAD_CAT_ID": "900"} | LINES],
    "SatNOGS": [satnogs(TLE)],
    "TLE API": {"name": "All", "member": [{"name": NAME, "line1": ONE, "line2": TWO}]},
    "N2YO": {"info": {"satid": 900, "satname": NAME}, "tle": f"{ONE}\r\n{TWO}"},
    "line 2 first": {"line2": TWO, "id": "900", "line1": ONE, "header": NAME},
    "nested": {"name": NAME, "norad_cat_id": 900, "tle": {"line1": ONE, "line2": TWO}},
    "nested OMM": {"norad_cat_id": 900, "omm": OMM},
    "list of lines": {"name": NAME, "tle": [ONE, TWO]},
    "list with the name": [[NAME, ONE, TWO]],
    "keyed by name": {NAME: [ONE, TWO]},
    "one string": {"data": TLE},
}
WRAPPED = {
    **{name: json.dumps(value) for name, value in IN_JSON.items()},
    **{f"{name}, indented": json.dumps(value, indent=0) for name, value in IN_JSON.items()},
    "Space-Track's older CSV": quoted_csv(OLDER | LINES),
    "Space-Track's older XML": as_xml(OLDER | LINES)
    .replace('omm version="2.0"><body', "item")
    .replace("/body></omm", "/item"),
    "Space-Track's KVN": as_kvn(OMM | {f"USER_DEFINED_{k}": v for k, v in LINES.items()}),
    "CSV of lines": quoted_csv({"NORAD_CAT_ID": 900} | LINES),
    "CSV of floats": as_csv(OMM | {"NORAD_CAT_ID": "9.000000e+02", "EPHEMERIS_TYPE": "0.0"}),
    "Gpredict": gpredict(TLE),
    "Gpredict's satellites.dat": gpredict(TLE).replace("Satellite", "900"),
}


@pytest.mark.parametrize("name", WRAPPED)
def test_wrapper_gives_the_orbit_and_its_name_once(name):
    (elements,), problems = parse_orbits(WRAPPED[name], "f")
    assert (elements.norad_id, elements.name, problems) == (900, NAME, [])
    assert_is_the_test_orbit(elements)


def test_microseconds_are_a_count_and_not_decimals():
    (elements,), _ = parse_orbits(as_json(OLDER | {"EPOCH_MICROSECONDS": "864"}), "f")
    assert elements.epoch_s == pytest.approx(EPOCH_S - 0.864 + 864e-6, abs=1e-6)


def test_epoch_in_whole_seconds_is_used_with_a_warning():
    found, (problem,) = parse_orbits(as_csv(OMM | {"EPOCH": "2026-04-27 12:00:00"}), "f")
    assert len(found) == 1 and "line 2: EPOCH is in whole seconds" in problem


def in_each_format():
    """Satellite n, named Sn, in format n."""
    omms = [OMM | {"NORAD_CAT_ID": n, "OBJECT_NAME": f"S{n}"} for n in range(1, 6)]
    tles = [tle("00900", f"{n:05d}", name=f"S{n}") for n in range(6, 9)]
    texts = [writer(omm) for writer, omm in zip(WRITERS, omms, strict=False)]
    texts += [as_csv(omms[4]).replace(",", ";"), tles[0], gpredict(tles[1])]
    return dict(enumerate([*texts, json.dumps([satnogs(tles[2])])], 1))


def test_any_three_formats_joined_in_any_order():
    texts = in_each_format()
    for order in permutations(texts, 3):
        found, problems = parse_orbits("".join(texts[n] for n in order), "f")
        assert (sorted((e.norad_id, e.name) for e in found), problems) == (
            [(n, f"S{n}") for n in sorted(order)],
            [],
        ), order


def test_a_cut_off_file_costs_nothing_of_the_one_joined_to_it():
    texts = in_each_format()
    for cut, whole in permutations(texts, 2):
        damaged = texts[cut][: int(0.8 * len(texts[cut]))] + "\n"
        found, problems = parse_orbits(damaged + texts[whole], "f")
        assert [each.norad_id for each in found] == [whole] and problems, (cut, whole)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"tle2": TWO.replace("276.0", "277.0")}, "at 1, satellite 00900 has a wrong checksum"),
        ({"tle2": None}, "at 1, line 1 of a TLE has no line 2"),
        ({"tle1": "", "tle2": ""}, "has no EPOCH"),
    ],
)
def test_one_bad_tle_in_json_costs_no_other(change, cause):
    first, last = (satnogs(tle("00900", number)) for number in ("00001", "00003"))
    found, (problem,) = parse_orbits(json.dumps([first, satnogs(TLE) | change, last]), "f")
    assert [each.norad_id for each in found] == [1, 3] and cause in problem


def test_json_on_one_long_line_whole_or_cut():
    text = json.dumps([satnogs(tle("00900", f"{n:05d}")) for n in range(1, 401)])
    assert [len(each) for each in parse_orbits(text, "f")] == [400, 0]
    found, problems = parse_orbits(text[:-90], "f")
    assert len(found) == 399 and "cut off" in problems[0]


@pytest.mark.parametrize("name", ["satnogs_one.json", "gpredict.sat"])
def test_sample_keeps_its_name(name, caplog):
    assert [(e.norad_id, e.name) for e in read_orbits(INPUTS / name)] == [(90030, "SIM IRIDIUM 30")]
    assert not caplog.text


def test_other_samples():
    (elements,) = read_orbits(INPUTS / "omm_epoch_microseconds.json")
    assert elements.epoch_s == pytest.approx(1_769_682_001.9, abs=1e-6)
    assert read_orbits(INPUTS / "omm_json_then_csv.txt").norad_ids.tolist() == [90030, 90031]
    with pytest.raises(InputError, match="SGP4-XP elements"):
        read_orbits(INPUTS / "omm_sgp4xp.kvn")
