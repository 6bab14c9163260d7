"""From a guess at the receiver to the satellite of each row, by annealed robust fitting.

Likelihoods are logarithms of ratios, with the fitted errors integrated out by Laplace's method.
Errors are in units of their priors.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from ..arrays import Bools, Floats, Ints
from ..estimation.range_rate import dot
from ..orbits.geodesy import EQUATORIAL_RADIUS_M, height_and_up
from .assignment import Candidates, assign, candidates, support
from .pairs import Model, Receiver, fit_blocks, linearise, student_cost, student_precision
from .priors import STEP_M
from .sky import Sky

_FIRST_NOISE_MPS = 150.0
_LEAST_NOISE_MPS = 0.5
_COOLING = 2.5
_ROUNDS = 14
_TELLING_ROWS = 4
# Errors that are now and then far beyond their prior: the orbit's along the track, and the
# receiver's drift and time offset.
_HEAVY_OWN = np.array([True, False, False, False, False])
_HEAVY_SHARED = np.array([False, False, False, False, True, True, False])
# How much the pass of an unknown satellite may differ from that of a known one, in the units
# of Model.own, and in its speed.
_STRANGER_SIGMA = np.array([150.0, 1000e3, 100e3, 30.0, 0.0])
_STRANGER_SPEED_SIGMA = 0.03
_EARTH_M2 = 4 * np.pi * EQUATORIAL_RADIUS_M**2


@dataclass(frozen=True, eq=False, kw_only=True)
class Match:
    """A place with the identities that fit it best.

    Attributes:
        receiver: The fitted place and shared errors.
        covariance_m2: Of the place, east and north.
        norad_id: Each row's satellite, or 0.
        pass_id: A label for each row's pass, or 0.
        pass_likelihood: For each row, that of its pass over "its rows are junk".
        noise_mps: The scale of the noise that was assumed or found.
        likelihood: Over "every row is junk". It ranks places that assumed the same noise.
        significance: Over "each pass is junk or of a satellite that the catalogue lacks",
            after the choice of a place on the whole Earth and of each satellite is paid for.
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
class _Fit:
    """The state after one round. ``own`` and ``information`` are by block, ``taken`` by pair."""

    receiver: Receiver
    shared: Floats
    covariance: Floats
    own: Floats
    information: Floats
    model: Model
    residual_mps: Floats
    taken: Bools


def match(
    receiver: Receiver, sky: Sky, noise_mps: float | None = None, *, fixed: bool = False
) -> Match | None:
    """The best match near a receiver, or None if no row fits. A ``fixed`` receiver stays put."""
    offered = candidates(receiver, sky)
    if offered is None:
        return None
    own: Floats = np.zeros((len(offered.price), len(_HEAVY_OWN)))
    own[:, 3] = offered.offset_sigmas
    relative = relative_noise(sky)[offered.pairs.row]
    shared_sigma = sky.allowance.shared_sigma * (not fixed)
    scale_mps, settled = max(_FIRST_NOISE_MPS, noise_mps or 0), 0
    most_mps = sky.allowance.most_noise_mps
    for _ in range(_ROUNDS):
        used_mps = scale_mps
        fit = _round(receiver, own, offered, used_mps * relative, shared_sigma, sky)
        if fit is None:
            return None
        receiver, own = fit.receiver, fit.own
        target_mps = noise_mps or min(_noise_mps(fit, offered, relative), most_mps)
        settled = settled + 1 if target_mps > (1 if noise_mps else 0.9) * used_mps - 1e-9 else 0
        if settled == 2:
            break
        scale_mps = max(min(target_mps, used_mps), used_mps / _COOLING)
    assert fit is not None
    return _scored(fit, offered, used_mps, used_mps * relative, sky)


def relative_noise(sky: Sky) -> Floats:
    """Each row's noise over that of the usual row, where ``sigma_hz`` tells."""
    sigma = sky.rows.sigma_hz / sky.rows.carrier_hz
    given = np.isfinite(sigma)
    if not given.any():
        return np.ones(len(sigma))
    return np.where(given, sigma / np.median(sigma[given]), 1).clip(0.5, 100)


def _round(
    receiver: Receiver,
    own: Floats,
    offered: Candidates,
    sigma_mps: Floats,
    shared_sigma: Floats,
    sky: Sky,
) -> _Fit | None:
    """Fit each block alone, choose the pairs, and fit those with the receiver."""
    pairs = offered.pairs
    model = linearise(pairs, receiver, sky)
    columns, shared_columns = model.own * pairs.own_sigma, model.shared * shared_sigma
    for _ in range(2):
        weight = _weight(model.miss_mps - dot(columns, own[pairs.block]), sigma_mps)
        precision = _precision(own, _HEAVY_OWN)
        own, information = fit_blocks(pairs, columns, model.miss_mps, weight, precision)
    residual_mps = model.miss_mps - dot(columns, own[pairs.block])
    price = offered.price + _occam(own, information, _HEAVY_OWN)
    taken = assign(pairs, support(residual_mps, sigma_mps), price, sky)
    if not taken.any():
        return None

    weight = _weight(residual_mps, sigma_mps) * taken
    alone, information = fit_blocks(pairs, columns, model.miss_mps, weight, precision)
    weighted = shared_columns * weight[:, None]
    coupling = pairs.total(columns[:, :, None] * weighted[:, None])
    absorbed = np.linalg.solve(information, coupling)
    shared = _shared_errors(receiver, shared_sigma, sky)
    prior = _precision(shared, _HEAVY_SHARED)
    normal = weighted.T @ shared_columns - np.einsum("bij,bik->jk", coupling, absorbed)
    covariance = np.linalg.inv(normal + np.diag(prior))
    pull = weighted.T @ model.miss_mps - np.einsum("bij,bi->j", coupling, alone) - prior * shared
    step = covariance @ pull
    own = np.where(pairs.total(taken)[:, None] > 0, alone - absorbed @ step, own)
    return _Fit(
        receiver=receiver.moved(step * shared_sigma),
        shared=shared + step,
        covariance=covariance,
        own=own,
        information=information,
        model=model,
        residual_mps=model.miss_mps - shared_columns @ step - dot(columns, own[pairs.block]),
        taken=taken,
    )


