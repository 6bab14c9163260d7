"""Iridium's broadcast time, in lines written as iridium-toolkit's parser prints them."""

import json
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from dds import confined
from ring_alerts import (
    PARSERS,
    RING_HZ,
    broadcast_line,
    broadcast_positions_km,
    broadcasts,
    start_of,
    timed_log,
)
from skyfield.api import wgs84

from leo_doppler_nav import Measurements, Scenario, read_measurements, simulate
from leo_doppler_nav.formats.iridium.frame_count import sent_s
from leo_doppler_nav.formats.iridium.lines import parse_broadcast, parse_frame
from leo_doppler_nav.formats.iridium.stream import AlertStream
from leo_doppler_nav.formats.rosmsg.cloud import read_cloud
from leo_doppler_nav.formats.times import parse_timestamp
from leo_doppler_nav.formats.writers import tle_text
from leo_doppler_nav.orbits.catalog import Catalog

# Half the range of the light time, from overhead to the horizon.
TOLERANCE_S = 0.0045


@cache
def passes(start_utc="2026-04-27T12:00:00Z", position=(52.0, 4.4, 0.0)):
    scene = simulate(Scenario(exact=True, place=position, start_utc=start_utc, duration_s=1200))
    measurements, catalog = scene.measurements, scene.catalog
    bursts = broadcasts(measurements, catalog, wgs84.latlon(*position).itrs_xyz.m)
    return measurements, catalog, broadcast_positions_km(measurements, catalog), np.array(bursts)


def log_of(lag=np.zeros_like, rows=slice(None), scene=None, bursts=None, **printing):
    measurements, _, position_km, all_bursts = scene or passes()
    count, slot, heard_s = (all_bursts if bursts is None else bursts[:3])[:, rows]
    bursts = count, slot.astype(int), heard_s
    return timed_log(measurements[rows], position_km[rows], bursts, lag, **printing)


@pytest.fixture
def read(tmp_path):
    def read_lines(lines, catalog=None, **labels):
        (tmp_path / "log").write_text("".join(lines))
        return read_measurements(tmp_path / "log", catalog=catalog or passes()[1], **labels)

    return read_lines


def errors_s(found, scene=None):
    measurements = (scene or passes())[0]
    same = found.doppler_hz[:, None] == np.round(RING_HZ + measurements.doppler_hz) - RING_HZ
    same &= found.norad_id[:, None] == measurements.norad_id
    return np.where(same, np.abs(found.time_s[:, None] - measurements.time_s), np.inf).min(axis=1)


def assert_timed(found, scene=None, share=0.97):
    assert len(found) >= share * len((scene or passes())[0])
    assert errors_s(found, scene).max() < TOLERANCE_S
    assert np.all(errors_s(found, scene) < 3**0.5 * found.time_sigma_s)
    assert found.time_sigma_s.max() < 0.02


def streamed(lines, size=40):
    frames = [frame for frame in map(parse_frame, lines) if frame]
    stream, catalog = AlertStream(frames[0].run, frames[0].start_s), passes()[1]
    parts = [stream.add(frames[at : at + size], catalog) for at in range(0, len(frames), size)]
    found = Measurements.concatenate([*parts, stream.add([], catalog, last=True)])
    assert len(found) + stream.left_out == sum("IRA:" in line for line in lines)
    return found


def utc_of(line, near):
    broadcast = parse_broadcast(line)
    columns = broadcast.frame, broadcast.slot, parse_timestamp(near)
    return sent_s(*np.atleast_1d(*columns))[0]


@pytest.mark.parametrize("parser", PARSERS)
@pytest.mark.parametrize(
    ("count", "utc"),
    [
        (2_000_000_000, "2012-11-19T11:50:19Z"),
        (300_000_000, "2015-03-20T02:23:55Z"),
        (500_000_000, "2015-10-14T10:23:54Z"),
        (4_000_000_000, "2025-10-07T06:23:53Z"),
        (400_000_000, "2026-04-07T10:14:17Z"),
    ],
)
def test_any_parser_gives_the_utc_of_any_era(parser, count, utc):
    for slot, into_frame_s in enumerate([0.05916, 0.0843]):
        found_s = utc_of(
            broadcast_line("u-sdr", 1.0, count, slot, parser), utc[:4] + "-01-01T00:00Z"
        )
        assert found_s == pytest.approx(parse_timestamp(utc) + into_frame_s, rel=0, abs=1e-6)


def test_forms_of_a_line():
    line = broadcast_line("p-1777291200", 12.5, 400_000_001, 1, "2020-08")
    broadcast = parse_broadcast(line)
    assert broadcast == ("p-1777291200", 1777291200, 12.5, 400_000_001, 1)
    assert parse_broadcast("log:7:" + line.replace("1624230912", "25.06|+01745")) == broadcast
    fields = {"fileinfo": "p-1777291200", "timestamp": 12500.0, "iri_time": 400_000_001, "slot": 1}
    text = json.dumps(fields | {"type": "IridiumBCMessage"})
    assert parse_broadcast(text) == broadcast
    for unusable in (
        line.replace("time:", "tmsi_expiry:"),
        line.replace(".09Z", "Z"),
        line.replace(".09Z", ".10Z"),
        line.replace("time:2015-07", "time:2015-13"),
        line[:170],
        text.replace("iri_time", "tmsi_expiry"),
        text.replace("400000001", "1e999"),
        text[:-1],
    ):
        assert parse_frame(unusable) is None


LAGS = {
    "none": np.zeros_like,
    "too small for the positions": lambda since_s: 0.3 + 0 * since_s,
    "a fast sample clock": lambda since_s: 200 - 90e-6 * since_s,
    "a slow sample clock": lambda since_s: -3000 + 90e-6 * since_s,
    "a small loss": lambda since_s: np.where(since_s > 601, 0.2, 0.0),
    "a stall": lambda since_s: np.where(since_s > 601, 5.0, 2.0),
}


@pytest.mark.parametrize("name", LAGS)
def test_lag_is_found_to_milliseconds(read, name):
    assert_timed(read(log_of(LAGS[name])))


@pytest.mark.parametrize("name", ["a fast sample clock", "a small loss"])
def test_stream_finds_it_too(name):
    found = streamed(log_of(LAGS[name]))
    assert len(found) > 0.97 * len(passes()[0])
    assert np.all(errors_s(found) < 3**0.5 * found.time_sigma_s)
    assert np.median(found.time_sigma_s) < 0.01


def test_sigma_covers_losses_between_all_broadcasts(read):
    edges_s = np.arange(-1, 1300, 0.1)
    lost_s = 0.1 * np.cumsum(np.random.default_rng(0).random(len(edges_s)) < 0.05)
    found = read(log_of(lambda since_s: np.interp(since_s, edges_s, lost_s)))
    timed = np.isfinite(found.time_sigma_s)
    assert timed.mean() > 0.95
    assert np.all(errors_s(found)[timed] < 3**0.5 * found.time_sigma_s[timed])


@pytest.mark.parametrize(
    ("start_utc", "parser"),
    [
        ("2026-04-27T12:00:00Z", "2021-03"),
        ("2024-03-17T15:00:00Z", "2026-02-20"),
        ("2026-01-14T17:58:00Z", "2020-08"),
    ],
)
def test_log_with_no_absolute_time_is_dated_in_any_era_and_across_two(read, start_utc, parser):
    scene = passes(start_utc)
    assert_timed(read(log_of(scene=scene, run="u-sdr", parser=parser), scene[1]), scene)


def test_start_on_the_wrong_day_is_overruled_where_the_paths_would_match(read, caplog):
    scene = passes(position=(-88.0, 170.0, 2800.0))
    lines = log_of(scene=scene, run="u-sdr")
    assert_timed(read(lines, scene[1], start_time=start_of(scene[0]) - 86_400), scene)
    assert "corrected by +86400.0 s" in caplog.text


