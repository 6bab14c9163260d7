"""Formats that are recognised but not read, each with the way to convert it."""

from __future__ import annotations

import re
import shlex

from ..errors import InputError

_AS_CSV = "write its columns as CSV, under a header like time_utc,norad_id,doppler_hz,carrier_hz"
_SAMPLES = "give the frequencies that your receiver's software measures in it"
_TRACK = "give Doppler measurements or orbits, and a track with --track or --gnss"

# How a file starts, what it is, and the remedy. Bytes are matched as Latin-1.
_BINARY = [
    (
        r"#ROSBAG V",
        "a ROS 1 bag",
        "convert it with `rosbags-convert --src {path} --dst converted`, and give that folder",
    ),
    (
        r"SQLite format 3\0|\x89MCAP0",
        "a ROS 2 bag or a database",
        "name a bag among the measurements, as a file and not a pipe; its orbits are read with it",
    ),
    (r"PK\x03\x04|\xd0\xcf\x11\xe0", "a workbook or a zip archive", "save it as CSV, or unpack it"),
    (r"(?s:.{257})ustar[\0 ]", "a tar archive", "unpack it with `tar -xf {path}`"),
    (r"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18", "a 7z, RAR or LZ4 archive", "unpack it"),
    (r"MATLAB \d\.\d MAT-file", "a MATLAB .mat file", f"with writetable, {_AS_CSV}"),
    (r"\x93NUMPY", "a numpy .npy file", f"with numpy.savetxt, {_AS_CSV}"),
    (r"\x89HDF\r", "an HDF5 file", _AS_CSV),
    (r"PAR1\x15|ARROW1\0", "a Parquet or Arrow file", f"with pandas' to_csv, {_AS_CSV}"),
    (r"\x80[\x04\x05]\x95", "a Python pickle", _AS_CSV),
    (r"%PDF-\d", "a PDF document", "copy the data into a text file"),
    (r"(?:RIFF|RF64)(?s:.{4})WAVE|OggS\0", "a recording of audio or I/Q samples", _SAMPLES),
    (
        r"HEADER\nUTC_START",
        "a spectrogram of STRF",
        "mark the signal in rfplot, and give the .dat file that it writes",
    ),
]
_TEXT = [
    (r"version https://git-lfs", "a Git LFS pointer", "fetch the file with `git lfs pull`"),
    (r"(?s:.*)CCSDS_OPM_VERS", "a CCSDS OPM", "give the satellites' TLEs, OMMs or OEMs"),
    (r"(?s:.*)CCSDS_TDM_VERS", "a CCSDS tracking data message", _AS_CSV),
    (
        r"(?s:.*)(?:iers\.org/2003/schema|<UT1.UTC|\"UT1-UTC\")",
        "an IERS table as XML or JSON",
        "give the same table as text or CSV, like finals2000A.all",
    ),
    (r".{60}RINEX VERSION", "a RINEX file", f"for low satellites' Doppler shifts, {_AS_CSV}"),
    (r'(?s:.*)"core:datatype"', "the description of a SigMF recording", _SAMPLES),
    (r"\$G[A-Z]{4},", "a GNSS receiver's NMEA log", _TRACK),
    (r"(?s:.*)<gpx\s", "a GPX track", _TRACK),
]


def refuse_binary_format(data: bytes, source: str, remedy: str = "") -> None:
    """Raise if the bytes start like a known binary format, with its own remedy or this one."""
    formats = [(start, name, remedy or own) for start, name, own in _BINARY]
    _refuse(formats, data[:512].decode("latin-1"), source)


def refuse_text_format(text: str, source: str) -> None:
    """Raise if text that no reader takes is of a known format."""
    _refuse(_TEXT, text[:4096], source)


def _refuse(formats: list[tuple[str, str, str]], head: str, source: str) -> None:
    for start, name, remedy in formats:
        if re.match(start, head):
            raise InputError(
                f"{source}: this is {name}, which is not read here; "
                + remedy.format(path=shlex.quote(source))
            )
