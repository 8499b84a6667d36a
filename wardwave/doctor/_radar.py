"""Checks of the radar, the card and the path between them and this computer."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from edge_agent.radar import inspection
from edge_agent.radar.block import Block
from edge_agent.radar.decode import Decoder
from edge_agent.radar.limits import require_runnable
from edge_agent.radar.live import Dca1000Settings, ListenSettings, LiveSettings, UartSettings, host
from edge_agent.radar.live.card import Card
from edge_agent.radar.live.console import Console
from edge_agent.radar.live.receiver import Receiver, wanted_buffer_bytes
from edge_agent.radar.live.sessions import ENOUGH_BUFFER_S, describe, open_session
from edge_agent.radar.recording import Stream
from shared.errors import InputError
from wardwave.doctor._finding import Finding, Verdict, failure

# A direct cable loses nothing. Rates survive a few percent, but it is a sign of worse to come.
_SOME_LOSS, _MUCH_LOSS = 0.001, 0.1
# Timing a few seconds of stream is good to about this share.
_RATE_TOLERANCE = 0.15
# A session gives up on a silent radar well within this time.
_FIRST_DATA_S = 5.0
_FULL_SCALE = 32_768
_LOWER_GAIN = "Lower the gain, the last value of profileCfg, or move metal objects away from the radar's front"


def check_radar(settings: LiveSettings, seconds: float) -> Iterator[Finding]:
    """Check each part alone, and then all of them together. A radar that is in use is left undisturbed."""
    try:
        stream = describe(settings)
    except InputError as error:
        yield failure("profile", error)
        yield Finding("radar", Verdict.SKIPPED, "it needs a usable profile")
        return
    yield Finding("profile", Verdict.OK, f"{settings.profile}: {stream.profile}")
    failed = False
    for finding in _check_parts(settings, stream):
        failed |= finding.verdict is Verdict.FAILED
        yield finding
    if failed:
        yield Finding("data rate", Verdict.SKIPPED, "the radar is not started while a check above fails")
    else:
        yield from _check_stream(settings, stream, seconds)


def _check_parts(settings: LiveSettings, stream: Stream) -> Iterator[Finding]:
    if not isinstance(settings, ListenSettings):
        yield from _check_serial(settings, stream)
    if not isinstance(settings, UartSettings):
        yield from _check_network(settings, stream)


def _attempt(check: str, probe: Callable[[], str]) -> Finding:
    try:
        return Finding(check, Verdict.OK, probe())
    except InputError as error:
        return failure(check, error)


def _check_serial(settings: Dca1000Settings | UartSettings, stream: Stream) -> Iterator[Finding]:
    with ExitStack() as stack:
        try:
            ports = [stack.enter_context(host.open_serial(settings.command_port, "command"))]
            if isinstance(settings, UartSettings):
                ports.append(stack.enter_context(host.open_serial(settings.packet_port, "packet")))
        except InputError as error:
            yield failure("serial ports", error)
            yield Finding("firmware", Verdict.SKIPPED, "it needs the serial port")
            return
        yield Finding("serial ports", Verdict.OK, " and ".join(str(port.port) for port in ports))

        def firmware() -> str:
            identity = Console(ports[0]).identify(vital_signs=isinstance(settings, UartSettings))
            require_runnable(stream.profile, identity.firmware, settings.profile)
            return f"{identity.platform}, SDK {identity.sdk} ({identity.firmware})"

        yield _attempt("firmware", firmware)


def _check_network(settings: Dca1000Settings | ListenSettings, stream: Stream) -> Iterator[Finding]:
    yield _check_link(settings)
    with ExitStack() as stack:
        numbers = [settings.data_port, *([settings.control_port] if isinstance(settings, Dca1000Settings) else [])]
        try:
            data, *control = [stack.enter_context(host.bind_udp(settings.host_address, port)) for port in numbers]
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
            card = Card(control[0], settings)
            yield _attempt("card", lambda: f"{settings.card_address} answers, FPGA {card.connect()}")


def _check_link(settings: Dca1000Settings | ListenSettings) -> Finding:
    try:
        link = host.check_link(settings.card_address)
    except InputError as error:
        return failure("link speed", error)
    if link and link.speed_mbit_s:
        return Finding("link speed", Verdict.OK, f"{link.interface}, {link.speed_mbit_s} Mbit/s")
    return Finding("link speed", Verdict.SKIPPED, f"no wired link with a known speed leads to {settings.card_address}")


@dataclass
class _Trial:
    """What a short run gave."""

    arrivals: list[tuple[float, int]] = field(default_factory=list)  # a time, and the frames so far
    lost_bytes: int = 0
    clipped: int = 0
    peak: float = 0.0
    latest: Block | None = None

    @property
    def frames(self) -> int:
        return self.arrivals[-1][1]

    @property
    def frame_rate_hz(self) -> float:
        """The median over spans of half the trial, which one late arrival does not move."""
        spans = zip(self.arrivals, self.arrivals[len(self.arrivals) // 2 :], strict=False)
        return median((last - first) / (end - start) for (start, first), (end, last) in spans)


def _run_trial(settings: LiveSettings, stream: Stream, seconds: float) -> _Trial:
    trial, decoder = _Trial(), stream.warm_decoder()
    with open_session(settings, stream) as session:
        deadline = time.monotonic() + _FIRST_DATA_S
        while time.monotonic() < deadline and not session.trouble:
            if not (blocks := session.poll()):
                continue
            if trial.arrivals:
                trial.lost_bytes += sum(block.lost_bytes(stream.frame_bytes) for block in blocks)
            else:  # the stream may have been joined within a frame, which is no loss
                deadline = time.monotonic() + seconds
            trial.arrivals.append((time.monotonic(), blocks[-1].end))
            for block in filter(lambda block: block.data, blocks):
                frames, trial.latest = decoder.decode_block(block), block
                trial.clipped += int(frames.clipped.sum())
                trial.peak = max(trial.peak, float(np.abs(frames.samples).max()))
        if session.trouble or not trial.latest or len(trial.arrivals) < 2:
            raise session.trouble or InputError("radar", "hardly a frame arrived", "Check the profile and the cables")
    return trial


def _check_stream(settings: LiveSettings, stream: Stream, seconds: float) -> Iterator[Finding]:
    try:
        trial = _run_trial(settings, stream, seconds)
    except InputError as error:
        yield failure("data rate", error)
        return
    yield _judge_rate(trial, stream)
    yield _judge_level(trial)
    decoder = stream.decoder()
    if isinstance(decoder, Decoder) and trial.latest and stream.profile.is_complex:
        if excess_db := inspection.mirrored_db(bytes(trial.latest.data), decoder):
            detail = f"echoes are {excess_db:.0f} dB stronger at negative ranges"
            yield Finding("I/Q order", Verdict.WARNING, detail, "Change the third value of adcbufCfg in the profile")
        else:
            yield Finding("I/Q order", Verdict.OK, "echoes are not mirrored")


def _judge_rate(trial: _Trial, stream: Stream) -> Finding:
    expected_hz, lost = stream.profile.frame_rate_hz, trial.lost_bytes / (trial.frames * stream.frame_bytes)
    megabytes = trial.frame_rate_hz * stream.frame_bytes / 1e6
    detail = f"{trial.frame_rate_hz:.1f} of {expected_hz:g} frames a second, {megabytes:.2f} MB/s, {lost:.2%} lost"
    if abs(trial.frame_rate_hz / expected_hz - 1) > _RATE_TOLERANCE:
        return Finding("data rate", Verdict.FAILED, detail, "Give the profile that the radar is running")
    if lost > _SOME_LOSS:
        remedy = "Use a direct, short cable; for a DCA1000 also raise packet_delay_us and the socket buffer"
        return Finding("data rate", Verdict.FAILED if lost > _MUCH_LOSS else Verdict.WARNING, detail, remedy)
    return Finding("data rate", Verdict.OK, detail)


def _judge_level(trial: _Trial) -> Finding:
    if trial.clipped:
        return Finding("clipping", Verdict.FAILED, f"{trial.clipped} of {trial.frames} frames clip", _LOWER_GAIN)
    if not trial.peak:
        return Finding("clipping", Verdict.FAILED, "every sample is zero", "Reseat the ribbon cable between the boards")
    return Finding("clipping", Verdict.OK, f"none; the largest sample is {trial.peak / _FULL_SCALE:.0%} of the range")
