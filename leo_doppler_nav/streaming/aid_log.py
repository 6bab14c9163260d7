"""Tells the log when the navigator rejects an aid, mends one, or takes one back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

from ..navigation.records import AidState, AidStatus
from .events import Repeats, Step

_TITLES = {
    "gnss": "GNSS",
    "doppler": "the Doppler",
    "base": "the base station",
    "start": "the stated start",
}


class AidLog:
    def __init__(self) -> None:
        self._warnings: defaultdict[str, Repeats] = defaultdict(Repeats)
        # The aids of which the last warning was a rejection.
        self._rejected: set[str] = set()

    def note(self, aids: Mapping[str, AidStatus], out: Step) -> None:
        for name, status in aids.items():
            if status.reason:
                self._warn(name, status, out)
            elif status.state is AidState.USED:
                self._warnings.pop(name, None)
                if name in self._rejected:
                    self._rejected.remove(name)
                    out.inform(f"The navigator uses {_title(name)} again.")

    def _warn(self, name: str, status: AidStatus, out: Step) -> None:
        if status.state is AidState.REJECTED:
            self._rejected.add(name)
        else:
            self._rejected.discard(name)
        warning = in_a_sentence(name, status)
        if self._warnings[name].is_new_text(warning):
            out.warn(warning)


def in_a_sentence(name: str, status: AidStatus) -> str:
    """For a status that has a reason."""
    reason = status.reason.rstrip(".")
    if status.state is AidState.REJECTED:
        return f"The navigator is not using {_title(name)}: {reason}."
    return f"The navigator has corrected {_title(name)}: {reason}."


def _title(name: str) -> str:
    return _TITLES.get(name, f"the {name}")
