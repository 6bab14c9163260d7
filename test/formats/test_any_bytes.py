"""Any input gives data or an InputError, and the limits refuse what is far beyond real use."""

import gzip

import pytest
from ephemerides import NODES_S, oem, sp3
from hypothesis import example, given, settings
from hypothesis import strategies as st
from ring_alerts import alert_lines, broadcast_positions_km

from leo_doppler_nav import InputError, Scenario, read_measurements, read_orbits, simulate
from leo_doppler_nav.formats import text
from leo_doppler_nav.formats.ephemeris.parsing import parse_orbits
from leo_doppler_nav.formats.writers import omm_json_text, table_text, tle_text
from leo_doppler_nav.orbits.catalog import Catalog

QUICK = settings(max_examples=80, derandomize=True, database=None, deadline=None)
PIECES = [
    *(bytes([code]) for code in b"\0\n\r\t \"',;|.-+#<>&{}[]=:\\/eETZ019\xff\xa0"),
    *[b"nan", b"inf", b"-inf", b"1e999", b"1e308", b"9" * 30, b"\xef\xbb\xbf", "²٣".encode()],
    *[b"time,doppler\n", b"kHz", b"<omm>", b"<!--", b"null", b"0000", b"\\ud800", b"&#0;"],
]


@pytest.fixture(scope="module")
def samples():
    scene = simulate(Scenario(exact=True, duration_s=60, row_sigmas=True, tracks=True))
    measurements = scene.measurements[:12]
    catalog = Catalog(each for each in scene.catalog if each.norad_id in measurements.norad_id)
    omm = omm_json_text(catalog)
    pairs = [pair.replace('"', "").split(": ") for pair in omm[2 : omm.index("}")].split(", ")]
    states = "Time/s;sat;Doppler/kHz;frequency;x;y;z;vx;vy;vz;receiver_up_m\n"
    states += "".join(f"{t},5;3;{t},25;1.000.00{t}.250;7e6;{t};0;0;7e3;0;1\n" for t in range(9))
    return catalog, {
        "table": table_text(measurements),
        "states": states,
        "local": "date time doppler\n" + "".join(f"4/27/2026 1:0{t} PM 5\n" for t in range(9)),
        "days": "mjd,doppler\n" + "".join(f"61157.5000{t},5\n" for t in range(9)),
        "strf": "61157.500125 1000004900.5 12.500000 8650\n" * 3,
        "alerts": "".join(alert_lines(measurements, broadcast_positions_km(measurements, catalog))),
        "tle": tle_text(catalog),
        "json": omm,
        "oem": oem(NODES_S[:14]),
        "oem-xml": oem(NODES_S[:14], xml=True),
        "sp3": "\n".join(sp3().splitlines()[:40]),
        "kvn": "".join(f"{key} = {value}\n" for key, value in pairs),
        "xml": "<omm>" + "".join(f"<{key}>{value}</{key}>" for key, value in pairs) + "</omm>",
        "csv": "".join(",".join(row) + "\n" for row in zip(*pairs, strict=True)),
    }


PIECE = st.sampled_from(PIECES) | st.binary(max_size=3)
# Where in the file, how many bytes go, what replaces them, and whether it does so everywhere.
DAMAGE = st.tuples(st.integers(0, 9999), st.sampled_from([0, 1, 4, 12, 400]), PIECE, st.booleans())


def damaged(data, damage):
    for at, length, piece, everywhere in damage:
        at %= len(data) + 1
        if everywhere and length == 1:
            data = data.replace(data[at : at + 2] or b"?", piece)
        else:
            data = data[:at] + piece + data[at + length :]
    return data


@pytest.mark.parametrize(
    "name",
    [
        "table",
        "states",
        "local",
        "days",
        "strf",
        "alerts",
        "tle",
        "json",
        "kvn",
        "xml",
        "csv",
        "oem",
        "oem-xml",
        "sp3",
    ],
)
@pytest.mark.slow
def test_damaged_files_give_data_or_an_input_error(samples, tmp_path, name):
    catalog, sample = samples[0], samples[1][name].encode()
    path, outcomes = tmp_path / "f", set()

    @QUICK
    @given(st.lists(DAMAGE, max_size=20))
    @example([(0, 99_999, b"?", False)])
    def check(damage):
        path.write_bytes(damaged(sample, damage))
        try:
            if name in ("tle", "json", "kvn", "xml", "csv", "oem", "oem-xml", "sp3"):
                outcomes.add(len(read_orbits(path)) > 0)
            else:
                outcomes.add(len(read_measurements(path, catalog=catalog, carrier_hz=1e9)) > 0)
        except InputError as error:
            assert str(error).startswith(str(path))
            outcomes.add("refused")

    check()
    assert outcomes == {True, "refused"}


STARTS = [b"", b"\xff\xfe", b"\x1f\x8b", b"BZh", b"\xfd7zXZ\x00", b"[{", b"<omm>", b"IRA: "]


@QUICK
@given(st.sampled_from(STARTS), st.lists(PIECE, max_size=9), st.binary(max_size=99))
def test_random_bytes_give_an_input_error(tmp_path_factory, start, pieces, rest):
    path = tmp_path_factory.getbasetemp() / "random bytes"
    path.write_bytes(start + b"".join(pieces) + rest)
    for reader in (read_measurements, read_orbits):
        with pytest.raises(InputError):
            reader(path)


@pytest.mark.parametrize("reader", [read_measurements, read_orbits])
def test_limits_on_size_and_lines(tmp_path, monkeypatch, reader):
    path = tmp_path / "f"
    with path.open("wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MiB"):
        reader(path)
    path.write_text("time,doppler\n" + "1" * (text.MAX_LINE_LENGTH + 1))
    with pytest.raises(InputError, match="line 2: longer than the limit"):
        reader(path)
    path.write_text("\n" * (text.MAX_LINES + 1))
    with pytest.raises(InputError, match="limit of 5,000,000 lines"):
        reader(path)
    monkeypatch.setattr(text, "MAX_BYTES", 2**20)
    path.write_bytes(gzip.compress(b" " * 2**21))
    with pytest.raises(InputError, match="unpacked: more than the limit"):
        reader(path)


@pytest.mark.parametrize("nested", ["[" * 100_000, '{"a":' * 100_000, "<omm>" + "<a>" * 100_000])
def test_limit_on_nesting(nested):
    with pytest.raises(InputError, match="line 1: nested deeper"):
        parse_orbits(nested, "f")


def test_xml_entities_are_never_expanded(samples, tmp_path):
    (tmp_path / "number").write_text("0")
    xml = samples[1]["xml"].replace("<EPHEMERIS_TYPE>0", "<EPHEMERIS_TYPE>&n;")
    (tmp_path / "types.dtd").write_text('<!ENTITY n "0">')
    for doctype, cause in {
        '[<!ENTITY n "0">]': "never expanded",
        f'[<!ENTITY n SYSTEM "{tmp_path / "number"}">]': "never expanded",
        f'SYSTEM "{tmp_path / "types.dtd"}"': "undefined entity",
    }.items():
        with pytest.raises(InputError, match=cause):
            parse_orbits(f"<!DOCTYPE omm {doctype}>{xml}", "f")
