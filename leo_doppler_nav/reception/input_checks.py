"""Whether anything arrives, and whether it is what the parser prints for a ring alert."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..formats.iridium.lines import LineKind
from ..formats.iridium.tally import LineReport
from .findings import ReceiverFinding, Symptom
from .slots import SWITCHED_OFF_S

# Some Iridium satellite is always up. The longest gap in the real recordings is 43 s.
_LONGEST_GAP_S = 60.0
# Before the first ring alert the user is waiting, and three of a beam's cycles of 4.32 s will do.
_FIRST_WAIT_S = 15.0
# The parser never prints the extractor's lines, so a few are proof.
_ENOUGH_UNPARSED_LINES = 5

_CHECK_THE_RADIO = (
    "Check that the radio and the extractor run, that the antenna is connected and has its bias "
    "voltage, and that the parser runs with python3 -u."
)


@dataclass(frozen=True, kw_only=True)
class Arrivals:
    """How long ago, in real time, the last input and the last ring alert came, or else the start.

    ``has_ended`` says that no more will come.
    """

    since_input_s: float = 0.0
    since_alert_s: float = 0.0
    has_ended: bool = False


def measurement_finding(arrivals: Arrivals) -> ReceiverFinding | None:
    """For a consumer of a driver's measurements, which sees no lines."""
    if arrivals.since_input_s <= _LONGEST_GAP_S:
        return None
    evidence = f"No measurements for {arrivals.since_input_s:,.0f} s."
    return ReceiverFinding(
        Symptom.NO_INPUT, evidence, "Check the antenna, the radio and its driver."
    )


def outage_finding(burst_times_s: Floats) -> ReceiverFinding | None:
    """For a recording of Iridium: its longest silence, if no healthy receiver has such."""
    gaps_s = np.diff(np.sort(burst_times_s))
    longest_s = gaps_s[gaps_s <= SWITCHED_OFF_S].max(initial=0.0)
    if longest_s <= _LONGEST_GAP_S:
        return None
    evidence = f"The recording has a gap of {longest_s:,.0f} s with no burst."
    remedy = "Check that the antenna sees the whole sky, and that the radio ran all the time."
    return ReceiverFinding(Symptom.NO_INPUT, evidence, remedy)


def line_finding(lines: LineReport, arrivals: Arrivals) -> ReceiverFinding | None:
    """Why no ring alerts come, if none do."""
    has_worked = bool(lines.counts.get(LineKind.ALERT))
    patience_s = _LONGEST_GAP_S if has_worked else _FIRST_WAIT_S
    if has_worked and arrivals.since_input_s > patience_s and not arrivals.has_ended:
        evidence = f"No line has come for {arrivals.since_input_s:,.0f} s."
        return ReceiverFinding(Symptom.NO_INPUT, evidence, _CHECK_THE_RADIO)
    others = lines.since_alert
    waited_s = max(arrivals.since_alert_s, lines.without_alert_s)
    is_overdue = waited_s > patience_s or (arrivals.has_ended and not has_worked)
    unparsed = others.get(LineKind.UNPARSED, 0)
    if unparsed >= _ENOUGH_UNPARSED_LINES and not has_worked:
        is_overdue = True
    if not is_overdue:
        return None
    if not others:
        when = "before the input ended" if arrivals.has_ended else f"in {waited_s:,.0f} s"
        return ReceiverFinding(Symptom.NO_INPUT, f"No line has come {when}.", _CHECK_THE_RADIO)
    return _from_other_lines(lines)


def _from_other_lines(lines: LineReport) -> ReceiverFinding:
    """The frames that have got farthest through the chain show where it breaks."""
    others = lines.since_alert
    if others.get(LineKind.DAMAGED_ALERT):
        evidence = f"The ring alerts are damaged, and cannot be used. The last is {lines.example}."
        return ReceiverFinding(
            Symptom.UNPARSED_INPUT, evidence, "Pass on the parser's lines unchanged."
        )
    if count := others.get(LineKind.UNPARSED):
        return ReceiverFinding(
            Symptom.UNPARSED_INPUT,
            f"{count:,} lines are the extractor's RAW: bursts, which have not been parsed.",
            "Put python3 -u iridium-parser.py in the pipe, after the extractor.",
        )
    if count := others.get(LineKind.OTHER_FRAME):
        return ReceiverFinding(
            Symptom.NO_RING_ALERTS,
            f"{count:,} Iridium frames in a row have had no IRA: line among them.",
            "Tune the radio so that its band includes 1626.27 MHz, and check that nothing in the "
            "pipe drops IRA: lines.",
        )
    if count := others.get(LineKind.UNDECODED):
        return ReceiverFinding(
            Symptom.UNPARSED_INPUT,
            f"The parser has decoded none of the last {count:,} bursts.",
            "Check the antenna and the radio's sample format: swapped I and Q mirror the spectrum.",
        )
    return ReceiverFinding(
        Symptom.UNPARSED_INPUT,
        f"The lines are not Iridium frames. The last is {lines.example}.",
        "Give the output of iridium-parser.py.",
    )
