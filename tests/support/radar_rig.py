"""Drive a live source against the emulator."""

import time

from edge_agent.simulation.scene import Scene
from tests.support.waiting import DEADLINE_S

PATIENT = Scene(people=[{"distance_m": 1.5, "rr": 15, "hr": 72, "rr_variation": 0, "hr_variation": 0}])


def write_settings(folder, emulator, broker_port):
    """Write an edge's settings in which everything is on loopback."""
    (folder / "edge.toml").write_text(f'ward = "w"\nroom = "r"\n{emulator.settings_toml}[mqtt]\nport = {broker_port}\n')
    return folder / "edge.toml"


class Watch:
    """Reads a LiveRadar, and checks that no frame is ever skipped or repeated."""

    def __init__(self, radar):
        self._radar, self.blocks, self._waiting = radar, [], []

    def until(self, condition):
        deadline = time.monotonic() + DEADLINE_S
        while time.monotonic() < deadline:
            self._waiting = self._waiting or self._radar.read_frames()
            if self._waiting:
                frames = self._waiting.pop(0)
                assert frames.first == sum(map(len, self.blocks))
                self.blocks.append(frames)
                if condition(frames):
                    return frames
        raise AssertionError(f"never happened; the radar's trouble is {self._radar.trouble!r}")

    def until_data(self):
        return self.until(lambda frames: frames.valid.any())

    def until_trouble(self, words):
        frames = self.until(lambda frames: words in (frames.trouble or ""))
        assert not frames.valid.any()
        return frames
