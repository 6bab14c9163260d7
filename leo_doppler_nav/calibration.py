"""What measurements at a known position showed of the receiver and the orbits."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Floats
from .errors import InputError
from .outputs import write_files

FORMAT, VERSION = "leo_doppler_nav calibration", 1
# The states that a file of this version may hold.
STATE_NAMES = (
    *("time_offset", "time_drift", "clock_offset", "clock_drift", "ut1"),
    *("along_track", "radial", "cross_track", "common_along_track"),
)
# The calibration of as many satellites as are kept takes 0.2 MB.
_LARGEST_FILE_BYTES = 4 * 2**20


@dataclass(frozen=True)
class CalibratedState:
    """One number of one state, as it was at the Unix time ``time_s``.

    Attributes:
        phase: Which of the state's numbers it is, where it has several.
        norad_id, epoch_s: The orbit that it corrects, if any.
        carrier_hz: The band whose oscillator it describes, if any.
        tuner_id: The tuner whose oscillator or timestamps it describes, if any.
    """

    name: str
    unit: str
    value: float
    sigma: float
    time_s: float
    phase: int = 0
    norad_id: int = 0
    epoch_s: float = 0.0
    carrier_hz: float = 0.0
    tuner_id: int = 0


@dataclass(frozen=True, eq=False)
class Calibration:
    """The states' estimates from ``start_s`` to ``end_s``, with their correlation matrix.

    ``watched_until_s`` is not stored. Until then a navigator has followed the timestamps, and
    their offset here allows for any step that it could not rule out.
    """

    start_s: float
    end_s: float
    noise_mps: float
    states: tuple[CalibratedState, ...]
    correlation: Floats
    watched_until_s: float = -math.inf

    @property
    def knows_utc(self) -> bool:
        """Whether it has the timestamps' offset. Broadcast positions alone do not give one."""
        return any(each.name == "time_offset" for each in self.states)

    @property
    def time_offset_s(self) -> float:
        """What to add to the timestamps to get UTC."""
        return next((each.value for each in self.states if each.name == "time_offset"), 0.0)

    @property
    def time_offset_sigma_s(self) -> float:
        return next((each.sigma for each in self.states if each.name == "time_offset"), 0.0)

    @property
    def satellites(self) -> tuple[int, ...]:
        """Those whose orbits it corrects."""
        return tuple(sorted({each.norad_id for each in self.states} - {0}))

    def __repr__(self) -> str:
        return (
            f"<Calibration from {(self.end_s - self.start_s) / 60:,.0f} minutes: add "
            f"{self.time_offset_s:+.3f} ± {self.time_offset_sigma_s:.3f} s for UTC, "
            f"{len(self.satellites)} orbits corrected>"
        )

    def to_dict(self) -> dict[str, Any]:
        """The content of its file."""
        required = "name", "unit", "value", "sigma", "time_s"
        return {
            "format": FORMAT,
            "version": VERSION,
            "start_s": self.start_s,
            "end_s": self.end_s,
            "noise_mps": self.noise_mps,
            "states": [
                {key: value for key, value in asdict(each).items() if value or key in required}
                for each in self.states
            ],
            "correlation": self.correlation.tolist(),
        }

    @classmethod
    def from_dict(cls, content: Any, source: str = "the calibration") -> Calibration:
        """The calibration that ``to_dict`` described, or an InputError that names ``source``."""
        remedy = "make a new one with `leo-doppler calibrate`"
        if not isinstance(content, Mapping) or content.get("format") != FORMAT:
            raise InputError(f"{source} is not a calibration; {remedy}")
        if content.get("version") != VERSION:
            raise InputError(
                f"{source} has version {content.get('version')!r}, and this release reads version "
                f"{VERSION}; upgrade leo_doppler_nav, or {remedy}"
            )
        try:
            return _checked(content)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"{source} is damaged ({cause}); {remedy}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, with a line for each state and for each row of the correlation."""
        parts = []
        for key, value in self.to_dict().items():
            text = json.dumps(value)
            if isinstance(value, list):
                text = "[" + ",".join(f"\n  {json.dumps(item)}" for item in value) + "\n ]"
            parts.append(f' "{key}": {text}')
        write_files({Path(path): "{\n" + ",\n".join(parts) + "\n}\n"})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Calibration:
        try:
            with open(path, "rb") as file:
                data = file.read(_LARGEST_FILE_BYTES + 1)
            content = json.loads(data) if len(data) <= _LARGEST_FILE_BYTES else None
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; name a calibration file") from None
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{path} is not JSON ({error}); name a file from `leo-doppler calibrate`"
            ) from None
        if len(data) > _LARGEST_FILE_BYTES:
            raise InputError(
                f"{path} is over {_LARGEST_FILE_BYTES // 2**20} MB, too large for a calibration; "
                "name a file from `leo-doppler calibrate`"
            )
        return cls.from_dict(content, str(path))


def _checked(content: Mapping[str, Any]) -> Calibration:
    states = []
    for given in content["states"]:
        numbers: dict[str, Any] = {k: _number(given, k) for k in given if k not in ("name", "unit")}
        numbers |= {key: int(numbers.get(key, 0)) for key in ("phase", "norad_id", "tuner_id")}
        states.append(CalibratedState(str(given["name"]), str(given["unit"]), **numbers))
    if unknown := [each.name for each in states if each.name not in STATE_NAMES]:
        raise ValueError(f"it names an unknown state, {unknown[0][:40]!r}")
    if any(each.sigma < 0 or each.phase < 0 for each in states):
        raise ValueError("a sigma or a phase is negative")
    correlation = np.array(content["correlation"], dtype=float).reshape(len(states), len(states))
    if not np.all(np.abs(correlation) <= 1) or not np.allclose(correlation, correlation.T):
        raise ValueError("the correlation is not a symmetric matrix of numbers from -1 to 1")
    start_s, end_s, noise_mps = (_number(content, key) for key in ("start_s", "end_s", "noise_mps"))
    return Calibration(start_s, end_s, noise_mps, tuple(states), correlation)


def _number(content: Mapping[str, Any], key: str) -> float:
    value = content[key]
    if isinstance(value, bool | str) or not math.isfinite(value) or abs(value) > 1e15:
        raise ValueError(f"{key} is {value!r}, not a usable number")
    return float(value)
