"""Polynomials through a satellite's tabulated states, and how well they follow its path."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints

TERMS = 10  # degree 9: ten positions, or six with the velocities of the inner four
_SHARES = (0.1, 0.5, 0.9)  # where in a step the error is sampled


def interpolate(
    node_s: Floats, states: Floats, time_s: Floats, terms: int = TERMS
) -> tuple[Floats, Floats]:
    """Positions and their exact derivatives, from the nodes around each time.

    ``states`` is N×3, positions, for Lagrange's polynomial, or N×6, with velocities, for Hermite's.
    """
    steps, which = np.unique(
        np.clip(np.searchsorted(node_s, time_s, "right") - 1, 0, len(node_s) - 2),
        return_inverse=True,
    )
    return _evaluate(*_newton_form(node_s, states, steps, terms), time_s, which)


def velocity_error_mps(node_s: Floats, states: Floats) -> Floats:
    """For each step between nodes, how much the last two terms change the velocity.

    This is large where the nodes lie too far apart, or where one is damaged or follows a burn.
    """
    terms = min(TERMS, states.size // 3)
    steps = np.arange(len(node_s) - 1)
    full, short = (_newton_form(node_s, states, steps, n) for n in (terms, max(terms - 2, 1)))
    error_mps = np.zeros(len(steps))
    for share in _SHARES:
        time_s = node_s[:-1] + share * np.diff(node_s)
        change_mps = _evaluate(*full, time_s, steps)[1] - _evaluate(*short, time_s, steps)[1]
        error_mps = np.maximum(error_mps, np.linalg.norm(change_mps, axis=1))
    return error_mps


def _newton_form(node_s: Floats, states: Floats, steps: Ints, terms: int) -> tuple[Floats, Floats]:
    """Abscissae and divided differences for some steps. A node with a velocity counts twice."""
    copies = states.shape[1] // 3
    terms = min(terms, copies * len(node_s))
    first = np.clip(copies * (steps + 1) - terms // 2, 0, copies * len(node_s) - terms)
    nodes = (first + np.arange(terms)[:, None]) // copies
    at_s, table = node_s[nodes], states[nodes, :3]
    for order in range(1, terms):
        span_s = (at_s[order:] - at_s[:-order])[..., None]
        change = table[order:] - table[order - 1 : -1]
        if order == 1 and copies == 2:
            change = np.where(span_s == 0, states[nodes[1:], 3:], change)
            span_s = np.where(span_s == 0, 1.0, span_s)
        table[order:] = change / span_s
    return at_s, table


def _evaluate(at_s: Floats, table: Floats, time_s: Floats, which: Ints) -> tuple[Floats, Floats]:
    value, slope = np.zeros((2, len(time_s), 3))
    for node_s, difference in zip(at_s[::-1], table[::-1], strict=True):
        since_s = (time_s - node_s[which])[:, None]
        slope = slope * since_s + value
        value = value * since_s + difference[which]
    return value, slope
