"""What `wardwave init` writes, keeps and refuses."""

import json
import os
import shutil
import stat
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from cryptography import x509

from cloud_service.admin import check_file
from cloud_service.settings import CloudSettings
from edge_agent.settings import EdgeSettings
from shared.errors import InputError
from shared.settings import load_settings
from tests.support.deployment import wards
from tests.support.services import run_wardwave
from wardwave.provision._folder import Folder
from wardwave.provision.deployment import provision

EXAMPLE = Path(__file__).parents[3] / "deploy/wards.toml"
SERVER = '[server]\nhost = "ward.example.org"\n'
ROOMS = ("north/101", "north/102")
TWO_ROOMS = SERVER + wards(*ROOMS)


@pytest.fixture
def site(tmp_path):
    return tmp_path / "site"


@pytest.fixture
def init(tmp_path, site):
    def init(text=TWO_ROOMS, **options):
        (tmp_path / "wards.toml").write_text(text)
        return provision(tmp_path / "wards.toml", site, **options)

    return init


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def differing(before, after):
    return {name for name in before | after if before.get(name) != after.get(name)} - {"manifest.json"}


def test_the_example_gives_settings_that_both_services_accept(site):
    result = run_wardwave("init", EXAMPLE, site)
    assert result.returncode == 0, result.stderr
    cloud = load_settings(CloudSettings, site / "cloud/cloud.toml")
    assert [(bed.id, bed.exit_alert) for bed in cloud.wards[0].rooms[0].beds] == [("A", False), ("B", True)]
    assert cloud.public_url == "https://wardwave.example.org:8443"
    edge = load_settings(EdgeSettings, site / "rooms/north/102/edge.toml")
    assert (edge.ward, edge.room, edge.mqtt.username) == ("north", "102", "north.102")
    assert edge.mqtt.addresses == [("wardwave.example.org", 8883)]
    assert edge.mqtt.uses_tls
    secrets = [path.read_text().split()[-1] for path in [*site.rglob("*.password"), site / "first-login.txt"]]
    assert not [secret for secret in secrets if secret in result.stdout + result.stderr]


def test_everything_is_for_its_owner_alone_whatever_the_umask(init, site):
    old = os.umask(0)
    try:
        init()
    finally:
        os.umask(old)
    paths = [site, *site.rglob("*")]
    assert {stat.S_IMODE(path.stat().st_mode) for path in paths} == {0o600, 0o700}
    user = (site / "compose.env").read_text().split("WARDWAVE_USER=")[1].split(":")[0]
    assert int(user) == (os.geteuid() or 10001)
    for service in ("cloud", "mosquitto", "influxdb", "grafana"):
        own = [site / service, site / "data" / service, *(site / service).rglob("*")]
        assert {path.stat().st_uid for path in own} == {int(user)}
    assert (site / "ca/ca.key").stat().st_uid == os.geteuid()


def test_no_service_is_handed_the_secrets_of_another(init, site):
    init()

    def holders(secret):
        text = (site / secret).read_bytes().strip()
        return {name.split("/")[0] for name, data in contents(site).items() if text in data}

    assert holders("ca/ca.key") == {"ca"}
    assert holders("rooms/north/101/mqtt.password") == {"rooms"}
    assert holders("influxdb/admin.password") == {"influxdb"}
    assert holders("influxdb/cloud.password") == {"influxdb", "cloud"}
    assert holders("influxdb/grafana.password") == {"influxdb", "grafana"}


def test_a_second_run_changes_nothing_but_mends_permissions(init, site):
    init()
    before = contents(site)
    (site / "cloud/server.key").chmod(0o644)
    assert init().changed == []
    assert contents(site) == before
    assert stat.S_IMODE((site / "cloud/server.key").stat().st_mode) == 0o600


def test_adding_a_room_touches_no_other(init, site):
    init()
    before = contents(site)
    assert init(SERVER + wards(*ROOMS, "south/1")).added == ["south/1"]
    new = {f"rooms/south/1/{name}" for name in ("edge.toml", "ca.crt", "mqtt.password")}
    assert differing(before, contents(site)) == new | {"mosquitto/acl", "mosquitto/passwords", "cloud/cloud.toml"}
    assert set(before["mosquitto/passwords"].split()) < set(contents(site)["mosquitto/passwords"].split())


