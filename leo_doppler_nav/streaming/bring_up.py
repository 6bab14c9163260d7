"""The engine straight behind the parser's lines, with no ROS, for ``leo-doppler monitor``."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

from ..formats.iridium.tally import LineReport
from ..reception.assessment import Assessment, assess
from ..reception.satellites import SatelliteNow, alerts_per_s, satellites_now
from .alert_feed import AlertFeed
from .engine import Engine
from .events import Audience, Done, Event, Heard, Tick
from .fix import Fix
from .jobs import Answer, Job
from .receiver_watch import ReceiverWatch

# As the node's solve_timeout_s.
_SOLVE_TIMEOUT_S = 120.0


class Solver(Protocol):
    """Runs one job at a time, beside the caller."""

    def submit(self, batch: Job) -> None: ...

    def collect(self, timeout_s: float) -> Answer | None: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class ReceiverState:
    """All that the monitor shows.

    Attributes:
        position: The valid position of the present, if there is one.
        solved: The latest solve's fix, valid or not.
        solved_ago_s: The time since the last measurement of that.
    """

    assessment: Assessment
    lines: LineReport
    alerts_per_s: float
    satellites: list[SatelliteNow]
    position: Fix | None
    solved: Fix | None
    solved_ago_s: float


class BringUp:
    """Call ``advance`` about once a second.

    Attributes:
        is_finished: Whether the input has ended, and its last solve too.
    """

    def __init__(self, feed: AlertFeed, engine: Engine, solver: Solver) -> None:
        self.is_finished = False
        self._feed = feed
        self._engine = engine
        self._solver = solver
        self._watch = ReceiverWatch(engine)
        self._is_solving = False
        self._warnings: list[str] = []

    def advance(self, now_s: float, computer_s: float) -> list[str]:
        """Take in what has come. Returns what a node would log as warnings, beside the findings."""
        feed = self._feed
        self._warnings = []
        measurements = feed.take(self._engine.context.catalog)
        if len(measurements):
            self._step(Heard(now_s, "doppler", measurements))
        if (answer := self._solver.collect(_SOLVE_TIMEOUT_S)) is not None:
            self._is_solving = False
            self._step(Done(now_s, answer))
        self._step(Tick(now_s, now_s, feed.has_ended, computer_s=computer_s))
        if self._engine.latched.fix is not None:
            self._step(Audience(now_s, set(), set()))
        self.is_finished = feed.has_ended and not self._is_solving
        if feed.damaged:
            self._warnings.append(feed.damaged.pop())
            feed.damaged.clear()
        return self._warnings

    def state(self) -> ReceiverState:
        engine = self._engine
        in_lines = self._feed.observed()
        in_fixes = self._watch.observed()
        lines = in_lines.lines
        assert lines is not None and in_lines.arrivals is not None
        since_alert_s = 0.0 if self._feed.has_ended else in_lines.arrivals.since_alert_s
        position = self._position()
        receiver_m = position.solution.ecef_m if position else None
        solved = engine.solves.fix and (engine.solves.fix.origin or engine.solves.fix)
        return ReceiverState(
            assessment=assess(replace(in_lines, solution=in_fixes.solution, sky=in_fixes.sky)),
            lines=lines,
            alerts_per_s=alerts_per_s(lines.alerts, since_alert_s),
            satellites=satellites_now(lines.alerts, since_alert_s, receiver_m),
            position=position,
            solved=solved,
            solved_ago_s=engine.context.time_s - solved.time_s if solved else 0.0,
        )

    def _position(self) -> Fix | None:
        """The navigator's, as on ``navigation/fix``. It begins a moment after the first fix."""
        report = self._engine.navigation.latest
        is_navigating = report is not None and report.estimate is not None
        fix = report.fix if report and is_navigating else self._engine.latched.fix
        return fix if fix is not None and fix.valid else None

    def _step(self, event: Event) -> None:
        step = self._engine.step(event)
        self._warnings += filter(None, [step.problem, *step.warnings])
        if step.job is not None:
            self._is_solving = True
            self._solver.submit(step.job)
