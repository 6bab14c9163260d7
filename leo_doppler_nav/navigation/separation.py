"""Solution separation over the aids: sub-filters that do without one, and the tests against them.

The method is that of advanced RAIM (Blanch and others, 2015), on filters as in Young and McGraw,
"Fault detection and exclusion using normalized solution separation and residual monitoring
methods" (2003).

- The independent sub-filter does without the odometry and the ``start``, unless the user vouches
  for them, and without the last half minute of GNSS. The protection level covers it. While GNSS
  works, a younger copy takes its place every half minute.
- Each GNSS monitor has last used GNSS some minutes ago, and goes on by odometry and the Doppler.

An aid has failed if such a sub-filter is far from the best filter and also fits the Doppler
clearly better than the mixture does. Distance alone would not say which of the two is wrong.
"""

from __future__ import annotations

import math

import numpy as np

from ..settings import Settings
from ..solution import in_words
from .bank import BEST, CONSERVATIVE
from .filter import GNSS_MONITORS, INDEPENDENT, NEXT_INDEPENDENT, Filter, GnssFault
from .inputs import odometry_may_fail
from .records import GNSS, START
from .state import HORIZONTAL

# GNSS is believed for this long after its last new fix. Real receivers have gaps of 5 s.
_GNSS_BELIEVED_S = 10.0
# The independent sub-filter has last used GNSS one to two of these ago.
_SUCCESSION_S = 30.0
# One GNSS monitor begins anew this often, and none runs for longer than the second time.
_MONITOR_PERIOD_S = 240.0
_OLDEST_MONITOR_S = 1_800.0
# A longer gap of GNSS is an outage, in which a fault of the odometry could part a monitor from it.
_OUTAGE_S = 60.0

# A sub-filter is far from the best filter beyond this many of their joint σ.
_FAR_SIGMAS = 5.0
# A sub-filter is left behind at this many times its own RMS error.
_LEFT_SIGMAS = 4.0
# Beyond this many σ, a monitor is kept for as long as there are others to replace.
_SUSPECT_SIGMAS = 3.0
# A sub-filter fits clearly better above this log-likelihood ratio: odds of 3,000 to 1.
_CLEAR_EVIDENCE = 8.0
# A start is wrong on this evidence alone, which is more than any one fault of the receiver gives.
_WRONG_START_EVIDENCE = 14.0
# A filter with wide priors always fits a little worse. The independent one is forgiven that,
# as in Page's cumulative sum.
_LEAST_EVIDENCE = -3.0
# A monitor that fits this much worse has gone astray, as under a fault of the odometry.
_ASTRAY_EVIDENCE = -20.0
# A sub-filter that loses this much in one epoch has missed a change that the mixture has found.
_MISSED_CHANGE_EVIDENCE = -6.0
# It then allows for the states in which it is more than this many σ from the best filter.
_MISSED_CHANGE_SIGMAS = 2.0


def gnss_is_believed(f: Filter) -> bool:
    """Whether GNSS is in use, so that the protection level takes it for right."""
    return f.time_s - f.new_gnss_s < _GNSS_BELIEVED_S


def covered_sub_filters(f: Filter) -> list[int]:
    """Those under which the protection level must hold."""
    if gnss_is_believed(f):
        return _left_behind(f, (*GNSS_MONITORS, NEXT_INDEPENDENT))
    return [*_left_behind(f, GNSS_MONITORS), INDEPENDENT]


def review_sub_filters(f: Filter, evidence_before: np.ndarray, settings: Settings) -> None:
    """After an epoch: test the aids, and keep the sub-filters going."""
    gained = f.bank.evidence - evidence_before
    for row in (*GNSS_MONITORS, NEXT_INDEPENDENT, INDEPENDENT):
        if gained[row] < _MISSED_CHANGE_EVIDENCE:
            _allow_missed_change(f, row)
    f.bank.evidence[INDEPENDENT] = max(f.bank.evidence[INDEPENDENT], _LEAST_EVIDENCE)

    _stop_monitors(f)
    if gnss_is_believed(f):
        _test_gnss(f)
        _renew_independent(f)
        _renew_monitor(f)
    else:
        _set_branched(f, NEXT_INDEPENDENT, -math.inf)
        if _shows_fault(f, INDEPENDENT) or _shows_wrong_start(f, settings):
            _fall_back(f)
    set_assumptions(f, settings)


def set_assumptions(f: Filter, settings: Settings) -> None:
    """Each sub-filter has the conservative filter's noise, and its own view of the odometry."""
    bank = f.bank
    bank.levels[len(bank.weight) :] = bank.levels[CONSERVATIVE]
    bank.coasting[list(GNSS_MONITORS)] = 0.0
    bank.coasting[[NEXT_INDEPENDENT, INDEPENDENT]] = 1.0 if odometry_may_fail(settings) else 0.0


def _left_behind(f: Filter, sub_filters: tuple[int, ...]) -> list[int]:
    """Those that are far from the best filter, and that the Doppler does not rule out.

    There are none without odometry, as any turn would then leave them behind.
    """
    rows = [row for row in sub_filters if _is_running(f, row)]
    if f.odometry_m is None or not rows:
        return []
    apart_m = f.bank.mean[rows, HORIZONTAL] - f.bank.mean[f.bank.weight.argmax(), HORIZONTAL]
    # The trace is at least the largest variance, and is quicker than the ellipse.
    variance_m2 = f.bank.covariance[rows, HORIZONTAL, HORIZONTAL].trace(axis1=1, axis2=2)
    is_far = np.sum(apart_m**2, axis=1) > _LEFT_SIGMAS**2 * variance_m2
    is_possible = f.bank.evidence[rows] > -_CLEAR_EVIDENCE
    return [row for row, covered in zip(rows, is_far & is_possible, strict=True) if covered]


