"""The Pi's install script, only ever with --stage, which runs none of its commands."""

import configparser
import stat
import subprocess
from pathlib import Path

import pytest

from tests.support.services import run_wardwave
from wardwave.provision.deployment import provision

DEPLOY = Path(__file__).parents[2] / "deploy"
SCRIPT = DEPLOY / "pi/install.sh"


@pytest.fixture
def room(tmp_path):
    provision(DEPLOY / "wards.toml", tmp_path / "a site")
    return tmp_path / "a site/rooms/north/101"


@pytest.fixture
def root(tmp_path):
    return tmp_path / "pi root"


def stage(root, *arguments):
    return subprocess.run(
        [SCRIPT, "--stage", root, *arguments], capture_output=True, text=True, timeout=120, check=False
    )


def test_shellcheck_finds_nothing():
    result = subprocess.run(["shellcheck", *DEPLOY.rglob("*.sh")], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout


def test_it_installs_what_the_unit_starts(root, room):
    (room / "mqtt.password").chmod(0o777)  # as from a memory stick
    result = stage(root, "--card-interface", "eth1", room)
    assert result.returncode == 0, result.stderr
    unit = (root / "etc/systemd/system/wardwave-edge.service").read_text()
    program, *arguments = unit.split("ExecStart=")[1].splitlines()[0].split()
    release = (root / "opt/wardwave/current").readlink()
    assert program == "/opt/wardwave/current/bin/wardwave"
    checked = run_wardwave(*arguments[:-1], root / arguments[-1].lstrip("/"), "--check")
    assert checked.returncode == 0, checked.stderr
    assert {stat.S_IMODE(path.stat().st_mode) for path in (root / "etc/wardwave").iterdir()} == {0o600}

    steps = [f"{release}/bin/pip install", "--check", "chown -R wardwave", "--compile", "systemctl restart"]
    places = [result.stdout.index(step) for step in steps]
    assert places == sorted(places)
    cache = unit.split("NUMBA_CACHE_DIR=")[1].split()[0].replace("%C", "/var/cache")
    assert f"runuser -u wardwave -- env -C / NUMBA_CACHE_DIR={cache} " in result.stdout
    link = configparser.ConfigParser()
    link.read(root / "etc/NetworkManager/system-connections/wardwave-card.nmconnection")
    assert (link["connection"]["interface-name"], link["ipv4"]["address1"]) == ("eth1", "192.168.33.30/24")


def test_an_upgrade_keeps_the_settings_and_one_release_to_go_back_to(root, room):
    releases = []
    for arguments in ([room], [], []):
        assert stage(root, *arguments).returncode == 0
        releases.append((root / "opt/wardwave/current").readlink().name)
    assert {path.name for path in root.glob("opt/wardwave/release-*")} == set(releases[1:])
    assert (root / "opt/wardwave/previous").readlink().name == releases[1]
    assert (root / "etc/wardwave/mqtt.password").read_text() == (room / "mqtt.password").read_text()


def test_bad_arguments_change_nothing(root, room):
    for arguments, cause in [
        ([], "no room is installed"),
        ([room.parent], "has no edge.toml"),
        ([room, room], "one room folder"),
        ([room, "--wheels"], "needs a value"),
        ([room, "--card-interface", "eth0\n[x]"], "not the name of a network interface"),
        ([room, "--force"], "unknown option"),
    ]:
        result = stage(root, *arguments)
        assert (result.returncode, cause in result.stderr, root.exists()) == (2, True, False), result.stderr
