"""What the reader tells its user about a log: what it has left out, corrected and measured."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...measurements import Measurements
from ...orbits.broadcast_accuracy import broadcast_accuracy
from ...orbits.catalog import Catalog
from ...orbits.iridium import FEWEST_POSITIONS
from ..text import report
from .burst_noise import COARSE_STEPS, is_in_coarse_steps
from .clock import MIN_BROADCASTS
from .lag import RESOLUTION_S
from .lines import NO_START_S
from .log_runs import Place, Run
from .matching import MAX_LAG_S
from .run import Matched

TOO_SHORT = (
    f"the log is too short, because no satellite has broadcast its position {FEWEST_POSITIONS} "
    "times; record for five minutes or more, under an open sky"
)
UNMATCHED = (
    "the orbits are not used, as none of their satellites passes through the broadcast positions; "
    "a fix does not need them. To use them, give Iridium's elements of that week, and a start "
    f"time that is right to {MAX_LAG_S / 60:.0f} minutes"
)
UNCONFIRMED = (
    "the time in the IBC: lines is not used, because the broadcast positions do not confirm it to "
    f"within {RESOLUTION_S} s; if the orbits are right, update iridium-parser.py"
)
_NO_PATH = (
    "the broadcast positions do not fit an Iridium orbit; check that these are the parser's "
    "lines, unchanged and in their order"
)
# A loss of less than this share of the samples could be the sample clock's own error.
_NAMED_LOSS = 5e-4
_SMALLEST_LOSS_S = 0.01
# Every log ends with a pass that has only just begun, so this share of its alerts may be left out.
_USUALLY_LEFT_OUT = 0.02
# With fewer, some damaged ones are enough to leave a log without UTC.
_BROADCASTS_TO_EXPECT_UTC = 3 * MIN_BROADCASTS

log = logging.getLogger(__name__)


class RunFindings(NamedTuple):
    """One run of the receiver, what has been found out about it, and any stated start."""

    run: Run
    matched: Matched
    stated_start_s: float | None


def why_no_path(runs: Sequence[RunFindings]) -> str:
    """The cause and the remedy, for a log of which nothing can be used."""
    alerts = [each.matched.alerts for each in runs]
    most = max(each.has_position[rows].sum() for each in alerts for rows in each.passes)
    # The first few positions may be too close together to show a path.
    return TOO_SHORT if most < 3 * FEWEST_POSITIONS else _NO_PATH


def report_findings(
    runs: Sequence[RunFindings], measurements: Measurements, catalog: Catalog, source: str
) -> None:
    _report_runs(runs, source)
    _report_dating(runs, catalog, source)
    _report_corrections(runs, source)
    if is_in_coarse_steps(measurements.doppler_hz):
        log.warning("%s: %s", source, COARSE_STEPS)
    if accuracy := broadcast_accuracy(measurements, catalog):
        log.info("%s: %s", source, accuracy)


def _report_runs(runs: Sequence[RunFindings], source: str) -> None:
    problems = []
    left_out: list[Place] = []
    for index, (run, matched, stated_start_s) in enumerate(runs):
        where = run.places[0]
        is_dated = matched.timed.any() or matched.identified.any()
        if run.is_restart or (index and stated_start_s is None and not is_dated):
            dating = "the lines from here on are taken to follow without a pause"
            if is_dated:
                dating = "the lines from here on are dated by what the satellites broadcast"
            problems.append(
                f"{where}: the timestamps start again, as after a restart of the receiver; {dating}"
            )
        is_long = matched.usable.any() and len(run.broadcasts) >= _BROADCASTS_TO_EXPECT_UTC
        if is_long and not matched.timed.any():
            problems.append(f"{where}: {UNCONFIRMED}")
        left_out += compress(run.places, ~matched.usable)
    report(problems, source)
    total = sum(len(each.run.alerts) for each in runs)
    if left_out:
        is_usual = len(left_out) < _USUALLY_LEFT_OUT * total
        log.log(
            logging.INFO if is_usual else logging.WARNING,
            "%s: %d of %d ring alerts are left out, and this is the first; either their "
            "pass is too short, or their broadcast position does not fit the rest of the pass",
            left_out[0],
            len(left_out),
            total,
        )


def _report_dating(runs: Sequence[RunFindings], catalog: Catalog, source: str) -> None:
    usable = sum(run.matched.usable.sum() for run in runs)
    timed = sum(run.matched.timed.sum() for run in runs)
    identified = sum((run.matched.identified & run.matched.usable).sum() for run in runs)
    if timed:
        log.info("%s: the IBC: lines give the UTC of %d of %d alerts", source, timed, usable)
    elif not identified:
        is_undated = runs[0].matched.start_s == NO_START_S
        kept = "count from an arbitrary date" if is_undated else "are kept as they are"
        log.info("%s: UTC is unknown, so the receiver's timestamps %s", source, kept)
    if len(catalog) and not identified:
        log.warning("%s: %s", source, UNMATCHED)
    elif len(catalog) and identified < usable:
        log.info(
            "%s: %d of %d alerts come from satellites that the orbits do not identify; these "
            "satellites keep Iridium's own numbers",
            source,
            usable - identified,
            usable,
        )


def _report_corrections(runs: Sequence[RunFindings], source: str) -> None:
    """Say how far the times have moved from those that the log or the user states."""
    corrections_s = []
    lost_s = 0.0
    counted_s = 0.0
    for run in runs:
        matched = run.matched
        if not matched.usable.any():
            continue
        moved_s = matched.start_s - run.stated_start_s if run.stated_start_s else 0.0
        corrections_s.append(matched.lag_s[matched.usable] + moved_s)
        lost_s += float(np.ptp(matched.lost_s[matched.usable]))
        counted_s += float(np.ptp(matched.timestamp_s[matched.usable]))
    lags_s = np.concatenate(corrections_s)
    share = lost_s / (lost_s + counted_s)
    loss = ""
    if share > _NAMED_LOSS:
        loss = f"; the receiver loses {100 * share:.2g}% of its samples, so lower its sample rate"
    elif lost_s > _SMALLEST_LOSS_S:
        loss = f"; the receiver has lost {lost_s:.2f} s of samples"
    if loss or np.abs(lags_s).max() > RESOLUTION_S:
        amounts = dict.fromkeys(f"{each_s:+.1f}" for each_s in (lags_s.min(), lags_s.max()))
        log.warning(
            "%s: the timestamps are corrected by %s s, to agree with what the satellites "
            "broadcast%s",
            *(source, " to ".join(amounts), loss),
        )
