"""A capture's report."""

import base64
import pickle
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from edge_agent.frames import FrameFormat, Frames
from edge_agent.monitor import create_monitor
from edge_agent.reading import Reading
from edge_agent.simulation.scene import Scene, load_scene
from edge_agent.simulation.simulator import Simulator
from shared.errors import InputError
from shared.messages import Person
from wardwave._echo_maps import BEARINGS_DEG
from wardwave.report import ReportBuilder
from wardwave.report._history import RangeMap, Track
from wardwave.report._timeline import Timeline

FORM = FrameFormat(10, 0.004, 0.05, 8, "range_bins", first_bin=10)
NO_WAVES = SimpleNamespace(waveforms=dict)
PERSON = {"distance_m": 1.5, "body": "point", "rr": 12, "hr": 70, "rr_variation": 0}


def page_of(builder, tmp_path, *warnings):
    builder.write(tmp_path / "report.html", warnings)
    return (tmp_path / "report.html").read_text()


def pictures(page):
    return [base64.b64decode(data).decode() for data in re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)]


def feed(builder, seconds, people):
    for second in seconds:
        frames = replace(Frames.missing(FORM, 10 * second, 10), valid=np.ones(10, bool))
        builder.add(frames, [Reading(second + 1, people(second))], NO_WAVES)


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_the_page_has_the_map_the_person_and_the_fault(tmp_path, method):
    simulator = Simulator(Scene(people=[PERSON], faults=[{"kind": "lost", "start_s": 50}]))
    monitor, builder = create_monitor(method, simulator.format), ReportBuilder(simulator.format, "bed.bin")
    for frames in simulator.frames():
        builder.add(frames, monitor.feed(frames), monitor)
    page = page_of(builder, tmp_path)
    cells = re.findall(r"<td>(.*?)</td>", page)
    assert [float(cells[column].split()[0]) for column in (1, 3, 5)] == pytest.approx([1.5, 70, 12], rel=0.03)
    assert "200 of the 1,200 frames were lost" in page
    range_map, person, closeup = pictures(page)
    assert 'id="track-1"' in range_map
    assert "sensor fault" in person
    assert "close-up" in closeup
    assert all(address.startswith("data:") for address in re.findall(r'(?:src|href)="([^"]*)"', page))


def test_the_array_is_drawn_from_above_with_bearings_and_who_was_shared(tmp_path):
    simulator = Simulator(load_scene("bay"))
    builder = ReportBuilder(simulator.profile.frame_format(array=True), "bay.bin")
    for t, frames in enumerate(simulator.frames(10, array=True), 1):
        left = Person(id=1, distance_m=2.2, angle_deg=-22, state="still")
        right = Person(id=2, distance_m=2.2, angle_deg=22, state="still", shared=t > 6)
        builder.add(frames, [Reading(t, [left, right])], NO_WAVES)
    page = page_of(builder, tmp_path)
    rows = np.reshape(re.findall(r"<td>(.*?)</td>", page), (2, -1))
    assert rows[:, [1, -1]].tolist() == [["2.20 m, -22°", "–"], ["2.20 m, +22°", "0:04"]]
    above, _, alone, shared = pictures(page)
    assert 'id="place-2"' in above
    assert ("shared" in alone, "shared" in shared) == (False, True)
    motion = builder._room.motion_by_bearing()
    for side, angle_deg in ((BEARINGS_DEG < 0, -22), (BEARINGS_DEG > 0, 22)):
        distance, bearing = np.unravel_index((motion * side).argmax(), motion.shape)
        assert builder._room.distances_m[distance] == pytest.approx(2.2, abs=0.1)
        assert BEARINGS_DEG[bearing] == pytest.approx(angle_deg, abs=5)


def test_names_and_warnings_stay_text(tmp_path):
    page = page_of(ReportBuilder(FORM, "<script>a</script> & $x_$\udce9.bin"), tmp_path, "<b>odd</b>")
    assert "&lt;script&gt;a&lt;/script&gt; &amp; $x_$" in page
    assert "&lt;b&gt;odd" in page
    assert "<script>" not in page
    assert "Nobody was found" in page


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", [FORM, FrameFormat(10, 0.004, 0.05, 16, "complex", antennas=(0, 1, 2, 3))])
def test_a_capture_of_nothing_but_lost_frames_has_a_page(tmp_path, form):
    builder = ReportBuilder(form, "lost")
    builder.add(Frames.missing(form, 0, 25), [Reading(1, [], "no_data"), Reading(2, [], "no_data")], NO_WAVES)
    assert "no data for 0:02" in page_of(builder, tmp_path)


def test_an_unwritable_path_is_named(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        ReportBuilder(FORM, "x").write(tmp_path / "absent" / "report.html")


def test_what_is_kept_does_not_grow_with_time_or_with_visitors():
    def people(second):
        return [Person(id=number, distance_m=1, state="still", hr=70) for number in (1, 2 + second // 20)]

    builder, sizes = ReportBuilder(FORM, "long"), []
    for seconds in (range(600), range(600, 3000)):
        feed(builder, seconds, people)
        sizes.append(len(pickle.dumps(builder)))
    assert sizes[1] < 1.01 * sizes[0]
    assert builder._tracks[1].hr.total() == 3000


def test_a_timeline_keeps_extremes_means_and_gaps_as_it_widens():
    timeline = Timeline(1, 1.0, 4)
    for t, value in enumerate([1, 2, 3, 10, np.nan, np.nan, np.nan, np.nan, 5, np.nan]):
        timeline.add(t, [value])
    assert timeline.edges_s.tolist() == [0, 4, 8, 12]
    expected = [[1, 10, 4], [np.nan] * 3, [5, 5, 5]]
    np.testing.assert_equal(np.hstack([timeline.least, timeline.greatest, timeline.mean]), expected)


def test_windows_join_into_one_waveform_with_gaps_where_it_was_held():
    true_mm = np.sin(np.arange(400) / 7)
    true_mm[200:240] = true_mm[199]
    track = Track(1, 10, 1.0)
    for end in range(100, 401, 20):
        track.add_wave(end / 10, true_mm[end - 100 : end] + 3 * end, 10)
    true_mm[200:240] = np.nan
    np.testing.assert_allclose(track.wave.mean[:, 0], true_mm, atol=1e-9)


def test_the_map_shows_what_moves_apart_from_what_reflects():
    simulator = Simulator(Scene(seconds=10, people=[PERSON], clutter=[{"distance_m": 3, "strength": 5}]))
    room = RangeMap(simulator.format, 0)
    for frames in simulator.frames(block_s=0.3):
        room.add(frames)
    assert room.distances_m[room.motion.mean.argmax(axis=1)] == pytest.approx([1.5] * 10, abs=0.03)
    assert room.distances_m[room.reflection.mean[0].argmax()] == pytest.approx(3, abs=0.03)
