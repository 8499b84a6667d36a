"""The picture of `wardwave doctor --aim` with the array."""

import re

import numpy as np
import pytest

from edge_agent.simulation.scene import Scene, load_scene
from edge_agent.simulation.simulator import Simulator
from wardwave._doctor.aim import _draw


def plan(scene, rows=20, clipped=False):
    simulator = Simulator(scene)
    window = next(simulator.frames(6, block_s=6, array=True)).samples
    return _draw(simulator.profile.frame_format(array=True), window, rows, clipped).plain.splitlines()


def test_two_beds_side_by_side_are_drawn_apart_and_named():
    *rows, axis, caption = plan(load_scene("bay"))
    found = sorted(re.findall(r"(\d): ([\d.]+) m, ([+-]\d+)°", caption)[:2], key=lambda each: int(each[2]))
    assert np.array(found, float)[:, 1] == pytest.approx(2.2, abs=0.1)
    assert np.array(found, float)[:, 2] == pytest.approx([-22, 22], abs=5)
    left, right = (next(row.index(number, 8) for row in rows if number in row[8:]) for number, _, _ in found)
    assert left < axis.index("radar") < right
    assert max(map(len, [*rows, axis])) < 80


def test_an_empty_room_has_only_still_things():
    lines = plan(Scene(clutter=[{"distance_m": 3}], radar={"receivers": 4}), clipped=True)
    assert lines[-1].endswith("Nothing moves. CLIPPING.")
    assert "o" in next(line for line in lines if line.startswith("2.75 m"))
