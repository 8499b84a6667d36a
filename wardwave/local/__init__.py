"""Real servers on loopback, internal to the demo, the tests and the benchmarks."""

from wardwave.local._ports import HOST, free_port
from wardwave.local._processes import Process, StartError, Workspace, find_program
from wardwave.local._servers import InfluxDb, start_influxdb, start_iotcore, start_mosquitto

__all__ = [
    "HOST",
    "InfluxDb",
    "Process",
    "StartError",
    "Workspace",
    "find_program",
    "free_port",
    "start_influxdb",
    "start_iotcore",
    "start_mosquitto",
]
