"""A whole log of iridium-toolkit's frames."""

from __future__ import annotations

import logging

import numpy as np

from ...errors import InputError
from ...measurements import Measurements
from ...orbits.catalog import Catalog
from ..labels import FileLabels
from ..text import quote, report
from .lines import Alert, parse_alert
from .matching import MAX_LAG_S, match_alerts

UNMATCHED = (
    "no satellite of the orbits passes through the broadcast positions; give Iridium's elements "
    f"of that week, and check that the start time is right to {MAX_LAG_S / 60:.0f} minutes"
)

log = logging.getLogger(__name__)


def read_frame_log(
    lines: list[str], source: str, labels: FileLabels, catalog: Catalog
) -> Measurements:
    """The ring alerts, with NORAD numbers and corrected times. The other frames are ignored."""
    runs = _runs(lines, source)
    if not len(catalog):
        raise InputError(
            f"{source}: ring alerts name no NORAD numbers, so reading them takes Iridium's "
            "orbits; give them with --orbits"
        )
    if labels.norad_id or labels.carrier_hz:
        log.warning("%s: --satellite and --carrier-hz are not applied to ring alerts", source)
    parts, left_out, lags_s = [], [], []
    for numbers, alerts in runs:
        start_s = labels.start_s if len(runs) == 1 else None
        start_s = start_s or alerts[0].start_s or labels.start_s
        if start_s is None:
            raise InputError(
                f"{source}, line {numbers[0]}: {quote(alerts[0].run)} has no absolute time; give "
                f"the recording's start, to {MAX_LAG_S / 60:.0f} minutes, with --start-time"
            )
        matched = match_alerts(alerts, start_s, catalog)
        parts.append(matched.measurements(matched.usable))
        left_out += np.array(numbers)[~matched.usable].tolist()
        lags_s += matched.lag_s[matched.usable].tolist()
    if not lags_s:
        raise InputError(f"{source}, line {min(left_out)}: {UNMATCHED}")
    if left_out:
        log.warning(
            "%s, line %d: %d of %d ring alerts, from this one on, are left out, as the broadcast "
            "positions do not determine their satellite or their time; if these are many, give "
            "fresh elements of all Iridium satellites",
            source,
            min(left_out),
            len(left_out),
            len(left_out) + len(lags_s),
        )
    if any(lags_s):
        log.warning(
            "%s: the timestamps are corrected by %+.1f to %+.1f s, which the broadcast positions "
            "show them to lag",
            source,
            min(lags_s),
            max(lags_s),
        )
    return Measurements.concatenate(parts)


def _runs(lines: list[str], source: str) -> list[tuple[list[int], list[Alert]]]:
    """The line numbers and alerts of each recording in the log."""
    runs: dict[str, tuple[list[int], list[Alert]]] = {}
    problems = []
    for number, line in enumerate(lines, 1):
        try:
            alert = parse_alert(line)
        except ValueError as error:
            problems.append(f"{source}, line {number}: {quote(line)} {error} (line left out)")
            continue
        if alert:
            numbers, alerts = runs.setdefault(alert.run, ([], []))
            numbers.append(number)
            alerts.append(alert)
    if not runs:
        raise InputError(
            problems[0]
            if problems
            else f"{source}: these Iridium frames include no IRA: line; pass gr-iridium's output "
            "through iridium-parser.py, and tune so that the band includes 1626.27 MHz"
        )
    report(problems, source)
    return list(runs.values())
