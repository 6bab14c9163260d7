"""What the words of an OEM's segment mean, whichever syntax they came in."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Floats
from ...orbits.celestial import CELESTIAL_FRAMES
from ...orbits.frames import spin
from ...orbits.segments import EARTH_FIXED, StateTable
from ..text import quote
from ..times import AmbiguousDate, parse_timestamp, parse_timestamps
from .entries import Entry
from .tabulated import (
    UNSTATED_SIGMA_M,
    damaged_lines,
    grown,
    identity,
    in_tai,
    numbers_of,
    table_entries,
)

_EARTH_FIXED = re.compile(r"ITR[FS].*|IG[SB]\d*|WGS.?84|ECEF|ECF")
_ALONG_THE_ORBIT = ("RTN", "RSW", "RIC", "UVW", "QSW", "RSW_ROTATING", "RSW_INERTIAL")
_FROM_ELEMENTS = re.compile(r"\b(?:TLEs?|SGP4)\b")
_ELEMENTS_SIGMA_M = np.array([200.0, 1000.0, 200.0])
_TRIANGLE = [[0, 1, 3], [1, 2, 4], [3, 4, 5]]


@dataclass
class OemCovariance:
    """A covariance's epoch, its frame if it names one, and its lower triangle in km²."""

    epoch: str
    frame: str = ""
    triangle: list[str] = field(default_factory=list)


@dataclass
class OemSegment:
    """A segment as text, with the header's keywords and comments. A state has its line's number."""

    line: int
    keywords: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    states: list[tuple[int, list[str]]] = field(default_factory=list)
    covariances: list[OemCovariance] = field(default_factory=list)

    def following(self, line: int) -> OemSegment:
        """An empty segment under this header."""
        created = {"CREATION_DATE": self.keywords.get("CREATION_DATE", "")}
        return OemSegment(line, created, self.comments[:20])

    def entries(self) -> Iterator[Entry]:
        """Its ephemerides, and its problems."""
        time_s = _times_s([words[0] for _, words in self.states])
        states = 1e3 * numbers_of([words[1:] for _, words in self.states], 6)
        dated = np.isfinite(time_s)
        unreadable = np.flatnonzero(~dated | np.isnan(states[:, 0]))
        yield from damaged_lines([self.states[row][0] for row in unreadable])
        name = self.keywords.get("OBJECT_NAME") or self.keywords.get("OBJECT_ID", "")
        yield from table_entries(
            self.line, name, lambda: self._table(name, time_s[dated], states[dated])
        )

    def _word(self, key: str) -> str:
        if not (word := self.keywords.get(key, "").strip().upper()):
            raise ValueError(f"has no {key}; add it to the metadata")
        return word

    def _frame(self) -> str:
        if (centre := self._word("CENTER_NAME")) != "EARTH":
            raise ValueError(f"has the centre {quote(centre)}; give an orbit about the Earth")
        if unit := self.keywords.get("UNITS"):
            raise ValueError(f"has the unit {quote(unit)}; write it in km and km/s")
        frame = self._word("REF_FRAME")
        if _EARTH_FIXED.fullmatch(frame):
            return EARTH_FIXED
        if frame not in CELESTIAL_FRAMES:
            known = ", ".join((EARTH_FIXED, *CELESTIAL_FRAMES))
            raise ValueError(f"is in the frame {quote(frame)}; convert it to one of {known}")
        if frame in ("MOD", "TOD", "TEME") and self.keywords.get("REF_FRAME_EPOCH"):
            raise ValueError(f"is in {frame} of a fixed epoch; convert it to EME2000 or ITRF")
        return frame

    def _table(self, name: str, time_s: Floats, states: Floats) -> StateTable:
        frame = self._frame()
        scale = self._word("TIME_SYSTEM")
        if not name:
            raise ValueError("has no OBJECT_NAME; add it to the metadata")
        tai_s = in_tai(time_s, scale)
        comments = "\n".join(self.comments)
        number, name, designator = identity(name, self.keywords.get("OBJECT_ID", ""), comments)
        sigma_m = self._stated_sigma_m(tai_s, states, frame, scale)
        if sigma_m is None:
            # What lies after the message was made is predicted, from its start at the earliest.
            created_s = parse_timestamp(self.keywords.get("CREATION_DATE", ""))
            base_m = _ELEMENTS_SIGMA_M if _FROM_ELEMENTS.search(comments) else UNSTATED_SIGMA_M
            sigma_m = grown(base_m, time_s - np.fmax(created_s, time_s[:1]))
        return StateTable(
            norad_id=number,
            name=name,
            designator=designator,
            frame=frame,
            dated_in_utc=scale == "UTC",
            tai_s=tai_s,
            states=states,
            sigma_m=sigma_m,
            usable_tai_s=(self._limit("START", scale, -np.inf), self._limit("STOP", scale, np.inf)),
        )

    def _limit(self, end: str, scale: str, default: float) -> float:
        word = self.keywords.get(f"USEABLE_{end}_TIME") or self.keywords.get(f"{end}_TIME")
        return float(in_tai(_times_s([word]), scale)[0]) if word else default

    def _stated_sigma_m(
        self, tai_s: Floats, states: Floats, frame: str, scale: str
    ) -> Floats | None:
        """From the covariances: interpolated between them, and growing away from them."""
        epoch_s = _times_s([each.epoch for each in self.covariances])
        km2 = numbers_of([each.triangle[:6] for each in self.covariances], 6)[:, _TRIANGLE]
        frames = np.array([each.frame.strip().upper() for each in self.covariances], dtype=str)
        variance = np.einsum("nii->ni", km2)
        usable = np.isfinite(epoch_s) & (variance >= 0).all(axis=1) & variance.any(axis=1)
        if not usable.any() or not len(tai_s):
            return None
        order = np.flatnonzero(usable)[np.argsort(epoch_s[usable])]
        epoch_s = in_tai(epoch_s[order], scale)
        km2 = km2[order]
        frames = frames[order]
        variance = variance[order]
        at = np.minimum(np.searchsorted(tai_s, epoch_s - 1e-3), len(tai_s) - 1)
        with np.errstate(all="ignore"):
            axes = _orbit_axes(states[at], frame)
            projected = np.einsum("nai,nij,naj->na", axes, km2, axes)
        # In any other frame, or between states, only the sum of the variances is known.
        rotated = np.isin(frames, ["", self._word("REF_FRAME")]) & (np.abs(tai_s[at] - epoch_s) < 1)
        rotated &= (projected >= 0).all(axis=1)
        other = np.where(rotated[:, None], projected, variance.sum(axis=1, keepdims=True))
        known_m = 1e3 * np.sqrt(
            np.where(np.isin(frames, _ALONG_THE_ORBIT)[:, None], variance, other)
        )
        sigma_m = np.column_stack([np.interp(tai_s, epoch_s, each) for each in known_m.T])
        return grown(sigma_m, np.maximum(tai_s - epoch_s[-1], epoch_s[0] - tai_s))


def _orbit_axes(states: Floats, frame: str) -> Floats:
    """N×3×3: the radial, along-track and cross-track directions."""
    position_m = states[:, :3]
    inertial_mps = states[:, 3:]
    if frame == EARTH_FIXED:
        inertial_mps = inertial_mps + spin(position_m)
    normal = np.cross(position_m, inertial_mps)
    axes = np.stack([position_m, np.cross(normal, position_m), normal], axis=1)
    return axes / np.linalg.norm(axes, axis=2, keepdims=True)


def _times_s(words: list[str]) -> Floats:
    try:
        return parse_timestamps(words).time_s
    except AmbiguousDate:
        return np.full(len(words), np.nan)
