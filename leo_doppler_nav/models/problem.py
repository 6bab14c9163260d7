"""Observations together with everything that is assumed about them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..settings import Settings
from .geometry import Displacement, Geometry
from .observations import Observations
from .profiles import Assumptions, drifting_in
from .state import Prior, State
from .states import (
    ALONG_TRACK,
    COMMON_ALONG_TRACK,
    CROSS_TRACK,
    HEIGHT,
    PAPER_STATES,
    RADIAL,
    STATES,
    TRANSMITTER_OFFSET,
    TRANSMITTER_WALK,
)
from .threats import STATED_HEIGHT_SIGMA_M, FaultMode, Sources, fault_modes

Values = Mapping[State, Floats]

# A transmitter that may be this far off has to be found anew in each pass.
LOOSE_OFFSET_MPS = 30.0


@dataclass(frozen=True)
class Mending:
    """What was undone in the odometry: a mirror, and a heading that drifts anticlockwise."""

    mirrored: bool = False
    drift_radps: float = 0.0


@dataclass(frozen=True, eq=False)
class Problem:
    """What a fit is given.

    Attributes:
        profile: That of the settings, unless the data have overruled ``auto``.
        drifting: Which observations have the cubesat profile.
        light_time: Which are to be corrected for it.
        modes: The fault modes taken on, which widen ``priors``.
        correlated: A calibration's joint prior, on top of ``priors``: N×m×k for each state, its
            share of k unknowns that have unit priors.
        sources: Where the priors that are not the user's have come from.
        doubted: Whether a fit may take on the modes that have a cause.
        usual_noise_mps: The least noise to assume where the data cannot show it.
        mending: What has been undone in the observations' odometry.
    """

    observations: Observations
    settings: Settings
    priors: Mapping[State, Prior]
    height: Prior
    mask_deg: float
    profile: str
    drifting: Bools
    light_time: Bools
    modes: tuple[FaultMode, ...] = ()
    correlated: Values = field(default_factory=dict)
    sources: Sources = field(default_factory=Sources)
    doubted: bool = False
    usual_noise_mps: float = 1.0
    mending: Mending = field(default_factory=Mending)

    @classmethod
    def of(cls, observations: Observations, settings: Settings, profile: str = "") -> Problem:
        profile = profile or settings.profile
        paper = profile == "paper"
        if paper:
            settings = replace(settings, troposphere=False, reject_outliers=False)
        assumed = Assumptions(observations, settings, drifting_in(observations, profile))
        height_sigma_m = 10_000.0 if paper else 3_000.0
        if settings.height_m is not None:
            height_sigma_m = STATED_HEIGHT_SIGMA_M
        return cls(
            observations,
            settings,
            {state: state.prior(assumed) for state in (PAPER_STATES if paper else STATES)},
            Prior(assumed.stated("height_sigma_m", height_sigma_m), settings.height_m or 0.0),
            -90.0 if paper else settings.elevation_mask_deg,
            profile,
            assumed.drifting,
            ~(paper & np.isnan(observations.age_days) & ~observations.on_arc),
        )

    def __len__(self) -> int:
        return len(self.observations)

    def __getitem__(self, which: Ints | Bools) -> Problem:
        """Some of the observations, under the same priors and with no fault modes."""
        priors = {
            state: Prior(*(np.asarray(x)[which] if np.ndim(x) == 2 else x for x in prior))
            for state, prior in self.priors.items()
        }
        return replace(
            self,
            observations=self.observations[which],
            priors=priors,
            modes=(),
            correlated={state: each[which] for state, each in self.correlated.items()},
            drifting=self.drifting[which],
            light_time=self.light_time[which],
        )

    def observing(self, **columns: Any) -> Problem:
        """The problem with other values in some columns of its observations."""
        return replace(self, observations=replace(self.observations, **columns))

    def prior(self, state: State) -> Prior:
        prior = self.height if state is HEIGHT else self.priors.get(state, Prior(0.0))
        for mode in self.modes:
            if mode.state is state:
                prior = Prior(np.hypot(prior.sigma, mode.sigma), prior.mean)
        return prior

    @property
    def possible_modes(self) -> tuple[FaultMode, ...]:
        return _possible_modes(self.settings, self.observations, self.sources)

    def sigma(self, state: State) -> Floats:
        """The prior σ of a state's first column, for each observation."""
        return np.broadcast_to(np.atleast_2d(self.prior(state).sigma)[:, 0], len(self))

    @cached_property
    def states(self) -> tuple[State, ...]:
        """Those that are estimated, in the table's order."""
        freed = {*self.correlated, *(mode.state for mode in self.modes)}
        freed |= {state for state, prior in self.priors.items() if np.count_nonzero(prior.sigma)}
        return tuple(state for state in STATES if state in freed)

    @property
    def white_noise(self) -> bool:
        """Whether the model is the paper's, in which no pass has errors of its own."""
        return TRANSMITTER_WALK not in self.priors

    @cached_property
    def kind(self) -> Ints:
        """Observations of one kind have like noise."""
        return 2 * self._front_end + self.drifting

    @cached_property
    def offset_group(self) -> Ints:
        """Observations of one group have, to within metres a second, one frequency offset."""
        band, loose = self._front_end, self.sigma(TRANSMITTER_OFFSET) > LOOSE_OFFSET_MPS
        return np.where(loose, band.max() + 1 + self.observations.arc_id, band)

    @property
    def _front_end(self) -> Ints:
        """A label for each band of each receiver and tuner."""
        seen = self.observations
        return seen.band + (seen.band.max() + 1) * (seen.base + (seen.base.max() + 1) * seen.tuner)

    def with_prior(
        self, state: State, sigma: Floats | float, mean: Floats | float | None = None
    ) -> Problem:
        """The problem with another σ for a state, and perhaps another mean."""
        prior = Prior(sigma, self.prior(state).mean if mean is None else mean)
        return replace(self, priors={**self.priors, state: prior})

    def with_height(self, height_m: float, sigma_m: float, source: str) -> Problem:
        """The problem with a height that the user has not vouched for."""
        sources = self.sources._replace(height=source)
        return replace(self, height=Prior(sigma_m, height_m), sources=sources)

    def with_orbits_scaled(self, factor: float) -> Problem:
        """The problem with the errors of element sets larger: along the track most."""
        problem, of_elements = self, np.isnan(self.observations.orbit_sigma_m[:, :1])
        for state, power in (
            (ALONG_TRACK, 1),
            (COMMON_ALONG_TRACK, 1),
            (RADIAL, 0.5),
            (CROSS_TRACK, 0.5),
        ):
            if state in self.priors:
                scale = np.where(of_elements, factor**power, 1)
                problem = problem.with_prior(state, self.priors[state].sigma * scale)
        return problem

    def held(self, state: State, value: Floats | float) -> Problem:
        """The problem with a state fixed at a value."""
        modes = tuple(mode for mode in self.modes if mode.state is not state)
        correlated = {other: each for other, each in self.correlated.items() if other is not state}
        return replace(self.with_prior(state, 0.0, value), modes=modes, correlated=correlated)

    def applied(self, values: Values) -> dict[State, Floats]:
        """The linearisation point: each non-linear state at its value, or else its prior mean."""
        point = {s: np.atleast_1d(values.get(s, p.mean)) for s, p in self.priors.items() if s.apply}
        return {state: value for state, value in point.items() if value.any()}

    def geometry(self, receiver_m: Floats, values: Values, *, coarse: bool = False) -> Geometry:
        """The geometry with the non-linear states applied. A coarse one ignores light time."""
        moved = Displacement(self.observations, *self.observations.motion.swapaxes(0, 1))
        for state, value in self.applied(values).items():
            assert state.apply is not None
            state.apply(moved, state.masked(value, self.observations))
        return Geometry.of(moved, receiver_m, None if coarse else self.light_time)


@lru_cache(maxsize=2)
def _possible_modes(
    settings: Settings, observations: Observations, sources: Sources
) -> tuple[FaultMode, ...]:
    return tuple(fault_modes(settings, observations, sources))
