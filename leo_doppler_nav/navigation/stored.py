"""The filter as plain arrays, for a state file. Its passes, which will end, are left out."""

from __future__ import annotations

import json
from collections.abc import Mapping

import numpy as np

from ..models.states import STATES
from . import layout as at
from .bank import Bank
from .doppler import FrontEnd, OpenPass
from .filter import Filter, Slot

VERSION = 1
_PLAIN = (
    "time_s",
    "anchor",
    "anchored_s",
    "born_s",
    "made_for",
    "resolved_rad",
    "top_speed_mps",
    "bias_m",
)
_OF_BANK = "mean", "covariance", "weight", "levels"


def to_arrays(running: Filter) -> dict[str, np.ndarray]:
    f = running.copy()
    f.drop({owner for owner, note in f.notes.items() if isinstance(note, OpenPass)})
    described = {
        "version": VERSION,
        **{name: getattr(f, name) for name in _PLAIN},
        "height_miss_m": f.height_miss_m,
        "slots": [[slot.state.name, slot.owner, slot.walk] for slot in f.slots],
        "front_ends": list(f.notes.items()),
    }
    return {
        "json": np.frombuffer(json.dumps(described).encode(), np.uint8),
        "origin_m": f.origin_m,
        "axes": f.axes,
        **{name: getattr(f.bank, name) for name in _OF_BANK},
    }


def from_arrays(arrays: Mapping[str, np.ndarray]) -> Filter | None:
    """None for a later version's. Damage raises ValueError, KeyError or TypeError."""
    described, by_name = json.loads(arrays["json"].tobytes()), {s.name: s for s in STATES}
    if described["version"] > VERSION:
        return None
    bank = Bank(*(np.array(arrays[name], dtype=float) for name in _OF_BANK))
    slots = tuple(
        Slot(by_name[name], tuple(owner), walk) for name, owner, walk in described["slots"]
    )
    count, size = len(bank.weight), at.MOTION_STATES + len(slots)
    shapes = [getattr(bank, name).shape for name in _OF_BANK]
    if shapes != [(count, size), (count, size, size), (count,), (count, len(at.CHANNELS))]:
        raise ValueError("the navigator's arrays do not fit one another")
    if not all(np.isfinite(arrays[name]).all() for name in (*_OF_BANK, "origin_m", "axes")):
        raise ValueError("the navigator's state is not finite")
    return Filter(
        origin_m=arrays["origin_m"].reshape(3),
        axes=arrays["axes"].reshape(3, 3),
        bank=bank,
        slots=slots,
        notes={tuple(owner): FrontEnd(*note) for owner, note in described["front_ends"]},
        height_miss_m=float(described.get("height_miss_m", 0.0)),
        **{name: described[name] for name in _PLAIN},
    )
