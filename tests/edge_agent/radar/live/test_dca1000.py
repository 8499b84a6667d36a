"""The card's protocol and the host's sockets."""

import errno
import socket
from ipaddress import IPv4Address
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.radar import _dca1000
from edge_agent.radar._boards import IWR6843
from edge_agent.radar._dca1000 import Code
from edge_agent.radar.live import _host, _receiver
from shared.errors import InputError
from tests.support.waiting import wait_until

LOOPBACK = IPv4Address("127.0.0.1")


@pytest.mark.parametrize(
    ("code", "payload", "expected"),
    [
        (Code.CONNECT, b"", "5A A5 09 00 00 00 AA EE"),
        (Code.VERSION, b"", "5A A5 0E 00 00 00 AA EE"),
        (Code.RESET_FPGA, b"", "5A A5 01 00 00 00 AA EE"),
        (Code.REBOOT_RADAR, b"", "5A A5 02 00 00 00 AA EE"),
        (Code.START, b"", "5A A5 05 00 00 00 AA EE"),
        (Code.STOP, b"", "5A A5 06 00 00 00 AA EE"),
        (Code.CONFIGURE_FPGA, _dca1000.fpga_configuration(2), "5A A5 03 00 06 00 01 02 01 02 03 1E AA EE"),
        (Code.CONFIGURE_PACKETS, _dca1000.packet_configuration(25), "5A A5 0B 00 06 00 BE 05 35 0C 00 00 AA EE"),
    ],
)
def test_commands_are_tis_byte_for_byte(code, payload, expected):
    assert _dca1000.request(code, payload) == bytes.fromhex(expected)


@given(st.binary(max_size=10))
def test_only_eight_framed_bytes_are_a_reply(inside):
    assert (_dca1000.parse_reply(b"\x5a\xa5" + inside + b"\xaa\xee") is not None) == (len(inside) == 4)
    assert _dca1000.parse_reply(b"\x5a\xa4" + inside + b"\xaa\xee") is None


@pytest.mark.parametrize("batched", [True, False])
def test_the_receiver_keeps_the_cards_datagrams_in_order(monkeypatch, batched):
    if not batched:
        monkeypatch.setattr(_receiver, "_recvmmsg", None)
    sent, received = [n.to_bytes(2) * (20 if n % 100 else 7) for n in range(300)], []
    with (
        _host.bind_udp(LOOPBACK, 0) as udp,
        _host.bind_udp(LOOPBACK, 0) as card,
        _host.bind_udp(LOOPBACK + 1, 0) as other,
    ):
        reader = _receiver.Receiver(udp, LOOPBACK, 2e6)
        other.sendto(b"not from the card", udp.getsockname())
        for datagram in sent:
            card.sendto(datagram, udp.getsockname())

        def drained():
            received.extend(row.tobytes() for rows in reader.waiting() for row in rows)
            return len(received) >= len(sent)

        wait_until(drained)
    assert (received, reader.stranger) == (sent, LOOPBACK + 1)


def test_a_busy_port_and_a_missing_address_are_told_apart(monkeypatch):
    with _host.bind_udp(LOOPBACK, 0) as first, pytest.raises(InputError, match="another program"):
        _host.bind_udp(LOOPBACK, first.getsockname()[1])

    def refuse(*_):
        raise OSError(errno.EADDRNOTAVAIL, "")

    monkeypatch.setattr(socket.socket, "bind", refuse)
    with pytest.raises(InputError, match=r"does not have that address.*ip address add"):
        _host.bind_udp(LOOPBACK, 0)


@pytest.mark.parametrize(
    ("carrier", "speed", "cause"), [(1, 1000, None), (1, 100, "100 Mbit/s"), (0, -1, "no Ethernet link")]
)
def test_a_slow_or_dead_link_is_named(tmp_path, monkeypatch, carrier, speed, cause):
    (tmp_path / "route").write_text("heading\nwlan0 00000000 0 3 0 0 0 00000000\neth0 0000007F 0 1 0 0 0 00FFFFFF\n")
    (tmp_path / "eth0").mkdir()
    (tmp_path / "eth0" / "carrier").write_text(f"{carrier}\n")
    (tmp_path / "eth0" / "speed").write_text(f"{speed}\n")
    monkeypatch.setattr(_host, "_ROUTES", tmp_path / "route")
    monkeypatch.setattr(_host, "_INTERFACES", tmp_path)
    if cause:
        with pytest.raises(InputError, match=f"eth0: .*{cause}"):
            _host.check_link(LOOPBACK)
    else:
        assert _host.check_link(LOOPBACK) == ("eth0", 1000)


def test_the_lower_numbered_port_of_the_only_board_takes_commands(monkeypatch):
    def plug(*numbers, name="XDS110 Embed"):
        ports = [SimpleNamespace(device=f"/dev/ttyACM{n}", description=name, product=None) for n in numbers]
        monkeypatch.setattr(_host.list_ports, "comports", lambda: ports)

    monkeypatch.setattr(_host.serial, "Serial", lambda path, baud, **_: (path, baud))
    plug(10, 9)
    assert _host.open_serial(None, "command") == ("/dev/ttyACM9", 115_200)
    assert _host.open_serial(None, "packet") == ("/dev/ttyACM10", 921_600)
    plug(1, 0, name="CP2105 Dual USB to UART Bridge Controller")
    assert _host.open_serial(None, "packet", IWR6843) == ("/dev/ttyACM1", 921_600)
    for numbers, cause in [((), "no radar board"), (range(4), "Set command_port")]:
        plug(*numbers)
        with pytest.raises(InputError, match=cause):
            _host.open_serial(None, "command")


def test_a_port_without_permission_names_the_group(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise _host.serial.SerialException(errno.EACCES, "")

    monkeypatch.setattr(_host.serial, "Serial", refuse)
    with pytest.raises(InputError, match=r"permission denied.*dialout"):
        _host.open_serial(tmp_path / "port", "command")
