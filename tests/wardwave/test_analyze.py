"""`wardwave analyze`, run as a user runs it."""

import csv
import json
import os
import shutil

import pytest

from edge_agent.radar.capture import open_capture
from edge_agent.reading import Reading
from edge_agent.simulation.recording import write_capture
from shared.errors import InputError
from shared.messages import Person
from tests.support.rooms import person, simulate
from tests.support.services import run_wardwave
from wardwave._analysis import analyze
from wardwave._printers import create_printer


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    room = simulate(person(2, rr_variation=0), seconds=35, faults=[{"kind": "saturated", "start_s": 25, "seconds": 3}])
    return write_capture(room, tmp_path_factory.mktemp("capture") / "room.bin").capture


def test_jsonl_has_one_line_for_each_second(capture):
    result = run_wardwave("analyze", capture, "--radar", capture.with_suffix(".cfg"), "--format", "jsonl")
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    assert [line["t"] for line in lines] == list(range(1, 36))
    assert lines[0] == {"t": 1, "people": []}
    assert lines[22]["people"] == [
        {
            "id": 1,
            "distance_m": pytest.approx(2, abs=0.03),
            "state": "still",
            "hr": pytest.approx(72, abs=3),
            "rr": pytest.approx(15, abs=0.5),
            "hr_confidence": pytest.approx(0.95, abs=0.05),
            "rr_confidence": pytest.approx(0.95, abs=0.05),
            "shared": False,
            "angle_deg": None,
        }
    ]
    assert lines[27]["fault"] == "saturated"


def test_csv_has_a_row_for_an_empty_room_too(capture):
    rows = list(csv.DictReader(run_wardwave("analyze", capture, "--format", "CSV").stdout.splitlines()))
    assert (len(rows), rows[0]["id"], rows[27]["fault"], rows[27]["rr"]) == (35, "", "saturated", "")
    assert float(rows[22]["rr"]) == pytest.approx(15, abs=0.5)


def test_the_table_ends_with_a_summary_and_the_report_is_written(capture, tmp_path):
    result = run_wardwave("analyze", capture, "--report", tmp_path / "room.html")
    assert "At 35 s: 1 person.\nPerson 1 at 2.0" in result.stdout
    assert "sensor fault: the receiver is overloaded" in result.stdout
    assert "Person 1, at 2.0" in (tmp_path / "room.html").read_text()


def test_the_table_of_an_array_has_angles(capsys):
    printer = create_printer("table", angles=True)
    reading = Reading(1.0, [Person(id=1, distance_m=2, state="still", rr=15, angle_deg=-20.4, shared=True)])
    printer.add(reading)
    printer.finish(reading)
    heading, row, *_, summary = capsys.readouterr().out.splitlines()
    assert heading.index("angle") + len("angle") == row.index("-20 deg") + len("-20 deg")
    assert summary.startswith("Person 1 at 2.00 m and -20 deg, still, close to someone else: heart not known")


def test_what_was_decoded_before_an_error_is_still_printed(capture, tmp_path, capsys):
    copy = shutil.copy(capture, tmp_path / capture.name)
    with (
        open_capture(copy, capture.with_suffix(".cfg")) as same,
        open_capture(copy, capture.with_suffix(".cfg")) as cut,
    ):
        os.truncate(copy, copy.stat().st_size * 3 // 4)
        decoded = []
        with pytest.raises(InputError, match="shrank"):
            decoded.extend(same)
        with pytest.raises(InputError, match="shrank"):
            analyze(cut, copy, "robust", 1.0, create_printer("jsonl", angles=False))
    seconds = int(sum(map(len, decoded)) / same.format.frame_rate_hz)
    assert seconds >= 20
    assert [json.loads(line)["t"] for line in capsys.readouterr().out.splitlines()] == list(range(1, seconds + 1))


def test_the_papers_method_waits_for_its_window(capture):
    result = run_wardwave("analyze", capture, "--method", "paper", "--format", "jsonl")
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    assert not lines[28]["people"]
    assert any(p["distance_m"] == pytest.approx(2, abs=0.05) for p in lines[34]["people"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["{folder}/none.bin"], "none.bin: no such file"),
        (["{capture}", "--array", "--method", "paper"], "--array: the paper's method uses one antenna"),
        (["{capture}", "--interval", "0"], "--interval: 0 s is out of range"),
        (["{capture}", "--report", "{capture}"], "room.bin: the report is a web page"),
        (["{capture}", "--report", "{folder}/none/a.html"], "its folder does not exist"),
    ],
)
def test_bad_input_gives_one_message(capture, arguments, message):
    result = run_wardwave("analyze", *(word.format(capture=capture, folder=capture.parent) for word in arguments))
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr
