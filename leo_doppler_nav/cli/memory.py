"""Under a limit on memory, makes a lack of it strike where Python can report it."""

from __future__ import annotations

import mmap
import sys
from importlib import import_module

# Address space that numpy takes, and that the solvers take with it, with one BLAS thread.
_NUMPY_BYTES = 200 * 2**20
_SOLVER_BYTES = 400 * 2**20


def load_libraries_first(solves: bool) -> None:
    """Load the compiled libraries and their buffers before any data, if memory is limited.

    They abort or hang when they get no memory, whereas an array raises MemoryError.
    """
    if sys.platform != "linux" or "numpy" in sys.modules:
        return
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    if all(limit == resource.RLIM_INFINITY for limit in limits):
        return
    mmap.mmap(-1, _SOLVER_BYTES if solves else _NUMPY_BYTES, flags=mmap.MAP_PRIVATE).close()
    import numpy as np

    # Each copy of BLAS takes its buffer at the first large product.
    square = np.ones((256, 256))
    np.dot(square, square)
    if solves:
        from scipy.linalg.blas import dgemm

        dgemm(1.0, square, square)
        for name in ("..tasks.solve", "cvxpy"):
            import_module(name, __package__)
