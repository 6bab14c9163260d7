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
_GPSBABEL = "convert it with `gpsbabel -i {} -f {{path}} {}-o gpx -F track.gpx`"
_MAVLOGDUMP = "convert it with pymavlink's `mavlogdump.py --format csv --types {} {{path}}`"
_CANBOAT = "convert it with canboat's `{} | n2kd --nmea0183 > track.nmea`"
_OF_CAN_GATEWAYS = (
    r"[\d:.TZ-]{12,30},[0-7],\d{5,6}(?:,\d{1,3}){3},[\da-fA-F]{2}\b"  # canboat's own
    r"|[\d:.]{12} [RT] [\dA-F]{8} "  # Yacht Devices
    r"|A\d{6}\.\d{3} [\dA-F]{5} [\dA-F]{5} "  # Actisense
    r"|\$PCDIN,[\dA-F]{6},|!PDGY,\d{5,6},"  # SeaSmart; iKonvert
)
_OF_CANDUMP = r"(?:\([\d.]+\))? *\w*can\d+ +[\dA-F]{8}[# ]|<0x[\da-f]{8}> \[\d\] "
# The logs of vehicles, which hold a track.
_VEHICLE_LOGS = [
    (
        r"A[A-Z\d]{3}.*\n(?:.*\n){0,20}?H[FOP]DTE",
        "a glider's IGC log",
        _GPSBABEL.format("igc", "-x track,name=GNSSALTTRK "),
    ),
    (r"(?s:.{8})\.FIT", "a FIT file", _GPSBABEL.format("garmin_fit", "")),
    # Each packet follows its time in microseconds.
    (r"\0[\x04-\x07](?s:.{6})[\xfd\xfe]", "a MAVLink tlog", _MAVLOGDUMP.format("GPS_RAW_INT")),
    (r"\xa3\x95\x80|FMT, ?128, ?89,", "an ArduPilot log", _MAVLOGDUMP.format("GPS")),
    (
        r"ULog\x01\x12\x35",
        "a PX4 ULog",
        "convert it with pyulog's `ulog2csv -m vehicle_gps_position {path}`",
    ),
    (
        r'(?:.*\n){0,20}?\{"class": ?"(?:VERSION|DEVICES?|WATCH|TPV|SKY)"',
        "gpsd's JSON",
        "convert it with `gpscsv --file {path} -f time,mode,status,lat,lon,altHAE,eph,epv`",
    ),
    (
        rf"(?:.*\n){{0,20}}?(?:{_OF_CAN_GATEWAYS})",
        "an NMEA 2000 log",
        _CANBOAT.format("analyzer -json -nv < {path}"),
    ),
    (
        rf"(?:.*\n){{0,20}}?(?:{_OF_CANDUMP})",
        "a CAN log, as of NMEA 2000",
        _CANBOAT.format("candump2analyzer {path} | analyzer -json -nv"),
    ),
    (
        r"\x1b\x01[\x01\x03\x07]",
        "an NMEA 2000 log of Actisense",
        _CANBOAT.format("actisense-serial -r {path} | analyzer -json -nv"),
    ),
]
_HEAD_CHARACTERS = 4096


def refuse_binary_format(data: bytes, source: str, remedy: str = "") -> None:
    """Raise if the bytes start like a known binary format, with its own remedy or this one."""
    formats = [(start, name, remedy or own) for start, name, own in _BINARY]
    _refuse(formats, data[:512].decode("latin-1"), source)


def refuse_text_format(text: str, source: str) -> None:
    """Raise if text that no reader takes is of a known format."""
    logs = [(start, name, _TRACK) for start, name, _ in _VEHICLE_LOGS]
    _refuse(_TEXT + logs, text[:_HEAD_CHARACTERS], source)


def refuse_vehicle_log(text: str, source: str) -> None:
    """Raise if a track or an aid is in a format that must be converted. Bytes are Latin-1."""
    _refuse(_VEHICLE_LOGS, text[:_HEAD_CHARACTERS], source)


def _refuse(formats: list[tuple[str, str, str]], head: str, source: str) -> None:
    for start, name, remedy in formats:
        if re.match(start, head):
            raise InputError(
                f"{source}: this is {name}, which is not read here; "
                + remedy.format(path=shlex.quote(source))
            )
