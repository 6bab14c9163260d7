"""The cause of a misfit: undo each usual mistake in turn, and see whether the data then fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..estimation.statistics import explanations
from ..models.observations import Rows
from ..models.priors import CUBESAT, Priors, priors_for
from ..orbits.catalog import Catalog
from ..orbits.geodesy import height_and_up
from ..positioning.fit import Fit
from ..positioning.search import find_leads, fit_place, sample_rows, search
from ..solution import Status
from . import causes as faults
from .causes import Fault
from .fault_exclusion import VOTING_ROWS, votes

_ZONES_H = (*range(-12, 0), *range(1, 15), -9.5, -3.5, -2.5, 3.5, 4.5, 5.5, 5.75, 6.5, 9.5, 10.5)
_FREE_TIME_S = 60.0
_FREE_HEIGHT_M = 5_000.0
_STALE_FACTOR = 30.0
_LOSS_SLACK = 0.05
# Enough rows to tell a fit from a misfit; a diagnosis takes dozens of tries.
_MOST_ROWS = 1_500
# Half the span of range rates in a low satellite's pass.
_TYPICAL_RATE_MPS = 6_000.0
# Offsets between passes beyond this are no vehicle's speed, but the transmitters' own.
_DRIFTING_MPS = 50.0


def diagnose(rows: Rows, priors: Priors, catalog: Catalog, symptom: Fault) -> Fault:
    """The first of the usual causes that makes the data fit; failing that, the symptom.

    Hours of error can look like a speed or like a minute of error, so they are tried first even
    where the residuals have named a cause.
    """
    rows = _thinned(rows)
    priors = priors_for(rows, priors.settings)
    return next(_causes(rows, priors, catalog, symptom), symptom)


def transmitters_drift(rows: Rows, priors: Priors) -> bool:
    """Whether transmitters that were taken as stable plainly differ from pass to pass."""
    if priors.settings.profile != "auto" or priors.drifting.all():
        return False
    rows = _thinned(rows)
    # Only the transmitters are let loose: the whole cubesat profile would excuse far more.
    loose = priors_for(
        rows,
        replace(
            priors.settings,
            transmitter_offset_sigma_mps=CUBESAT.transmitter_offset_sigma_mps,
            transmitter_drift_sigma_mps2=CUBESAT.transmitter_drift_sigma_mps2,
        ),
    )
    best = search(rows, loose)[0]
    kept, dropped = votes(best.fit)
    if best.fault is not None or kept < 3 or dropped:
        return False
    return bool(np.std(best.fit.transmitter_offsets_mps[best.fit.used]) > _DRIFTING_MPS)


def wrongly_dropped(fit: Fit) -> Fault | None:
    """The time offset, if one explains passes that were dropped.

    Late stamps look like a move along the satellites' tracks. Passes in the other direction
    then disagree, and dropping them would leave a fine fit at a wrong place.
    """
    rows, priors = fit.model.rows, fit.model.priors
    in_view = (fit.status == Status.BAD_PASS) & (fit.model.sight.elevation_deg > 0)
    if in_view.sum() < VOTING_ROWS:
        return None
    trial = _with_free_time(rows, priors)
    if trial is None:
        return None
    regained = np.bincount(rows.pass_id, trial.used & (fit.status == Status.BAD_PASS))
    offset_s = trial.time_offset_s
    if regained.max() < VOTING_ROWS or abs(offset_s) < 2 * priors.time_sigma_s:
        return None
    return faults.time_offset(offset_s)


def _causes(rows: Rows, priors: Priors, catalog: Catalog, symptom: Fault) -> Iterator[Fault]:
    # A cause is worth a proper fit only if the survey likes it about as well as the data as given.
    most_loss = find_leads(rows, priors)[0].loss + _LOSS_SLACK
    if _fits(replace(rows, range_rate_mps=-rows.range_rate_mps), priors, most_loss):
        yield faults.flipped_sign()
    yield from _time_zones(rows, priors, catalog, most_loss)
    yield from _heights(rows, priors)
    if symptom.cause in ("motion", "clock"):
        return
    if symptom.cause != "wrong_carrier" and not priors.white:
        trial = _with_free_time(rows, priors)
        if trial is not None and not votes(trial)[1]:
            yield faults.time_offset(trial.time_offset_s)
    yield from _carriers(rows, priors, most_loss)
    if symptom.cause:
        return
    scale = min(_STALE_FACTOR * max(priors.settings.orbit_error_scale, 1), 1_000)
    if not priors.white and _fits(
        rows, priors_for(rows, replace(priors.settings, orbit_error_scale=scale)), most_loss
    ):
        ages = np.abs(rows.age_days[~np.isnan(rows.age_days)])
        yield faults.stale_orbits(float(ages.max()) if len(ages) else None)


def _thinned(rows: Rows) -> Rows:
    """At most ``_MOST_ROWS``, from at most twenty passes."""
    rows = rows[rows.pass_id % (1 + rows.pass_id[-1] // 20) == 0]
    return rows[np.arange(0, len(rows), 1 + len(rows) // _MOST_ROWS)]


def _fits(rows: Rows, priors: Priors, most_loss: float) -> bool:
    leads = (lead for lead in find_leads(rows, priors)[:2] if lead.loss <= most_loss)
    fits = (fit_place(rows, priors, lead.receiver_m) for lead in leads)
    return any(judged.fault is None and judged.fit.used.any() for judged in fits)


def _with_free_time(rows: Rows, priors: Priors) -> Fit | None:
    free = replace(priors, time_sigma_s=_FREE_TIME_S)
    lead = find_leads(rows, free, time_sigma_s=_FREE_TIME_S)[0]
    judged = fit_place(rows, free, lead.receiver_m, lead.time_offset_s)
    return judged.fit if judged.fault is None else None


def _time_zones(rows: Rows, priors: Priors, catalog: Catalog, most_loss: float) -> Iterator[Fault]:
    # Given states cannot be propagated anew, and one pass fits somewhere at any hour.
    if np.isnan(rows.age_days).any() or not rows.pass_id[-1]:
        return
    sample = rows[sample_rows(rows)]
    sample_priors = priors_for(sample, priors.settings)
    losses = {}
    for hours in _ZONES_H:
        if (moved := _in_utc(sample, catalog, hours)) is not None:
            losses[hours] = find_leads(moved, sample_priors)[0].loss
    for hours in sorted(losses, key=losses.__getitem__)[:3]:
        moved = _in_utc(rows, catalog, hours)
        if moved is not None and _fits(moved, priors, most_loss):
            yield faults.time_zone(hours)


def _heights(rows: Rows, priors: Priors) -> Iterator[Fault]:
    """A height that the user stated may be the mistake."""
    if priors.settings.height_m is None:
        return
    best = search(rows, replace(priors, height_m=0.0, height_sigma_m=_FREE_HEIGHT_M))[0]
    height_m = float(height_and_up(best.fit.receiver_m)[0])
    if best.fault is None and abs(height_m - priors.height_m) > 4 * priors.height_sigma_m:
        yield faults.wrong_height(height_m)


def _in_utc(rows: Rows, catalog: Catalog, hours: float) -> Rows | None:
    """The rows, if their stamps were in a zone that many hours ahead of UTC."""
    time_s = rows.time_s - 3_600 * hours
    states = catalog.states(rows.norad_id, time_s, nearest_to_s=time_s - rows.pass_time_s)
    if np.isnan(states.position_m).any():
        return None
    return replace(rows, position_m=states.position_m, velocity_mps=states.velocity_mps)


def _carriers(rows: Rows, priors: Priors, most_loss: float) -> Iterator[Fault]:
    """A wrong carrier scales every rate. Try no scale, and the one that their span suggests."""
    low, high = np.percentile(rows.range_rate_mps, [5, 95])
    for scale in 1.0, max((high - low) / 2 / _TYPICAL_RATE_MPS, 1e-9):
        scaled = replace(rows, range_rate_mps=(rows.range_rate_mps - (high + low) / 2) / scale)
        lead = find_leads(scaled, priors, scale_sigma=0.3)[0]
        factor = lead.scale
        for _ in range(3):
            if not factor > 0.1 or lead.loss > most_loss:
                break
            scale *= factor
            scaled = replace(scaled, range_rate_mps=scaled.range_rate_mps / factor)
            judged = fit_place(scaled, priors, lead.receiver_m)
            fit = judged.fit
            if judged.fault is None and abs(scale - 1) > 1e-3:
                yield faults.carrier_scale(scale - 1)
            if judged.fault is None or judged.fault.cause != "wrong_carrier":
                break
            [free] = explanations(fit.cost, fit.receiver_m, [fit.model.sight.rate_mps[:, None]])
            factor = 1 + float(free.values[0])
