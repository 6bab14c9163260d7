"""The measurement table in the spellings that people have, against values written out here."""

import bz2
import gzip
import io
import logging
import lzma
import sys
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from leo_doppler_nav import InputError, Measurements, read_measurements
from leo_doppler_nav.formats.writers import table_text
from leo_doppler_nav.orbits.catalog import Catalog
from leo_doppler_nav.orbits.elements import ElementSet

START = datetime(2026, 4, 27, 23, 59, 58, 250_000, tzinfo=timezone.utc)
MOMENTS = [START + timedelta(seconds=1.125 * row) for row in range(4)]
TIME_S = [moment.timestamp() for moment in MOMENTS]
IDS = [41917, 41917, 43572, 43572]
DOPPLER_HZ = [17707.625, 950.5, -1234.125, -31000.0]
CARRIER_HZ = 1_626_270_833
HEADER = "time_utc,norad_id,doppler_hz,carrier_hz"


def iso(moment):
    return f"{moment:%Y-%m-%dT%H:%M:%S.%f}Z"


def table(header=HEADER, row="{t},{n},{d},{c}", timestamp=iso):
    rows = [
        row.format(t=timestamp(moment), n=n, d=d, c=CARRIER_HZ, f=CARRIER_HZ + d, khz=d / 1e3)
        for moment, n, d in zip(MOMENTS, IDS, DOPPLER_HZ, strict=True)
    ]
    return "\n".join([header, *rows]) + "\n"


CLEAN = table()
LINES = CLEAN.splitlines(keepends=True)


@pytest.fixture
def read(tmp_path):
    def read_as_file(content, **labels):
        path = tmp_path / "table.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_measurements(path, **labels)

    return read_as_file


def assert_measurements(measurements, which=slice(None), time_tolerance_s=1e-6):
    np.testing.assert_allclose(
        measurements.time_s, np.array(TIME_S)[which], rtol=0, atol=time_tolerance_s
    )
    np.testing.assert_allclose(
        measurements.doppler_hz, np.array(DOPPLER_HZ)[which], rtol=0, atol=1e-5
    )
    np.testing.assert_allclose(measurements.carrier_hz, CARRIER_HZ, rtol=0, atol=1e-5)
    assert measurements.norad_id.tolist() == np.array(IDS)[which].tolist()


def warnings(caplog):
    return [each.getMessage() for each in caplog.records if each.levelno >= logging.WARNING]


