"""`wardwave record`."""

import io

import numpy as np
import pytest

from edge_agent.radar import recording
from edge_agent.radar._boards import BOARDS
from edge_agent.radar.live import LiveRadar
from edge_agent.radar.profile_files import SHIPPED
from edge_agent.simulation.emulator import Emulator, Faults, Firmware
from tests.support.radar_files import Read, save
from tests.support.radar_rig import PATIENT, write_settings
from tests.support.services import run_wardwave
from wardwave.commands._live_options import Board
from wardwave.local import free_port


def test_the_command_saves_a_file_that_analyze_reads_and_never_overwrites_one(tmp_path):
    file = tmp_path / "take.wwr"
    with Emulator(PATIENT, tmp_path, Firmware.VITAL_SIGNS) as emulator:
        arguments = "record", file, "--config", write_settings(tmp_path, emulator, free_port()), "--seconds", 2
        assert "Saved 2." in run_wardwave(*arguments).stdout
        saved, again = file.read_bytes(), run_wardwave(*arguments)
    assert (again.returncode, "exists already" in again.stderr, file.read_bytes()) == (2, True, saved)
    assert run_wardwave("analyze", file, "--format", "jsonl").stdout.count('"t"') == 2


def test_a_radar_that_does_not_start_leaves_a_message_and_no_file(tmp_path):
    with Emulator(PATIENT, tmp_path, faults=Faults(echo=True)) as emulator:
        result = run_wardwave("record", tmp_path / "a.wwr", "--config", write_settings(tmp_path, emulator, free_port()))
    assert (result.returncode, (tmp_path / "a.wwr").exists()) == (2, False)
    assert "nothing was recorded: DCA1000 at 127.0.0.1: commands come back unchanged" in result.stderr


@pytest.mark.parametrize("streaming", ["default", None])
def test_a_lossy_stream_replays_exactly_as_it_was_seen_live(tmp_path, streaming):
    firmware, file, seen = Firmware.SDK3 if streaming else Firmware.VITAL_SIGNS, io.BytesIO(), []
    emulator = Emulator(PATIENT, tmp_path, firmware, streaming=streaming, faults=Faults(loss=0.2))
    with emulator, LiveRadar(emulator.settings) as radar:
        recording.write_opening(file, radar.stream)
        while sum(map(len, seen)) < 30:
            for block in radar.read():
                recording.write_block(file, block)
                seen.append(radar.stream.decoder().decode_block(block))
    read = Read(save(tmp_path, file.getvalue(), None))
    assert (read.format, "were lost" in read.warnings) == (radar.format, True)
    np.testing.assert_array_equal(read.samples, np.concatenate([frames.samples for frames in seen]))
    np.testing.assert_array_equal(read.valid, np.concatenate([frames.valid for frames in seen]))


def test_every_board_can_be_named_on_the_command_line_and_has_its_profiles():
    assert list(Board) == list(BOARDS)
    for board in BOARDS.values():
        assert {board.profile_prefix + name for name in ("default", "array", "vital-signs")} <= set(SHIPPED)
