"""One log of ring alerts in each way that it may be kept, against the log itself."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from leo_doppler_nav import InputError, Measurements, read_measurements, read_orbits
from leo_doppler_nav.formats.iridium.lines import parse_alert
from leo_doppler_nav.formats.iridium.stream import AlertStream

INPUTS = Path(__file__).with_name("inputs")
CATALOG = read_orbits(INPUTS / "orbits.tle")
START_S = 1_769_684_452
# Each line's seconds since the start, and what follows them.
FIELDS = [line.split(" ", 3) for line in (INPUTS / "ira_good.parsed").read_text().splitlines()]
ALERTS = [(float(fields[2]) / 1e3, fields[3]) for fields in FIELDS]
# Half of the smallest lag that is corrected.
TOLERANCE_S = 0.25


def counted(name, seconds):
    return f"IRA: {name} {1e3 * seconds:014.4f}"


def log(head):
    return [f"{head(seconds)} {rest}\n" for seconds, rest in ALERTS]


@pytest.fixture
def read(tmp_path):
    def read_lines(lines, **labels):
        (tmp_path / "log").write_text("".join(lines))
        return read_measurements(tmp_path / "log", catalog=CATALOG, **labels)

    return read_lines


@pytest.fixture(scope="module")
def control():
    found = read_measurements(INPUTS / "ira_good.parsed", catalog=CATALOG)
    assert (found.time_s - START_S).tolist() == pytest.approx([t for t, _ in ALERTS], abs=1e-6)
    return found


def assert_same(found, control, tolerance_s=1e-5):
    assert found.norad_id.tolist() == control.norad_id.tolist()
    assert found.doppler_hz.tolist() == control.doppler_hz.tolist()
    np.testing.assert_allclose(found.time_s, control.time_s, rtol=0, atol=tolerance_s)


DIALECTS = {
    "perfect": lambda t: counted(f"p-{START_S}", t),
    "fraction and offset": lambda t: counted(f"i-{START_S - 1}.25-v1-o+120", t + 0.75),
    "in parts": lambda t: counted(f"i-{START_S - 27 * 600}-s1.bb", t),
    "dated": lambda t: counted("01-29-2026T11-00-52-s1", t),
    "globaltime": lambda t: f"IRA: j-{START_S}-UW:0-LCW:{int(t) % 2}-FIX:00 {START_S + t:16.6f}",
    "older globaltime": lambda t: f"IRA: j-FIX:0{int(t) % 3} {START_S + t:16.6f}",
    "grep -Hn": lambda t: "logs/a b.parsed:12:" + counted(f"p-{START_S}-e000", t),
    "grep in colour": lambda t: counted(f"p-{START_S}", t).replace("IRA", "\x1b[01;31mIRA\x1b[m"),
    "journal": lambda t: "Jan 29 11:00:52 pi sh[71]: " + counted(f"p-{START_S}", t),
    "after a cut line": lambda t: "IDA: p-17696" + counted(f"p-{START_S}", t),
}


@pytest.mark.parametrize("name", DIALECTS)
def test_dialect(read, control, caplog, name):
    assert_same(read(log(DIALECTS[name])), control)
    assert not caplog.text


def test_parsers_json(read, control):
    lines = []
    for seconds, rest in ALERTS:
        frame = {"fileinfo": f"p-{START_S}", "timestamp": 1e3 * seconds}
        numbers = re.match(r"(\d+) .*sat:(\d+).*xyz=\((.*?),(.*?),(.*?)\)", rest).groups()
        keys = ["frequency", "ra_sat", "ra_pos_x", "ra_pos_y", "ra_pos_z"]
        frame |= dict(zip(keys, map(int, numbers), strict=True))
        lines.append(json.dumps(frame | {"type": "IridiumRAMessage"}) + "\n")
    assert_same(read(lines), control)
    with pytest.raises(InputError, match="use -o line"):
        read((INPUTS / "ira_parser_json.jsonl").read_text())


def test_lines_in_reverse_are_no_restarts(read, control, caplog):
    assert_same(read(log(DIALECTS["perfect"])[::-1])[::-1], control)
    assert not caplog.text


def two_runs(first, second):
    return log(lambda t: counted(first, t) if t < 450 else counted(second, t - 440))


RUNS = {
    "one name": ("u-rx", "u-rx"),
    "one name with a time": (f"p-{START_S}", f"p-{START_S}"),
    "two names": ("u-a", "u-b"),
    "clock 3 h slow": (f"p-{START_S - 10_800}", f"p-{START_S - 10_800 + 440}"),
    "clock set in between": (f"p-{START_S - 86_400}", f"p-{START_S + 440}"),
    "clock lost in between": (f"p-{START_S}", "p-35"),
}


@pytest.mark.parametrize("name", RUNS)
def test_two_runs_with_a_start_time(read, control, name):
    assert_same(read(two_runs(*RUNS[name]), start_time=START_S), control, TOLERANCE_S)


def test_restart_that_cannot_be_dated_goes_by_iridiums_own_numbers(read, control, caplog):
    first = log(lambda t: counted("u-rx", t + 20_000))[:169]
    # Its counter puts the second run three hours after the first.
    second = log(lambda t: counted("u-rx", t + 10_800 - 450))[169:]
    found = read(first + second, start_time=START_S - 20_000)
    assert_same(found[:169], control[:169])
    assert len(found) == len(control) and not np.isin(found.norad_id[169:], CATALOG.norad_ids).any()
    assert re.search("line 170: the timestamps start again.*follow without a pause", caplog.text)


def test_a_second_run_that_nothing_dates_is_named(tmp_path, caplog):
    (tmp_path / "log").write_text("".join(two_runs("u-a", "u-b")))
    read_measurements(tmp_path / "log")
    assert re.search("line 170: the timestamps start again.*follow without a pause", caplog.text)


@pytest.fixture
def read_parts(tmp_path):
    def read_files(*parts):
        for index, lines in enumerate(parts):
            (tmp_path / f"log.{index}").write_text("".join(lines))
        return read_measurements([tmp_path / f"log.{index}" for index in range(len(parts))])

    return read_files


@pytest.mark.parametrize(
    "split",
    [
        lambda lines: [lines[:150], lines[150:]],
        lambda lines: [lines[200:], lines[100:200], lines[:100]],
        lambda lines: [lines[150:] + lines[:150]],
        lambda lines: [lines[:-4], lines[-4:]],
    ],
    ids=["in order", "newest first", "joined newest first", "just rotated"],
)
def test_a_rotated_log_gives_what_the_whole_log_gives(read_parts, caplog, split):
    # The receiver loses 3 s of samples, which only the first part shows.
    lines = log(lambda t: counted("u-rx", t - 3 * (t > 120)))
    assert_same(read_parts(*split(lines)), read_parts(lines))
    assert "start again" not in caplog.text


def test_another_run_whose_counter_happens_to_go_on_is_not_joined(read_parts, caplog):
    lines = log(lambda t: counted("u-rx", t if t < 450 else t - 100))
    with caplog.at_level("INFO", "leo_doppler_nav"):
        read_parts(lines[: sum(t < 350 for t, _ in ALERTS)], lines[169:])
    assert "read as one log" not in caplog.text


@pytest.mark.parametrize("kind", ["IRA", "IDA"])
def test_a_log_with_nothing_usable_costs_only_itself(read_parts, caplog, kind):
    lines = log(DIALECTS["perfect"])
    short = [line.replace("IRA", kind) for line in log(lambda t: counted("u-other", t))[:3]]
    assert_same(read_parts(short, lines), read_parts(lines))
    assert re.search(r"log\.0.*\(file left out\)", caplog.text)


@pytest.mark.parametrize(("lost", "before_s"), [(0.05, 0), (0.21, 0), (0.5, 0), (0.21, 60_000)])
def test_lost_samples(read, control, caplog, lost, before_s):
    """``before_s`` is how long the receiver had run by the log's first line."""
    lines = log(lambda t: counted(f"p-{START_S - before_s}", (t + before_s) * (1 - lost)))
    assert_same(read(lines), control, TOLERANCE_S)
    assert f"loses {lost:.0%} of its samples" in caplog.text