def test_a_room_that_is_left_out_is_revoked_only_on_request(init, site):
    init()
    before = contents(site)
    with pytest.raises(InputError, match="confirm with --revoke north/102"):
        init(SERVER + wards("north/101"))
    with pytest.raises(InputError, match="no such room"):
        init(revoke=["../ca"])
    assert contents(site) == before
    init(SERVER + wards("north/101"), revoke=["north/102"])
    assert not (site / "rooms/north/102").exists()
    assert not [name for name, data in contents(site).items() if b"north.102" in data]


def test_a_revoked_password_does_not_return_with_an_old_copy_of_its_folder(init, site, tmp_path):
    init()
    shutil.copytree(site / "rooms/north/102", tmp_path / "old")
    init(SERVER + wards("north/101"), revoke=["north/102"])
    shutil.copytree(tmp_path / "old", site / "rooms/north/102")
    init()
    assert (site / "rooms/north/102/mqtt.password").read_text() != (tmp_path / "old/mqtt.password").read_text()


def test_a_room_keeps_its_password_when_its_folder_has_moved_to_the_pi(init, site):
    init()
    hashes = (site / "mosquitto/passwords").read_text()
    shutil.rmtree(site / "rooms")
    assert init().added == []
    assert (site / "mosquitto/passwords").read_text() == hashes


def test_a_lost_password_file_is_rebuilt_from_the_rooms(init, site):
    init()
    before = contents(site)
    (site / "mosquitto/passwords").unlink()
    init()
    assert differing(before, contents(site)) == {"mosquitto/passwords"}


def test_an_edit_by_hand_is_not_lost_unasked(init, site):
    init()
    settings = site / "cloud/cloud.toml"
    settings.write_text("history_hours = 5\n" + settings.read_text())
    before = contents(site)
    with pytest.raises(InputError, match=r"cloud\.toml: this file was edited by hand"):
        init(SERVER + wards(*ROOMS, "south/1"))
    assert contents(site) == before
    init(overwrite=True)
    assert differing(before, contents(site)) == {"cloud/cloud.toml"}


@pytest.mark.parametrize("writes", [1, 3, 6, 12, 20, 30])
def test_a_run_that_is_cut_short_is_completed_by_the_next(init, site, monkeypatch, writes):
    write, allowed = Folder._write, iter(range(writes))

    def failing(*arguments):
        if next(allowed, None) is None:
            raise OSError(28, "No space left on device")
        write(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "_write", failing)
        with pytest.raises(InputError, match="No space left"):
            init()
    init()
    assert init().changed == []
    load_settings(CloudSettings, site / "cloud/cloud.toml")
    assert (site / "first-login.txt").exists()


def test_certificates_are_renewed_when_near_their_end_and_not_before(init, site):
    end = init().expiries["cloud"]
    assert init(now=end - timedelta(days=91)).changed == []
    before = contents(site)
    due = init(now=end - timedelta(days=89), check=True).changed
    assert contents(site) == before
    assert init(now=end - timedelta(days=89)).expiries["cloud"] > end + timedelta(days=600)
    expected = {f"{service}/server.{kind}" for service in ("cloud", "grafana") for kind in ("crt", "key")}
    assert differing(before, contents(site)) == set(due) == expected


def test_certificates_follow_the_hosts_and_suit_a_pi_without_a_clock(init, site):
    init()
    init('[server]\nhost = ["Ward.Example.org", "192.0.2.7"]\n' + wards(*ROOMS))
    broker, page, authority = (
        x509.load_pem_x509_certificate((site / name).read_bytes())
        for name in ("mosquitto/server.crt", "cloud/server.crt", "ca/ca.crt")
    )
    names = broker.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    assert {str(name.value) for name in names} == {"ward.example.org", "192.0.2.7", "127.0.0.1"}
    assert broker.not_valid_before_utc == authority.not_valid_before_utc == datetime(1970, 1, 1, tzinfo=UTC)
    assert page.not_valid_after_utc - page.not_valid_before_utc < timedelta(days=825)


def test_the_authority_key_is_needed_only_to_sign(init, site):
    init()
    (site / "ca/ca.key").unlink()
    assert init(SERVER + wards(*ROOMS, "south/1")).added == ["south/1"]
    with pytest.raises(InputError, match=r"ca\.key: .* key is missing"):
        init(SERVER + wards(*ROOMS, "south/1"), renew=True)


