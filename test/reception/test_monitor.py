"""``leo-doppler monitor``: lines in, and a view of the receiver out."""

import io
import os
import pty
import re
import select
import signal
import subprocess
import sys
import time
from dataclasses import replace
from functools import cache

import pytest
from rich.console import Console

from leo_doppler_nav import Scenario, Settings, simulate
from leo_doppler_nav.cli.main import main
from leo_doppler_nav.cli.monitor_view import picture, status_line
from leo_doppler_nav.formats.text import follow_lines
from leo_doppler_nav.simulation.iridium_log import IridiumLogScenario, iridium_log_text
from leo_doppler_nav.streaming.alert_feed import AlertFeed
from leo_doppler_nav.streaming.bring_up import BringUp
from leo_doppler_nav.streaming.context import Context
from leo_doppler_nav.streaming.engine import Engine

SCENARIO = Scenario(place=(52.0, 4.4, 20.0), duration_s=600, clock_offset_ppm=2.5)
PATIENCE_S = 90


class SolverAtOnce:
    job = None

    def submit(self, job):
        self.job = job

    def collect(self, _):
        job, self.job = self.job, None
        return job and job.run()


@cache
def scene():
    return simulate(SCENARIO)


def log_text(**options):
    return iridium_log_text(scene(), SCENARIO, IridiumLogScenario(**options))


def final_state(path):
    """With no orbits."""
    engine = Engine(Context(settings=Settings(vehicle="fixed"), is_for_track=True))
    bring_up = BringUp(AlertFeed(str(path)), engine, SolverAtOnce())
    warnings = []
    deadline_s = time.monotonic() + PATIENCE_S
    while not bring_up.is_finished:
        assert time.monotonic() < deadline_s
        time.sleep(0.1)
        warnings += bring_up.advance(0.0, 0.0)
    return bring_up.state(), warnings


def drawn(state, title="", notes=()):
    console = Console(file=io.StringIO(), width=80)
    console.print(picture(title, state, notes, is_ascii=False))
    return console.file.getvalue()


def test_a_healthy_receiver_gets_a_position_and_no_warning(tmp_path):
    (tmp_path / "log").write_text(log_text())
    state, warnings = final_state(tmp_path / "log")
    assert (state.assessment.findings, warnings) == ((), [])
    fix = state.position.solution
    error_m = fix.ecef_m - scene().truth.ecef_m
    assert (error_m @ error_m) ** 0.5 < fix.protection_level_m < 20e3
    assert state.assessment.oscillator_ppm == pytest.approx(2.5, abs=0.05)
    for text in drawn(state), status_line(state):
        assert f"{fix.latitude_deg:.5f}°, {fix.longitude_deg:.5f}°, within" in text
        assert re.search(r"sat:\d{3} +\d+°.* \d\d dB", text) and " ppm" in text

    hostile = "[red]x[/blue] \x1b[2J"
    text = drawn(replace(state, position=None), "[/bold]", [hostile])
    assert "[/bold]" in text and "[red]x[/blue] ?[2J" in text


@pytest.mark.slow
def test_lost_samples_are_counted_live_and_by_solve(tmp_path, capsys):
    whole = log_text()
    lossy = log_text(lost_sample_fraction=0.02, lost_chunk_s=1.0)
    last_whole_s, last_lossy_s = (
        float(t.splitlines()[-1].split()[2]) / 1e3 for t in (whole, lossy)
    )
    (tmp_path / "log").write_text(lossy)
    state, _ = final_state(tmp_path / "log")
    assert "LOST SAMPLES" in status_line(state)
    assert state.assessment.lost_s == pytest.approx(last_whole_s - last_lossy_s, rel=0.2)
    main(["solve", str(tmp_path / "log"), "--vehicle", "fixed"])
    said_s = re.search(r"Lost samples.*? (\d+\.\d) s", capsys.readouterr().out)[1]
    assert float(said_s) == pytest.approx(last_whole_s - last_lossy_s, rel=0.2)


def test_a_growing_file_is_followed_through_half_lines_and_rotation(tmp_path):
    path = tmp_path / "log"
    path.write_text("first\nsec")
    lines = follow_lines(str(path), growing=True)
    assert next(lines) == "first\n"
    with path.open("a") as file:
        file.write("ond\n")
    assert next(lines) == "second\n"
    path.rename(tmp_path / "old")
    path.write_text("of a new file, which is longer\n")
    assert next(lines) == "of a new file, which is longer\n"
    path.write_text("cut\n")
    assert next(lines) == "cut\n"


def test_a_missing_log_is_status_2(capsys):
    assert main(["monitor", "no-such.log"]) == 2
    assert "no-such.log: No such file" in capsys.readouterr().err


@pytest.mark.slow
def test_in_a_terminal_it_names_a_fault_and_ctrl_c_restores_the_screen():
    controller, terminal = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "leo_doppler_nav", "monitor"],
        stdin=subprocess.PIPE,
        stdout=terminal,
        stderr=terminal,
        env={**os.environ, "TERM": "xterm"},
    )
    shown = b""

    def read_until(wanted):
        nonlocal shown
        deadline_s = time.monotonic() + PATIENCE_S
        while wanted not in shown:
            assert time.monotonic() < deadline_s, shown
            if select.select([controller], [], [], 0.1)[0]:
                shown += os.read(controller, 65_536)

    try:
        process.stdin.write(b"RAW: i-1798199000-t1 0000599.9996 1622000000 N:32.12-80.05 I:0\n" * 9)
        process.stdin.flush()
        read_until(b"Unparsed input.")
        process.send_signal(signal.SIGINT)
        read_until(b"\x1b[?1049l")  # leaves the alternate screen
        read_until(b"\x1b[?25h")  # shows the cursor
        assert process.wait(PATIENCE_S) == 0
    finally:
        process.kill()
        process.communicate()
        os.close(controller)
        os.close(terminal)
    assert b"Traceback" not in shown
