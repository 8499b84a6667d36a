"""Reading scenes."""

import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.simulation.scene import Scene, example_names, load_scene, scene_path
from edge_agent.simulation.simulator import Simulator
from shared.errors import InputError

EXTREMES = ["0", "-1", "1e-300", "0.001", "8", "1000", "3e7", "1e300", "inf", "nan", "true", "[]", '"a"']
GASPS = "{kind = 'agonal', start_s = 5}"
TEXT = 'seconds = 20.5\n[[people]]\ndistance_m = 1.5\nhr = [[0, 70], [10, 90]]\nbody = "point"\n'


@pytest.mark.parametrize("name", example_names())
def test_every_example_plays(name):
    scene = load_scene(name)
    assert scene.description
    assert next(Simulator(scene).frames()).samples.std() > 100


def test_the_papers_room_is_its_tables():
    scene = load_scene("paper")
    things = sorted((thing.distance_m, thing.strength) for thing in (*scene.people, *scene.fans, *scene.clutter))
    assert things == [(1.5, 0.7), (2, 0.5), (2.3, 1), (2.6, 0.45), (2.9, 0.9), (3.1, 0.6), (3.5, 0.4)]
    profile = Simulator(scene).profile
    assert (profile.loops, profile.period_ms, profile.samples, profile.ramp_end_us) == (150, 10, 200, 57)


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.upper().encode("utf-8-sig"),
        TEXT.replace(".5", ",5").encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "room.toml").write_bytes(data)
    person = {"distance_m": 1.5, "hr": [(0, 70), (10, 90)], "body": "point"}
    assert load_scene(tmp_path / "room.toml") == Scene(seconds=20.5, people=[person])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("people = [{distance = 2}]", "did you mean 'distance_m'"),
        ("people = [{distance_m = 2, rr = 0}]", "use pauses"),
        ("people = [{distance_m = 2, hr = [[9, 70], [5, 80]]}]", "must rise"),
        ("people = [{distance_m = 2, arrive_s = 9, leave_s = 5}]", "later than arrive_s"),
        ("people = [{distance_m = 9}]", "as far as 8.57 m"),
        ("people = [{distance_m = 1e-300}]", "distance_m: .* 0.01"),
        ("people = [{distance_m = 2, turns = [{start_s = 5}]}]", 'only body = "realistic" has turns'),
        ("people = [{distance_m = 2, angle_deg = 120}]", "angle_deg: .* 90"),
        (f"people = [{{distance_m = 2, breathing = [{GASPS}, {GASPS}]}}]", "spells of breathing overlap at 5 s"),
        ("# nothing here", "describes nothing"),
        ("seconds = nan", "seconds"),
        ("version = 2\nnew_thing = 1", "newer Wardwave"),
        ("radar = {file = 'a.cfg', samples = 64}", "either file or figures"),
        ("radar = {chirps = 255, frame_rate_hz = 100}", "do not fit"),
        ("radar = {file = 'absent.cfg'}", "no such file"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    (tmp_path / "room.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        Simulator(load_scene(tmp_path / "room.toml"))


@given(
    st.sampled_from(["bay", "crisis", "decline", "faults", "night", "visit"]),
    st.integers(0, 99),
    st.sampled_from(EXTREMES),
)
def test_any_number_in_a_scene_gives_finite_frames_or_a_message(tmp_path_factory, name, which, value):
    text, path = f"repeat = true\n{scene_path(name).read_text()}", tmp_path_factory.getbasetemp() / "edited-scene.toml"
    numbers = list(re.finditer(r"(?<=[ \[])\d[\d.]*", text))
    number = numbers[which % len(numbers)]
    path.write_text(text[: number.start()] + value + text[number.end() :])
    with suppress(InputError):
        assert np.isfinite(next(Simulator(load_scene(path)).frames(1)).samples).all()


def test_an_unknown_name_lists_the_examples():
    with pytest.raises(InputError, match="bedroom, bedside"):
        load_scene("bedrom")


def test_a_scene_may_name_a_shipped_profile(tmp_path):
    (tmp_path / "room.toml").write_text("radar = {file = 'paper'}")
    assert Simulator(load_scene(tmp_path / "room.toml")).profile.loops == 150
