"""The positioning node's health, and how the nodes say theirs: ``/diagnostics`` and the log."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..formats.rosmsg.cloud import header_fields
from ..formats.rosmsg.topics import INPUTS
from ..orbits.frames import DAY_S
from ..reception.assessment import Assessment, assess
from ..reception.input_checks import Arrivals
from ..reception.news import FindingLog
from ..solution import Status, Verdict, in_words
from ..streaming.engine import Engine
from ..streaming.fix_messages import ERROR, OK, WARN, status_fields
from ..streaming.jobs import SOLVER_FAILED
from ..streaming.navigation_messages import aid_values, rejected_aids, status_values
from ..streaming.receiver_watch import ReceiverWatch
from .messages import message_class, to_message

_TYPE = "diagnostic_msgs/msg/DiagnosticArray"
_RATE_SAMPLES = 11
_PROBLEM_SHOWS_S = 10.0
_DROP_CAUSES = ("invalid", "repeated", "late", "thinned")


class Diagnostics:
    """Publishes one status under the node's name."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._publisher = node.create_publisher(message_class(_TYPE), "/diagnostics", 10)

    def publish(self, level: int, message: str, values: Mapping[str, Any]) -> None:
        """Send the status."""
        namespace, name = self._node.get_namespace(), self._node.get_name()
        full_name = f"{namespace}/{name}".lstrip("/")
        status = status_fields(f"{full_name}: status", level, message, full_name, values)
        header = header_fields(self._node.get_clock().now().nanoseconds, "")
        self._publisher.publish(to_message(_TYPE, {"header": header, "status": [status]}))


class ReceiverLog:
    """Puts the findings about the receiver in a node's log."""

    def __init__(self, node: Any) -> None:
        self._log = node.get_logger()
        self._findings = FindingLog()

    def note(self, assessment: Assessment) -> None:
        news = self._findings.news(assessment, time.monotonic())
        for warning in news.warnings:
            self._log.warning(warning)
        for recovery in news.recoveries:
            self._log.info(recovery)


class Health:
    """What the positioning node has taken in and given out.

    Attributes:
        assessment: Of the receiver, as of the last report.
    """

    def __init__(self, engine: Engine) -> None:
        self.assessment = Assessment()
        self._engine = engine
        self._watch = ReceiverWatch(engine)
        self._totals: deque[tuple[float, dict[str, int]]] = deque(maxlen=_RATE_SAMPLES)
        self._problem, self._problem_at_s = "", -np.inf
        self._received_at_s = time.monotonic()

    def note_problem(self, text: str) -> None:
        """Record what was wrong with a message."""
        self._problem, self._problem_at_s = text, time.monotonic()

    def report(self) -> tuple[int, str, dict[str, Any]]:
        """The level, the message and the values. Call once a second."""
        engine = self._engine
        batcher = engine.batcher
        refused = engine.refused
        step = engine.alignment.steps.latest
        values = {
            **self._rates(),
            "rows_received": engine.measurement_counts["received"],
            "rows_in_window": len(batcher.window),
            **{f"rows_dropped_{cause}": engine.dropped[cause] for cause in _DROP_CAUSES},
            "messages_refused": sum(refused.values()),
            **{f"refused_{cause}": count for cause, count in sorted(refused.items())},
            "last_problem": self._problem,
            "time_jumps": batcher.counts["time_jumps"],
            "clock_step_s": round(step.size_s, 1) if step and step.is_certain else None,
            "batches_skipped": batcher.counts["batches_skipped"],
            "satellites_in_catalog": len(self._engine.context.catalog),
            "orbit_age_days": _orbit_age_days(self._engine),
            **{
                key: engine.solves.counts[key]
                for key in ("fixes", "valid_fixes", "solver_failures")
            },
            **_latest_solve(self._engine),
            **_aids(self._engine),
            **_navigator(self._engine),
        }
        self.assessment = self._assess()
        values |= self.assessment.values()
        level, message = self._summary()
        if findings := self.assessment.findings:
            level = max(level, WARN)
            message = " ".join([message, *map(str, findings)])
        if alarm := self._engine.monitor.alarm:
            return ERROR, f"GNSS is not trusted. {alarm.reason} {message}", values
        report = engine.navigation.latest
        if report is not None and (rejections := rejected_aids(report)):
            return max(level, WARN), " ".join([*rejections, message]), values
        return level, message, values

    def _assess(self) -> Assessment:
        """Once the seed has been given, the receiver may be switched off."""
        if self._engine.batcher.is_finished:
            return Assessment()
        arrivals = Arrivals(since_input_s=time.monotonic() - self._received_at_s)
        return assess(replace(self._watch.observed(), arrivals=arrivals))

    def _rates(self) -> dict[str, float]:
        now_s = time.monotonic()
        received = self._engine.measurement_counts["received"]
        totals = {f"{topic}_rate_hz": self._engine.received[topic] for topic in INPUTS}
        totals["rows_per_s"] = received
        if self._totals and self._totals[-1][1]["rows_per_s"] != received:
            self._received_at_s = now_s
        self._totals.append((now_s, totals))
        then_s, before = self._totals[0]
        span_s = max(now_s - then_s, 1e-3)
        return {key: round((total - before[key]) / span_s, 2) for key, total in totals.items()}

    def _summary(self) -> tuple[int, str]:
        batcher = self._engine.batcher
        solves = self._engine.solves
        now_s = time.monotonic()
        fix = self._engine.latched.fix if solves.fix else None
        problem = f" {self._problem}" if now_s - self._problem_at_s < _PROBLEM_SHOWS_S else ""
        context = self._engine.context
        stale = context.catalog.earth.staleness(np.array([context.newest_measurement_s]))
        if stale and context.settings.ut1_utc_s is None:
            problem += f" {stale}"
        if batcher.is_finished and fix is None:
            return WARN, (
                "The seed was published before this node restarted. For another, call the service "
                "~/solve_now."
            )
        if not batcher.is_finished and (obstacle := solves.obstacle()):
            return WARN, obstacle + problem
        if fix is None:
            return (
                WARN,
                "No fix yet: the first measurements are being gathered or solved." + problem,
            )
        if not fix.valid:
            solution = fix.solution
            broken = solution.verdict is Verdict.INCONSISTENT or solution.cause == SOLVER_FAILED
            return ERROR if broken else WARN, f"No fix: {fix.reason}{problem}"
        if batcher.is_finished:
            said = fix.reason if fix.origin else "The seed has been published."
            return WARN if problem else OK, said + problem
        said = fix.reason if fix.origin else "The fix is certified."
        if fix.solution.coarse:
            level = in_words(fix.solution.protection_level_m or 0)
            said += f" It is coarse: its protection level is {level}."
        return WARN if problem or self._engine.latched.is_overdue else OK, said + problem


