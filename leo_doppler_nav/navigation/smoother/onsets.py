"""When each failed aid began to fail. The navigator finds a fault later than that."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, runs
from ...settings import Settings
from ..history import EPOCH_S
from ..inputs import odometry_may_fail
from ..motion import as_complex
from ..records import BAROMETER, GNSS, HEIGHT, ODOMETRY, START, AidState
from ..state import FRAME, OWN_VELOCITY
from .tape import TapedEpoch

# The odometry has failed where that was the likelier, if the navigator became this sure of it.
_LIKELIER = 0.5
_SURE = 0.9
# A fault of the odometry that has been found began within this time before.
_LONGEST_ODOMETRY_DELAY_S = 900.0
# With sound odometry, the probability of its failure wanders by this factor about its median, and
# the log-likelihood ratio for doing without it stays below the next.
_USUAL_FACTOR = 3.0
_USUAL_EVIDENCE = 2.0
# The error of the odometry is known only as well as the velocity without it, to about these shares.
_STEP_MISFIT_SHARE = 0.4
_RECOVERED_SHARE = 0.25
# A stuck barometer shows only once the vehicle has climbed. A wrong height or start always was.
_DELAYS_S = {BAROMETER: 600.0, HEIGHT: math.inf, START: math.inf}


@dataclass(frozen=True, eq=False)
class Exclusions:
    """For each aid, the epochs of a segment that are to do without it."""

    by_aid: dict[str, Bools]

    @classmethod
    def of(cls, epochs: list[TapedEpoch], false_gnss: Iterable[tuple[float, float]]) -> Exclusions:
        """``false_gnss`` holds the first and the last time of each span in which it was."""
        times_s = _times_s(epochs)
        is_false = np.zeros(len(epochs), dtype=bool)
        for first_s, last_s in false_gnss:
            is_false |= (times_s > first_s) & (times_s < last_s + EPOCH_S)
        return cls({GNSS: is_false, ODOMETRY: _failed_odometry(epochs), **_failed_others(epochs)})

    def independent(self, settings: Settings) -> Exclusions:
        """Those of the navigator's independent sub-filter: also what nobody has vouched for."""
        always = np.ones_like(self.by_aid[ODOMETRY])
        by_aid = dict(self.by_aid)
        if odometry_may_fail(settings):
            by_aid[ODOMETRY] = always
        if settings.start_sigma_m is None:
            by_aid[START] = always
        return Exclusions(by_aid)

    def at(self, index: int) -> frozenset[str]:
        return frozenset(aid for aid, failed in self.by_aid.items() if failed[index])


def _failed_odometry(epochs: list[TapedEpoch]) -> Bools:
    """The navigator is late both to reject the odometry and to take it back."""
    times_s = _times_s(epochs)
    probability = np.array([each.live.odometry_failure for each in epochs])
    evidence = np.array([each.live.independent_evidence for each in epochs])
    odometry_mps = np.array([_odometry_mps(each) for each in epochs])
    error_mps = odometry_mps - np.array([as_complex(e.live.mean[OWN_VELOCITY]) for e in epochs])
    failed = np.zeros(len(epochs), dtype=bool)
    for found, stop in runs(probability > _LIKELIER):
        if probability[found:stop].max() < _SURE:
            continue
        earliest = int(np.searchsorted(times_s, times_s[found] - _LONGEST_ODOMETRY_DELAY_S))
        before = slice(earliest, found + 1)
        first = earliest + _last_usual(probability[before], evidence[before])
        sure = found + int(np.argmax(probability[found:stop] >= _SURE))
        first += _step_to(odometry_mps[first : sure + 1], error_mps[sure])
        # It has recovered once its error is a small share of what it was, and stays so.
        is_sound = np.abs(error_mps[sure:stop]) < _RECOVERED_SHARE * abs(error_mps[sure])
        last = sure + int(np.flatnonzero(~is_sound).max(initial=0))
        # It may have been wrong for the first part of the next epoch too.
        failed[first : last + 2] = True
    return failed


def _odometry_mps(epoch: TapedEpoch) -> complex:
    """Its velocity through the navigator's frame, or NaN."""
    if epoch.step is None or epoch.step.odometry is None:
        return complex(math.nan)
    frame = as_complex(epoch.live.mean[FRAME])
    return complex(frame * as_complex(epoch.step.odometry.end_velocity_mps))


def _last_usual(probability: Floats, evidence: Floats) -> int:
    """As in Page's cumulative sum, a fault began when its evidence was last at the usual level."""
    is_usual = probability <= _USUAL_FACTOR * np.median(probability)
    is_usual &= (probability < _LIKELIER) & (evidence <= _USUAL_EVIDENCE)
    return int(np.flatnonzero(is_usual).max(initial=0))


def _step_to(odometry_mps: np.ndarray, error_mps: complex) -> int:
    """The index at which the odometry last stepped by about its later error, or 0 if it did not."""
    misfit_mps = np.abs(np.diff(odometry_mps) - error_mps)
    return int(np.flatnonzero(misfit_mps < _STEP_MISFIT_SHARE * abs(error_mps)).max(initial=0))


def _failed_others(epochs: list[TapedEpoch]) -> dict[str, Bools]:
    """For the aids of ``_DELAYS_S``: the epochs in which it was rejected, or was about to be."""
    times_s = _times_s(epochs)
    found = {}
    for aid, delay_s in _DELAYS_S.items():
        failed = np.array([each.live.aids[aid].state is AidState.REJECTED for each in epochs])
        for first, _ in runs(failed):
            failed[np.searchsorted(times_s, times_s[first] - delay_s) : first] = True
        found[aid] = failed
    return found


def _times_s(epochs: list[TapedEpoch]) -> Floats:
    return np.array([each.time_s for each in epochs])
