"""The emulator refuses what the hardware would, or the tests that rely on it prove nothing."""

import pytest

from edge_agent.radar._dialects import script
from edge_agent.radar.limits import Firmware
from edge_agent.radar.profile_files import load_commands
from edge_agent.simulation.emulator._card import Card
from edge_agent.simulation.emulator._radar import Radar

CONNECT, START = "5aa509000000aaee", "5aa505000000aaee"
CONFIGURE, PACKETS = "5aa50300060001020102031eaaee", "5aa50b000600be05350c0000aaee"
SDK3 = script(load_commands("default"), Firmware.SDK3)


@pytest.mark.parametrize(
    ("commands", "violation"),
    [
        ([CONNECT, CONFIGURE, CONNECT, PACKETS, START], None),
        ([CONNECT, START], "out of order"),
        ([CONNECT, "5aa503000600be05350c0000aaee"], "wrong payload"),
        ([CONNECT, CONFIGURE, CONNECT, PACKETS, START, CONFIGURE], "while recording"),
        (["5aa504000000aaee"], "never"),
        (["5aa509000100aaee"], "malformed"),
    ],
)
def test_the_card_is_strict_about_bytes_and_order(commands, violation):
    violations = []
    card = Card(lambda: None, violations)
    for command in commands:
        card.command(bytes.fromhex(command))
    assert [violation in found for found in violations] == ([True] if violation else [])
    assert card.recording == (START in commands and PACKETS in commands)


@pytest.mark.parametrize(
    ("firmware", "lines", "starts"),
    [
        (Firmware.SDK3, SDK3, True),
        (Firmware.SDK2, SDK3, False),
        (Firmware.SDK3, SDK3[:-1], False),
        (Firmware.SDK3, SDK3[::-1], False),
        (Firmware.SDK3, [line.replace("-1 0 1 1 1", "-1 0 0 1 1") for line in SDK3], False),
        (Firmware.SDK3, script(load_commands("paper"), Firmware.SDK3), False),
    ],
    ids=["right", "other SDK", "partial", "order", "I first", "paper"],
)
def test_the_radar_starts_only_on_a_whole_and_right_configuration(firmware, lines, starts):
    violations = []
    radar = Radar(firmware, violations)
    reply = radar.receive("".join(f"{line}\n" for line in [*lines, "sensorStart"]).encode())
    assert reply.endswith(b"Done\n\rmmwDemo:/>") == bool(radar.profile) == (not violations) == starts
