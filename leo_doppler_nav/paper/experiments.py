"""All of the paper's experiments, in order."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from . import figures
from .formulations import certificate_table, relaxation_table
from .scene import PaperScene, grid_scene
from .starts import PUBLISHED_REAL, PUBLISHED_SIMULATED, error_table, minima_table, success_table
from .sweeps import proposition_table, sweep_table, tightness_table
from .table import Progress, Table


@dataclass(frozen=True)
class Effort:
    """How many of each thing to try."""

    directions: int
    trials: int
    map_steps: int
    map_trials: int
    world_starts: int
    dense_size: int


FULL = Effort(
    directions=64, trials=40, map_steps=9, map_trials=20, world_starts=2000, dense_size=20
)
QUICK = Effort(directions=6, trials=4, map_steps=3, map_trials=4, world_starts=200, dense_size=10)


@dataclass(frozen=True)
class Result:
    """A table, how to draw it if it has a figure, and whether it is short enough to print."""

    table: Table
    draw: Callable[[Table], Figure] | None = None
    printed: bool = True


def run_all(
    real: PaperScene | None, effort: Effort, seed: int, progress: Progress
) -> Iterator[Result]:
    """Each result as soon as it is there. Each draws on a random stream of its own."""
    headings, sweeps, tightness, bound = (np.random.default_rng([seed, k]) for k in range(4))
    grid = grid_scene(headings)
    for name, scene, published in (
        ("real", real, PUBLISHED_REAL),
        ("simulated", grid, PUBLISHED_SIMULATED),
    ):
        if scene is None:
            continue
        yield Result(error_table(scene, name, published, effort.directions))
        yield Result(success_table(scene, name, effort.directions, progress), figures.success)
        minima = minima_table(scene, name, effort.world_starts, progress)
        yield Result(minima, figures.minima, printed=False)
        yield Result(relaxation_table(scene, name, progress))
        yield Result(certificate_table(scene.thinned(effort.dense_size), name, progress))
    yield Result(sweep_table(grid, effort.trials, sweeps, progress), figures.sweeps)
    yield Result(proposition_table(grid, effort.trials, bound))
    tight = tightness_table(grid, effort.map_steps, effort.map_trials, tightness, progress)
    yield Result(tight, figures.tightness, printed=False)
