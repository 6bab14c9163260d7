"""The height that the user states, or else the terrain's where the vehicle stays on it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...arrays import Floats
from ...models.threats import STATED, STATED_HEIGHT_SIGMA_M, TERRAIN, height_source
from ...orbits import terrain
from ...settings import Settings
from ...solution import Solution, in_words
from ..bank import BEST, CONSERVATIVE, EXCLUDING_SIGMAS
from ..filter import Filter
from ..fusion import Aid, Linearised, reject_aid
from ..inputs import NavigatorInputs
from ..records import GNSS, HEIGHT
from ..state import HORIZONTAL, TERRAIN_ERROR, UP

# One height in a hundred is wrong, by anything within 10 km.
WRONG_HEIGHT_DENSITY = 0.01 / 10e3
_PERIOD_S = 60.0
# The terrain's relief is read out to this many σ of the position.
_RELIEF_SIGMAS = 2.0
# The Doppler is slow to expose a height that is wrong by less than this.
_HIDDEN_HEIGHT_M = 1_000.0


class HeightAid(Aid):
    """It has no samples, and is read once a minute."""

    name = HEIGHT

    def linearise(self, f: Filter, samples: list, inputs: NavigatorInputs) -> Iterator[Linearised]:
        settings = inputs.settings
        if f.time_s % _PERIOD_S or (source := _source(settings)) is None:
            return
        if source == TERRAIN:
            position_sigma_m = math.sqrt(f.bank.covariance[BEST, HORIZONTAL, HORIZONTAL].trace())
            height_m, sigma_m = terrain.ground_at(f.origin_m, _RELIEF_SIGMAS * position_sigma_m)
        else:
            height_m = settings.height_m or 0.0
            sigma_m = settings.height_sigma_m or STATED_HEIGHT_SIGMA_M
        jacobian = np.zeros(f.layout.size)
        jacobian[UP] = 1.0
        jacobian[TERRAIN_ERROR] = sigma_m
        # The terrain is tested only once a certified fix has found it wrong.
        is_tested = source == STATED or bool(f.aid(HEIGHT).fault_size)
        # The terrain model is a staircase, so each reading also has an error of its own.
        yield Linearised(
            jacobian,
            height_m - f.height_m,
            sigma_m**2,
            WRONG_HEIGHT_DENSITY,
            ignored_by=(CONSERVATIVE,) if height_may_be_wrong(settings) else (),
            fails_at_sigmas=EXCLUDING_SIGMAS if is_tested else None,
        )


def reject_contradicted_terrain(f: Filter, solution: Solution) -> None:
    """Do without terrain that a certified fix has ruled out, and undo what it has taught."""
    if solution.terrain != "contradicted" or f.aid(HEIGHT).fault_size:
        return
    assert solution.ecef_m is not None and solution.height_m is not None
    ground_m, _ = terrain.ground_at(solution.ecef_m, solution.horizontal_sigma_m or 0.0)
    error_m = ground_m - solution.height_m
    reason = f"the certified fix's height is {in_words(abs(error_m))} from the terrain's"
    reject_aid(f, HEIGHT, error_m, reason)


def height_may_be_wrong(settings: Settings) -> bool:
    """Whether the navigator follows a height that nobody has vouched for."""
    return _source(settings) in (STATED, TERRAIN)


def hidden_height_error(f: Filter, settings: Settings) -> Floats:
    """How far such a height may have moved each state of the best filter, where GNSS gave none."""
    if f.anchor == GNSS or not height_may_be_wrong(settings):
        return np.zeros(f.layout.size)
    with_height = f.bank.covariance[BEST, UP]
    # A square metre keeps the quotient finite for a height that is exact.
    return np.asarray(_HIDDEN_HEIGHT_M * with_height / (with_height[UP] + 1.0))


def _source(settings: Settings) -> str | None:
    source = height_source(settings)
    if source == TERRAIN and not terrain.available():
        return None
    return source
