"""Child processes that never outlive their owner."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from wardwave.local._ports import is_listening

# Debian installs servers in sbin, which is not on an ordinary user's PATH.
_SERVER_FOLDERS = ("/usr/local/sbin", "/usr/sbin", "/opt/homebrew/sbin")
# Far longer than any start takes, unless the machine is overloaded.
_START_S = 120.0
# A child must not answer for its parent to systemd, nor take an installed InfluxDB's settings.
_WITHHELD_VARIABLES = ("NOTIFY_SOCKET", "WATCHDOG_", "JOURNAL_STREAM", "INFLUXDB_")


class StartError(RuntimeError):
    """A program is missing, or did not come up."""


def find_program(name: str) -> str | None:
    """Return the program's path, if it is installed."""
    return shutil.which(name) or shutil.which(name, path=os.pathsep.join(_SERVER_FOLDERS))


class Process:
    """A program that can be stopped, killed and started again. Its output goes to `log_path`."""

    def __init__(self, command: list[str], log_path: Path, env: dict[str, str], group: int, port: int) -> None:
        self.command, self.log_path, self.env = command, log_path, env
        self.name = log_path.stem
        self.port = port  # 0 if it does not listen
        self._group = group
        self._child = self._spawn()

    @property
    def pid(self) -> int:
        return self._child.pid

    @property
    def running(self) -> bool:
        return self._child.poll() is None

    @property
    def log(self) -> str:
        return self.log_path.read_text(errors="replace")

    def start(self) -> None:
        """Start it again, with the same port and files, and wait until it listens."""
        if not self.running:
            self._child = self._spawn()
        self.wait_ready()

    def wait_ready(self) -> None:
        """Wait until it listens on its port, if it has one."""
        deadline = time.monotonic() + _START_S
        while self.port and not is_listening(self.port):
            if not self.running or time.monotonic() > deadline:
                raise StartError(f"{self.name} did not start. Its last words:\n{self.log[-2000:]}")
            time.sleep(0.03)

    def wait(self, timeout_s: float = 60) -> int:
        """Wait for it to end by itself, and return its exit status."""
        return self._child.wait(timeout_s)

    def send_signal(self, number: int) -> None:
        self._child.send_signal(number)

    def stop(self, timeout_s: float = 30) -> int:
        """Send SIGTERM, then SIGKILL if it lingers. Return the exit status."""
        self._child.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._child.wait(timeout_s)
        return self.kill()

    def kill(self) -> int:
        """Send SIGKILL."""
        self._child.kill()
        return self._child.wait()

    def _spawn(self) -> "subprocess.Popen[bytes]":
        with self.log_path.open("ab") as log:
            return subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=self.env, process_group=self._group
            )


class Workspace:
    """A private temporary folder and the processes that use it. Both go when it closes, or when this process dies."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="wardwave-"))
        self.processes: list[Process] = []
        keeper = [sys.executable, "-I", "-S", str(Path(__file__).with_name("_keeper.py")), str(self.folder)]
        self._keeper = subprocess.Popen(
            keeper, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, process_group=0
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run(
        self,
        name: str,
        command: Sequence[object],
        *,
        port: int = 0,
        env: Mapping[str, str] | None = None,
        wait: bool = True,
    ) -> Process:
        """Start a program and, unless told not to, wait until it listens on `port`."""
        program = find_program(str(command[0]))
        if program is None:
            raise StartError(f"{command[0]} is not installed")
        inherited = {key: value for key, value in os.environ.items() if not key.startswith(_WITHHELD_VARIABLES)}
        arguments = [program, *map(str, command[1:])]
        process = Process(arguments, self.folder / f"{name}.log", {**inherited, **(env or {})}, self._keeper.pid, port)
        self.processes.append(process)
        if wait:
            process.wait_ready()
        return process

    def close(self) -> None:
        """Kill the processes, whose files are about to go anyway, and remove the folder."""
        if self._keeper.returncode is None:
            os.killpg(self._keeper.pid, signal.SIGKILL)
        for process in self.processes:
            process.kill()
        shutil.rmtree(self.folder, ignore_errors=True)
        self._keeper.communicate()
