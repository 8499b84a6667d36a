"""Check the serial ports, the firmware, the link and the card, each alone and without starting the radar."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack

from edge_agent.radar._boards import BOARDS
from edge_agent.radar.live import Dca1000Settings, ListenSettings, LiveSettings, UartSettings, _host
from edge_agent.radar.live._card import Card
from edge_agent.radar.live._console import Console
from edge_agent.radar.live._receiver import Receiver, wanted_buffer_bytes
from edge_agent.radar.live._sessions import ENOUGH_BUFFER_S, identify
from edge_agent.radar.live._wiretap import Wiretap
from edge_agent.radar.live.checks._finding import Finding, Verdict, failure
from edge_agent.radar.recording import Stream
from shared.errors import InputError


def check_parts(settings: LiveSettings, stream: Stream, tap: Wiretap) -> Iterator[Finding]:
    if not isinstance(settings, ListenSettings):
        yield from _check_serial(settings, stream, tap)
    if not isinstance(settings, UartSettings):
        yield from _check_network(settings, stream, tap)


def _attempt(check: str, probe: Callable[[], str]) -> Finding:
    try:
        return Finding(check, Verdict.OK, probe())
    except InputError as error:
        return failure(check, error)


def _check_serial(settings: Dca1000Settings | UartSettings, stream: Stream, tap: Wiretap) -> Iterator[Finding]:
    with ExitStack() as stack:
        try:
            ports = [stack.enter_context(_host.open_serial(settings.command_port, "command", BOARDS[settings.board]))]
            if isinstance(settings, UartSettings):
                ports.append(
                    stack.enter_context(_host.open_serial(settings.packet_port, "packet", BOARDS[settings.board]))
                )
        except InputError as error:
            yield failure("serial ports", error)
            yield Finding("firmware", Verdict.SKIPPED, "it needs the serial port")
            return
        yield Finding("serial ports", Verdict.OK, " and ".join(str(port.port) for port in ports))

        def firmware() -> str:
            identity = identify(Console(ports[0], tap), settings, stream.profile)
            return f"{identity.platform}, SDK {identity.sdk} ({identity.firmware})"

        yield _attempt("firmware", firmware)


def _check_network(settings: Dca1000Settings | ListenSettings, stream: Stream, tap: Wiretap) -> Iterator[Finding]:
    yield _check_link(settings)
    with ExitStack() as stack:
        numbers = [settings.data_port, *([settings.control_port] if isinstance(settings, Dca1000Settings) else [])]
        try:
            data, *control = [stack.enter_context(_host.bind_udp(settings.host_address, port)) for port in numbers]
        except InputError as error:
            yield failure("host address", error)
            yield Finding("card", Verdict.SKIPPED, "it needs the host address")
            return
        yield Finding(
            "host address", Verdict.OK, f"{settings.host_address}, UDP {' and '.join(map(str, numbers))} free"
        )

        bytes_per_s = stream.profile.bytes_per_s
        buffer_s = Receiver(data, settings.card_address, bytes_per_s).buffer_s
        finding = Finding("socket buffer", Verdict.OK, f"holds {buffer_s:.2f} s of packets")
        remedy = f"Run `sudo sysctl net.core.rmem_max={wanted_buffer_bytes(bytes_per_s)}`; keep it in /etc/sysctl.d"
        yield finding if buffer_s >= ENOUGH_BUFFER_S else finding._replace(verdict=Verdict.WARNING, remedy=remedy)

        if isinstance(settings, Dca1000Settings):
            card = Card(control[0], settings, tap)
            yield _attempt("card", lambda: f"{settings.card_address} answers, FPGA {card.connect()}")


def _check_link(settings: Dca1000Settings | ListenSettings) -> Finding:
    try:
        link = _host.check_link(settings.card_address)
    except InputError as error:
        return failure("link speed", error)
    if link and link.speed_mbit_s:
        return Finding("link speed", Verdict.OK, f"{link.interface}, {link.speed_mbit_s} Mbit/s")
    return Finding("link speed", Verdict.SKIPPED, f"no wired link with a known speed leads to {settings.card_address}")
