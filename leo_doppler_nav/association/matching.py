"""From a hypothesis to the satellite of each measurement, by annealed robust fitting.

Likelihoods are logarithms of ratios, with the fitted states integrated out by Laplace's method.
States are in units of their priors.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from ..arrays import Bools, Floats, Ints
from ..estimation.range_rate import dot
from ..estimation.robust import STEP_M
from ..models.states import ALONG_TRACK, CROSS_TRACK, RADIAL, TRANSMITTER_OFFSET
from ..orbits.geodesy import EQUATORIAL_RADIUS_M, height_and_up
from .assignment import GatedPairs, assign, gated_pairs, log_ratio
from .pairs import PairModel, Receiver, fit_blocks, linearize, student_cost, student_precision
from .sky import Sky

_FIRST_NOISE_MPS = 150.0
_LEAST_NOISE_MPS = 0.5
_COOLING = 2.5
_ROUNDS = 14
# A pass of fewer measurements fits them whatever the noise.
_TELLING_SIZE = 4
# Within this distance the Jacobians of a block's own states change by a percent or two.
_SAME_DESIGN_M = 10e3
# How much the pass of an uncatalogued satellite may differ from a known one's, and its speed.
_UNCATALOGUED_SIGMA = {
    ALONG_TRACK: 150.0,
    CROSS_TRACK: 1e6,
    RADIAL: 100e3,
    TRANSMITTER_OFFSET: 30.0,
}
_UNCATALOGUED_SPEED_SIGMA = 0.03
_EARTH_M2 = 4 * np.pi * EQUATORIAL_RADIUS_M**2


@dataclass(frozen=True, eq=False, kw_only=True)
class Match:
    """A position with the identities that fit it best.

    Attributes:
        covariance_m2: Of the position, east and north.
        norad_id, pass_id: Each measurement's satellite and a label for its pass, or 0.
        pass_likelihood: For each measurement, that of its pass over "it is clutter".
        noise_mps: The scale of the noise that was assumed or found.
        likelihood: Over "all is clutter". It ranks matches that assumed the same noise.
        significance: Over "each pass is clutter or of an uncatalogued satellite", with the log
            prior of a position on the whole Earth and of each satellite counted.
    """

    receiver: Receiver
    covariance_m2: Floats
    norad_id: Ints
    pass_id: Ints
    pass_likelihood: Floats
    noise_mps: float
    likelihood: float
    significance: float


@dataclass(frozen=True, eq=False, kw_only=True)
class _Round:
    """The state after one round. ``own`` and ``information`` are by block, ``taken`` by pair."""

    receiver: Receiver
    prior_cost: float
    covariance: Floats
    own: Floats
    information: Floats
    model: PairModel
    residual_mps: Floats
    taken: Bools


def match(
    receiver: Receiver, sky: Sky, noise_mps: float | None = None, *, fixed: bool = False
) -> Match | None:
    """The best match near a receiver, or None if nothing fits. A ``fixed`` receiver stays put."""
    gated = gated_pairs(receiver, sky)
    if gated is None:
        return None
    model, design_at_m = linearize(gated.pairs, receiver), receiver.ecef_m
    own = np.outer(gated.offset_sigmas, [state is TRANSMITTER_OFFSET for state in model.own.state])
    relative = relative_noise(sky)[gated.pairs.index]
    scale_mps, steady = max(_FIRST_NOISE_MPS, noise_mps or 0), 0
    for _ in range(_ROUNDS):
        used_mps = scale_mps
        fit = _round(model, own, gated, used_mps * relative, fixed, sky)
        if fit is None:
            return None
        target_mps = noise_mps or min(_noise_mps(fit, gated, relative), sky.model.most_noise_mps)
        steady = steady + 1 if target_mps > (1 if noise_mps else 0.9) * used_mps - 1e-9 else 0
        if steady == 2:
            break
        scale_mps, own = max(min(target_mps, used_mps), used_mps / _COOLING), fit.own
        near = np.linalg.norm(fit.receiver.ecef_m - design_at_m) < _SAME_DESIGN_M
        model = linearize(gated.pairs, fit.receiver, model.own if near else None)
        design_at_m = design_at_m if near else fit.receiver.ecef_m
    assert fit is not None
    return _scored(fit, gated, used_mps, used_mps * relative, sky)


def relative_noise(sky: Sky) -> Floats:
    """Each measurement's noise over the usual one, where ``sigma_hz`` tells."""
    sigma = sky.measurements.sigma_hz / sky.measurements.carrier_hz
    given = np.isfinite(sigma)
    if not given.any():
        return np.ones(len(sigma))
    return np.where(given, sigma / np.median(sigma[given]), 1).clip(0.5, 100)


