"""`wardwave simulate`."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from edge_agent.radar.capture import open_capture
from edge_agent.simulation.recording import write_capture
from edge_agent.simulation.scene import load_scene
from edge_agent.simulation.simulator import Simulator
from shared.errors import InputError
from wardwave.cli import build_app


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(build_app(), ["simulate", *words], catch_exceptions=False).stdout


def test_the_capture_opens_by_its_cfg_and_holds_the_scene(simulate):
    simulate("bedroom", "--seconds", "3", "-o", "rooms/take.1")
    with open_capture(Path("rooms/take.1.bin"), Path("rooms/take.1.cfg")) as capture:
        samples = np.vstack([frames.samples for frames in capture])
        assert not capture.warnings
    expected = next(Simulator(load_scene("bedroom")).frames(3, block_s=3)).samples
    assert np.corrcoef(samples.ravel(), expected.ravel())[0, 1] > 0.99
    truth = [json.loads(line) for line in Path("rooms/take.1.truth.jsonl").read_text().splitlines()]
    assert [line["t"] for line in truth] == [1, 2, 3]
    assert truth[0]["people"][0]["hr"] == pytest.approx(68, abs=2)


@pytest.mark.parametrize("start_ghz", [60, 77])
def test_the_array_is_recorded_with_each_persons_bearing(simulate, start_ghz):
    Path("room.toml").write_text(f"people = [{{distance_m = 2, angle_deg = -30}}]\nradar.start_ghz = {start_ghz}")
    simulate("room.toml", "--array", "--seconds", "1")
    with open_capture(Path("room.bin"), array=True) as capture:
        assert capture.format.antennas == tuple(range(8))
        echo = np.fft.fft(next(iter(capture)).samples[0])[:, round(2 / capture.format.bin_m)]
    assert np.angle(np.vdot(echo[:-1], echo[1:])) == pytest.approx(-np.pi / 2, abs=0.1)
    assert json.loads(Path("room.truth.jsonl").read_text())["people"][0]["angle_deg"] == -30


def test_an_example_can_be_copied_and_listed(simulate):
    Path("mine.toml").write_text(simulate("visit", "--show"))
    assert load_scene("mine.toml") == load_scene("visit")
    assert "Table I" in simulate()


def test_a_file_is_replaced_only_on_request(simulate):
    Path("empty.cfg").write_text("precious")
    with pytest.raises(InputError, match="--force"):
        simulate("empty", "--seconds", "1")
    assert Path("empty.cfg").read_text() == "precious"
    simulate("empty", "--seconds", "1", "--force")
    assert "profileCfg" in Path("empty.cfg").read_text()


@pytest.mark.parametrize(
    ("seconds", "message"), [("9e8", "the disk has"), ("0.001", "less than one frame"), ("nan", "--seconds")]
)
def test_an_impossible_length_is_refused(simulate, tmp_path, seconds, message):
    with pytest.raises(InputError, match=message):
        simulate("paper", "--seconds", seconds)
    assert not list(tmp_path.iterdir())


def test_an_interrupted_run_leaves_nothing(tmp_path):
    def interrupt(done):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_capture(Simulator(load_scene("empty")), tmp_path / "room.bin", advance=interrupt)
    assert not list(tmp_path.iterdir())
