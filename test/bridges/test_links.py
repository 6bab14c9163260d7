"""UDP, TCP and a pseudo-terminal: where a bridge sends, and how it recovers."""

import os
import select
import socket
import termios

import pytest
from consumers import UdpEnd, answer, bound, free_port, nmea, ubx
from recordings import ROOT

from leo_doppler_nav import InputError, errors
from leo_doppler_nav.bridges.link import Link, parse_endpoint
from leo_doppler_nav.bridges.options import BridgeOptions
from leo_doppler_nav.options import options_of


def read(descriptor):
    assert select.select([descriptor], [], [], 30)[0], "nothing came"
    return os.read(descriptor, 65536)


@pytest.mark.parametrize(
    "endpoint",
    [
        *("127.0.0.1:9", "udp://127.0.0.1", "udp://:9", "tcp://127.0.0.1:0", "ttyUSB0", " "),
        *("udp://127.0.0.1:70000", "udp://127.0.0.1:x", "http://127.0.0.1:9", "tcp://[::1:9"),
        *("udp://127.0.0.1:9@", "udp://a@127.0.0.1:9", "udp://127.0.0.1:9/a", "udp://a..b:9"),
        "/dev/a\n/dev/b",
    ],
)
def test_a_malformed_endpoint_is_refused_with_the_forms(endpoint):
    with pytest.raises(InputError, match=r"endpoint is .*; set it to udp://HOST:PORT"):
        BridgeOptions(endpoint=endpoint)


def test_an_ipv6_endpoint_is_read():
    assert parse_endpoint("tcp://[::1]:5760") == ("tcp", "::1", 5760)


def test_without_an_endpoint_no_socket_is_opened(bench, monkeypatch):
    rig = bench("nmea", endpoint=BridgeOptions().endpoint)
    monkeypatch.delattr(socket, "socket")
    rig.stream(3)
    assert rig.health["valid_fix"] and "set endpoint" in rig.health["message"]


@pytest.mark.parametrize("protocol", ["nmea", "ubx", "mavlink"])
def test_a_missing_library_names_the_extra(bench, monkeypatch, protocol):
    monkeypatch.setattr(errors, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r'pip install "\.\[bridges\]"'):
        bench(protocol)


def test_udp_says_when_nothing_listens_and_goes_on(bench):
    rig = bench("nmea")
    assert nmea(rig.stream(1)) and rig.health["connected"]
    port, sender = rig.end.port, rig.end.sender
    rig.end.close()
    rig.end = UdpEnd()
    rig.stream(1)
    for _ in range(24):
        rig.run(1 / 8)
        assert rig.health["level"] == 2 and "refused" in rig.health["message"]
    rig.end.close()
    rig.end = UdpEnd(port)
    assert nmea(rig.stream(2)) and rig.end.sender == sender
    assert (rig.health["level"], rig.health["link_failures"]) == (0, 1)


def test_udp_hears_only_its_endpoint(bench):
    rig = bench("mavlink")
    rig.stream(1)
    with bound(socket.SOCK_DGRAM) as other:
        other.sendto(answer(0), rig.end.sender)
    assert rig.stream(1) and rig.health["answer"] == "none"
    rig.end.write(answer(0))
    assert rig.stream(1) and rig.health["answer"] == "ACCEPTED"


def test_tcp_connects_late_and_again_and_sends_nothing_from_between(bench):
    port = free_port(socket.SOCK_STREAM)
    rig = bench("nmea", f"tcp://127.0.0.1:{port}")
    for failures in (1, 2):
        rig.stream(3, latitude=10.0)
        assert (rig.health["level"], rig.health["link_failures"]) == (2, failures)
        assert f"tcp://127.0.0.1:{port} cannot be reached" in rig.health["message"]
        with bound(socket.SOCK_STREAM, port) as server:
            server.listen()
            server.settimeout(30)
            rig.stream(2, latitude=20.0)
            with server.accept()[0] as client:
                assert nmea(read(client.fileno()))[0].lat == 20 and rig.health["level"] == 0


def test_tcp_drops_a_connection_that_takes_no_more():
    with bound(socket.SOCK_STREAM) as server:
        server.listen()
        link = Link(f"tcp://127.0.0.1:{server.getsockname()[1]}", 0)
        link.open(0.0)
        assert link.is_open
        link.write([bytes(2**25)], 0.0)
        assert not link.is_open and "cannot be reached" in link.problem


def test_a_serial_port_is_opened_again_when_it_is_plugged_in_again(bench, tmp_path):
    device = tmp_path / "ttyGNSS"
    rig = bench("ubx", str(device))
    for _ in range(2):
        rig.stream(2)
        assert rig.health["level"] == 2 and "No such file" in rig.health["message"]
        receiver, port = os.openpty()
        device.symlink_to(os.ttyname(port))
        # 0x0a in the height would gain a 0x0d on a port that is not raw.
        rig.stream(3, altitude=0.1)
        assert ubx(read(receiver))[0].alt == 10 and rig.health["level"] == 0
        assert termios.tcgetattr(port)[5] == termios.B38400
        device.unlink()
        os.close(receiver)
        os.close(port)


def test_a_file_that_is_no_serial_port_is_left_alone(bench, tmp_path):
    (tmp_path / "notes").write_text("mine")
    rig = bench("nmea", str(tmp_path / "notes"))
    rig.stream(2)
    assert rig.health["level"] == 2 and (tmp_path / "notes").read_text() == "mine"


def test_the_manual_has_every_parameter():
    manual = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    assert [name for name in options_of(BridgeOptions) if f"| `{name}` |" not in manual] == []
