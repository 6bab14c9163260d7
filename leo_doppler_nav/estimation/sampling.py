"""Fewer measurements, for a question that does not need them all."""

import numpy as np

from ..arrays import Ints, evenly_spaced


def sample(group: Ints, wanted: int, least: int = 1) -> Ints:
    """About ``wanted`` rows, ascending and evenly spaced within each run of equal ``group``.

    Long runs give no more than their share, so that none outweighs the others. If each would give
    fewer than ``least``, only some runs are taken: a pass's own errors would absorb a lone row.
    """
    if len(group) <= wanted:
        return np.arange(len(group))
    edges = np.flatnonzero(np.diff(group, prepend=group[0] - 1, append=group[-1] - 1))
    starts, sizes = edges[:-1], np.diff(edges)
    ascending = np.sort(sizes)
    shares = (wanted - np.cumsum(ascending) + ascending) / np.arange(len(sizes), 0, -1)
    counts = np.minimum(sizes, max(int(shares.max()), least))
    runs = evenly_spaced(len(sizes), int(np.ceil(len(sizes) * wanted / counts.sum())))
    return np.concatenate([starts[k] + evenly_spaced(sizes[k], counts[k]) for k in runs])