def _stop_monitors(f: Filter) -> None:
    """In an outage, a monitor goes on only if it covers what GNSS did before."""
    is_outage = f.time_s - f.new_gnss_s > _OUTAGE_S
    needed = _left_behind(f, GNSS_MONITORS) if is_outage else GNSS_MONITORS
    for row in GNSS_MONITORS:
        is_old = f.time_s - f.branched_s[row] > _OLDEST_MONITOR_S
        is_astray = f.bank.evidence[row] < _ASTRAY_EVIDENCE
        if is_old or is_astray or f.odometry_m is None or row not in needed:
            _set_branched(f, row, -math.inf)


def _distance_m(f: Filter, row: int) -> float:
    return math.dist(f.bank.mean[row, HORIZONTAL], f.best[HORIZONTAL])


def _separation_sigmas(f: Filter, row: int) -> float:
    apart_m = f.bank.mean[row, HORIZONTAL] - f.best[HORIZONTAL]
    joint_m2 = f.bank.covariance[[row, BEST], HORIZONTAL, HORIZONTAL].sum(axis=0)
    return math.sqrt(abs(float(apart_m @ np.linalg.solve(joint_m2, apart_m))))


def _shows_fault(f: Filter, row: int) -> bool:
    return f.bank.evidence[row] > _CLEAR_EVIDENCE and _separation_sigmas(f, row) > _FAR_SIGMAS


def _shows_wrong_start(f: Filter, settings: Settings) -> bool:
    """Distance shows little here: along the satellites' tracks it trades against the time."""
    is_in_doubt = _rests_on_start(f) and settings.start_sigma_m is None
    return is_in_doubt and f.bank.evidence[INDEPENDENT] > _WRONG_START_EVIDENCE


def _rests_on_start(f: Filter) -> bool:
    return f.anchor == START and not f.aid(START).fault


def _allow_missed_change(f: Filter, row: int) -> None:
    """Widen the sub-filter where it disagrees. It takes nothing from the aids that it lacks."""
    apart2 = (f.best - f.bank.mean[row]) ** 2
    disagrees = apart2 > _MISSED_CHANGE_SIGMAS**2 * f.bank.covariance[row].diagonal()
    f.bank.inflate(slice(None), np.where(disagrees, apart2, 0.0), row)


def _fall_back(f: Filter) -> None:
    """Go on from the independent sub-filter, which no failed aid has taught anything."""
    distance = in_words(_distance_m(f, INDEPENDENT))
    start_is_wrong = _rests_on_start(f)
    coasting = f.bank.coasting[BEST if start_is_wrong else INDEPENDENT]
    f.bank.restart_from(INDEPENDENT)
    f.bank.coasting[f.bank.mixture] = coasting
    f.bank.evidence[INDEPENDENT] = 0.0
    f.frame_sigma_rad = math.inf
    if start_is_wrong:
        fault = f"the Doppler puts the vehicle {distance} from where that start would put it"
        f.record(START, fault=fault)


def _test_gnss(f: Filter) -> None:
    for row in GNSS_MONITORS:
        if _is_running(f, row) and _shows_fault(f, row):
            since_s = f.branched_s[row]
            if f.gnss_fault is None or since_s < f.gnss_fault.since_s:
                f.gnss_fault = GnssFault(since_s, _distance_m(f, row))


def _is_running(f: Filter, row: int) -> bool:
    return f.branched_s[row] > -math.inf


def _renew_independent(f: Filter) -> None:
    if f.time_s - f.branched_s[NEXT_INDEPENDENT] < _SUCCESSION_S:
        return
    if _is_running(f, NEXT_INDEPENDENT):
        f.bank.copy_filter(NEXT_INDEPENDENT, INDEPENDENT)
        f.bank.evidence[INDEPENDENT] = 0.0
    _branch_off(f, NEXT_INDEPENDENT)


def _renew_monitor(f: Filter) -> None:
    """Without odometry a monitor is no quicker than the batch check, and would mistake turns."""
    newest_s = max(f.branched_s[row] for row in GNSS_MONITORS)
    has_gnss = f.aid(GNSS).fused_s == f.time_s
    is_due = f.time_s - max(newest_s, f.born_s) >= _MONITOR_PERIOD_S
    if not (is_due and has_gnss and f.uses_odometry):
        return

    def worth(row: int) -> tuple[bool, float]:
        if _is_running(f, row) and _separation_sigmas(f, row) > _SUSPECT_SIGMAS:
            return True, f.bank.evidence[row]
        return False, f.branched_s[row]

    _branch_off(f, min(GNSS_MONITORS, key=worth))


def _branch_off(f: Filter, row: int) -> None:
    f.bank.copy_filter(BEST, row)
    f.bank.evidence[row] = 0.0
    _set_branched(f, row, f.time_s)


def _set_branched(f: Filter, row: int, time_s: float) -> None:
    branched_s = list(f.branched_s)
    branched_s[row] = time_s
    f.branched_s = tuple(branched_s)
