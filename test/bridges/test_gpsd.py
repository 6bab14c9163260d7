"""The real gpsd reads the bridge's NMEA."""

import json
import os
import shutil
import socket
import subprocess
import time
from contextlib import suppress

import pytest
from consumers import LATITUDE, LONGITUDE, UNDULATION_M, free_port

from leo_doppler_nav.orbits import geoid

GPSD = shutil.which("gpsd", path=f"{os.environ.get('PATH', '')}:/usr/sbin")
DEAD_RECKONING = 5


@pytest.fixture
def gpsd():
    """Its UDP endpoint, and a client's connection."""
    if GPSD is None:
        pytest.skip("needs gpsd: run .ci/system-packages, or sudo apt install gpsd")
    endpoint, port = (
        f"udp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}",
        free_port(socket.SOCK_STREAM),
    )
    # As root it would offer its time to the machine's time server.
    with subprocess.Popen(
        [GPSD, "-N", "-n", "-b", "-S", str(port), endpoint],
        env={"GPSD_SHM_KEY": str(0x4C450000 + port)},
        user="nobody" if os.geteuid() == 0 else None,
    ) as process:
        try:
            with socket.socket() as client:
                while client.connect_ex(("127.0.0.1", port)):
                    assert process.poll() is None
                    time.sleep(0.02)
                client.sendall(b'?WATCH={"enable":true,"json":true}\n')
                client.settimeout(0.05)
                yield endpoint, client
        finally:
            process.terminate()


def test_gpsd_follows_an_estimate_gnss_and_their_loss(bench, gpsd):
    endpoint, client = gpsd
    rig = bench("nmea", endpoint)

    def report(kind, wanted, **fields):
        text, deadline_s = b"", time.monotonic() + 60
        while time.monotonic() < deadline_s:
            rig.stream(1, **fields)
            with suppress(TimeoutError):
                text += client.recv(65536)
            for each in map(json.loads, text.split(b"\n")[:-1]):
                if each["class"] == kind and wanted(each):
                    return each
        pytest.fail(f"gpsd said only {text[-2000:]}")

    fix = report("TPV", lambda each: "altMSL" in each or (not geoid.available() and "lat" in each))
    assert (fix["lat"], fix["lon"]) == pytest.approx((LATITUDE, LONGITUDE), abs=2e-7)
    assert fix["status"] == DEAD_RECKONING and fix["time"].startswith("2024-02-29T12:")
    if geoid.available():
        assert fix["altHAE"] == pytest.approx(150, abs=0.1)
        assert fix["altMSL"] == pytest.approx(150 - UNDULATION_M, abs=1)
    # No report between two fixes says that there is none.
    for _ in range(3):
        assert report("TPV", lambda each: True)["mode"] > 1
    errors = report("GST", lambda each: True)
    assert [errors[key] for key in ("major", "minor", "orient", "alt")] == [500, 200, 30, 100]
    assert "lat" not in report("TPV", lambda each: each["mode"] == 1, status=-1)
    gnss = report("TPV", lambda each: each.get("lat") == 40, service=1, latitude=40.0)
    assert gnss["mode"] > 1 and gnss.get("status", 1) == 1
    assert "lat" not in report("TPV", lambda each: each["mode"] == 1, age_s=6)
