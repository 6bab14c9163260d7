"""Builds rclpy messages from nested dictionaries.

rclpy sends garbage, silently, for a value of the wrong Python type. So every value is
converted to the type of the field's default.
"""

from __future__ import annotations

from array import array
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np


def message_class(type_name: str) -> Any:
    """The class for ``package/msg/Name`` or ``package/Name``."""
    package, *_, name = type_name.split("/")
    return getattr(import_module(f"{package}.msg"), name)


def to_message(type_name: str, fields: Mapping[str, Any]) -> Any:
    """A message with these fields, and defaults for the rest."""
    return _filled(message_class(type_name)(), fields)


def _filled(message: Any, fields: Mapping[str, Any]) -> Any:
    for name, value in fields.items():
        default = getattr(message, name)
        if isinstance(value, Mapping):
            value = _filled(default, value)
        elif isinstance(default, list):
            sequence = message.get_fields_and_field_types()[name]
            value = [to_message(sequence[len("sequence<") : -1], each) for each in value]
        elif isinstance(default, array):
            value = array(default.typecode, value)
        elif isinstance(default, np.ndarray):
            value = np.array(value, dtype=default.dtype).reshape(default.shape)
        elif isinstance(default, bytes):
            value = bytes([value])
        elif isinstance(default, str):
            value = value.encode(errors="replace").decode()
        else:
            value = type(default)(value)
        setattr(message, name, value)
    return message
