"""Statistics of groups of rows, where a group is a label from 0 up."""

import numpy as np

from ..arrays import Bools, Floats, Ints

# The median of |x| for a standard normal x.
_MEDIAN_DEVIATION = 0.6745


def labels(*keys: Ints | Floats | Bools) -> Ints:
    """Labels that count up at each row where any key changes."""
    changes = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return np.concatenate([[0], np.cumsum(changes)])[: len(keys[0])].astype(np.int64)


def totals(group: Ints, values: Floats | Bools) -> Floats:
    """For each row, the sum over its group."""
    return np.bincount(group, values).astype(np.float64, copy=False)[group]


def means(group: Ints, values: Floats) -> Floats:
    """For each row, the mean over its group."""
    return totals(group, values) / np.bincount(group)[group]


def medians(group: Ints, values: Floats, among: Bools) -> Floats:
    """For each row, the median over its group's rows ``among``; 0 if there are none."""
    ordered = np.append(values[among][np.lexsort((values[among], group[among]))], 0.0)
    count = np.bincount(group[among], minlength=group.max() + 1)
    start = np.cumsum(count) - count
    middle = (ordered[start + (count - 1) // 2] + ordered[start + count // 2]) / 2
    return np.where(count > 0, middle, 0.0)[group]


def robust_sigmas(group: Ints, values: Floats, among: Bools) -> Floats:
    """For each row, its group's standard deviation about 0, from the median deviation."""
    return medians(group, np.abs(values), among) / _MEDIAN_DEVIATION


def indicators(group: Ints) -> Floats:
    """One column for each group that occurs, with 1 in its rows."""
    return (group[:, None] == np.unique(group)).astype(np.float64)
