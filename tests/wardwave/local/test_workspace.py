"""Local servers start on loopback, and never outlive their owner."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.support.waiting import wait_until
from wardwave.local import HOST, StartError, Workspace, find_program, free_port, start_iotcore

OWNER = """
import time
from wardwave.local import Workspace, start_mosquitto
with Workspace() as workspace:
    start_mosquitto(workspace)
    workspace.run("stubborn", ["sh", "-c", "trap '' TERM; sleep 999 & wait"])
    print(workspace.folder, flush=True)
    time.sleep(999)
"""


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_nothing_outlives_an_owner_that_is_killed(number):
    with subprocess.Popen([sys.executable, "-c", OWNER], stdout=subprocess.PIPE, text=True) as owner:
        folder = Path(owner.stdout.readline().strip())
        wait_until(lambda: len(psutil.Process(owner.pid).children(recursive=True)) == 4)
        children = psutil.Process(owner.pid).children(recursive=True)
        owner.send_signal(number)
    wait_until(lambda: not any(map(alive, children)) and not folder.exists())


def test_closing_leaves_nothing():
    with Workspace() as workspace:
        process = workspace.run("sleeper", ["sleep", 999])
    assert not process.running
    assert not workspace.folder.exists()


def test_servers_listen_on_loopback_only_and_come_back_on_their_port(workspace, mosquitto, influxdb):
    for process in (mosquitto, influxdb.process, start_iotcore(workspace)):
        process.kill()
        process.start()
        listening = [each.laddr for each in psutil.Process(process.pid).net_connections() if not each.raddr]
        assert (HOST, process.port) in listening
        assert {address.ip for address in listening} == {HOST}
    assert influxdb.query("SHOW DATABASES") == [{"name": "wardwave"}]


def test_a_program_that_fails_or_is_missing_says_why(workspace):
    with pytest.raises(StartError, match="bad option"):
        workspace.run("broken", ["sh", "-c", "echo bad option"], port=free_port())
    with pytest.raises(StartError, match="not installed"):
        workspace.run("absent", ["wardwave-absent"])


def test_mosquitto_is_found_off_the_path(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert os.access(find_program("mosquitto"), os.X_OK)
