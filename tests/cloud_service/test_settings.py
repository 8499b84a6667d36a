"""The settings file, and the commands that read it."""

import re
import socket
from pathlib import Path

import pytest
from standardwebhooks.webhooks import Webhook

from cloud_service.settings import CloudSettings
from shared.errors import InputError
from shared.settings import load_settings
from tests.support.cloud_bench import ONE_BED, SECRET, running, webhook
from tests.support.services import get_json, run_wardwave, start_wardwave
from wardwave.local import HOST, free_port

DOCS = Path(__file__).parents[2] / "docs"
ROOM = '[[wards]]\nid = "w"\n[[wards.rooms]]\nid = 1\n'


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "cloud.toml").write_text(text)
        return tmp_path / "cloud.toml"

    return write


def test_an_empty_file_is_enough(write, tmp_path):
    assert load_settings(CloudSettings, write("")).database == tmp_path / "wardwave.db"


async def test_the_manuals_example_loads_and_its_limits_are_inherited(tmp_path, monkeypatch):
    for name, value in {"INFLUXDB_PASSWORD": "x", "PAGER_SECRET": SECRET, "CHAT_URL": "https://chat.example/k"}.items():
        monkeypatch.setenv(name, value)
    example = re.search(r"```toml\n(.*?)```", (DOCS / "cloud-settings.md").read_text(), re.DOTALL)[1]
    async with running(tmp_path, example.replace('"pager"', '"first"')) as bench:
        (room,) = bench.desk.rooms()
    assert [(bed.limits.hr_low, bed.limits.hr_very_low, bed.limits.rr_high) for bed in room.beds] == [
        (50, 40, 25),
        (None, 35, 25),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ROOM + "beds = [{id='a', from_m=1, to_m=2}, {id='b', from_m=1.9, to_m=3}]", "beds 'a' and 'b' overlap"),
        (ROOM + "beds = [{id='a', from_m=2, to_m=1}]", "from_m must be less"),
        (ROOM + "beds = [{id='person-1', from_m=1, to_m=2}]", "kept for people"),
        (
            ROOM + "beds = [{id='a', from_m=1, to_m=2, limits={hr_high=140}}]",
            r"bed 'w/1/a': hr_high \(140\) must be below",
        ),
        (ROOM + "watch_outside_beds = false", "nobody in this room"),
        (ROOM + "[[wards.rooms]]\nid = '1'", "room '1' is listed twice"),
        ("[[wards]]\nid = 'Ward 3'", r"wards\[1\].id: an id is 1 to 64"),
        ("[limits]\nrr_very_low = 2", "greater than or equal to 4"),
        ("[limits]\nhr_hihg = 120", "did you mean 'hr_high'"),
        ("only_listed_wards = true", "no ward is listed"),
        (ROOM + webhook("http://127.0.0.1/k3y", extra="wards = ['x']"), "names the ward 'x'"),
        (webhook("127.0.0.1/k3y"), "begins with http"),
        (webhook("http://127.0.0.1:k3y/"), "begins with http"),
        (webhook("http://127.0.0.1/", extra="ca_file = 'absent.pem'"), "cannot load"),
        ("[[webhooks]]\nname = 'a'\nurl = 'http://127.0.0.1/k3y'", "needs a secret"),
        ("[[webhooks]]\nname = 'a'\nurl = 'http://127.0.0.1/'\nsecret = 'k3y'", "24 to 64 bytes"),
        (webhook("http://127.0.0.1/", extra="token = 'k3y\\n'".replace("'", '"')), "one line of ASCII"),
        (webhook("http://127.0.0.1/", extra="proxy = 'me:k3y@127.0.0.1'"), "begins with http"),
        (webhook("http://127.0.0.1/", extra="token_header = 'X-Key'"), "needs a token"),
        (webhook("http://127.0.0.1/", extra="every_s = 60"), "every_s does not apply to the format 'json'"),
        ("[[webhooks]]\nname = 'a'\nurl = 'mllp://127.0.0.1'\nformat = 'HL7'", "mllp://host:port"),
        ("heartbeat = { url = 'k3y' }", "begins with http"),
        ("[influxdb]\nurl = 'http://me:k3y@127.0.0.1'", "no user name, password"),
    ],
)
def test_a_mistake_is_named_without_showing_a_secret(write, text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load_settings(CloudSettings, write(text))
    assert "k3y" not in str(caught.value)


def test_check_reports_and_creates_nothing(write, tmp_path):
    result = run_wardwave("cloud", "--config", write(ONE_BED), "--check")
    assert (result.returncode, result.stdout) == (0, "The settings are valid. Wards: 1, rooms: 1, beds: 1.\n")
    assert "InfluxDB is not configured" in result.stderr
    assert [file.name for file in tmp_path.iterdir()] == ["cloud.toml"]


def test_a_port_in_use_is_one_message(write):
    with socket.create_server((HOST, 0)) as taken:
        result = run_wardwave(
            "cloud", "--config", write(f"web.port = {taken.getsockname()[1]}\nmqtt.port = {free_port()}")
        )
    assert (result.returncode, "Traceback" in result.stderr) == (2, False)


def test_the_service_tells_systemd_can_be_backed_up_and_stops_cleanly(write, workspace, mosquitto, tmp_path):
    port, address = free_port(), str(workspace.folder / "notify")
    config = write(f"web.port = {port}\nmqtt.port = {mosquitto.port}\n{ONE_BED}")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address)
        systemd.settimeout(90)
        env = {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "1000000"}
        cloud = start_wardwave(workspace, "cloud", "cloud", "--config", config, port=port, env=env)
        assert sorted(systemd.recv(100) for _ in range(3)) == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    assert get_json(port, "/api/rooms")[0]["state"] == "silent"
    assert run_wardwave("cloud", "--config", config, "--backup", tmp_path / "copy.db").returncode == 0
    assert (tmp_path / "copy.db").read_bytes().startswith(b"SQLite format 3")
    cloud.stop()
    assert "Traceback" not in cloud.log
    assert not (tmp_path / "wardwave.db-wal").exists()


def test_webhook_test_sends_a_signed_notice_and_names_the_failures(write, receiver):
    secret = run_wardwave("webhook", "secret").stdout.strip()
    text = webhook(receiver.url, "good").replace(SECRET, secret) + webhook(f"http://{HOST}:{free_port()}/k3y", "bad")
    result = run_wardwave("webhook", "test", "--config", write(text))
    assert (result.returncode, result.stdout, result.stderr) == (
        1,
        "good: delivered\nbad: FAILED: cannot connect\n",
        "",
    )
    assert Webhook(secret).verify(receiver.deliveries[0].body, receiver.deliveries[0].headers)["type"] == "webhook.test"
