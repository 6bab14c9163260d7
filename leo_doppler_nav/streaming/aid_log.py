"""Tells the log when the navigator rejects an aid, mends one, or takes one back."""

from __future__ import annotations

import re
from collections.abc import Mapping

from ..navigation.records import AidState, AidStatus
from .events import Step

_TITLES = {"gnss": "GNSS", "doppler": "the Doppler", "base": "the base", "start": "start"}


class AidLog:
    def __init__(self) -> None:
        # By aid: the last status that had a reason, with its numbers left out.
        self._told: dict[str, AidStatus] = {}

    def note(self, aids: Mapping[str, AidStatus], out: Step) -> None:
        for name, status in aids.items():
            told = self._told.get(name)
            if status.reason:
                self._told[name] = status._replace(reason=re.sub(r"[\d,.+-]+", "", status.reason))
                if self._told[name] != told:
                    out.warn(in_a_sentence(name, status))
            elif told is not None and status.state is AidState.USED:
                del self._told[name]
                if told.state is AidState.REJECTED:
                    out.inform(f"The navigator uses {_title(name)} again.")


def in_a_sentence(name: str, status: AidStatus) -> str:
    """For a status that has a reason."""
    reason = status.reason.rstrip(".")
    if status.state is AidState.REJECTED:
        return f"The navigator does without {_title(name)}: {reason}."
    return f"The navigator has corrected {_title(name)}: {reason}."


def _title(name: str) -> str:
    return _TITLES.get(name, f"the {name}")
