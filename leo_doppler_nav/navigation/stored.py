"""The filter as plain arrays, for a state file. Its passes, which will end, are left out."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..models.states import STATES
from . import assumptions
from .bank import BEST, CONSERVATIVE, Bank, Flag
from .filter import SUB_FILTERS, Filter
from .noise import Channel
from .records import HEIGHT, AidRecord, ReceiverRecord
from .state import (
    BLOCK_SIZES,
    BLOCKS,
    VEHICLE_STATES,
    BaseKey,
    Key,
    Layout,
    ReceiverKey,
    StateEntry,
    Station,
)

VERSION = 2
_NUMBERS = (
    *("time_s", "anchored_s", "born_s", "frame_sigma_rad", "top_speed_mps", "bias_m"),
    *("travelled_s", "usual_step_mps", "new_gnss_s"),
)
_OF_BANK = ("mean", "covariance", "weight", "levels", "flags", "evidence")
_VERSION_1_BLOCKS = 9
# A base's position is stored under this word, and a receiver under its station.
_BASE_POSITION = "station"

Described = dict[str, Any]
Arrays = Mapping[str, np.ndarray]


def to_arrays(running: Filter) -> dict[str, np.ndarray]:
    f = running.copy()
    f.marginalise(set(f.passes))
    described = {
        "version": VERSION,
        **{name: float(getattr(f, name)) for name in _NUMBERS},
        "anchor": f.anchor,
        "assumed": f.assumed,
        "blocks": BLOCK_SIZES,
        "branched_s": f.branched_s,
        "slots": [[e.state.name, _listed(e.key), e.walk] for e in f.layout.entries],
        "front_ends": [
            [_listed(key), [record.noise_mps, record.noise_samples, record.fused_s]]
            for key, record in f.receivers.items()
        ],
        "aids": {name: asdict(record) for name, record in f.aids.items()},
    }
    return {
        "json": np.frombuffer(json.dumps(described).encode(), np.uint8),
        "origin_m": f.origin_m,
        "axes": f.axes,
        **{name: getattr(f.bank, name) for name in _OF_BANK},
    }


def from_arrays(arrays: Arrays) -> Filter | None:
    """None for a later version's. Damage raises ValueError, KeyError, IndexError or TypeError."""
    described = json.loads(arrays["json"].tobytes())
    if described["version"] > VERSION:
        return None
    if described["version"] == 1:
        described, arrays = _from_version_1(described, arrays)
    state_named = {state.name: state for state in STATES}
    entries = [StateEntry(state_named[n], _key(key), walk) for n, key, walk in described["slots"]]
    bank = Bank(*(np.array(arrays[name], dtype=float) for name in _OF_BANK))
    _check(bank, sum(described["blocks"].values()) + len(entries))
    if not all(np.isfinite(arrays[name]).all() for name in (*_OF_BANK, "origin_m", "axes")):
        raise ValueError("the navigator's state is not finite")
    receivers = {}
    for listed, record in described["front_ends"]:
        key = _key(listed)
        if isinstance(key, ReceiverKey):
            receivers[key] = ReceiverRecord(*record)
    numbers: dict[str, Any] = {name: float(described[name]) for name in _NUMBERS}
    return Filter(
        origin_m=arrays["origin_m"].reshape(3),
        axes=arrays["axes"].reshape(3, 3),
        bank=_with_present_blocks(bank, described["blocks"]),
        anchor=str(described["anchor"]),
        assumed=dict(described["assumed"]),
        layout=Layout(tuple(entries)),
        receivers=receivers,
        aids={name: AidRecord(**record) for name, record in described["aids"].items()},
        branched_s=tuple(np.reshape(described["branched_s"], SUB_FILTERS).tolist()),
        **numbers,
    )


def _from_version_1(described: Described, arrays: Arrays) -> tuple[Described, Arrays]:
    """It had no sub-filters, which start as the conservative filter, and fewer blocks."""
    count = len(arrays["weight"])
    rows = [*range(count), *[CONSERVATIVE if count > CONSERVATIVE else BEST] * SUB_FILTERS]
    bank = {name: arrays[name][rows] for name in ("mean", "covariance", "levels")}
    bank["flags"] = np.zeros((len(rows), len(Flag)))
    bank["evidence"] = np.zeros(SUB_FILTERS)
    aids = {}
    if height_error_m := described.get("height_miss_m"):
        aids[HEIGHT] = {"fault": "the Doppler has contradicted it", "fault_size": height_error_m}
    added = {
        "assumed": {assumptions.CHECKSUM: described["made_for"], assumptions.FILTERS: count},
        "blocks": dict(list(BLOCK_SIZES.items())[:_VERSION_1_BLOCKS]),
        "frame_sigma_rad": described["resolved_rad"],
        "travelled_s": np.inf,
        "usual_step_mps": 0.0,
        "new_gnss_s": described["anchored_s"] if described["anchor"] == "gnss" else -np.inf,
        "branched_s": [-np.inf] * SUB_FILTERS,
        "aids": aids,
    }
    return described | added, {**arrays, **bank}


def _check(bank: Bank, size: int) -> None:
    count = len(bank.weight) + SUB_FILTERS
    shapes = [getattr(bank, name).shape for name in _OF_BANK]
    expected = [
        (count, size),
        (count, size, size),
        (count - SUB_FILTERS,),
        (count, len(Channel)),
        (count, len(Flag)),
        (SUB_FILTERS,),
    ]
    if shapes != expected:
        raise ValueError("the navigator's arrays do not fit one another")


def _with_present_blocks(bank: Bank, blocks: dict[str, int]) -> Bank:
    """A block that was not stored starts at 0, with no variance."""
    places: list[int] = []
    for name, size in blocks.items():
        if size != BLOCK_SIZES[name]:
            raise ValueError(f"the navigator's {name} has the wrong size")
        places += range(BLOCKS[name].start, BLOCKS[name].stop)
    count, stored_size = bank.mean.shape
    size = VEHICLE_STATES + stored_size - len(places)
    index = np.array([*places, *range(VEHICLE_STATES, size)])
    mean = np.zeros((count, size))
    mean[:, index] = bank.mean
    covariance = np.zeros((count, size, size))
    covariance[:, index[:, None], index] = bank.covariance
    return replace(bank, mean=mean, covariance=covariance)


def _listed(key: Key) -> list:
    if isinstance(key, ReceiverKey):
        return [key.station.value, key.tuner_id, key.carrier_hz]
    if isinstance(key, BaseKey):
        return [_BASE_POSITION, *key.ecef_m, key.sigma_m]
    return []


def _key(listed: list) -> Key:
    if not listed:
        return None
    kind, *rest = listed
    if kind == _BASE_POSITION:
        return BaseKey(tuple(rest[:3]), rest[3])
    return ReceiverKey(Station(kind), *rest)