def test_a_lost_authority_is_replaced_only_on_request(init, site):
    init()
    shutil.rmtree(site / "ca")
    with pytest.raises(InputError, match="--new-authority"):
        init()
    changed = init(new_authority=True).changed
    assert {"rooms/north/101/ca.crt", "mosquitto/server.crt"} <= set(changed)
    assert not [name for name in changed if "password" in name]


def test_settings_in_the_list_reach_their_service(init, site, tmp_path):
    (tmp_path / "ours.cfg").write_text("sensorStop\n")
    text = f"""
        HISTORY_HOURS = 12
        {SERVER}
        [Edge]
        interval_s = 0,5
        radar = {{ source = "simulator", speed = 2 }}
        [web]
        session_hours = 8
        [[webhooks]]
        name = "pagers"
        url = "https://pagers.example.org/in"
        {wards(*ROOMS)}
        edge.radar = {{ source = "dca1000", profile = "ours.cfg" }}
    """
    init(text)
    cloud = load_settings(CloudSettings, site / "cloud/cloud.toml")
    assert (cloud.history_hours, cloud.web.session_hours, cloud.web.port) == (12, 8, 8443)
    assert cloud.webhooks[0].secret.get_secret_value() == (site / "cloud/webhook-pagers.secret").read_text().strip()
    first, second = (tomllib.loads((site / f"rooms/{room}/edge.toml").read_text()) for room in ROOMS)
    assert first["radar"] == {"source": "simulator", "speed": 2}
    assert (second["radar"], second["interval_s"]) == ({"source": "dca1000", "profile": "files/ours.cfg"}, 0.5)
    assert (site / "rooms/north/102/files/ours.cfg").read_text() == "sensorStop\n"
    assert init(text).changed == []


def test_the_list_carries_receivers_the_heartbeat_and_a_rooms_hardware(init, site, tmp_path):
    provision(EXAMPLE, tmp_path / "hospital")
    (tmp_path / "token").write_text("t0ken\n")
    proxy = 'proxy = "http://proxy.example.org:3128"'
    init(f"""
        heartbeat = {{ url = "https://watch.example.org/x", {proxy}, ca_file = "hospital/ca/ca.crt" }}
        webhooks = [
            {{ name = "pagers", url = "https://pagers.example.org", token = {{ file = "token" }}, {proxy} }},
            {{ name = "phones", format = "apprise", url = "ntfys://ntfy.example.org/ward" }},
            {{ name = "call", format = "HL7", url = "mllps://hl7.example.org:2575", ca_file = "hospital/ca/ca.crt" }},
        ]
        {TWO_ROOMS}
        edge.radar = {{ board = "iwr6843", array = true }}
        edge.local_alarm.command = ["gpioset", "-c", "0", "17=1"]
    """)
    shutil.rmtree(tmp_path / "hospital")
    cloud = load_settings(CloudSettings, site / "cloud/cloud.toml")
    edge = load_settings(EdgeSettings, site / "rooms/north/102/edge.toml")
    assert cloud.heartbeat.ca_file == cloud.webhooks[2].ca_file == site / "cloud/files/hospital_ca_ca.crt"
    assert cloud.webhooks[0].token.get_secret_value() == "t0ken"
    assert [path.name for path in site.glob("cloud/*.secret")] == ["webhook-pagers.secret"]
    assert (edge.radar.board, edge.radar.array, edge.local_alarm.command[0]) == ("iwr6843", True, "gpioset")


