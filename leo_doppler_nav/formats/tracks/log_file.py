"""Opens a vehicle's log, and tells NMEA from other text and from formats that are not read."""

from __future__ import annotations

import os

from ...errors import InputError
from ..foreign import refuse_vehicle_log
from ..text import HEAD_CHARACTERS, decode, read_bytes, source_name
from .gpx import GPX_MARKER
from .nmea import NmeaLog
from .nmea_sentences import NMEA_SENTENCE
from .tables import has_track_header


def open_log(path: str, remedy: str) -> NmeaLog | str:
    """The NMEA log, or else the file's text. ``remedy`` says what to give in place of a bag."""
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder; {remedy}")
    source = source_name(path)
    data = read_bytes(path)
    raw_head = data[:HEAD_CHARACTERS].decode("latin-1")
    has_sentences = NMEA_SENTENCE.search(raw_head) is not None
    if not has_sentences:
        refuse_vehicle_log(raw_head, source)
    is_mixed = has_sentences and b"\0" in data
    text = data.decode("latin-1") if is_mixed else decode(data, source, remedy)
    return NmeaLog(text, source) if _is_nmea(text[:HEAD_CHARACTERS]) else text


def _is_nmea(head: str) -> bool:
    """A table may hold sentences among its rows, and a log a comment that looks like a header."""
    if GPX_MARKER.search(head) or not NMEA_SENTENCE.search(head):
        return False
    starts = [line[0] for line in head.split("\n") if line and line[0] != "#"]
    return 2 * starts.count("$") > len(starts) or not has_track_header(head)
