"""Described, range-checked dataclass fields: one definition for API, flags, ROS and docs."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from .errors import InputError


@dataclass(frozen=True)
class Option:
    """What one setting means and may hold.

    ``kind`` is ``bool``, ``int``, ``float``, ``str``, or ``tuple`` for three floats. An option
    whose default is None may be left unset.
    """

    default: Any
    kind: type
    description: str
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()

    def checked(self, name: str, value: Any) -> Any:
        """``value`` as this option's kind, or an InputError that says what is allowed."""
        if value is None and self.default is None:
            return None
        if not self._allows(value):
            raise InputError(f"{name} is {value!r}; set it to {self.allowed}")
        return tuple(map(float, value)) if self.kind is tuple else self.kind(value)

    @property
    def allowed(self) -> str:
        """The allowed values, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if self.kind in (int, float):
            number = "a whole number" if self.kind is int else "a number"
            return f"{number} from {self.low:g} to {self.high:g}"
        return {bool: "true or false", str: "text", tuple: "three finite numbers"}[self.kind]

    def _allows(self, value: Any) -> bool:
        if self.kind is tuple:
            return (
                hasattr(value, "__len__")
                and len(value) == 3
                and all(isinstance(part, Real) and math.isfinite(part) for part in value)
            )
        if self.kind in (int, float):
            numeric = isinstance(value, Integral if self.kind is int else Real)
            return numeric and not isinstance(value, bool) and self.low <= value <= self.high
        return isinstance(value, self.kind) and (not self.choices or value in self.choices)


def option(
    default: Any,
    description: str,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    choices: tuple[str, ...] = (),
    kind: type | None = None,
) -> Any:
    """A dataclass field with an Option. Its kind is the default's type, or float for None."""
    kind = kind or (float if default is None else type(default))
    described = Option(default, kind, description, low, high, choices)
    return field(default=default, metadata={"option": described})


def options_of(settings: Any) -> dict[str, Option]:
    """The options of a dataclass or of one of its instances, by name."""
    return {f.name: f.metadata["option"] for f in fields(settings) if "option" in f.metadata}


def check_options(settings: Any) -> None:
    """Check and convert every option of a frozen dataclass, from its ``__post_init__``."""
    for name, described in options_of(settings).items():
        object.__setattr__(settings, name, described.checked(name, getattr(settings, name)))
