"""The package's own error, and the check for optional dependencies."""

from importlib.util import find_spec


class InputError(ValueError):
    """Input, settings or an installation that cannot be used.

    The message names the place, the cause and the remedy, and is fit to show as it is.
    """


def require(module: str, extra: str, purpose: str) -> None:
    """Raise a one-line error that says what to install, unless ``module`` can be imported."""
    if find_spec(module) is None:
        raise InputError(
            f"{purpose} needs {module}, which is not installed: "
            f'run pip install ".[{extra}]" in the leo_doppler_nav source folder'
        )
