"""What a state is. The states themselves are in ``states.py``."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from .geometry import Displacement, Geometry
from .observations import Observations
from .profiles import Assumptions


class SharedBy(IntEnum):
    """Which observations have one value of a state. Each group lies within one of the next."""

    PASS = 0
    ELEMENT_SET = 1
    BATCH = 2


class Prior(NamedTuple):
    """Each is a number, one for each of a state's columns, or N×1 with one for each observation."""

    sigma: Floats | float
    mean: Floats | float = 0.0


class Dynamics(NamedTuple):
    """How a state of so many ``columns`` changes in the navigator. By default it stays.

    Attributes:
        walk: The 1σ of its random walk in ten minutes; for a pass, times the transmitter's.
        channel: The navigator's level that multiplies that walk, if the data are to choose one.
        rate_of: The state whose rate of change it is.
    """

    walk: float = 0.0
    channel: str = ""
    rate_of: State | None = None
    columns: int = 1


_NOT_CARRIED = Dynamics(columns=0)


@dataclass(frozen=True, eq=False)
class State:
    """An error that is estimated with the position.

    Attributes:
        prior: A σ of 0 holds the state at its mean.
        jacobian: The range rates' derivatives by it, with its columns on the last axis.
        apply: Moves the linearisation point by a value; None if the state is linear.
        linear_within: The change over which a state with ``apply`` is nearly linear.
        only: The observations that it acts on, if not all.
        coarse: Whether it can be large enough to matter to the grid search and to association.
        heavy_tailed: Whether association should expect values far beyond the prior.
        dynamics: With no columns, the navigator does not carry it.
    """

    name: str
    unit: str
    shared_by: SharedBy
    prior: Callable[[Assumptions], Prior]
    jacobian: Callable[[Geometry], Floats]
    apply: Callable[[Displacement, Floats], None] | None = None
    linear_within: float = np.inf
    only: Callable[[Observations], Bools] | None = None
    coarse: bool = True
    heavy_tailed: bool = False
    dynamics: Dynamics = _NOT_CARRIED

    def columns(self, geometry: Geometry) -> Floats:
        """The Jacobian, with zeros for the observations that the state does not act on."""
        return self.masked(self.jacobian(geometry), geometry.observations)

    def masked(self, values: Floats, observations: Observations) -> Floats:
        if self.only is None or (mine := self.only(observations)).all():
            return values
        return values * mine[:, None]