def _orbit_age_days(engine: Engine) -> float | None:
    """The age of the oldest elements that the window's measurements need; see ``age_s``."""
    catalog = engine.context.catalog
    time_s = engine.context.newest_measurement_s
    fix = engine.solves.fix
    in_window = np.unique(engine.batcher.window.measurements().norad_id).tolist()
    numbers = [number for number in in_window if number in catalog]
    if not numbers and fix is not None:
        numbers = [each.norad_id for each in fix.solution.satellites if each.norad_id in catalog]
    ages_s = [catalog.nearest(number, time_s).age_s(time_s) for number in numbers]
    return round(max(ages_s) / DAY_S, 2) if ages_s else None


def _aids(engine: Engine) -> dict[str, Any]:
    monitor = engine.monitor
    selector = engine.selector
    return {
        "gnss": "contradicted" if monitor.alarm else selector.gnss_state,
        "gnss_not_checked": engine.gnss.unchecked if engine.received["gnss"] else None,
        "gnss_clock_ahead_s": round(engine.alignment.gnss.ahead_s, 1),
        "gnss_check": monitor.check.verdict if monitor.check else None,
        "gnss_checks": monitor.counts["checks"],
        "gnss_alarms": monitor.trust.alarm_count,
        "gnss_glitches": monitor.counts["glitches"],
        "selected": selector.switch.source.value,
        "selected_reason": selector.switch.reason,
        "switches": selector.switches,
        "calibrations": len(engine.calibrations.points),
        "calibrations_dropped": engine.calibrations.dropped,
        "base_measurements": len(engine.base.window),
    }


def _navigator(engine: Engine) -> dict[str, Any]:
    if (report := engine.navigation.latest) is None:
        return {}
    values = status_values(report, engine.navigation)
    shown = "valid_fix", "protection_level_m", "anchor", "audit", "restarts"
    return {f"navigation_{key}": values[key] for key in (*shown, *aid_values(report))}


def _latest_solve(engine: Engine) -> dict[str, Any]:
    fix = engine.solves.fix
    values: dict[str, Any] = {"rows_rejected_no_odometry": engine.solves.without_odometry}
    if fix is None:
        return values
    solution = fix.solution
    causes = [status.name.lower() for status in Status if status is not Status.USED]
    return {
        "verdict": solution.verdict.value,
        "coarse": solution.coarse,
        "solve_time_s": round(solution.solve_time_s, 3),
        "fix_age_s": round(engine.context.time_s - fix.time_s + fix.carried_s, 1),
        "rows_used": solution.measurements_used,
        **values,
        **{f"rows_rejected_{cause}": int(solution.rejections.get(cause, 0)) for cause in causes},
    }
