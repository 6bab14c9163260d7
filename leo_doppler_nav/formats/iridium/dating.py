"""Which of the times at which a run may have started is right."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from ...orbits.catalog import Catalog
from .clock import broadcast_start_s, with_broadcast_time
from .lines import Alert, Broadcast
from .matching import Matched, match_alerts

_SAME_START_S = 60.0  # a search from so near a start finds the same paths


def best_match(
    alerts: Sequence[Alert],
    broadcasts: Sequence[Broadcast],
    starts: Iterable[tuple[float, bool]],
    catalog: Catalog,
    *,
    expected_lag_s: float = 0.0,
    known: Mapping[int, int] | None = None,
) -> Matched | None:
    """The best match of one run, or None if nothing dates it.

    ``starts`` has each possible start, the likeliest first, and whether it is stated. The
    broadcast time overrules them all where the positions bear it out.
    """

    def match(start_s: float, is_stated: bool, lag_s: float) -> Matched:
        matched = match_alerts(
            alerts, start_s, catalog, expected_lag_s=lag_s, known=known, start_is_stated=is_stated
        )
        return with_broadcast_time(matched, broadcasts, catalog)

    matches, searched_s = [], []
    for start_s, is_stated in starts:
        matches.append(match(start_s, is_stated, expected_lag_s))
        if is_stated:
            searched_s.append(start_s + expected_lag_s)
        if matches[-1].usable.mean() > 0.5:
            break
    own_s = broadcast_start_s(broadcasts, catalog)
    if (
        own_s is not None
        and not any(each.timed.mean() > 0.5 for each in matches)
        and all(abs(own_s - start_s) > _SAME_START_S for start_s in searched_s)
    ):
        matched = match(own_s, True, 0.0)
        # A broadcast time that the positions do not bear out only centres the search.
        matches.append(matched if matched.timed.any() else match(own_s, False, 0.0))
    return max(matches, key=lambda each: (each.timed.any(), each.usable.sum()), default=None)
