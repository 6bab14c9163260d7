"""What to do with the rows of an aid's log that cannot be used."""

from __future__ import annotations

import logging

from ..errors import InputError

_LARGEST_SHARE = 0.5  # where most rows are bad, the file is misunderstood

log = logging.getLogger(__name__)


def leave_out_if_few(first_problem: str, bad_rows: int, all_rows: int, lost: str = "rows") -> None:
    """Warn that the bad rows are left out, or raise InputError if they are most."""
    if bad_rows > _LARGEST_SHARE * all_rows:
        raise InputError(first_problem)
    log.warning("%s (%d of %d %s left out)", first_problem, bad_rows, all_rows, lost)
