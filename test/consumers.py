"""The other end of a bridge, on loopback, and what the makers' parsers read there."""

import io
import math
import socket
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from leo_doppler_nav.streaming.fix_messages import UNKNOWN_VARIANCE

EXTRA = 'needs pip install ".[bridges]"'
BOAT_PARAMETERS = Path(__file__).parents[1] / "config" / "ardupilot_boat.parm"
# An ellipse of 500 m by 200 m, whose major axis points 30° east of north, and 100 m in height.
COVARIANCE = [92_500.0, 90_932.67, 0.0, 90_932.67, 197_500.0, 0.0, 0.0, 0.0, 10_000.0]
# One of NGA's test points for EGM96, with the geoid's height there.
LATITUDE, LONGITUDE, UNDULATION_M = 38.628155, -90.220845, -31.628


def stamp(time_s):
    return dict(zip(("sec", "nanosec"), divmod(round(time_s * 1e9), 10**9), strict=True))


def fix_fields(time_s, status=0, service=0, **changes):
    return {
        "header": {"stamp": stamp(time_s)},
        "status": {"status": status, "service": service},
        "latitude": LATITUDE,
        "longitude": LONGITUDE,
        "altitude": 150.0,
        "position_covariance": COVARIANCE,
        "position_covariance_type": 3,
        **changes,
    }


def status_fields(time_s, level):
    return diagnostic_fields(time_s, anchor="fix", protection_level_m=level)


def diagnostic_fields(time_s, message="", **values):
    pairs = [{"key": key, "value": value} for key, value in values.items()]
    return {"header": {"stamp": stamp(time_s)}, "status": [{"message": message, "values": pairs}]}


def odometry_fields(time_s, body_mps, yaw_deg=0.0, sigma_mps=0.5):
    """The navigator's. The yaw is anticlockwise from the map's east, and None is unknown."""
    half_rad = math.radians(yaw_deg or 0.0) / 2
    of_pose = [0.0] * 35 + [UNKNOWN_VARIANCE if yaw_deg is None else 0.0]
    zero = dict.fromkeys("xyz", 0.0)
    orientation = {**zero, "z": math.sin(half_rad), "w": math.cos(half_rad)}
    covariance = [sigma_mps**2 if at in (0, 7) else 0.0 for at in range(36)]
    twist = {"linear": dict(zip("xyz", body_mps, strict=True)), "angular": zero}
    return {
        "header": {"stamp": stamp(time_s)},
        "pose": {"pose": {"position": zero, "orientation": orientation}, "covariance": of_pose},
        "twist": {"twist": twist, "covariance": covariance},
    }


def time_fields(time_s, offset_s):
    return {"header": {"stamp": stamp(time_s)}, "time_ref": stamp(time_s + offset_s)}


def plain(fields):
    """Fields as attributes, as in a message."""
    if isinstance(fields, dict):
        return SimpleNamespace(**{name: plain(each) for name, each in fields.items()})
    return [plain(each) for each in fields] if isinstance(fields, list) else fields


def bound(kind, port=0):
    end = socket.socket(socket.AF_INET, kind)
    end.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, port != 0 or kind == socket.SOCK_STREAM)
    end.bind(("127.0.0.1", port))
    return end


def free_port(kind):
    with bound(kind) as end:
        return end.getsockname()[1]


class UdpEnd:
    def __init__(self, port=0):
        self.socket, self.sender = bound(socket.SOCK_DGRAM, port), None
        self.socket.setblocking(False)
        self.port = self.socket.getsockname()[1]
        self.endpoint = f"udp://127.0.0.1:{self.port}"

    def read(self):
        data = b""
        with suppress(BlockingIOError):
            while True:
                datagram, self.sender = self.socket.recvfrom(65536)
                data += datagram
        return data

    def write(self, data):
        self.socket.sendto(data, self.sender)

    def close(self):
        self.socket.close()


def nmea(data):
    library = pytest.importorskip("pynmeagps", reason=EXTRA)
    assert all(len(line) <= 82 for line in data.splitlines(keepends=True))
    reader = library.NMEAReader(io.BytesIO(data), quitonerror=library.ERR_RAISE)
    return [message for _, message in reader]


def ubx(data):
    library = pytest.importorskip("pyubx2", reason=EXTRA)
    reader = library.UBXReader(io.BytesIO(data), msgmode=library.SET, quitonerror=library.ERR_RAISE)
    return [message for _, message in reader]


def mavlink(system=1, component=1):
    dialect = pytest.importorskip("pymavlink.dialects.v20.ardupilotmega", reason=EXTRA)
    return dialect.MAVLink(None, system, component)


def shipped_parameters():
    """A boat's, once ardupilot_boat.parm has been loaded."""
    lines = BOAT_PARAMETERS.read_text().splitlines()
    pairs = (line.split() for line in lines if line and not line.startswith("#"))
    defaults = {"EK3_SRC1_VELXY": 3, "EK3_SRC3_VELXY": 0, "CRUISE_SPEED": 3, "CRUISE_THROTTLE": 30}
    return defaults | {name: float(value) for name, value in pairs}


def of_type(kind, data):
    return [each for each in mavlink().parse_buffer(data) or [] if each.get_type() == kind]


def estimates(data):
    return of_type("COMMAND_INT", data)


def heartbeat(autopilot=3, system=1):
    codec = mavlink(system)
    return codec.heartbeat_encode(1, autopilot, 0, 0, 4).pack(codec)


def answer(result, command=43003, system=1, to=(1, 192)):
    codec = mavlink(system)
    return codec.command_ack_encode(command, result, 0, 0, *to).pack(codec)


POSITIONS = {
    "nmea": lambda data: [each for each in nmea(data) if getattr(each, "lat", "") != ""],
    "ubx": ubx,
    "mavlink": estimates,
}
