"""A UDP, TCP or serial connection that opens again after it has failed."""

from __future__ import annotations

import math
import os
import socket
import struct
import termios
from contextlib import suppress
from urllib.parse import urlsplit

from ..errors import InputError

_RETRY_S = 1.0
_CONNECT_S = 1.0
# A fix that waits in a queue would arrive as if it were new, so a stalled connection is dropped.
_STALLED_MS = 2000
_SERIAL_BACKLOG_BYTES = 300
# UDP learns that nothing listens only from the answer to a datagram.
_REFUSAL_S = 0.5
_READS, _READ_BYTES = 200, 65_536
_FAILURES = (OSError, termios.error)


def parse_endpoint(endpoint: str) -> tuple[str, str, int]:
    """The kind (udp, tcp or serial), the host or device, and the port."""
    if endpoint.startswith("/") and endpoint.isprintable():
        return "serial", endpoint, 0
    with suppress(ValueError):
        url = urlsplit(endpoint)
        plain = endpoint == f"{url.scheme}://{url.netloc}" and "@" not in url.netloc
        if plain and url.scheme in ("udp", "tcp") and url.hostname and url.port:
            return url.scheme, url.hostname.encode("idna").decode(), url.port
    raise InputError(
        f"endpoint is {endpoint!r}; set it to udp://HOST:PORT, tcp://HOST:PORT or a device such "
        "as /dev/ttyUSB0"
    )


class Link:
    """It never listens for connections, and hears only the endpoint. Times are monotonic.

    Attributes:
        problem: Why the other end cannot be reached, or empty.
        failures: How often it has been lost, or not found.
    """

    def __init__(self, endpoint: str, baud: int) -> None:
        self._endpoint, self._baud = endpoint, baud
        self._kind, self._host, self._port = parse_endpoint(endpoint)
        self._channel: _Socket | _SerialPort | None = None
        self._retry_at_s = -math.inf
        self._unrefused_at_s = math.inf
        self.problem, self.failures = "", 0

    @property
    def is_open(self) -> bool:
        """Whether ``write`` has somewhere to write."""
        return self._channel is not None

    def open(self, now_s: float) -> None:
        """Try to connect, if a try is due. That may take a second."""
        if now_s < self._retry_at_s:
            return
        try:
            if self._kind == "serial":
                self._channel = _SerialPort(self._host, self._baud)
            else:
                self._channel = _Socket(self._kind, self._host, self._port)
            self.problem = ""
        except _FAILURES as error:
            self._fail(error, now_s)

    def read(self, now_s: float) -> bytes:
        """What the other end has sent."""
        chunks: list[bytes] = []
        try:
            with suppress(BlockingIOError):
                while self._channel and len(chunks) < _READS and (chunk := self._channel.read()):
                    chunks.append(chunk)
        except _FAILURES as error:
            self._fail(error, now_s)
        if now_s >= self._unrefused_at_s:
            self.problem, self._unrefused_at_s = "", math.inf
        return b"".join(chunks)

    def write(self, packets: list[bytes], now_s: float) -> None:
        """Send the packets, or lose them. Nothing is kept for a later connection."""
        try:
            if packets and self._channel:
                self._channel.write(b"".join(packets))
                self._unrefused_at_s = min(self._unrefused_at_s, now_s + _REFUSAL_S)
        except _FAILURES as error:
            self._fail(error, now_s)

    def close(self, discard: bool = False) -> None:
        """End the connection. With ``discard``, what is still queued is never delivered."""
        channel, self._channel = self._channel, None
        if channel is not None:
            with suppress(*_FAILURES):
                if discard:
                    channel.discard()
            with suppress(*_FAILURES):
                channel.close()

    def _fail(self, error: Exception, now_s: float) -> None:
        self.failures += not self.problem
        self.problem = (
            f"{self._endpoint} cannot be reached ({getattr(error, 'strerror', None) or error}); "
            "check endpoint, and that the device or program there is running. The bridge keeps "
            "trying."
        )
        self._retry_at_s, self._unrefused_at_s = now_s + _RETRY_S, math.inf
        # A router answers to the port that it first heard, so UDP keeps its socket.
        if not (self._kind == "udp" and isinstance(error, ConnectionRefusedError)):
            self.close(discard=True)


class _Socket:
    def __init__(self, kind: str, host: str, port: int) -> None:
        self._stream = kind == "tcp"
        if self._stream:
            self._socket = socket.create_connection((host, port), _CONNECT_S)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _STALLED_MS)
        else:
            # Of a name with both kinds of address, most listeners have bound only the IPv4 one.
            family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM))
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            try:
                self._socket.connect(address)
            except OSError:
                self._socket.close()
                raise
        self._socket.setblocking(False)

    def read(self) -> bytes:
        data = self._socket.recv(_READ_BYTES)
        if self._stream and not data:
            raise OSError("the other end has closed the connection")
        return data

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def discard(self) -> None:
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    def close(self) -> None:
        self._socket.close()


class _SerialPort:
    def __init__(self, device: str, baud: int) -> None:
        import serial

        try:
            self._port = serial.Serial(device, baud, timeout=0, write_timeout=0.2)
        except (serial.SerialException, ValueError) as error:
            number = getattr(error, "errno", None)
            raise OSError(os.strerror(number) if number else str(error)) from None

    def read(self) -> bytes:
        return bytes(self._port.read(_READ_BYTES))

    def write(self, data: bytes) -> None:
        if self._port.out_waiting > _SERIAL_BACKLOG_BYTES:
            raise OSError("the port has stopped sending")
        self._port.write(data)

    def discard(self) -> None:
        self._port.reset_output_buffer()

    def close(self) -> None:
        self._port.close()
