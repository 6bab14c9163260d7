"""The best fit near one start: position, nuisances, noise and outliers, each in turn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..estimation.cost import Cost
from ..estimation.local import refine
from ..estimation.noise import Scatter
from ..estimation.statistics import explanations
from ..estimation.whitening import FREE_MPS
from ..models.linearization import (
    DRIFT,
    OFFSET,
    TIME,
    TRANSMITTER,
    ErrorModel,
    Noise,
    Shift,
    freeze,
)
from ..models.observations import Rows
from ..models.priors import Priors
from ..solution import Status
from .gating import first_screen, screen
from .noise_level import seen_scatter, stated_noise, with_level, with_wander

Minimizer = Callable[[Cost, Floats], Floats]

_ROUNDS = 14
# More rounds do not mend a cost of this much for each row; dropping a pass may.
_HOPELESS = 20
# A compensated crystal that is warming up: a part per million in a quarter of an hour.
_MOST_DRIFT_MPS2 = 0.3
# −2·log of the density of a row that could be anywhere in ±7.5 km/s, on the cost's scale.
_OUTLIER_DEVIANCE = 17.4


@dataclass(frozen=True, eq=False)
class Fit:
    """A minimum of ``cost``, which is ``model`` with ``noise`` over the rows of status USED."""

    model: ErrorModel
    noise: Noise
    status: Ints
    cost: Cost
    receiver_m: Floats

    @cached_property
    def used(self) -> Bools:
        return self.status == Status.USED

    @cached_property
    def value(self) -> float:
        return self.cost(self.receiver_m)

    @cached_property
    def nuisances(self) -> list[Floats]:
        """Of passes, element sets and the batch, in units of their priors."""
        return self.cost.whitener.nuisances(self.cost.residual_mps(self.receiver_m))

    @cached_property
    def explained_mps(self) -> list[Floats]:
        """What each of those levels explains of each row."""
        levels = zip(self.cost.whitener.levels, self.nuisances, strict=True)
        return [(level.columns * estimate).sum(axis=1) for level, estimate in levels]

    @cached_property
    def residual_mps(self) -> Floats:
        """What nothing explains."""
        return self.cost.residual_mps(self.receiver_m) - sum(self.explained_mps)

    @cached_property
    def scatter(self) -> Scatter:
        return seen_scatter(self.model, self.residual_mps, self.used)

    @property
    def time_offset_s(self) -> float:
        """What to add to the stamps to get UTC."""
        return float(self.nuisances[-1][0, TIME] * self.model.priors.time_sigma_s)

    @property
    def time_offset_sigma_s(self) -> float:
        """Its 1σ: that with the position fixed, and what the position's own error adds."""
        whitener = self.cost.whitener
        [batch] = whitener.blocks[-1]
        gradients = whitener.apply(self.cost.expand(self.receiver_m[None])[0][:, 1:, 0], depth=2)
        per_metre = np.array([batch.estimate(column)[TIME] for column in gradients.T])
        variance = per_metre @ self.cost.covariance_m2(self.receiver_m) @ per_metre
        return self.model.priors.time_sigma_s * float(np.sqrt(variance + batch.variances()[TIME]))

    @property
    def clock_offsets_mps(self) -> Floats:
        """The receiver's frequency offset in each band, at the middle of the batch."""
        return FREE_MPS * self.nuisances[-1][0, OFFSET : OFFSET + self.model.rows.band[-1] + 1]

    @property
    def transmitter_offsets_mps(self) -> Floats:
        return self.nuisances[0][:, TRANSMITTER] * self.model.priors.transmitter_offset_mps

    @cached_property
    def deviance(self) -> float:
        """−2·log-likelihood of all rows: fair between fits of unlike columns, noise or inliers."""
        variance = np.log(self.noise.sigma_mps**2)
        masked = np.sum((1 + variance)[self.status == Status.LOW_ELEVATION])
        rejected = np.sum(
            np.maximum(_OUTLIER_DEVIANCE, 16 + variance)[self.status >= Status.OUTLIER]
        )
        return float(self.value + self.cost.whitener.log_determinant() + masked + rejected)


def fit_from(
    rows: Rows,
    priors: Priors,
    start_m: Floats,
    minimize: Minimizer = refine,
    time_offset_s: float = 0.0,
) -> Fit:
    """Fit from a place that is within some tens of kilometres of the answer."""
    model = freeze(rows, priors, start_m, Shift(np.full(len(rows), time_offset_s), time_offset_s))
    status, noise = first_screen(model), stated_noise(rows, priors)
    fit = _minimized(model, noise, status, start_m, minimize)
    return settle(fit, np.zeros(len(rows), dtype=bool), minimize)


def settle(fit: Fit, dropped: Bools, minimize: Minimizer = refine) -> Fit:
    """Screen, estimate the noise, freeze the model and minimise, until none of them changes."""
    rows, priors = fit.model.rows, fit.model.priors
    for done in range(_ROUNDS):
        noise = with_level(
            fit.noise, fit.model, fit.residual_mps, fit.used, None if priors.white else fit.scatter
        )
        status = screen(fit.model, noise, fit.residual_mps, fit.used, dropped)
        if done > _ROUNDS // 2:  # rows on the gate's edge must not go in and out for ever
            status = np.where(fit.used, status, fit.status)
        steady = np.array_equal(status, fit.status)
        if done > 1 and steady and fit.value > _HOPELESS * len(rows):
            break
        if done and not priors.white:
            noise = _with_drift(noise, fit)
            pass_residual_mps = fit.residual_mps + fit.explained_mps[0]
            noise = with_wander(
                noise, fit.model, pass_residual_mps, fit.used & (status == Status.USED)
            )
        if done and steady and _alike(noise, fit.noise) and _frozen_near(fit):
            break
        model = freeze(rows, priors, fit.receiver_m, fit.model.shift(fit.nuisances))
        fit = _minimized(model, noise, status, fit.receiver_m, minimize)
    return fit


def _minimized(
    model: ErrorModel, noise: Noise, status: Ints, start_m: Floats, minimize: Minimizer
) -> Fit:
    cost = model.cost(noise, status == Status.USED)
    return Fit(model, noise, status, cost, minimize(cost, start_m))


def _with_drift(noise: Noise, fit: Fit) -> Noise:
    """Cheap oscillators drift far more than good ones, so the default prior yields to the data."""
    priors = fit.model.priors
    if priors.clock != "drift" or priors.settings.clock_drift_sigma_mps2 is not None:
        return noise
    [free] = explanations(fit.cost, fit.receiver_m, [fit.model.batch_columns[:, [DRIFT]]])
    wanted_mps2 = min(abs(float(free.values[0])), _MOST_DRIFT_MPS2)
    widened = noise.clock_drift_sigma_mps2 > priors.clock_drift_sigma_mps2
    if free.gain < 9 and not widened:
        return noise
    return replace(noise, clock_drift_sigma_mps2=max(wanted_mps2, priors.clock_drift_sigma_mps2))


def _alike(one: Noise, other: Noise) -> bool:
    return (
        np.allclose(one.sigma_mps, other.sigma_mps, rtol=0.01, atol=0)
        and np.allclose(one.wander_mps, other.wander_mps, rtol=0.5, atol=0)
        and np.allclose(one.clock_drift_sigma_mps2, other.clock_drift_sigma_mps2, rtol=0.2, atol=0)
    )


def _frozen_near(fit: Fit) -> bool:
    """Whether the model was frozen where the fit ended, to within what the columns can feel."""
    return bool(np.linalg.norm(fit.receiver_m - fit.model.receiver_m) < 300)
