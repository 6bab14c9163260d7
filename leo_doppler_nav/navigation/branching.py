"""After a step's updates: choose the leader, and let each threat begin in the coming step."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..settings import Settings
from . import layout as at
from .aids import height_doubt
from .bank import WARY, Bank
from .filter import Filter
from .layout import CHANNELS
from .motion import velocity_rows
from .threats import CLIMB, TURN, level_limits, threats_of, turn_of, vehicle_of

_DRIFT, _MANOEUVRE = CHANNELS.index("drift"), CHANNELS.index("manoeuvre")
# In ten minutes a current or a wind changes by at least this share of its speed.
_UNSTEADY_SHARE = 0.1
# The wary filter assumes these shares of the usual drift and manoeuvres, or the top speed.
_WARY_DRIFT, _WARY_MANOEUVRES = 0.4, 1.5
_TOP_SPEED_S = 3_600.0
# Another level is worth a filter if it differs by this much in the logarithm.
_LEAST_CHANGE = 0.2


def branch(f: Filter, step_s: float, settings: Settings) -> None:
    bank, threats, odometry = f.bank, threats_of(settings), f.odometry_m is not None
    elected = bank.elect()
    bank.keep_rivals()
    f.resolve_frame(settings)
    whole = velocity_rows(len(f.leader), 1, None)[0, at.LEVEL]
    kept_mps = f.top_speed_mps * math.exp(-step_s / _TOP_SPEED_S)
    f.top_speed_mps = max(kept_mps, float(_surely_mps(bank, whole)[0]))
    chance, leaving = np.transpose([t.chances(step_s, f.time_s - f.born_s) for t in threats])
    levels, differs = _levels(f, settings)
    variance = np.zeros(bank.mean.shape)
    for k, threat in enumerate(threats):
        for state, size in threat.jumps:
            variance[k, f.index(state)] = size**2
        if threat.of_motion == TURN:
            speed_mps = max(math.hypot(*whole @ f.leader), f.top_speed_mps)
            every_s, size_mps = turn_of(settings, speed_mps, threat.factor, odometry=odometry)
            chance[k] = step_s / every_s
            variance[k, at.DRIFT if odometry else at.OWN_VELOCITY] = size_mps**2
            variance[k, at.LEVEL] = (size_mps * step_s) ** 2 / 4  # it may come at any moment
        elif threat.of_motion == CLIMB:
            variance[k, at.CLIMB] = (2 * vehicle_of(settings).climb_mps) ** 2
    turns = np.array([threat.of_motion == TURN for threat in threats])
    bank.spawn(chance * differs, variance, levels, leaving, turns)
    # A turn that has been seen may go on, in a direction that the geometry hides.
    turning = variance[turns.argmax()] * turns[elected]
    bank.keep_wary(step_s, levels[WARY], turning, height_doubt(f, settings))


def _levels(f: Filter, settings: Settings) -> tuple[Floats, Floats]:
    """Each filter's levels of noise, and 0 for one whose level cannot differ from the leader's."""
    bank, threats, odometry = f.bank, threats_of(settings), f.odometry_m is not None
    least, usual, most = level_limits(settings).copy()
    drifts_mps = _surely_mps(bank, np.eye(len(f.leader))[at.DRIFT])
    unsteady = np.log(np.maximum(_UNSTEADY_SHARE * drifts_mps, 1e-9))
    bank.levels[:, _DRIFT] = np.maximum(bank.levels[:, _DRIFT], unsteady)
    least[_DRIFT] = max(least[_DRIFT], unsteady[0])
    levels, differs = np.tile(bank.levels[0], (len(threats), 1)), np.ones(len(threats))
    for k, threat in ((k, threat) for k, threat in enumerate(threats) if threat.channel):
        name = threat.channel.replace("motion", "drift" if odometry else "manoeuvre")
        channel = CHANNELS.index(name)
        level = min(
            max(levels[k, channel] + math.log(threat.factor), least[channel]), most[channel]
        )
        differs[k] = abs(level - levels[k, channel]) > _LEAST_CHANGE and (
            odometry or name != "odometry"
        )
        levels[k, channel] = level
    turning = f.top_speed_mps * bool(vehicle_of(settings).speed_mps)
    wary = levels[WARY]
    wary[_DRIFT] = max(wary[_DRIFT], usual[_DRIFT] + math.log(_WARY_DRIFT))
    brisk = max(_WARY_MANOEUVRES * math.exp(usual[_MANOEUVRE]), turning)
    wary[_MANOEUVRE] = max(wary[_MANOEUVRE], math.log(brisk))
    return levels, differs


def _surely_mps(bank: Bank, rows: Floats) -> Floats:
    """For each filter: the speed of a horizontal velocity, less twice its error."""
    variance = np.einsum("ij,kji->k", rows, bank.covariance @ rows.T)
    return np.asarray(np.hypot(*rows @ bank.mean.T) - 2 * np.sqrt(np.abs(variance)))
