"""From no initial guess to the fits worth comparing."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..estimation.groups import indicators
from ..estimation.local import refine
from ..estimation.range_rate import evenly_spaced
from ..estimation.whitening import runs
from ..integrity.fault_exclusion import Judged, scrutinize
from ..models.observations import Rows
from ..models.priors import Priors
from .fit import fit_from
from .grid_search import Lead, Sample, survey

_SAMPLE_ROWS = 120
_SAMPLE_ROWS_PER_PASS = 10
# Leads whose loss is within this of the best are fitted too, up to a number.
_LOSS_MARGIN = 0.1
_MOST_FITS = 3


def sample_rows(rows: Rows) -> Ints:
    """Some rows of each pass, so that no long pass outweighs the others."""
    spans = runs(rows.pass_id)
    quota = max(_SAMPLE_ROWS_PER_PASS, _SAMPLE_ROWS // len(spans))
    picked = [span.start + evenly_spaced(span.stop - span.start, quota) for span in spans]
    passes = len(picked) * 1.5 * _SAMPLE_ROWS / sum(map(len, picked))
    return np.concatenate([picked[k] for k in evenly_spaced(len(picked), int(passes))])


def find_leads(
    rows: Rows, priors: Priors, starts_m: Sequence[Floats] = (), **freed: float
) -> list[Lead]:
    """The survey's promising places, best first. ``freed`` are its optional priors."""
    picked = sample_rows(rows)
    group, part = priors.offset_group[picked], rows[picked]
    # The survey has taken out each group's median already; these columns correct it.
    columns = [3_000 * indicators(group)]
    if priors.clock == "drift":
        elapsed_s = part.time_s - part.time_s.mean()
        columns.append(priors.clock_drift_sigma_mps2 * elapsed_s[:, None])
    drift_mps = priors.transmitter_drift_mps2[picked] * part.pass_time_s
    if drift_mps.any():
        columns.append(indicators(part.pass_id) * drift_mps[:, None])
    sample = Sample(
        part.position_m,
        part.velocity_mps,
        part.range_rate_mps,
        group,
        np.hstack(columns),
        part.motion,
    )
    leads = survey(sample, priors.height_m, starts_m, **freed)
    return [lead for lead in leads if lead.loss <= leads[0].loss + _LOSS_MARGIN][:_MOST_FITS]


def fit_place(rows: Rows, priors: Priors, receiver_m: Floats, time_offset_s: float = 0.0) -> Judged:
    """The scrutinised fit near a place."""
    return scrutinize(fit_from(rows, priors, receiver_m, refine, time_offset_s), refine)


def search(rows: Rows, priors: Priors, starts_m: Sequence[Floats] = ()) -> list[Judged]:
    """Fits at every place that may be the answer, the likeliest first."""
    if priors.white and starts_m:
        # With no outliers the proof itself finds any other place, unless this fit is so bad
        # that it has spoilt the noise level.
        first = fit_place(rows, priors, starts_m[0])
        if first.fault is None:
            return [first]
    leads = find_leads(rows, priors, starts_m)
    return ranked([fit_place(rows, priors, lead.receiver_m) for lead in leads])


def ranked(fits: Sequence[Judged]) -> list[Judged]:
    return sorted(fits, key=lambda judged: judged.fit.deviance)