def test_a_hospitals_own_certificates_and_cluster_replace_the_generated_ones(init, site, tmp_path):
    provision(EXAMPLE, tmp_path / "hospital")
    (tmp_path / "chat.url").write_text("https://chat.example.org/key\n")
    cluster = 'host = ["a.example.org", "b.example.org"], ca_file = "hospital/ca/ca.crt"'
    init(f"""
        mqtt = {{ {cluster}, username = "north" }}
        edge.mqtt = {{ {cluster} }}
        web.tls = {{ cert_file = "hospital/cloud/server.crt", key_file = "hospital/cloud/server.key" }}
        webhooks = [{{ name = "chat", format = "text", url = {{ file = "chat.url" }} }}]
        {TWO_ROOMS}
    """)
    originals = contents(tmp_path / "hospital")
    shutil.rmtree(tmp_path / "hospital")
    cloud = load_settings(CloudSettings, site / "cloud/cloud.toml")
    edge = load_settings(EdgeSettings, site / "rooms/north/101/edge.toml")
    assert cloud.mqtt.addresses == edge.mqtt.addresses == [("a.example.org", 8883), ("b.example.org", 8883)]
    assert cloud.mqtt.ca_file.read_bytes() == edge.mqtt.ca_file.read_bytes() == originals["ca/ca.crt"]
    assert cloud.web.tls.key_file.read_bytes() == originals["cloud/server.key"]
    assert cloud.webhooks[0].url.get_secret_value() == "https://chat.example.org/key"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_list_saved_on_windows_is_the_same_list(init, site, tmp_path, encoding):
    init()
    (tmp_path / "windows.toml").write_text(SERVER + wards(*ROOMS), encoding=encoding, newline="\r\n")
    assert provision(tmp_path / "windows.toml", site).changed == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (wards(*ROOMS), r"no \[server\] table"),
        (SERVER, "no room is listed"),
        ('[server]\nhost = "https://x:8443"\n' + wards(*ROOMS), "no scheme and no port"),
        (SERVER + "page_port = 8883\n" + wards(*ROOMS), "same port"),
        (SERVER + "page_port = 443\n" + wards(*ROOMS), "page_port: .* 1024"),
        (SERVER + wards("north/.."), r"wards\[1\]\.rooms\[1\]\.id"),
        (SERVER + wards("north/1\\n"), r"wards\[1\]\.rooms\[1\]\.id"),
        (SERVER + wards("north/1", "north/1"), "listed twice"),
        (SERVER + wards("north/a", "north/A"), "differ only in letter case"),
        (SERVER + wards(*ROOMS) + "[limits]\nhr_hihg = 100", "did you mean 'hr_high'"),
        (SERVER + wards(*ROOMS) + "edge.interval = 1", "room north/102: unknown setting 'interval'"),
        (SERVER + wards(*ROOMS) + 'edge.room = "7"', "sets 'ward' or 'room'"),
        (SERVER + wards(*ROOMS) + "edge = 3", "not a table"),
        (SERVER + wards(*ROOMS) + 'edge.radar.profile = "absent.cfg"', r"absent\.cfg: no such file"),
        (SERVER + wards(*ROOMS) + '[[webhooks]]\nname = "../x"\nurl = "https://x.example"', r"webhooks\[1\]\.name"),
        (
            SERVER + '[mqtt]\nca_file = "wards.toml"\n' + wards(*ROOMS),
            r"mqtt: cannot load wards\.toml .not a usable PEM",
        ),
        ("wards = 3\n" + SERVER, "wards: "),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_a_bad_list_gets_one_message_and_writes_nothing(init, site, text, cause):
    with pytest.raises(InputError, match=cause):
        init(text)
    assert not site.exists()


def test_another_folder_or_a_newer_deployment_is_left_alone(init, site):
    site.mkdir()
    (site / "Documents").mkdir()
    with pytest.raises(InputError, match="in use for something else"):
        init()
    (site / "manifest.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match="newer release"):
        init()


def test_the_command_says_what_to_reload_and_check_says_what_is_due(init, site, tmp_path):
    init()
    listed = tmp_path / "wards.toml"
    assert run_wardwave("init", listed, site, "--check").returncode == 0
    listed.write_text(SERVER + wards(*ROOMS, "south/1"))
    assert run_wardwave("init", listed, site, "--check").returncode == 1
    lines = run_wardwave("init", listed, site).stdout.splitlines()
    assert [line.split("compose.env ")[1] for line in lines if "compose.env " in line] == [
        "exec mosquitto kill -HUP 1",
        "up -d --force-recreate --no-deps cloud",
    ]
    assert [line.strip() for line in lines if "systemctl" in line] == [
        "systemctl reload wardwave-mosquitto.service",
        "systemctl restart wardwave-cloud.service",
    ]


def test_a_lost_data_folder_does_not_pass_for_a_new_install(init, site):
    files = site / "data/cloud/wardwave.db", site / "cloud/cloud.toml"
    init()
    check_file(*files)
    shutil.rmtree(site / "data")
    init()
    with pytest.raises(InputError, match="has been deleted"):
        check_file(*files)
