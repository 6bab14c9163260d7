"""Ring alerts of simulated passes, whose broadcast positions come from Skyfield."""

import gzip
import signal
import subprocess
import time
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from dds import confined, qos
from recordings import recording
from ring_alerts import RING_HZ, alert_lines, broadcast_positions_km, start_of

from leo_doppler_nav import (
    InputError,
    Measurements,
    Scenario,
    Verdict,
    read_measurements,
    read_orbits,
    simulate,
    solve,
)
from leo_doppler_nav.formats.iridium.lines import parse_alert
from leo_doppler_nav.formats.iridium.stream import AlertStream
from leo_doppler_nav.formats.rosmsg.cloud import read_cloud
from leo_doppler_nav.formats.writers import tle_text
from leo_doppler_nav.orbits.catalog import Catalog

LINE = (
    "IRA: p-1777291200-e001 000012345.6789 1626240100  95% -68.40|-117.34|18.59 120 DL sat:073 "
    "beam:05 xyz=(+1000,-0500,+1400) pos=(+51.39/-026.57) alt=811 RAI:48 ?10 bc_sb:07 P00: {OK}"
)
OTHER_FRAME = "ISY: p-1777291200-e000 000000710.2619 1618517257  96% 061.18|0007.52|18.95 179 DL\n"
# Half of the smallest lag that is corrected.
TOLERANCE_S = 0.25


@cache
def passes(position=(52.0, 4.4, 0.0), **options):
    scene = simulate(Scenario(exact=True, place=position, **options))
    measurements = scene.measurements
    return measurements, scene.catalog, broadcast_positions_km(measurements, scene.catalog)


@pytest.fixture
def read(tmp_path):
    def read_lines(lines, catalog, **labels):
        (tmp_path / "log").write_text("".join(lines))
        return read_measurements(tmp_path / "log", catalog=catalog, **labels)

    return read_lines


def assert_recovered(found, measurements, share=0.97, tolerance_s=TOLERANCE_S):
    """Nearly all measurements are there, and each that is there has its satellite and its time."""
    assert share * len(measurements) <= len(found) <= len(measurements)
    same = (found.doppler_hz[:, None] == np.round(RING_HZ + measurements.doppler_hz) - RING_HZ) & (
        found.norad_id[:, None] == measurements.norad_id
    )
    error_s = np.where(same, np.abs(found.time_s[:, None] - measurements.time_s), np.inf).min(
        axis=1
    )
    assert error_s.max() < tolerance_s
    assert set(found.carrier_hz) == {RING_HZ}


def test_line_is_read_against_the_ring_channel_and_not_the_nearest():
    alert = parse_alert(LINE)
    assert alert[:5] == ("p-1777291200", 1777291200, pytest.approx(12.3456789), -30_733, 73)
    assert alert.position_m == (4e6, -2e6, 5.6e6)
    assert parse_alert(LINE.replace("1626240100", "S.06|+10933")) == alert
    assert parse_alert(OTHER_FRAME) is None


def test_line_of_an_older_parser():
    old = LINE.replace("p-1777291200-e001", "i-1777291200-t1").replace(
        "xyz=(+1000,-0500,+1400) ", ""
    )
    alert = parse_alert(old.replace("-68.40|-117.34|18.59", "  0.012"))
    assert alert.start_s == 1777291200
    np.testing.assert_allclose(alert.position_m, (4e6, -2e6, 5.6e6), rtol=0, atol=1000)


@pytest.mark.parametrize("how", [{}, {"whole": np.floor}, {"xyz": False}])
def test_timestamps_that_are_right_stay_as_they_are(read, caplog, how):
    measurements, catalog, position_km = passes()
    lines = alert_lines(measurements, position_km, **how)
    found = read(["gr-osmosdr starts\n", OTHER_FRAME, *lines], catalog)
    assert_recovered(found, measurements, tolerance_s=1e-5)
    assert "corrected" not in caplog.text


