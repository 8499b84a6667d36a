"""Checks of what the edge needs besides the radar."""

import asyncio
import ctypes
import secrets
import sys
from collections.abc import Iterator
from datetime import UTC, datetime

import aiomqtt

from edge_agent.local_alarm import LocalAlarmSettings, check_local_alarm, try_local_alarm
from edge_agent.radar.live.checks import Finding, Verdict, failure
from shared.errors import InputError
from shared.mqtt import Address, MqttSettings, connect

_TIME_ERROR = 5  # what adjtimex returns for a clock that nothing keeps right
_TIMEX_BYTES = 512  # more than any platform's struct timex; all zeros asks and changes nothing
_BROKER_TIMEOUT_S = 10


def check_clock() -> Finding:
    """A Pi has no clock of its own, and a wrong date also makes the broker's certificate seem invalid."""
    now = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"
    match _is_synchronised():
        case True:
            return Finding("clock", Verdict.OK, f"{now}, synchronised")
        case False:
            remedy = "Run `sudo timedatectl set-ntp true`, and name the hospital's time server in timesyncd.conf"
            return Finding("clock", Verdict.WARNING, f"{now}, not synchronised", remedy)
    return Finding("clock", Verdict.SKIPPED, f"{now}; this system does not say whether it is synchronised")


def _is_synchronised() -> bool | None:
    state = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES)) if sys.platform == "linux" else -1
    return None if state < 0 else state != _TIME_ERROR


def check_alarm(settings: LocalAlarmSettings | None, *, sound: bool) -> Iterator[Finding]:
    """Look for the room's own alarm, if it has one. It may call a nurse, so it is run only with `sound`."""
    if not settings:
        if sound:
            yield Finding("local alarm", Verdict.FAILED, "there is none to sound", "Add [local_alarm] to the settings")
        return
    try:
        (try_local_alarm if sound else check_local_alarm)(settings)
    except InputError as error:
        yield failure("local alarm", error)
    else:
        detail = "it ran: was it heard?" if sound else "the program is there; --sound-alarm tries it"
        yield Finding("local alarm", Verdict.OK, detail)


def check_broker(settings: MqttSettings | None) -> Iterator[Finding]:
    """Log in to each node, and publish nothing."""
    if not settings:
        yield Finding("broker", Verdict.SKIPPED, "no --config names one")
        return
    for address in settings.addresses:
        try:
            asyncio.run(_log_in(settings, address))
        except (aiomqtt.MqttError, OSError) as error:
            cause = str(error) or "no answer"
            yield Finding("broker", Verdict.FAILED, f"{address}: {cause}", _remedy(cause.lower()))
        else:
            yield Finding(
                "broker", Verdict.OK, f"{address} lets us in, {'with' if settings.uses_tls else 'without'} TLS"
            )


async def _log_in(settings: MqttSettings, address: Address) -> None:
    client_id = f"wardwave-doctor-{secrets.token_hex(3)}"
    async with asyncio.timeout(_BROKER_TIMEOUT_S), connect(settings, client_id, address=address):
        pass


def _remedy(cause: str) -> str:
    if "authori" in cause or "password" in cause:
        return "Check username and password in [mqtt], and that the room has not been revoked"
    if "certificate" in cause or "ssl" in cause:
        return "Check ca_file in [mqtt], that the certificate names this host, and this computer's date"
    return "Check host and port in [mqtt], that the broker runs, and the firewall"
