"""The package's own error, and the checks for optional dependencies and for memory."""

import errno
import re
from importlib.util import find_spec

# How the loader, the threads and compiled libraries say that they got no memory.
_NO_MEMORY = re.compile(
    r"failed to map segment|cannot map zero-fill|allocate memory|out of memory|bad_alloc"
    r"|can't start new thread",
    re.IGNORECASE,
)


class InputError(ValueError):
    """Input, settings or an installation that cannot be used.

    The message names the place, the cause and the remedy, and is fit to show as it is.
    """


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether the error, or one that led to it, is a lack of memory."""
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        if not isinstance(error, InputError) and _NO_MEMORY.search(str(error)):
            return True
        error = error.__cause__ if error.__suppress_context__ else error.__context__
    return False


def require(module: str, extra: str, purpose: str) -> None:
    """Raise a one-line error that says what to install, unless ``module`` can be imported."""
    if find_spec(module) is None:
        raise InputError(
            f"{purpose} needs {module}, which is not installed: "
            f'run pip install ".[{extra}]" in the leo_doppler_nav source folder'
        )
