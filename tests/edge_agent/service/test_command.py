"""`wardwave edge` as a process, and its settings file."""

import re
import socket
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent import service
from edge_agent.settings import EdgeSettings
from shared.errors import InputError
from shared.settings import load_settings
from tests.support.mqtt import listening
from tests.support.schemas import DOCS
from tests.support.services import run_wardwave, start_wardwave
from tests.support.waiting import eventually

MANUAL = "".join((DOCS / page).read_text() for page in ("edge-settings.md", "hardware.md"))
ROOM = 'ward = "north"\nroom = 101\n'
SIMULATED = ROOM + '[radar]\nsource = "simulator"\n'


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "edge.toml").write_text(text)
        return tmp_path / "edge.toml"

    return write


def test_check_describes_a_minimal_file_and_touches_nothing(write, tmp_path):
    result = run_wardwave("edge", "--check", "--config", write(SIMULATED))
    assert (result.returncode, result.stderr) == (0, "")
    assert "north/101, source simulator at 20 frames a second" in result.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["edge.toml"]


def test_a_missing_capture_gives_one_message(write, mosquitto):
    text = (
        f'{ROOM}[radar]\nsource = "file"\ncapture = "absent.bin"\nprofile = "default"\n[mqtt]\nport = {mosquitto.port}'
    )
    result = run_wardwave("edge", "--config", write(text))
    assert result.returncode == 2
    assert re.fullmatch(r"error: .*absent\.bin: no such file\. .*\n", result.stderr)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ROOM, "radar: this setting is required"),
        (ROOM + 'radar = "simulator"', r"must be a table, \[radar\]"),
        (ROOM + '[radar]\nsource = "sonar"', "source must be one of dca1000, listen, uart, file, simulator"),
        (ROOM + '[radar]\nsource = "file"', "radar.capture: this setting is required"),
        (SIMULATED + "sped = 2", "radar: unknown setting 'sped' .did you mean 'speed'"),
        (SIMULATED + '[local_alarm]\ncommand = ["no-buzzer"]', "no-buzzer: there is no such program"),
        (SIMULATED + "speed = 0", "radar.speed: "),
        (SIMULATED + 'scene = "attic"', "attic: no such file or example"),
        (SIMULATED + 'scene = "~attic.toml"', "~attic.toml: no such file"),
        (SIMULATED.replace("north", "north wing"), "ward: an id is"),
        ("interval_s = 0.01\n" + SIMULATED, "interval_s: .*0.05"),
        ("interval_s = 0.05\n" + SIMULATED + "speed = 2", "more than 20 readings a second"),
    ],
    ids=lambda text: text[-20:],
)
def test_mistakes_are_named(write, text, cause):
    with pytest.raises(InputError, match=cause):
        service.check(load_settings(EdgeSettings, write(text)))


@given(st.integers(0, 150), st.integers(0, 8), st.text('0123456789.,-="[]{} \nae', max_size=4))
def test_any_edit_gives_settings_or_a_message(tmp_path_factory, place, removed, inserted):
    text = (
        f'interval_s = 0.5\n{ROOM}[radar]\nsource = "dca1000"\nreceiver = 1\n[spool]\nkeep_days = 2\n[mqtt]\nport = 1'
    )
    path = tmp_path_factory.getbasetemp() / "edited-edge.toml"
    path.write_text(text[:place] + inserted + text[place + removed :])
    with suppress(InputError):
        assert "source dca1000 at 20 frames a second" in service.check(load_settings(EdgeSettings, path))


def test_case_does_not_matter_and_a_file_beside_the_settings_beats_a_shipped_name(write, tmp_path):
    (tmp_path / "paper").touch()
    text = 'Method = "Paper"\n' + ROOM + '[Radar]\nSource = "Simulator"\nscene = "paper"'
    settings = load_settings(EdgeSettings, write(text))
    assert (settings.method, settings.radar.scene) == ("paper", tmp_path / "paper")


def test_state_goes_where_systemd_says(write, tmp_path, monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    assert load_settings(EdgeSettings, write(SIMULATED)).folder == tmp_path / "state/north/101"
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/wardwave")
    assert load_settings(EdgeSettings, write(SIMULATED)).folder == Path("/var/lib/wardwave/north/101")


def test_the_manuals_first_example_works(write):
    example = re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1]
    assert "north/101" in service.check(load_settings(EdgeSettings, write(example)))


async def test_it_tells_systemd_and_the_broker_how_it_is(write, workspace, mosquitto):
    config = write(f"{SIMULATED}[mqtt]\nport = {mosquitto.port}")
    env = {"NOTIFY_SOCKET": str(workspace.folder / "notify"), "WATCHDOG_USEC": "600000000"}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(env["NOTIFY_SOCKET"])
        async with listening(mosquitto.port) as cloud:
            edge = start_wardwave(workspace, "edge", "edge", "--config", config, env=env)
            await eventually(lambda: cloud.live)
            assert edge.stop() == 0
            await eventually(lambda: cloud.statuses[-1].reason == "the agent was stopped")
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"STOPPING=1"]

            edge.start()
            await eventually(lambda: cloud.statuses[-1].online)
            edge.kill()
            await eventually(lambda: "died" in (cloud.statuses[-1].reason or ""))
    assert "Traceback" not in edge.log


async def test_a_patient_who_is_not_breathing_is_still_there_after_a_kill(write, workspace, mosquitto, tmp_path):
    (tmp_path / "scene.toml").write_text("people = [{ distance_m = 1.5, pauses = [{ start_s = 40 }] }]")
    text = f'mqtt.port = {mosquitto.port}\n{SIMULATED}scene = "scene.toml"\nspeed = 20\n'
    tracks = tmp_path / "state/north/101/tracks.json"
    async with listening(mosquitto.port) as cloud:
        edge = start_wardwave(workspace, "edge", "edge", "--config", write(text))
        await eventually(lambda: cloud.live and any(person.no_breathing_s for person in cloud.live[-1].people))
        await eventually(lambda: re.search(r"no_breathing_s\W+\d", tracks.read_text()))
        edge.kill()
        killed_boot = cloud.live[-1].boot_id
        write(text + "start_s = 200")
        edge.start()
        await eventually(lambda: cloud.live[-1].boot_id != killed_boot and cloud.live[-1].seq > 40)
    assert [(person.id, person.state) for person in cloud.live[-1].people] == [(1, "no_breathing")]
