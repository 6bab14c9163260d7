"""Ring alerts of two lengths, with the noise that gr-iridium's loop gives each."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from ring_alerts import alert_lines, broadcast_positions_km

from leo_doppler_nav import Scenario, read_measurements, simulate
from leo_doppler_nav.formats.iridium.lines import parse_alert
from leo_doppler_nav.formats.iridium.stream import AlertStream


@cache
def scene():
    made = simulate(Scenario(exact=True, noise_mps=0, interval_s=4.32))
    return made.measurements, made.catalog, broadcast_positions_km(made.measurements, made.catalog)


def log_of(short_share, long_hz, short_hz):
    """Which alerts are short, and the lines. One in fifty is far off."""
    exact, _, position_km = scene()
    random = np.random.default_rng(0)
    short = random.random(len(exact)) < short_share
    noise_hz = random.normal(0, np.where(short, short_hz, long_hz))
    noise_hz[::50] += 3000
    lines = alert_lines(replace(exact, doppler_hz=exact.doppler_hz + noise_hz), position_km)
    return short, [
        line if is_short else line.replace(" 120 DL", " 432 DL")
        for line, is_short in zip(lines, short, strict=True)
    ]


def read(tmp_path, lines):
    (tmp_path / "log").write_text("".join(lines))
    return read_measurements(tmp_path / "log", catalog=scene()[1])


def test_short_bursts_weigh_less_in_a_file_and_in_a_stream(tmp_path):
    short, lines = log_of(0.4, 2.0, 16.0)
    streamed = AlertStream("", parse_alert(lines[0]).start_s).add(
        map(parse_alert, lines), scene()[1], last=True
    )
    for found in read(tmp_path, lines), streamed:
        assert np.abs(np.log(found.sigma_hz / np.where(short, 16.0, 2.0))).max() < np.log(2)


@pytest.mark.parametrize(("short_share", "long_hz"), [(0.4, 16.0), (1, 2.0), (0, 2.0)])
def test_no_sigma_is_stated_where_the_length_makes_no_difference(tmp_path, short_share, long_hz):
    assert np.isnan(read(tmp_path, log_of(short_share, long_hz, 16.0)[1]).sigma_hz).all()


def test_json_counts_the_unique_word_and_a_line_may_have_no_length():
    frame = {"type": "IridiumRAMessage", "fileinfo": "p-1777291200", "timestamp": 5, "ra_sat": 2}
    frame |= {"frequency": 1_626_280_000, "ra_pos_x": 1790, "ra_pos_y": 0, "ra_pos_z": 0}
    assert parse_alert(json.dumps(frame | {"symbols": 444})).symbols == 432
    assert np.isnan(parse_alert(log_of(1, 0, 0)[1][0].replace(" 120 DL", "")).symbols)