def continental(text):
    return text.translate(str.maketrans(",.;", ".,;"))


ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
CODE_PAGES = ["cp1252", "cp850", "mac-roman"]
NOTED = table(HEADER + ",note", "{t},{n},{d},{c},Tromsø")
SEMICOLONS = CLEAN.replace(",", ";")
GROUPED = table(HEADER.replace(",", ";"), "{t};{n:,};{d:,};{c:,}")
SPELLINGS = {
    "clean": CLEAN,
    **{name: NOTED.encode(name) for name in ENCODINGS + CODE_PAGES},
    "shift-jis": NOTED.replace("Tromsø", "観測表").encode("cp932"),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip of UTF-16": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "NULs after a power cut": CLEAN + "\0" * 500,
    "semicolons": SEMICOLONS,
    "sep line": "sep=;\n" + SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces in times and names": table(
        "Time (UTC)  NORAD  Doppler [kHz]  Carrier",
        " {t}  {n}  {khz}  {c}",
        lambda moment: f"{moment:%Y-%m-%d %H:%M:%S.%f} UTC",
    ),
    "spaces, date and time apart": table(
        "Date  Time  NORAD  Doppler  Carrier",
        "{t}  {n}  {d}  {c}",
        lambda moment: iso(moment).replace("T", "  "),
    ),
    "padded": CLEAN.replace(",", " ,\xa0"),
    "quoted": table('"time_utc","norad_id","doppler_hz","carrier_hz"', '"{t}","{n}","{d}","{c}"'),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "markdown": "".join(
        f"| {line.strip().replace(',', ' | ')} |\n" for line in [LINES[0], "---," * 3, *LINES[1:]]
    ),
    "decimal commas": continental(SEMICOLONS),
    "quoted decimal commas": table(row='{t},{n},"{d}",{c}')
    .replace("7.6", "7,6")
    .replace('0.5"', '0,5"')
    .replace("4.125", "4,125")
    .replace('.0"', ',0"'),
    "thousands": GROUPED,
    "continental thousands": continental(GROUPED),
    "thin-space thousands": GROUPED.replace(",", "\u202f"),
    "Swiss thousands": GROUPED.replace(",", "’"),
    "typographic minus": CLEAN.replace(",-", ",\u2212"),
    "exponents and signs": table(row="{t},{n}.0,{d:+.9e},{c:.9E}"),
    "capitals and order": table("CARRIER_HZ,Doppler_Hz,Norad_ID,TIME_UTC", "{c},{d},{n},{t}"),
    "other names": table(
        "Timestamp,NORAD CAT ID,Doppler shift (kHz),Carrier [MHz]", "{t},{n},{khz},1626.270833"
    ),
    "frequency": table("time,sat,frequency_hz,carrier_hz", "{t},{n},{f},{c}"),
    "frequency and offset": table("time,sat,doppler_offset,measured_freq", "{t},{n},{d},{f}"),
    "nominal called frequency": table("time,sat,doppler,frequency", "{t},{n},{d},{c}"),
    "prediction beside": table(HEADER + ",predicted_doppler_hz", "{t},{n},{d},{c},7"),
    "row of units": table("time,sat,doppler,carrier\nUTC,-,kHz,Hz", "{t},{n},{khz},{c}"),
    "row of no units": table(HEADER + "\n-,-,-,-"),
    "units in cells": table("time,sat,doppler,carrier", "{t},{n},{khz} kHz,{c}Hz"),
    "index": table("," + HEADER, "7,{t},{n},{d},{c}"),
    "titles": "Doppler time series\nSite 4, antenna 2,,\n\n" + CLEAN,
    "comments": "# time, doppler\n" + LINES[0] + "# on\n" + "".join(LINES[1:]) + "% off\n",
    "numpy header": "# " + CLEAN.replace(",", " "),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "a row of odd spaces": CLEAN.replace(",", " ") + "\x0b\x1f\n",
    "joined files": "".join([*LINES[:3], "\ufeff", LINES[0], *LINES[3:]]),
    "note of two lines": table(HEADER + ",note", '{t},{n},{d},{c},"rain,\nthen ""sun"""'),
    "stray quote": table(HEADER + ",note", '{t},{n},{d},{c},12" dish'),
    "date and time apart": table(
        "date,time,sat,doppler,carrier", timestamp=lambda moment: iso(moment).replace("T", ",")
    ),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spelling_gives_the_clean_values_without_a_warning(read, caplog, name):
    assert_measurements(read(SPELLINGS[name]))
    assert warnings(caplog) == []


def local(hours):
    return lambda moment: moment.astimezone(timezone(timedelta(hours=hours))).isoformat()


ZONED = {
    "east": local(5.75),
    "west": local(-9.5),
    "hours only": lambda moment: local(2)(moment)[:-3],
    "no colon": lambda moment: local(-3)(moment)[:-3] + "00",
    "basic": lambda moment: f"{moment:%Y%m%dT%H%M%S.%f}Z",
    "ordinal": lambda moment: f"{moment:%Y-%jT%H:%M:%S.%f}Z",
    "week": lambda moment: f"{moment:%G-W%V-%uT%H:%M:%S.%f}Z",
    "lower case": lambda moment: iso(moment).lower(),
    "nanosecond digits": lambda moment: iso(moment)[:-1] + "000Z",
    "Unix": lambda moment: moment.timestamp(),
    "Unix ms": lambda moment: round(moment.timestamp() * 1e3),
    "Unix us": lambda moment: round(moment.timestamp() * 1e6),
    "Unix ns": lambda moment: round(moment.timestamp() * 1e3) * 10**6,
    "MJD": lambda moment: (
        61157 + (moment - START.replace(hour=0, minute=0, second=0, microsecond=0)) / timedelta(1)
    ),
    "JD": lambda moment: (
        2451545 + (moment - datetime(2000, 1, 1, 12, tzinfo=timezone.utc)) / timedelta(1)
    ),
}
ZONELESS = {
    "ISO": "%Y-%m-%d %H:%M:%S.%f",
    "slashes": "%Y/%m/%d %H:%M:%S.%f",
    "day first": "%d/%m/%Y %H:%M:%S.%f",
    "month first": "%m/%d/%Y %I:%M:%S.%f %p",
    "dots": "%d.%m.%Y %H:%M:%S.%f",
    "month name": "%d-%b-%Y %H:%M:%S.%f",
    "month name first": '"%B %d, %Y %H:%M:%S.%f"',
}


@pytest.mark.parametrize("name", ZONED)
def test_times_with_a_zone(read, caplog, name):
    assert_measurements(read(table(timestamp=ZONED[name])), time_tolerance_s=3e-5)
    assert warnings(caplog) == []


