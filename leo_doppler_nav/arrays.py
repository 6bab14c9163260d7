"""Names for the array types in annotations, and some small operations on arrays."""

import datetime
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    Floats = NDArray[np.floating[Any]]
    Ints = NDArray[np.integer[Any]]
    Bools = NDArray[np.bool_]
else:  # numpy 1.21 cannot subscript its scalar types at run time
    Floats = Ints = Bools = np.ndarray


def float_array(given: ArrayLike) -> Floats:
    """A new array of floats, with dates as Unix seconds and durations as seconds.

    NumPy itself would give the count of a ``datetime64``'s own unit. A date with no zone is UTC.
    """
    array = np.asarray(given)
    if array.dtype.kind == "O":
        return np.array([_number(each) for each in array.flat], np.float64).reshape(array.shape)
    if array.dtype.kind in "Mm":
        return np.asarray(_seconds(array), np.float64)
    return np.array(array, np.float64)


def _number(value: Any) -> Any:
    if isinstance(value, datetime.datetime):
        if value != value:  # pandas's NaT
            return np.nan
        return value.replace(tzinfo=value.tzinfo or datetime.timezone.utc).timestamp()
    return _seconds(value) if isinstance(value, np.datetime64 | np.timedelta64) else value


def _seconds(times: Any) -> Any:
    if times.dtype.kind == "M":
        times = times - np.datetime64(0, "s")
    return times / np.timedelta64(1, "s")


def groups(labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct label with the indices that hold it."""
    order = np.argsort(labels, kind="stable")
    values, starts = np.unique(labels[order], return_index=True)
    return zip(values.tolist(), np.split(order, starts[1:]), strict=False)


def runs(flags: Bools) -> list[tuple[int, int]]:
    """The start and the stop of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def evenly_spaced(count: int, wanted: int) -> Ints:
    """At most ``wanted`` of ``count`` row indices, evenly spaced."""
    if count <= wanted:
        return np.arange(count)
    return np.linspace(0, count - 1, wanted).round().astype(np.int64)


def distance_to_segment(point: Floats, start: Floats, end: Floats) -> Floats:
    """From points to straight segments, with the coordinates on the last axis."""
    along = end - start
    length2 = np.maximum(np.sum(along**2, axis=-1), np.finfo(float).tiny)
    reach = np.clip(np.sum((point - start) * along, axis=-1), 0.0, length2)
    return np.asarray(np.linalg.norm(point - start - (reach / length2)[..., None] * along, axis=-1))