LAGS = {
    "minutes": lambda since_s: 200.0,
    "ahead": lambda since_s: -3000.0,
    "one plane's spacing": lambda since_s: 548.0,
    "steady loss": lambda since_s: 60 + since_s / 500,
    "stall": lambda since_s: np.where(since_s > 900, 43.0, 3.0),
}


@pytest.mark.parametrize("position", [(52.0, 4.4, 0.0), (-88.0, 170.0, 2800.0)])
@pytest.mark.parametrize("name", LAGS)
def test_lag_is_corrected(read, caplog, name, position):
    measurements, catalog, position_km = passes(position)
    since_s = measurements.time_s - measurements.time_s.min()
    heard = (since_s < 860) | (since_s > 900)
    lines = alert_lines(measurements[heard], position_km[heard], LAGS[name](since_s[heard]))
    assert_recovered(read(lines, catalog), measurements[heard])
    assert "timestamps are corrected" in caplog.text


def test_lagging_log_gives_a_certified_fix(read):
    measurements, catalog, position_km = passes()
    solution = solve(read(alert_lines(measurements, position_km, 200.0), catalog), catalog)
    assert solution.verdict == Verdict.CERTIFIED
    apart_m = np.subtract(solution.ecef_m, solve(measurements, catalog).ecef_m)
    assert np.linalg.norm(apart_m) < 500