def _scored(fit: _Fit, offered: Candidates, noise_mps: float, sigma_mps: Floats, sky: Sky) -> Match:
    pairs, taken = offered.pairs, fit.taken
    heard = pairs.total(taken) > 0
    over_junk = pairs.total(support(fit.residual_mps, sigma_mps) * taken)
    over_junk -= _occam(fit.own, fit.information, _HEAVY_OWN)
    # Among many rows of junk, some few can be picked that lie on any curve.
    picked = np.minimum(pairs.total(taken), offered.rows_to_pick)
    left = offered.rows_to_pick - picked
    picks = gammaln(picked + left + 1) - gammaln(picked + 1) - gammaln(left + 1)
    over_strangers = over_junk - np.maximum(_as_strangers(fit, offered, sigma_mps), picks)
    receiver_cost = _prior_cost(fit.shared, _HEAVY_SHARED)
    covariance_m2 = fit.covariance[:2, :2] * STEP_M**2
    place_price = np.log(_EARTH_M2 / (2 * np.pi)) - np.linalg.slogdet(covariance_m2)[1] / 2
    freedom = np.linalg.slogdet(fit.covariance)[1] / 2

    def by_row(values: Floats | Ints) -> np.ndarray:
        spread = np.zeros(len(sky.rows), values.dtype)
        spread[pairs.row[taken]] = values[taken]
        return spread

    return Match(
        receiver=fit.receiver,
        covariance_m2=covariance_m2,
        norad_id=by_row(sky.norad_ids[pairs.column]),
        pass_id=by_row(1 + pairs.block),
        pass_likelihood=by_row((over_junk - offered.price)[pairs.block]),
        noise_mps=noise_mps,
        likelihood=float((over_junk - offered.price)[heard].sum() - receiver_cost + freedom),
        significance=float(
            (over_strangers - offered.satellite_price)[heard].sum() - receiver_cost - place_price
        ),
    )


def _as_strangers(fit: _Fit, offered: Candidates, sigma_mps: Floats) -> Floats:
    """Each block's likelihood over junk if its rows are of some other satellite in a low orbit."""
    pairs = offered.pairs
    columns = np.column_stack(
        [
            fit.model.own * np.maximum(pairs.own_sigma, _STRANGER_SIGMA),
            fit.model.rate_mps * _STRANGER_SPEED_SIGMA,
        ]
    )
    left_mps = fit.residual_mps
    for _ in range(3):
        weight = _weight(left_mps, sigma_mps) * fit.taken
        errors, information = fit_blocks(pairs, columns, fit.residual_mps, weight)
        left_mps = fit.residual_mps - dot(columns, errors[pairs.block])
    fitting = pairs.total(support(left_mps, sigma_mps) * fit.taken)
    return fitting - _occam(errors, information, np.zeros(columns.shape[1], bool))


def _noise_mps(fit: _Fit, offered: Candidates, relative: Floats) -> float:
    """The noise's scale from the median residual, allowing for the errors that were fitted."""
    counts = offered.pairs.total(fit.taken)
    # A pass of very few rows fits them whatever the noise.
    telling = counts >= min(_TELLING_ROWS, counts.max())
    sizes_mps = np.abs(fit.residual_mps / relative)[fit.taken & telling[offered.pairs.block]]
    strengths = np.linalg.eigvalsh(fit.information[telling])
    fitted = 3 + np.sum(np.maximum(1 - 1 / strengths, 0))
    spare = max(1 - fitted / len(sizes_mps), 0.2)
    return max(1.35 * float(np.median(sizes_mps)) / spare**0.5, _LEAST_NOISE_MPS)


def _shared_errors(receiver: Receiver, sigma: Floats, sky: Sky) -> Floats:
    height_m = height_and_up(receiver.receiver_m)[0] - sky.allowance.height_m
    away = np.concatenate([[0, 0, height_m], receiver.errors])
    return np.divide(away, sigma, out=np.zeros(len(away)), where=sigma > 0)


def _weight(residual_mps: Floats, sigma_mps: Floats) -> Floats:
    fits = support(residual_mps, sigma_mps) > 0
    return fits * student_precision(residual_mps / sigma_mps) / sigma_mps**2


def _precision(errors: Floats, heavy: Bools) -> Floats:
    return np.where(heavy, student_precision(errors), 1.0)


def _prior_cost(errors: Floats, heavy: Bools) -> Floats:
    return np.where(heavy, student_cost(errors), errors**2 / 2).sum(axis=-1)


def _occam(errors: Floats, information: Floats, heavy: Bools) -> Floats:
    """What fitting each block's errors takes off its likelihood."""
    return _prior_cost(errors, heavy) + np.linalg.slogdet(information)[1] / 2
