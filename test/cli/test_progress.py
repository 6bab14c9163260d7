"""A bar on a terminal, and none in a pipe."""

import io
import logging
import sys
import time

import pytest

from leo_doppler_nav import progress
from leo_doppler_nav.cli import progress_bar

log = logging.getLogger("leo_doppler_nav")


class Terminal(io.StringIO):
    def isatty(self):
        return True


def work(stream, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress_bar, "_DELAY_S", 0.0)
    monkeypatch.setattr(sys, "stderr", stream)
    handler = logging.StreamHandler()
    monkeypatch.setattr(log, "handlers", [handler])
    with progress_bar.on_terminal():
        for step in progress.tracked(range(4), "Sailing"):
            deadline_s = time.monotonic() + 10
            while stream.isatty() and handler.stream is stream and time.monotonic() < deadline_s:
                time.sleep(0.01)
            with progress.task("Inner"):
                print(step)
        log.warning("[bold]done")
    assert handler.stream is stream is sys.stderr
    return stream.getvalue()


def test_a_terminal_gets_one_bar_and_standard_output_stays_clean(monkeypatch, capsys):
    pytest.importorskip("rich")
    shown = work(Terminal(), monkeypatch)
    assert "Sailing" in shown and "100%" in shown and "Inner" not in shown
    assert shown.endswith("[bold]done\n") and capsys.readouterr().out == "0\n1\n2\n3\n"


def test_a_pipe_gets_none(monkeypatch):
    assert work(io.StringIO(), monkeypatch) == "[bold]done\n"
