"""Backup and restore, with a real InfluxDB. test_end_to_end.py runs a restored deployment."""

import contextlib
import io
import json
import os
import shutil
import sqlite3
import subprocess
import tarfile
import time
from pathlib import Path

import httpx
import pytest
import yaml

from shared.errors import InputError
from shared.settings import load_settings
from tests.support.deployment import Site
from wardwave.local import HOST, Workspace, find_program
from wardwave.provision import _history
from wardwave.provision._backup import back_up, restore
from wardwave.provision.deployment import provision
from wardwave.provision.influxdb import Setup, set_up

DAYS = 3


@pytest.fixture(scope="module")
def site():
    """A deployment with three days in InfluxDB, which runs."""
    with Workspace() as workspace:
        site = Site(workspace)
        site.init("north/101")
        site.start_influxdb()
        list(set_up(load_settings(Setup, site.path / "influxdb/setup.toml"), 60))
        lines = "\n".join(f"service_status ok=1i {int(time.time()) - 60 - day * 86_400}" for day in range(DAYS))
        url = f"http://{HOST}:{site.ports['influxdb_port']}/write?db=wardwave&precision=s"
        login = ("cloud", site.read("influxdb/cloud.password"))
        httpx.post(url, content=lines, auth=login, trust_env=False, timeout=60).raise_for_status()
        site.start_cloud().stop()
        with contextlib.closing(sqlite3.connect(site.path / "data/grafana/grafana.db")) as grafana:
            grafana.execute("CREATE TABLE contact_point (name)")
        list(back_up(site.path, workspace.folder / "backup"))
        yield site


@pytest.fixture
def backup(site, tmp_path):
    return shutil.copytree(site.workspace.folder / "backup", tmp_path / "backup")


def refused(source, target, cause):
    with pytest.raises(InputError, match=cause):
        list(restore(source, target))
    assert not list(target.glob("*"))


def test_a_restore_elsewhere_is_in_step_with_the_list_and_private(site, backup, tmp_path):
    moved = tmp_path / "moved"
    assert "InfluxDB: restored" in list(restore(backup, moved))
    assert provision(site.list, moved, check=True).changed == []
    assert f"WorkingDirectory={moved}/cloud" in (moved / "systemd/wardwave-cloud.service").read_text()
    assert {path.stat().st_uid for path in moved.glob("data/**/*")} == {(moved / "cloud").stat().st_uid}
    assert not [
        path for folder in (moved, backup) for path in (folder, *folder.iterdir()) if path.stat().st_mode & 0o77
    ]
    assert b"contact_point" in (moved / "data/grafana/grafana.db").read_bytes()
    # Or the next change to the list would be taken for an edit by hand.
    assert json.loads((moved / "manifest.json").read_text())["digests"]["cloud/cloud.toml"]


@pytest.mark.parametrize("name", ["settings.tar", "wardwave.db", "grafana.db", "influxdb/*.tar.gz"])
def test_one_changed_byte_is_found_before_anything_is_written(backup, tmp_path, name):
    path = next(backup.glob(name))
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    refused(backup, tmp_path / "site", f"{path.name}: this is missing, or has changed")


def test_a_lost_history_is_left_out_only_on_request(backup, tmp_path):
    shutil.rmtree(backup / "influxdb")
    refused(backup, tmp_path / "site", "or give --no-history")
    assert "InfluxDB: left empty" in list(restore(backup, tmp_path / "site", history=False))


def test_a_day_that_influxdb_left_out_is_noticed_and_the_restore_undone(backup, tmp_path):
    (path,) = backup.glob("influxdb/*.manifest")
    manifest, record = json.loads(path.read_text()), json.loads((backup / "backup.json").read_text())
    assert len(manifest["files"]) == DAYS
    path.write_text(json.dumps(manifest | {"files": manifest["files"][1:]}))
    del record["sha256"][f"influxdb/{path.name}"]
    (backup / "backup.json").write_text(json.dumps(record))
    refused(backup, tmp_path / "site", "counted points came back")


def test_a_backup_that_was_made_by_hand_is_checked_as_far_as_it_can_be(site, backup, tmp_path):
    (backup / "backup.json").unlink()
    subprocess.run(["tar", "-C", site.path, "--exclude=./data", "-cf", backup / "settings.tar", "."], check=True)
    assert "no backup.json" in " ".join(restore(backup, tmp_path / "site", history=False))
    assert (tmp_path / "site/ca/ca.key").read_text() == (site.path / "ca/ca.key").read_text()

    with tarfile.open(backup / "settings.tar", "a") as archive:
        archive.addfile(tarfile.TarInfo("../outside"), io.BytesIO())
    refused(backup, tmp_path / "second", r"it names \.\./outside")
    os.truncate(next(backup.glob("influxdb/*.tar.gz")), 50)
    refused(backup, tmp_path / "second", "incomplete or damaged")


def test_nothing_is_overwritten(site, backup, tmp_path):
    for job, cause in [
        (restore(backup, site.path), "not empty"),
        (restore(tmp_path, tmp_path / "site"), "not a backup"),
        (back_up(site.path, backup), "exists already"),
        (back_up(site.path, site.path / "copy"), "inside the deployment"),
        (back_up(tmp_path, tmp_path.parent / "copy"), "not a deployment"),
    ]:
        with pytest.raises(InputError, match=cause):
            list(job)


def test_a_backup_that_fails_leaves_nothing(backup, tmp_path):
    stopped, target = tmp_path / "stopped", tmp_path / "backups/today"
    list(restore(backup, stopped, history=False))
    (stopped / "influxdb/admin.password").write_text("mistaken")
    with pytest.raises(InputError, match=r"InfluxDB cannot be read \(authorization failed"):
        list(back_up(stopped, target))
    os.truncate(stopped / "data/cloud/wardwave.db", 5000)
    with pytest.raises(InputError, match=r"wardwave\.db"):
        list(back_up(stopped, target, history=False))
    assert list(target.parent.iterdir()) == []


def test_without_influxdb_installed_the_containers_tool_is_used(site, tmp_path, monkeypatch):
    """The stand-in for Docker notes its arguments, and runs the installed tool with those after the image."""
    image = yaml.safe_load((Path(__file__).parents[3] / "deploy/compose.yaml").read_text())["services"]["influxdb"][
        "image"
    ]
    docker = tmp_path / "docker"
    docker.write_text(
        f'#!/bin/sh\necho "$@" >> "$0.log"\nwhile [ "$1" != {image} ]; do shift || exit 1; done\n'
        f'shift\nexec {find_program("influxd")} "$@"\n'
    )
    docker.chmod(0o755)
    monkeypatch.setattr(_history, "find_program", {"docker": str(docker)}.get)
    list(back_up(site.path, tmp_path / "backup"))
    assert "InfluxDB: restored" in list(restore(tmp_path / "backup", tmp_path / "site"))
    calls = (tmp_path / "docker.log").read_text().splitlines()
    assert [call.partition(image)[2].split()[0] for call in calls] == ["backup", "-config", "restore"]
    assert all(
        f'"src={Path(call.split()[-1]).parent if "-config" in call else call.split()[-1]}"' in call for call in calls
    )
    assert f'"src={tmp_path}/site/data/influxdb"' in calls[1]
