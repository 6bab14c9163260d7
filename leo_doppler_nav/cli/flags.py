"""Command-line flags from a dataclass of options."""

from __future__ import annotations

import argparse
from collections.abc import Collection
from typing import Any, TypeVar

from ..errors import InputError
from ..options import options_of

T = TypeVar("T")


def add_options(parser: Any, settings_class: type, skip: Collection[str] = ()) -> None:
    """Add one flag for each option to a parser or an argument group."""
    for name, described in options_of(settings_class).items():
        if name in skip:
            continue
        text = described.description.replace("%", "%%")
        if described.default is not None:
            text += f" Default: {_in_words(described.default)}."
        how: dict[str, Any]
        if described.kind is bool:
            how = {"action": argparse.BooleanOptionalAction}
        elif described.kind is tuple:
            how = {"type": three_numbers, "metavar": "LAT,LON,HEIGHT"}
        elif described.choices:
            how = {"choices": described.choices}
        else:
            how = {"type": described.kind, "metavar": "TEXT" if described.kind is str else "N"}
        parser.add_argument("--" + name.replace("_", "-"), help=text, **how)


def _in_words(default: object) -> str:
    if isinstance(default, bool):
        return "on" if default else "off"
    # Enough digits for every default, with no trailing zeros.
    return f"{default:.12g}" if isinstance(default, float) else str(default)


def add_calibration(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--calibration", metavar="FILE.json", help="Use a file that leo-doppler calibrate wrote."
    )


def add_base(parser: argparse._ActionsContainer) -> None:
    """The flags of one base station. ``base_files`` checks them."""
    parser.add_argument(
        "--base",
        metavar="MEASUREMENTS",
        help="The measurements of a base station, which is a second receiver at a known position.",
    )
    parser.add_argument(
        "--base-position",
        type=three_numbers,
        metavar="LAT,LON,HEIGHT",
        help="Where the base station stands, in degrees and in m above the ellipsoid.",
    )


def base_files(arguments: argparse.Namespace) -> list[list[str]]:
    """The base station's file, if there is one, as ``inputs.load_with`` takes it."""
    if (arguments.base is None) != (arguments.base_position is None):
        raise InputError("--base and --base-position go together; give both or neither")
    return [[arguments.base]] if arguments.base else []


def from_flags(settings_class: type[T], arguments: argparse.Namespace) -> T:
    """The settings that the flags give, with defaults for the rest."""
    given = {name: getattr(arguments, name, None) for name in options_of(settings_class)}
    return settings_class(**{name: value for name, value in given.items() if value is not None})


def three_numbers(text: str) -> tuple[float, float, float]:
    try:
        latitude, longitude, height = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not LAT,LON,HEIGHT; write it like 52.0,4.37,50"
        ) from None
    return latitude, longitude, height
