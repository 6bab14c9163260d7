"""Names for the array types in annotations, and indices grouped by a label."""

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
