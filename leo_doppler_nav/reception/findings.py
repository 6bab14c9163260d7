"""What can be wrong with a receiver."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple


class Symptom(str, Enum):
    """In the order of the signal's way, which is the order in which to mend them."""

    NO_INPUT = "no input"
    UNPARSED_INPUT = "unparsed input"
    NO_RING_ALERTS = "no ring alerts"
    WEAK_SIGNAL = "weak signal"
    BLOCKED_SKY = "blocked sky"
    DRIFTING_OSCILLATOR = "drifting oscillator"
    LOST_SAMPLES = "lost samples"
    OLD_ORBITS = "old orbits"


class ReceiverFinding(NamedTuple):
    """A symptom, what shows it, and what to do. Both texts are whole sentences."""

    symptom: Symptom
    evidence: str
    remedy: str

    @property
    def title(self) -> str:
        return self.symptom.value.capitalize()

    def __str__(self) -> str:
        return f"{self.title}. {self.evidence} {self.remedy}"
