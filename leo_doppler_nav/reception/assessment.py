"""The one assessment of a receiver. Each caller gives what it has observed, and leaves the rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..formats.iridium.lines import NO_START_S
from ..formats.iridium.log_notes import LogNote
from ..formats.iridium.tally import LineReport
from ..measurements import SPEED_OF_LIGHT_MPS, Measurements
from ..orbits.catalog import Catalog
from ..orbits.frames import DAY_S
from ..solution import Solution, Verdict
from . import signal_checks
from .findings import ReceiverFinding, Symptom
from .input_checks import Arrivals, line_finding, measurement_finding, outage_finding
from .sky import SkyCoverage, sky_coverage
from .slots import is_iridium

_MPS_PER_PPM = SPEED_OF_LIGHT_MPS / 1e6
# In ten minutes. A settled, compensated crystal moves by a tenth of this, and one that is warming
# up by several times as much.
_DRIFTING_PPM = 0.1
# More than one of Iridium's frames of 90 ms, in which a satellite moves 670 m.
_NOTABLE_LOSS_S = 0.1
# Elements are served daily. After this long their error has grown to kilometres.
_OLD_ORBIT_DAYS = 5.0
# A median of so many stands for a catalogue of any size.
_SAMPLED_ORBITS = 100
_LONGEST_UNDATED_RUN_S = 365 * DAY_S


@dataclass(frozen=True, eq=False, kw_only=True)
class Observed:
    """What is known of a receiver. A finding that needs what is missing is not made.

    Attributes:
        arrivals: For a live input.
        lines: For the output of Iridium's parser.
        burst_times_s: Of Iridium's bursts, from any origin.
        snr_db: Of the ring alerts.
        lost_s: The samples lost, in all.
        recently_lost_s: For a stream, those of its last ten minutes.
        orbit_age_days: See the function of that name.
    """

    arrivals: Arrivals | None = None
    lines: LineReport | None = None
    burst_times_s: Floats = field(default_factory=lambda: np.zeros(0))
    snr_db: Floats = field(default_factory=lambda: np.zeros(0))
    lost_s: float | None = None
    recently_lost_s: float | None = None
    solution: Solution | None = None
    sky: SkyCoverage | None = None
    orbit_age_days: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Assessment:
    """The findings, of which a healthy receiver has none, and the figures behind them."""

    findings: tuple[ReceiverFinding, ...] = ()
    snr_db: float | None = None
    oscillator_ppm: float | None = None
    oscillator_change_ppm: float | None = None
    lost_s: float | None = None
    sky: SkyCoverage | None = None

    @property
    def sky_heard_share(self) -> float | None:
        """The share of the time expected for which the satellites were heard."""
        if self.sky is None or not len(self.sky.heard):
            return None
        return float(self.sky.heard.mean())

    def values(self) -> dict[str, Any]:
        """For ``/diagnostics``."""
        figures = {
            "snr_db": self.snr_db,
            "sky_heard_share": self.sky_heard_share,
            "oscillator_ppm": self.oscillator_ppm,
            "oscillator_change_ppm": self.oscillator_change_ppm,
            "lost_s": self.lost_s,
        }
        known = {key: round(value, 3) for key, value in figures.items() if value is not None}
        return {"receiver_findings": [each.symptom.value for each in self.findings], **known}


def assess(observed: Observed) -> Assessment:
    offset_ppm, change_ppm = _oscillator_ppm(observed.solution)
    of_signal = _signal_findings(observed)
    findings = (
        _input_finding(observed, is_explained=any(of_signal)),
        *of_signal,
        _oscillator_finding(observed.solution, change_ppm),
        _loss_finding(observed),
        _orbit_finding(observed.orbit_age_days),
    )
    return Assessment(
        findings=tuple(each for each in findings if each is not None),
        snr_db=signal_checks.median_snr_db(observed.snr_db),
        oscillator_ppm=offset_ppm,
        oscillator_change_ppm=change_ppm,
        lost_s=observed.lost_s,
        sky=observed.sky,
    )


def observed_in(
    measurements: Measurements, solution: Solution, catalog: Catalog, speed_mps: float = 0.0
) -> Observed:
    """What a recording and its solution show. ``speed_mps`` is as in ``sky_coverage``."""
    if solution.evidence is not None:
        measurements = replace(measurements, norad_id=solution.evidence.norad_id)
    return Observed(
        burst_times_s=measurements.time_s[is_iridium(measurements)],
        solution=solution,
        sky=sky_coverage(measurements, solution, catalog, speed_mps),
        orbit_age_days=orbit_age_days(measurements, catalog),
    )


def with_notes(observed: Observed, notes: Sequence[LogNote]) -> Observed:
    """With what the parser's logs have shown, if the measurements are from any."""
    if not notes:
        return observed
    snr_db = np.concatenate([note.snr_db for note in notes])
    return replace(observed, snr_db=snr_db, lost_s=sum(note.lost_s for note in notes))


