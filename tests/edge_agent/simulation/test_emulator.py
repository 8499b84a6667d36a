"""The emulator refuses what the hardware would, or the tests that rely on it prove nothing."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.radar._boards import BOARDS
from edge_agent.radar._dialects import script
from edge_agent.radar.limits import Firmware, breaches
from edge_agent.radar.profile_files import load_commands, load_profile, to_cfg
from edge_agent.simulation.emulator._builds import BUILDS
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
        (Firmware.SDK3, SDK3[:-2], False),
        (Firmware.SDK3, SDK3[::-1], False),
        (Firmware.SDK3, [line.replace("-1 0 1 1 1", "-1 0 0 1 1") for line in SDK3], False),
        (Firmware.SDK3, script(load_commands("paper"), Firmware.SDK3), False),
    ],
    ids=["right", "other SDK", "partial", "order", "I first", "paper"],
)
def test_the_radar_starts_only_on_a_whole_and_right_configuration(firmware, lines, starts):
    violations = []
    radar = Radar(BUILDS["iwr1642", firmware], violations)
    reply = radar.receive("".join(f"{line}\n" for line in [*lines, "sensorStart"]).encode())
    assert reply.endswith(b"Done\n\rmmwDemo:/>") == bool(radar.profile) == (not violations) == starts


def answers(board, firmware, *lines):
    radar = Radar(BUILDS[board, firmware], [])
    return [radar.receive(f"{line}\n".encode()).decode().split("\n\r")[1:-1] for line in lines]


@pytest.mark.parametrize(("board", "firmware"), BUILDS)
def test_every_build_refuses_an_average_that_is_no_power_of_two(board, firmware):
    refused, taken = answers(board, firmware, "calibDcRangeSig -1 0 0 0 0", "calibDcRangeSig -1 0 -5 8 256")
    assert (refused[-1], taken) == ("Error -1", ["Done"])


def test_only_the_automotive_lab_prints_a_harmless_error():
    line = "motionDetection 1 20 2.0 0"
    assert answers("iwr1642", Firmware.VITAL_SIGNS, line) == [["Error: Motion Detection", "Done"]]
    assert answers("iwr6843", Firmware.VITAL_SIGNS, line) == [["Done"]]


def test_sdk_3_wants_all_or_nothing_for_a_restart_and_halts_on_other_channels():
    run = [*SDK3, "sensorStart", "sensorStop"]
    assert answers("iwr1642", Firmware.SDK3, *run, "sensorStart")[-1][-1] == "Error -1"
    assert answers("iwr1642", Firmware.SDK3, *run, "sensorStart 0")[-1] == ["Done"]
    changed = [line.replace("channelCfg 15", "channelCfg 3") for line in run]
    assert answers("iwr1642", Firmware.SDK3, *run, *changed, "version")[-1] == []


@pytest.mark.parametrize(("board", "firmware"), BUILDS)
@given(
    st.lists(
        st.sampled_from(
            [("loops", loops) for loops in (2, 4, 8, 16, 24, 30, 128, 176)]
            + [("samples", samples) for samples in (32, 63, 64, 198, 208)]
            + [("tx_slots", slots) for slots in ((1, 2), (1, 4), (3,), (1, 3), (1, 1), (5, 2))]
            + [("rx_mask", 1), ("rx_gain_db", 24), ("sample_rate_ksps", 8000), ("start_ghz", 76.5)]
        ),
        max_size=3,
    )
)
def test_the_hosts_limits_and_the_firmwares_checks_agree(board, firmware, changes):
    name = BOARDS[board].profile_prefix + ("vital-signs" if firmware is Firmware.VITAL_SIGNS else "default")
    profile = replace(load_profile(name), **dict(changes))
    commands = [line.split() for line in to_cfg(profile).splitlines()]
    broken = {breach.rule for breach in breaches(profile, firmware, board, commands)}
    replies = answers(board, firmware, *script(commands, firmware, BOARDS[board]), "sensorStart")
    assert (replies[-1][-1:] == ["Done"]) == (not broken - {"range-bins"})  # the firmware does not check its range
