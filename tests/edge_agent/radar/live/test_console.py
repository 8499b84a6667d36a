"""The serial dialogue, against a radar that says what the test tells it to."""

import os
from contextlib import contextmanager, suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.radar.live._console import Console
from edge_agent.radar.live._wiretap import UNTAPPED, Wiretap
from shared.errors import InputError

PROMPT = b"\n\rmmwDemo:/>"


class Port:
    port = "ttyACM0"

    def __init__(self, replies):
        self._replies, (self.near, self.far) = replies, os.pipe()

    def fileno(self):
        return self.near

    def reset_input_buffer(self):
        pass

    def write(self, line):
        os.write(self.far, line + self._replies.get(line.decode().strip(), PROMPT))

    def read(self, size):
        return os.read(self.near, size)


@contextmanager
def console(tap=UNTAPPED, **replies):
    port = Port(replies)
    try:
        yield Console(port, tap)
    finally:
        os.close(port.near)
        os.close(port.far)


def version(platform, sdk):
    return f"Platform                : {platform}\n\rmmWave SDK Version      : {sdk}\n\rDone".encode() + PROMPT


@pytest.mark.parametrize(("sdk", "firmware"), [("02.01.00.04", "sdk2"), ("03.06.00.00", "sdk3")])
def test_the_dialect_is_chosen_from_version(sdk, firmware):
    with console(version=version("xWR16xx", sdk)) as radar:
        assert radar.identify(vital_signs=False) == ("xWR16xx", sdk, firmware)


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (version("xWR18xx", "03.05.00.04"), "xWR18xx.*listen"),
        (version("xWR68xx", "03.05.00.04"), 'xWR68xx, not the IWR1642.*board = "iwr6843"'),
        (version("xWR16xx", "01.02.00.05"), "SDK 01.02.*Flash"),
    ],
)
def test_another_chip_or_sdk_is_named(reply, cause):
    with console(version=reply) as radar, pytest.raises(InputError, match=cause):
        radar.identify(vital_signs=False)


@pytest.mark.parametrize(
    ("reply", "shown"),
    [
        (b"Debug: Init Calibration Status = 0x7fe\n\r", "Init Calibration Status"),
        (b"Error -1" + PROMPT, "Error -1"),
        (b"Ignored: not now\n\rDone" + PROMPT, "Ignored: not now"),
        (b"\xff\x00'sensorStart' is not recognized as a CLI command" + PROMPT, "not recognized"),
        (b"Exception: mss_main.c, line 9.", "reset button"),
        (b"", "no reply"),
    ],
)
def test_anything_but_done_shows_the_line_and_the_reply(reply, shown):
    with console(sensorStart=reply) as radar, pytest.raises(InputError, match=f"`sensorStart` gave .*{shown}"):
        radar.send("sensorStart", timeout_s=0.05)


@pytest.mark.parametrize(
    "reply",
    [
        b"Error: Motion Detection\n\rDone" + PROMPT,
        b"Done" + PROMPT + b"Debug: Init Calibration Status = 0x7fe\n\r",
        b"'motionDetection' is not recognized as a CLI command" + PROMPT,
    ],
    ids=["remark", "late remark", "a build without it"],
)
def test_what_is_harmless_does_not_stop_the_set_up(reply):
    tap = Wiretap()
    with console(tap, motionDetection=reply) as radar:
        radar.send("motionDetection", timeout_s=3600)
    assert tap.dialogue[-1].endswith(repr(b"motionDetection\n" + reply))


@given(st.binary(max_size=200))
def test_no_reply_without_done_passes_for_success(reply):
    with console(flushCfg=reply + PROMPT) as radar, suppress(InputError):
        radar.send("flushCfg")
        assert b"Done" in reply
