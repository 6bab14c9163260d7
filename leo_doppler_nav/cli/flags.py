"""Command-line flags from a dataclass of options."""

from __future__ import annotations

import argparse
from collections.abc import Collection
from typing import Any, TypeVar

from ..options import options_of

T = TypeVar("T")


def add_options(parser: Any, settings_class: type, skip: Collection[str] = ()) -> None:
    """Add one flag for each option to a parser or an argument group."""
    for name, described in options_of(settings_class).items():
        if name in skip:
            continue
        text = described.description.replace("%", "%%")
        if described.default is not None:
            text += f" Default: {described.default}."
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
