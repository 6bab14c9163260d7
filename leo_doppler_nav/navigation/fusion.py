"""What an aid is, and the one ``fuse`` through which every aid's measurements go."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..arrays import Floats
from ..gnss import GnssFix
from ..solution import in_words
from .bank import BEST, CONSERVATIVE, Innovations
from .filter import Filter
from .frame import keep_on_circle
from .inputs import NavigatorInputs
from .motion import as_complex
from .state import FRAME


@dataclass(frozen=True, eq=False)
class Linearised:
    """One scalar measurement: value = jacobian · state + noise.

    Attributes:
        jacobian, variance: One for all filters, or one for each.
        outlier_density: The probability density of a gross error. Where a filter finds the value
            less likely than that, it rejects it. At 0 it never does.
        ignored_by: The filters that do without this aid.
        fails_at_sigmas: If set, the aid is tested against the conservative filter, and is left out
            while it is further off than this. Its value is then a height.
        source: What the aid's ``respond`` needs to know of it.
    """

    jacobian: Floats
    value: float
    variance: Floats | float
    outlier_density: float = 0.0
    ignored_by: Sequence[int] = ()
    fails_at_sigmas: float | None = None
    source: Hashable = None


class Fused(NamedTuple):
    """What came of a measurement in the most likely filter, with the innovation's 1σ."""

    accepted: bool
    innovation: float
    sigma: float


class Aid(ABC):
    """A source of measurements. To add one, subclass this in ``aids/`` and list it in ``AIDS``.

    Its samples are given to ``Navigator.add``. Each has a ``time_s``.
    """

    name: str

    @abstractmethod
    def linearise(self, f: Filter, samples: list, inputs: NavigatorInputs) -> Iterator[Linearised]:
        """The measurements of the epoch that ends at the filter's time, from its samples.

        Each is fused before the next is asked for. The aid may add states of its own.
        """

    def respond(self, f: Filter, measurement: Linearised, fused: Fused) -> None:  # noqa: B027
        """React to what came of a measurement."""

    def with_sample(self, samples: list, sample: Any) -> list:
        """An epoch's samples with one more. One for each second is enough."""
        second = math.ceil(sample.time_s)
        others = [each for each in samples if math.ceil(each.time_s) != second]
        return sorted([*others, sample], key=lambda each: each.time_s)


class Recorder:
    """Is told what the filter does in each epoch. This one keeps nothing; the smoother's does.

    The smoother sees only the measurements that go through ``apply_aid``.
    """

    def begin_epoch(
        self, number: int, f: Filter, replaced: Filter | None, inputs: NavigatorInputs
    ) -> None:
        """Before the prediction. ``replaced`` is the filter that a seed has just replaced."""

    def note_prediction(self, f: Filter, inputs: NavigatorInputs) -> None:
        """Before the origin is moved."""

    def note_states(self, f: Filter) -> None:
        """Before a measurement is fused, when states that are new still have their priors."""

    def note_measurement(self, aid: str, measurement: Linearised, fused: Fused) -> None:
        """After it is fused."""

    def end_epoch(self, f: Filter, fixes: list[GnssFix], inputs: NavigatorInputs) -> None:
        """After the election."""

    def forget_from(self, number: int) -> None:
        """This epoch and the later ones are to be processed again."""

    def note_distrust(self, after_s: float) -> None:
        """GNSS since this time is about to be taken out of the log."""


NO_RECORDER = Recorder()


def apply_aid(
    f: Filter, aid: Aid, samples: list, inputs: NavigatorInputs, recorder: Recorder = NO_RECORDER
) -> None:
    for measurement in aid.linearise(f, samples, inputs):
        recorder.note_states(f)
        fused = fuse(f, aid.name, measurement)
        recorder.note_measurement(aid.name, measurement, fused)
        aid.respond(f, measurement, fused)


def fuse(f: Filter, aid: str, measurement: Linearised) -> Fused:
    """Gate a measurement, update the bank with it, and keep the aid's record."""
    innovations = f.bank.innovations(measurement.jacobian, measurement.value)
    variance = innovations.variance + measurement.variance
    accepted = False
    sigmas = measurement.fails_at_sigmas
    if sigmas is None or _passes_test(f, aid, innovations, variance, sigmas):
        frames = as_complex(f.bank.mean[:, FRAME])
        accepted = f.bank.update(
            innovations, measurement.variance, measurement.outlier_density, measurement.ignored_by
        )
        keep_on_circle(f, frames)
    fused = Fused(accepted, float(innovations.value[BEST]), math.sqrt(variance[BEST]))
    record = f.aid(aid)
    f.record(
        aid,
        received_s=f.time_s,
        fused_s=f.time_s if accepted else record.fused_s,
        gated_from_s=math.inf if accepted else min(record.gated_from_s, f.time_s),
        test_ratio=abs(fused.innovation) / fused.sigma,
    )
    return fused


def reject_aid(f: Filter, aid: str, error_m: float, reason: str) -> None:
    """Record a wrong height. If the aid was in use, go on from the conservative filter."""
    record = f.aid(aid)
    if not record.fault_size and record.fused_s > f.born_s:
        f.bank.restart_from(CONSERVATIVE)
    f.record(aid, fault=reason, fault_size=error_m)


def _passes_test(
    f: Filter, aid: str, innovations: Innovations, variance: Floats, sigmas: float
) -> bool:
    """Test an aid against the conservative filter, and fall back to that filter if it fails.

    An aid that has failed stays so until the data exclude the error that it had. Otherwise it
    would be taken again as soon as the filter is unsure of itself.
    """
    error_m = float(innovations.value[CONSERVATIVE])
    reach_m = sigmas * math.sqrt(variance[CONSERVATIVE])
    record = f.aid(aid)
    if abs(error_m - record.fault_size) <= reach_m:
        return not record.fault_size
    if abs(error_m) <= reach_m:
        f.record(aid, fault="", fault_size=0.0)
        return True
    side = "high" if error_m > 0 else "low"
    reject_aid(f, aid, error_m, f"it is {in_words(abs(error_m))} too {side}")
    return False
