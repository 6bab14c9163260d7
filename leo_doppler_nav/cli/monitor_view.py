"""The monitor's two faces: a live view in a terminal, and a line now and then in a pipe."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Iterator

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ..formats.ephemeris.entries import printable
from ..formats.iridium.lines import LineKind
from ..reception.news import FindingLog
from ..reception.satellites import SatelliteNow
from ..solution import in_words
from ..streaming.bring_up import ReceiverState

_LINE_INTERVAL_S = 10.0
_NOTE_SHOWS_S = 60.0
_MOST_NOTES = 2
# More are never up, but a wrong bit invents one now and then.
_MOST_SATELLITES = 12
# A signal's bar begins where nothing decodes any more, and has a mark for each step.
_BAR_FLOOR_DB = 14.0
_BAR_STEP_DB = 2.0
_LONGEST_BAR = 12
_UNKNOWN = "-"


class TerminalView:
    """It takes the whole screen, and leaves its last picture behind."""

    def __init__(self, source: str) -> None:
        self._title = f"leo-doppler monitor: {printable(source)}"
        self._console = Console()
        self._live = Live(console=self._console, screen=True, auto_refresh=False)
        self._notes: deque[tuple[float, str]] = deque(maxlen=_MOST_NOTES)
        self._picture: RenderableType = Text()

    @staticmethod
    def fits() -> bool:
        """Whether standard output is a terminal that can be drawn on."""
        console = Console()
        return console.file.isatty() and not console.is_dumb_terminal

    def __enter__(self) -> None:
        self._live.start()

    def __exit__(self, *_: object) -> None:
        self._live.stop()
        self._console.print(self._picture)

    def show(self, state: ReceiverState, warnings: list[str]) -> None:
        now_s = time.monotonic()
        self._notes.extend((now_s, warning) for warning in warnings)
        notes = [text for at_s, text in self._notes if now_s - at_s < _NOTE_SHOWS_S]
        self._picture = picture(self._title, state, notes, self._console.options.ascii_only)
        self._live.update(self._picture, refresh=True)


class StatusLines:
    """Warnings as they come, and the state every ten seconds and at the end."""

    def __init__(self) -> None:
        self._findings = FindingLog()
        self._printed_at_s = time.monotonic()
        self._unprinted: ReceiverState | None = None
        self._had_position = False

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        if self._unprinted is not None:
            _print(status_line(self._unprinted))

    def show(self, state: ReceiverState, warnings: list[str]) -> None:
        now_s = time.monotonic()
        news = self._findings.news(state.assessment, now_s)
        for warning in (*news.warnings, *warnings):
            _print(f"warning: {warning}")
        for recovery in news.recoveries:
            _print(recovery)
        has_position = state.position is not None
        self._unprinted = state
        if has_position != self._had_position or now_s - self._printed_at_s >= _LINE_INTERVAL_S:
            _print(status_line(state))
            self._printed_at_s = now_s
            self._unprinted = None
        self._had_position = has_position


def picture(title: str, state: ReceiverState, notes: list[str], is_ascii: bool) -> RenderableType:
    """What is wrong comes first, as a small terminal cuts off the rest. No text is markup."""
    facts = Table.grid(padding=(0, 2))
    facts.add_column(style="dim", no_wrap=True)
    facts.add_column()
    for label, text in _facts(state):
        facts.add_row(label, text)
    parts: list[RenderableType] = [Text(title, "bold"), Text(), *_verdict(state), Text(), facts]
    if state.satellites:
        parts += [Text(), _satellite_table(state, "#" if is_ascii else "■")]
    parts += [Text(f"\n{printable(note)}", "yellow") for note in notes]
    return Group(*parts)


def status_line(state: ReceiverState) -> str:
    assessment = state.assessment
    satellites = ", ".join(map(_satellite_in_brief, state.satellites[:_MOST_SATELLITES]))
    parts = [f"{state.alerts_per_s:.2f} alerts/s", satellites or "no satellites"]
    if assessment.oscillator_ppm is not None:
        parts.append(f"oscillator {assessment.oscillator_ppm:+.2f} ppm")
    parts.append(f"{_lost_s(state):,.1f} s lost")
    parts.append(f"position {_position(state)}" if state.position else "no position")
    parts += [finding.symptom.value.upper() for finding in assessment.findings]
    return " | ".join(parts)


def _print(text: str) -> None:
    print(time.strftime("%H:%M:%S"), printable(text), flush=True)


def _verdict(state: ReceiverState) -> Iterator[Text]:
    findings = state.assessment.findings
    for finding in findings:
        yield Text.assemble((f"{finding.title}. ", "bold red"), printable(finding.evidence))
        yield Text(finding.remedy, "yellow")
    if findings:
        return
    if state.satellites:
        yield Text("Ring alerts are coming in, and nothing is amiss.", "green")
    else:
        yield Text("Waiting for ring alerts.")


def _facts(state: ReceiverState) -> Iterator[tuple[str, Text]]:
    assessment = state.assessment
    if state.position:
        yield "position", Text(_position(state), "bold green")
    else:
        yield "position", Text("none")
    yield "last solve", Text(printable(_last_solve(state)))
    counts = state.lines.counts
    total = counts.get(LineKind.ALERT, 0)
    in_all = f"{total:,} in {sum(counts.values()):,} lines"
    yield "ring alerts", Text(f"{state.alerts_per_s:.2f} a second; {in_all}")
    if assessment.sky_heard_share is not None:
        yield "sky", Text(f"heard for {assessment.sky_heard_share:.0%} of the time expected")
    oscillator = "unknown until there is a fix"
    if assessment.oscillator_ppm is not None:
        oscillator = f"{assessment.oscillator_ppm:+.2f} ppm"
    if assessment.oscillator_change_ppm is not None:
        oscillator += f"; it moves {assessment.oscillator_change_ppm:.2f} ppm in ten minutes"
    yield "oscillator", Text(oscillator)
    yield "lost samples", Text(f"{_lost_s(state):,.1f} s")


def _lost_s(state: ReceiverState) -> float:
    """It is an estimate, which noise can take below 0."""
    return max(state.assessment.lost_s or 0.0, 0.0)


def _position(state: ReceiverState) -> str:
    assert state.position is not None
    solution = state.position.solution
    text = f"{solution.latitude_deg:.5f}°, {solution.longitude_deg:.5f}°"
    if solution.protection_level_m is not None:
        text += f", within {in_words(solution.protection_level_m)}"
    return f"{text} (1σ {in_words(solution.horizontal_sigma_m or 0.0)})"


def _last_solve(state: ReceiverState) -> str:
    solved = state.solved
    if solved is None:
        return "none yet; a first fix takes some minutes of ring alerts"
    if not solved.valid:
        return f"no fix. {solved.reason}"
    used = solved.solution.measurements_used
    return f"certified {state.solved_ago_s:,.0f} s ago, from {used:,} ring alerts"


def _satellite_table(state: ReceiverState, mark: str) -> Table:
    table = Table(box=None, header_style="dim", pad_edge=False)
    for heading in ("satellite", "elevation", "azimuth", "Doppler", "alerts/min", "signal"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column(no_wrap=True, style="cyan")
    about = "" if state.position else "~"
    for satellite in state.satellites[:_MOST_SATELLITES]:
        marks = 0
        if math.isfinite(satellite.snr_db):
            marks = round((satellite.snr_db - _BAR_FLOOR_DB) / _BAR_STEP_DB)
        table.add_row(
            f"sat:{satellite.number:03d}",
            _number(satellite.elevation_deg, about + "{:.0f}°"),
            _number(satellite.azimuth_deg, about + "{:.0f}°"),
            f"{satellite.doppler_hz / 1e3:+.1f} kHz",
            str(satellite.alerts),
            _number(satellite.snr_db, "{:.0f} dB"),
            mark * min(marks, _LONGEST_BAR),
        )
    return table


def _satellite_in_brief(satellite: SatelliteNow) -> str:
    elevation = _number(satellite.elevation_deg, "{:.0f}°")
    return f"sat:{satellite.number:03d} {elevation} {_number(satellite.snr_db, '{:.0f} dB')}"


def _number(value: float, form: str) -> str:
    return form.format(value) if math.isfinite(value) else _UNKNOWN