@pytest.mark.parametrize("hours", [3, 8, -5, 24])
def test_lost_samples_do_not_make_a_wrong_start_match(read, caplog, hours):
    found = read(log(lambda t: counted(f"p-{START_S + 3600 * hours}", 0.79 * t)))
    assert len(found) and not np.isin(found.norad_id, CATALOG.norad_ids).any()
    assert "the orbits are not used" in caplog.text


@pytest.mark.parametrize(
    "lines", [two_runs("u-rx", "u-rx"), log(lambda t: counted("u-rx", 0.79 * t))], ids=range(2)
)
def test_stream_follows_a_restart_and_lost_samples(control, lines):
    alerts, stream = [parse_alert(line) for line in lines], AlertStream("u-rx", START_S)
    parts = [stream.add(alerts[at : at + 13], CATALOG) for at in range(0, len(alerts), 13)]
    found = Measurements.concatenate([*parts, stream.add([], CATALOG, last=True)])
    same = found.doppler_hz[:, None] == control.doppler_hz
    error_s = np.where(same, np.abs(found.time_s[:, None] - control.time_s), np.inf).min(axis=1)
    assert len(found) > 0.97 * len(control) and error_s.max() < 2 * TOLERANCE_S
    assert len(found) + stream.left_out == len(control)
