"""The dialogue on the radar's command port."""

import re
import select
import termios
import time
from typing import NamedTuple

import serial

from edge_agent.radar import _dialects
from edge_agent.radar.limits import Firmware
from shared.errors import InputError

# Most commands take milliseconds, but the first `sensorStart` calibrates the radio.
_REPLY_TIMEOUT_S = 5.0
_PROMPT_TIMEOUT_S, _PROMPT_TRIES = 1.0, 4
# A reply is sent in one go, so after this long nothing more of it is coming.
_QUIET_S = 0.05
# Many times the longest reply, that to `help`.
_MAX_REPLY_BYTES = 2**16
_PROMPT = re.compile(rb":/>\s*$")
_UNKNOWN = "not recognized"

PORT_ERRORS = (OSError, termios.error)
_IMAGES = {
    False: "Flash the out-of-box demo, xwr16xx_mmw_demo.bin, from mmWave SDK 3.5 or 3.6",
    True: "Flash the vital signs lab's xwr16xx image, from TI's mmWave Automotive Toolbox",
}


class Identity(NamedTuple):
    """What the radar says it is."""

    platform: str
    sdk: str
    firmware: Firmware


def unplugged(port: serial.Serial, error: Exception) -> InputError:
    """Explain an error on a port that was open."""
    return InputError(port.port, f"the serial port failed ({error})", "Check the radar's USB cable and its 5 V supply")


class Console:
    """Sends commands and checks every reply. Any failure is an InputError with the line and the radar's words."""

    def __init__(self, port: serial.Serial) -> None:
        self._port = port

    def identify(self, *, vital_signs: bool) -> Identity:
        """Wake the radar, and make sure that it is an xWR16xx with the kind of firmware wanted."""
        self._wake()
        reply = self._exchange("version", _REPLY_TIMEOUT_S)
        platform = re.search(r"Platform\s*:\s*(\S+)", reply)
        sdk = re.search(r"SDK Version\s*:\s*((\d{1,4})[\d.]*)", reply)
        if not platform or not sdk:
            raise InputError(self._port.port, f"`version` gave {_quote(reply)}", _IMAGES[vital_signs])
        if "16" not in platform[1]:
            cause = f"this is an {platform[1]}, and Wardwave can set up only an xWR16xx"
            raise InputError(self._port.port, cause, 'Start it with its own tool and use source = "listen"')
        if ("vitalSignsCfg" in self._exchange("help", _REPLY_TIMEOUT_S)) != vital_signs:
            cause = f"the radar {'does not run' if vital_signs else 'runs'} TI's vital signs firmware"
            other = f'use source = "{"dca1000" if vital_signs else "uart"}"'
            raise InputError(self._port.port, cause, f"{_IMAGES[vital_signs]}, or {other}")
        firmware = Firmware.VITAL_SIGNS if vital_signs else {2: Firmware.SDK2, 3: Firmware.SDK3}.get(int(sdk[2]))
        if not firmware:
            raise InputError(self._port.port, f"the commands of SDK {sdk[1]} are not known", _IMAGES[vital_signs])
        return Identity(platform[1], sdk[1], firmware)

    def send(self, line: str, timeout_s: float = _REPLY_TIMEOUT_S) -> None:
        """Send a command that must succeed."""
        reply, name = self._exchange(line, timeout_s), line.split()[0]
        if _UNKNOWN in reply and name in _dialects.OPTIONAL:
            return
        if "Exception" in reply:
            remedy = "Press the radar's reset button; if that recurs, use a lighter profile"
        elif _UNKNOWN in reply:
            remedy = "Flash the firmware that the hardware guide names"
        elif "Error" in reply or ("Ignored" in reply and name != "sensorStop"):
            remedy = "Correct the profile, or reset the radar"
        elif "Done" not in reply:
            remedy = "Reset the radar; if that recurs, use fewer loops"
        else:
            return
        raise InputError(self._port.port, f"`{line}` gave {_quote(reply)}", remedy)

    def _wake(self) -> None:
        """End whatever stray bytes began a line, until a blank line brings nothing but the prompt."""
        for _ in range(_PROMPT_TRIES):
            reply = self._exchange("", _PROMPT_TIMEOUT_S)
            if ":/>" in reply and _UNKNOWN not in reply:
                time.sleep(_QUIET_S)  # let the prompts of earlier tries arrive, to be discarded
                return
        remedy = "Check that this is the lower-numbered port, that the SOP jumpers are at 001, and press reset"
        raise InputError(self._port.port, "the radar shows no prompt", remedy)

    def _exchange(self, line: str, timeout_s: float) -> str:
        """Return what follows the echo of `line`, up to the prompt or the timeout."""
        reply, deadline = b"", time.monotonic() + timeout_s
        try:
            self._port.reset_input_buffer()
            self._port.write(line.encode("ascii", "replace") + b"\n")
            while not _PROMPT.search(reply[-16:]) and len(reply) < _MAX_REPLY_BYTES:
                if not select.select([self._port], [], [], max(deadline - time.monotonic(), 0))[0]:
                    break
                reply += self._port.read(4096)
        except PORT_ERRORS as error:
            raise unplugged(self._port, error) from None
        return reply.decode("ascii", "replace").replace(line, "", 1)


def _quote(reply: str) -> str:
    words = re.sub(r"\w*:/>|[^!-~]", " ", reply[-1000:]).split()
    return f'"{" ".join(words)[:100]}"' if words else "no reply"
