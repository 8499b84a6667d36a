"""Writing to a real InfluxDB."""

import contextlib

import pytest

from cloud_service._delivery import points
from cloud_service._delivery.influx_api import InfluxApi, UnavailableError, Written
from cloud_service.settings import InfluxSettings
from wardwave.local import HOST, Workspace, free_port, start_influxdb


@pytest.fixture(scope="module")
def server():
    with Workspace() as workspace:
        yield start_influxdb(workspace)


def write(url, lines, **settings):
    work = Written([[line.encode() for line in lines]])
    with contextlib.closing(InfluxApi(InfluxSettings(url=url, **settings))) as api:
        while work.to_send:
            api.write_next(work)
    return work.rejected


def test_bad_lines_are_set_aside_and_the_rest_is_stored(server):
    write(server.url, ["mixed x=0.5 0"])
    lines = [f"mixed x={n}.5 {n}" for n in range(1, 200)]
    lines[7], lines[150] = "no fields", 'mixed x="text" 151'
    rejected = dict(write(server.url, lines))
    assert list(rejected) == ["no fields", 'mixed x="text" 151']
    assert "field type conflict" in rejected['mixed x="text" 151']
    assert server.query("SELECT count(x) FROM mixed")[0]["count"] == 198


def test_anybodys_text_stays_text(server):
    texts = ['say "hi"', "ends in \\", 'a\\"b', "two\nlines x=1 5", "Ωμέγα, 看护 =", ""]
    assert write(server.url, [points.line("words", {"text": text}, n) for n, text in enumerate(texts)]) == []
    stored = [row["text"] for row in server.query("SELECT text FROM words")]
    assert stored == [text.replace("\\", "/").replace("\n", " ") for text in texts]


def test_a_missing_database_is_created(server):
    write(server.url, ["m x=1 1"], database="fresh")
    assert server.query('SELECT x FROM "fresh".."m"') == [{"time": 1, "x": 1}]


@pytest.mark.parametrize(
    ("status", "cause"),
    [(401, "password"), (403, "may not write"), (404, "not exist"), (503, "503"), (400, "400"), (200, "200")],
)
def test_answers_that_blame_no_line_keep_the_points(receiver, status, cause):
    receiver.status = status
    with pytest.raises(UnavailableError, match=cause):
        write(receiver.url, ["m x=1 1"], password="pw")
    assert receiver.attempts[0].headers["authorization"] == "Basic d2FyZHdhdmU6cHc="


def test_no_answer_keeps_the_points():
    with pytest.raises(UnavailableError, match="does not answer"):
        write(f"http://{HOST}:{free_port()}", ["m x=1 1"])