def test_corrupt_frames_are_ignored(read):
    bursts, random = passes()[3].copy(), np.random.default_rng(1)
    wrong = [0, bursts.shape[1] - 1, *random.choice(bursts.shape[1], 24)]
    bursts[0, wrong] = bursts[0, wrong].astype(int) ^ 1 << np.arange(len(wrong))
    bursts[1, 5::31] = 1 - bursts[1, 5::31]
    assert_timed(read(log_of(bursts=bursts, run="u-sdr")))


@pytest.mark.parametrize("frames", [11, -11, 1000, 10**6, 2**31])
def test_time_that_the_positions_contradict_is_not_used(read, caplog, frames):
    """Eleven frames are a leap second that is not known."""
    found = read(log_of(bursts=passes()[3] + [[frames], [0], [0]]))
    assert np.isnan(found.time_sigma_s).all() and errors_s(found).max() < 1e-5
    assert "IBC: lines is not used" in caplog.text


def test_time_that_goes_wrong_halfway_is_used_until_then(read):
    bursts = passes()[3].copy()
    half = bursts.shape[1] // 2
    bursts[0, half:] += 11
    found = read(log_of(bursts=bursts))
    later = found.time_s > bursts[2, half]
    assert np.isnan(found.time_sigma_s[later]).all()
    assert np.isfinite(found.time_sigma_s[~later]).mean() > 0.95
    assert errors_s(found)[later].max() < TOLERANCE_S


def test_wrong_time_names_no_satellite(read, caplog):
    found = read(log_of(bursts=passes()[3] + [[10**6], [0], [0]], run="u-sdr"))
    assert len(found) and not np.isin(found.norad_id, passes()[1].norad_ids).any()
    assert "the orbits are not used" in caplog.text


def test_errors_of_the_orbits_stay_out_of_the_time(read):
    late = [replace(each, mean_anomaly_deg=each.mean_anomaly_deg - 0.015) for each in passes()[1]]
    assert_timed(read(log_of(LAGS["a fast sample clock"]), Catalog(late)))


def test_alerts_long_after_the_last_broadcast_keep_in_step_but_claim_nothing(read):
    lines = log_of(LAGS["too small for the positions"])
    found = read(line for line in lines if "IRA" in line or float(line.split()[2]) < 300e3)
    since_s = found.time_s - found.time_s.min()
    assert np.isfinite(found.time_sigma_s[since_s < 300]).all()
    assert np.isnan(found.time_sigma_s[since_s > 360]).all()
    assert len(found) == len(passes()[0]) and errors_s(found).max() < TOLERANCE_S


def test_each_restart_is_dated_by_its_own_broadcasts(read):
    half = len(passes()[0]) // 2
    lines = log_of(rows=slice(half), run="u-sdr") + log_of(rows=slice(half, None), run="u-sdr")
    assert_timed(read(lines))
    assert_timed(streamed(lines))


@pytest.mark.slow
def test_node_dates_a_file_with_no_absolute_time(tmp_path):
    lines = log_of(run="u-sdr", parser="2021-03")
    (tmp_path / "log").write_text("".join(lines))
    (tmp_path / "orbits").write_text(tle_text(passes()[1]))
    with confined() as probe:
        from sensor_msgs.msg import PointCloud2

        node = probe.start("iridium_node:main", input=tmp_path / "log", orbits=tmp_path / "orbits")
        clouds = probe.listen(PointCloud2, "doppler")
        probe.until(lambda: node.poll() is not None, "the exit")
        assert node.returncode == 0
        probe.until(lambda: f"{sum(c.width for c in clouds)} ring alerts publ" in node.output())
    assert_timed(Measurements.concatenate([read_cloud(cloud) for cloud in clouds]))


def test_timestamps_at_the_start_of_each_burst_give_the_same_times(read):
    """iridium-sniffer's are early by the preamble of 64 symbols, and 0.1 ms more."""
    usual, early = (read(log_of(partial(np.full_like, fill_value=s))) for s in (0.0, 2.66e-3))
    assert np.abs(early.time_s - usual.time_s).max() < 1e-5
