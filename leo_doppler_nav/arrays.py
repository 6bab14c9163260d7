"""Names for the array types in annotations, and two small operations on arrays."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    Floats = NDArray[np.floating[Any]]
    Ints = NDArray[np.integer[Any]]
    Bools = NDArray[np.bool_]
else:  # numpy 1.21 cannot subscript its scalar types at run time
    Floats = Ints = Bools = np.ndarray


def groups(labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct label with the indices that hold it."""
    order = np.argsort(labels, kind="stable")
    values, starts = np.unique(labels[order], return_index=True)
    return zip(values.tolist(), np.split(order, starts[1:]), strict=False)


def distance_to_segment(point: Floats, start: Floats, end: Floats) -> Floats:
    """From points to straight segments, with the coordinates on the last axis."""
    along = end - start
    length2 = np.maximum(np.sum(along**2, axis=-1), np.finfo(float).tiny)
    reach = np.clip(np.sum((point - start) * along, axis=-1), 0.0, length2)
    return np.asarray(np.linalg.norm(point - start - (reach / length2)[..., None] * along, axis=-1))