@pytest.mark.parametrize("name", ZONELESS)
def test_times_without_a_zone_are_utc(read, caplog, name):
    assert_measurements(read(table(timestamp=lambda moment: moment.strftime(ZONELESS[name]))))
    assert ["taken as UTC" in warning for warning in warnings(caplog)] == [True]


def test_spreadsheet_days(read, caplog):
    day_zero = datetime(1899, 12, 30, tzinfo=timezone.utc)
    assert_measurements(read(table(timestamp=lambda moment: (moment - day_zero) / timedelta(1))))
    assert "taken as UTC" in caplog.text


def test_relative_times_need_a_start(read):
    text = table(
        "time_ms,sat,doppler,carrier", timestamp=lambda m: (m - START) / timedelta(0, 0.001)
    )
    with pytest.raises(InputError, match=r"line 2: 'time_ms' is '0.0'.*--start-time"):
        read(text)
    assert_measurements(read(text, start_time=iso(START)))


def test_several_files_and_standard_input_say_utc_once(tmp_path, monkeypatch, caplog):
    lines = [line.replace("Z", "") for line in LINES]
    (tmp_path / "a.gz").write_bytes(gzip.compress("".join(lines[:3]).encode()))
    rest = "".join([lines[0], *lines[3:]]).replace(",", ";").encode("utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(rest)))
    assert_measurements(read_measurements([tmp_path / "a.gz", "-", tmp_path / "." / "a.gz"]))
    assert caplog.text.count("taken as UTC") == caplog.text.count("given twice") == 1


REFUSED = {
    "day or month": (
        CLEAN.replace("2026-04-2", "04/03/2026 ").replace(" 7T", " ").replace(" 8T", " "),
        "line 2.*day or the month",
    ),
    "two-digit year": (
        table(timestamp=lambda m: f"{m:%d/%m/%y %H:%M:%S}"),
        "line 2.*not a full date",
    ),
    "no date": (table(timestamp=lambda m: f"{m:%H:%M:%S.%f}"), "line 2.*not a full date"),
    "no time of day": (table(timestamp=lambda m: f"{m:%Y-%m-%d}"), "line 2.*not a full date"),
    "named zone": (CLEAN.replace("Z", " CET"), "line 2.*not a full date"),
    "minutes and seconds": (table(timestamp=lambda m: f"{m:%M:%S}.3"), "line 2.*spreadsheet"),
    "seconds of the day": (
        table(timestamp=lambda m: 58_000 + m.timestamp() % 1000),
        "--start-time",
    ),
    "rounded Unix time": (table(timestamp=lambda m: f"{m.timestamp():.2E}"), "line 2.*spreadsheet"),
    "local time": (CLEAN.replace("time_utc", "Time (UTC+8)"), "line 1.*time column"),
    "unknown unit": (CLEAN.replace("doppler_hz", "doppler_mps"), "line 1.*Doppler"),
    "unknown unit in a row": (table("time,sat,doppler,carrier\n,,m/s,Hz"), "line 2.*units"),
    "other unit in cells": (table(row="{t},{n},{khz} kHz,{c}"), "line 2.*not a number"),
    "no header": ("".join(LINES[1:]), "line 1.*header like"),
    "no rows": (LINES[0], "no rows"),
    "empty": ("\n", "the file is empty"),
    "thousands or decimals": (table(row='{t},{n},"17,707",{c}'), "line 2.*thousands separator"),
    "bare decimal commas": (table(row="{t},{n},17707,6,{c}"), "line 2: 5 cells under 4"),
    "column twice": (table(HEADER + ",Doppler (Hz)", "{t},{n},{d},{c},1"), "line 1.*both"),
    "second table": (CLEAN + "time,doppler_khz,sat,carrier\n", "line 6.*second header"),
    "no carrier": (table("time,frequency", "{t},{f}"), "--carrier-hz.*near 16262"),
    "carrier in MHz": (table(row="{t},{n},{d},1626.27"), "line 2.*carrier_mhz"),
    "frequency as Doppler": (table(row="{t},{n},{f},{c}"), "line 2.*too large"),
    "Doppler as frequency": (CLEAN.replace("doppler", "frequency"), "line 2.*too large"),
    "rounded frequency": (table("time,freq,carrier", "{t},{f:.2E},{c}"), "line 2.*spreadsheet"),
    "columns disagree": (
        table(HEADER + ",freq", "{t},{n},0,{c},{f}").replace(",0,", ",9000,"),
        "rename",
    ),
    "state in km": (table(HEADER + ",x,y,z,vx,vy,vz", "{t},{n},{d},{c},7000,0,0,0,7,0"), "x_km"),
    "unknown names": (table(row="{t},ISS,{d},{c}"), "line 2.*NORAD number"),
    "workbook": (b"PK\x03\x04" + bytes(50), "save it as CSV"),
    "samples": (np.arange(100.0).tobytes(), "binary"),
    "damaged gzip": (gzip.compress(CLEAN.encode())[:-8] + bytes(8), "damaged"),
    "web page": ("<!DOCTYPE html>\n<title>Sign in</title>", "HTML page.*Sign in"),
    "orbits": ('[{"MEAN_MOTION": 14.3}]', "--orbits"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusal_names_the_file_the_line_and_the_cause(read, name):
    content, message = REFUSED[name]
    with pytest.raises(InputError, match=r"table\.txt.*" + message):
        read(content)


@pytest.mark.parametrize("blank", ["", "NaN", "n/a", "#N/A", "-", "null"])
@pytest.mark.parametrize("column", [0, 2, 3])
def test_blank_cell_reaches_the_solver_as_nan(read, blank, column):
    cells = LINES[2].strip().split(",")
    cells[column] = blank
    measurements = read(CLEAN.replace(LINES[2].strip(), ",".join(cells)))
    assert np.isnan(measurements.time_s + measurements.range_rate_mps).tolist() == [
        False,
        True,
        False,
        False,
    ]
    assert_measurements(measurements[np.array([0, 2, 3])], [0, 2, 3])


@pytest.mark.parametrize("unreadable", ["soon", "#VALUE!", "#####", "1_0", "2026-02-30T00:00:00Z"])
@pytest.mark.parametrize("column", range(4))
def test_unreadable_cell_is_reported_and_counted(read, caplog, unreadable, column):
    cells = LINES[2].strip().split(",")
    cells[column] = unreadable
    measurements = read(CLEAN.replace(LINES[2].strip(), ",".join(cells)))
    assert np.isnan(measurements.doppler_hz).tolist() == [False, True, False, False]
    assert "line 3" in caplog.text and unreadable in caplog.text


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (CLEAN + "Total,,-13576.0,6505083332\n", 6),
        (CLEAN + "end of recording\n", 6),
        (CLEAN + LINES[1].replace(",41917", ""), 6),
        (LINES[1] + CLEAN, 1),
    ],
)
def test_row_that_does_not_fit_is_reported(read, caplog, text, line):
    assert_measurements(read(text))
    assert [f"line {line}:" in warning for warning in warnings(caplog)] == [True]


@pytest.mark.parametrize("last", ["t", "n", "d", "c"])
def test_last_line_cut_anywhere_is_reported_and_never_misread(read, caplog, last):
    names = dict(zip("tndc", HEADER.split(","), strict=True))
    order = [key for key in names if key != last] + [last]
    text = table(",".join(names[key] for key in order), ",".join(f"{{{key}}}" for key in order))
    for cut in range(2, len(LINES[-1]) + 1):
        caplog.clear()
        assert_measurements(read(text[:-cut]), slice(3))
        assert cut == len(LINES[-1]) or "line 5" in caplog.text


def test_cut_off_gzip_keeps_its_whole_lines(read, caplog):
    assert_measurements(read(gzip.compress(CLEAN.encode(), 0)[:-14]), slice(3))
    assert "cut off" in caplog.text


@pytest.mark.parametrize(
    ("step_s", "timestamp", "rounded"),
    [
        (4.32, "%Y-%m-%dT%H:%M:%SZ", "whole seconds"),
        (0.1, "%Y-%m-%dT%H:%M:%SZ", "whole seconds"),
        (4.32, "%m/%d/%Y %H:%M", "whole minutes"),
        (4.32, "%Y-%m-%dT%H:%M:%S.%fZ", None),
        (5, "%Y-%m-%dT%H:%M:%SZ", None),
    ],
)
def test_rounded_timestamps_are_told_from_regular_ones(read, caplog, step_s, timestamp, rounded):
    moments = [START + timedelta(seconds=step_s * row) for row in range(40)]
    read(LINES[0] + "".join(f"{m.strftime(timestamp)},5,{m.second},1e9\n" for m in moments))
    assert (f"rounded to {rounded}" in caplog.text) if rounded else not warnings(caplog)


def test_rounded_carrier_is_warned_of(read, caplog):
    read(table(row="{t},{n},{d},{c:.2E}"))
    assert "line 2: 'carrier_hz' is '1.63E+09'" in caplog.text


def test_satellites_by_number_name_or_not_at_all(read):
    orbit = dict.fromkeys(ElementSet.__annotations__, 1.0)
    names = {"norad_id": 41917, "name": "IRIDIUM 106", "designator": ""}
    catalog = Catalog([ElementSet(**orbit | names)])
    cells = ["Iridium-106", "", "B5544", "799500001", "00005", "0"]
    text = LINES[0] + "".join(f"{iso(START)},{cell},1,1e9\n" for cell in cells)
    assert read(text, catalog=catalog).norad_id.tolist() == [41917, 0, 115544, 799500001, 5, 0]


def test_labels_fill_gaps_and_say_where_they_are_not_applied(read, caplog):
    measurements = read(table("time,frequency", "{t},{f}"), satellite=41917, carrier_hz=CARRIER_HZ)
    assert_measurements(measurements[:2], slice(2))
    assert not warnings(caplog)
    assert_measurements(read(CLEAN, satellite=5, carrier_hz=1.6e9))
    assert "--satellite is not applied" in caplog.text
    assert "--carrier-hz is not applied" in caplog.text


def test_offset_from_another_tuning_is_referred_to_the_given_carrier(read):
    text = table("time,sat,doppler_offset,measured_freq", "{t},{n},{d},{f}")
    measurements = read(text, carrier_hz=CARRIER_HZ + 5000)
    np.testing.assert_allclose(measurements.doppler_hz + 5000, DOPPLER_HZ)


def test_every_optional_column_comes_back_as_written(read):
    random = np.random.default_rng(0)
    written = Measurements(
        time_s=TIME_S,
        doppler_hz=DOPPLER_HZ,
        carrier_hz=CARRIER_HZ,
        norad_id=[5, 0, 7, 0],
        sigma_hz=[2.5, np.nan, 3, 4],
        track_id=[3, 3, 0, 9],
        satellite_position_m=[[7e6, 1, 2], [np.nan] * 3, [3, 7e6, 4], [5, 6, -7e6]],
        satellite_velocity_mps=[[1, 7e3, 2], [np.nan] * 3, [7e3, 3, 4], [5, 7e3, 6]],
        receiver_offset_enu_m=random.normal(size=(4, 3)),
        receiver_velocity_enu_mps=random.normal(size=(4, 3)),
    )
    measurements = read(table_text(written))
    for name, values in vars(written).items():
        np.testing.assert_array_equal(getattr(measurements, name), values)


@pytest.mark.parametrize("per_second", [1, 1 / 60])
def test_relative_times_with_states_are_scaled_by_the_motion(read, per_second):
    text = "Time/s,sat,doppler,carrier,x_km,y_km,z_km,vx_kmps,vy_kmps,vz_kmps\n" + "".join(
        f"{t * per_second},35,1,1e9,7000,{7.5 * t},0,0,7.5,0\n" for t in (0, 3, 9)
    )
    measurements = read(text)
    np.testing.assert_allclose(measurements.time_s, [0, 3, 9])
    assert measurements.satellite_position_m[2].tolist() == [7e6, 67_500, 0]
    assert measurements.satellite_velocity_mps[2].tolist() == [0, 7500, 0]


def test_tracks_of_two_files_stay_apart(tmp_path):
    for name, tracks in {"a": ["1", "2", "1"], "b": ["north", "-1", "north"]}.items():
        rows = "".join(f"{iso(START)},1,1e9,{track}\n" for track in tracks)
        (tmp_path / name).write_text("time,doppler,carrier,track_id\n" + rows)
    measurements = read_measurements([tmp_path / "a", tmp_path / "b"])
    assert measurements.track_id.tolist() == [1, 2, 1, 3, 0, 3]


def test_line_numbers_hold_across_blocks(read, caplog):
    lines = [LINES[0], *LINES[1:] * 6000]
    for number in (7003, 23_003):
        lines[number - 1] = LINES[2].replace("950.5", "x")
    lines[17_000] += "\n"
    measurements = read("".join(lines))
    assert [warning.split(", ")[1][:10] for warning in warnings(caplog)] == [
        "line 7003:",
        "line 23004",
    ]
    good = np.delete(np.arange(24_000), [7001, 23_001])
    assert_measurements(measurements[good], good % 4)


def test_the_odometrys_sigma_is_read_and_written_back(read):
    found = read(table(HEADER + ",odometry_sigma_m", "{t},{n},{d},{c},12.5"))
    assert found.odometry_sigma_m.tolist() == [12.5] * 4
    assert read(table_text(found)).odometry_sigma_m.tolist() == [12.5] * 4
    assert "odometry" not in table_text(read(CLEAN))
