"""ROS parameters from dataclasses of options."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, TypeVar

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)

from ..errors import InputError
from ..options import Option, options_of
from .options import UNSET

T = TypeVar("T")


class Parameters:
    """Declares a parameter for each option, and keeps one checked instance of each dataclass.

    A bad value at the start raises InputError. ``on_change`` runs after a change at run time;
    without it the parameters are read-only, as are those of the classes in ``fixed``. ``check``
    gets the changed instances first, and refuses them by raising InputError.
    """

    def __init__(
        self,
        node: Any,
        *classes: type,
        fixed: Iterable[type] = (),
        on_change: Callable[[], None] | None = None,
        check: Callable[[Any], None] = lambda _: None,
    ) -> None:
        self._on_change, self._check = on_change, check
        given = {name: each.value for name, each in node._parameter_overrides.items()}
        self._values = {kind: _with(kind(), given) for kind in (*classes, *fixed)}
        known = ["use_sim_time"]
        for kind in self._values:
            for name, described in options_of(kind).items():
                default = UNSET if described.default is None else described.default
                read_only = on_change is None or kind not in classes
                node.declare_parameter(name, default, _descriptor(described, read_only))
                known.append(name)
        for name in given:
            if name not in known and "." not in name:
                hint = "".join(f"; did you mean {n}?" for n in get_close_matches(name, known, 1))
                node.get_logger().warning(f"there is no parameter {name}, so it is ignored{hint}")
        node.add_on_set_parameters_callback(self._set)

    def __getitem__(self, kind: type[T]) -> T:
        return self._values[kind]

    def _set(self, parameters: list[Any]) -> SetParametersResult:
        given = {each.name: each.value for each in parameters}
        try:
            values = {kind: _with(held, given) for kind, held in self._values.items()}
            for kind, changed in values.items():
                if changed != self._values[kind]:
                    self._check(changed)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        if values != self._values:
            self._values = values
            if self._on_change is not None:
                self._on_change()
        return SetParametersResult(successful=True)


def _with(held: Any, given: dict[str, Any]) -> Any:
    options = options_of(held)
    changes = {name: _value(name, options[name], given[name]) for name in given if name in options}
    return replace(held, **changes)


def _value(name: str, described: Option, value: Any) -> Any:
    """The option's value for a parameter's. A list of texts becomes one text, a line each."""
    if value is None:
        raise InputError(f"{name} cannot be removed; set it to {_allowed(described)}")
    if described.default is None and isinstance(value, str) and value == UNSET:
        return None
    if described.kind is tuple and isinstance(value, str):
        with suppress(ValueError):
            return [float(part) for part in value.split(",")]
    if described.kind is str and isinstance(value, list) and all(isinstance(v, str) for v in value):
        return "\n".join(value)
    return value


def _allowed(described: Option) -> str:
    return described.allowed + (f", or {UNSET}" if described.default is None else "")


def _descriptor(described: Option, read_only: bool) -> ParameterDescriptor:
    # Dynamic typing lets 50 stand for 50.0; the option checks the type instead.
    descriptor = ParameterDescriptor(
        description=described.description,
        additional_constraints=_allowed(described),
        dynamic_typing=True,
        read_only=read_only,
    )
    if described.kind is float:
        low, high = float(described.low), float(described.high)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    elif described.kind is int:
        low, high = max(described.low, -(2**62)), min(described.high, 2**62)
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    return descriptor