def test_restart_of_the_receiver_begins_a_new_lag(read):
    measurements, catalog, position_km = passes()
    first, second = slice(len(measurements) // 2), slice(len(measurements) // 2, None)
    lines = alert_lines(measurements[first], position_km[first], 300.0)
    assert_recovered(
        read(lines + alert_lines(measurements[second], position_km[second]), catalog), measurements
    )


def test_spare_seconds_behind_a_satellite_is_not_taken_for_it(read):
    measurements, catalog, position_km = passes()
    heard = catalog.nearest(measurements.norad_id[len(measurements) // 2], 0)
    spare = replace(heard, norad_id=1, mean_anomaly_deg=heard.mean_anomaly_deg - 0.5)
    assert_recovered(
        read(alert_lines(measurements, position_km, 8.0), catalog.merged([spare])), measurements
    )


def test_wrong_bits_are_left_out_and_a_missing_satellite_goes_by_its_own_number(read, caplog):
    measurements, catalog, position_km = passes()
    absent = measurements.norad_id[len(measurements) // 2]
    position_km = position_km.copy()
    position_km[::23, 2] += 64
    lines = alert_lines(measurements, position_km, 100.0)
    lines[7] = lines[7].replace("sat:0", "sat:1")
    lines[9] = lines[9][:100] + "\n"
    found = read(lines, Catalog(each for each in catalog if each.norad_id != absent))
    unnamed = ~np.isin(found.norad_id, catalog.norad_ids)
    assert len(set(found.norad_id[unnamed])) == 1
    named = replace(found, norad_id=np.where(unnamed, absent, found.norad_id))
    assert_recovered(named, measurements, share=0.9)
    assert (
        f"{len(measurements) - 1 - len(found)} of {len(measurements) - 1} ring alerts"
        in caplog.text
    )
    assert "line 10" in caplog.text


@pytest.mark.parametrize("hours", [3, 4, 8, 12, 24, -5, -24])
def test_wrong_start_time_is_kept_and_not_matched_by_accident(read, caplog, hours):
    measurements, catalog, position_km = passes()
    found = read(alert_lines(measurements, position_km, hours * 3600), catalog)
    assert not np.isin(found.norad_id, catalog.norad_ids).any()
    assert found.time_s == pytest.approx(measurements.time_s - hours * 3600, rel=0, abs=1e-5)
    assert "the orbits are not used" in caplog.text


@pytest.mark.parametrize("run", ["u-capture.cf32", "p-289693"])
def test_log_without_absolute_time_needs_a_rough_start_for_its_orbits(read, caplog, run):
    measurements, catalog, position_km = passes()
    lines = alert_lines(measurements, position_km, run=run)
    assert not np.isin(read(lines, catalog).norad_id, catalog.norad_ids).any()
    assert "a start time" in caplog.text
    assert_recovered(read(lines, catalog, start_time=start_of(measurements) + 700), measurements)


def test_log_that_is_short_or_has_no_alerts_says_what_it_needs(read):
    for catalog in (None, passes()[1]):
        with pytest.raises(InputError, match="record for five minutes") as refusal:
            read([LINE], catalog)
        assert "elements" not in str(refusal.value)
    with pytest.raises(InputError, match=r"iridium-parser\.py"):
        read(
            ["RAW: i-1777291200-t1 0000922.8643 1626149248 N:33.10-87.82 I:01 100% 0.06 4 01"], None
        )


def test_real_passes_as_a_lagging_log_get_their_satellites_and_times(read):
    measurements = read_measurements(recording("iridium-20200904/doppler.csv"))
    catalog = read_orbits(recording("iridium-20200904/orbits.tle"))
    found = read(
        alert_lines(measurements, broadcast_positions_km(measurements, catalog), 150.0), catalog
    )
    assert_recovered(found, measurements)


def test_stream_gives_each_measurement_once_and_soon():
    measurements, catalog, position_km = passes()
    since_s = measurements.time_s - measurements.time_s.min()
    heard = (since_s < 860) | (since_s > 900)
    lines = alert_lines(measurements[heard], position_km[heard], LAGS["stall"](since_s[heard]))
    alerts = [parse_alert(line) for line in lines]
    stream = AlertStream(alerts[0].run, alerts[0].start_s)
    parts = [stream.add(alerts[at : at + 7], catalog) for at in range(0, len(alerts), 7)]
    parts.append(stream.add([], catalog, last=True))
    found = Measurements.concatenate(parts)
    assert_recovered(found, measurements[heard], tolerance_s=2 * TOLERANCE_S)
    assert len(found) + stream.left_out == len(alerts) and len(parts[-1]) < 20


def published(clouds):
    return Measurements.concatenate([read_cloud(cloud) for cloud in clouds])


@pytest.mark.slow
def test_node_publishes_a_file_and_exits(tmp_path):
    measurements, catalog, position_km = passes()
    log = "".join([OTHER_FRAME, "IRA: cut\n", *alert_lines(measurements, position_km, 200.0)])
    (tmp_path / "log.gz").write_bytes(gzip.compress(log.encode()))
    (tmp_path / "orbits").write_text(tle_text(catalog))
    with confined() as probe:
        from sensor_msgs.msg import PointCloud2

        node = probe.start(
            "iridium_node:main", input=tmp_path / "log.gz", orbits=tmp_path / "orbits"
        )
        clouds = probe.listen(PointCloud2, "doppler")
        probe.until(lambda: node.poll() is not None and (clouds or node.returncode), "the exit")
        assert node.returncode == 0 and "line 2" in node.output()
        probe.until(lambda: f"{len(published(clouds))} ring alerts published" in node.output())
    assert_recovered(published(clouds), measurements)


@pytest.mark.slow
def test_node_follows_a_live_pipe_with_orbits_from_the_topic():
    """The log has no absolute time, so it is set ten minutes ago and dated by its arrival."""
    start = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() - 600))
    measurements, catalog, position_km = passes(start_utc=start)
    with confined() as probe:
        from sensor_msgs.msg import PointCloud2
        from std_msgs.msg import String

        node = probe.start("iridium_node:main", stdin=subprocess.PIPE, frame_id="mast")
        clouds = probe.listen(PointCloud2, "doppler")
        node.stdin.write("".join(alert_lines(measurements, position_km, run="u-sdr")).encode())
        node.stdin.flush()
        publisher = probe.node.create_publisher(String, "ephemeris", qos(latched=True))
        publisher.publish(String(data="rubbish"))
        publisher.publish(String(data=tle_text(catalog)))
        probe.until(
            lambda: len(published(clouds)) > 0.9 * len(measurements),
            "measurements from the open pipe",
        )
        node.send_signal(signal.SIGINT)
        assert node.wait(10) == 0 and "Traceback" not in node.output()
        node.stdin.close()
    assert_recovered(published(clouds), measurements, share=0.9)
    assert {cloud.header.frame_id for cloud in clouds} == {"mast"}