def _round(
    model: PairModel, own: Floats, gated: GatedPairs, sigma_mps: Floats, fixed: bool, sky: Sky
) -> _Round | None:
    """Fit each block alone, choose the pairs, and fit those with the receiver."""
    pairs, columns, height = gated.pairs, model.own.columns, sky.model.height
    for _ in range(2):
        weight = _weight(model.residual_mps - dot(columns, own[pairs.block]), sigma_mps)
        precision = _precision(own, model.own.heavy_tailed)
        own, information = fit_blocks(pairs, columns, model.residual_mps, weight, precision)
    residual_mps = model.residual_mps - dot(columns, own[pairs.block])
    log_prior = gated.log_prior - _occam(own, information, model.own.heavy_tailed)
    taken = assign(pairs, log_ratio(residual_mps, sigma_mps), log_prior, sky)
    if not taken.any():
        return None

    unit_m = np.array([STEP_M, STEP_M, height.sigma])
    shared = np.hstack([model.by_position * unit_m, model.shared.columns]) * (not fixed)
    above = (height_and_up(model.receiver.ecef_m)[0] - height.mean) / height.sigma
    away = np.concatenate([[0, 0, above], model.away]) * (not fixed)
    heavy = np.append([False] * 3, model.shared.heavy_tailed)
    weight = _weight(residual_mps, sigma_mps) * taken
    alone, information = fit_blocks(pairs, columns, model.residual_mps, weight, precision)
    weighted, prior = shared * weight[:, None], _precision(away, heavy)
    coupling = pairs.total(columns[:, :, None] * weighted[:, None])
    absorbed = np.linalg.solve(information, coupling)
    normal = weighted.T @ shared - np.einsum("bij,bik->jk", coupling, absorbed)
    covariance = np.linalg.inv(normal + np.diag(prior))
    pull = weighted.T @ model.residual_mps - np.einsum("bij,bi->j", coupling, alone) - prior * away
    step = covariance @ pull
    own = np.where(pairs.total(taken)[:, None] > 0, alone - absorbed @ step, own)
    return _Round(
        receiver=model.moved(step[:3] * unit_m, step[3:]),
        prior_cost=float(_prior_cost(away + step, heavy)),
        covariance=covariance,
        own=own,
        information=information,
        model=model,
        residual_mps=model.residual_mps - shared @ step - dot(columns, own[pairs.block]),
        taken=taken,
    )


def _scored(fit: _Round, gated: GatedPairs, noise_mps: float, sigma_mps: Floats, sky: Sky) -> Match:
    pairs, taken = gated.pairs, fit.taken
    heard = pairs.total(taken) > 0
    over_clutter = pairs.total(log_ratio(fit.residual_mps, sigma_mps) * taken)
    over_clutter -= _occam(fit.own, fit.information, fit.model.own.heavy_tailed)
    # Among much clutter, some few measurements can be picked that lie on any curve.
    picked = np.minimum(pairs.total(taken), gated.choices)
    left = gated.choices - picked
    picks = gammaln(picked + left + 1) - gammaln(picked + 1) - gammaln(left + 1)
    over_chance = over_clutter - np.maximum(_as_uncatalogued(fit, gated, sigma_mps), picks)
    covariance_m2 = fit.covariance[:2, :2] * STEP_M**2
    position_log_prior = np.linalg.slogdet(2 * np.pi * covariance_m2)[1] / 2 - np.log(_EARTH_M2)
    volume = np.linalg.slogdet(fit.covariance)[1] / 2

    def by_measurement(values: Floats | Ints) -> np.ndarray:
        spread = np.zeros(len(sky.measurements), values.dtype)
        spread[pairs.index[taken]] = values[taken]
        return spread

    over_clutter += gated.log_prior
    over_chance += gated.satellite_log_prior
    return Match(
        receiver=fit.receiver,
        covariance_m2=covariance_m2,
        norad_id=by_measurement(sky.norad_ids[pairs.column]),
        pass_id=by_measurement(1 + pairs.block),
        pass_likelihood=by_measurement(over_clutter[pairs.block]),
        noise_mps=noise_mps,
        likelihood=float(over_clutter[heard].sum() - fit.prior_cost + volume),
        significance=float(over_chance[heard].sum() - fit.prior_cost + position_log_prior),
    )


def _as_uncatalogued(fit: _Round, gated: GatedPairs, sigma_mps: Floats) -> Floats:
    """Each block's likelihood over clutter if it is of some other satellite in a low orbit."""
    pairs, own = gated.pairs, fit.model.own
    sigma = np.maximum(own.sigma, [_UNCATALOGUED_SIGMA.get(state, 0.0) for state in own.state])
    columns = np.column_stack(
        [own.jacobian * sigma, fit.model.rate_mps * _UNCATALOGUED_SPEED_SIGMA]
    )
    left_mps = fit.residual_mps
    for _ in range(3):
        weight = _weight(left_mps, sigma_mps) * fit.taken
        errors, information = fit_blocks(pairs, columns, fit.residual_mps, weight)
        left_mps = fit.residual_mps - dot(columns, errors[pairs.block])
    fitting = pairs.total(log_ratio(left_mps, sigma_mps) * fit.taken)
    return fitting - _occam(errors, information, np.zeros(columns.shape[1], bool))


def _noise_mps(fit: _Round, gated: GatedPairs, relative: Floats) -> float:
    """The noise's scale from the median residual, allowing for the errors that were fitted."""
    counts = gated.pairs.total(fit.taken)
    telling = counts >= min(_TELLING_SIZE, counts.max())
    sizes_mps = np.abs(fit.residual_mps / relative)[fit.taken & telling[gated.pairs.block]]
    strengths = np.linalg.eigvalsh(fit.information[telling])
    fitted = 3 + np.sum(np.maximum(1 - 1 / strengths, 0))
    spare = max(1 - fitted / len(sizes_mps), 0.2)
    return max(1.35 * float(np.median(sizes_mps)) / spare**0.5, _LEAST_NOISE_MPS)


def _weight(residual_mps: Floats, sigma_mps: Floats) -> Floats:
    fits = log_ratio(residual_mps, sigma_mps) > 0
    return fits * student_precision(residual_mps / sigma_mps) / sigma_mps**2


def _precision(errors: Floats, heavy: Bools) -> Floats:
    return np.where(heavy, student_precision(errors), 1.0)


def _prior_cost(errors: Floats, heavy: Bools) -> Floats:
    return np.where(heavy, student_cost(errors), errors**2 / 2).sum(axis=-1)


def _occam(errors: Floats, information: Floats, heavy: Bools) -> Floats:
    """What fitting each block's errors takes off its likelihood."""
    return _prior_cost(errors, heavy) + np.linalg.slogdet(information)[1] / 2
