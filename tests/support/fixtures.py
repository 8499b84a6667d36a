"""Fixtures for real servers. Each test gets its own."""

import pytest

from benchmarks.rig.receiver import WebhookReceiver
from wardwave.local import Workspace, start_influxdb, start_mosquitto


@pytest.fixture
def workspace():
    with Workspace() as workspace:
        yield workspace
        for process in workspace.processes:  # pytest shows this if the test has failed
            print(f"--- {process.name} ---\n{process.log[-4000:]}")


@pytest.fixture
def mosquitto(workspace):
    return start_mosquitto(workspace)


@pytest.fixture
def influxdb(workspace):
    return start_influxdb(workspace)


@pytest.fixture
def receiver():
    with WebhookReceiver() as receiver:
        yield receiver