def orbit_age_days(measurements: Measurements, catalog: Catalog) -> float | None:
    """The median age of the measured satellites' orbits, or of all if they name none of those.

    None where no orbits are needed or given, and for a log of Iridium's that has no date.
    """
    is_undated = np.abs(measurements.time_s - NO_START_S) < _LONGEST_UNDATED_RUN_S
    needs_orbit = ~measurements.has_state & np.isfinite(measurements.time_s) & ~is_undated
    if not needs_orbit.any() or not len(catalog):
        return None
    norad_id = measurements.norad_id[needs_orbit]
    time_s = measurements.time_s[needs_orbit]
    times_s = {n: time_s[norad_id == n][-1] for n in np.unique(norad_id).tolist() if n in catalog}
    if not times_s:
        step = 1 + len(catalog) // _SAMPLED_ORBITS
        times_s = dict.fromkeys(catalog.norad_ids[::step].tolist(), np.median(time_s))
    ages_s = [catalog.nearest(number, at_s).age_s(at_s) for number, at_s in times_s.items()]
    return float(np.median(ages_s)) / DAY_S


def _input_finding(observed: Observed, *, is_explained: bool) -> ReceiverFinding | None:
    """``is_explained`` says that another finding accounts for a recording's silences."""
    if observed.arrivals is None:
        return None if is_explained else outage_finding(observed.burst_times_s)
    if observed.lines is None:
        return measurement_finding(observed.arrivals)
    return line_finding(observed.lines, observed.arrivals)


def _signal_findings(observed: Observed) -> list[ReceiverFinding | None]:
    """A blocked sector explains the bursts that are missing, but not a low ratio of the others."""
    sky = observed.sky
    weak = signal_checks.low_snr(observed.snr_db)
    if sky is not None and sky.blocked is not None:
        return [weak, signal_checks.blockage(sky, sky.blocked)]
    weak = weak or signal_checks.sparse_bursts(observed.burst_times_s)
    if sky is not None:
        weak = weak or signal_checks.missed_satellites(sky)
    return [weak]


def _oscillator_ppm(solution: Solution | None) -> tuple[float | None, float | None]:
    """Its offset, and its largest change in ten minutes. Only a fix tells them from Doppler."""
    if solution is None or solution.verdict is not Verdict.CERTIFIED:
        return None, None
    offset_ppm, change_ppm = (
        None if each_mps is None else each_mps / _MPS_PER_PPM
        for each_mps in (solution.clock_offset_mps, solution.clock_change_mps)
    )
    return offset_ppm, change_ppm


def _oscillator_finding(
    solution: Solution | None, change_ppm: float | None
) -> ReceiverFinding | None:
    if solution is not None and solution.cause == "clock":
        evidence = "The oscillator's frequency changes more than the setting clock allows for."
    elif change_ppm is not None and change_ppm > _DRIFTING_PPM:
        evidence = f"The frequency has moved by {change_ppm:.2f} ppm within ten minutes."
    else:
        return None
    remedy = "Let the radio warm up, keep it out of sun and draughts, or use one with a TCXO."
    return ReceiverFinding(Symptom.DRIFTING_OSCILLATOR, evidence, remedy)


def _loss_finding(observed: Observed) -> ReceiverFinding | None:
    is_stream = observed.recently_lost_s is not None
    lost_s = observed.recently_lost_s if is_stream else observed.lost_s
    if lost_s is None or lost_s < _NOTABLE_LOSS_S:
        return None
    when = "Lately" if is_stream else "In all"
    return ReceiverFinding(
        Symptom.LOST_SAMPLES,
        f"{when}, {lost_s:,.1f} s of the signal did not reach the extractor.",
        "Lower the sample rate, give the radio a USB port of its own, or free the processor.",
    )


def _orbit_finding(age_days: float | None) -> ReceiverFinding | None:
    if age_days is None or age_days <= _OLD_ORBIT_DAYS:
        return None
    evidence = f"The orbits are dated {age_days:,.0f} days from the measurements."
    return ReceiverFinding(
        Symptom.OLD_ORBITS, evidence, "Check the measurements' date, and fetch orbits of that day."
    )
